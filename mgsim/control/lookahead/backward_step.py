"""One step of the backward recursion, for every error state (rows) and stored energy (columns).

With `e` the energy, `s` the error state and `p` the battery's best power, the cost-to-go is

    V[t−1](s, e) = Σ over states r of P(r | s) · (cost(net[r] − p) + V[t](r, e after p))
"""

from typing import Any, NamedTuple

import numpy as np

from mgsim.compiler import in_place, inlined, kernel
from mgsim.control.lookahead.storage_rule import CELLS, Rule, at_the_bus_kw
from mgsim.model.devices.battery import Storage, scalar_energy_after, scalar_power_range
from mgsim.model.spec import Array


class Others(NamedTuple):
    """What all equipment but the batteries can give in a step."""

    low_kw: float
    high_kw: float
    unpaid_kw: float
    """What it gives before any renewable is used: more than `low_kw` at a negative price."""


@kernel
def energy_grid(low_kwh: float, high_kwh: float, planned_kwh: float, near_kwh: float) -> Array:
    """Energies that crowd within `near_kwh` of the planned one, and include it.

    Interpolation never underrates a convex value, so with the plan on the grid a day without
    errors costs no more than the plan.
    """
    first = np.arcsinh((low_kwh - planned_kwh) / near_kwh)
    last = np.arcsinh((high_kwh - planned_kwh) / near_kwh)
    grid_kwh = np.empty(CELLS + 1)
    grid_kwh[0] = low_kwh
    grid_kwh[CELLS] = high_kwh
    nearest = 1
    for node in range(1, CELLS):
        grid_kwh[node] = planned_kwh + near_kwh * np.sinh(first + node * ((last - first) / CELLS))
        if abs(grid_kwh[node] - planned_kwh) < abs(grid_kwh[nearest] - planned_kwh):
            nearest = node
    if min(planned_kwh - low_kwh, high_kwh - planned_kwh) > 1e-9 * high_kwh:
        grid_kwh[nearest] = planned_kwh
    return grid_kwh


@kernel
def cell_prices(
    ends_kwh: Array, value: Array, kwh_per_kwh: Array, tie: float, wear: float
) -> Array:
    """By error state, direction and cell: what a kWh at the bus is worth, which is −dV/de.

    Args:
        kwh_per_kwh: By direction: the energy at the bus that goes with a stored kWh.
        tie: Is added to each worth, so that a tie goes to keeping the energy.
        wear: Is added to the price of a discharge.
    """
    prices = np.empty((len(value), 2, CELLS))
    worth = np.empty(CELLS)
    per_kwh = 1 / np.diff(ends_kwh)
    for state in range(len(value)):
        for cell in range(CELLS):
            worth[cell] = (value[state, cell] - value[state, cell + 1]) * per_kwh[cell] + tie
        for cell in range(CELLS - 2, -1, -1):  # An emptier cell is never worth less.
            worth[cell] = max(worth[cell], worth[cell + 1])
        for side in range(2):
            scale = 1 / kwh_per_kwh[side]
            extra = 0.0 if side else wear
            for cell in range(CELLS):
                prices[state, side, cell] = worth[cell] * scale + extra
    return prices


@kernel
def entries_kw(
    supply_kw: Array,
    prices: Array,
    curtailable_kw: float,
    share: float,
    ends_kwh: Array,
    kw_per_kwh: Array,
) -> Array:
    """A rule's `entry_kw`, for a battery that counts on a `share` of the `supply_kw`.

    At a negative price the renewables are curtailed, which counts against the supply.
    """
    entry_kw = np.empty_like(supply_kw)
    for state in range(len(supply_kw)):
        for side in range(2):
            supply = supply_kw[state, side]
            price = prices[state, side]
            entry = entry_kw[state, side]
            rate = kw_per_kwh[side]
            for cell in range(CELLS):
                given = share * (supply[cell] - (curtailable_kw if price[cell] < 0 else 0.0))
                entry[cell] = ends_kwh[cell] * rate - given
    return entry_kw


