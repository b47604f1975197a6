"""The controller that keeps to the plan."""

import numpy as np

from mgsim.control.balance import balance
from mgsim.control.protocol import Controller, Observation
from mgsim.model.devices.battery import compiled_power_to_reach
from mgsim.model.devices.bus import Action


class Follow(Controller):
    """Steer each battery to its planned energy, and let it take what the generators cannot."""

    serves_groups = True

    def act(self, now: Observation) -> Action:
        return follow(now)


def follow(now: Observation) -> Action:
    """With no plan, batteries give only what others cannot, and take a surplus first."""
    outlook, requests_kw = now.outlook, {}
    for name, storage in outlook.storage.items():
        if outlook.plan:
            planned_kwh = outlook.plan.energy_kwh[name][now.at]
            requests_kw[name] = compiled_power_to_reach(
                storage, now.ranges[name].state, planned_kwh
            )
        else:
            requests_kw[name] = np.zeros_like(now.net_kw)
    return balance(now, requests_kw, curtail_first_kw=outlook.curtailed_kw[now.at])
