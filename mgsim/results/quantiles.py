"""Quantiles of a replication's amounts, and the mean of their tail, in constant memory."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import special

from mgsim.results.intervals import TAIL, Interval, Moments, amount

_BINS = 2**16


def least_to_bound(level: float) -> int:
    """How many replications it takes for their largest to bound the quantile at a `level`."""
    return math.floor(math.log(TAIL) / math.log(level)) + 1


class Span:
    """The range of a column whose values arrive in pieces, and ways to cut it into bins."""

    def __init__(self) -> None:
        self.least = math.inf
        self.most = -math.inf
        self._least_positive = math.inf

    def add(self, values: np.ndarray) -> None:
        """Take in one more piece of `values`."""
        self.least = min(self.least, float(values.min()))
        self.most = max(self.most, float(values.max()))
        positive = values[values > 0]
        if len(positive):
            self._least_positive = min(self._least_positive, float(positive.min()))

    def even_bins(self, values: np.ndarray) -> np.ndarray:
        """The bin of each of the `values`, where all bins are equally wide."""
        width = self.most - self.least
        bins_per_unit = _BINS / width if width else 0
        return ((values - self.least) * bins_per_unit).astype(np.intp)

    def logarithmic_bins(self, values: np.ndarray) -> np.ndarray:
        """The same where bins grow with their values, and zero has one to itself.

        That suits a loss, which is mostly nothing, often small, and at times huge.
        """
        positive = values > 0
        bins = positive.astype(np.intp)
        if self.most > self._least_positive:
            logarithms = np.log(values[positive] / self._least_positive)
            bins_per_unit = (_BINS - 1) / math.log(self.most / self._least_positive)
            bins[positive] += (logarithms * bins_per_unit).astype(np.intp)
        return bins


class Distribution:
    """A fine histogram. Each bin stands for the mean of what fell in it, so an atom is exact."""

    def __init__(
        self,
        pieces: Callable[[str], Iterable[Mapping[str, np.ndarray]]],
        column: str,
        ceiling: float,
        largest_weight: float,
        *,
        logarithmic: bool = False,
    ) -> None:
        """Bin the values of a column.

        Args:
            pieces: Gives the rows, with the column that is named and perhaps a `weight`.
            column: Its name.
            ceiling: The largest that a value could be.
            largest_weight: The largest that a weight could be.
            logarithmic: Whether bins grow with their values, none of which may then be negative.
        """
        span = Span()
        for rows in pieces(column):
            span.add(rows[column])
        least = span.least
        bins_of = span.logarithmic_bins if logarithmic else span.even_bins

        counts, totals, weights, squares = np.zeros((4, _BINS + 1))
        self._count = 0
        for rows in pieces(column):
            above = rows[column] - least
            bins = bins_of(rows[column])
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
        self._ceiling = max(ceiling, span.most)
        self._weights = weights[filled]
        self._squares = squares[filled]
        self._below = np.cumsum(self._weights) / self._weights.sum()
        self._largest_weight = largest_weight
        self._floor = 0.0 if least >= 0 else min(least, -ceiling)

    def _at(self, share: float) -> float:
        index = int(np.searchsorted(self._below, share - 1e-12))
        return self._values[min(index, len(self._values) - 1)]

    def quantile(self, level: float) -> Interval:
        """The value that a share `level` of replications stay within.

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
