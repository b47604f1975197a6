"""Model predictive control (Alvarado-Barrios 2020, thesis appendix 1.3).

In each step of each replication the unit commitment is solved again, from the state reached. The
present step is known. A later one is forecast from the present error and its correlation, so a
forecast improves as its hour nears. Which units run now was decided one step earlier.
"""

import threading
from dataclasses import replace

import numpy as np
from cachetools import LRUCache, cached

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Controller, Observation, Switches
from mgsim.control.trade import CAPPED_PIECES
from mgsim.model import Reserve, Scenario, Schedule, Window
from mgsim.model.devices.bus import Action
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import error_reserve


class ModelPredictiveControl(Controller):
    """Carry out the first step of each new plan, and commit the units of its second."""

    values_storage = True
    optimises_anew = True

    @classmethod
    def days_per_second(cls, scenario: Scenario) -> int:
        return 1

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        context = contexts.only
        planned = context.schedule.commitment
        return {u.name: planned[u.name][0] & (not u.quick_start) for u in context.window.generators}

    def act(self, now: Observation) -> Action:
        ahead = _steps_ahead(now)
        units = now.context.window.generators
        plans = [_plan(now, ahead, i) for i in range(self.size)]

        def first_kw(name: str) -> Array:
            return np.array([p.power_kw[name][0] if name in p.power_kw else 0.0 for p in plans])

        def on_in(step: int, name: str) -> Flags:
            """A unit that is out of service is wanted back whenever the day's plan has it on."""
            planned = now.context.schedule.commitment[name][now.at :]
            return np.array([plan.commitment.get(name, planned)[step] for plan in plans])

        start = {unit.name: on_in(0, unit.name) for unit in units if unit.quick_start}
        action = balance(
            with_starts(now, start),
            {name: first_kw(name) for name in now.context.storage},
            bands={unit.name: (first_kw(unit.name),) * 2 for unit in units},
            optimised=not _has_import_cap(now.context),
        )
        if ahead.steps > 1:  # A quick-start unit is decided on afresh in its own step.
            on = {unit.name: on_in(1, unit.name) & (not unit.quick_start) for unit in units}
            action = replace(action, on=on)
        return also_starting(action, start)


def _has_import_cap(context: PlanningContext) -> bool:
    """If so, its batteries yield to that cap, which it would break to catch up with the plan."""
    return context.trade is not None and context.trade.prices.shape[1] == CAPPED_PIECES


def _steps_ahead(now: Observation) -> Window:
    """The horizon as all replications see it. It aims to leave what the day's plan leaves."""
    context = now.context
    operation = now.context.window.operation
    length = max(round(operation.mpc.horizon_h / context.window.step_h), 2)
    ahead = Window.of(context.window, now.at, now.at + length)
    steps = slice(now.at, now.at + ahead.steps)
    changes = {
        "finals": (ahead.steps - 1,),
        "reserve": _in_sigmas(context, ahead.reserve, steps),
        "operation": operation.model_copy(update={"gap": operation.mpc.gap}),
    }
    return context.aiming_for(ahead, steps.stop - 1).model_copy(update=changes)


def _in_sigmas(context: PlanningContext, reserve: Reserve, steps: slice) -> Reserve:
    """The reserve rule, with any `probability` as the number of σ that it comes to."""
    if reserve.probability is None:
        return reserve
    needed_kw = np.max(error_reserve(context.window, context.net), axis=0)
    sigmas = needed_kw / context.net.sigma_kw.clip(1e-300)
    return reserve.replace(probability=None, sigmas=sigmas[steps])


def _plan(now: Observation, ahead: Window, i: int) -> Schedule:
    """For replication `i`. What is out of service is taken to stay so."""
    ranges = {name: in_replication(offered, i) for name, offered in now.ranges.items()}
    states = {name: offered.state for name, offered in ranges.items()}
    if ahead.grid and ahead.weighs_peaks:  # The day's plan has settled on a peak for more hours.
        cap_kw = now.context.trade_edges_kw()[now.at, -2]
        states[ahead.grid.name] = max(states[ahead.grid.name], cap_kw)
    window = (
        NetDemand(ahead)
        .given({source.name: ranges[source.name].high_kw for source in ahead.sources})
        .starting_from(states)
        .with_components(lambda part: part if ranges[part.name].in_service else None)
    )
    first_step = {}
    for unit in window.generators:
        offered = ranges[unit.name]
        can_start_now = offered.standby and offered.standby.on
        if not can_start_now:
            first_step[unit.name] = bool(offered.on)
    trade_kw = None
    if window.grid:
        trade_kw = now.context.schedule.power_kw[window.grid.name][now.at :][
            : window.steps
        ].tolist()
    return _solve(window, Given(first_step=first_step, trade_kw=trade_kw))


@cached(
    LRUCache(1000),
    key=lambda window, given: (window.model_dump_json(), repr(given)),
    lock=threading.Lock(),
)
def _solve(window: Window, given: Given) -> Schedule:
    return OuterApproximation(window, given=given).solve()
