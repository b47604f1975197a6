"""First estimates of ARMA models, by the two regressions of Hannan and Rissanen (1982).

A long autoregression estimates the shocks. Each value is then regressed on the values and shocks
before it. This is statsmodels' estimator without its correction of bias, but all orders share the
long autoregression, which is most of the work.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mgsim.model.spec import Array


class Regressions:
    """Of one series, which has mean zero and no gaps."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._shocks: dict[int, Array] = {}

    def coefficients(self, p: int, q: int) -> Array:
        """Estimate a model of one order.

        Args:
            p: How many earlier values it weighs.
            q: How many earlier shocks it weighs.

        Returns:
            The weights of the values and then of the shocks, the latest first.
        """
        if p + q == 0:
            return np.zeros(0)
        values = self._values
        long_order = max(int(np.log(len(values)) ** 2), 2 * max(p, q))
        first = long_order + q if q else p
        lagged = [values[first - lag : -lag] for lag in range(1, p + 1)]
        lagged += [self._long_shocks(long_order)[q - lag : -lag] for lag in range(1, q + 1)]
        # Normal equations would be quicker. But the climb from here can magnify their rounding
        # into another order, and then a stored campaign would not resume.
        return np.linalg.pinv(np.array(lagged).T, 1e-15) @ values[first:]

    def _long_shocks(self, order: int) -> Array:
        """What an autoregression leaves of each value after the first `order`."""
        if order not in self._shocks:
            values = self._values
            before = np.ascontiguousarray(sliding_window_view(values[:-1], order)[:, ::-1])
            self._shocks[order] = values[order:] - before @ _yule_walker(values, order)
        return self._shocks[order]


def _yule_walker(values: Array, order: int) -> Array:
    """The weights of an autoregression, from the autocovariances."""
    centred = values - values.mean()
    size = len(centred)
    sums = [(centred[: size - lag] * centred[lag:]).sum() for lag in range(order + 1)]
    covariances = np.array(sums) / size
    lags = np.arange(order)
    return np.linalg.solve(covariances[abs(lags[:, None] - lags)], covariances[1:])
