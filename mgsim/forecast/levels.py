"""Which past steps were at the same level of power as a step, for a source that has levels.

A load on a timer has levels that are far apart, and hardly varies within each. A step at one level
then tells nothing of a step at another, however few other analogues there are. Two signs tell a
step's level: its forecast, and what is regular at that time of the week. Each counts only as far
as it has lately been right, so that they set hardly any steps of wind or sun apart.
"""

from typing import NamedTuple, Self

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array

_WEEK_DAYS = 7
_MISS_HALF_LIFE_DAYS = 14
_MARGIN_MISSES = 5
"""A level reaches as far as this many of its sign's mean misses."""
_NEAR_SHARE = 0.05
"""Powers that differ by less than this share are never set apart."""


class Levels(NamedTuple):
    """Each field is by sign, day and step. NaN is unknown, and sets nothing apart."""

    signs_kw: Array
    """Each step's forecast, and its regular power."""
    least_kw: Array
    """Where the step's level begins by that sign, from earlier days alone."""
    greatest_kw: Array

    @classmethod
    def of(cls, forecast_kw: Array, measured_kw: Array) -> Self:
        """From forecasts and measurements by day and step, with NaN where there is none."""
        regular_kw = _regular_kw(measured_kw)
        weekdays = np.arange(len(measured_kw)) % _WEEK_DAYS
        latest_kw = pd.DataFrame(regular_kw).groupby(weekdays).ffill().to_numpy()
        due_kw = _weeks_before(latest_kw, 1)

        forecast_misses_kw = np.abs(measured_kw - forecast_kw)
        forecast_margin_kw = _margin_kw(forecast_misses_kw)
        weekly_misses_kw = np.abs(measured_kw - _weeks_before(measured_kw, 1))
        due_margin_kw = _margin_kw(weekly_misses_kw)

        # A forecast may know of a change, unless it was wrong about the same step a week ago.
        was_wrong = _weeks_before(forecast_misses_kw, 1) > due_margin_kw + _NEAR_SHARE * due_kw
        possible_kw = np.where(was_wrong, due_kw, forecast_kw)
        least_regular_kw = np.minimum(due_kw, possible_kw) - due_margin_kw
        greatest_regular_kw = np.maximum(due_kw, possible_kw) + due_margin_kw
        return cls(
            signs_kw=np.array([forecast_kw, regular_kw]),
            least_kw=np.array([forecast_kw - forecast_margin_kw, least_regular_kw]),
            greatest_kw=np.array([forecast_kw + forecast_margin_kw, greatest_regular_kw]),
        )

    def range_kw(self, sign: int, day: int) -> Array:
        """The least and the greatest (rows) `sign` that an analogue of a `day`'s steps may have."""
        least_kw = (1 - _NEAR_SHARE) * self.least_kw[sign, day]
        greatest_kw = (1 + _NEAR_SHARE) * self.greatest_kw[sign, day]
        return np.array([least_kw, greatest_kw])

    def kept_at_level_kw(self, day: int, moved_kw: Array, unmoved_kw: Array) -> Array:
        """Stop a regression from moving a `day`'s steps away from their level, by either sign.

        Args:
            day: Counted from 0.
            moved_kw: By step: the power that the regression expects.
            unmoved_kw: By step: the mean of the analogues, which is always allowed.

        Returns:
            By step: the nearest power to `moved_kw` that is allowed.
        """
        least_kw = np.fmax(*self.least_kw[:, day])
        greatest_kw = np.fmin(*self.greatest_kw[:, day])
        kept_kw = moved_kw.clip(
            np.minimum(least_kw, unmoved_kw), np.maximum(greatest_kw, unmoved_kw)
        )
        return np.where(np.isnan(kept_kw), moved_kw, kept_kw)


def _regular_kw(measured_kw: Array) -> Array:
    """The median of each measurement and of those one and two weeks before it.

    So a holiday keeps the level of a working day, and stays among its analogues as a surprise.
    """
    weeks_kw = [measured_kw]
    for weeks in (1, 2):
        earlier_kw = _weeks_before(measured_kw, weeks)
        weeks_kw.append(np.where(np.isnan(earlier_kw), measured_kw, earlier_kw))
    return np.median(weeks_kw, axis=0)


def _margin_kw(misses_kw: Array) -> Array:
    return _MARGIN_MISSES * past_mean(misses_kw, _MISS_HALF_LIFE_DAYS)


def _weeks_before(days_kw: Array, weeks: int) -> Array:
    return pd.DataFrame(days_kw).shift(weeks * _WEEK_DAYS).to_numpy()
