"""Your data: drop in a meter export, see how it was read, and get a verdict."""

from collections.abc import Hashable, Mapping
from functools import partial

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

import mgsim
from mgsim.lab import charts, display, meter, outcome_view
from mgsim.lab import your_data_controls as controls
from mgsim.lab.meter import Upload
from mgsim.lab.outcome import Outcome
from mgsim.lab.work import computed
from mgsim.lab.your_data_controls import KEPT

OWN_SCENARIOS = "own scenarios"
"""Where a tab's state holds, by name, the scenarios that it has made of uploads."""

_SIMULATED_DAYS = 20_000
_MOST_TIMES_ASSUMED = 100
"""Limits a size, since the solver stalls on equipment that dwarfs the demand."""


def show() -> None:
    """Draw the view."""
    st.sidebar.file_uploader(
        "Meter export", meter.SUFFIXES, key="upload", on_change=_keep_the_upload
    )
    file = st.session_state.get("file")
    if not file:
        display.banner(
            "Drop a meter export on the side bar: a CSV, TSV, xlsx, NEM12 or Green Button file of "
            f"at most {meter.MOST_UPLOAD_MB} MB, with two weeks or more of demand. "
            "It stays on this computer.",
            "neutral",
        )
        return
    upload = Upload(file.name, file.getvalue())
    identity = file.file_id
    display.heading(upload.name)
    column_boxes = st.sidebar.container()
    with st.sidebar.expander("How to read it"):
        filter_boxes = st.container()
        options = controls.reading_options(identity)
    names, _ = computed(
        ("columns", identity, repr(options)), "Reading", lambda _: upload.columns(options)
    )
    with filter_boxes:
        options |= controls.row_filter(identity, names)
    with column_boxes:
        columns, plants = controls.column_choices(identity, names)
        last_days = st.number_input("Test the last days", 1, 3650, 7, key="last", **KEPT)

    key: tuple[Hashable, ...] = (identity, repr(options), tuple(columns), *plants.items())
    parts = {"demand": columns} | {plant: [position] for plant, position in plants.items()}
    readings, notes = computed(
        ("read", key),
        "Reading",
        lambda _: {part: upload.inspected(own, options) for part, own in parts.items()},
    )
    _warn_of_assumed_units(readings)
    key += (last_days,)
    # It folds once a verdict is asked for, which would otherwise be below a laptop's screen.
    with st.expander("How it was read", expanded=st.session_state.get("judged") != key):
        _how_it_was_read(readings)
        display.notes(upload.unnamed(notes))

    starter, more_notes = computed(
        ("starter", key),
        "Fitting each day's forecast",
        lambda _: upload.scenario(columns, plants, options, last_days),
    )
    display.notes(upload.unnamed(note for note in more_notes if note not in notes))
    _verdict(key, _equipment(starter, f"{identity} {starter.generators[0].max_kw}"))


def _keep_the_upload() -> None:
    """Streamlit empties the upload box while another view is shown."""
    st.session_state["file"] = st.session_state["upload"]


def _warn_of_assumed_units(readings: Mapping[str, mgsim.Inspection]) -> None:
    assumed = [read.unit for read in readings.values() if "assumed" in read.unit_source]
    if assumed:
        display.banner(
            f"The file states no unit, so {assumed[0]} is assumed. Check the mean power below. "
            "If it is wrong, set the unit in the side bar, under How to read it.",
            "neutral",
        )


def _how_it_was_read(readings: Mapping[str, mgsim.Inspection]) -> None:
    """`readings` holds the demand, and any wind and solar power."""
    left, right = st.columns([1 + len(readings), 2], gap="medium")
    with left:
        rows = {part.title(): meter.summary(read) for part, read in readings.items()}
        display.table(pd.DataFrame(rows))
    with right:
        demand = readings["demand"]
        history = charts.history(demand.series, dated=demand.first is not None)
        display.chart("Each day's least, mean and most demand", history)


def _equipment(starter: mgsim.Scenario, identity: str) -> mgsim.Scenario:
    display.heading("The equipment and its costs are assumed. Put in your own sizes.")
    *unit_boxes, battery_box = st.columns(len(starter.generators) + 1)

    def size(box: DeltaGenerator, label: str, assumed: float) -> float:
        key = f"{label} {identity}"
        most = _MOST_TIMES_ASSUMED * assumed
        return box.number_input(label, 0.0, most, assumed, assumed / 10, "%g", key=key, **KEPT)

    generators_kw = {  # These names are the starter's, and never come from the upload.
        unit.name: size(box, f"{unit.name.title()} generator, kW", unit.max_kw)
        for box, unit in zip(unit_boxes, starter.generators, strict=True)
    }
    battery_kwh = size(battery_box, "Battery, kWh", starter.batteries[0].max_kwh)
    return meter.with_sizes(starter, generators_kw, battery_kwh)


def _verdict(reading: tuple[Hashable, ...], scenario: mgsim.Scenario) -> None:
    """It takes a plan for each day, so it waits to be asked for.

    Args:
        reading: The upload and all that bears on how it is read.
        scenario: The starter of that reading, with the user's sizes.
    """
    sizes = [(unit.name, unit.max_kw) for unit in scenario.generators]
    key = (*reading, *sizes, scenario.batteries[0].max_kwh)
    with st.container(horizontal=True):
        ask = partial(st.session_state.update, asked=key, judged=reading)
        st.button("Get the verdict", type="primary", on_click=ask)
        st.button("Open in Explore", on_click=_open_in_explore, args=(scenario,))
        outcome_view.download_button(scenario)
    if st.session_state.get("asked") != key:
        return
    outcome, notes = computed(
        ("verdict", key), "Planning", partial(Outcome.of, scenario, _SIMULATED_DAYS)
    )
    outcome_view.verdict(outcome)
    if outcome.verdict == "undecided":
        display.remark("Open in Explore has the control for the simulated days.")
    period = "The last days" if scenario.period == "history" else "The day after the last"
    outcome_view.details({period: outcome}, {})
    display.notes(notes)


def _open_in_explore(scenario: mgsim.Scenario) -> None:
    own = st.session_state.setdefault(OWN_SCENARIOS, {})
    name = f"Your data {len(own) + 1}"
    own[name] = scenario
    st.session_state.update(view="Explore", scenario=name)
