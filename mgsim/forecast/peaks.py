"""How far a source with no rating may go beyond its own past peaks.

Recalibration gives all steps one shape of tail, whose extremes come from steps whose analogues were
all alike. On a step whose analogues already span the peaks, it would give a power never seen nor
possible. So the highest daily peaks limit every tail, by the method of peaks over a threshold:
what exceeds a high threshold does so by an amount that has a generalised Pareto distribution.
"""

import numpy as np
from scipy import special

from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array

_PEAK_SHARE = 0.05
"""The share of days whose peak lies above the threshold."""
_LEAST_PEAKS = 5
_LEAST_SHAPE = -0.5
_SHAPE_PRIOR_PEAKS = 20
"""The shape is shrunk towards an exponential tail, which weighs as much as this many peaks."""
_MEDIAN, _ONE_SIGMA = np.searchsorted(KNOTS, [0, 1])
_LOG_CHANCES = special.log_ndtr(-KNOTS)
"""Of exceeding each knot."""


def restrained_kw(tables_kw: Array, peaks_kw: Array) -> Array:
    """One day's tables, with no tail heavier than that of the past peaks.

    A step's tail starts at the threshold. So that demand can grow, it starts at the step's own
    84 % quantile if that is higher, but beyond the record only as far as its median is. If the step
    exceeds that start with the chance p₀, then its quantile at the chance p is at most

        start + scale · ((p₀ / p)^shape − 1) / shape

    Args:
        tables_kw: Quantiles by step and knot.
        peaks_kw: The highest measurement of each earlier day, or NaN.

    Returns:
        Quantiles in the same layout. They are unchanged if the peaks are too few.
    """
    peaks_kw = np.sort(peaks_kw[np.isfinite(peaks_kw)])
    count = max(_LEAST_PEAKS, round(_PEAK_SHARE * len(peaks_kw)))
    if len(peaks_kw) <= count:
        return tables_kw
    threshold_kw = peaks_kw[-count - 1]
    scale_kw, shape = _generalised_pareto(peaks_kw[-count:] - threshold_kw)

    highest_start_kw = np.maximum(peaks_kw[-1], tables_kw[:, [_MEDIAN]])
    start_kw = tables_kw[:, [_ONE_SIGMA]].clip(threshold_kw, highest_start_kw)
    log_start_chance = special.log_ndtr(-_score_of(start_kw, tables_kw))
    log_times_rarer = np.maximum(log_start_chance - _LOG_CHANCES, 0)
    # `exprel` is (eˣ − 1) / x, which also holds for a shape of 0.
    excess_kw = scale_kw * log_times_rarer * special.exprel(shape * log_times_rarer)
    return np.minimum(tables_kw, start_kw + excess_kw)


def _generalised_pareto(excesses_kw: Array) -> tuple[float, float]:
    """Its scale in kW and its shape, by the method of moments. No shape is above exponential."""
    count = len(excesses_kw)
    mean_kw = excesses_kw.mean()
    variance = excesses_kw.var(ddof=1)
    if variance == 0:
        return mean_kw, 0.0
    shape = min(max((1 - mean_kw**2 / variance) / 2, _LEAST_SHAPE), 0)
    shape *= count / (count + _SHAPE_PRIOR_PEAKS)
    return mean_kw * (1 - shape), shape


def _score_of(power_kw: Array, tables_kw: Array) -> Array:
    """The score at which each table (rows) passes its power, or its last knot if it never does."""
    # Each stretch between two knots counts by the part of it that is not above that power.
    rises_kw = np.diff(tables_kw)
    above_kw = tables_kw[:, 1:] - power_kw
    parts_below = 1 - (above_kw / np.maximum(rises_kw, 1e-100)).clip(0, 1)
    return KNOTS[0] + (KNOTS[1] - KNOTS[0]) * parts_below.sum(axis=1, keepdims=True)
