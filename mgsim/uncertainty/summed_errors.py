"""The error of net demand, summed over every window of consecutive steps.

Each table here is square, by the window's first step (rows) and its last (columns). It is in
kW × steps, and is 0 below the diagonal, where there is no window.
"""

import numpy as np

from mgsim.model.spec import Array
from mgsim.uncertainty.net_demand import NetDemand


class SummedErrors:
    """The sums within some `steps` of a `net` demand."""

    def __init__(self, net: NetDemand, steps: slice) -> None:
        self._net = net
        self._steps = steps
        self._correlation = net.correlation_between(steps)
        self.sigma_kw = _combined_kw(net.sigma_kw[steps], self._correlation)
        """Each sum's standard deviation."""

    def quantiles_kw(self, scores: Array) -> Array:
        """Each sum's quantile at its own entry of the normal `scores`, which all have one sign."""
        score = scores[0, 0]
        own_kw = self._net.error_quantiles_kw(np.array([-abs(score), abs(score)]))[self._steps]
        sizes_kw = (own_kw[:, int(score > 0)] / score).clip(0)
        return scores * _combined_kw(sizes_kw, self._correlation)


def _combined_kw(sizes_kw: Array, correlation: Array) -> Array:
    """√(Σ_u Σ_v size[u] · correlation[u, v] · size[v]), with both sums over the window."""
    covariance = sizes_kw[:, None] * correlation * sizes_kw
    # What the last step adds to a window: its own variance, and twice its covariance with the rest.
    terms = 2 * np.triu(covariance, 1) + np.diag(np.diag(covariance))
    added = terms[::-1].cumsum(axis=0)[::-1]
    return np.sqrt(added.cumsum(axis=1).clip(0))
