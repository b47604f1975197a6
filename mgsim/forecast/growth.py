"""How a source has grown over a history of several years."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from mgsim.model.spec import Array, Flags, Integers

_LEAST_SHARED_DAYS = 60
"""A year that shares fewer days of the season with the last one takes its neighbour's level."""
_CAPACITY_QUANTILE = 0.995
"""Of a renewable's power. Unlike its mean, it hardly depends on the year's weather."""
_LEAST_SHARE = 0.1
_LEAST_ABSENT_DAYS = 14
"""A source that stays below that share of its last year's size for so long was not there."""
_SEASON_REACH_DAYS = 15
_YEAR_DAYS = 365


class Growth(NamedTuple):
    """The factors that bring each year of a history to the level of its last year."""

    years_back: Integers
    """By day: 0 in the last year, 1 in the one before, and so on."""
    factors: dict[int, float]
    """By `years_back`."""
    absent: Flags
    """By day: whether it tells nothing of the source, as before that was built."""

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

        absent = _absent_days(measured_kw.max(axis=1), dates, years_back == 0)

        def days_in(year: int) -> Flags:
            return (years_back == year) & ~absent

        def level_kw(year: int, shared: Integers) -> float:
            power_kw = measured_kw[days_in(year) & np.isin(days_of_season, shared)]
            return float(power_kw.mean() if is_load else np.quantile(power_kw, _CAPACITY_QUANTILE))

        factors = {0: 1.0}
        for year in sorted(set(years_back[~absent].tolist()) - {0}, key=abs):
            shared = np.intersect1d(days_of_season[days_in(0)], days_of_season[days_in(year)])
            if len(shared) < _LEAST_SHARED_DAYS:
                distances = {known: abs(known - year) for known in factors}
                factors[year] = factors[min(distances, key=distances.__getitem__)]
            else:
                then_kw = level_kw(year, shared)
                factors[year] = level_kw(0, shared) / then_kw if then_kw else 1.0
        return cls(years_back, factors, absent)

    @classmethod
    def none(cls, days: int) -> Self:
        """For a source that is known to have had one size on all of so many `days`."""
        return cls(np.zeros(days, np.int64), {0: 1.0}, absent=np.zeros(days, bool))

    @property
    def by_day(self) -> Array:
        """Each day's factor, or NaN if the source was absent."""
        factors = [self.factors.get(year, np.nan) for year in self.years_back.tolist()]
        return np.where(self.absent, np.nan, factors)


def _absent_days(peaks_kw: Array, dates: Sequence[date], in_last_year: Flags) -> Flags:
    """The long runs of days whose peaks are far below those of the same season in the last year."""
    day_of_year = np.array([day.timetuple().tm_yday for day in dates])
    apart = np.abs(day_of_year[:, None] - day_of_year[in_last_year])
    is_near = np.minimum(apart, _YEAR_DAYS - apart) <= _SEASON_REACH_DAYS
    usual_kw = is_near @ peaks_kw[in_last_year] / np.maximum(is_near.sum(axis=1), 1)
    is_low = (peaks_kw < _LEAST_SHARE * usual_kw) & ~in_last_year
    run_of_day = np.cumsum(~is_low)
    run_lengths = np.bincount(run_of_day, is_low)
    return is_low & (run_lengths[run_of_day] >= _LEAST_ABSENT_DAYS)
