"""The controller that knows the future: a lower bound on cost, which no operator can reach."""

import numpy as np

from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.bounds import why_no_bound
from mgsim.control.context import ramp_band
from mgsim.control.hindsight.dispatch import DispatchProblem, Paths
from mgsim.control.hindsight.future import Future, futures
from mgsim.control.hindsight.quick_starts import best_plan, is_convex, with_best_starts
from mgsim.control.protocol import Controller, Observation
from mgsim.model import Scenario, Schedule
from mgsim.model.devices.battery import compiled_power_to_reach
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Flags


class Hindsight(Controller):
    """Stage 3 of Alvarado-Barrios et al. 2020 (eq. 16 to 21): one optimisation per replication.

    It keeps the plan's commitment and chooses the quick starts. Like every controller it serves all
    that the running units can in each step. Where ramps bind, the optimum may rather fail on
    purpose, and on such a day the result can lie above the true bound.
    """

    values_storage = True
    optimises_anew = True
    needs_foresight = True
    days_at_once = 7

    @classmethod
    def caveat(cls, scenario: Scenario) -> str:
        knowledge = "Hindsight knows each day in advance"
        reason = why_no_bound(scenario)
        if scenario.replans:
            reason = "each reaches its own states, and so is given other plans"
        if reason:
            return f"{knowledge}, but here another controller can cost less: {reason}."
        return (
            f"{knowledge}: its cost is a lower bound, out of reach, for controllers that keep to "
            "the plan's commitment."
        )

    @classmethod
    def days_per_second(cls, scenario: Scenario) -> int:
        has_starts = any(unit.quick_start for unit in scenario.generators)
        return 8 if has_starts or not is_convex(scenario) else 128

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str | None:
        if scenario.resources:
            place = scenario.place_of(scenario.resources[0])
            return f'{place}, since it stops no unit; use "foresight"'
        return super().obstacle(scenario)

    def act(self, now: Observation) -> Action:
        if now.at == 0:
            self._optimise(now)
        requests_kw = {
            name: compiled_power_to_reach(
                storage, now.ranges[name].state, self._paths.energy_kwh[name][:, now.at]
            )
            for name, storage in now.context.storage.items()
        }
        bands = {
            name: (low[:, now.at], high[:, now.at]) for name, (low, high) in self._bands.items()
        }
        start = {name: on[:, now.at] for name, on in self._on.items() if now.ranges[name].standby}
        action = balance(
            with_starts(now, start),
            requests_kw,
            bands=bands,
            optimised=True,
            may_start=~self._paths.sheds[:, now.at],  # A converter's losses were not foreseen.
        )
        return also_starting(action, start)

    def _optimise(self, now: Observation) -> None:
        """Find each replication's best path through the context that begins now."""
        context = now.context
        known = futures(now, self.future)
        if is_convex(context.window):
            known = [with_best_starts(context, future) for future in known]
            self._paths = Paths.stacked(list(map(DispatchProblem(context).solve, known)))
        else:
            plans = [best_plan(context, future) for future in known]
            self._paths = Paths.stacked(list(map(_paths, plans, known)))
            known = [f._replace(on=plan.commitment) for f, plan in zip(known, plans, strict=True)]
        self._on: dict[str, Flags] = {}
        self._bands: dict[str, tuple[Array, Array]] = {}
        for unit in context.window.generators:
            on = np.array([future.on[unit.name] for future in known])
            self._on[unit.name] = on
            if unit.has_ramp:
                output_kw = self._paths.output_kw[unit.name]
                self._bands[unit.name] = ramp_band(unit, on, output_kw, context.window.step_h)


def _paths(plan: Schedule, future: Future) -> Paths:
    supply_kw = sum(plan.power_kw.get(name, 0) for name in future.in_service)
    sheds = future.net_kw - supply_kw > 1e-5 * np.abs(future.net_kw).max()
    return Paths(plan.power_kw, plan.energy_kwh, sheds)
