"""Drawing an outcome: the verdict, the figures, each hour's reliability and the worst day."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

import pandas as pd
import streamlit as st

import mgsim
from mgsim.lab import charts, display
from mgsim.lab.outcome import DOWNLOAD_NAME, Day, Outcome, amount

_TONES: dict[str, Literal["good", "bad", "neutral"]] = {
    "holds": "good",
    "fails": "bad",
    "undecided": "neutral",
}


def verdict(outcome: Outcome) -> None:
    """Whether the guarantee holds, why not, and what to try."""
    display.banner(f"{outcome.sentence} {outcome.advice}", _TONES[outcome.verdict])
    display.notes(outcome.caveats)


def download_button(scenario: mgsim.Scenario) -> None:
    toml = partial(mgsim.to_toml, scenario)
    st.download_button("Download the scenario", toml, DOWNLOAD_NAME, on_click="ignore")


def details(outcomes: Mapping[str, Outcome], settings: Mapping[str, Mapping[str, str]]) -> None:
    """The charts and the table.

    Args:
        outcomes: By the name of its column. The first is the one whose worst day is drawn.
        settings: By the same names, further rows for the top of the table.
    """
    first = next(iter(outcomes.values()))
    left, right = st.columns(2)
    with left:
        target = first.scenario.reserve.target
        display.chart("Reliability of each hour", charts.reliability(outcomes, target))
        if all(outcome.exact for outcome in outcomes.values()):
            display.remark("These chances are exact. ▲ is an hour that never fails.")
        else:
            display.remark("Bars are 95 % intervals. ▲ is a lower bound: no failure was seen.")
    with right:
        display.chart(first.worst_day_title, charts.dispatch(first.worst_day))
        display.remark(f"The line is the demand. {_failures(first.worst_day)}")
    columns = {
        name: {**settings.get(name, {}), "Guarantee": outcome.verdict, **outcome.figures()}
        for name, outcome in outcomes.items()
    }
    display.table(pd.DataFrame(columns))
    display.remark(
        "In brackets are 95 % intervals. "
        f"The downloaded scenario gives the same figures with: {first.command}"
    )


def _failures(day: Day) -> str:
    if not (day.shed_kwh or day.dumped_kwh):
        return "No day failed, so this one is from the dearest run."
    return f"{amount(day.shed_kwh)} kWh were shed and {amount(day.dumped_kwh)} kWh dumped."
