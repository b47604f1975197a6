"""A source's distribution in each step, given its forecast and the time of day.

A sample of analogues is too small to show its own tails, and too sure of itself when the season
turns. So it is recalibrated by where past measurements fell in the distributions made for them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mgsim.forecast import analogues, day_share
from mgsim.forecast.cache import Arrays, cached
from mgsim.model.shapes import KNOTS, NODES, WEIGHTS, at_scores
from mgsim.model.spec import Array

_RECALIBRATION_DAYS = 365
_PRIOR_DAYS, _PRIOR_DOF = 10, 8
"""A short history leans on Student-t tails, which weigh as much as this many days."""
_SPREAD_PRIOR_DAYS = 20
_TAIL_COUNT = 20
_PEAK_QUANTILE = 0.995
_ENERGY_HALF_LIFE_DAYS = 30


class Conditional(NamedTuple):
    """Each day's distributions, each made from the days before it alone."""

    quantiles_kw: Array
    """By day, step and knot. NaN where there is no forecast, or too little past."""
    scores: Array
    """By day and step: the normal score of what was measured. NaN where that tells nothing."""
    day_scores: Array
    """By day: those of its energy, as `day_share` defines them."""

    def error_keys(self, days: Any, forecast_kw: Array, limit_kw: float) -> dict[str, Any]:
        """The keys of an `ErrorModel` for some days end to end, which have these forecasts."""
        tables_kw = self.quantiles_kw[days]
        mean_kw, sigma_kw = np.concatenate(
            [_moments_kw(day, limit_kw) for day in tables_kw], axis=1
        )
        tables_kw = tables_kw.reshape(-1, len(KNOTS))
        shapes = (tables_kw - mean_kw[:, None]) / np.where(sigma_kw > 0, sigma_kw, np.inf)[:, None]
        shapes = shapes.round(4)  # To keep files small. What lay at a limit must not move off it.
        shapes += 1e-4 * (1.0 * (tables_kw >= limit_kw) - (tables_kw <= 0))
        return {
            "mean_kw": mean_kw - forecast_kw.ravel(),
            "sigma_kw": sigma_kw,
            "shapes": shapes.round(4).tolist(),
        }


def fit_conditional(forecast_kw: Array, measured_kw: Array, limit_kw: float) -> Conditional:
    """From day-ahead forecasts and measurements, by day and step, with NaN where one is unknown."""

    def fit() -> Arrays:
        return _walk(forecast_kw, np.minimum(measured_kw, limit_kw), limit_kw)._asdict()

    return Conditional(
        **cached(np.array([forecast_kw, measured_kw]), ("conditional", limit_kw), fit)
    )


def _walk(forecast_kw: Array, measured_kw: Array, limit_kw: float) -> Conditional:
    like, luck = analogues.Analogues(forecast_kw, measured_kw, limit_kw), np.random.default_rng(0)
    quantiles_kw = np.full((*forecast_kw.shape, len(KNOTS)), np.nan)
    raw_scores, scores = np.full((2, *forecast_kw.shape), np.nan)
    of_days = np.full((len(forecast_kw), len(day_share.SHARES)), np.nan)
    energy, scored = _EnergyBalance(), list[int]()
    for day in np.flatnonzero(np.isfinite(forecast_kw).any(axis=1)).tolist():
        if (raw_kw := like.quantiles_kw(day)) is None:
            continue
        knots = _recalibrated_knots(raw_scores[scored[-_RECALIBRATION_DAYS:]])
        tables_kw = at_scores(raw_kw, knots, analogues.SCORES).clip(0, limit_kw)
        if np.isinf(limit_kw):
            tables_kw = _restrained(tables_kw, measured_kw[max(day - _RECALIBRATION_DAYS, 0) : day])
        certain = tables_kw[:, :1] >= (1 - 1e-6) * tables_kw[:, -1:]
        balanced_kw = (np.where(certain, 1, energy.factor()) * tables_kw).clip(max=limit_kw)
        quantiles_kw[day] = np.where(tables_kw < limit_kw, balanced_kw, limit_kw)
        quantiles_kw[day, np.isnan(forecast_kw[day])] = np.nan

        seen_kw = measured_kw[day] + 0 * forecast_kw[day]
        energy.add(seen_kw, _moments_kw(tables_kw, limit_kw)[0])
        low, high = _score_range(raw_kw, analogues.SCORES, seen_kw, limit_kw)
        raw_scores[day] = _any_within(low, high, luck.random(len(low)))
        scores[day] = _mean_within(*_score_range(quantiles_kw[day], KNOTS, seen_kw, limit_kw))
        if np.isfinite(seen_kw).any():
            scored.append(day)
            of_days[day] = day_share.day_scores(quantiles_kw[day], seen_kw, limit_kw)
    return Conditional(quantiles_kw, scores, of_days)


