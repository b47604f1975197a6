"""Why a step failed.

A failure that the controller could not have avoided in its step is put down to whatever fell
furthest short of what was counted on: the plan's reserve ranges or, with no plan, the ratings.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar, cast

import numpy as np

from mgsim.compiler import kernel
from mgsim.control import Observation, PlanningContext, PlanningContexts
from mgsim.model.devices.bus import TOLERANCE_KW, Delivery, DeratingCause
from mgsim.model.spec import Array, Flags, Integers, Values
from mgsim.uncertainty.reserve import reserve_ranges, reserve_required

T = TypeVar("T")

CAUSES = {
    "beyond_reserve": "the error was larger than the reserve",
    "battery_empty": "the battery was too empty to give what the plan counted on",
    "battery_full": "the battery was too full to take what the plan counted on",
    "ramp_limit": "a generator could not start or ramp fast enough",
    "reserve_missing": "the plan could not hold the supply or reserve required",
    "dispatch": "the dispatch policy left available power unused",
    "outage": "a generator, a battery or the grid was out of service",
    "commitment": "the controller had not switched the right generators on or off",
    "capacity": "the equipment was at its limits",
    "fuel": "a tank held too little fuel",
    "failed_start": "a generator had failed to start",
}
"""Result files hold positions in this list, so a new cause goes last."""

_POSITIONS = {name: position for position, name in enumerate(CAUSES)}
_BEYOND = _POSITIONS["beyond_reserve"]
_MISSING = _POSITIONS["reserve_missing"]
_DISPATCH = _POSITIONS["dispatch"]
_OUTAGE = _POSITIONS["outage"]
_COMMITMENT = _POSITIONS["commitment"]
_CAPACITY = _POSITIONS["capacity"]
_BY_DERATING = np.array([_OUTAGE, _POSITIONS["fuel"], _POSITIONS["failed_start"]], np.int8)
"""The cause of a unit's being out of service."""
_COUNT = len(CAUSES)

WHATEVER_IS_OUT = np.isin(np.arange(_COUNT), [_BEYOND, _MISSING, _CAPACITY])
"""By cause: whether the step would have failed with all equipment in service."""


def meanings(planned: bool) -> dict[str, str]:
    """Each cause in words, for a run with a plan or without one."""
    if planned:
        return CAUSES
    return {k: text.replace("the plan counted on", "was needed") for k, text in CAUSES.items()}


class _CountedOn(NamedTuple):
    """By step and side. On the second side, that of a surplus, signs are turned round."""

    parts_kw: Array
    """From each piece of equipment, along a third axis."""
    required_kw: Array
    """The net demand that the reserve rule is to cover."""


def _counted_on(context: PlanningContext) -> _CountedOn:
    window = context.window
    net = context.net
    ranges_kw = reserve_ranges(window, context.plan) if context.plan else {}
    parts_kw = np.empty((window.steps, 2, len(context.equipment)))
    for index, part in enumerate(context.equipment):
        low_kw, high_kw = ranges_kw.get(part.name) or part.limits_kw(window)
        parts_kw[:, 0, index] = high_kw
        parts_kw[:, 1, index] = np.negative(low_kw)
    required = reserve_required(window, net)
    firm_kw = net.expected_kw + net.curtailable_kw
    sides_kw = required.up_kw + net.expected_kw, required.down_kw - firm_kw
    return _CountedOn(parts_kw, np.column_stack(sides_kw))


def _counted_on_by(
    contexts: PlanningContexts, step: int, failed: Integers
) -> tuple[Array, Array, Integers]:
    """A step of `_CountedOn` for each context that failed, and each failure's index to its own."""
    failing = contexts.among(failed)
    tables = failing.tables(_counted_on)
    parts_kw = np.array([table.parts_kw[step] for table in tables])
    required_kw = np.array([table.required_kw[step] for table in tables])
    index = np.zeros_like(failed) if failing.index is None else failing.index
    return parts_kw, required_kw, index


