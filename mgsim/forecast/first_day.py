"""Which days a scenario with histories simulates, given its `start`."""

from __future__ import annotations

from datetime import date, timedelta

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.forecast.fit import LEAST_DAYS, Fit
from mgsim.model import Scenario
from mgsim.model.scenario_days import on_its_calendar, with_series_laid


def starts_before(scenario: Scenario, dates: pd.DatetimeIndex) -> bool:
    """Whether a `scenario` is told to begin before the first of some `dates`."""
    start = scenario.stated_start
    return start is not None and start < dates[0].date()


def from_start(scenario: Scenario, usable: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Those of the histories' `usable` days that a `scenario`'s `start` and `days` ask for."""
    start = scenario.stated_start
    if start is None:
        return usable
    later = usable[usable >= pd.Timestamp(start)]
    if later.empty and scenario.period != "history":
        note(f"start: {start} is after the measured days, so those before it are tested")
        return usable
    if later.empty or later[0].date() != start:
        following = "" if later.empty else f"; the next that can is {later[0]:%Y-%m-%d}"
        raise InputError(
            f"start: {start} cannot be simulated, since a day must be mostly measured and have "
            f"{LEAST_DAYS} measured days before it. Those of the histories run from "
            f"{usable[0]:%Y-%m-%d} to {usable[-1]:%Y-%m-%d}{following}"
        )
    if scenario.period == "history" and "days" in scenario.model_fields_set:
        return later[: scenario.days]
    return later


def from_the_next_day(scenario: Scenario, next_day: date) -> Scenario:
    """A fitted `scenario` on the days from `next_day`, which its histories forecast."""
    _require_start(scenario, next_day)
    dates = tuple(next_day + timedelta(days=day) for day in range(scenario.days))
    return on_its_calendar(scenario.model_copy(update={"dates": dates}))


def with_own_forecasts_laid(scenario: Scenario) -> Scenario:
    """A `scenario` whose series lie on the days ahead, if a fit needs one of them to."""
    unfitted = [source for source in scenario.sources if source.needs_fit]
    if not any(source.traced() for source in unfitted):
        return scenario
    start = scenario.stated_start
    histories = [source.history.before(start) for source in unfitted if source.history]
    next_day = max(Fit(history, scenario.step_minutes).next_day for history in histories).date()
    _require_start(scenario, next_day)
    laid = with_series_laid(scenario.model_copy(update={"start": next_day}))
    return laid.model_copy(update={"start": start})


def _require_start(scenario: Scenario, next_day: date) -> None:
    if scenario.stated_start not in (None, next_day):
        raise InputError(
            f"start: is {scenario.start}, but a forecast begins where its history ends, and what "
            f"was measured before then ends as {next_day} begins; set start to that or earlier"
        )
