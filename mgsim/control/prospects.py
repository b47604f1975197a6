"""What all equipment can be counted on for in the next step, once this step's action is taken.

A controller that commits units itself asks here and nowhere else, so that it overlooks no device.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation
from mgsim.model import Generator, Scenario
from mgsim.model.devices.battery import compiled_energy_after
from mgsim.model.devices.bus import Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.minimum_times import is_held
from mgsim.model.spec import Array, Flags, Values

Flag: TypeAlias = Flags | np.bool_
"""One for each replication, or one that the whole batch shares."""


class UnitProspect(NamedTuple):
    """One generator. Each field is an array over the batch, or one value for all of it."""

    state: UnitState
    """As the step begins."""
    must_run: Flag
    able_kw: Values
    """The most that it could give, with its outage, rest, ramp and fuel allowed for."""
    unfuelled_kw: Values
    """How much more that would be with enough fuel."""


class Prospects(NamedTuple):
    """A step, as far as it can be told from the one before."""

    units: list[UnitProspect]
    energy_kwh: dict[str, Array]
    """By battery: what it will hold, after its losses."""
    in_service: Mapping[str, Flag]
    """By name: whether it was in the step before. An outage is taken to last."""
    unforeseen_kw: Values
    """How far the further equipment fell short of its expected power. That is taken to last."""

    def free_kwh(self, scenario: Scenario) -> dict[str, Array]:
        """`energy_kwh`, less the backup that each battery of a `scenario` will withhold."""
        free_kwh = dict(self.energy_kwh)
        for battery in scenario.backup_batteries:
            assert scenario.grid
            withheld_kwh = battery.withheld_kwh(free_kwh[battery.name])
            is_up = self.in_service[scenario.grid.name]
            free_kwh[battery.name] = free_kwh[battery.name] - withheld_kwh * is_up
        return free_kwh


def first_prospects(scenario: Scenario, size: int) -> Prospects:
    """For the first step of `size` replications of a `scenario`."""
    in_service = {part.name: np.True_ for part in scenario.equipment}
    ceilings_kw: dict[str, Values] = {}
    for resource in scenario.resources:
        ceilings_kw |= resource.ceilings_kw(scenario, np.full(size, resource.initial_level()))
    units = [
        _unit_prospect(unit, unit.initial_state, np.True_, ceilings_kw, scenario.step_h)
        for unit in scenario.generators
    ]
    energy_kwh = {b.name: np.full(size, b.initial_kwh) for b in scenario.all_batteries}
    return Prospects(units, energy_kwh, in_service, 0.0)


def prospects_after(now: Observation, action: Action, *, with_hours: bool) -> Prospects:
    """For the step after `now`.

    Args:
        action: What is done in this step.
        with_hours: Whether a unit's hours on or off are wanted even if no minimum time needs them.
    """
    contexts = now.contexts
    window = contexts.window
    in_service = {part.name: now.ranges[part.name].in_service for part in contexts.equipment}
    states = {unit.name: _state_after(now, action, unit, with_hours) for unit in window.generators}
    ceilings_kw: dict[str, Values] = {}
    for resource in contexts.resources:
        outputs = {name: (state.on, state.last_kw) for name, state in states.items()}
        left = resource.left_after(window, now.at, now.ranges[resource.name].state, outputs)
        ceilings_kw |= resource.ceilings_kw(window, left)
    units = [
        _unit_prospect(unit, states[unit.name], in_service[unit.name], ceilings_kw, window.step_h)
        for unit in window.generators
    ]
    energy_kwh = {}
    for name, storage in contexts.storage.items():
        power_kw = action.power_kw[name]
        energy_kwh[name] = compiled_energy_after(storage, now.ranges[name].state, power_kw)
    return Prospects(units, energy_kwh, in_service, _unforeseen_kw(now, contexts))


def _state_after(now: Observation, action: Action, unit: Generator, with_hours: bool) -> UnitState:
    offered = now.ranges[unit.name]
    on = offered.on
    if unit.name in action.start:
        on = offered.started(action.start[unit.name]).on
    power_kw = action.power_kw[unit.name]
    step_h = now.contexts.window.step_h
    if with_hours or unit.min_down_h or unit.min_up_h > step_h:
        return unit.after(offered, on, power_kw, step_h)
    return UnitState(on, np.nan, power_kw)


def _unit_prospect(
    unit: Generator,
    state: UnitState,
    in_service: Flag,
    ceilings_kw: Mapping[str, Values],
    step_h: float,
) -> UnitProspect:
    may_run = in_service
    if unit.min_down_h:
        has_rested = np.invert(is_held(unit.min_down_h, state.hours))
        may_run = may_run & (state.on | state.tripped | has_rested)
    must_run: Flag = np.True_ if unit.must_run else np.False_
    if unit.min_up_h > step_h:
        must_run = must_run | (state.on & is_held(unit.min_up_h, state.hours))

    able_kw = unit.output_range(state.on, state.last_kw, unit.max_kw, step_h)[1]
    if isinstance(may_run, np.ndarray):
        able_kw = may_run * able_kw
    elif not may_run:
        able_kw = 0.0
    if unit.name not in ceilings_kw:
        return UnitProspect(state, must_run, able_kw, 0.0)
    fuelled_kw = np.minimum(able_kw, ceilings_kw[unit.name])
    return UnitProspect(state, must_run, fuelled_kw, able_kw - fuelled_kw)


def _unforeseen_kw(now: Observation, contexts: PlanningContexts) -> Values:
    unforeseen_kw: Values = 0.0
    for part in contexts.other_equipment:
        expected_kw = contexts.each(PlanningContext.expected_kw, now.at, part.name)
        short_kw = np.maximum(expected_kw - now.ranges[part.name].high_kw, 0.0)
        unforeseen_kw = unforeseen_kw + short_kw
    return unforeseen_kw
