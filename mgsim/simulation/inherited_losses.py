"""Losses of load that did not begin in the replication, because their outage began before it."""

from collections.abc import Mapping

import numpy as np

from mgsim.control import Observation
from mgsim.model import Scenario
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Flags


class InheritedLosses:
    """Follows the replications that start within an outage, with only stores to make up for it.

    A replication's stores start charged, so such a loss may show only after some steps. A loss
    that comes when demand rises, or with a further outage, does begin in the replication.
    """

    def __init__(self, scenario: Scenario, size: int, under_way: Mapping[str, Flags]) -> None:
        stores = {store.name for store in scenario.stores}
        self._suppliers = [p.name for p in scenario.equipment if p.name not in stores]
        self._names = [p.name for p in scenario.equipment]
        self._under_way = dict(under_way)
        self.pending: Flags = np.any([np.zeros(size, bool), *under_way.values()], axis=0)
        """Where the next loss of load would be an inherited one."""
        self._any_left = self.pending.any()

    def update(self, now: Observation) -> None:
        if not self._any_left:
            return
        for name in self._names:
            out = np.logical_not(now.ranges[name].in_service)
            self._under_way[name] = self._under_way.get(name, np.zeros_like(self.pending)) & out
            self.pending &= self._under_way[name] | ~out
        firm_kw = sum(now.ranges[name].started(np.True_).high_kw for name in self._suppliers)
        still_out = np.any(list(self._under_way.values()), axis=0)
        self.pending &= still_out & (now.net_kw > firm_kw + TOLERANCE_KW)
        self._any_left = self.pending.any()
