"""How much of a source's error lasts all day, which decides whether a battery runs empty.

Scores that are fitted step by step get this wrong: calms and nights hide how alike they are, and
the steps that carry little energy count as much as the rest. So it is read from daily energy.
"""

import numpy as np

from mgsim.model.shapes import at_scores
from mgsim.model.spec import Array

SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0])
"""Of the scores' variance, that which is common to all steps of a day."""

_COMMON = np.linspace(-3.0, 3.0, 13)
_OWN, _OWN_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
# By share, by the day's common score, and by a step's own: √share · common + √(1 − share) · own.
_SCORES = (
    np.sqrt(SHARES)[:, None, None] * _COMMON[:, None] + np.sqrt(1 - SHARES)[:, None, None] * _OWN
)


def day_scores(tables_kw: Array, seen_kw: Array, limit_kw: float) -> Array:
    """The common score at which each day's tables give its measured energy.

    Args:
        tables_kw: Quantiles by day, step and knot.
        seen_kw: Measurements by day and step, with NaN where there is none.
        limit_kw: The most that the source can give.

    Returns:
        Scores by day and by each of `SHARES`. They are NaN for a day that tells too little.
    """
    known = np.isfinite(seen_kw)
    summed_tables_kw = np.where(known[..., None], tables_kw, 0).sum(axis=1)
    sums_kw = at_scores(summed_tables_kw, _SCORES.ravel())
    limits_kw = limit_kw * known.sum(axis=1, keepdims=True).clip(1)
    sums_kw = sums_kw.clip(0, limits_kw).reshape(-1, *_SCORES.shape)
    means_kw = sums_kw @ _OWN_WEIGHTS / _OWN_WEIGHTS.sum()
    varies = np.ptp(means_kw, axis=(1, 2)) > 1e-9 * means_kw.max(axis=(1, 2))
    scores = np.full((len(seen_kw), len(SHARES)), np.nan)
    for day in np.flatnonzero(varies & (known.mean(axis=1) >= 0.5)):
        total_kw = seen_kw[day, known[day]].sum()
        scores[day] = [np.interp(total_kw, row, _COMMON) for row in means_kw[day]]
    return scores


def day_share(scores: Array) -> float:
    """The share at which past days' (rows) common scores are as large as normal scores are.

    Their size is the mean absolute value, which a few days of dead calm do not sway.
    """
    normal_size = np.sqrt(2 / np.pi)
    sizes = np.minimum.accumulate(np.nanmean(np.abs(scores), axis=0)) / normal_size
    return float(np.interp(0, -np.log(sizes + 1e-12), SHARES))
