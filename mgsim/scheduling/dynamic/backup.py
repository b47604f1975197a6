"""Dynamic programming for a battery with `backup_kwh`, which is its floor once it is restored."""

import numpy as np

from mgsim.model import Battery, Scenario, Schedule, Window
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array
from mgsim.scheduling.dynamic.program import CostToGo
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.contingencies import backup_owed_kwh


def obstacle_to_backup(scenario: Scenario) -> str | None:
    """The keys of a `scenario` under which a battery's backup is more than a higher floor."""
    for battery in scenario.backup_batteries:
        place = scenario.place_of(battery)
        if scenario.reserve.n_minus_1:
            return f"{place}.backup_kwh with reserve.n_minus_1"
        for key in ("self_discharge_per_h", "converter", "charge_controller"):
            if getattr(battery, key):
                return f"{place}.backup_kwh with {key}"
    return None


class AboveBackup:
    """Plans a `window`, whose net demand is `net`, from any state of its one battery."""

    def __init__(self, window: Window, net: NetDemand) -> None:
        self._net = net
        self._cost_to_go = CostToGo.of_plan(window.above_backup(), net)

    def plan(self, start: Window) -> Schedule:
        """The schedule from the initial state of `start`."""
        [battery] = start.backup_batteries
        if battery.initial_kwh >= battery.backup_kwh:
            return self._cost_to_go.plan(start.above_backup(), self._net)
        owed_kwh = backup_owed_kwh(start, self._net.expected_kw)[battery.name]
        gain_kwh = owed_kwh - shifted(owed_kwh, battery.initial_kwh)
        charge_kw = gain_kwh * battery.over(start.step_h).charge_kw_per_kwh
        restoring = self._while_restoring(start, battery, owed_kwh, charge_kw)
        commitment, power_kw = restoring.path(start.above_backup())
        power_kw[battery.name] = power_kw[battery.name] - charge_kw
        return restoring.schedule(start, self._net, commitment, power_kw)

    def _while_restoring(
        self, start: Window, battery: Battery, owed_kwh: Array, charge_kw: Array
    ) -> CostToGo:
        """The program in which `charge_kw` is one more load, and the battery has what that leaves.

        Until `owed_kwh` reaches the backup, it has nothing else to do.
        """
        steps = self._cost_to_go.steps
        rating_left = 1 - charge_kw / max(battery.charge_kw, 1e-300)
        in_service = rating_left.clip(0) * (owed_kwh >= battery.backup_kwh)
        spare_kw = np.zeros(start.steps)
        if start.reserve.storage != "none":  # A charge that can be stopped is reserve.
            spare_kw += charge_kw
        if start.reserve.storage == "power":
            spare_kw += (1 - in_service) * battery.discharge_kw
        changed = steps._replace(
            net_kw=steps.net_kw + charge_kw,
            up_kw=steps.up_kw - spare_kw,
            battery_in_service=in_service,
        )
        return self._cost_to_go.with_steps(changed)
