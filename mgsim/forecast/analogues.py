"""What was measured in the past steps that were most like each step of a day.

This is an analogue ensemble. Steps are alike in their forecast, in what was usual at that time of
day in the week before, in the time of day, and in the date.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array

SCORES = np.linspace(-3.0, 3.0, 25)
"""Normal scores at which a sample's quantiles are given."""

_MOST_DAYS = 400
_MOST_ANALOGUES, _LEAST_ANALOGUES, _LEAST_CASES = 200, 30, 4
_HOURS_APART = np.arange(-4, 5)
"""On the same side of midnight. Steps less than an hour apart would tell little more."""
_USUAL_HALF_LIFE_DAYS = 7
_LEVEL_SCALE, _HOUR_SCALE, _AGE_SCALE_DAYS = 0.5, 1.5, 30.0
"""Differences that count alike. A level is the root of a power, in its standard deviations."""
_PRIOR_SLOPES, _PRIOR_CASES = np.array([0.6, 0.4]), 10
"""On the forecast and on the usual power, and how many cases that belief weighs."""


class _Sample(NamedTuple):
    """By step and analogue."""

    measured_kw: Array
    apart_kw: Array
    """Its forecast and its usual power (last axis), less those of the step itself."""


class Analogues:
    """Of day-ahead forecasts and measurements by day and step, with NaN where one is unknown."""

    def __init__(self, forecast_kw: Array, measured_kw: Array, limit_kw: float) -> None:
        usual_kw = past_mean(measured_kw, _USUAL_HALF_LIFE_DAYS)
        self._given_kw = np.stack(
            [forecast_kw, np.where(np.isnan(usual_kw), forecast_kw, usual_kw)], -1
        )
        self._levels = np.sqrt(self._given_kw.transpose(2, 1, 0)).astype(np.float32)
        self._measured_kw, self._limit_kw = measured_kw, limit_kw
        self._known = np.isfinite(forecast_kw + measured_kw)
        steps = measured_kw.shape[1]
        others = np.arange(steps)[:, None] + _HOURS_APART * (steps // 24)
        self._others = others.clip(0, steps - 1)
        self._hours_apart = np.where(
            others == self._others, (_HOURS_APART / _HOUR_SCALE) ** 2, np.inf
        )

    def quantiles_kw(self, day: int) -> Array | None:
        """By step and score, from the days before this one. None if those are too few."""
        if (sample := self._nearest(day)) is None:
            return None
        return _quantiles(np.sort(self._moved_kw(sample), axis=1))

    def _nearest(self, day: int) -> _Sample | None:
        end = 1 + int(np.flatnonzero(self._known[:day].any(axis=1)).max(initial=-1))
        first = max(end - _MOST_DAYS, 0)
        known = self._known[first:end].T[self._others] & np.isfinite(self._hours_apart)[..., None]
        if (cases := known.sum(axis=(1, 2)).min()) < _LEAST_CASES:
            return None
        levels = self._levels[:, :, [*range(first, end), day]]
        scale = _LEVEL_SCALE * np.nanstd(levels[0]) + 1e-12
        distance = self._hours_apart[..., None] + (end - np.arange(first, end)) / _AGE_SCALE_DAYS
        for level in np.nan_to_num(levels) / scale:
            distance += (level[self._others, :-1] - level[:, -1, None, None]) ** 2
        distance = np.where(known, distance, np.inf).reshape(len(known), -1)

        wanted = 2 * self._known[first:end].mean(axis=1).sum()
        size = int(min(max(wanted, _LEAST_ANALOGUES), _MOST_ANALOGUES, cases))
        offset, days = np.divmod(distance.argpartition(size - 1)[:, :size], end - first)
        then = first + days, np.take_along_axis(self._others, offset, axis=1)
        apart_kw = np.nan_to_num(self._given_kw[then] - self._given_kw[day, :, None])
        return _Sample(self._measured_kw[then], apart_kw)

    def _moved_kw(self, sample: _Sample) -> Array:
        """The measurements, scaled to each step's own forecast along a local regression.

        To scale, and not to shift, keeps a calm or a night at zero.
        """
        measured_kw, centre_kw = sample.measured_kw, sample.apart_kw.mean(axis=1, keepdims=True)
        mean_kw, given_kw = measured_kw.mean(axis=1, keepdims=True), sample.apart_kw - centre_kw
        size = measured_kw.var(axis=1) + 1e-9 * (mean_kw[:, 0] ** 2 + given_kw.var(axis=(1, 2)))
        prior = (_PRIOR_CASES * size + 1e-100)[:, None, None]
        gram = given_kw.mT @ given_kw + prior * np.eye(2)
        slopes = np.linalg.solve(
            gram, given_kw.mT @ measured_kw[..., None] + prior * _PRIOR_SLOPES[:, None]
        )
        here_kw = np.maximum(mean_kw - (centre_kw @ slopes)[..., 0], 0.1 * mean_kw)
        there_kw = np.maximum(mean_kw + (given_kw @ slopes)[..., 0], 0.5 * mean_kw)
        moved_kw = measured_kw * here_kw / np.maximum(there_kw, 1e-100)
        return np.where(
            measured_kw < self._limit_kw, moved_kw.clip(max=self._limit_kw), self._limit_kw
        )


def _quantiles(sorted_kw: Array) -> Array:
    """Of each row at `SCORES`. Beyond its outer few values they run on straight in the score."""
    size = sorted_kw.shape[1]
    ranks = special.ndtri((np.arange(size) + 0.625) / (size + 0.25))  # Blom's plotting positions.

    def at(scores: Array) -> Array:
        position = np.interp(scores, ranks, np.arange(size))
        cell = np.minimum(position.astype(int), size - 2)
        return sorted_kw[:, cell] + (position - cell) * np.diff(sorted_kw)[:, cell]

    quantiles_kw, edge = at(SCORES), -ranks[max(size // 40, 1)]
    for side in (-1, 1):
        inner_kw, edge_kw, extreme_kw = at(side * np.array([edge / 3, edge, ranks[-1]])).T
        slope_kw = np.maximum(
            abs(edge_kw - inner_kw) / (2 * edge / 3), abs(extreme_kw - inner_kw) / (2 * ranks[-1])
        )
        beyond = edge < side * SCORES
        quantiles_kw[:, beyond] = edge_kw[:, None] + np.outer(
            slope_kw, SCORES[beyond] - side * edge
        )
    return quantiles_kw
