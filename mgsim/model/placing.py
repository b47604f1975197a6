"""The four rules by which a series with stamps is placed on a scenario's days.

Days are counted from 1970 on the local clock.
"""

from __future__ import annotations

from calendar import isleap
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import PurePath

import numpy as np

from mgsim.errors import InputError, plural
from mgsim.model.calendar import DAY_S, HOUR_S, Calendar, FirstDay, Floats, Laid, time_text
from mgsim.model.readings import WESTMOST_S, Readings, with_leap_days

_EPOCH = date(1970, 1, 1)
_WEEK = 7
_YEAR = 365


@dataclass(frozen=True, eq=False)
class Dated:
    """The origin of a series with stamps."""

    readings: Readings
    any_length: bool = False
    """Whether it is kept whole, and not refused, if no rule places it."""

    @property
    def label(self) -> str:
        return self.readings.label

    @property
    def step_s(self) -> int:
        return self.readings.step_s

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        own = _OwnDays(self.readings.on_the_clock_of(timezone), HOUR_S)
        return [FirstDay(_date(own.first_with_values()), self.readings.has_year)]

    def laid(self, calendar: Calendar, key: str) -> Laid:
        own = _OwnDays(self.readings.on_the_clock_of(calendar.timezone), calendar.step_s)
        try:
            laid = _placed(own, calendar, self.any_length)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        name = PurePath(self.label).name
        return Laid(laid.values, tuple(f"{key}: {name}: {note}" for note in laid.notes))


