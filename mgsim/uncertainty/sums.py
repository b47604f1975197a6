"""Quantiles of the sum of several sources' errors in one step."""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import scipy  # Its slow parts load on first use.
from scipy import special

from mgsim.compiler import kernel
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.sampler import cholesky

FINE_SCORES = np.linspace(-6.0, 6.0, 4801)
"""Each error is given by its quantiles at these."""
_CELLS = 4096
_POINTS = 4096


def of_independent(parts_kw: Array, scores: Array) -> Array:
    """The sum's quantiles at some normal `scores`, from the errors by part and `FINE_SCORES`.

    Each part is put on a common grid of cells, and the parts are convolved by Fourier transform.
    """
    # Fat tails are cut far beyond the quantiles of interest, which keeps the cells narrow.
    is_of_interest = np.abs(FINE_SCORES) <= max(3, *np.abs(scores))
    reach_kw = 8 * np.abs(parts_kw[:, is_of_interest]).max()
    parts_kw = np.clip(parts_kw, -reach_kw, reach_kw)
    least_kw = parts_kw[:, 0].sum()
    span_kw = np.ptp(parts_kw, axis=1).sum()
    if span_kw == 0:
        return np.full(len(scores), least_kw)
    width_kw = span_kw / (_CELLS - len(parts_kw) - 1)
    edges_kw = (np.arange(_CELLS) + 0.5) * width_kw
    below = special.ndtr(FINE_SCORES)
    cdfs = [np.interp(part[0] + edges_kw, part, below, right=1) for part in parts_kw]
    spectra = [scipy.fft.rfft(np.diff(cdf, prepend=0)) for cdf in cdfs]
    chances = np.maximum(scipy.fft.irfft(reduce(np.multiply, spectra)), 0)
    above_least_kw = np.interp(special.ndtr(scores), np.cumsum(chances), edges_kw)
    return least_kw + np.minimum(above_least_kw, span_kw)


class SortedSample(NamedTuple):
    """The sum's distribution in each step (rows), from a fixed quasi-random sample."""

    sums_kw: Array
    """In rising order."""
    below: Array
    """The chance of a smaller sum than each."""

    def quantiles_kw(self, scores: Array) -> Array:
        """The sum's quantiles, by step and normal score."""
        chances = special.ndtr(scores)
        steps = zip(self.below, self.sums_kw, strict=True)
        return np.array([np.interp(chances, below, sums_kw) for below, sums_kw in steps])


def of_correlated(parts_kw: Array, correlations: Array) -> SortedSample:
    """From the errors by part, step and `FINE_SCORES`, and the scores' correlations by step."""
    points, weights = _sample(len(parts_kw))
    sums_kw = _sums_kw(parts_kw, cholesky(correlations), points)
    return SortedSample(*_in_order(sums_kw, sums_kw.argsort(), weights))


@kernel
def _sums_kw(parts_kw: Array, factors: Array, points: Array) -> Array:
    """By step and point: the sum of the parts, each at the fine score nearest to its own.

    sum = Σ_i parts_kw[i](z_i), with the correlated scores z = factors[step] · point
    """
    sums_kw = np.zeros((len(factors), points.shape[1]))
    scores = np.empty(points.shape[1])
    cells = np.empty(points.shape[1], np.uint32)
    per_score = 1 / (FINE_SCORES[1] - FINE_SCORES[0])
    for step in range(len(factors)):
        for part in range(len(parts_kw)):
            scores[:] = -FINE_SCORES[0]
            for other in range(part + 1):
                weight = factors[step, part, other]
                independent = points[other]
                for point in range(len(scores)):
                    scores[point] += weight * independent[point]
            for point in range(len(scores)):
                position = min(max(scores[point] * per_score, 0.0), len(FINE_SCORES) - 1.0)
                cells[point] = np.int32(position + 0.5)
            own_kw = parts_kw[part, step]
            total_kw = sums_kw[step]
            for point in range(len(scores)):
                total_kw[point] += own_kw[cells[point]]
    return sums_kw


@kernel
def _in_order(sums_kw: Array, order: Integers, weights: Array) -> tuple[Array, Array]:
    """Each step's sums in rising `order`, and the chance of a smaller sum than each.

    below[k] = Σ_{j<k} weight[j] + weight[k] / 2
    """
    sorted_kw = np.empty_like(sums_kw)
    below = np.empty_like(sums_kw)
    for step in range(len(sums_kw)):
        so_far = 0.0
        for rank in range(sums_kw.shape[1]):
            point = np.uint64(order[step, rank])
            so_far += weights[point]
            sorted_kw[step, rank] = sums_kw[step, point]
            below[step, rank] = so_far - weights[point] / 2
    return sorted_kw, below


@cache
def _sample(dimensions: int) -> tuple[Array, Array]:
    """Sobol points, spread wider than normal so that they reach the tails, and their weights."""
    uniforms = scipy.stats.qmc.Sobol(dimensions, seed=0).random(_POINTS // 2)
    normals = special.ndtri(uniforms.clip(1e-9, 1 - 1e-9)).T
    spread = 1 + min(0.8, 3 / dimensions)
    points = spread * np.hstack([normals, -normals])
    # The standard normal density over the wider one that the points follow.
    weights = np.exp(-(points**2).sum(axis=0) * (1 - 1 / spread**2) / 2)
    return points, weights / weights.sum()
