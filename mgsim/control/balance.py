"""From a requested set-point for each battery to an action that balances the bus if it can."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mgsim.control.batteries import battery_set_points
from mgsim.control.protocol import Observation, total
from mgsim.model.devices.bus import TOLERANCE_KW, Action
from mgsim.model.spec import Array, Values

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
    may_start: Any = True,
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
    window, ranges = now.outlook.window, now.ranges
    members = _members(now, bands)
    curtailable = {
        r.name: ranges[r.name].high_kw - ranges[r.name].low_kw
        for r in window.renewables
        if r.curtailable
    }
    room_kw = total(list(curtailable.values()))

    power_kw: dict[str, Values] = {}
    rest_kw = now.net_kw
    if requests_kw:
        floor_kw = total([m.low_kw for m in members]) - np.minimum(room_kw, curtail_first_kw)
        ceiling_kw = total([m.high_kw for m in members])
        batteries, rest_kw = battery_set_points(now, requests_kw, floor_kw, ceiling_kw, optimised)
        power_kw |= batteries
    if curtailable:
        curtailed_kw = np.clip(total([m.band_low_kw for m in members]) - rest_kw, 0, room_kw)
        share = curtailed_kw / np.maximum(room_kw, 1e-300)
        power_kw |= {name: ranges[name].high_kw - share * kw for name, kw in curtailable.items()}
        rest_kw = rest_kw + curtailed_kw

    banded = bool(bands or now.outlook.other_equipment or now.outlook.rationed)
    banded = banded or any(unit.has_ramp for unit in window.generators)
    outputs_kw = now.outlook.merit_orders[now.at].share(rest_kw, *_limits(members, rest_kw, banded))
    named = (*window.generators, *now.outlook.other_equipment)
    power_kw |= {part.name: kw for part, kw in zip(named, outputs_kw, strict=False)}
    if window.grid:
        power_kw[window.grid.name] = total(list(outputs_kw[len(named) :]))
    start = {name: flags & (power_kw[name] > 0) for name, flags in started.items()}
    return Action(power_kw, start=start)


def with_starts(now: Observation, start: Mapping[str, Any]) -> Observation:
    """The same step once some quick-start units have been started."""
    started = {name: now.ranges[name].started(flags) for name, flags in start.items()}
    return replace(now, ranges={**now.ranges, **started})


def also_starting(action: Action, start: Mapping[str, Any]) -> Action:
    """An action with some more quick starts."""
    merged = {name: flags | action.start.get(name, False) for name, flags in start.items()}
    return replace(action, start={**action.start, **merged})


def with_quick_starts(now: Observation, may_start: Any) -> tuple[Observation, dict[str, Any]]:
    """Start units, the cheapest at full output first, for as long as load would be shed."""
    window, start = now.outlook.window, {}
    waiting = [(u, standby) for u in window.generators if (standby := now.ranges[u.name].standby)]
    if not waiting:
        return now, {}
    short_kw = now.net_kw - total([now.ranges[part.name].high_kw for part in now.outlook.equipment])
    waiting.sort(key=lambda w: window.objective_curve(w[0]).per_hour(1, w[0].max_kw) / w[0].max_kw)
    for unit, standby in waiting:
        start[unit.name] = (short_kw > TOLERANCE_KW) & may_start
        short_kw = short_kw - start[unit.name] * standby.high_kw
    return with_starts(now, start), start


def _members(now: Observation, bands: Bands | None) -> list[_Member]:
    """In the merit order's own order."""
    outlook, members = now.outlook, []

    def member(name: str, band: Any) -> _Member:
        limits = now.ranges[name].low_kw, now.ranges[name].high_kw
        return _Member(*limits, *(limits if band is None else [np.clip(x, *limits) for x in band]))

    for unit in outlook.window.generators:
        band: Any = (bands or {}).get(unit.name)
        if band is None and (unit.has_ramp or unit.name in outlook.rationed) and outlook.plan:
            band = [limit_kw[now.at] for limit_kw in outlook.bands_kw[unit.name]]
        members.append(member(unit.name, band))
    for part in outlook.other_equipment:
        planned_kw = [outlook.planned_kw(part.name, now.at)] * 2
        members.append(member(part.name, planned_kw if part.keeps_to_plan else None))
    if outlook.trade and outlook.window.grid:
        line = now.ranges[outlook.window.grid.name]
        pieces = outlook.trade.pieces(now.at, line.low_kw, line.high_kw)
        for price, (low_kw, high_kw) in zip(outlook.trade.prices[now.at], pieces, strict=True):
            # To buy at a negative price is better than to use a renewable.
            members.append(_Member(low_kw, high_kw, high_kw if price < 0 else low_kw, high_kw))
    return members


def _limits(members: list[_Member], rest_kw: Array, banded: Any) -> tuple[list[Any], list[Any]]:
    """Each member's lows and highs: its band, or if the bands cannot do, what lies beyond it."""
    if not banded:
        return [m.low_kw for m in members], [m.high_kw for m in members]
    under = rest_kw < total([m.band_low_kw for m in members])
    over = rest_kw > total([m.band_high_kw for m in members])
    lows = [
        np.where(under, m.low_kw, np.where(over, m.band_high_kw, m.band_low_kw)) for m in members
    ]
    highs = [
        np.where(over, m.high_kw, np.where(under, m.band_low_kw, m.band_high_kw)) for m in members
    ]
    return lows, highs