class _OwnDays:
    """The whole days of the local clock that some readings cover."""

    def __init__(self, readings: Readings, step_s: int) -> None:
        self.readings = readings
        self._step_s = step_s
        self._intervals, leap_days_s = with_leap_days(readings.on_the_clock(step_s))
        self._notes: dict[int, str] = {}
        """By day: what the user is told if that day is used."""
        for start_s in leap_days_s:
            self._notes[(start_s + WESTMOST_S) // DAY_S] = "has no 29 February, so the 28th repeats"
        self._start_s = int(self._intervals.start_s[0])
        self._end_s = int(self._intervals.end_s.max())
        self.span = f"{time_text(self._start_s)} to {time_text(self._end_s)}"
        self.days = range(-(-self._start_s // DAY_S), self._end_s // DAY_S)
        count = self._length_in_days()
        self.is_whole = bool(count) and self._can_turn(count)
        """Whether it is `days` and nothing more, so that they can repeat."""
        if self.is_whole:
            self._turn_to_midnight(count)

    def _length_in_days(self) -> int:
        """Its length by the clock or in real time, or 0 if neither is whole days."""
        by_clock_s = self._end_s - self._start_s
        real_s = by_clock_s - int(self.readings.shift_s[-1] - self.readings.shift_s[0])
        lengths_s = [by_clock_s, real_s]
        if self._start_s % DAY_S == 0:  # Some exports close with the next day's first row.
            lengths_s.append(by_clock_s - self.readings.step_s)
        for length_s in lengths_s:
            if length_s % DAY_S == 0:
                return length_s // DAY_S
        return 0

    def _can_turn(self, count: int) -> bool:
        """Whether the end of `count` days may stand in for the hours before their start."""
        comes_round = count == 1 or count % _WEEK == 0 or count >= _YEAR
        return comes_round or self.readings.follows_utc or self._start_s % DAY_S == 0

    def _turn_to_midnight(self, count: int) -> None:
        """Make `count` whole days, by moving the hours that overhang one end to the other."""
        first = (self._start_s + WESTMOST_S) // DAY_S
        self.days = range(first, first + count)
        length_s = count * DAY_S
        midnight_s = first * DAY_S
        # An hour that the clock doubles leaves as many rows an hour short of whole days.
        end_s = max(self._end_s, self._start_s + length_s)
        intervals = self._intervals.filled(self._end_s, end_s, -DAY_S)
        intervals = intervals.filled(midnight_s, self._start_s, length_s)
        self._intervals = intervals.filled(end_s, midnight_s + length_s, -length_s)

        runs = f"runs from {self.span} on the local clock"
        if self._start_s > midnight_s:
            hours = (self._start_s - midnight_s) / HOUR_S
            self._notes[first] = f"{runs}; moved its last {hours:g} h to the start"
        if self._end_s < midnight_s + length_s:
            hours = (midnight_s + length_s - self._end_s) / HOUR_S
            source = "its start" if self._start_s < midnight_s else "the day before"
            self._notes[self.days[-1]] = f"{runs}; took the last {hours:g} h from {source}"

    def first_with_values(self) -> int:
        """Its first day from a midnight on, other than days that are wholly blank."""
        first = -(-self._start_s // DAY_S)
        if self.is_whole and self.readings.follows_utc:
            first = self.days[0]
        known_s = self._intervals.start_s[~np.isnan(self._intervals.values)]
        return max(first, int(known_s[0]) // DAY_S) if len(known_s) else first

    def same_date(self, day: int) -> int | None:
        """Its day with the same month and day of the month, or None if it has none.

        That of the nearest year is taken, unless it lacks values that another has.
        """
        if not self.days:
            return None
        wanted = _date(day)
        years = range(_date(self.days[0]).year, _date(self.days[-1]).year + 1)
        found = []
        for year in sorted(years, key=lambda year: abs(year - wanted.year)):
            lacks_it = (wanted.month, wanted.day) == (2, 29) and not isleap(year)
            own = (date(year, wanted.month, 28 if lacks_it else wanted.day) - _EPOCH).days
            if own in self.days:
                found.append(own)
        if found:
            return min(found, key=self._lacks_values)
        # 365 days that hold a 29 February lack the date that follows their last.
        return self.days[-1] if len(self.days) == _YEAR else None

    def _lacks_values(self, day: int) -> bool:
        """Whether part of one of its `days` has no value."""
        return bool(np.isnan(self._daily_means[day - self.days[0]]))

    @cached_property
    def _daily_means(self) -> Floats:
        return self._intervals.by_step(self.days.start * DAY_S, self.days.stop * DAY_S, DAY_S)

    def take(self, days: list[int], *notes: str) -> Laid:
        """Some of its `days` end to end, with the `notes` and those on the days themselves."""
        first = min(days)
        end_s = (max(days) + 1) * DAY_S
        table = self._intervals.by_step(first * DAY_S, end_s, self._step_s)
        table = table.reshape(-1, DAY_S // self._step_s)[np.array(days) - first]
        gaps = np.argwhere(np.isnan(table))
        if len(gaps):
            start_s = days[gaps[0, 0]] * DAY_S + int(gaps[0, 1]) * self._step_s
            raise self.readings.missing(self._intervals, start_s, start_s + self._step_s)
        used = [note for day, note in self._notes.items() if day in days]
        return Laid(table.ravel(), (*used, *notes))


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=day)


def _placed(own: _OwnDays, calendar: Calendar, any_length: bool) -> Laid:
    """By the first rule that applies."""
    spans = f"runs from {own.span}, but the scenario simulates {calendar.span}"
    refusal = InputError(
        f"{own.readings.label}: {spans}. It must cover those days, or the same days of another "
        "year, or be one day or whole weeks; the key start sets the first day"
    )
    if not (calendar.made_up and own.is_whole and len(own.days) == calendar.days > 1):
        try:
            laid = _by_stamps(own, calendar)
        except InputError as error:
            refusal = error
        else:
            if laid is not None:
                return laid

    warning = f"{spans}; it is taken in order, so its values are NOT on their own dates"
    if own.is_whole and len(own.days) == calendar.days:
        try:
            return own.take(list(own.days), warning)
        except InputError as error:
            refusal = error
    candidates = [own.readings.in_order(calendar.step_s)]
    if own.readings.lines is None:  # A pandas series may have an index that means nothing.
        candidates.append(own.readings.values)
    for values in candidates:
        if values is None:
            continue
        if any_length or len(values) in (calendar.steps, calendar.steps_per_day):
            return Laid(values, (warning,))
    raise refusal


def _by_stamps(own: _OwnDays, calendar: Calendar) -> Laid | None:
    """By its own dates, by those of another year, as one day, or by weekday; or else None."""
    wanted = [(day - _EPOCH).days for day in calendar.dates]
    if all(day in own.days for day in wanted):
        return own.take(wanted)

    placed = f"runs from {own.span}, so it is placed on {calendar.span}"
    same_dates = [own.same_date(day) for day in wanted]
    found = [day for day in same_dates if day is not None]
    if len(found) == len(wanted):
        note = f"{placed} by month, day and time"
        pairs = zip(map(_date, wanted), map(_date, found), strict=True)
        for lacking in dict.fromkeys(f"{a.day} {a:%B}" for a, b in pairs if a.day != b.day):
            note += f"; for {lacking}, which it lacks, the day before repeats"
        return own.take(found, note)

    if own.is_whole and len(own.days) == 1:
        return own.take([own.days[0]])
    if own.is_whole and own.readings.has_year and len(own.days) % _WEEK == 0:
        ahead = _ahead_in_weeks(own.days, wanted, same_dates)
        days = [own.days[(day + ahead - own.days[0]) % len(own.days)] for day in wanted]
        weeks = plural(len(own.days) // _WEEK, "week")
        return own.take(days, f"{placed} by weekday, as a cycle of {weeks}")
    return None


def _ahead_in_weeks(own: range, wanted: list[int], same_dates: list[int | None]) -> int:
    """What to add to the `wanted` days to reach the same weekdays among a series' `own`.

    Days that it has keep their values, and those of another year their season. Otherwise it begins
    with its first week.
    """
    if any(day in own for day in wanted):
        return 0
    for day, same_date in zip(wanted, same_dates, strict=True):
        if same_date is not None:
            return _WEEK * round((same_date - day) / _WEEK)
    return own[0] - wanted[0] + (wanted[0] - own[0]) % _WEEK
