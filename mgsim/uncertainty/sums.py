"""Quantiles of the sum of several sources' errors in one step."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
import scipy  # Its slow parts load on first use.
from scipy import special

from mgsim.model.spec import Array
from mgsim.uncertainty.sampler import cholesky

FINE_SCORES = np.linspace(-6.0, 6.0, 4801)
"""Each error is given by its quantiles at these."""
_CELLS, _POINTS = 4096, 4096


def of_independent(parts_kw: Array, scores: Array) -> Array:
    """By convolution."""
    # Fat tails are cut far beyond the quantiles of interest, which keeps the cells narrow.
    reach_kw = 8 * np.abs(parts_kw[:, np.abs(FINE_SCORES) <= max(3, *np.abs(scores))]).max()
    parts_kw = np.clip(parts_kw, -reach_kw, reach_kw)
    least_kw, span_kw = parts_kw[:, 0].sum(), np.ptp(parts_kw, axis=1).sum()
    if span_kw == 0:
        return np.full(len(scores), least_kw)
    width_kw = span_kw / (_CELLS - len(parts_kw) - 1)
    edges_kw = (np.arange(_CELLS) + 0.5) * width_kw
    below = special.ndtr(FINE_SCORES)
    cdfs = [np.interp(part[0] + edges_kw, part, below, right=1) for part in parts_kw]
    spectrum = reduce(np.multiply, (scipy.fft.rfft(np.diff(cdf, prepend=0)) for cdf in cdfs))
    total_below = np.cumsum(np.maximum(scipy.fft.irfft(spectrum), 0))
    return least_kw + np.minimum(np.interp(special.ndtr(scores), total_below, edges_kw), span_kw)


def of_correlated(parts_kw: Sequence[Array], correlation: Array, scores: Array) -> Array:
    """By a fixed quasi-random sample, given the correlation between the parts' scores."""
    points, weights = _sample(len(parts_kw))
    positions = (cholesky(correlation) @ points - FINE_SCORES[0]) / (
        FINE_SCORES[1] - FINE_SCORES[0]
    )
    nearest = positions.round().clip(0, len(FINE_SCORES) - 1).astype(np.intp)
    sums_kw = np.sum([part[cells] for part, cells in zip(parts_kw, nearest, strict=True)], axis=0)
    order = sums_kw.argsort()
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(special.ndtr(scores), below, sums_kw[order])


@cache
def _sample(dimensions: int) -> tuple[Array, Array]:
    """Sobol points, spread wider than normal so that they reach the tails, and their weights."""
    uniforms = scipy.stats.qmc.Sobol(dimensions, seed=0).random(_POINTS // 2)
    normals = special.ndtri(uniforms.clip(1e-9, 1 - 1e-9)).T
    spread = 1 + min(0.8, 3 / dimensions)
    points = spread * np.hstack([normals, -normals])
    weights = np.exp(-(points**2).sum(axis=0) * (1 - 1 / spread**2) / 2)
    return points, weights / weights.sum()
