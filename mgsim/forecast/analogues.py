"""What was measured in the past steps that were most like each step of a day.

This is an analogue ensemble. Steps are alike in their forecast, in what was usual at that time of
day in the week before, in the time of day, and in the date. Those at another level of power, such
as a timer's off and on, are left out.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mgsim.compiler import in_place
from mgsim.forecast.levels import Levels
from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array, Integers

SCORES = np.linspace(-3.0, 3.0, 25)
"""Normal scores at which a sample's quantiles are given."""

_MOST_DAYS = 400
_MOST_ANALOGUES = 200
_LEAST_ANALOGUES = 30
_LEAST_CASES = 4
_LEAST_AT_LEVEL = 2
"""A step with fewer analogues at its own level takes those of other levels too."""
_FURTHEST_ROOTS = 1e5
"""The most that the roots add to a distance, which keeps it below those of other levels."""
_OTHER_LEVEL = (1e6, 2e6)
"""By sign of `Levels`: what is added to the distance of a step that it puts at another level.

Such steps come after all others. Where the two signs disagree, the forecast gives way first.
"""
_HOURS_APART = np.arange(-4, 5)
"""On the same side of midnight. Steps less than an hour apart would tell little more."""
_USUAL_HALF_LIFE_DAYS = 7
# Differences that count alike. The root of a power is in its standard deviations.
_ROOT_SCALE = 0.5
_LEAST_ROOT_SPREAD = 0.02
"""As a share of the mean. Else a flat forecast would let the usual power outweigh the hour."""
_HOUR_SCALE = 1.5
_AGE_SCALE_DAYS = 30.0

_PRIOR_SLOPES = np.array([0.6, 0.4])
"""Of the measurement on the forecast, and on the usual power."""
_PRIOR_CASES = 10
"""How many cases those slopes weigh."""


class _Sample(NamedTuple):
    """By step and analogue. A step that has fewer analogues than others is filled up with zeros."""

    measured_kw: Array
    given_kw: Array
    """Its forecast and its usual power (last axis), less their means over the analogues."""
    centre_kw: Array
    """Those means, less the step's own forecast and usual power."""
    counts: Integers
    """By step: how many analogues it has."""


