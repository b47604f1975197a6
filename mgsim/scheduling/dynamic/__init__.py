"""The stochastic unit commitment of a small fleet, by dynamic programming."""

from collections.abc import Callable
from functools import partial

from mgsim.errors import InputError
from mgsim.model import Schedule, Window
from mgsim.scheduling.dynamic.program import Program, obstacle_to_reserve
from mgsim.scheduling.protocol import Scheduler
from mgsim.uncertainty import NetDemand


class DynamicProgramming(Scheduler):
    """The same problem as `suc` solves, with no proof, but from every initial state at once."""

    plans_from_any_state = True
    ignores = ("solver", "gap", "time_limit_s")

    def schedule(self, window: Window) -> Schedule:
        return self.from_any_state(window, NetDemand(window))(window)

    def from_any_state(self, window: Window, net: NetDemand) -> Callable[[Window], Schedule]:
        if found := obstacle_to_reserve(window):
            raise InputError(f'scheduler = "dynamic" cannot honour {found}; use "suc"')
        return partial(Program.of_plan(window, net).plan, net=net)
