"""With a grid, the plan that keeps its batteries fullest among those that cost the same.

The grid may fail at any time, and a solver left to itself empties a battery as soon as not.
"""

import numpy as np

from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.problem import CommitmentProblem
from mgsim.solvers.program import Term, total, value, values

_LEAST_GAIN = 1e-4
"""Of the batteries' capacity, in the mean over the steps. Less is the solver's tolerance."""


def fullest(problem: CommitmentProblem, solved: Formulation) -> Formulation | None:
    """A dispatch of the `solved` commitment that stores more at no more cost, if there is one."""
    window = problem.window
    if not window.grid:
        return None
    all_full_kwh = window.steps * sum(battery.max_kwh for battery in window.all_batteries)
    worth_having_kwh = value(_stored(solved)) + _LEAST_GAIN * all_full_kwh
    if worth_having_kwh >= all_full_kwh:
        return None
    fuller = _most_stored(problem, solved, directions=False)
    if fuller and fuller.wasteful_batteries():
        fuller = _most_stored(problem, solved, directions=True)
    if fuller is None or fuller.forbid_needless_curtailment():
        return None
    return fuller if value(_stored(fuller)) > worth_having_kwh else None


def _most_stored(
    problem: CommitmentProblem, solved: Formulation, *, directions: bool
) -> Formulation | None:
    """A linear program, since units with a quadratic cost keep their outputs."""
    tied = problem.with_choices_of(solved, directions=directions)
    program = tied.program
    for part, before in zip(tied.units, solved.units, strict=True):
        if part.fuel.quadratic > 0:
            limits_kw = np.outer([part.unit.min_kw, part.unit.max_kw], part.on)
            for power, kw in zip(part.power, values(before.power).clip(*limits_kw), strict=True):
                program.fix(power, kw)
    all_steps = slice(None)
    limited = [tied.linear_cost(all_steps), *tied.slacks]
    limits = [solved.linear_cost(all_steps), *solved.slacks]
    for term, limit in zip(limited, limits, strict=True):
        if any(weight for _, weight in term.items()):
            program.require(term <= value(limit))
    program.minimise(-_stored(tied), unit=program.base.power_kw)
    return tied if problem.solver.solve(program, 0, time_share=None) else None


def _stored(formulation: Formulation) -> Term:
    """The plan's stored energy, summed over the batteries and the steps."""
    return total(kwh for battery in formulation.base.batteries for kwh in battery.energy)
