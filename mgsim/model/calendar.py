"""The days that a scenario simulates, and series that can be laid on any such days."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, NamedTuple, Protocol, Self, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, plural

Floats: TypeAlias = NDArray[np.float64]
Seconds: TypeAlias = NDArray[np.int64]

HOUR_S = 3600
DAY_S = 24 * HOUR_S
_YEARS = range(1800, 2201)  # pandas can hold these at any resolution.


def _day(value: object) -> date:
    """pydantic alone would take a number, such as 2024, for seconds since 1970."""
    day = value
    if isinstance(day, str):
        try:
            day = datetime.fromisoformat(day.strip())
        except ValueError:
            day = None
    if isinstance(day, datetime):
        if day.time() != datetime.min.time():
            raise ValueError(f"must be a day with no time, since it begins at 00:00, not {value}")
        day = day.date()
    if not isinstance(day, date):
        raise ValueError(f'must be a date such as "2024-08-01", not {value!r}')
    if day.year not in _YEARS:
        raise ValueError(f"must lie in the years {_YEARS[0]} to {_YEARS[-1]}, but is {day}")
    return day


def known_zone(name: str) -> str:
    """The `name` of a time zone, which is refused unless the zone exists."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone such as Europe/Oslo") from None


Day = Annotated[date, BeforeValidator(_day)]
Zone = Annotated[str, AfterValidator(known_zone)]


def utc_offsets_s(utc_s: Seconds, zone: str) -> Seconds:
    """How many seconds the clock of a `zone` is ahead of UTC at each of the times `utc_s`."""
    times = pd.DatetimeIndex(utc_s.astype("M8[s]"), tz="UTC")
    return seconds_of(times.tz_convert(zone).tz_localize(None)) - utc_s


def seconds_of(times: pd.DatetimeIndex) -> Seconds:
    """The seconds since 1970 of `times` that have no time zone."""
    return times.to_numpy().astype("M8[s]").astype(np.int64)


def time_text(seconds: int) -> str:
    """`seconds` since 1970, as in `2024-08-01 13:00`."""
    return str(np.datetime64(int(seconds), "s").astype("M8[m]")).replace("T", " ")


@dataclass(frozen=True)
class Calendar:
    """The steps on which series are laid. Every day has 24 hours of the local clock."""

    days: int
    step_s: int
    dates: tuple[date, ...] = ()
    """Of each day, if they are known. A history may skip some."""
    timezone: str | None = None
    made_up: bool = field(default=False, compare=False)
    """Whether the dates only stand in for those that the histories lack."""

    @property
    def steps_per_day(self) -> int:
        return DAY_S // self.step_s

    @property
    def steps(self) -> int:
        return self.days * self.steps_per_day

    @property
    def span(self) -> str:
        """Its dates, for messages."""
        if self.days == 1:
            return str(self.dates[0])
        return f"{self.dates[0]} to {self.dates[-1]} ({plural(self.days, 'day')})"

    def require_length(self, length: int, place: str) -> None:
        """Refuse the `length` of the series at a `place` unless it is one day, or all of them."""
        if length in (self.steps_per_day, self.steps):
            return
        lengths = f"{self.steps_per_day} (one day of {self.step_s // 60}-minute steps)"
        if self.days > 1:
            lengths += f" or {self.steps} (all {self.days} days)"
        raise InputError(f"{place}: has {length} values, but its length must be {lengths}")


class Laid(NamedTuple):
    """A series on a calendar."""

    values: Floats
    """For each step of all its days, or of one day that repeats."""
    notes: tuple[str, ...] = ()
    """What the user should know of how they were placed."""


class Origin(Protocol):
    """What a series was made from: rows of a table, or a plant and its weather."""

    @property
    def label(self) -> str:
        """Names it in messages."""

    @property
    def step_s(self) -> int:
        """Its own step."""

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        """On the site's clock: the first day of each part of it that has dates."""

    def laid(self, calendar: Calendar, key: str) -> Laid:
        """Its values on a `calendar`. Errors name the dotted `key` that takes it."""


class FirstDay(NamedTuple):
    """Where a series with stamps begins."""

    day: date
    has_year: bool
    """Whether the year is the series' own, and does not stand in for that of a typical year."""


class Traced(tuple[float, ...]):
    """A series that remembers its origin, so that it can be laid on other days.

    To all other code it is a tuple of floats. A slice of it, or any series computed from it, is a
    plain tuple, and stays where it is put.
    """

    origin: Origin
    calendar: Calendar | None
    """That on which it lies. Until it is laid on one, it may be empty."""

    @classmethod
    def of(
        cls, origin: Origin, values: Iterable[float] = (), calendar: Calendar | None = None
    ) -> Self:
        """The `values` that an `origin` has on a `calendar`, or before it is laid on any."""
        series = cls(values)
        series.origin = origin
        series.calendar = calendar
        return series


@dataclass(frozen=True, eq=False)
class Undated:
    """The values of a table with no dates, which run on from the first midnight."""

    label: str
    values: Floats
    step_s: int

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        return []

    def laid(self, calendar: Calendar, key: str) -> Laid:
        values = on_other_steps(self.values, self.step_s, calendar.step_s)
        if values is None:
            raise InputError(
                f"{key}: {self.label}: its {len(self.values)} {self.step_s / 60:g}-minute values "
                f"do not make whole {calendar.step_s / 60:g}-minute steps"
            )
        calendar.require_length(len(values), f"{key}: {self.label}")
        return Laid(values)


def on_other_steps(values: Floats, own_s: int, step_s: int) -> Floats | None:
    """`values` of `own_s` each, held or averaged to `step_s`. None if a last step is partial."""
    if len(values) * own_s % step_s:
        return None
    shared_s = math.gcd(own_s, step_s)
    held = np.repeat(values, own_s // shared_s)
    return held.reshape(-1, step_s // shared_s).mean(axis=1)
