"""The generators' states and how they can change, as dynamic programming needs them."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from mgsim.model import Generator, Scenario
from mgsim.model.devices.generator import UnitState
from mgsim.model.minimum_times import is_held, steps_held, steps_until_free
from mgsim.model.spec import Array, Flags, Integers, Values

MOST_UNITS = 4
"""How many units may be free to start and stop, if every combination of them is to be tried."""
_FORBIDDEN = -1
"""In place of the state to which a move would lead."""


class Clock(NamedTuple):
    """One unit's states: first those while on, and then those while off.

    Each counts down the steps until the unit may stop, or until it is cold. The kernels cannot
    carry hours, so `moves` turns the rule of `model/minimum_times.py` into a table for them.
    """

    step_h: float
    min_up_h: float
    min_down_h: float
    on_states: int
    off_states: int
    cold_steps: int
    """The steps off after which nothing changes any more."""

    @classmethod
    def of(cls, unit: Generator, step_h: float, *, cooling: bool) -> Self:
        """The clock of a `unit` for steps of `step_h` hours.

        With `cooling` it counts on after the minimum down time, while a start is still cheaper.
        """
        if cooling:
            cold_steps = unit.steps_to_cool(step_h)
        else:
            cold_steps = max(steps_held(unit.min_down_h, 0.0, step_h), 1)
        on_states = max(steps_held(unit.min_up_h, 0.0, step_h), 1)
        off_states = cold_steps
        if unit.initial_hours < step_h:  # It may be held for longer than after any later switch.
            on_states += 1
            off_states += 1
        return cls(step_h, unit.min_up_h, unit.min_down_h, on_states, off_states, cold_steps)

    @classmethod
    def without_memory(cls, step_h: float) -> Self:
        """One that knows only on and off."""
        return cls(step_h, 0.0, 0.0, 1, 1, 1)

    @property
    def size(self) -> int:
        return self.on_states + self.off_states

    def state_of(self, unit: UnitState) -> Integers:
        """The state in which a `unit` is: one, or one for each replication of a batch."""
        until_free: Values = 0
        if self.on_states > 1:
            held = steps_until_free(self.min_up_h, unit.hours, self.step_h)
            until_free = np.clip(held, 0, self.on_states - 1)
        until_cold: Values = 0
        if self.off_states > 1:
            rest_steps = steps_held(self.min_down_h, 0.0, self.step_h)
            steps_off = rest_steps - steps_until_free(self.min_down_h, unit.hours, self.step_h)
            steps_off = np.where(unit.tripped, np.maximum(steps_off, rest_steps), steps_off)
            until_cold = np.clip(self.cold_steps - steps_off, 0, self.off_states - 1)
        return np.where(unit.on, until_free, self.on_states + until_cold).astype(np.intp)

    def moves(self, unit: Generator, *, out: bool) -> tuple[Integers, Array]:
        """Where each state of a `unit` leads, in a step in which it may be `out` of service.

        Returns:
            The next state or −1, and the start's cost. Both are by state, and by off (0) or on (1).
        """
        after = np.full((self.size, 2), _FORBIDDEN)
        costs = np.zeros((self.size, 2))
        if_off, if_on = after.T
        for until_free in range(self.on_states):
            if_on[until_free] = max(until_free - 1, 0)
        if_off[0] = self.state_of(UnitState(False, self.step_h, 0))
        just_started = self.state_of(UnitState(True, self.step_h, 0))
        for until_cold in range(self.off_states):
            state = self.on_states + until_cold
            off_h = (self.cold_steps - until_cold) * self.step_h
            if_off[state] = self.on_states + max(until_cold - 1, 0)
            if not is_held(self.min_down_h, off_h):
                if_on[state] = just_started
            costs[state, 1] = unit.cost_of_start(off_h if until_cold else math.inf)
        if out:  # It trips whatever its clock, and its repair stands in for its rest.
            tripped = self.state_of(UnitState(False, self.step_h, 0, tripped=True))
            if_off[: self.on_states] = tripped
            if_off[:] = np.minimum(if_off, tripped)
            if_on[:] = _FORBIDDEN
        return after, costs


@dataclass(frozen=True)
class Fleet:
    """A pattern says which units run. A state is a pattern with the units' clocks."""

    patterns: Flags
    """By pattern and generator."""
    pattern_of: Integers
    """By state."""
    successors: Integers
    """By state and the next step's pattern: the next state, or −1 if minimum times forbid it."""
    start_costs: Array
    """By state and the next step's pattern."""
    clocks: dict[int, Clock]
    """Of the units that are free, by their place among the generators. None in a priority order."""
    keeps_minimum_times: bool

    @classmethod
    def exact(cls, scenario: Scenario, most_states: int) -> Self | None:
        """Every combination of a `scenario`'s units, with all minimum times.

        Warm starts are told from cold ones if that fits into `most_states` too. It is None if the
        minimum times alone do not fit.
        """
        free = {i: unit for i, unit in enumerate(scenario.generators) if not unit.must_run}
        for cooling in (_pays_starts(scenario), False):
            clocks = {i: Clock.of(u, scenario.step_h, cooling=cooling) for i, u in free.items()}
            size = math.prod(clock.size for clock in clocks.values())
            if len(free) <= MOST_UNITS and size <= most_states:
                return cls._of(scenario, clocks, keeps_minimum_times=True)
        return None

    @classmethod
    def reduced(cls, scenario: Scenario) -> Self:
        """With no clocks, and for a large fleet with only the patterns of its priority order."""
        units = scenario.generators
        free = [i for i in priority_order(scenario) if not units[i].must_run]
        if len(free) <= MOST_UNITS:
            clocks = dict.fromkeys(free, Clock.without_memory(scenario.step_h))
            return cls._of(scenario, clocks, keeps_minimum_times=False)
        patterns = np.ones((len(free) + 1, len(units)), bool)
        patterns[:, free] = np.tri(len(patterns), len(free), -1)
        cold_costs = np.array([unit.cost_of_start(math.inf) for unit in units])
        starts = patterns & ~patterns[:, None]  # By pattern, next pattern and unit.
        start_costs = starts @ (cold_costs * _pays_starts(scenario))
        states = np.arange(len(patterns))  # Each is just a pattern, and can lead to any other.
        successors = np.tile(states, (len(states), 1))
        return cls(patterns, states, successors, start_costs, {}, keeps_minimum_times=False)

    @classmethod
    def _of(
        cls,
        scenario: Scenario,
        clocks: dict[int, Clock],
        keeps_minimum_times: bool,
        out: Container[int] = (),
    ) -> Self:
        patterns = np.ones((2 ** len(clocks), len(scenario.generators)), bool)
        patterns[:, list(clocks)] = list(product((False, True), repeat=len(clocks)))
        pattern_of = np.zeros(1, np.intp)
        successors = np.zeros((1, 1), np.intp)
        costs: Array = np.zeros((1, 1))
        for index, clock in clocks.items():  # Each unit adds a last digit to states and patterns.
            own_successors, own_costs = clock.moves(scenario.generators[index], out=index in out)
            is_on = np.arange(clock.size) < clock.on_states
            pattern_of = np.add.outer(2 * pattern_of, is_on).ravel()
            # The axes are the earlier units' state, this one's, their pattern, and its off or on.
            earlier = successors[:, None, :, None]
            own = own_successors[:, None]
            is_forbidden = (earlier == _FORBIDDEN) | (own == _FORBIDDEN)
            successors = np.where(is_forbidden, _FORBIDDEN, clock.size * earlier + own)
            successors = successors.reshape(len(pattern_of), -1)
            costs = (costs[:, None, :, None] + own_costs[:, None]).reshape(successors.shape)
        start_costs = costs * _pays_starts(scenario)
        return cls(patterns, pattern_of, successors, start_costs, clocks, keeps_minimum_times)

    def successors_during(self, scenario: Scenario, out: Flags) -> Integers:
        """An exact fleet's `successors` while the units flagged in `out` are out of service."""
        return self._of(scenario, self.clocks, True, np.flatnonzero(out).tolist()).successors

    def state_of(self, units: Sequence[Generator], states: Sequence[UnitState]) -> Integers:
        """The fleet's state, from the `states` of its `units`, for one replication or a batch.

        In a priority order, it is the last pattern whose capacity is running.
        """
        if not self.clocks:
            running_kw = sum(u.max_kw * state.on for u, state in zip(units, states, strict=True))
            capacities_kw = self.patterns @ [unit.max_kw for unit in units]
            return np.asarray(capacities_kw[1:].searchsorted(running_kw * (1 + 1e-9), "right"))
        state = np.zeros((), np.intp)
        for index, clock in self.clocks.items():
            state = clock.size * state + clock.state_of(states[index])
        return state

    def initial_state(self, scenario: Scenario) -> int:
        """The state in which a `scenario` begins."""
        units = scenario.generators
        return int(self.state_of(units, [unit.initial_state for unit in units]))


def _pays_starts(scenario: Scenario) -> bool:
    return scenario.operation.objective == "cost"


def priority_order(scenario: Scenario) -> list[int]:
    """The generators' places, from the cheapest at full output to the dearest."""
    costs = [scenario.price_at_full_output(unit) for unit in scenario.generators]
    return sorted(range(len(costs)), key=costs.__getitem__)
