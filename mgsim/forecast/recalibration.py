"""Where measurements fell in the distributions made for them, and what that says of the next."""

import numpy as np
from scipy import special

from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array

PRIOR_DAYS = 10
"""A short history leans on Student-t tails, which weigh as much as this many days."""
_PRIOR_DOF = 8
_SPREAD_PRIOR_SCORES = 20
"""A spread is shrunk towards that of all scores, which weighs as much as this many of its own."""
_SPREAD_HALF_LIFE_DAYS = 30
_TAIL_COUNT = 20
_CHANCES = special.ndtr(KNOTS)
_PRIOR = special.stdtrit(_PRIOR_DOF, _CHANCES)


def score_range(tables_kw: Array, knots: Array, seen_kw: Array, limit_kw: float) -> Array:
    """The least and the greatest score at which each step's table gives what was measured.

    Args:
        tables_kw: Quantiles by step and knot.
        knots: Their normal scores, evenly spaced.
        seen_kw: The measurement of each step, or NaN.
        limit_kw: The most that the source can give.

    Returns:
        A row of each, by step. Both are NaN where the measurement tells little.
    """
    ends = []
    steps = np.arange(len(seen_kw))
    for below in (tables_kw < seen_kw[:, None], tables_kw <= seen_kw[:, None]):
        count = below.sum(axis=1)
        cell = np.clip(count - 1, 0, len(knots) - 2)
        start_kw = tables_kw[steps, cell]
        rise_kw = tables_kw[steps, cell + 1] - start_kw
        fraction = np.where(count > 0, np.inf, -np.inf)  # Beyond a table whose end is flat.
        np.divide(seen_kw - start_kw, rise_kw, out=fraction, where=rise_kw > 1e-100)
        ends.append(knots[cell] + fraction * (knots[1] - knots[0]))
    low = np.where(seen_kw <= 0, -np.inf, ends[0])
    high = np.where(seen_kw >= limit_kw, np.inf, ends[1])
    chance = special.ndtr(high) - special.ndtr(low)
    tells_little = np.isnan(seen_kw) | (chance > 0.9) | (np.isinf(low) & (low == high))
    return np.where(tells_little, np.nan, [low, high]).clip(-12, 12)


def any_within(low: Array, high: Array, uniforms: Array) -> Array:
    """One score from each range, so that all together are normal if the tables are right.

    The ranges run from `low` to `high`, and `uniforms` has a random number from 0 to 1 for each.
    """
    chance = special.ndtr(low) + uniforms * (special.ndtr(high) - special.ndtr(low))
    return special.ndtri(chance).clip(low, high)


def mean_within(low: Array, high: Array) -> Array:
    """The mean of a normal score within each range from `low` to `high`."""
    chance = special.ndtr(high) - special.ndtr(low)
    moment = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    mean = np.where(chance > 1e-9, moment / np.maximum(chance, 1e-9), np.clip(0, low, high))
    return mean.clip(KNOTS[0], KNOTS[-1])


def recalibrated_knots(past_scores: Array) -> Array:
    """By step: the raw score below which past measurements fell as often as each knot says.

    Each step has a spread of its own, which follows the recent days', and all share one shape.
    Beyond the outer few scores, its tails are exponential with the mean excess of those few.
    `past_scores` are by day and step, oldest first, with NaN where there is none.
    """
    known = np.isfinite(past_scores)
    counts = known.sum(axis=0)
    if counts.sum() < 3 * _TAIL_COUNT:
        return np.tile(_PRIOR, (len(counts), 1))
    centred = np.where(known, past_scores - past_scores[known].mean(), 0)
    sizes = abs(centred)
    sizes /= sizes[known].mean() + 1e-12
    spread = (sizes.sum(axis=0) + _SPREAD_PRIOR_SCORES) / (counts + _SPREAD_PRIOR_SCORES)
    scores = np.sort((centred / spread)[known])

    seen = np.interp(_CHANCES, np.arange(0.5, len(scores)) / len(scores), scores)
    count = max(_TAIL_COUNT, len(scores) // 100)
    for side, outer in ((-1, scores[count::-1]), (1, scores[-count - 1 :])):
        # `outer` runs outwards, from the score at which this tail begins.
        mean_excess = outer[1:].mean() - outer[0]
        times_rarer = count / len(scores) / special.ndtr(-side * KNOTS)
        seen = np.where(times_rarer > 1, outer[0] + mean_excess * np.log(times_rarer), seen)
    days = known.any(axis=1).sum()
    shape = np.maximum.accumulate((days * seen + PRIOR_DAYS * _PRIOR) / (days + PRIOR_DAYS))

    # The raw scores narrow as the analogues grow in number, and they change with the season.
    fading = 0.5 ** (np.arange(len(known))[::-1] / _SPREAD_HALF_LIFE_DAYS)
    recent_sizes = fading @ sizes.sum(axis=1) + _SPREAD_PRIOR_SCORES
    recent_count = fading @ known.sum(axis=1) + _SPREAD_PRIOR_SCORES
    return np.outer(spread * recent_sizes / recent_count, shape)
