"""What was measured in the past steps that were most like each step of a day.

This is an analogue ensemble. Steps are alike in their forecast, in what was usual at that time of
day in the week before, in the time of day, and in the date.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mgsim.compiler import in_place
from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array, Integers

SCORES = np.linspace(-3.0, 3.0, 25)
"""Normal scores at which a sample's quantiles are given."""

_MOST_DAYS = 400
_MOST_ANALOGUES = 200
_LEAST_ANALOGUES = 30
_LEAST_CASES = 4
_HOURS_APART = np.arange(-4, 5)
"""On the same side of midnight. Steps less than an hour apart would tell little more."""
_USUAL_HALF_LIFE_DAYS = 7
# Differences that count alike. A level is the root of a power, in its standard deviations.
_LEVEL_SCALE = 0.5
_HOUR_SCALE = 1.5
_AGE_SCALE_DAYS = 30.0

_PRIOR_SLOPES = np.array([0.6, 0.4])
"""Of the measurement on the forecast, and on the usual power."""
_PRIOR_CASES = 10
"""How many cases those slopes weigh."""


class _Sample(NamedTuple):
    """By step and analogue."""

    measured_kw: Array
    given_kw: Array
    """Its forecast and its usual power (last axis), less their means over the analogues."""
    centre_kw: Array
    """Those means, less the step's own forecast and usual power."""


