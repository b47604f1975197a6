"""What the controllers that commit units themselves have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mgsim.control.balance import Bands
from mgsim.control.protocol import Controller, Observation
from mgsim.model import Generator, Scenario
from mgsim.model.devices.battery import compiled_energy_after
from mgsim.model.devices.bus import Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.minimum_times import is_held
from mgsim.model.spec import Array
from mgsim.scheduling.dynamic.program import binding_ramp


class Committing(Controller):
    """Decides in each step which units run in the next."""

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        return False

    @classmethod
    def doubts(cls, scenario: Scenario) -> list[str]:
        if cls.needs_foresight or not (key := binding_ramp(scenario)):
            return []
        return [f"this controller keeps to {key}, but does not prepare for it as a plan would"]


def pooled_requests(now: Observation, power_kw: Array) -> dict[str, Array]:
    """One request for all batteries, shared by what each can give or take."""
    names = list(now.contexts.storage)
    if len(names) <= 1:
        return dict.fromkeys(names, power_kw)
    able_kw = [np.where(power_kw > 0, now.ranges[n].high_kw, -now.ranges[n].low_kw) for n in names]
    share = power_kw / np.maximum(sum(able_kw), 1e-100)
    return {name: share * kw for name, kw in zip(names, able_kw, strict=True)}


def winding_down(now: Observation) -> Bands | None:
    """Hold a unit low if it was told to stop, but ran above its `stop_kw`."""
    bands = {}
    for unit in now.contexts.window.generators:
        if unit.stop_kw is not None:
            offered, wanted = now.ranges[unit.name], now.commands[unit.name].on
            bands[unit.name] = offered.low_kw, np.where(wanted, offered.high_kw, unit.stop_kw)
    return bands or None


def energies_after(now: Observation, action: Action) -> dict[str, Array]:
    """By battery: its energy at the end of this step."""
    return {
        name: compiled_energy_after(storage, now.ranges[name].state, action.power_kw[name])
        for name, storage in now.contexts.storage.items()
    }


def units_after(now: Observation, action: Action, start_costs: bool = True) -> list[UnitState]:
    """Each generator's state at the end of this step.

    Unless `start_costs` are to be told from them, only minimum times need the hours.
    """
    states, step_h = [], now.contexts.window.step_h
    for unit in now.contexts.window.generators:
        offered = now.ranges[unit.name]
        on = (
            offered.started(action.start[unit.name]).on if unit.name in action.start else offered.on
        )
        power_kw = action.power_kw[unit.name]
        if start_costs or unit.min_down_h or unit.min_up_h > step_h:
            states.append(unit.after(offered, on, power_kw, step_h))
        else:
            states.append(UnitState(on, np.nan, power_kw))
    return states


def prospect(unit: Generator, state: UnitState, in_service: Any, step_h: float) -> tuple[Any, Any]:
    """For the next step: whether a unit must run, and the most that it could give."""
    able = in_service
    must_run = np.True_ if unit.must_run else np.False_
    if unit.min_down_h:
        able = able & (state.on | state.tripped | np.invert(is_held(unit.min_down_h, state.hours)))
    if unit.min_up_h > step_h:
        must_run = must_run | (state.on & is_held(unit.min_up_h, state.hours))
    most_kw = unit.output_range(state.on, state.last_kw, unit.max_kw, step_h)[1]
    if isinstance(able, np.ndarray):
        return must_run, able * most_kw
    return must_run, most_kw if able else 0.0


def commands(units: Sequence[Generator], on: Array) -> dict[str, Any]:
    """From flags by unit and replication. A word that all share is given once, which is quicker."""
    switches = {}
    for row, unit in enumerate(units):
        flags = on[row]
        count = np.count_nonzero(flags)
        switches[unit.name] = flags if 0 < count < len(flags) else flags[0]
    return switches
