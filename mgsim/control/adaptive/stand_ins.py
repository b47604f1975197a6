"""Further units for what a policy's tables do not know: outages, rests, fuel and devices."""

import numpy as np

from mgsim.control.adaptive.policy import Policy
from mgsim.control.prospects import Prospects
from mgsim.model import Window
from mgsim.model.devices.battery import power_range
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Array, Flags, Values
from mgsim.scheduling.dynamic.fleet import priority_order


def add_stand_ins(
    window: Window, policy: Policy, on: Flags, prospects: Prospects, step: int, high_net_kw: Array
) -> None:
    """Switch on more units in priority order, until they make up for what is lacking.

    Args:
        on: By unit and replication: what the tables want in the `step`. It is changed.
        high_net_kw: By replication: the net demand of the highest error state.
    """
    units = window.generators
    can_fail = sum(unit.can_fail for unit in units)
    is_surprised = bool(np.any(prospects.unforeseen_kw))
    if (
        policy.fleet.keeps_minimum_times
        and can_fail <= 1
        and not (window.resources or is_surprised)
    ):
        return
    lacking_kw = _unable_kw(window, policy, on, prospects)
    if is_surprised:
        lacking_kw = np.maximum(lacking_kw, _unmet_kw(window, on, prospects, step, high_net_kw))
    for place in priority_order(window):
        prospect = prospects.units[place]
        added = (lacking_kw > TOLERANCE_KW) & (prospect.able_kw > 0) & ~on[place]
        on[place] |= added
        lacking_kw -= (units[place].max_kw - prospect.unfuelled_kw) * added


def _unable_kw(window: Window, policy: Policy, on: Flags, prospects: Prospects) -> Array:
    """The capacity that is wanted and cannot run, less that which has to. That is added to `on`."""
    allowed_for = _outages_allowed_for(window, policy, prospects)
    lacking_kw = np.zeros(on.shape[1])
    for unit, wanted, prospect in zip(window.generators, on, prospects.units, strict=True):
        is_able = np.greater(prospect.able_kw, 0)
        is_missed = wanted & ~(is_able | allowed_for.get(unit.name, np.False_))
        lacking_kw += unit.max_kw * is_missed
        lacking_kw += prospect.unfuelled_kw * (wanted & is_able)
        lacking_kw -= unit.max_kw * (prospect.must_run & is_able & ~wanted)
        wanted |= prospect.must_run
    return lacking_kw


def _outages_allowed_for(window: Window, policy: Policy, prospects: Prospects) -> dict[str, Flags]:
    """By unit: where it is out, and the first of the modes to be so, which the tables know."""
    units = {unit.name for unit in window.generators}
    allowed_for = {}
    another_is_out: Flags = np.asarray(False)
    for name in policy.modes if policy.fleet.clocks else ():
        if name in units:
            allowed_for[name] = ~another_is_out & np.logical_not(prospects.in_service[name])
            another_is_out = another_is_out | allowed_for[name]
    return allowed_for


def _unmet_kw(
    window: Window, on: Flags, prospects: Prospects, step: int, high_net_kw: Array
) -> Values:
    """Where a device takes more than expected: as much of that as the supply has not to spare."""
    able_kw = sum(wanted * unit.able_kw for wanted, unit in zip(on, prospects.units, strict=True))
    free_kwh = prospects.free_kwh(window)
    for battery in window.all_batteries:
        storage = battery.at_bus(window.step_h)
        most_kw = power_range(storage, free_kwh[battery.name])[1]
        able_kw = able_kw + most_kw * prospects.in_service[battery.name]
    if window.grid:
        able_kw = able_kw + window.line_kw()[1][step] * prospects.in_service[window.grid.name]
    spare_kw = np.maximum(able_kw - high_net_kw, 0)
    return np.maximum(prospects.unforeseen_kw - spare_kw, 0)