@kernel
def best_moves(
    rule_fields: tuple[Any, ...],
    storage_fields: tuple[float, ...],
    others_fields: tuple[float, ...],
    starts_kwh: Array,
    net_kw: Array,
    room_kw: Array,
) -> tuple[Array, Array, Array]:
    """The battery's power by its rule, the energy that it leaves, and what others must give.

    It takes the fields of a `Rule`, a `Storage` and `Others`. `net_kw` and `room_kw`, which can be
    curtailed, are by error state.
    """
    rule = Rule(*rule_fields)
    storage = Storage(*storage_fields)
    others = Others(*others_fields)
    shape = len(net_kw), len(starts_kwh)
    power_kw = np.zeros(shape)
    after_kwh = np.empty(shape)
    rest_kw = np.empty(shape)
    low_kw = np.empty_like(starts_kwh)
    high_kw = np.empty_like(starts_kwh)
    for node in range(len(starts_kwh)):
        low_kw[node], high_kw[node] = scalar_power_range(storage, starts_kwh[node])
    left_kwh = rule.retained * starts_kwh
    for state in range(len(net_kw)):
        demand_kw = rule.offset_kw + rule.share * net_kw[state]
        table = np.searchsorted(rule.net_edges_kw, net_kw[state], side="right") - 1
        for side in range(2):
            cells = rule.ends_kwh, rule.entry_kw[table, side]
            losses = rule.kw_per_kwh[side], rule.idle_kw[side]
            _add_request(cells, side, losses, left_kwh, demand_kw, power_kw[state])

        least_kw = demand_kw - rule.share * others.high_kw
        most_kw = demand_kw - rule.share * (others.low_kw - room_kw[state])
        powers = power_kw[state]
        for node in range(len(powers)):
            covering_kw = min(max(powers[node], least_kw), most_kw)
            powers[node] = min(max(covering_kw, low_kw[node]), high_kw[node])
        for node in range(len(powers)):
            after_kwh[state, node] = scalar_energy_after(storage, starts_kwh[node], powers[node])
        room = room_kw[state]
        per_share = 1 / rule.share
        for node in range(len(powers)):
            left_kw = (demand_kw - powers[node]) * per_share
            rest_kw[state, node] = left_kw + min(max(others.unpaid_kw - left_kw, 0.0), room)
    return power_kw, after_kwh, rest_kw


@in_place
def _add_request(
    cells: tuple[Array, Array],
    side: int,
    losses: tuple[float, float],
    energy_kwh: Array,
    demand_kw: float,
    power_kw: Array,
) -> None:
    """Add the best discharge or charge, as `Rule.power_kw` finds it.

    The energies rise, so each one's cell is at or just beyond the last one's, with no search.
    """
    ends_kwh, entry_kw = cells
    kw_per_kwh, idle_kw = losses
    needed_kw = demand_kw + idle_kw
    cell = np.uint64(0)
    for node in range(len(energy_kwh)):
        cell = _last_at_most(entry_kw, CELLS, energy_kwh[node] * kw_per_kwh - needed_kw, cell)
        supply_kw = ends_kwh[cell] * kw_per_kwh - entry_kw[cell]
        to_top_kw = (energy_kwh[node] - ends_kwh[cell + np.uint64(1)]) * kw_per_kwh
        from_store_kw = max(needed_kw - supply_kw, to_top_kw)
        power_kw[node] += at_the_bus_kw(from_store_kw, side, idle_kw)


@inlined
def _last_at_most(edges: Array, count: int, value: float, start: np.uint64) -> np.uint64:
    """From `start` on, the last of the first `count` rising edges that is at most a value."""
    one = np.uint64(1)
    while start + one < np.uint64(count) and edges[start + one] <= value:
        start += one
    return start


@kernel
def add_costs_to_go(
    costs: Array,
    chance: float,
    hourly_cost: Array,
    hours: float,
    ends_kwh: Array,
    value: Array,
    after_kwh: Array,
) -> None:
    """Add `chance` × (`hours` × `hourly_cost` + the `value` of the energy that is left).

    The value is linear between the `ends_kwh`. It has one row if no error state tells of the next.
    """
    per_kwh = 1 / np.diff(ends_kwh)
    one = np.uint64(1)
    for state in range(len(costs)):
        values = value[min(state, len(value) - 1)]
        cell = np.uint64(0)
        for node in range(costs.shape[1]):
            left_kwh = min(max(after_kwh[state, node], ends_kwh[0]), ends_kwh[CELLS])
            while left_kwh < ends_kwh[cell]:
                cell -= one
            cell = _last_at_most(ends_kwh, CELLS, left_kwh, cell)
            slope = (values[cell + one] - values[cell]) * per_kwh[cell]
            to_go = values[cell] + slope * (left_kwh - ends_kwh[cell])
            costs[state, node] += chance * (hours * hourly_cost[state, node] + to_go)


@in_place
def add_penalties(
    hourly_cost: Array,
    prices: tuple[float, float, float],
    others_fields: tuple[float, ...],
    rest_kw: Array,
    power_kw: Array,
) -> None:
    """Add the `prices` of a kWh shed, of one dumped, and of the wear. The arrays are flat."""
    lost_load, dumping, wear = prices
    others = Others(*others_fields)
    for i in range(len(hourly_cost)):
        hourly_cost[i] += lost_load * max(rest_kw[i] - others.high_kw, 0.0)
        hourly_cost[i] += wear * max(power_kw[i], 0.0)
        hourly_cost[i] += dumping * max(others.low_kw - rest_kw[i], 0.0)


@kernel
def expected(chances: Array, costs: Array) -> Array:
    """`chances @ costs`, which BLAS would round differently from one machine to the next."""
    value = np.zeros((len(chances), costs.shape[1]))
    for state in range(len(chances)):
        row = value[state]
        for following in range(len(costs)):
            chance = chances[state, following]
            own = costs[following]
            for node in range(len(row)):
                row[node] += chance * own[node]
    return value
