"""A battery's best power in a step, looked up in tables of what stored energy is worth.

That value is piecewise linear in the energy, so each of its cells puts one price on a stored kWh.
The generators run up to that price and the battery takes the rest, so a decision is one search.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import inlined, kernel
from mgsim.model.spec import Array

CELLS = 128
"""A power of two."""
_CHUNK = 1024
"""Replications searched at once: as many as stay in the fastest cache."""
_FLOWING_KW = 1e-9
"""A smaller charge is rounding, for which no converter is switched on."""


class Rule(NamedTuple):
    """One battery's best power in one step. Tables are by error state, direction and cell."""

    offset_kw: float
    share: float
    """The battery answers for `offset_kw + share · net demand`."""
    net_edges_kw: Array
    """The net demand from which each error state applies."""
    kw_per_kwh: Array
    idle_kw: Array
    """What a converter loses whenever it discharges, and whenever it charges."""
    ends_kwh: Array
    """Where each cell begins, and then where the last one ends."""
    entry_kw: Array
    """The least `energy · kw_per_kwh − demand` at which the step ends in the cell. That is the
    cell's lower end · `kw_per_kwh`, less what the generators give at its price."""
    retained: float
    """The share of the energy that self-discharge leaves."""

    def power_kw(self, energy_kwh: Array, net_kw: Array) -> Array:
        """The battery's best power in each replication, from its energy and the net demand."""
        left_kwh = energy_kwh if self.retained == 1 else self.retained * energy_kwh
        return _best_power(*self[:-1], left_kwh, net_kw)


@kernel
def _best_power(
    offset_kw: float,
    share: float,
    net_edges_kw: Array,
    kw_per_kwh: Array,
    idle_kw: Array,
    ends_kwh: Array,
    entry_kw: Array,
    energy_kwh: Array,
    net_kw: Array,
) -> Array:
    """The best discharge, if it is positive, plus the best charge, if it is negative.

    In each direction the store gives
    max(demand + idle loss − the supply at the cell's price, the power to the cell's top).
    """
    power_kw = np.zeros(len(net_kw))
    entries_kw = entry_kw.ravel()
    for start in range(0, len(net_kw), _CHUNK):
        part = slice(start, start + _CHUNK)
        energy = energy_kwh[part]
        power = power_kw[part]
        demand = offset_kw + share * net_kw[part]
        state = np.zeros(len(power), np.uint32)
        _search(net_edges_kw, len(net_edges_kw), net_kw[part], state)
        for side in range(2):
            rate = kw_per_kwh[side]
            idle = idle_kw[side]
            cell = np.empty_like(state)
            for i in range(len(power)):
                cell[i] = (2 * state[i] + side) * CELLS
            _search(entries_kw, CELLS, energy * rate - demand - idle, cell)
            for i in range(len(power)):
                own = cell[i] & np.uint32(CELLS - 1)
                supply = ends_kwh[own] * rate - entries_kw[cell[i]]
                to_top = (energy[i] - ends_kwh[own + np.uint32(1)]) * rate
                from_store = max(demand[i] + idle - supply, to_top)
                power[i] += at_the_bus_kw(from_store, side, idle)
    return power_kw


@inlined
def at_the_bus_kw(from_store_kw: float, side: int, idle_kw: float) -> float:
    """The discharge (`side` 0) or the charge (1) that goes with what the store gives, or zero."""
    if side == 0:
        return max(from_store_kw - idle_kw, 0.0)
    return from_store_kw - idle_kw if from_store_kw < -_FLOWING_KW else 0.0


@kernel
def _search(edges: Array, count: int, values: Array, first: Array) -> None:
    """Move each `first` on to the last of its `count` edges that is at most its value.

    All searches take each halving together, so the processor waits for no branch and no load.
    """
    while count > 1:
        half = np.uint32(count // 2)
        for i in range(len(values)):
            first[i] += half * np.uint32(edges[first[i] + half] <= values[i])
        count -= count // 2
