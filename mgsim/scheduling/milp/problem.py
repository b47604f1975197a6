"""One window's unit commitment, from which masters and exact dispatches are made."""

from collections.abc import Sequence

import numpy as np

from mgsim.model import Window
from mgsim.scheduling.cases import Case
from mgsim.scheduling.milp.dispatch import AIMS
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.milp import Solver
from mgsim.solvers.program import column, value, values

_FEW_CASES = 30


class CommitmentProblem:
    """What all programs for one plan share: the data, the solver and the limits on the slacks."""

    def __init__(self, window: Window, cases: Sequence[Case], given: Given) -> None:
        self.window = window
        self.cases = cases
        self._given = given
        self.solver = Solver(window.operation)
        self.slack_limits: list[float | None] = [0.0] * AIMS

    def formulate(self) -> Formulation:
        """The whole program, with no tangents to its fuel curves yet."""
        return Formulation(self.window, self.cases, self.slack_limits, self._given)

    def master(self) -> Formulation:
        """The whole program, with evenly spaced tangents in place of each quadratic cost."""
        master = self.formulate()
        # A wide gap, or a great many cases, are better served by a small problem.
        is_fine = self.window.operation.gap < 1e-3 and len(self.cases) <= _FEW_CASES
        tangents = 12 if is_fine else 3
        for part in master.units:
            for kw in np.unique(np.linspace(part.unit.min_kw, part.unit.max_kw, tangents)):
                part.fuel.add_tangents(np.full(self.window.steps, kw))
        return master

    def with_choices_of(self, solved: Formulation, *, directions: bool = False) -> Formulation:
        """The program with a `solved` one's commitment, switches and concave units' outputs.

        With `directions`, the batteries also charge and discharge in the same steps.
        """
        given = self._given._replace(commitment=solved.commitment())
        fixed = Formulation(self.window, self.cases, self.slack_limits, given)
        for part, proposed in zip(fixed.units, solved.units, strict=True):
            if part.fuel.quadratic < 0:
                limits_kw = np.outer([part.unit.min_kw, part.unit.max_kw], part.on)
                outputs_kw = values(proposed.power).clip(*limits_kw)
                for power, kw in zip(part.power, outputs_kw, strict=True):
                    fixed.program.fix(power, kw)
        for own, chosen in zip(fixed.program.switches, solved.program.switches, strict=True):
            fixed.program.fix(own, round(value(chosen)))
        if directions:
            for battery, steered in zip(fixed.batteries, solved.batteries, strict=True):
                battery.fix_directions(steered.directions())
        return fixed

    def dispatch(self, solved: Formulation) -> Formulation | None:
        """The exact dispatch of a `solved` commitment, if there is one that wastes no energy."""
        fixed = self.with_choices_of(solved)
        if not self.solve_exactly(fixed):
            return None
        if fixed.wasteful_batteries():
            fixed = self.with_choices_of(solved, directions=True)
            if not self.solve_exactly(fixed):
                return None
        return None if fixed.forbid_needless_curtailment() else fixed

    def solve_exactly(self, fixed: Formulation) -> bool:
        """Solve a program whose commitment is `fixed`, and tell whether it has a solution.

        The quadratic program comes first, and then a clean vertex at the same outputs. Two
        tangents, equally far to either side of an output, cross right above it. So the linear
        program has its optimum there too.
        """
        curved = [part for part in fixed.units if part.fuel.quadratic > 0]
        if curved:
            per_unit = fixed.quadratic().solve()
            if per_unit is None:
                return False
            for part in curved:
                columns = [column(power) for power in part.power]
                outputs_kw = fixed.program.base.power_kw * per_unit[columns]
                for offset_kw in (-0.05 * part.unit.max_kw, 0.05 * part.unit.max_kw):
                    part.fuel.add_tangents((outputs_kw + offset_kw) * part.on)
        return self.solver.solve(fixed.program, 0, time_share=None) is not None
