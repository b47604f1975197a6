"""The stored energy that is kept for a loss, whichever controller is in charge.

There are two kinds. `backup_kwh` is withheld from the battery's range while the grid is up. What a
plan holds for `n_minus_1` stays in the range, since it is there to keep load from being shed. Both
are restored with whatever the grid and the running units have to spare.
"""

from dataclasses import replace

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation
from mgsim.control.rebalancing import rebalanced
from mgsim.model import Scenario
from mgsim.model.devices.battery import power_range, power_to_reach
from mgsim.model.devices.bus import TOLERANCE_KW, Action, OperatingRange
from mgsim.model.spec import Values


class Backup:
    """Guards the batteries of one batch of a `scenario`.

    Args:
        heeds_plan: Whether the energy that a plan holds for `n_minus_1` binds the controller.
    """

    def __init__(self, scenario: Scenario, *, heeds_plan: bool) -> None:
        self._batteries = scenario.backup_batteries
        self._grid_name = scenario.grid.name if scenario.grid else ""
        self._heeds_plan = heeds_plan and scenario.reserve.n_minus_1

    def withhold(self, contexts: PlanningContexts, ranges: dict[str, OperatingRange]) -> None:
        """Narrow the batteries' `ranges`, so that none gives of its backup while the grid is up."""
        for battery in self._batteries:
            offered = ranges[battery.name]
            storage = contexts.storage[battery.name]
            above_backup = storage._replace(min_kwh=np.maximum(battery.backup_kwh, storage.min_kwh))
            spare_kw = np.clip(power_range(above_backup, offered.state)[1], 0.0, offered.high_kw)
            high_kw = np.where(ranges[self._grid_name].in_service, spare_kw, offered.high_kw)
            ranges[battery.name] = offered._replace(high_kw=high_kw)

    def restored(self, now: Observation, action: Action) -> Action:
        """The `action`, balanced anew wherever it would leave a battery below what is kept."""
        floors_kwh = self._floors_kwh(now)
        if not floors_kwh:
            return action
        is_low = np.zeros(len(now.net_kw), bool)
        power_kw = dict(action.power_kw)
        for name, floor_kwh in floors_kwh.items():
            offered = now.ranges[name]
            storage = now.contexts.storage[name]
            asked_kw = np.clip(power_kw.get(name, 0.0), offered.low_kw, offered.high_kw)
            most_kw = np.maximum(power_to_reach(storage, offered.state, floor_kwh), offered.low_kw)
            gives_too_much = (floor_kwh > storage.min_kwh) & (asked_kw > most_kw + TOLERANCE_KW)
            power_kw[name] = np.where(gives_too_much, most_kw, asked_kw)
            is_low |= gives_too_much
        if not is_low.any():
            return action
        return rebalanced(now, replace(action, power_kw=power_kw), is_low, may_start=False)

    def _floors_kwh(self, now: Observation) -> dict[str, Values]:
        """By battery: the least energy with which it is to end this step."""
        floors_kwh: dict[str, Values] = {}
        if self._heeds_plan and now.contexts.has_plan:
            for name in now.contexts.storage:
                floors_kwh[name] = now.contexts.each(PlanningContext.held_kwh, now.at, name)
        for battery in self._batteries:
            backup_kwh = battery.backup_kwh * now.ranges[self._grid_name].in_service
            floors_kwh[battery.name] = np.maximum(backup_kwh, floors_kwh.get(battery.name, 0.0))
        return floors_kwh