class Analogues:
    """Finds them among forecasts and measurements by day and step, with NaN for the unknown."""

    def __init__(self, forecast_kw: Array, measured_kw: Array, limit_kw: float) -> None:
        usual_kw = past_mean(measured_kw, _USUAL_HALF_LIFE_DAYS)
        usual_kw = np.where(np.isnan(usual_kw), forecast_kw, usual_kw)
        self._given_kw = np.ascontiguousarray(np.stack([forecast_kw, usual_kw], -1))
        roots = np.sqrt(self._given_kw.transpose(2, 1, 0)).astype(np.float32)
        self._roots = np.ascontiguousarray(np.nan_to_num(roots))
        powers = [np.isfinite(forecast_kw), np.sqrt(forecast_kw), forecast_kw]
        self._root_sums = np.nansum(powers, axis=2)
        """By day (columns): the count, the sum and the sum of squares of its forecast's roots."""
        self._measured_kw = np.ascontiguousarray(measured_kw)
        self._levels = Levels.of(forecast_kw, measured_kw)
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
        return _quantiles(np.sort(self._moved_kw(day, sample), axis=1), sample.counts)

    def _nearest(self, day: int) -> _Sample | None:
        """The analogues of each step of a `day`, or None if the past has too few cases."""
        end = 1 + int(np.flatnonzero(self._any_known[:day]).max(initial=-1))
        first = max(end - _MOST_DAYS, 0)
        cases = (self._cases_before[end] - self._cases_before[first]).min()
        if cases < _LEAST_CASES:
            return None
        scale = self._root_scale(first, end, day)
        steps = len(self._others)
        distance = np.empty((steps, len(_HOURS_APART), end - first))
        _measure_distances(
            self._roots[:, :, first:end] / scale,
            self._roots[:, :, day] / scale,
            (end - np.arange(first, end)) / _AGE_SCALE_DAYS + self._unknown[:, first:end],
            self._others,
            self._hours_apart,
            distance,
        )
        for sign, added in enumerate(_OTHER_LEVEL):
            signs_kw = np.ascontiguousarray(self._levels.signs_kw[sign, first:end].T)
            least_kw, greatest_kw = self._levels.range_kw(sign, day)
            _set_levels_apart(signs_kw, least_kw, greatest_kw, self._others, added, distance)

        wanted = 2 * self._share_known[first:end].sum()
        size = int(min(max(wanted, _LEAST_ANALOGUES), _MOST_ANALOGUES, cases))
        nearest, counts = _nearest_at_level(distance.reshape(steps, -1), size)
        sample = _Sample(
            np.zeros((steps, size)), np.zeros((steps, size, 2)), np.zeros((steps, 1, 2)), counts
        )
        past = slice(first, end)
        here_kw = self._given_kw[day]
        _gather(
            nearest, self._others, self._measured_kw[past], self._given_kw[past], here_kw, sample
        )
        return sample

    def _root_scale(self, first: int, end: int, day: int) -> float:
        """The unit in which roots differ, from the forecasts of some past days and of a `day`."""
        count, total, squares = self._root_sums[:, first:end].sum(axis=1) + self._root_sums[:, day]
        mean = total / count
        variance = max(squares / count - mean**2, (_LEAST_ROOT_SPREAD * mean) ** 2)
        return _ROOT_SCALE * math.sqrt(variance) + 1e-12

    def _moved_kw(self, day: int, sample: _Sample) -> Array:
        """The measurements, scaled to each step's own forecast along a local regression.

        To scale, and not to shift, keeps a calm or a night at zero. What only fills a row up
        becomes infinite, so that it is sorted last.
        """
        measured_kw, given_kw, centre_kw, counts = sample
        is_analogue = np.arange(measured_kw.shape[1]) < counts[:, None]
        mean_kw = (measured_kw.sum(axis=1) / counts)[:, None]
        deviations_kw = (measured_kw - mean_kw) * is_analogue
        squares = given_kw.mT @ given_kw
        # A ridge regression, which shrinks towards the prior slopes.
        variance = (deviations_kw**2).sum(axis=1) / counts
        variance += 1e-9 * (mean_kw[:, 0] ** 2 + squares.trace(axis1=1, axis2=2) / counts)
        ridge = (_PRIOR_CASES * variance + 1e-100)[:, None, None]
        gram = squares + ridge * np.eye(2)
        moments = given_kw.mT @ deviations_kw[..., None] + ridge * _PRIOR_SLOPES[:, None]
        slopes = np.linalg.solve(gram, moments)
        # What the regression expects of the step itself, and of each of its analogues.
        here_kw = np.maximum(mean_kw - (centre_kw @ slopes)[..., 0], 0.1 * mean_kw)
        here_kw = self._levels.kept_at_level_kw(day, here_kw[:, 0], mean_kw[:, 0])[:, None]
        there_kw = np.maximum(mean_kw + (given_kw @ slopes)[..., 0], 0.5 * mean_kw)
        moved_kw = measured_kw * here_kw / np.maximum(there_kw, 1e-100)
        moved_kw = moved_kw.clip(max=self._limit_kw)
        moved_kw[measured_kw >= self._limit_kw] = self._limit_kw
        moved_kw[~is_analogue] = np.inf
        return moved_kw


def _nearest_at_level(distance: Array, size: int) -> tuple[Integers, Integers]:
    """The `size` nearest candidates of each step (rows), and how many of the first it may use."""
    nearest = distance.argpartition(size - 1)[:, :size]
    counts = np.full(len(nearest), size)
    furthest = distance[np.arange(len(nearest)), nearest[:, -1]]
    for step in np.flatnonzero(furthest >= min(_OTHER_LEVEL)):
        distances = distance[step, nearest[step]]
        nearest[step] = nearest[step, distances.argsort()]
        for too_far in _OTHER_LEVEL:
            count = np.count_nonzero(distances < too_far)
            if count >= _LEAST_AT_LEVEL:
                counts[step] = count
                break
    return np.ascontiguousarray(nearest), counts


