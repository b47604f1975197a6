"""A plant's power from a weather file, on whichever dates it is needed.

Weather is moved by whole years before the site's clock is applied, since daylight saving begins on
another date each year, and the sun knows nothing of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError
from mgsim.model.calendar import (
    DAY_S,
    HOUR_S,
    Calendar,
    FirstDay,
    Laid,
    Seconds,
    seconds_of,
    time_text,
)
from mgsim.model.placing import Dated
from mgsim.model.readings import Indices, Readings


class Clock(NamedTuple):
    """The local clock, as the stamps of a load show it."""

    utc_s: Seconds
    shift_s: Seconds
    """How far it is ahead of UTC from each of those times on."""

    def shift_at(self, utc_s: Seconds) -> Seconds:
        """The same at other times, `utc_s`. Beyond its own, the nearest holds."""
        before = np.searchsorted(self.utc_s, utc_s, side="right") - 1
        return self.shift_s[before.clip(min=0)]


class Moved(NamedTuple):
    """A plant's power on some dates."""

    readings: Readings
    """On the site's clock, with NaN where no year has a value."""
    is_of_another_year: NDArray[np.bool_]
    """By row."""
    repeats_a_day: bool
    """Whether 28 February stands in for a 29th that the file leaves out of its own leap year."""


@dataclass(frozen=True, eq=False)
class WeatherPower:
    """The origin of the forecast of a renewable that has `weather`."""

    readings: Readings
    """The power in kW at each row of the file."""
    clock: Clock | None = None
    """That of the demand. It stands in where the scenario has no `timezone`."""

    @property
    def label(self) -> str:
        return self.readings.label

    @property
    def name(self) -> str:
        """The file's name, for notes."""
        return PurePath(self.label).name

    @property
    def step_s(self) -> int:
        return self.readings.step_s

    @property
    def is_typical(self) -> bool:
        """Whether it is a typical year, which has no dates of its own."""
        return not self.readings.has_year

    @property
    def span(self) -> str:
        """What it covers, for notes."""
        if self.is_typical:
            return "is a typical year"
        clock_s = self.readings.seconds + self.readings.shift_s
        return f"runs from {time_text(clock_s[0])[:10]} to {time_text(clock_s[-1])[:10]}"

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        return Dated(self._on_the_clock(self.readings, timezone)).first_days(timezone)

    def laid(self, calendar: Calendar, key: str) -> Laid:
        place = key.removesuffix(".forecast_kw")
        notes = self.clock_notes(calendar.timezone)
        moved = self.moved(calendar.dates[0], calendar.dates[-1], calendar.timezone)
        try:
            laid = Dated(moved.readings).laid(calendar, place)
        except InputError:  # The rules for a short series may serve, or else name what it lacks.
            own = self._on_the_clock(self.readings, calendar.timezone)
            laid = Dated(own).laid(calendar, place)
        else:
            if self.days_of_another_year(moved):
                notes.append(
                    f"{self.name} {self.span}, so it is placed on {calendar.span} by month, day "
                    "and time"
                )
            if moved.repeats_a_day:
                notes.append(f"{self.name} has no 29 February, so the 28th repeats")
        # Rounding in a mean must not lift it above the plant's rating.
        power_kw = laid.values.clip(max=np.nanmax(self.readings.values))
        return Laid(power_kw, (*laid.notes, *(f"{place}: {note}" for note in notes)))

    def clock_notes(self, timezone: str | None) -> list[str]:
        """What the user must know if neither a `timezone` nor the demand tells the site's clock."""
        shifts_s = np.unique(self.readings.shift_s)
        if timezone or self.clock or not self.readings.in_utc or len(shifts_s) > 1:
            return []
        return [
            f"{self.name} is put on the clock UTC{shifts_s[0] / HOUR_S:+g} all year; if the demand "
            "has another, or daylight saving, set timezone"
        ]

    def days_of_another_year(self, moved: Moved) -> int:
        """How many whole days of the `moved` power are not on their own dates."""
        return int(moved.is_of_another_year.sum()) * self.step_s // DAY_S

    def moved(self, first: date, last: date, timezone: str | None) -> Moved:
        """The power from the `first` to the `last` day, on the clock of the site's `timezone`.

        It keeps its own dates where it has them. Otherwise it is taken from the same month, day
        and time of another year.
        """
        own = self.readings
        start_s = int(np.datetime64(first, "s").astype(np.int64))
        end_s = int(np.datetime64(last, "s").astype(np.int64)) + DAY_S
        # No clock is a day from UTC, so these hold all that is wanted.
        earliest_s = start_s - DAY_S + (int(own.seconds[0]) - start_s) % own.step_s
        seconds = np.arange(earliest_s, end_s + DAY_S, own.step_s)

        source_s = _in_its_own_years(seconds, own)
        rows, is_held = _rows_at(source_s, own)
        # Many files leave 29 February out.
        local = pd.DatetimeIndex((source_s + own.shift_s[0]).astype("M8[s]"))
        lacks_leap_day = ~is_held & (local.month == 2) & (local.day == 29)
        rows, is_held = _rows_at(source_s - DAY_S * lacks_leap_day, own)

        values = np.where(is_held, own.values[rows], np.nan)
        readings = replace(
            own,
            seconds=seconds,
            shift_s=own.shift_s[rows],
            values=values,
            lines=None,
            has_year=True,
            follows_utc=False,
        )
        readings = self._on_the_clock(readings, timezone)
        clock_s = seconds + readings.shift_s
        is_wanted = (start_s <= clock_s) & (clock_s < end_s)
        is_moved = (source_s != seconds) | self.is_typical
        is_used = is_held & is_wanted
        return Moved(readings, is_moved & is_used, bool((lacks_leap_day & is_used).any()))

    def _on_the_clock(self, readings: Readings, timezone: str | None) -> Readings:
        if self.clock and readings.in_utc and not timezone:
            return replace(readings, shift_s=self.clock.shift_at(readings.seconds))
        return readings.on_the_clock_of(timezone)