class Analogues:
    """Finds them among forecasts and measurements by day and step, with NaN for the unknown."""

    def __init__(self, forecast_kw: Array, measured_kw: Array, limit_kw: float) -> None:
        usual_kw = past_mean(measured_kw, _USUAL_HALF_LIFE_DAYS)
        usual_kw = np.where(np.isnan(usual_kw), forecast_kw, usual_kw)
        self._given_kw = np.ascontiguousarray(np.stack([forecast_kw, usual_kw], -1))
        self._levels = np.sqrt(self._given_kw.transpose(2, 1, 0)).astype(np.float32)
        self._filled_levels = np.ascontiguousarray(np.nan_to_num(self._levels))
        self._measured_kw = np.ascontiguousarray(measured_kw)
        self._limit_kw = limit_kw
        known = np.isfinite(forecast_kw + measured_kw)
        self._any_known = known.any(axis=1)
        self._share_known = known.mean(axis=1)
        self._unknown = np.ascontiguousarray(np.where(known, 0, np.inf).T)
        """By step and day: what is added to a distance."""
        steps = measured_kw.shape[1]
        others = np.arange(steps)[:, None] + _HOURS_APART * (steps // 24)
        self._others = others.clip(0, steps - 1)
        """By step: the nearby steps that may stand in for it."""
        is_same_day = others == self._others
        self._hours_apart = np.where(is_same_day, (_HOURS_APART / _HOUR_SCALE) ** 2, np.inf)
        cases = (known[:, self._others] & np.isfinite(self._hours_apart)).sum(axis=2)
        self._cases_before = np.pad(cases.cumsum(axis=0), ((1, 0), (0, 0)))
        """By day and step: how many candidates all earlier days have."""

    def quantiles_kw(self, day: int) -> Array | None:
        """By step and score, from the days before this one. None if those are too few."""
        sample = self._nearest(day)
        if sample is None:
            return None
        return _quantiles(np.sort(self._moved_kw(sample), axis=1))

    def _nearest(self, day: int) -> _Sample | None:
        """The analogues of each step of a `day`, or None if the past has too few cases."""
        end = 1 + int(np.flatnonzero(self._any_known[:day]).max(initial=-1))
        first = max(end - _MOST_DAYS, 0)
        cases = (self._cases_before[end] - self._cases_before[first]).min()
        if cases < _LEAST_CASES:
            return None
        days = np.append(np.arange(first, end), day)
        forecast_levels = self._levels[:1, :, days][0]
        scale = _LEVEL_SCALE * np.nanstd(forecast_levels) + 1e-12
        steps = len(self._others)
        distance = np.empty((steps, len(_HOURS_APART), end - first))
        _measure_distances(
            self._filled_levels[:, :, first:end] / scale,
            self._filled_levels[:, :, day] / scale,
            (end - np.arange(first, end)) / _AGE_SCALE_DAYS + self._unknown[:, first:end],
            self._others,
            self._hours_apart,
            distance,
        )

        wanted = 2 * self._share_known[first:end].sum()
        size = int(min(max(wanted, _LEAST_ANALOGUES), _MOST_ANALOGUES, cases))
        nearest = distance.reshape(steps, -1).argpartition(size - 1)
        sample = _Sample(
            np.empty((steps, size)), np.empty((steps, size, 2)), np.zeros((steps, 1, 2))
        )
        past = slice(first, end)
        here_kw = self._given_kw[day]
        _gather(
            nearest, self._others, self._measured_kw[past], self._given_kw[past], here_kw, sample
        )
        return sample

    def _moved_kw(self, sample: _Sample) -> Array:
        """The measurements, scaled to each step's own forecast along a local regression.

        To scale, and not to shift, keeps a calm or a night at zero.
        """
        measured_kw, given_kw, centre_kw = sample
        mean_kw = measured_kw.mean(axis=1, keepdims=True)
        # A ridge regression, which shrinks towards the prior slopes.
        variance = measured_kw.var(axis=1)
        variance += 1e-9 * (mean_kw[:, 0] ** 2 + given_kw.var(axis=(1, 2)))
        ridge = (_PRIOR_CASES * variance + 1e-100)[:, None, None]
        gram = given_kw.mT @ given_kw + ridge * np.eye(2)
        moments = given_kw.mT @ measured_kw[..., None] + ridge * _PRIOR_SLOPES[:, None]
        slopes = np.linalg.solve(gram, moments)
        # What the regression expects of the step itself, and of each of its analogues.
        here_kw = np.maximum(mean_kw - (centre_kw @ slopes)[..., 0], 0.1 * mean_kw)
        there_kw = np.maximum(mean_kw + (given_kw @ slopes)[..., 0], 0.5 * mean_kw)
        moved_kw = measured_kw * here_kw / np.maximum(there_kw, 1e-100)
        return np.where(
            measured_kw < self._limit_kw, moved_kw.clip(max=self._limit_kw), self._limit_kw
        )


@in_place
def _measure_distances(
    levels: Array, own_levels: Array, ages: Array, others: Integers, hours: Array, distance: Array
) -> None:
    """Fill `distance`, by step, by the other step near it, and by past day.

    distance = hours + age + (difference of forecast levels)² + (difference of usual levels)²
    """
    for step in range(others.shape[0]):
        for near in range(others.shape[1]):
            other = others[step, near]
            hour = hours[step, near]
            own_forecast = own_levels[0, step]
            own_usual = own_levels[1, step]
            for day in range(distance.shape[2]):
                forecast = levels[0, other, day] - own_forecast
                usual = levels[1, other, day] - own_usual
                in_time = hour + ages[other, day]
                distance[step, near, day] = in_time + forecast * forecast + usual * usual


@in_place
def _gather(
    nearest: Integers,
    others: Integers,
    measured_kw: Array,
    given_kw: Array,
    own_kw: Array,
    sample: _Sample,
) -> None:
    """Fill a sample from the past days, with the first candidates in each row of `nearest`.

    A candidate's number is near · days + day. For its forecast and for its usual power:

        apart = the analogue's − the step's own, or 0 where one is unknown
        centre = the mean of apart, and given = apart − centre
    """
    days = len(measured_kw)
    steps, size = sample.measured_kw.shape
    for step in range(steps):
        for case in range(size):
            near = nearest[step, case] // days
            day = nearest[step, case] - near * days
            other = others[step, near]
            sample.measured_kw[step, case] = measured_kw[day, other]
            for kind in range(2):
                apart_kw = given_kw[day, other, kind] - own_kw[step, kind]
                apart_kw = 0.0 if math.isnan(apart_kw) else apart_kw
                sample.given_kw[step, case, kind] = apart_kw
                sample.centre_kw[step, 0, kind] += apart_kw
        for kind in range(2):
            sample.centre_kw[step, 0, kind] /= size
            for case in range(size):
                sample.given_kw[step, case, kind] -= sample.centre_kw[step, 0, kind]


class _Places(NamedTuple):
    """Where scores lie in a sorted sample: `SCORES`, and then three in each tail."""

    cell: Integers
    fraction: Array
    """How far each lies from that value to the next."""
    edge: float
    """The score beyond which too few values lie."""
    extreme: float
    """The score of the largest value."""


@lru_cache(maxsize=_MOST_ANALOGUES)
def _places(size: int) -> _Places:
    ranks = special.ndtri((np.arange(size) + 0.625) / (size + 0.25))  # Blom's plotting positions.
    edge = -ranks[max(size // 40, 1)]
    tail = np.array([edge / 3, edge, ranks[-1]])
    position = np.interp(np.concatenate([SCORES, -tail, tail]), ranks, np.arange(size))
    cell = np.minimum(position.astype(int), size - 2)
    return _Places(cell, position - cell, edge, ranks[-1])


def _quantiles(sorted_kw: Array) -> Array:
    """Of each row at `SCORES`. Beyond its outer few values they run on straight in the score."""
    cell, fraction, edge, extreme = _places(sorted_kw.shape[1])
    below_kw = sorted_kw[:, cell]
    found_kw = below_kw + fraction * (sorted_kw[:, cell + 1] - below_kw)
    quantiles_kw = found_kw[:, : len(SCORES)]
    for side, tail_kw in ((-1, found_kw[:, -6:-3]), (1, found_kw[:, -3:])):
        inner_kw, edge_kw, extreme_kw = tail_kw.T
        slope_kw = np.maximum(
            abs(edge_kw - inner_kw) / (2 * edge / 3), abs(extreme_kw - inner_kw) / (2 * extreme)
        )
        beyond = edge < side * SCORES
        further = SCORES[beyond] - side * edge
        quantiles_kw[:, beyond] = edge_kw[:, None] + slope_kw[:, None] * further
    return quantiles_kw