def diagnose(
    now: Observation, delivered: Mapping[str, Delivery], failed: Integers, shortfall_kw: Array
) -> Integers:
    """The cause, as an index into `CAUSES`, in each replication that failed in this step."""
    contexts = now.contexts

    def theirs(values: T) -> T:
        return cast(T, values.take(failed)) if isinstance(values, np.ndarray) else values

    offered_kw = np.empty((2, len(contexts.equipment), len(failed)))
    blamed = np.empty(offered_kw.shape, np.int8)
    for index, part in enumerate(contexts.equipment):
        offered = now.ranges[part.name]
        low_kw = offered.low_kw
        high_kw = offered.high_kw
        standby = offered.standby
        if standby:
            low_kw = low_kw + delivered[part.name].state.on * standby.low_kw
            high_kw = high_kw + standby.high_kw
        offered_kw[0, index] = theirs(high_kw)
        offered_kw[1, index] = -theirs(low_kw)
        blamed[:, index] = [[_POSITIONS[cause]] for cause in part.limit_causes]
        command = now.commands.get(part.name)
        if command and not np.all(command.by_plan):
            on = theirs(delivered[part.name].state.on)
            chosen = ~theirs(command.by_plan)
            wrongly_off = chosen & ~theirs(command.on) & ~on
            wrongly_on = chosen & on
            if contexts.has_plan:
                planned = theirs(contexts.each(PlanningContext.commitment, now.at, part.name))
                wrongly_off = wrongly_off & planned
                wrongly_on = wrongly_on & ~planned
            _blame(blamed[0, index], _COMMITMENT, wrongly_off)
            _blame(blamed[1, index], _COMMITMENT, wrongly_on)
        derating_cause = theirs(offered.derating_cause)
        hindered = np.logical_not(theirs(offered.in_service)) | (derating_cause > 0)
        _blame(blamed[:, index], _BY_DERATING[derating_cause], hindered)
    net_kw = now.net_kw[failed]
    need_kw = np.array([net_kw, -net_kw])
    for renewable in contexts.window.renewables:
        if renewable.curtailable:
            need_kw[1] -= theirs(now.ranges[renewable.name].high_kw)
    counted_on = _counted_on_by(contexts, now.at, failed)
    causes = _diagnose(shortfall_kw, need_kw, offered_kw, blamed, *counted_on, contexts.has_plan)
    for derating_cause in (DeratingCause.FAILED_START, DeratingCause.FUEL):
        lost_kw = _lost_to(derating_cause, now)
        if lost_kw:
            would_do = (shortfall_kw > 0) & (shortfall_kw <= theirs(sum(lost_kw)) + TOLERANCE_KW)
            causes[would_do & (causes != _DISPATCH)] = _BY_DERATING[derating_cause]
    return causes


def _blame(blamed: Array, cause: int | Integers, where: Flags) -> None:
    """By arithmetic, since a masked copy is slow where the mask is random."""
    if np.count_nonzero(where):
        blamed += (cause - blamed) * where


def _lost_to(derating_cause: DeratingCause, now: Observation) -> list[Values]:
    """What each unit that has a derating could give more without it. Such a cause comes first."""
    lost_kw = []
    for unit in now.contexts.window.generators:
        offered = now.ranges[unit.name]
        has_it = offered.derating_cause == derating_cause.value
        if derating_cause == DeratingCause.FUEL and unit.name in now.contexts.rationed:
            lacks_fuel = now.contexts.each(PlanningContext.lacks_fuel, now.at, unit.name)
            has_it = has_it | (offered.in_service & ~offered.on & lacks_fuel)
        if np.count_nonzero(has_it):
            lost_kw.append(has_it * (unit.max_kw - offered.started(np.True_).high_kw))
    return lost_kw


@kernel
def _diagnose(
    shortfall_kw: Array,
    need_kw: Array,
    offered_kw: Array,
    blamed: Array,
    counted_kw: Array,
    required_kw: Array,
    context_of: Integers,
    has_plan: bool,
) -> Integers:
    """Set each failure's need against what was offered, and against what was counted on.

    If what was offered would have done, the dispatch is at fault. If even what was counted on would
    not, the reserve or the capacity is. Otherwise the cause is whatever lacked most.
    """
    causes = np.empty(len(shortfall_kw), np.int64)
    lacking_kw = np.empty(_COUNT)
    for i in range(len(causes)):
        side = 0 if shortfall_kw[i] > 0 else 1
        need = need_kw[side, i] - TOLERANCE_KW / 2
        offered = 0.0
        counted = 0.0
        lacking_kw[:] = 0
        for part in range(offered_kw.shape[1]):
            offered += offered_kw[side, part, i]
            part_kw = counted_kw[context_of[i], side, part]
            counted += part_kw
            lacking_kw[blamed[side, part, i]] += part_kw - offered_kw[side, part, i]
        if need <= offered:
            causes[i] = _DISPATCH
        elif need > counted and has_plan:
            was_required = need <= required_kw[context_of[i], side] + TOLERANCE_KW
            causes[i] = _MISSING if was_required else _BEYOND
        elif need > counted:
            causes[i] = _CAPACITY
        elif not has_plan and need <= offered + lacking_kw[_OUTAGE]:
            causes[i] = _OUTAGE  # Ratings overstate a battery, so what alone would do comes first.
        elif not has_plan and need <= offered + lacking_kw[_COMMITMENT]:
            causes[i] = _COMMITMENT
        else:
            causes[i] = lacking_kw.argmax()
    return causes
