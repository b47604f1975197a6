"""From a requested set-point for each battery to an action that balances the bus if it can."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgsim.control import trade
from mgsim.control.batteries import battery_set_points
from mgsim.control.context import PlanningContext
from mgsim.control.import_cap import capped_edges_kw, line_above_target_kw, shaving_requests
from mgsim.control.protocol import Observation, Switches, total
from mgsim.model.devices.battery import compiled_power_to_reach
from mgsim.model.devices.bus import TOLERANCE_KW, Action, OperatingRange
from mgsim.model.spec import Array, Flags, Values

Bands = Mapping[str, tuple[Values, Values]]
"""By generator: the least and most output to which it keeps for as long as others can balance."""


class _Member(NamedTuple):
    """One of the merit order. It leaves its band only when all others can do no more."""

    low_kw: Values
    high_kw: Values
    band_low_kw: Values
    band_high_kw: Values


def balance(
    now: Observation,
    requests_kw: Mapping[str, Array],
    *,
    curtail_first_kw: Values = np.inf,
    bands: Bands | None = None,
    optimised: bool = False,
    may_start: Flags | bool = True,
) -> Action:
    """Grant the batteries' requests as far as the generators can make up the difference.

    Args:
        requests_kw: By battery, the power that the controller would like it to give.
        curtail_first_kw: How much of a surplus is curtailed before batteries are asked to take it.
        bands: In place of the plan's ramp-feasible bands.
        optimised: Whether the requests already allow for the outages and errors of this step.
        may_start: In which replications quick-start units are started rather than shed load.
    """
    now, started = with_quick_starts(now, may_start)
    contexts = now.contexts
    window = contexts.window
    ranges = now.ranges
    members = _members(now, bands)
    curtailable = {
        name: ranges[name].high_kw - ranges[name].low_kw for name in contexts.curtailable
    }
    room_kw = total(list(curtailable.values()))

    power_kw: dict[str, Values] = {}
    rest_kw = now.net_kw
    if requests_kw:
        within = _before_the_batteries(now, members) if bands is None else members
        floor_kw = total([member.low_kw for member in within])
        if curtailable and contexts.holds_room:
            least_kw = _leaving_room_kw(now, requests_kw)
            requests_kw = {name: np.maximum(requests_kw[name], least_kw[name]) for name in least_kw}
            unstorable_kw = floor_kw + total(list(least_kw.values())) - now.net_kw
            curtail_first_kw = np.maximum(curtail_first_kw, unstorable_kw)
        if curtailable:
            floor_kw = floor_kw - np.minimum(room_kw, curtail_first_kw)
        ceiling_kw = total([member.high_kw for member in within])
        if not optimised and _has_cap(now, members):
            above_cap_kw = members[-1].high_kw - members[-1].low_kw
            requests_kw = shaving_requests(now, requests_kw, ceiling_kw - above_cap_kw)
        batteries, rest_kw = battery_set_points(now, requests_kw, floor_kw, ceiling_kw, optimised)
        power_kw |= batteries
    if curtailable:
        excess_kw = total([member.band_low_kw for member in members]) - rest_kw
        curtailed_kw = np.minimum(np.maximum(excess_kw, 0), room_kw)
        share = curtailed_kw / np.maximum(room_kw, 1e-300)
        for name, own_room_kw in curtailable.items():
            power_kw[name] = ranges[name].high_kw - share * own_room_kw
        rest_kw = rest_kw + curtailed_kw

    banded = bool(bands or contexts.other_equipment or contexts.banded)
    outputs_kw = contexts.share(now.at, rest_kw, *_limits(members, rest_kw, banded))
    named = (*window.generators, *contexts.other_equipment)
    for row, part in enumerate(named):
        power_kw[part.name] = outputs_kw[row]
    if window.grid:
        power_kw[window.grid.name] = total(list(outputs_kw[len(named) :]))
    start = {name: flags & (power_kw[name] > 0) for name, flags in started.items()}
    return Action(power_kw, start=start)


def _leaving_room_kw(now: Observation, names: Iterable[str]) -> dict[str, Array]:
    """By battery: the least power with which it keeps the room that its plan may need."""
    least_kw = {}
    for name in names:
        fullest_kwh = now.contexts.each(PlanningContext.fullest_kwh, now.at, name)
        storage = now.contexts.storage[name]
        least_kw[name] = compiled_power_to_reach(storage, now.ranges[name].state, fullest_kwh)
    return least_kw


def with_starts(now: Observation, start: Switches) -> Observation:
    """The same step once some quick-start units have been started."""
    started = {name: now.ranges[name].started(flags) for name, flags in start.items()}
    return replace(now, ranges={**now.ranges, **started})


def also_starting(action: Action, start: Switches) -> Action:
    """An action with some more quick starts."""
    if not start:
        return action
    merged = {name: flags | action.start.get(name, False) for name, flags in start.items()}
    return replace(action, start={**action.start, **merged})


def with_quick_starts(now: Observation, may_start: Flags | bool) -> tuple[Observation, Switches]:
    """Start units, the cheapest at full output first, for as long as load would be shed.

    They also start to keep to `import_target_kw`, if the bus can take their least output.
    """
    if not now.contexts.quick_starts:
        return now, {}
    waiting = []
    for name in now.contexts.quick_starts:
        standby = now.ranges[name].standby
        if standby:
            waiting.append((name, standby))
    if not waiting:
        return now, {}
    offered_kw = total([now.ranges[part.name].high_kw for part in now.contexts.equipment])
    short_kw = now.net_kw - offered_kw
    above_target_kw = line_above_target_kw(now)
    room_kw = now.net_kw
    if above_target_kw is not None:
        room_kw = room_kw - total([now.ranges[part.name].low_kw for part in now.contexts.equipment])
    start = {}
    for name, standby in waiting:
        start[name] = (short_kw > TOLERANCE_KW) & may_start
        if above_target_kw is not None:
            is_above = short_kw + above_target_kw > TOLERANCE_KW
            start[name] |= is_above & (standby.low_kw <= room_kw) & may_start
            room_kw = room_kw - start[name] * standby.low_kw
        short_kw = short_kw - start[name] * standby.high_kw
    return with_starts(now, start), start


def _members(now: Observation, bands: Bands | None) -> list[_Member]:
    """In the merit order's own order."""
    contexts = now.contexts
    members = []
    for unit in contexts.window.generators:
        band = bands.get(unit.name) if bands else None
        if band is None and unit.name in contexts.banded:
            band = contexts.each(PlanningContext.band_kw, now.at, unit.name)
        members.append(_member(now.ranges[unit.name], band))
    for part in contexts.other_equipment:
        planned_kw = contexts.planned_kw(part.name, now.at)
        band = (planned_kw, planned_kw) if part.keeps_to_plan else None
        members.append(_member(now.ranges[part.name], band))
    if contexts.window.grid:
        line = now.ranges[contexts.window.grid.name]
        edges_kw = contexts.each(PlanningContext.trade_edges_kw, now.at)
        prices = contexts.each(PlanningContext.trade_prices, now.at)
        if len(prices) == trade.CAPPED_PIECES:
            edges_kw = capped_edges_kw(now, edges_kw)
        pieces = trade.pieces(edges_kw, line.low_kw, line.high_kw)
        for price, (low_kw, high_kw) in zip(prices, pieces, strict=True):
            # To buy at a negative price is better than to use a renewable.
            is_paid = price < 0
            least_kw = np.where(is_paid, high_kw, low_kw)[()] if is_paid.any() else low_kw
            members.append(_Member(low_kw, high_kw, least_kw, high_kw))
    return members


