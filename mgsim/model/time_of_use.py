"""Prices by month, weekday and hour, which can be laid on any days."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from mgsim.errors import InputError, suggestion
from mgsim.model.calendar import Calendar, FirstDay, Laid, Traced
from mgsim.model.spec import Array, Count, Number, Series, Spec

_MINUTES = np.arange(24 * 60)
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS_BY_WORD = {
    "all": range(7),
    "weekdays": range(5),
    "weekends": range(5, 7),
    **{name: range(number, number + 1) for number, name in enumerate(_WEEK)},
    **{name[:3]: range(number, number + 1) for number, name in enumerate(_WEEK)},
}


class PricePeriod(Spec):
    """The times at which one price holds."""

    price: Number
    """Per kWh."""
    hours: tuple[Number, Number] = (0.0, 24.0)
    """From and until, on the site's clock. `[17, 21]` is 17:00 to 21:00, and `[22, 6]` is the
    start and the end of each day."""
    days: tuple[str, ...] = Field(default=("all",), min_length=1)
    """`"weekdays"`, `"weekends"`, or a list such as `["fri", "sat"]`."""
    months: tuple[Annotated[Count, Field(le=12)], ...] = Field(
        default=tuple(range(1, 13)), min_length=1
    )
    """A list, in which January is 1."""

    @field_validator("days", mode="before")
    @classmethod
    def _one_word_is_a_list(cls, days: object) -> object:
        return (days,) if isinstance(days, str) else days

    @field_validator("days")
    @classmethod
    def _days_are_known(cls, days: tuple[str, ...]) -> tuple[str, ...]:
        for word in days:
            if word.lower() not in _DAYS_BY_WORD:
                raise ValueError(f"'{word}' names no days; {suggestion(word, _DAYS_BY_WORD)}")
        return days

    @field_validator("hours", mode="before")
    @classmethod
    def _hours_are_a_pair(cls, hours: object) -> object:
        if not isinstance(hours, list | tuple) or len(hours) != 2:
            raise ValueError(f"must be [from, until], such as [17, 21], not {hours!r}")
        return hours

    @field_validator("hours")
    @classmethod
    def _hours_are_of_a_day(cls, hours: tuple[float, float]) -> tuple[float, float]:
        begin, end = hours
        if not (0 <= begin < 24 and 0 <= end <= 24):
            raise ValueError(f"must lie from 0 to 24, and begin before 24, not {list(hours)}")
        if round(60 * begin) == round(60 * end):
            raise ValueError("begins as it ends; for the whole day, write [0, 24] or leave it out")
        return hours

    @property
    def weekdays(self) -> set[int]:
        """Monday is 0."""
        return {number for word in self.days for number in _DAYS_BY_WORD[word.lower()]}

    @property
    def is_daily(self) -> bool:
        """Whether it holds on every date."""
        return len(self.weekdays) == 7 and len(set(self.months)) == 12

    def holds_on(self, day: date) -> bool:
        """Whether a `day` is of its months and weekdays."""
        return day.month in self.months and day.weekday() in self.weekdays

    def minutes(self) -> Array:
        """Those of a day in which it holds, counted from midnight."""
        begin, end = (round(60 * hour) for hour in self.hours)
        if begin < end:
            return _MINUTES[begin:end]
        return np.concatenate([_MINUTES[:end], _MINUTES[begin:]])


class TimeOfUse(Spec):
    """A price that goes by the calendar."""

    base: Number
    """Per kWh, outside all periods."""
    periods: tuple[PricePeriod, ...] = ()
    """Each has its own price. Where they overlap, the last one listed holds."""

    @model_validator(mode="before")
    @classmethod
    def _periods_are_a_list(cls, keys: object) -> object:
        if isinstance(keys, Mapping) and isinstance(keys.get("periods"), Mapping):
            raise ValueError("periods: must be a list, as in [{ price = 0.3, hours = [17, 21] }]")
        return keys

    def of_a_day(self, periods: tuple[PricePeriod, ...], steps: int) -> Array:
        """The mean price in each of the `steps` of a day on which some `periods` hold."""
        by_minute = np.full(len(_MINUTES), self.base)
        for period in periods:
            by_minute[period.minutes()] = period.price
        by_step = by_minute.reshape(steps, -1)
        is_even = np.ptp(by_step, axis=1) == 0  # There a mean would only add rounding.
        return np.where(is_even, by_step[:, 0], by_step.mean(axis=1))


@dataclass(frozen=True)
class TimeOfUseOrigin:
    """The `Origin` of a series of prices."""

    tariff: TimeOfUse
    label: str = "its periods"

    @property
    def step_s(self) -> int:
        hours = [hour for period in self.tariff.periods for hour in period.hours]
        return 60 * math.gcd(60, *(round(60 * hour) for hour in hours))

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        return []

    def laid(self, calendar: Calendar, key: str) -> Laid:
        periods = self.tariff.periods
        if all(period.is_daily for period in periods):
            return Laid(self.tariff.of_a_day(periods, calendar.steps_per_day))
        need = f"{key}: has periods by month or weekday, which need dates"
        if calendar.made_up:
            raise InputError(f"{need}, but the histories have none; give them stamps")
        if not calendar.dates:
            raise InputError(f'{need}; set the first day, as in start = "2024-08-01"')
        kinds = [tuple(p for p in periods if p.holds_on(day)) for day in calendar.dates]
        prices = {kind: self.tariff.of_a_day(kind, calendar.steps_per_day) for kind in set(kinds)}
        return Laid(np.concatenate([prices[kind] for kind in kinds]))

    @classmethod
    def behind(cls, series: object) -> Self | None:
        """That of a `series`, if it has one."""
        origin = series.origin if isinstance(series, Traced) else None
        return origin if isinstance(origin, cls) else None


def is_time_of_use(value: object) -> bool:
    """Whether a `value` is a table of `base` and `periods`, and so names no file."""
    if not isinstance(value, Mapping) or "file" in value:
        return False
    return bool(value.keys() & TimeOfUse.model_fields.keys())


def _as_series(value: object) -> object:
    if is_time_of_use(value):
        value = TimeOfUse.model_validate(value)
    return Traced.of(TimeOfUseOrigin(value)) if isinstance(value, TimeOfUse) else value


PriceSeries = Annotated[
    Series, BeforeValidator(_as_series, json_schema_input_type=Series | TimeOfUse)
]
"""A series, or a `TimeOfUse`, which becomes one when the scenario's days are known."""
