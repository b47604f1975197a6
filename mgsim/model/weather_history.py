"""The part that a weather file plays in a scenario: a history, or a series that is known."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, plural
from mgsim.model.calendar import DAY_S, Traced, seconds_of
from mgsim.model.devices.sources import Source
from mgsim.model.history import LEARNING_DAYS, History
from mgsim.model.placing import Dated
from mgsim.model.scaling import unscaled_origin
from mgsim.model.weather_power import Clock, WeatherPower

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario

S = TypeVar("S", bound="Scenario")


class WeatherHistory(History):
    """The power that a plant would have given, as if it had been measured."""

    power: WeatherPower
    """At the plant's stated size, and on the weather's own dates."""
    notes: tuple[str, ...] = ()
    """What the user is told of it when it is fitted."""


class _Days(NamedTuple):
    """The days for which weather is needed."""

    first: date
    last: date


def with_weather_in_its_part(scenario: S) -> S:
    """A `scenario` whose weather is a history if it walks through one, and otherwise a series.

    What has been fitted stays as it is.
    """
    waiting = {}
    for source in scenario.renewables:
        power = _power_of(source)
        if power is not None and (source.history is None or source.needs_fit):
            waiting[source.name] = power
    if not waiting:
        return scenario
    clock = _demands_clock(scenario)

    def in_its_part(source: Source) -> Source:
        power = waiting.get(source.name)
        if power is None:
            return source
        if clock and not power.clock:
            power = replace(power, clock=clock)
        if scenario.awaits_history and not _has_stated_spread(source):
            history = _history(power, scenario)
            return _replaced(source, forecast_kw=None, history=history)
        if source.error is not None and not source.error.has_spread:
            raise InputError(
                f"{scenario.place_of(source)}.error: needs sigma_kw or sigma_fraction, since only "
                'period = "history" fits an error to the weather'
            )
        if source.history is None and power is waiting[source.name]:
            return source
        return _replaced(source, forecast_kw=Traced.of(power), history=None)

    return scenario.with_sources(in_its_part)


def _power_of(source: Source) -> WeatherPower | None:
    if isinstance(source.history, WeatherHistory):
        return source.history.power
    return source.weather_power


def _has_stated_spread(source: Source) -> bool:
    return source.history is None and source.error is not None and source.error.has_spread


def _replaced(source: Source, **changes: object) -> Source:
    """With `changes` that are for its stated size, and that its `size_factor` then scales."""
    stated = source.replace(size_factor=1.0).replace(**changes)
    return stated.replace(size_factor=source.size_factor)


def _demands_clock(scenario: Scenario) -> Clock | None:
    """That of the first load whose stamps tell their offset from UTC."""
    for load in scenario.loads:
        if load.history:
            index = load.history.measured_kw.index
            if index.tz is None and load.history.times != "utc":
                continue
            utc_s = seconds_of(index if index.tz is None else index.tz_convert(None))
            shift_s = seconds_of(load.history.clock()) - utc_s
            order = np.argsort(utc_s)
            return Clock(utc_s[order], shift_s[order])
        if isinstance(load.forecast_kw, Traced):
            origin = unscaled_origin(load.forecast_kw.origin)
            if isinstance(origin, Dated) and origin.readings.in_utc:
                return Clock(origin.readings.seconds, origin.readings.shift_s)
    return None


def _history(power: WeatherPower, scenario: Scenario) -> WeatherHistory:
    """The `power` on the days of a `scenario`, after as many as its forecast needs to learn."""
    days = _measured_days(scenario) or _weathers_days(scenario)
    first = days.first - timedelta(days=LEARNING_DAYS)
    readings = power.moved(first, days.last, scenario.timezone).readings
    local_days = ((readings.seconds + readings.shift_s) // DAY_S).astype("M8[D]")
    kept = (np.datetime64(first) <= local_days) & (local_days <= np.datetime64(days.last))
    if np.isnan(readings.values[kept]).all():
        raise InputError(
            f"{power.label}: has no weather for the days from {days.first} to {days.last}, in that "
            "year or any other"
        )
    times = pd.DatetimeIndex(readings.seconds[kept].astype("M8[s]"))
    return WeatherHistory(
        measured_kw=pd.Series(readings.values[kept], times),
        clock_shift=readings.shift_s[kept].astype("m8[s]"),
        times="utc" if readings.in_utc else "local",
        label=f"{power.name}, as power",
        unit_source="the weather",
        power=power,
        notes=(*power.clock_notes(scenario.timezone), *_date_notes(power, scenario, days)),
    )


def _measured_days(scenario: Scenario) -> _Days | None:
    """From the first to the last day that all measured histories have."""
    firsts = []
    lasts = []
    for source in scenario.sources:
        history = source.history
        if history is None or isinstance(history, WeatherHistory):
            continue
        measured = history.clock()[history.measured_kw.notna().to_numpy()]
        if len(measured):
            firsts.append(measured.min().date())
            lasts.append(measured.max().date())
    if not firsts:
        return None
    # Histories that do not overlap are refused by their fit.
    return _Days(min(max(firsts), min(lasts)), max(lasts))


def _weathers_days(scenario: Scenario) -> _Days:
    """With no measured history: the days of the first real weather, or else a year."""
    powers = [_power_of(source) for source in scenario.renewables]
    weathers = [power for power in powers if power is not None]
    demand_begins = _demands_first_day(scenario)
    for power in weathers:
        if power.is_typical:
            continue
        [(first, _)] = power.first_days(scenario.timezone)
        length_s = power.readings.seconds[-1] + power.step_s - power.readings.seconds[0]
        own = _Days(first, first + timedelta(days=round(length_s / DAY_S) - 1))
        if scenario.stated_start is None or own.first <= scenario.stated_start <= own.last:
            return own

    [(own_first, _)] = weathers[0].first_days(scenario.timezone)
    first = scenario.stated_start or demand_begins or own_first
    a_year_on = (pd.Timestamp(first) + pd.DateOffset(years=1)).date()
    end = max(a_year_on, first + timedelta(days=scenario.days))
    return _Days(first, end - timedelta(days=1))


def _demands_first_day(scenario: Scenario) -> date | None:
    """That of the first load whose series has stamps with a year."""
    for load in scenario.loads:
        if isinstance(load.forecast_kw, Traced):
            for day, has_year in load.forecast_kw.origin.first_days(scenario.timezone):
                if has_year:
                    return day
    return None


def _date_notes(power: WeatherPower, scenario: Scenario, days: _Days) -> list[str]:
    """On weather that is not of the demand's dates, and on what a typical year lacks."""
    notes = []
    moved = power.moved(days.first, days.last, scenario.timezone)
    if moved.repeats_a_day:
        notes.append(f"{power.name} has no 29 February, so the 28th repeats")
    count = power.days_of_another_year(moved)
    lost = "the link between weather and demand is lost"
    has_measured_demand = any(load.history for load in scenario.loads)
    demand_begins = _demands_first_day(scenario)
    if count and (has_measured_demand or demand_begins):
        notes.append(
            f"{power.name} {power.span}, so on {plural(count, 'day')} it is not of the same dates "
            f"as the demand, and is placed by month, day and time; {lost}"
        )
    elif demand_begins and not days.first <= demand_begins <= days.last:
        notes.append(f"{power.name} {power.span}, which are not the demand's dates; {lost}")
    if power.is_typical:
        notes.append(
            f"{power.name} is a typical year, and serves as its own past; it has no unusually dull "
            "or calm month, so real years vary more than the simulated ones"
        )
    return notes
