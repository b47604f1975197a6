"""A source's distribution in each step, given its forecast and the time of day.

A sample of analogues is too small to show its own tails, and too sure of itself when the season
turns. So it is recalibrated by where past measurements fell in the distributions made for them.
"""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from mgsim.forecast import analogues, day_share, recalibration
from mgsim.forecast.cache import Arrays, cached
from mgsim.model.shapes import KNOTS, NODES, WEIGHTS, at_scores
from mgsim.model.spec import Array, Integers

_RECALIBRATION_DAYS = 365
_PEAK_QUANTILE = 0.995
_ENERGY_HALF_LIFE_DAYS = 30
_STEPS_AT_ONCE = 500
"""Days are taken together up to this many steps: few calls of NumPy, on arrays that stay small."""
_MEDIAN_AND_HIGH = np.isin(KNOTS, [0, 2])
_ON_NODES = at_scores(np.eye(len(KNOTS)), NODES)
"""Interpolation is linear, so a product with this matrix gives tables at `NODES`."""


class Conditional(NamedTuple):
    """Each day's distributions, each made from the days before it alone."""

    quantiles_kw: Array
    """By day, step and knot. NaN where there is no forecast, or too little past."""
    scores: Array
    """By day and step: the normal score of what was measured. NaN where that tells nothing."""
    day_scores: Array
    """By day: those of its energy, as `day_share` defines them."""

    def error_keys(self, days: Integers, forecast_kw: Array, limit_kw: float) -> dict[str, Any]:
        """The keys of an `ErrorModel` for some `days` end to end, which have these forecasts."""
        tables_kw = self.quantiles_kw[days]
        moments_kw = [_moments_kw(day, limit_kw) for day in tables_kw]
        mean_kw, sigma_kw = np.concatenate(moments_kw, axis=1)
        tables_kw = tables_kw.reshape(-1, len(KNOTS))
        scale_kw = np.where(sigma_kw > 0, sigma_kw, np.inf)
        shapes = (tables_kw - mean_kw[:, None]) / scale_kw[:, None]
        shapes = shapes.round(4)  # To keep files small. What lay at a limit must not move off it.
        outwards = (tables_kw >= limit_kw).astype(float) - (tables_kw <= 0)
        shapes += 1e-4 * outwards
        return {
            "mean_kw": mean_kw - forecast_kw.ravel(),
            "sigma_kw": sigma_kw,
            "shapes": shapes.round(4).tolist(),
        }


def fit_conditional(forecast_kw: Array, measured_kw: Array, limit_kw: float) -> Conditional:
    """Give each day a distribution from the days before it.

    Args:
        forecast_kw: Day-ahead forecasts by day and step, with NaN where there is none.
        measured_kw: Measurements in the same layout. They may end some days sooner.
        limit_kw: The most that the source can give.

    Returns:
        The distributions and scores of every day that `forecast_kw` has.
    """
    past_days = len(measured_kw)
    ahead = (0, len(forecast_kw) - past_days), (0, 0)
    both_kw = np.array([forecast_kw, np.pad(measured_kw, ahead, constant_values=np.nan)])

    def walk_past() -> Arrays:
        return _Walk(both_kw[:, :past_days], limit_kw).finish()

    def walk_ahead() -> Arrays:
        return _Walk(both_kw, limit_kw, past).finish()

    # The past is kept apart, since a run over a history and its diagnostics have it in common.
    past = cached(both_kw[:, :past_days], ("conditional", limit_kw), walk_past)
    whole = past
    if len(forecast_kw) > past_days:
        whole = cached(both_kw, ("conditional", limit_kw, past_days), walk_ahead)
    return Conditional(*(whole[name] for name in Conditional._fields))


