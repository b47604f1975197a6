"""What the controllers that commit units themselves have in common."""

from collections.abc import Sequence

import numpy as np

from mgsim.control.balance import Bands
from mgsim.control.protocol import Controller, Observation, Switches
from mgsim.model import Generator, Scenario
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.dynamic.program import binding_ramp


class Committing(Controller):
    """Decides in each step which units run in the next."""

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        return False

    @classmethod
    def doubts(cls, scenario: Scenario) -> list[str]:
        if cls.needs_foresight:
            return []
        doubts = []
        ramp = binding_ramp(scenario)
        if ramp:
            doubts.append(
                f"this controller keeps to {ramp}, but does not prepare for it as a plan would"
            )
        for resource in scenario.resources:
            doubts.append(
                f"this controller starts other units as {scenario.place_of(resource)} runs out, "
                "but does not ration it as a plan would"
            )
        return doubts


def pooled_requests(now: Observation, power_kw: Array) -> dict[str, Array]:
    """One request for all batteries, shared by what each can give or take."""
    names = list(now.contexts.storage)
    if len(names) <= 1:
        return dict.fromkeys(names, power_kw)
    able_kw = {}
    for name in names:
        offered = now.ranges[name]
        able_kw[name] = np.where(power_kw > 0, offered.high_kw, -offered.low_kw)
    share = power_kw / np.maximum(sum(able_kw.values()), 1e-100)
    return {name: share * own_kw for name, own_kw in able_kw.items()}


def winding_down(now: Observation) -> Bands | None:
    """Hold a unit low if it was told to stop, but ran above its `stop_kw`."""
    bands = {}
    for unit in now.contexts.window.generators:
        if unit.stop_kw is not None:
            offered = now.ranges[unit.name]
            is_wanted = now.commands[unit.name].on
            bands[unit.name] = offered.low_kw, np.where(is_wanted, offered.high_kw, unit.stop_kw)
    return bands or None


def commands(units: Sequence[Generator], on: Flags) -> Switches:
    """From flags by unit and replication. A flag that all share is given once, which is quicker."""
    switches = {}
    for row, unit in enumerate(units):
        flags = on[row]
        count = np.count_nonzero(flags)
        switches[unit.name] = flags if 0 < count < len(flags) else flags[0]
    return switches
