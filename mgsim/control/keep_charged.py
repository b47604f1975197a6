"""The rule by which NREL's REopt runs a microgrid through an outage."""

from dataclasses import replace

import numpy as np

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Controller, Observation, Switches
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action


class KeepCharged(Controller):
    """Every unit that can run does. Batteries cover what is left, and take all spare power."""

    has_memory = False

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        return False

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        return True

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        return _all_on(contexts)

    def act(self, now: Observation) -> Action:
        start = {}
        for name in now.contexts.quick_starts:
            standby = now.ranges[name].standby
            if standby:
                start[name] = np.full(self.size, standby.on)
        full_charge_kw = {
            name: np.full(self.size, now.ranges[name].low_kw) for name in now.contexts.storage
        }
        action = balance(with_starts(now, start), full_charge_kw, curtail_first_kw=0.0)
        return replace(also_starting(action, start), on=_all_on(now.contexts))


def _all_on(contexts: PlanningContexts) -> Switches:
    return {unit.name: np.asarray(True) for unit in contexts.window.generators}
