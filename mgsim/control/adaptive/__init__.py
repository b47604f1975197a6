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
from mgsim.model import Penalties, Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Integers, Values
from mgsim.scheduling.dynamic.energy import after_self_discharge
from mgsim.scheduling.dynamic.fleet import Fleet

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
        for battery in scenario.backup_batteries:
            key = f"{scenario.place_of(battery)}.backup_kwh"
            doubts.append(f"in an outage, this controller draws on {key} only as a last resort")
        return doubts

    @classmethod
    def serves_mixed_days(cls, scenario: Scenario) -> bool:
        return True

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._recursion = Recursion.of(scenario)

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        window = contexts.window
        initial_kwh = sum(battery.initial_kwh for battery in window.all_batteries)
        patterns = np.empty(self.size, np.intp)
        for policy, places in self._policies(contexts):
            node = _node(policy.stages[0].levels.level_of(initial_kwh))
            patterns[places] = policy.commands[0][0, policy.fleet.initial_state(window), 0, node]
        return self._switches(contexts, patterns, first_prospects(window, self.size), 0)

    def _policies(self, contexts: PlanningContexts) -> list[tuple[Policy, Integers | slice]]:
        """Each day's policy, and who has it. Their fleets and modes are alike."""
        policies = contexts.tables(self._recursion)
        if contexts.index is None:
            return [(policies[0], slice(None))]
        return list(zip(policies, contexts.places, strict=True))

    def act(self, now: Observation) -> Action:
        window = now.contexts.window
        policy = now.contexts.tables(self._recursion)[0]
        modes = self._modes(now, policy)
        errors, states, power_kw = self._dispatch(now, policy.fleet, modes)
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
        stored_kwh = self._for_each(total(list(prospects.energy_kwh.values())))
        states = self._for_each(states)
        patterns = np.empty_like(modes)
        for own, places in self._policies(now.contexts):
            node = _node(own.stages[now.at].levels.level_of(stored_kwh[places]))
            commanded = own.commands[now.at + 1]
            patterns[places] = commanded[modes[places], states[places], errors[places], node]
        return replace(action, on=self._switches(now.contexts, patterns, prospects, now.at + 1))

    def _for_each(self, values: Values) -> Array:
        """An array over the batch, also of a number that all of it shares."""
        return np.asarray(values) if np.ndim(values) else np.full(self.size, values)

    def _modes(self, now: Observation, policy: Policy) -> Integers:
        """Of several outages, the largest counts."""
        modes = np.zeros(self.size, np.intp)
        for mode, name in reversed(list(enumerate(policy.modes, start=1))):
            modes = np.where(now.ranges[name].in_service, modes, mode)
        return modes

    def _dispatch(self, now: Observation, fleet: Fleet, modes: Integers) -> Decided:
        window = now.contexts.window
        units = window.generators
        offers = [now.ranges[unit.name] for unit in units]
        unstarted = [
            unit.after(offered, offered.on, 0.0, window.step_h)
            for unit, offered in zip(units, offers, strict=True)
        ]
        running = self._for_each(fleet.state_of(units, unstarted))
        lasts = running
        if any(offered.standby for offered in offers):
            last_states = [offered.state for offered in offers]
            lasts = self._for_each(fleet.state_of(units, last_states))
        room_kw = total([now.ranges[name].high_kw for name in now.contexts.curtailable])
        stored_kwh = total([now.ranges[name].state for name in now.contexts.storage])
        by_replication = [modes, lasts, running, now.firm_net_kw, self._for_each(room_kw)]
        stored_kwh = self._for_each(stored_kwh)
        decided = _undecided(self.size)
        for policy, places in self._policies(now.contexts):
            stage = policy.stages[now.at]
            level = stage.levels.level_of(stored_kwh[places])
            if stage.levels.retained < 1:
                level = after_self_discharge(stage.levels, level).clip(0)
            seen = Seen._make([*(values[places] for values in by_replication), level])
            own = _undecided(len(level))
            decide(stage, policy.moves, policy.values[now.at], policy.edges_kw[now.at], seen, own)
            for of_the_batch, values in zip(decided, own, strict=True):
                of_the_batch[places] = values
        return decided

    def _switches(
        self, contexts: PlanningContexts, patterns: Integers, prospects: Prospects, step: int
    ) -> Switches:
        """On or off for a `step`: the tables' `patterns`, and stand-ins for what they overlook."""
        window = contexts.window
        high_net_kw = np.empty(self.size)
        for policy, places in self._policies(contexts):
            high_net_kw[places] = policy.high_net_kw[step]
        on = policy.fleet.patterns.T[:, patterns]
        add_stand_ins(window, policy, on, prospects, step, high_net_kw)
        on[[unit.quick_start for unit in window.generators]] = False
        return commands(window.generators, on)


def _undecided(size: int) -> Decided:
    return Decided(np.empty(size, np.intp), np.empty(size, np.intp), np.empty(size))


def _node(level: Array) -> Integers:
    """The level of the grid at or below, which errs to the side of starting a unit."""
    return (level + 1e-9).astype(np.intp)
