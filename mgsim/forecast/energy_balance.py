"""Keeps the model from inventing energy: its recent means are held to the measured ones.

All of a day's distributions are shifted by one normal score. So each step takes a part of the
correction that is in proportion to its own spread, and a step that is all but certain stays put.
"""

import numpy as np

from mgsim.forecast.recalibration import PRIOR_DAYS
from mgsim.model.spec import Array

_HALF_LIFE_DAYS = 30
_WEEK_DAYS = 7
_MOST_MISS = 3.0
"""In normal scores. A day that missed by more was a surprise, and tells of no bias."""
_MOST_SHIFT = 1.0


def score_shift(missing_kw: Array, slopes_kw: Array) -> float:
    """The shift that would have given earlier days their measured energy.

    Args:
        missing_kw: By day, oldest first: measured less modelled power, summed over its steps.
        slopes_kw: By day: how much that modelled sum rises with a shift of one normal score.

    Returns:
        A normal score, which is shrunk towards 0 while the days are few.
    """
    days = len(missing_kw)
    widest_kw = slopes_kw[-_WEEK_DAYS:].max(initial=0)
    if widest_kw <= 0:
        return 0.0
    fading = 0.5 ** (np.arange(days)[::-1] / _HALF_LIFE_DAYS)
    # A day on which the model was far less sure than it is now must not outweigh all the others.
    weights = fading * widest_kw / np.maximum(slopes_kw, widest_kw)
    missing_kw = missing_kw.clip(-_MOST_MISS * slopes_kw, _MOST_MISS * slopes_kw)
    shift = (weights @ missing_kw) / (weights @ slopes_kw)
    return float(np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)) * days / (days + PRIOR_DAYS)