@in_place
def _measure_distances(
    roots: Array, own_roots: Array, ages: Array, others: Integers, hours: Array, distance: Array
) -> None:
    """Fill `distance`, by step, by the other step near it, and by past day.

    distance = hours + age + (difference of forecast roots)² + (difference of usual roots)²
    """
    for step in range(others.shape[0]):
        for near in range(others.shape[1]):
            other = others[step, near]
            hour = hours[step, near]
            own_forecast = own_roots[0, step]
            own_usual = own_roots[1, step]
            for day in range(distance.shape[2]):
                forecast = roots[0, other, day] - own_forecast
                usual = roots[1, other, day] - own_usual
                in_time = hour + ages[other, day]
                in_power = min(forecast * forecast + usual * usual, _FURTHEST_ROOTS)
                distance[step, near, day] = in_time + in_power


@in_place
def _set_levels_apart(
    signs_kw: Array,
    least_kw: Array,
    greatest_kw: Array,
    others: Integers,
    added: float,
    distance: Array,
) -> None:
    """Add to the `distance` of each candidate whose sign (by step and day) is out of range."""
    for step in range(others.shape[0]):
        low_kw = least_kw[step]
        high_kw = greatest_kw[step]
        for near in range(others.shape[1]):
            other = others[step, near]
            for day in range(distance.shape[2]):
                sign_kw = signs_kw[other, day]
                is_outside = (sign_kw < low_kw) | (sign_kw > high_kw)
                distance[step, near, day] += added if is_outside else 0.0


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
    for step in range(len(sample.counts)):
        size = sample.counts[step]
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
    """Where scores lie in a sorted sample: `SCORES`, and then three in each tail.

    The rows of each field are by the size of the sample.
    """

    cell: Integers
    fraction: Array
    """How far each lies from that value to the next."""
    edge: Array
    """The score beyond which too few values lie."""
    extreme: Array
    """The score of the largest value."""


@cache
def _places() -> _Places:
    rows = []
    for count in range(_MOST_ANALOGUES + 1):
        size = max(count, _LEAST_AT_LEVEL)
        ranks = special.ndtri((np.arange(size) + 0.625) / (size + 0.25))  # Blom's positions.
        outer = max(size // 40, 1) if size >= _LEAST_CASES else 0
        edge = -ranks[outer]
        tail = np.array([edge / 3, edge, ranks[-1]])
        position = np.interp(np.concatenate([SCORES, -tail, tail]), ranks, np.arange(size))
        cell = np.minimum(position.astype(int), size - 2)
        rows.append((cell, position - cell, [edge], [ranks[-1]]))
    return _Places(*map(np.array, zip(*rows, strict=True)))


def _quantiles(sorted_kw: Array, counts: Integers) -> Array:
    """Of the first `counts` values of each row, at `SCORES`.

    Beyond the outer few values they run on straight in the score.
    """
    cell, fraction, edge, extreme = (by_size[counts] for by_size in _places())
    rows = np.arange(len(counts))[:, None]
    below_kw = sorted_kw[rows, cell]
    found_kw = below_kw + fraction * (sorted_kw[rows, cell + 1] - below_kw)
    quantiles_kw = found_kw[:, : len(SCORES)]
    for side, tail_kw in ((-1, found_kw[:, -6:-3]), (1, found_kw[:, -3:])):
        inner_kw, edge_kw, extreme_kw = tail_kw.T[..., None]
        slope_kw = np.maximum(
            abs(edge_kw - inner_kw) / (2 * edge / 3), abs(extreme_kw - inner_kw) / (2 * extreme)
        )
        straight_kw = edge_kw + slope_kw * (SCORES - side * edge)
        quantiles_kw = np.where(edge < side * SCORES, straight_kw, quantiles_kw)
    return quantiles_kw