def _in_its_own_years(seconds: Seconds, own: Readings) -> Seconds:
    """Each time, moved by whole years into the span of some readings, `own`, if it can be.

    Those within it stay. The others are moved together as far as possible, and as little as
    possible, so that the weather's years keep their order.
    """
    start_s = own.seconds[0]
    end_s = own.seconds[-1] + own.step_s
    ahead_s = own.shift_s[0]  # So that a leap day is one of the local clock.
    local = pd.DatetimeIndex((seconds + ahead_s).astype("M8[s]"))
    first_year, last_year = pd.DatetimeIndex(own.seconds[[0, -1]].astype("M8[s]")).year
    shifts = range(local[0].year - last_year - 1, local[-1].year - first_year + 2)

    source_s = seconds.copy()
    waiting = np.flatnonzero((seconds < start_s) | (seconds >= end_s))
    while len(waiting):
        best_s = source_s[waiting]
        best_fits = np.zeros(len(waiting), bool)
        for years in sorted(shifts, key=abs):
            moved_s = seconds_of(local[waiting] - pd.DateOffset(years=years)) - ahead_s
            fits = (start_s <= moved_s) & (moved_s < end_s)
            if fits.sum() > best_fits.sum():
                best_s = moved_s
                best_fits = fits
        if not best_fits.any():
            break
        source_s[waiting[best_fits]] = best_s[best_fits]
        waiting = waiting[~best_fits]
    return source_s


def _rows_at(seconds: Seconds, own: Readings) -> tuple[Indices, NDArray[np.bool_]]:
    """The last row of some readings, `own`, before each time, and whether it still holds then."""
    rows = (np.searchsorted(own.seconds, seconds, side="right") - 1).clip(min=0)
    since_s = seconds - own.seconds[rows]
    return rows, (since_s >= 0) & (since_s < own.lengths_s()[rows])
