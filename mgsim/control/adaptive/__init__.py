"""The controller that commits and dispatches by stochastic dynamic programming."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.control.adaptive.policy import Policy, Recursion
from mgsim.control.adaptive.recursion import decide
from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.committing import (
    Committing,
    commands,
    energies_after,
    pooled_requests,
    prospect,
    units_after,
    winding_down,
)
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation, TuningParameter, total
from mgsim.errors import InputError
from mgsim.model import Penalties, Scenario, Window
from mgsim.model.devices.bus import Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.spec import Array, Flags, Integers
from mgsim.scheduling.dynamic.energy import after_self_discharge
from mgsim.scheduling.dynamic.fleet import priority_order


class Adaptive(Committing):
    """Minimise the expected cost from now on, with shedding at its price in place of a reserve."""

    reads = ("operation.adaptive",)

    @classmethod
    def tuning_parameter(cls, scenario: Scenario) -> TuningParameter:
        key = "operation.shedding_cost_per_kwh"
        if any(load.shedding_cost_per_kwh for load in scenario.loads):
            raise InputError(f"calibrate turns {key}, so no load may have a price of its own")
        cheap = scenario.operation.model_copy(update={"shedding_cost_per_kwh": 1e-100})
        least = Penalties.of(scenario.model_copy(update={"operation": cheap})).value_of_lost_load
        prices = [float(f"{least * 10 ** (k / 10):.3g}") for k in range(51)]
        return TuningParameter(key, prices, lambda price: {key: price})

    @classmethod
    def doubts(cls, scenario: Scenario) -> list[str]:
        keys = [
            f"{scenario.place_of(u)}.start_failure" for u in scenario.generators if u.start_failure
        ]
        keys += map(scenario.place_of, scenario.resources)
        unforeseen = (
            f"this controller meets a failure by {k} as an outage that it did not foresee"
            for k in keys
        )
        return [*super().doubts(scenario), *unforeseen]

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._recursion = Recursion.of(scenario)

    def first_commitment(self, contexts: PlanningContexts) -> dict[str, Any]:
        context = contexts.only
        window, policy = context.window, context.table(self._recursion)
        states = [unit.initial_state for unit in window.generators]
        level = policy.stages[0].levels.level_of(sum(b.initial_kwh for b in window.batteries))
        pattern = policy.commands[0][0, policy.fleet.initial_state(window), 0, _node(level)]
        return self._commands(window, policy, np.full(self.size, pattern), states, {})

    def act(self, now: Observation) -> Action:
        if now.at == 0:
            self._policy = now.context.table(self._recursion)
        policy, window = self._policy, now.context.window
        modes, levels = self._modes(now), policy.stages[now.at].levels
        errors, states, power_kw = self._dispatch(now, modes)
        start = {
            unit.name: policy.fleet.patterns[policy.fleet.pattern_of, i][states]
            for i, unit in enumerate(window.generators)
            if now.ranges[unit.name].standby
        }
        requests_kw, bands = pooled_requests(now, power_kw), winding_down(now)
        action = balance(with_starts(now, start), requests_kw, bands=bands, optimised=True)
        action = also_starting(action, start)
        if now.at + 1 == len(policy.commands):
            return action
        after = units_after(now, action)
        level = levels.level_of(total(list(energies_after(now, action).values())))
        if start:  # The balance may have started more.
            states = policy.fleet.state_of(window.generators, after)
        patterns = policy.commands[now.at + 1][modes, states, errors, _node(level)]
        in_service = {
            u.name: now.ranges[u.name].in_service for u in window.generators if u.can_fail
        }
        return replace(action, on=self._commands(window, policy, patterns, after, in_service))

    def _each(self, values: Any) -> Any:
        return values if np.ndim(values) else np.full(self.size, values)

    def _modes(self, now: Observation) -> Integers:
        """Of several outages, the largest counts."""
        modes = np.zeros(self.size, np.intp)
        for mode, name in reversed(list(enumerate(self._policy.modes, 1))):
            modes = np.where(now.ranges[name].in_service, modes, mode)
        return modes

    def _dispatch(self, now: Observation, modes: Integers) -> tuple[Integers, Integers, Array]:
        policy, window, ranges = self._policy, now.context.window, now.ranges
        stage, units = policy.stages[now.at], window.generators
        offers = [ranges[unit.name] for unit in units]
        unstarted = [
            u.after(o, o.on, 0.0, window.step_h) for u, o in zip(units, offers, strict=True)
        ]
        running = lasts = self._each(policy.fleet.state_of(units, unstarted))
        if any(offered.standby for offered in offers):
            lasts = self._each(policy.fleet.state_of(units, [offered.state for offered in offers]))
        room_kw = total([ranges[r.name].high_kw for r in window.renewables if r.curtailable])
        level = stage.levels.level_of(total([ranges[b.name].state for b in window.batteries]))
        if stage.levels.retained < 1:
            level = after_self_discharge(stage.levels, level).clip(0)
        tables = stage, policy.moves, policy.values[now.at], policy.edges_kw[now.at]
        seen = modes, lasts, running, now.firm_net_kw, self._each(room_kw), self._each(level)
        decided = np.empty_like(modes), np.empty_like(modes), np.empty(self.size)
        decide(*tables, seen, decided)
        return decided

    def _commands(
        self,
        window: Window,
        policy: Policy,
        patterns: Integers,
        states: Sequence[UnitState],
        in_service: Mapping[str, Any],
    ) -> dict[str, Any]:
        on = policy.fleet.patterns.T[:, patterns]
        if not policy.fleet.keeps_minimum_times or len(in_service) > 1:
            _stand_in(window, on, states, in_service, policy.modes if policy.fleet.clocks else ())
        on[[unit.quick_start for unit in window.generators]] = False
        return commands(window.generators, on)


def _node(level: Array) -> Integers:
    """The level of the grid at or below, which errs to the side of starting a unit."""
    return (level + 1e-9).astype(np.intp)


def _stand_in(
    window: Window,
    on: Flags,
    states: Sequence[UnitState],
    in_service: Mapping[str, Any],
    foreseen: Sequence[str],
) -> None:
    """Make up, in priority order, for wanted units that the tables do not know to be unable."""
    units, lacking_kw, able = window.generators, np.zeros(on.shape[1]), []
    excused: Any = np.False_  # The tables allow for the first of the `foreseen` outages.
    known = {}
    for name in filter(in_service.__contains__, foreseen):
        known[name] = ~excused & np.logical_not(in_service[name])
        excused = excused | known[name]
    for unit, flags, state in zip(units, on, states, strict=True):
        must_run, most_kw = prospect(unit, state, in_service.get(unit.name, True), window.step_h)
        able.append(most_kw > 0)
        lacking_kw += unit.max_kw * (flags & ~(able[-1] | known.get(unit.name, np.False_)))
        lacking_kw -= unit.max_kw * (must_run & able[-1] & ~flags)
        flags |= must_run
    for i in priority_order(window):
        added = (lacking_kw > 0) & able[i] & ~on[i]
        on[i] |= added
        lacking_kw -= units[i].max_kw * added