def _restrained(tables_kw: Array, past_kw: Array) -> Array:
    """With tails that grow ever more slowly beyond the site's own peaks, for want of a rating.

    The scores that are most extreme come from steps whose analogues were all alike. Applied to a
    step whose analogues already span the peaks, they would give a power never seen nor possible.
    """
    if not np.isfinite(past_kw).any():
        return tables_kw
    peak_kw = np.nanquantile(past_kw, _PEAK_QUANTILE)
    median_kw, high_kw = tables_kw[:, np.isin(KNOTS, [0, 2])].T[..., None]
    start_kw, scale_kw = np.maximum(peak_kw, high_kw), high_kw - median_kw + 1e-9 * peak_kw + 1e-100
    beyond = np.maximum(tables_kw - start_kw, 0) / scale_kw
    return np.minimum(tables_kw, start_kw) + scale_kw * np.log1p(beyond)


def _moments_kw(tables_kw: Array, limit_kw: float) -> Array:
    """Each table's mean and standard deviation."""
    values_kw = at_scores(tables_kw, NODES).clip(0, limit_kw)
    mean_kw = values_kw @ WEIGHTS
    sigma_kw = np.sqrt((values_kw - mean_kw[:, None]) ** 2 @ WEIGHTS)
    return np.array([mean_kw, sigma_kw * (sigma_kw > 1e-9 * mean_kw)])


class _EnergyBalance:
    """Keeps the model from inventing energy: its recent means are held to the measured ones."""

    def __init__(self) -> None:
        self._measured_kw = self._modelled_kw = self._days = 0.0

    def add(self, measured_kw: Array, modelled_kw: Array) -> None:
        if (known := np.isfinite(measured_kw)).any():
            fade = 0.5 ** (1 / _ENERGY_HALF_LIFE_DAYS)
            self._measured_kw = fade * self._measured_kw + measured_kw[known].sum()
            self._modelled_kw = fade * self._modelled_kw + modelled_kw[known].sum()
            self._days += 1

    def factor(self) -> float:
        ratio = np.clip(self._measured_kw / self._modelled_kw, 0.5, 2) if self._modelled_kw else 1
        return 1 + (ratio - 1) * self._days / (self._days + _PRIOR_DAYS)


def _score_range(tables_kw: Array, knots: Array, seen_kw: Array, limit_kw: float) -> Array:
    """The least and the greatest score at which each step's table gives what was measured."""
    ends, steps = [], np.arange(len(seen_kw))
    for below in (tables_kw < seen_kw[:, None], tables_kw <= seen_kw[:, None]):
        cell = np.clip((count := below.sum(axis=1)) - 1, 0, len(knots) - 2)
        start_kw, rise_kw = tables_kw[steps, cell], np.diff(tables_kw)[steps, cell]
        way = np.where(count > 0, np.inf, -np.inf)  # Beyond a table whose end is flat.
        np.divide(seen_kw - start_kw, rise_kw, out=way, where=rise_kw > 1e-100)
        ends.append(knots[cell] + way * (knots[1] - knots[0]))
    low = np.where(seen_kw <= 0, -np.inf, ends[0])
    high = np.where(seen_kw >= limit_kw, np.inf, ends[1])
    chance = special.ndtr(high) - special.ndtr(low)
    tells_little = np.isnan(seen_kw) | (chance > 0.9) | (np.isinf(low) & (low == high))
    return np.where(tells_little, np.nan, [low, high]).clip(-12, 12)


def _any_within(low: Array, high: Array, luck: Array) -> Array:
    """One score from each range, so that all together are normal if the tables are right."""
    chance = special.ndtr(low) + luck * (special.ndtr(high) - special.ndtr(low))
    return special.ndtri(chance).clip(low, high)


def _mean_within(low: Array, high: Array) -> Array:
    """The mean of a normal score within each range."""
    chance = special.ndtr(high) - special.ndtr(low)
    moment = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    mean = np.where(chance > 1e-9, moment / np.maximum(chance, 1e-9), np.clip(0, low, high))
    return mean.clip(KNOTS[0], KNOTS[-1])


def _recalibrated_knots(past_scores: Array) -> Array:
    """By step: the raw score below which past measurements fell as often as each knot says.

    Each step has a spread of its own, and all share one shape. Beyond the outer few scores, its
    tails are exponential with the mean excess of those few.
    """
    known, chances = np.isfinite(past_scores), special.ndtr(KNOTS)
    prior = special.stdtrit(_PRIOR_DOF, chances)
    if known.sum() < 3 * _TAIL_COUNT:
        return prior
    centred = np.where(known, past_scores - past_scores[known].mean(), 0)
    sizes = abs(centred) / (abs(centred[known]).mean() + 1e-12)
    spread = (sizes.sum(axis=0) + _SPREAD_PRIOR_DAYS) / (known.sum(axis=0) + _SPREAD_PRIOR_DAYS)
    scores = np.sort((centred / spread)[known])

    seen = np.interp(chances, (np.arange(len(scores)) + 0.5) / len(scores), scores)
    count = max(_TAIL_COUNT, len(scores) // 100)
    for side, outer in ((-1, scores[count::-1]), (1, scores[-count - 1 :])):
        rarer = count / len(scores) / special.ndtr(-side * KNOTS)
        seen = np.where(rarer > 1, outer[0] + (outer[1:].mean() - outer[0]) * np.log(rarer), seen)
    days = known.any(axis=1).sum()
    shape = np.maximum.accumulate((days * seen + _PRIOR_DAYS * prior) / (days + _PRIOR_DAYS))
    return np.outer(spread, shape)
