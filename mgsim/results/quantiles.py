"""Quantiles of the cost and the mean of its tail, in constant memory."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import special

from mgsim.results.intervals import TAIL, Interval, Moments, amount

_BINS = 2**16


class Distribution:
    """A fine histogram. Each bin stands for the mean of what fell in it, so an atom is exact."""

    def __init__(
        self,
        pieces: Callable[[], Iterable[Mapping[str, np.ndarray]]],
        least: float,
        most: float,
        ceiling: float,
        largest_weight: float,
    ) -> None:
        """Bin the costs.

        Args:
            pieces: Gives the rows, with a `cost` and perhaps a `weight`.
            least: The smallest of those costs.
            most: The largest of them.
            ceiling: The largest that a cost could be.
            largest_weight: The largest that a weight could be.
        """
        bins_per_cost = _BINS / (most - least) if most > least else 0
        counts, totals, weights, squares = np.zeros((4, _BINS + 1))
        self._count = 0
        for rows in pieces():
            above = rows["cost"] - least
            bins = (above * bins_per_cost).astype(np.intp)
            counts += np.bincount(bins, None, _BINS + 1)
            totals += np.bincount(bins, above, _BINS + 1)
            if "weight" in rows:
                weights += np.bincount(bins, rows["weight"], _BINS + 1)
                squares += np.bincount(bins, rows["weight"] ** 2, _BINS + 1)
            self._count += len(above)
        if not weights.any():  # Plain sampling: every weight is one.
            weights = counts
            squares = counts
        filled = counts > 0
        self._values = least + totals[filled] / counts[filled]
        self._ceiling = max(ceiling, most)
        self._weights = weights[filled]
        self._squares = squares[filled]
        self._below = np.cumsum(self._weights) / self._weights.sum()
        self._largest_weight = largest_weight
        self._floor = 0.0 if least >= 0 else min(least, -ceiling)

    def _at(self, share: float) -> float:
        index = int(np.searchsorted(self._below, share - 1e-12))
        return self._values[min(index, len(self._values) - 1)]

    def quantile(self, level: float) -> Interval:
        """The cost that a share `level` of replications stay within.

        It is bounded by the order statistics whose ranks a binomial count could reach.
        """
        size = self._weights.sum() ** 2 / self._squares.sum()  # The effective sample size.
        margin = -special.ndtri(TAIL) * np.sqrt(level * (1 - level) / size) + 0.5 / size
        low = self._at(level - margin) if (1 - level) ** size < TAIL else self._floor
        high = self._at(level + margin) if level**size < TAIL else self._ceiling
        return Interval(self._at(level), low, high)

    def tail_mean(self, level: float) -> Interval:
        """CVaR: the quantile plus the mean excess over it, scaled up (Rockafellar and Uryasev)."""
        quantile = self.quantile(level)
        count = self._count
        excess = np.maximum(self._values - quantile.estimate, 0)
        mean = (self._weights * excess).sum() / count
        squares = max((self._squares * excess**2).sum() - count * mean**2, 0)
        moments = Moments(self._largest_weight, count, mean, squares, excess.max())
        found = amount(moments, self._ceiling - quantile.estimate).times(1 / (1 - level))
        estimate, low, high = (quantile.estimate + value for value in found)
        return Interval(
            estimate,
            low if quantile.high < self._ceiling else quantile.low,
            min(high, max(self._ceiling, estimate)),
        )
