"""Your data: drop in a meter export, see how it was read, and get a verdict."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import mgsim
from mgsim.lab import charts, display, meter, outcome_view
from mgsim.lab.meter import Upload
from mgsim.lab.outcome import Outcome
from mgsim.lab.work import computed

OWN_SCENARIOS = "own scenarios"
"""Where a tab's state holds, by name, the scenarios that it has made of uploads."""

_SIMULATED_DAYS = 20_000
_CHOICES = {
    "unit": ("Unit", ["W", "kW", "MW", "Wh", "kWh", "MWh"]),
    "date_order": ("Date order", ["day-first", "month-first", "year-first"]),
    "decimal": ("Decimal mark", [".", ","]),
    "stamps": ("Stamps mark the interval's", ["start", "end"]),
    "duplicates": ("Duplicates", ["mean", "sum", "first", "last"]),
    "encoding": ("Encoding", ["utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "shift_jis", "gbk"]),
}
_TEXTS = {"timezone": "Timezone, as in Europe/Oslo", "time_column": "Time column", "sheet": "Sheet"}
_KEPT: dict[str, Any] = {"persist_state": "session"}


def show() -> None:
    """Draw the view."""
    st.sidebar.file_uploader(
        "Meter export", meter.SUFFIXES, key="upload", on_change=_keep_the_upload
    )
    if not (file := st.session_state.get("file")):
        display.banner(
            "Drop a meter export on the side bar: a CSV, TSV or xlsx table of at most "
            f"{meter.MOST_UPLOAD_MB} MB, with times and two weeks or more of demand. "
            "It stays on this computer.",
            "neutral",
        )
        return
    upload, identity = Upload(file.name, file.getvalue()), file.file_id
    column_boxes = st.sidebar.container()
    options = _reading_options(identity)
    key: tuple[Any, ...] = (identity, *options.items())
    names, _ = computed(("columns", key), "Reading", lambda _: upload.columns(options))
    with column_boxes:
        columns, plants = _column_choices(identity, names)
    key += (tuple(columns),)
    forecast, notes = computed(
        ("demand", key), "Reading and fitting", lambda _: upload.demand(columns, options)
    )
    _how_it_was_read(forecast, notes)

    last_days = column_boxes.number_input("Test the last days", 1, 3650, 7, key="last", **_KEPT)
    key += (*plants.values(), last_days)
    starter, more_notes = computed(
        ("starter", key),
        "Fitting each day's forecast",
        lambda _: upload.scenario(columns, plants, options, last_days),
    )
    display.notes([note for note in more_notes if note not in notes])
    _verdict(key, _equipment(starter, f"{identity} {columns}"))


def _keep_the_upload() -> None:
    """Streamlit empties the upload box while another view is shown."""
    st.session_state["file"] = st.session_state["upload"]


def _reading_options(identity: str) -> dict[str, Any]:
    """Those that are set, under the keys of a `history`."""
    options: dict[str, Any] = {}
    with st.sidebar.expander("How to read it"):
        for key, (label, values) in _CHOICES.items():
            options[key] = st.selectbox(
                label, values, None, key=f"{key} {identity}", placeholder="From the file", **_KEPT
            )
        for key, label in _TEXTS.items():
            options[key] = st.text_input(label, max_chars=200, key=f"{key} {identity}", **_KEPT)
        options["cumulative"] = st.checkbox(
            "Cumulative: a running total", key=f"cumulative {identity}", **_KEPT
        )
    return {key: value for key, value in options.items() if value}


def _column_choices(identity: str, names: list[str]) -> tuple[list[str], dict[str, str | None]]:
    columns = st.multiselect(
        "Demand", names, key=f"demand {identity}", placeholder="Found by its name", **_KEPT
    )
    plants = {
        plant: st.selectbox(
            plant.title(), names, None, key=f"{plant} {identity}", placeholder="None", **_KEPT
        )
        for plant in ("wind", "solar")
    }
    return columns, plants


def _how_it_was_read(forecast: mgsim.Forecast, notes: list[str]) -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        display.table(pd.DataFrame({"How it was read": meter.summary(forecast)}))
    with right:
        measured_kw = forecast.history.measured_kw
        display.chart("Each day's least, mean and most demand", charts.history(measured_kw))
    display.notes(notes)


def _equipment(starter: mgsim.Scenario, identity: str) -> mgsim.Scenario:
    display.heading("The equipment and its costs are assumed. Put in your own sizes.")
    *unit_boxes, battery_box = st.columns(len(starter.generators) + 1)

    def size(box: Any, label: str, assumed: float) -> float:
        key = f"{label} {identity}"
        return box.number_input(label, 0.0, 1e9, assumed, assumed / 10, "%g", key=key, **_KEPT)

    generators_kw = {  # These names are the starter's, and never come from the upload.
        unit.name: size(box, f"{unit.name.title()} generator, kW", unit.max_kw)
        for box, unit in zip(unit_boxes, starter.generators, strict=True)
    }
    battery_kwh = size(battery_box, "Battery, kWh", starter.batteries[0].max_kwh)
    return meter.with_sizes(starter, generators_kw, battery_kwh)


def _verdict(key: tuple[Any, ...], scenario: mgsim.Scenario) -> None:
    """It takes a plan for each day, so it waits to be asked for."""
    key += (scenario.generators, scenario.batteries[0].max_kwh)
    with st.container(horizontal=True):
        if st.button("Get the verdict", type="primary"):
            st.session_state["asked"] = key
        st.button("Open in Explore", on_click=_open_in_explore, args=(scenario,))
        toml = partial(mgsim.to_toml, scenario)
        st.download_button("Download the scenario", toml, "scenario.toml", on_click="ignore")
    if st.session_state.get("asked") != key:
        return
    outcome, notes = computed(
        ("verdict", key), "Planning", partial(Outcome.of, scenario, _SIMULATED_DAYS)
    )
    outcome_view.verdict(outcome)
    period = f"{scenario.dates[0]:%d %b %Y} to {scenario.dates[-1]:%d %b %Y}"
    outcome_view.details({period: outcome}, {})
    display.notes(notes)


def _open_in_explore(scenario: mgsim.Scenario) -> None:
    own = st.session_state.setdefault(OWN_SCENARIOS, {})
    name = f"Your data {len(own) + 1}"
    own[name] = scenario
    st.session_state.update(view="Explore", scenario=name)
