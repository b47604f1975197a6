"""Values with stamps, and the stretch of the local clock for which each of them holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError
from mgsim.model.calendar import (
    DAY_S,
    HOUR_S,
    Floats,
    Seconds,
    on_other_steps,
    seconds_of,
    time_text,
    utc_offsets_s,
)

Indices = NDArray[np.int64]

WESTMOST_S = 10 * HOUR_S
"""Zones run from -10 h to +14 h, so this much after a midnight of UTC all have its date."""


class Intervals(NamedTuple):
    """Stretches of the local clock, in seconds since 1970. An hour that it doubles has two."""

    start_s: Seconds
    end_s: Seconds
    values: Floats
    rows: Indices
    """The reading from which each comes."""

    def within(self, start_s: int, end_s: int) -> Intervals:
        """Those parts that lie between two times."""
        inside = (self.end_s > start_s) & (self.start_s < end_s) & (start_s < end_s)
        return Intervals(
            np.maximum(self.start_s[inside], start_s),
            np.minimum(self.end_s[inside], end_s),
            self.values[inside],
            self.rows[inside],
        )

    def moved(self, by_s: int) -> Intervals:
        return self._replace(start_s=self.start_s + by_s, end_s=self.end_s + by_s)

    def joined(self, other: Intervals) -> Intervals:
        """Both together, in order of their starts."""
        fields = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        order = np.argsort(fields[0], kind="stable")
        return Intervals(*(field[order] for field in fields))

    def filled(self, start_s: int, end_s: int, from_s: int) -> Intervals:
        """With the time between `start_s` and `end_s` copied from `from_s` seconds later."""
        return self.joined(self.within(start_s + from_s, end_s + from_s).moved(-from_s))

    def by_step(self, start_s: int, end_s: int, step_s: int) -> Floats:
        """The mean over each step between two times, or NaN where part of a step has no value."""
        own = self.within(start_s, end_s).moved(-start_s)
        first = own.start_s // step_s
        counts = (own.end_s - 1) // step_s - first + 1
        counts[np.isnan(own.values)] = 0
        # Each interval is cut into one piece for each step that it touches.
        owner = np.repeat(np.arange(len(counts)), counts)
        steps = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        piece_end_s = np.minimum(own.end_s[owner], (steps + 1) * step_s)
        shares = (piece_end_s - np.maximum(own.start_s[owner], steps * step_s)) / step_s

        size = (end_s - start_s) // step_s
        # A mean is taken of the differences from one piece, so that equal values stay exact.
        base = np.zeros(size)
        base[steps] = own.values[owner]
        sums = np.bincount(steps, shares * (own.values[owner] - base[steps]), size)
        covered = np.bincount(steps, shares, size)
        return base + sums / np.where(covered > 1 - 1e-9, covered, np.nan)


@dataclass(frozen=True, eq=False)
class Readings:
    """A column's values in order of time."""

    label: str
    """Names the file in messages."""
    seconds: Seconds
    """When each interval begins, in a time that never jumps."""
    shift_s: Seconds
    """How far the local clock is ahead of that."""
    values: Floats
    """NaN where one is missing."""
    step_s: int
    """The usual time from one to the next."""
    lines: Indices | None = None
    """Where each stands in its file, if it comes from one."""
    column: str = ""
    in_utc: bool = False
    """Whether `seconds` is UTC, and the site's time zone is to give the local clock."""
    has_year: bool = True
    """Whether the stamps' year is real, and does not stand in for that of a typical year."""
    follows_utc: bool = False
    """Whether its days are those of UTC, as the weather's often are, and not the local ones."""

    @classmethod
    def of_pandas(cls, series: pd.Series) -> Self:
        """From a `series` with a time index, which is the local clock unless it has a zone."""
        series = series.sort_index(kind="stable")
        in_utc = series.index.tz is not None
        clock_s = seconds_of(series.index.tz_localize(None))
        seconds = seconds_of(series.index.tz_convert(None)) if in_utc else clock_s
        steps_s, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
        return cls(
            label="the pandas series",
            seconds=seconds,
            shift_s=clock_s - seconds,
            values=series.to_numpy(float),
            step_s=int(steps_s[counts.argmax()]) if len(counts) else HOUR_S,
            in_utc=in_utc,
            follows_utc=in_utc and seconds[0] % DAY_S == 0,
        )

    def on_the_clock_of(self, timezone: str | None) -> Self:
        """With the local clock of the site's `timezone`, if that applies to them."""
        if not (timezone and self.in_utc):
            return self
        return replace(self, shift_s=utc_offsets_s(self.seconds, timezone))

    def lengths_s(self) -> Seconds:
        """For how long each holds: until the next, unless rows are missing in between."""
        times, time_of_row = np.unique(self.seconds, return_inverse=True)
        gaps_s = np.diff(times)
        if not len(gaps_s):
            return np.full(len(self.seconds), self.step_s)
        # A step that lasts for a day is a step, as where hourly prices become quarter-hourly.
        run = np.cumsum(np.diff(gaps_s, prepend=0) != 0)
        is_a_step = (gaps_s <= HOUR_S) & (np.bincount(run, gaps_s)[run] >= DAY_S - HOUR_S)
        slack_s = HOUR_S if self.step_s > HOUR_S else 0  # A day may have 25 hours.
        lengths_s = np.where(is_a_step | (gaps_s <= self.step_s + slack_s), gaps_s, self.step_s)
        last_s = lengths_s[-1] if is_a_step[-1] else self.step_s
        return np.append(lengths_s, last_s)[time_of_row]

    def in_order(self, step_s: int) -> Floats | None:
        """Row by row on steps of `step_s`, or None if rows are missing or make no whole steps."""
        if np.isnan(self.values).any() or (np.diff(self.seconds) > self.step_s).any():
            return None
        return on_other_steps(self.values, self.step_s, step_s)

    def on_the_clock(self, step_s: int) -> Intervals:
        """On the local clock, for a scenario with steps of `step_s`.

        As in a history, a straight line runs through the hour that is skipped in spring.
        """
        lengths_s = self.lengths_s()
        start_s = self.seconds + self.shift_s
        start_s = start_s - self._lateness_s(step_s)
        adjoins = np.diff(self.seconds) == lengths_s[:-1]
        jumps_s = np.append(np.diff(self.shift_s) * adjoins, 0)
        rows = np.arange(len(start_s))
        if self.step_s > HOUR_S:  # The change of clocks falls within a value.
            return Intervals(start_s, start_s + lengths_s + jumps_s, self.values, rows)
        intervals = Intervals(start_s, start_s + lengths_s, self.values, rows)
        for row in np.flatnonzero(jumps_s > 0):
            count = max(jumps_s[row] // min(step_s, lengths_s[row]), 1)
            edges_s = start_s[row] + lengths_s[row] + np.arange(count + 1) * jumps_s[row] // count
            line = np.linspace(self.values[row], self.values[row + 1], count + 2)[1:-1]
            skipped = Intervals(edges_s[:-1], edges_s[1:], line, np.full(count, row))
            intervals = intervals.joined(skipped)
        return intervals

    def _lateness_s(self, step_s: int) -> int:
        """How far a stamp lies within its interval, as 00:30 does in the hour that it stands for.

        Hours of UTC truly begin at half past in some zones, which finer steps can show.
        """
        grid_s = min(self.step_s, HOUR_S)
        if self.in_utc and self.seconds[0] % grid_s == 0:
            grid_s = min(grid_s, step_s)
        if HOUR_S % grid_s:
            return 0
        return int(self.seconds[0] + self.shift_s[0]) % grid_s

    def missing(self, intervals: Intervals, start_s: int, end_s: int) -> InputError:
        """The error for a step, between two times, for which the `intervals` lack a value."""
        own = intervals.within(start_s, end_s)
        blank = own.rows[np.isnan(own.values)]
        if len(blank) and self.lines is not None:
            place = f"{self.label}, line {self.lines[blank[0]]}, column {self.column}"
            return InputError(f"{place}: the value is missing (empty or NaN)")
        before = intervals.rows[intervals.start_s < end_s]
        gaps = np.flatnonzero(np.diff(self.seconds) > self.lengths_s()[:-1])
        if not (len(gaps) and len(before)):
            return InputError(f"{self.label}: has no value for {time_text(start_s)}")
        row = gaps[np.abs(gaps - before[-1]).argmin()]
        clock_s = self.seconds + self.shift_s
        between = f"{time_text(clock_s[row])} and {time_text(clock_s[row + 1])}"
        if self.lines is not None:
            between = f"lines {self.lines[row]} and {self.lines[row + 1]} ({between})"
        return InputError(f"{self.label}: rows are missing between {between}")


def with_leap_days(intervals: Intervals) -> tuple[Intervals, list[int]]:
    """With the day before in place of each 29 February that is left out, and where those begin.

    The day that is left out may be that of UTC, and so not begin at the local midnight.
    """
    known = ~np.isnan(intervals.values)
    ends_s = intervals.end_s[known][:-1]
    gaps_s = intervals.start_s[known][1:] - ends_s
    starts_s = []
    for start_s in ends_s[gaps_s == DAY_S].tolist():
        if time_text(start_s + WESTMOST_S)[5:10] == "02-29":
            intervals = intervals.filled(start_s, start_s + DAY_S, -DAY_S)
            starts_s.append(start_s)
    return intervals, starts_s
