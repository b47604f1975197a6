"""How much a day's scores vary in sum, under many tables of links at once.

This is the model of `uncertainty.copula`. A backtest asks for it seven times on each of its days,
so here every matrix has a first axis over the tables.
"""

import numpy as np

from mgsim.model.links import memory_weight
from mgsim.model.spec import Array

_WITHIN, _MIDNIGHT = range(2)
_DOUBLINGS = 24


def variance_of_days(links: Array, sizes: Array) -> Array:
    """The variance of a weighted sum of a day's scores, in the steady state.

    Args:
        links: By table, field of a `Link`, source, and the source on which it depends.
        sizes: The weights of the sum, by table, step and source.

    Returns:
        The variances by table and source, for scores that are standard normal in every step.
    """
    tables, steps, count = sizes.shape
    parts = links.reshape(tables, 2, 3, count, count)
    weights = np.concatenate([parts[:, :, 0], parts[:, :, 1]], axis=-1)
    share = memory_weight(24 / steps)
    moves, whole_day = _stationary_moves(weights, share, steps)
    spread = np.vstack([np.eye(count), share * np.eye(count)])  # Noise enters the memories too.
    adds = spread @ _noise_covariance(parts[:, :, 2]) @ spread.T

    def after(covariance: Array, step: int) -> Array:
        kind = _MIDNIGHT if step == 0 else _WITHIN
        return moves[:, kind] @ covariance @ moves[:, kind].mT + adds[:, kind]

    covariance = np.zeros_like(whole_day)
    for step in range(steps):
        covariance = after(covariance, step)
    for _ in range(_DOUBLINGS):  # Each round doubles the days that have passed.
        covariance = whole_day @ covariance @ whole_day.mT + covariance
        whole_day = whole_day @ whole_day
        if abs(whole_day).max() < 1e-12:  # Earlier days are forgotten.
            break

    variance = np.zeros((tables, count))
    with_sum = np.zeros((tables, 2 * count, count))
    for step in range(steps):
        covariance = after(covariance, step)
        weight = sizes[:, step] / np.sqrt(_diagonal(covariance)[:, :count])
        with_sum = moves[:, _WITHIN] @ with_sum
        added = covariance[:, :, :count] * weight[:, None]
        variance += weight * _diagonal(2 * with_sum + added)
        with_sum += added
    return variance


def _stationary_moves(weights: Array, share: float, steps: int) -> tuple[Array, Array]:
    """What becomes of scores and memories: within a day and at midnight, and over a whole day."""
    count = weights.shape[-2]
    kept = np.zeros(weights.shape[1:])
    kept[_WITHIN] = (1 - share) * np.eye(count, 2 * count, count)
    while True:
        moves = np.concatenate([weights, share * weights + kept], axis=-2)
        whole_day = np.linalg.matrix_power(moves[:, _WITHIN], steps - 1) @ moves[:, _MIDNIGHT]
        grows = abs(np.linalg.eigvals(whole_day)).max(axis=1) >= 1
        if not grows.any():
            return moves, whole_day
        # A fit to very few days may not be stationary.
        weights = np.where(grows[:, None, None, None], 0.98 * weights, weights)


def _noise_covariance(noise: Array) -> Array:
    """From variances on the diagonal and correlations off it, made safely positive definite."""
    correlation = np.where(np.eye(noise.shape[-1], dtype=bool), 1, (noise + noise.mT) / 2)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    repaired = (vectors * np.maximum(eigenvalues, 1e-9)[..., None, :]) @ vectors.mT
    scale = np.sqrt(_diagonal(noise) / _diagonal(repaired))
    return repaired * scale[..., None] * scale[..., None, :]


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)
