"""How a source has grown over a history of several years."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from mgsim.model.spec import Array, Integers

_LEAST_SHARED_DAYS = 60
"""A year that shares fewer days of the season with the last one takes its neighbour's level."""
_CAPACITY_QUANTILE = 0.995
"""Of a renewable's power. Unlike its mean, it hardly depends on the year's weather."""
_MOST_FACTOR = 10
"""A year in which a source was smaller still tells nothing of it, as before it was built."""


class Growth(NamedTuple):
    """The factors that bring each year of a history to the level of its last year."""

    years_back: Integers
    """By day: 0 in the last year, 1 in the one before, and so on."""
    factors: dict[int, float]
    """By `years_back`. It is infinite for a year that cannot be brought to that level."""

    @classmethod
    def of(cls, measured_kw: Array, dates: Sequence[date], last: date, *, is_load: bool) -> Self:
        """Set each year against the same days of the season in the last year.

        Args:
            measured_kw: By day and step.
            dates: Of those days.
            last: The last day of the last year.
            is_load: A load's level is its mean, and a renewable's is its capacity.
        """
        days_of_season = np.array([100 * day.month + day.day for day in dates])
        is_later_in_the_year = days_of_season > 100 * last.month + last.day
        years_back = np.array([last.year - day.year for day in dates]) - is_later_in_the_year

        def level_kw(year: int, shared: Integers) -> float:
            power_kw = measured_kw[(years_back == year) & np.isin(days_of_season, shared)]
            return float(power_kw.mean() if is_load else np.quantile(power_kw, _CAPACITY_QUANTILE))

        factors = {0: 1.0}
        for year in sorted(set(years_back.tolist()) - {0}, key=abs):
            shared = np.intersect1d(*(days_of_season[years_back == own] for own in (0, year)))
            if len(shared) < _LEAST_SHARED_DAYS:
                distances = {known: abs(known - year) for known in factors}
                factors[year] = factors[min(distances, key=distances.__getitem__)]
            else:
                factors[year] = _factor(level_kw(year, shared), level_kw(0, shared))
        return cls(years_back, factors)

    @classmethod
    def none(cls, days: int) -> Self:
        """For a source that is known to have had one size on all of so many `days`."""
        return cls(np.zeros(days, np.int64), {0: 1.0})

    @property
    def by_day(self) -> Array:
        """Each day's factor."""
        return np.array([self.factors[year] for year in self.years_back.tolist()])


def _factor(level_kw: float, last_level_kw: float) -> float:
    if last_level_kw > _MOST_FACTOR * level_kw:
        return np.inf
    return last_level_kw / level_kw if level_kw else 1.0
