"""Good schedules without a proof, for windows on which branch and bound has stalled."""

import math
from collections.abc import Iterator

from mgsim.model.spec import Flags
from mgsim.scheduling.heuristics.repair import with_minimum_times
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.problem import CommitmentProblem
from mgsim.scheduling.rationing.prices import Proposal
from mgsim.solvers.highs import SearchState
from mgsim.solvers.milp import OutOfTime

_SPAN_STEPS = 16
_GAP = 1e-4
_MOST_NODES = 100


def completed(problem: CommitmentProblem, proposal: Proposal) -> Formulation | None:
    """The exact dispatch of a `proposal`, if its commitment has one."""
    window = problem.window
    commitment = {
        unit.name: with_minimum_times(window, unit, proposal.commitment[unit.name])
        for unit in window.generators
    }
    master = problem.master()
    no_step = range(0)
    _fix_commitment(master, commitment, no_step)
    _fix_sections(master, proposal, no_step)
    # The limit on nodes keeps these short, and they are wanted even when the time is up.
    found = _solve(problem, master, math.inf, time_share=None)
    if found is None:  # Ramps or the tank may still allow other outputs.
        master = problem.master()
        _fix_commitment(master, commitment, no_step)
        found = _solve(problem, master, math.inf, time_share=None)
    return found


def spans(steps: int) -> Iterator[range]:
    """Short runs of steps that cover a window of `steps`, each overlapping half of the last."""
    stride = _SPAN_STEPS // 2
    for first in range(0, max(steps - stride, 1), stride):
        yield range(first, min(first + _SPAN_STEPS, steps))


def replanned(
    problem: CommitmentProblem, plan: Proposal, span: range, cutoff: float
) -> Formulation | None:
    """Fix and optimise: seek an objective below `cutoff`, with a `plan`'s choices outside a `span`.

    Outputs stay free in all steps, so fuel can still move to wherever it saves most.
    """
    master = problem.master()
    _fix_commitment(master, plan.commitment, span)
    _fix_sections(master, plan, span)
    return _solve(problem, master, cutoff, time_share=1.0)


def _fix_commitment(master: Formulation, commitment: dict[str, Flags], free: range) -> None:
    for part in master.units:
        if part.commitment.is_free:
            for t in master.program.steps:
                if t not in free:
                    master.program.fix(part.on[t], commitment[part.unit.name][t])


def _fix_sections(master: Formulation, plan: Proposal, free: range) -> None:
    for part in master.units:
        for t in master.program.steps:
            if t not in free:
                part.segments.fix_section(t, plan.power_kw[part.unit.name][t])


def _solve(
    problem: CommitmentProblem, master: Formulation, cutoff: float, time_share: float | None
) -> Formulation | None:
    try:
        solved = problem.solver.solve(
            master.program, _GAP, time_share, cutoff=cutoff, give_up=_has_searched_enough
        )
    except OutOfTime:
        return None
    return problem.dispatch(master) if solved else None


def _has_searched_enough(state: SearchState) -> bool:
    return state.nodes >= _MOST_NODES