def _has_cap(now: Observation, members: list[_Member]) -> bool:
    """Whether the last of the `members` is what the grid gives above a cap."""
    others = len(now.contexts.window.generators) + len(now.contexts.other_equipment)
    return len(members) - others == trade.CAPPED_PIECES


def _before_the_batteries(now: Observation, members: list[_Member]) -> list[_Member]:
    """How far the members move before the batteries are asked to stray from their requests.

    The cumulative reserve counts on each slow unit's band, which is within its reach only if it
    has kept to its band before. So there it leaves the band only once the batteries can do no more,
    or in an outage, of which the plan knew nothing.
    """
    window = now.contexts.window
    if window.reserve.storage != "cumulative" or not now.contexts.banded:
        return members
    as_planned: Flags | bool = True
    for part in now.contexts.equipment:
        as_planned = as_planned & now.ranges[part.name].in_service
    within = list(members)
    for place, unit in enumerate(window.generators):
        if unit.has_ramp:
            member = members[place]
            low_kw = np.where(as_planned, member.band_low_kw, member.low_kw)[()]
            high_kw = np.where(as_planned, member.band_high_kw, member.high_kw)[()]
            within[place] = member._replace(low_kw=low_kw, high_kw=high_kw)
    return within


def _member(offered: OperatingRange, band: tuple[Values, Values] | None) -> _Member:
    low_kw = offered.low_kw
    high_kw = offered.high_kw
    if band is None:
        return _Member(low_kw, high_kw, low_kw, high_kw)
    return _Member(low_kw, high_kw, offered.clip(band[0]), offered.clip(band[1]))


def _limits(
    members: list[_Member], rest_kw: Array, banded: bool
) -> tuple[list[Values], list[Values]]:
    """Each member's lows and highs: its band, or if the bands cannot do, what lies beyond it."""
    if not banded:
        return [m.low_kw for m in members], [m.high_kw for m in members]
    under = rest_kw < total([m.band_low_kw for m in members])
    over = rest_kw > total([m.band_high_kw for m in members])
    lows: list[Values] = []
    highs: list[Values] = []
    for member in members:
        from_kw = np.where(over, member.band_high_kw, member.band_low_kw)
        to_kw = np.where(under, member.band_low_kw, member.band_high_kw)
        lows.append(np.where(under, member.low_kw, from_kw))
        highs.append(np.where(over, member.high_kw, to_kw))
    return lows, highs
