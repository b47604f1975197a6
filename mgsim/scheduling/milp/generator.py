"""A generator's output in the unit commitment."""

from mgsim.model import Window
from mgsim.scheduling.milp.commitment import Commitment
from mgsim.scheduling.milp.fuel import FuelConstraints
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.segments import Segments
from mgsim.solvers.program import LinearProgram, Term, total


class GeneratorConstraints:
    """One generator in one case. All cases share its `commitment`."""

    def __init__(
        self, program: LinearProgram, window: Window, commitment: Commitment, given: Given
    ) -> None:
        self._program = program
        self._step_h = window.step_h
        self.commitment = commitment
        unit = commitment.unit
        self.unit = unit
        self.on = commitment.on
        if commitment.is_free:
            self.power = program.amounts(0.0, unit.max_kw)
        else:
            self.power = [program.amount(unit.min_kw * on, unit.max_kw * on) for on in self.on]
        self.highest, self.lowest = self._output_limits()
        for power, ceiling_kw in zip(self.power, given.ceiling_kw.get(unit.name, ()), strict=False):
            if ceiling_kw < unit.max_kw:
                program.require(power <= float(ceiling_kw))
        self._curve = window.objective_curve(unit)
        self._reserve_price = unit.reserve_cost_per_kw * (window.operation.objective == "cost")
        self.fuel = FuelConstraints(program, unit, self._curve.quadratic, self.on, self.power)
        self.segments = Segments(program, unit, self.on, self.power)

    def cost(self, steps: slice) -> Term:
        """What the output costs in some steps."""
        output = total(self.power[steps])
        per_hour = (self._curve.linear - self._reserve_price) * output + self.fuel.cost(steps)
        per_hour += self.segments.of_kinks(self._curve, steps)
        if self._reserve_price:
            per_hour += self._reserve_price * self.unit.max_kw * total(self.on[steps])
        return self._step_h * per_hour

    def litres(self, steps: slice) -> Term:
        """What a unit with a fuel curve burns in some steps."""
        burn = self.unit.burn
        straight = burn.fixed * total(self.on[steps]) + burn.linear * total(self.power[steps])
        return self._step_h * (straight + self.segments.of_kinks(burn, steps))

    def _output_limits(self) -> tuple[list[Term], list[Term]]:
        """Bound the output, and give the most and the least that it could be moved to."""
        unit = self.unit
        program = self._program
        highest = [unit.max_kw * on for on in self.on]
        lowest = [unit.min_kw * on for on in self.on]
        if unit.has_ramp or unit.start_kw is not None or unit.stop_kw is not None:
            up_to = program.amounts()
            down_to = program.amounts()
            for t in program.steps:
                program.require(up_to[t] <= highest[t])
                program.require(down_to[t] >= lowest[t])
            highest = up_to
            lowest = down_to
            self._ramps(highest, lowest)
            self._start_and_stop_limits(highest)
        elif not self.commitment.is_free:
            return highest, lowest  # The bounds of the output say it all.
        for t in program.steps:
            program.require(self.power[t] <= highest[t])
            program.require(self.power[t] >= lowest[t])
        return highest, lowest

    def _ramps(self, highest: list[Term], lowest: list[Term]) -> None:
        """Ramps bind between running steps only, so a start or stop lifts them."""
        unit = self.unit
        state = self.commitment
        require = self._program.require
        rise_kw = unit.rise_kw(self._step_h)
        fall_kw = unit.fall_kw(self._step_h)
        before: list[Term] = [unit.initial_kw if unit.initially_on else 0.0, *self.power[:-1]]
        for t in self._program.steps:
            if before[t] is not None and rise_kw < unit.max_kw:
                lifted = unit.max_kw * state.start[t]
                require(highest[t] <= before[t] + rise_kw * state.was_on[t] + lifted)
            if before[t] is not None and fall_kw < unit.max_kw:
                lifted = unit.max_kw * state.stop[t]
                require(lowest[t] >= before[t] - fall_kw * state.on[t] - lifted)

    def _start_and_stop_limits(self, highest: list[Term]) -> None:
        unit = self.unit
        state = self.commitment
        require = self._program.require
        if unit.start_kw is not None:
            for t in self._program.steps:
                held_back = (unit.max_kw - unit.start_kw) * state.start[t]
                require(highest[t] <= unit.max_kw * state.on[t] - held_back)
        if unit.stop_kw is None:
            return
        for stop in self._program.steps:
            # The further ahead the stop, the higher the output from which it can be reached.
            cap_kw = unit.stop_kw
            t = stop - 1
            while t >= 0 and cap_kw < unit.max_kw:
                require(highest[t] <= unit.max_kw - (unit.max_kw - cap_kw) * state.stop[stop])
                cap_kw = cap_kw + unit.fall_kw(self._step_h)
                t = t - 1
