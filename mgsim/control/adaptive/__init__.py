"""The controller that commits and dispatches by stochastic dynamic programming."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mgsim.control.adaptive.policy import Policy, Recursion
from mgsim.control.adaptive.recursion import Decided, Seen, decide
from mgsim.control.adaptive.stand_ins import add_stand_ins
from mgsim.control.balance import also_starting, balance, with_starts
from mgsim.control.committing import Committing, commands, pooled_requests, winding_down
from mgsim.control.contexts import PlanningContexts
from mgsim.control.prospects import Prospects, first_prospects, prospects_after
from mgsim.control.protocol import Observation, Switches, TuningParameter, total
from mgsim.errors import InputError
from mgsim.model import Penalties, Scenario, Window
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Integers, Values
from mgsim.scheduling.dynamic.energy import after_self_discharge

_PRICES_TRIED = 51
_PRICES_PER_DECADE = 10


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
        prices = [least * 10 ** (k / _PRICES_PER_DECADE) for k in range(_PRICES_TRIED)]
        rounded = [float(f"{price:.3g}") for price in prices]
        return TuningParameter(key, rounded, lambda price: {key: price})

    @classmethod
    def doubts(cls, scenario: Scenario) -> list[str]:
        doubts = super().doubts(scenario)
        for unit in scenario.generators:
            if unit.start_failure:
                key = f"{scenario.place_of(unit)}.start_failure"
                doubts.append(
                    f"this controller meets a failure by {key} as an outage that it did not foresee"
                )
        return doubts

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._recursion = Recursion.of(scenario)

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        window = contexts.window
        (policy,) = contexts.tables(self._recursion)
        level = policy.stages[0].levels.level_of(sum(b.initial_kwh for b in window.all_batteries))
        pattern = policy.commands[0][0, policy.fleet.initial_state(window), 0, _node(level)]
        prospects = first_prospects(window, self.size)
        return self._switches(window, policy, np.full(self.size, pattern), prospects, 0)

    def act(self, now: Observation) -> Action:
        window = now.contexts.window
        (policy,) = now.contexts.tables(self._recursion)
        modes = self._modes(now, policy)
        errors, states, power_kw = self._dispatch(now, policy, modes)
        running = policy.fleet.patterns[policy.fleet.pattern_of]
        start = {}
        for place, unit in enumerate(window.generators):
            if now.ranges[unit.name].standby:
                start[unit.name] = running[states, place]
        requests_kw = pooled_requests(now, power_kw)
        action = balance(
            with_starts(now, start), requests_kw, bands=winding_down(now), optimised=True
        )
        action = also_starting(action, start)
        if now.at + 1 == len(policy.commands):
            return action

        prospects = prospects_after(now, action, with_hours=True)
        if start:  # The balance may have started more.
            unit_states = [unit.state for unit in prospects.units]
            states = policy.fleet.state_of(window.generators, unit_states)
        stored_kwh = total(list(prospects.energy_kwh.values()))
        level = policy.stages[now.at].levels.level_of(stored_kwh)
        patterns = policy.commands[now.at + 1][modes, states, errors, _node(level)]
        return replace(action, on=self._switches(window, policy, patterns, prospects, now.at + 1))

    def _for_each(self, values: Values) -> Array:
        """An array over the batch, also of a number that all of it shares."""
        return np.asarray(values) if np.ndim(values) else np.full(self.size, values)

    def _modes(self, now: Observation, policy: Policy) -> Integers:
        """Of several outages, the largest counts."""
        modes = np.zeros(self.size, np.intp)
        for mode, name in reversed(list(enumerate(policy.modes, start=1))):
            modes = np.where(now.ranges[name].in_service, modes, mode)
        return modes

    def _dispatch(self, now: Observation, policy: Policy, modes: Integers) -> Decided:
        window = now.contexts.window
        stage = policy.stages[now.at]
        units = window.generators
        offers = [now.ranges[unit.name] for unit in units]
        unstarted = [
            unit.after(offered, offered.on, 0.0, window.step_h)
            for unit, offered in zip(units, offers, strict=True)
        ]
        running = self._for_each(policy.fleet.state_of(units, unstarted))
        lasts = running
        if any(offered.standby for offered in offers):
            last_states = [offered.state for offered in offers]
            lasts = self._for_each(policy.fleet.state_of(units, last_states))
        room_kw = total([now.ranges[name].high_kw for name in now.contexts.curtailable])
        stored_kwh = total([now.ranges[name].state for name in now.contexts.storage])
        level = stage.levels.level_of(stored_kwh)
        if stage.levels.retained < 1:
            level = after_self_discharge(stage.levels, level).clip(0)
        seen = Seen(
            modes, lasts, running, now.firm_net_kw, self._for_each(room_kw), self._for_each(level)
        )
        decided = Decided(np.empty_like(modes), np.empty_like(modes), np.empty(self.size))
        decide(stage, policy.moves, policy.values[now.at], policy.edges_kw[now.at], seen, decided)
        return decided

    def _switches(
        self, window: Window, policy: Policy, patterns: Integers, prospects: Prospects, step: int
    ) -> Switches:
        """On or off for a `step`: the tables' `patterns`, and stand-ins for what they overlook."""
        on = policy.fleet.patterns.T[:, patterns]
        add_stand_ins(window, policy, on, prospects, step)
        on[[unit.quick_start for unit in window.generators]] = False
        return commands(window.generators, on)


def _node(level: Array) -> Integers:
    """The level of the grid at or below, which errs to the side of starting a unit."""
    return (level + 1e-9).astype(np.intp)