class _Walk:
    """Goes through the days in order. Whatever does not rest on the day before is done in bulk."""

    def __init__(self, both_kw: Array, limit_kw: float, done: Arrays | None = None) -> None:
        """From forecasts and measurements. `done` is what a walk over the first days gave."""
        self._forecast_kw = both_kw[0]
        self._measured_kw = np.minimum(both_kw[1], limit_kw)
        self._limit_kw = limit_kw
        self._analogues = analogues.Analogues(self._forecast_kw, self._measured_kw, limit_kw)
        self._random = np.random.default_rng(0)
        days, steps = self._forecast_kw.shape
        self._found: Arrays = {
            "quantiles_kw": np.full((days, steps, len(KNOTS)), np.nan),
            "scores": np.full((days, steps), np.nan),
            "day_scores": np.full((days, len(day_share.SHARES)), np.nan),
            "raw_scores": np.full((days, steps), np.nan),
            "is_scored": np.zeros(days, bool),
        }
        self._first = 0
        self._energy = _EnergyBalance()
        if done:
            self._first = len(done["scores"])
            self._energy = _EnergyBalance(*done["energy"])
            for name, by_day in self._found.items():
                by_day[: self._first] = done[name]

    def finish(self) -> Arrays:
        """The fields of a `Conditional`, and what is needed to go on to days not yet measured."""
        days, steps = self._forecast_kw.shape
        has_forecast = np.isfinite(self._forecast_kw).any(axis=1)
        at_once = max(_STEPS_AT_ONCE // steps, 1)
        for start in range(self._first, days, at_once):
            raw_kw = {}
            for day in range(start, min(start + at_once, days)):
                quantiles_kw = self._analogues.quantiles_kw(day) if has_forecast[day] else None
                if quantiles_kw is not None:
                    raw_kw[day] = quantiles_kw
            if raw_kw:
                self._advance(np.array(list(raw_kw)), np.concatenate(list(raw_kw.values())))
        return self._found | {"energy": np.array(astuple(self._energy))}

    def _advance(self, days: Integers, raw_kw: Array) -> None:
        """Through some days, from their analogues' quantiles, whose rows are steps end to end."""
        found = self._found
        limit_kw = self._limit_kw
        seen_kw = self._measured_kw[days] + 0 * self._forecast_kw[days]  # NaN if either is.
        low, high = recalibration.score_range(raw_kw, analogues.SCORES, seen_kw.ravel(), limit_kw)
        raw_scores = recalibration.any_within(low, high, self._random.random(len(low)))
        found["raw_scores"][days] = raw_scores.reshape(seen_kw.shape)
        found["is_scored"][days] = np.isfinite(seen_kw).any(axis=1)

        tables_kw = self._balanced(self._recalibrated(days, raw_kw), seen_kw)
        tables_kw[np.isnan(self._forecast_kw[days])] = np.nan
        found["quantiles_kw"][days] = tables_kw
        rows_kw = tables_kw.reshape(-1, len(KNOTS))
        low, high = recalibration.score_range(rows_kw, KNOTS, seen_kw.ravel(), limit_kw)
        found["scores"][days] = recalibration.mean_within(low, high).reshape(seen_kw.shape)
        found["day_scores"][days] = day_share.day_scores(tables_kw, seen_kw, limit_kw)

    def _recalibrated(self, days: Integers, raw_kw: Array) -> Array:
        """Tables by day, step and knot, each by the raw scores of the days before it."""
        knots = []
        for day in days:
            scored = np.flatnonzero(self._found["is_scored"][:day])[-_RECALIBRATION_DAYS:]
            knots.append(recalibration.recalibrated_knots(self._found["raw_scores"][scored]))
        rows_kw = at_scores(raw_kw, np.concatenate(knots), analogues.SCORES)
        tables_kw = rows_kw.clip(0, self._limit_kw).reshape(len(days), -1, len(KNOTS))
        if np.isinf(self._limit_kw):
            for index, day in enumerate(days):
                past_kw = self._measured_kw[max(day - _RECALIBRATION_DAYS, 0) : day]
                tables_kw[index] = _restrained(tables_kw[index], past_kw)
        return tables_kw

    def _balanced(self, tables_kw: Array, seen_kw: Array) -> Array:
        """The tables, scaled by how the energy of the days before compared with the model's."""
        limit_kw = self._limit_kw
        means_kw = (tables_kw @ _ON_NODES).clip(0, limit_kw) @ WEIGHTS
        factors = np.empty((len(tables_kw), 1, 1))
        for index, day_kw in enumerate(seen_kw):
            factors[index] = self._energy.factor()
            self._energy.add(day_kw, means_kw[index])
        certain = tables_kw[..., :1] >= (1 - 1e-6) * tables_kw[..., -1:]
        balanced_kw = (np.where(certain, 1, factors) * tables_kw).clip(max=limit_kw)
        return np.where(tables_kw < limit_kw, balanced_kw, limit_kw)


def _restrained(tables_kw: Array, past_kw: Array) -> Array:
    """With tails that grow ever more slowly beyond the site's own peaks, for want of a rating.

    The scores that are most extreme come from steps whose analogues were all alike. Applied to a
    step whose analogues already span the peaks, they would give a power never seen nor possible.
    """
    known_kw = past_kw[np.isfinite(past_kw)]
    if len(known_kw) == 0:
        return tables_kw
    peak_kw = np.quantile(known_kw, _PEAK_QUANTILE)
    median_kw, high_kw = tables_kw[:, _MEDIAN_AND_HIGH].T[..., None]
    start_kw = np.maximum(peak_kw, high_kw)
    scale_kw = high_kw - median_kw + 1e-9 * peak_kw + 1e-100
    beyond = np.maximum(tables_kw - start_kw, 0) / scale_kw
    return np.minimum(tables_kw, start_kw) + scale_kw * np.log1p(beyond)


def _moments_kw(tables_kw: Array, limit_kw: float) -> Array:
    """Each table's mean and standard deviation."""
    values_kw = (tables_kw @ _ON_NODES).clip(0, limit_kw)
    mean_kw = values_kw @ WEIGHTS
    sigma_kw = np.sqrt((values_kw - mean_kw[:, None]) ** 2 @ WEIGHTS)
    is_uncertain = sigma_kw > 1e-9 * mean_kw  # A smaller spread is only rounding.
    return np.array([mean_kw, sigma_kw * is_uncertain])


@dataclass
class _EnergyBalance:
    """Keeps the model from inventing energy: its recent means are held to the measured ones."""

    measured_kw: float = 0.0
    modelled_kw: float = 0.0
    days: float = 0.0

    def add(self, measured_kw: Array, modelled_kw: Array) -> None:
        """Take in one day's measurements, and the model's means of the same steps."""
        known = np.isfinite(measured_kw)
        if known.any():
            fade = 0.5 ** (1 / _ENERGY_HALF_LIFE_DAYS)
            self.measured_kw = fade * self.measured_kw + measured_kw[known].sum()
            self.modelled_kw = fade * self.modelled_kw + modelled_kw[known].sum()
            self.days += 1

    def factor(self) -> float:
        """Measured over modelled energy, kept within 0.5 to 2, and shrunk to 1 at first."""
        if not self.modelled_kw:
            return 1.0
        ratio = min(max(self.measured_kw / self.modelled_kw, 0.5), 2)
        return 1 + (ratio - 1) * self.days / (self.days + recalibration.PRIOR_DAYS)
