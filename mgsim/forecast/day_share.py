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
_SCORES = (
    np.sqrt(SHARES)[:, None, None] * _COMMON[:, None] + np.sqrt(1 - SHARES)[:, None, None] * _OWN
)


def day_scores(tables_kw: Array, seen_kw: Array, limit_kw: float) -> Array:
    """For each of `SHARES`: the common score at which a day's tables give its measured energy."""
    known = np.isfinite(seen_kw)
    day_kw = at_scores(tables_kw[known].sum(axis=0, keepdims=True), _SCORES.ravel())
    day_kw = day_kw.clip(0, limit_kw * max(known.sum(), 1)).reshape(_SCORES.shape)
    means_kw = day_kw @ _OWN_WEIGHTS / _OWN_WEIGHTS.sum()
    if known.mean() < 0.5 or np.ptp(means_kw) <= 1e-9 * means_kw.max():
        return np.full(len(SHARES), np.nan)
    return np.array([np.interp(seen_kw[known].sum(), row, _COMMON) for row in means_kw])


def day_share(scores: Array) -> float:
    """The share at which past days' (rows) common scores are as large as normal scores are.

    Their size is the mean absolute value, which a few days of dead calm do not sway.
    """
    sizes = np.minimum.accumulate(np.nanmean(np.abs(scores), axis=0)) / np.sqrt(2 / np.pi)
    return float(np.interp(0, -np.log(sizes + 1e-12), SHARES))
