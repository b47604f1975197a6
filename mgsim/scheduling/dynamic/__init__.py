"""The stochastic unit commitment of a small fleet, by dynamic programming."""

from collections.abc import Callable
from functools import partial

from mgsim.errors import InputError
from mgsim.model import Scenario, Schedule, Window
from mgsim.scheduling.dynamic.backup import AboveBackup, obstacle_to_backup
from mgsim.scheduling.dynamic.program import CostToGo, obstacle_to_reserve
from mgsim.scheduling.protocol import Scheduler
from mgsim.uncertainty import NetDemand


class DynamicProgramming(Scheduler):
    """The same problem as `suc` solves, with no proof, but from every initial state at once."""

    plans_from_any_state = True
    leaves_out = ("charge_controller",)
    ignores = ("solver", "gap", "time_limit_s")

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str | None:
        return obstacle_to_reserve(scenario) or obstacle_to_backup(scenario)

    def schedule(self, window: Window) -> Schedule:
        return self.from_any_state(window)(window)

    def from_any_state(self, window: Window) -> Callable[[Window], Schedule]:
        obstacle = self.obstacle(window)
        if obstacle:
            raise InputError(f'scheduler = "dynamic" cannot honour {obstacle}; use "suc"')
        net = NetDemand.of(window)
        if window.backup_batteries:
            return AboveBackup(window, net).plan
        return partial(CostToGo.of_plan(window, net).plan, net=net)
