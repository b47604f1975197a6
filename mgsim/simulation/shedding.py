"""Which loads a shortfall falls on."""

import numpy as np

from mgsim.control import Observation
from mgsim.model import Penalties
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Integers


def shed_by_load(
    prices: Penalties, now: Observation, places: Integers, shortfall_kw: Array
) -> dict[str, Array]:
    """Each load's part in some replications' shortfall, tier by tier.

    The last tier also answers for any more than all demand, which a wrong controller can cause.
    """
    demand_kw = {n: in_replication(now.ranges[n].high_kw, places) for n in prices.shedding}
    shed_kw = {name: np.zeros(len(places)) for name in demand_kw}
    left_kw = shortfall_kw
    for tier in prices.tiers:
        size_kw = tier.size_kw(demand_kw)
        taken_kw = np.minimum(left_kw, size_kw)
        for name, share in tier.shares.items():
            shed_kw[name] += taken_kw * (share * demand_kw[name] / np.maximum(size_kw, 1e-100))
        left_kw = left_kw - taken_kw
    shed_kw[next(iter(prices.tiers[-1].shares))] += left_kw
    return shed_kw
