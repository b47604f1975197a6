"""The loops over a batch by which the two rules dispatch and commit."""

import numpy as np

from mgsim.compiler import at, in_place
from mgsim.control.greedy import Fields, Need
from mgsim.model.devices.battery import scalar_power_range, storage_at
from mgsim.model.spec import Array, Flags, Integers, Values


def request_kw(net_kw: Array, low: Flags, most_kw: Values, spared: Flags) -> Array:
    """The net demand, but at most `most_kw` of a low battery, and nothing of a spared one."""
    requested_kw = np.empty(len(net_kw))
    _fill_request(net_kw, low, most_kw, spared, requested_kw)
    return requested_kw


@in_place
def _fill_request(
    net_kw: Array, low: Flags, most_kw: Values, spared: Flags, requested_kw: Array
) -> None:
    for i in range(len(net_kw)):
        wanted_kw = min(net_kw[i], at(most_kw, i)) if low[i] else net_kw[i]
        requested_kw[i] = min(net_kw[i], 0.0) if at(spared, i) else wanted_kw


@in_place
def expect(
    fields: Fields,
    error_kw: Array,
    forecast_kw: Values,
    carried: Values,
    reserve_kw: Values,
    loss_kw: Values,
) -> None:
    """Fill in the powers of a `Need`, before the batteries are counted.

    net = forecast + carried · last error, and lacking = net + reserve.
    """
    need = Need(*fields)
    for i in range(len(error_kw)):
        need.net_kw[i] = at(forecast_kw, i) + at(carried, i) * error_kw[i]
        need.lacking_kw[i] = need.net_kw[i] + at(reserve_kw, i)
    for i in range(len(error_kw)):
        need.loss_kw[i] = at(loss_kw, i)


@in_place
def mark_running(running: Flags, was_on: Flags, units: Integers) -> None:
    """Where any of some `units` ran in the step before."""
    for i in range(len(running)):
        running[i] = False
    for unit in units:
        flags = was_on[unit]
        for i in range(len(running)):
            running[i] |= flags[i]


@in_place
def update_low(
    low: Flags, running: Flags, stored_kwh: Values, start_kwh: Values, stop_kwh: Values
) -> None:
    """low = stored < start, or (it was low, or a unit runs) and stored < stop."""
    for i in range(len(low)):
        stays = (low[i] | running[i]) & (at(stored_kwh, i) < at(stop_kwh, i))
        low[i] = stays | (at(stored_kwh, i) < at(start_kwh, i))


@in_place
def mark_low(
    fields: Fields, low: Flags, running: Flags, spared: Flags, may_cycle: Flags, line_kw: Values
) -> None:
    """Fill in the flags of a `Need`. With no grid, a unit runs on until a low battery is full."""
    need = Need(*fields)
    for i in range(len(low)):
        need.low[i] = low[i] | (at(spared, i) != 0)
        cycles = (at(may_cycle, i) != 0) & (at(line_kw, i) == 0)
        need.wants_one[i] = low[i] & running[i] & cycles


@in_place
def count_battery(
    fields: Fields,
    storage: tuple[Values, ...],
    energy_kwh: Array,
    in_service: Flags | np.bool_,
    n_minus_1: bool,
) -> None:
    """Take what a battery can give off a `Need`, unless it is out of service or low."""
    need = Need(*fields)
    for i in range(len(energy_kwh)):
        able_kw = scalar_power_range(storage_at(storage, i), energy_kwh[i])[1]
        able_kw *= at(in_service, i) and not need.low[i]
        need.lacking_kw[i] -= able_kw
        need.loss_kw[i] = max(need.loss_kw[i], n_minus_1 * able_kw)
