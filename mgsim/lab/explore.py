"""Explore: move a control, and see the verdict follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

import mgsim
from mgsim.lab import display, outcome_view, settings
from mgsim.lab.outcome import Outcome
from mgsim.lab.settings import Settings
from mgsim.lab.work import computed

_FACTORS = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5)
_PERSISTENCES = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_SIGMAS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6)
_DAYS = (1_000, 10_000, 100_000)


@dataclass(frozen=True)
class Pinned:
    """An outcome that is kept for comparison, with its settings in words."""

    outcome: Outcome
    words: dict[str, str]


def show(name: str, base: mgsim.Scenario) -> None:
    """Draw the view of a scenario, whose state is kept under `name`."""
    with st.sidebar:
        chosen = _controls(name, base)
        days = st.selectbox(
            "Simulated days", _DAYS, 1, "{:,}".format, key="days", persist_state="session"
        )
    scenario = chosen.applied(base)
    outcome, notes = computed(
        ("explore", name, chosen, days), "Planning", partial(Outcome.of, scenario, days)
    )
    outcome_view.verdict(outcome)
    display.notes(chosen.caveats(base))
    words = chosen.in_words(base) | {"Simulated days": f"{outcome.days:,}"}
    pin_key = f"pinned {name}"
    _buttons(pin_key, Pinned(outcome, words))
    pinned = st.session_state.get(pin_key)
    if pinned:
        outcomes = {"This setting": outcome, "Pinned": pinned.outcome}
        outcome_view.details(outcomes, _differences(words, pinned.words))
    else:
        outcome_view.details({"This setting": outcome}, {})
    display.notes(notes)


def _slider(
    label: str, values: Iterable[float], own: float | None, text: Callable[[Any], str], **keys: Any
) -> Any:
    """A slider through some values and the scenario's `own`, at which it begins."""
    options = [None, *values] if own is None else sorted({own, *values})
    return st.select_slider(label, options, own, text, persist_state="session", **keys)


def _controls(name: str, scenario: mgsim.Scenario) -> Settings:
    """A control is disabled where it could have no effect."""
    own = Settings.of(scenario)
    exact = not settings.errors_of(scenario)
    no_battery = not any(battery.max_kwh for battery in scenario.batteries)
    controllers = list(dict.fromkeys([*settings.CONTROLLERS, own.controller]))
    controller = st.selectbox(
        "Controller",
        controllers,
        controllers.index(own.controller),
        settings.controller_name,
        key=f"controller {name}",
        persist_state="session",
    )
    error_factor = _slider(
        "Size of errors",
        _FACTORS,
        own.error_factor,
        settings.times,
        key=f"errors {name}",
        disabled=exact,
        help="Multiplies the standard deviation σ of every forecast error.",
    )
    persistence = _slider(
        "Persistence of errors",
        _PERSISTENCES,
        own.persistence,
        settings.number_or_own,
        key=f"persistence {name}",
        disabled=exact,
        help="The correlation from one step to the next. Errors that persist drain a battery.",
    )
    unchanged = (error_factor, persistence) == (own.error_factor, own.persistence)
    errors_known = st.checkbox(
        "The planner knows this",
        own.errors_known,
        key=f"known {name}",
        disabled=unchanged,
        persist_state="session",
        help="Otherwise plans and controllers still assume the scenario's own errors.",
    )
    capabilities = mgsim.capabilities(scenario, controller)
    no_reserve = not capabilities.holds_reserve
    no_plan = not capabilities.needs_plan
    sigmas = _slider(
        "Reserve, σ",
        _SIGMAS,
        own.reserve_sigmas,
        settings.number_or_own,
        key=f"reserve {name}",
        disabled=no_reserve or exact,
        help="Spinning reserve in standard deviations of net demand, for plans and rules.",
    )
    battery_factor = _slider(
        "Battery",
        _FACTORS,
        own.battery_factor,
        settings.times if no_battery else partial(settings.battery_size, scenario),
        key=f"battery {name}",
        disabled=no_battery,
        help="Its power grows with its capacity.",
    )
    storage: Any = st.selectbox(
        "As reserve, the battery counts for",
        list(settings.STORAGE_RESERVE),
        list(settings.STORAGE_RESERVE).index(own.storage_reserve),
        settings.STORAGE_RESERVE.__getitem__,
        key=f"storage {name}",
        disabled=no_plan or no_battery or not battery_factor,
        persist_state="session",
    )
    if no_reserve:
        sigmas = own.reserve_sigmas
    if no_plan:
        storage = own.storage_reserve
    return Settings(
        controller, error_factor, persistence, errors_known, sigmas, storage, battery_factor
    )


def _buttons(pin_key: str, present: Pinned) -> None:
    state = st.session_state
    with st.container(horizontal=True):
        st.button("Pin this setting", on_click=state.__setitem__, args=(pin_key, present))
        outcome_view.download_button(present.outcome.scenario)
        if pin_key in state:
            st.button("Unpin", on_click=state.pop, args=(pin_key, None))


def _differences(present: dict[str, str], pinned: dict[str, str]) -> dict[str, dict[str, str]]:
    """The settings in which two outcomes differ, by the name of each one's column."""
    changed = [key for key in present | pinned if present.get(key) != pinned.get(key)]
    both = {"This setting": present, "Pinned": pinned}
    return {name: {key: own.get(key, "none") for key in changed} for name, own in both.items()}
