"""The generators' states and how they can change, as dynamic programming needs them."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from mgsim.model import Generator, Scenario
from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.devices.generator import UnitState
from mgsim.model.minimum_times import steps_held
from mgsim.model.spec import Array, Flags, Integers

MOST_UNITS = 4
"""That are free to start and stop, if every combination of them is to be tried."""


class Clock(NamedTuple):
    """One unit's states, each of which counts down: first those while on, and then while off."""

    step_h: float
    min_up_h: float
    min_down_h: float
    on_states: int
    off_states: int
    cold_steps: int
    """The steps off after which nothing changes any more."""

    @classmethod
    def of(cls, unit: Generator, step_h: float, *, cooling: bool) -> Self:
        cold = max(steps_held(unit.min_down_h, 0.0, step_h), 1)
        if cooling:
            cold = unit.steps_to_cool(step_h)
        on = max(steps_held(unit.min_up_h, 0.0, step_h), 1)
        if unit.initial_hours < step_h:  # It may be held for longer than after any later switch.
            return cls(step_h, unit.min_up_h, unit.min_down_h, on + 1, cold + 1, cold)
        return cls(step_h, unit.min_up_h, unit.min_down_h, on, cold, cold)

    @classmethod
    def without_memory(cls, step_h: float) -> Self:
        return cls(step_h, 0.0, 0.0, 1, 1, 1)

    @property
    def size(self) -> int:
        return self.on_states + self.off_states

    def _held(self, minimum_h: float, hours: Any) -> Any:
        return np.ceil((minimum_h - HOURS_TOLERANCE - hours) / self.step_h)

    def state_of(self, unit: UnitState) -> Any:
        """Of a number or a batch."""
        on = off = 0
        if self.on_states > 1:
            on = np.clip(self._held(self.min_up_h, unit.hours), 0, self.on_states - 1)
        if self.off_states > 1:
            down = steps_held(self.min_down_h, 0.0, self.step_h)
            age = down - self._held(self.min_down_h, unit.hours)
            age = np.where(unit.tripped, np.maximum(age, down), age)
            off = np.clip(self.cold_steps - age, 0, self.off_states - 1)
        return np.where(unit.on, on, self.on_states + off).astype(np.intp)

    def moves(self, unit: Generator, *, out: bool) -> tuple[Integers, Array]:
        """By state, and off or on in the next step: the state then or −1, and the start's cost."""
        after = np.full((self.size, 2), -1)
        costs = np.zeros((self.size, 2))
        stopped, started = (self.state_of(UnitState(on, self.step_h, 0)) for on in (False, True))
        for left in range(self.on_states):
            after[left] = -1 if left else stopped, max(left - 1, 0)
        for left in range(self.off_states):
            state = self.on_states + left
            off_h = (self.cold_steps - left) * self.step_h
            rests = steps_held(self.min_down_h, off_h, self.step_h)
            after[state] = self.on_states + max(left - 1, 0), -1 if rests else started
            costs[state, 1] = unit.cost_of_start(off_h if left else math.inf)
        if out:  # It trips whatever its clock, and its repair stands in for its rest.
            tripped = self.state_of(UnitState(False, self.step_h, 0, tripped=True))
            after[: self.on_states, 0] = tripped
            after[:, 0] = np.minimum(after[:, 0], tripped)
            after[:, 1] = -1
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
    clocks: dict[int, Clock]
    """Of the units that are free, by their place among the generators. None in a priority order."""
    keeps_minimum_times: bool

    @classmethod
    def exact(cls, scenario: Scenario, most_states: int) -> Self | None:
        """Every combination with all minimum times, and with warm starts if they fit too."""
        free = {i: unit for i, unit in enumerate(scenario.generators) if not unit.must_run}
        for cooling in (scenario.operation.objective == "cost", False):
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
        cold = [u.cost_of_start(math.inf) * (scenario.operation.objective == "cost") for u in units]
        levels = np.arange(len(patterns))
        starts = patterns & ~patterns[:, None]
        return cls(
            patterns, levels, np.tile(levels, (len(levels), 1)), starts @ np.array(cold), {}, False
        )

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
        costs = [[0.0]]
        for index, clock in clocks.items():  # Each unit adds a last digit to states and patterns.
            after, own = clock.moves(scenario.generators[index], out=index in out)
            pattern_of = np.add.outer(
                2 * pattern_of, np.arange(clock.size) < clock.on_states
            ).ravel()
            before = successors[:, None, :, None]
            after = after[:, None]
            successors = np.where((before < 0) | (after < 0), -1, clock.size * before + after)
            successors = successors.reshape(len(pattern_of), -1)
            costs = (np.array(costs)[:, None, :, None] + own[:, None]).reshape(successors.shape)
        paid = np.array(costs) * (scenario.operation.objective == "cost")
        return cls(patterns, pattern_of, successors, paid, clocks, keeps_minimum_times)

    def successors_during(self, scenario: Scenario, out: Flags) -> Integers:
        """Of an exact fleet, in a step in which some generators are out of service."""
        return self._of(scenario, self.clocks, True, np.flatnonzero(out).tolist()).successors

    def state_of(self, units: Sequence[Generator], states: Sequence[UnitState]) -> Any:
        """In a priority order, the last pattern whose capacity is running."""
        if not self.clocks:
            running_kw = sum(u.max_kw * state.on for u, state in zip(units, states, strict=True))
            capacities_kw = self.patterns @ [unit.max_kw for unit in units]
            return capacities_kw[1:].searchsorted(running_kw * (1 + 1e-9), "right")
        state = 0
        for index, clock in self.clocks.items():
            state = clock.size * state + clock.state_of(states[index])
        return state

    def initial_state(self, scenario: Scenario) -> int:
        units = scenario.generators
        return int(self.state_of(units, [unit.initial_state for unit in units]))


def priority_order(scenario: Scenario) -> list[int]:
    """The generators' places, from the cheapest at full output to the dearest."""
    costs = [scenario.price_at_full_output(unit) for unit in scenario.generators]
    return sorted(range(len(costs)), key=costs.__getitem__)
