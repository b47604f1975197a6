"""A source's distribution in each step, given its forecast and the time of day.

A sample of analogues is too small to show its own tails, and too sure of itself when the season
turns. So it is recalibrated by where past measurements fell in the distributions made for them.
"""

from typing import Any, NamedTuple

import numpy as np

from mgsim.forecast import analogues, day_share, energy_balance, peaks, recalibration
from mgsim.forecast.cache import Arrays, cached
from mgsim.model.shapes import KNOTS, NODES, WEIGHTS, at_scores
from mgsim.model.spec import Array, Integers

_RECALIBRATION_DAYS = 365
_RAW_DAYS = 14
"""The first days have so few analogues that their misses would widen every later distribution."""
_STEPS_AT_ONCE = 500
"""Days are taken together up to this many steps: few calls of NumPy, on arrays that stay small."""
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
        self._peaks_kw = np.fmax.reduce(self._measured_kw, axis=1)
        self._random = np.random.default_rng(0)
        days, steps = self._forecast_kw.shape
        self._found: Arrays = {
            "quantiles_kw": np.full((days, steps, len(KNOTS)), np.nan),
            "scores": np.full((days, steps), np.nan),
            "day_scores": np.full((days, len(day_share.SHARES)), np.nan),
            "raw_scores": np.full((days, steps), np.nan),
            "is_scored": np.zeros(days, bool),
            "missing_kw": np.zeros(days),
            "slopes_kw": np.zeros(days),
        }
        self._first = 0
        if done:
            self._first = len(done["scores"])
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
        return self._found

    def _advance(self, days: Integers, raw_kw: Array) -> None:
        """Through some days, from their analogues' quantiles, whose rows are steps end to end."""
        found = self._found
        limit_kw = self._limit_kw
        seen_kw = self._measured_kw[days] + 0 * self._forecast_kw[days]  # NaN if either is.
        low, high = recalibration.score_range(raw_kw, analogues.SCORES, seen_kw.ravel(), limit_kw)
        raw_scores = recalibration.any_within(low, high, self._random.random(len(low)))
        found["raw_scores"][days] = raw_scores.reshape(seen_kw.shape)
        found["is_scored"][days] = np.isfinite(seen_kw).any(axis=1)

        tables_kw = self._balanced(days, self._recalibrated(days, raw_kw), seen_kw)
        tables_kw[np.isnan(self._forecast_kw[days])] = np.nan
        found["quantiles_kw"][days] = tables_kw
        rows_kw = tables_kw.reshape(-1, len(KNOTS))
        low, high = recalibration.score_range(rows_kw, KNOTS, seen_kw.ravel(), limit_kw)
        found["scores"][days] = recalibration.mean_within(low, high).reshape(seen_kw.shape)
        found["day_scores"][days] = day_share.day_scores(tables_kw, seen_kw, limit_kw)

    def _scored_before(self, day: int) -> Integers:
        """The earlier days whose misses correct the distributions of a `day`."""
        scored = np.flatnonzero(self._found["is_scored"][:day])
        skipped = min(len(scored) // 3, _RAW_DAYS)
        return scored[skipped:][-_RECALIBRATION_DAYS:]

    def _recalibrated(self, days: Integers, raw_kw: Array) -> Array:
        """Tables by day, step and knot, each by the raw scores of the days before it."""
        knots = []
        for day in days:
            past_scores = self._found["raw_scores"][self._scored_before(day)]
            knots.append(recalibration.recalibrated_knots(past_scores))
        rows_kw = at_scores(raw_kw, np.concatenate(knots), analogues.SCORES)
        tables_kw = rows_kw.clip(0, self._limit_kw).reshape(len(days), -1, len(KNOTS))
        if np.isinf(self._limit_kw):
            for index, day in enumerate(days):
                peaks_kw = self._peaks_kw[max(day - _RECALIBRATION_DAYS, 0) : day]
                tables_kw[index] = peaks.restrained_kw(tables_kw[index], peaks_kw)
        return tables_kw

    def _balanced(self, days: Integers, tables_kw: Array, seen_kw: Array) -> Array:
        """The tables, shifted by how the energy of the days before compared with the model's."""
        found = self._found
        values_kw = (tables_kw @ _ON_NODES).clip(0, self._limit_kw)
        found["missing_kw"][days] = np.nansum(seen_kw - values_kw @ WEIGHTS, axis=1)
        # By Stein's lemma, a table's mean slope is the mean of score · power.
        slopes_kw = (values_kw @ (NODES * WEIGHTS)).clip(0)
        found["slopes_kw"][days] = slopes_kw.sum(axis=1, where=np.isfinite(seen_kw))

        shifts = []
        for day in days:
            past = self._scored_before(day)
            shift = energy_balance.score_shift(found["missing_kw"][past], found["slopes_kw"][past])
            shifts.append(shift)
        scores = KNOTS + np.repeat(shifts, tables_kw.shape[1])[:, None]
        rows_kw = at_scores(tables_kw.reshape(-1, len(KNOTS)), scores)
        return rows_kw.clip(0, self._limit_kw).reshape(tables_kw.shape)


def _moments_kw(tables_kw: Array, limit_kw: float) -> Array:
    """Each table's mean and standard deviation."""
    values_kw = (tables_kw @ _ON_NODES).clip(0, limit_kw)
    mean_kw = values_kw @ WEIGHTS
    sigma_kw = np.sqrt((values_kw - mean_kw[:, None]) ** 2 @ WEIGHTS)
    is_uncertain = sigma_kw > 1e-9 * mean_kw  # A smaller spread is only rounding.
    return np.array([mean_kw, sigma_kw * is_uncertain])
