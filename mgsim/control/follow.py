"""The controller that keeps to the plan."""

import numpy as np

from mgsim.control.balance import balance
from mgsim.control.context import PlanningContext
from mgsim.control.protocol import Controller, Observation
from mgsim.model import Scenario
from mgsim.model.devices.battery import compiled_power_to_reach
from mgsim.model.devices.bus import Action


class Follow(Controller):
    """Steer each battery to its planned energy, and let it take what the generators cannot."""

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        return True

    def act(self, now: Observation) -> Action:
        return follow(now)


def follow(now: Observation) -> Action:
    """With no plan, batteries give only what others cannot, and take a surplus first."""
    contexts = now.contexts
    if not contexts.has_plan:
        resting_kw = {name: np.zeros_like(now.net_kw) for name in contexts.storage}
        return balance(now, resting_kw, curtail_first_kw=0.0)
    requests_kw = {}
    for name, storage in contexts.storage.items():
        planned_kwh = contexts.each(PlanningContext.planned_kwh, now.at, name)
        requests_kw[name] = compiled_power_to_reach(storage, now.ranges[name].state, planned_kwh)
    curtailed_kw = contexts.each(PlanningContext.curtailed_kw, now.at)
    return balance(now, requests_kw, curtail_first_kw=curtailed_kw)
