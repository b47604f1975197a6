"""The error of net demand, summed over every window of consecutive steps.

Each result is a square table, by the window's first step (rows) and its last (columns). It is in
kW × steps, and is 0 below the diagonal, where there is no window.
"""

import numpy as np

from mgsim.model.spec import Array
from mgsim.uncertainty.net_demand import NetDemand


def sigma_of_sums_kw(net: NetDemand, steps: slice) -> Array:
    """The standard deviation of the summed error of the `net` demand, within some `steps`."""
    return _combined_kw(net.sigma_kw[steps], net.correlation_between(steps))


def quantile_of_sums_kw(net: NetDemand, steps: slice, by_step_kw: Array) -> Array:
    """A quantile of the summed error, given the same quantile `by_step_kw` of each step's own."""
    return _combined_kw(by_step_kw, net.correlation_between(steps))


def _combined_kw(sizes_kw: Array, correlation: Array) -> Array:
    """√(Σ_u Σ_v size[u] · correlation[u, v] · size[v]), with both sums over the window."""
    covariance = sizes_kw[:, None] * correlation * sizes_kw
    # What the last step adds to a window: its own variance, and twice its covariance with the rest.
    terms = 2 * np.triu(covariance, 1) + np.diag(np.diag(covariance))
    added = terms[::-1].cumsum(axis=0)[::-1]
    return np.sqrt(added.cumsum(axis=1).clip(0))
