"""When a generator is on in the unit commitment: its minimum times and its start costs."""

import math

import numpy as np

from mgsim.model import CoolingStart, Generator, HotColdStart, Window
from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.minimum_times import steps_held
from mgsim.model.spec import Flags
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.program import LinearProgram, Term, total


class Commitment:
    """One generator's state in each step: variables, or plain numbers where it is given."""

    on: list[Term]
    start: list[Term]
    stop: list[Term]

    def __init__(
        self, program: LinearProgram, window: Window, unit: Generator, given: Given
    ) -> None:
        self._program = program
        self._step_h = window.step_h
        self.unit = unit
        self._in_service = given.in_service(unit.name, window.steps)
        self._fixed_per_hour = window.objective_curve(unit).fixed
        self._pays_starts = window.operation.objective == "cost"
        self._discounts: list[Term] = []
        fixed = given.commitment.get(unit.name)
        if unit.must_run:
            fixed = np.ones(window.steps, bool)
        self.is_free = fixed is None
        if fixed is None:
            self._choose(window.must_run(unit) | given.on_at_least.get(unit.name, False))
            if unit.name in given.first_step:
                program.fix(self.on[0], given.first_step[unit.name])
        else:  # Numbers leave the solver far less to read.
            self.on, self.start, self.stop = (row.tolist() for row in self._states(fixed))
        self.was_on: list[Term] = [float(unit.initially_on), *self.on[:-1]]

    def _states(self, on: Flags) -> tuple[np.ndarray, ...]:
        """On, start and stop in each step, as 0 or 1."""
        change = np.diff(np.append(self.unit.initially_on, on).astype(float))
        return on.astype(float), change.clip(0), (-change).clip(0)

    def variables_at(self, on: Flags) -> list[tuple[Term, float]]:
        """Each variable that a commitment decides, with its value."""
        if not self.is_free:
            return []
        numbers = np.concatenate(self._states(on))
        return list(zip(self.on + self.start + self.stop, numbers, strict=True))

    def _choose(self, must_run: Flags) -> None:
        program = self._program
        unit = self.unit
        self.on = program.binaries()
        self.start = program.numbers(1)
        self.stop = program.numbers(1)
        for t, was_on in enumerate([float(unit.initially_on), *self.on[:-1]]):
            program.require(self.on[t] - was_on == self.start[t] - self.stop[t])
        self._minimum_times()
        margin_kw = 1e-7 * program.base.power_kw
        if unit.stop_kw is not None and (unit.initial_kw or 0) > unit.stop_kw + margin_kw:
            program.require(self.stop[0] == 0)
        for t in np.flatnonzero(must_run).tolist():
            program.require(self.on[t] == 1)

    def _steps(self, minimum_h: float) -> int:
        return max(steps_held(minimum_h, 0.0, self._step_h), 1)

    def _minimum_times(self) -> None:
        """Rajan and Takriti's inequalities. They look back, so they hold up to the last step.

        This is the one statement of minimum times for optimisation: a start within the last
        `min_up_h` means on, and a stop within the last `min_down_h` means off.
        A forced outage ends both minimum times, so they look back no further than one.
        """
        unit = self.unit
        require = self._program.require
        up_steps = self._steps(unit.min_up_h)
        down_steps = self._steps(unit.min_down_h)
        repaired = 0  # The first step after the last outage.
        for t in self._program.steps:
            if self._in_service[t]:
                recent_starts = self.start[max(t - up_steps + 1, repaired) : t + 1]
                recent_stops = self.stop[max(t - down_steps + 1, repaired) : t + 1]
                require(total(recent_starts) <= self.on[t])
                require(total(recent_stops) <= 1 - self.on[t])
            else:
                require(self.on[t] + self.start[t] == 0)
                repaired = t + 1
        # The switch before the window holds it too.
        minimum_h = unit.min_up_h if unit.initially_on else unit.min_down_h
        held = steps_held(minimum_h, unit.initial_hours, self._step_h)
        before_any_outage = np.logical_and.accumulate(self._in_service)
        for t in np.flatnonzero(before_any_outage[:held]).tolist():
            require(self.on[t] == float(unit.initially_on))

    def price_starts(self) -> None:
        """Every start is charged as cold, less a discount for what is left of the heat."""
        if not self._pays_starts:
            return
        match self.unit.start_cost:
            case HotColdStart(hot=hot, cold=cold, cold_after_h=cold_after_h):
                self._discounts = [(cold - hot) * x for x in self._hot_starts(cold_after_h)]
            case CoolingStart(extra=extra, cooling_h=cooling_h):
                self._discounts = [extra * x for x in self._heat_at_starts(cooling_h)]

    def cost(self, steps: slice) -> Term:
        """What some steps cost whatever the output, once `price_starts` has been called."""
        idling = self._step_h * self._fixed_per_hour * total(self.on[steps])
        if not self._pays_starts:
            return idling
        cold = float(self.unit.cost_of_start(math.inf))
        return idling + (cold * total(self.start[steps]) - total(self._discounts[steps]))

    def _hot_starts(self, cold_after_h: float) -> list[Term]:
        """A start is hot if a stop lies at most `cold_after_h` before it."""
        unit = self.unit
        hot_h = cold_after_h + HOURS_TOLERANCE
        longest = int(hot_h / self._step_h)
        shortest = self._steps(unit.min_down_h) if self._in_service.all() else 1
        hot = self._program.numbers(1)
        for t in self._program.steps:
            self._program.require(hot[t] <= self.start[t])
            if unit.initially_on or unit.initial_hours + t * self._step_h > hot_h:
                stops = self.stop[max(t - longest, 0) : max(t - shortest + 1, 0)]
                self._program.require(hot[t] <= total(stops))
        return hot

    def _heat_at_starts(self, cooling_h: float) -> list[Term]:
        """exp(−hours off / cooling_h) at each start, exactly and in linear form.

        A stop adds one unit of heat, which decays step by step, and a start may take what is
        left. Heat that is not taken is worth less later, so the optimum takes it all.
        """
        unit = self.unit
        program = self._program
        taken = program.numbers()
        left = program.numbers()
        heat: Term = 0.0 if unit.initially_on else math.exp(-unit.initial_hours / cooling_h)
        for t in program.steps:
            program.require(taken[t] <= self.start[t])
            program.require(taken[t] + left[t] <= heat)
            heat = math.exp(-self._step_h / cooling_h) * (left[t] + self.stop[t])
        return taken
