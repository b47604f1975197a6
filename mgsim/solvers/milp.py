"""Calls to a PuLP solver, under PuLP 3 or 4."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import pulp

from mgsim.errors import InputError, SolverError, suggestion
from mgsim.model import Operation
from mgsim.solvers.highs import GiveUp, Highs, Watch
from mgsim.solvers.program import LinearProgram, value

_WITHOUT_INTEGERS = ("CLARABEL",)


class OutOfTime(SolverError):
    """The time limit passed before the solver had any solution."""

    bound = -math.inf
    """What it had proved by then."""


class GaveUp(OutOfTime):
    """The caller's own rule ended the search before it had any solution."""


class _Outcome(NamedTuple):
    has_solution: bool
    is_infeasible: bool
    """Whether it is proved that there is no solution."""
    bound: float
    """In the solver's own unit."""


@dataclass(frozen=True)
class Solved:
    """The variables now hold a solution."""

    objective: float
    bound: float
    """No solution is cheaper. Minus infinity if the solver proved nothing."""


class Solver:
    """One named solver, and the time that is left for all calls to it."""

    def __init__(self, operation: Operation) -> None:
        self._name = _installed(operation.solver)
        self._watch = Watch()
        self._limit_s = operation.time_limit_s
        self._deadline = time.monotonic() + operation.time_limit_s

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def takes_a_cutoff(self) -> bool:
        return self._name == "HiGHS"

    def solve(
        self,
        program: LinearProgram,
        gap: float,
        time_share: float | None = 1.0,
        *,
        cutoff: float = math.inf,
        most_nodes: int | None = None,
        give_up: GiveUp | None = None,
    ) -> Solved | None:
        """Minimise a `program` to a relative `gap`. None means that it is proved infeasible.

        Args:
            program: Its variables hold the solution afterwards.
            gap: The share by which the solution may lie above the bound.
            time_share: Of the time that is left. None sets no limit.
            cutoff: Only objectives below it count. This and the rest need `takes_a_cutoff`.
            most_nodes: After so many it raises `HardToProve`.
            give_up: Can end the search early, with the best solution or else with `GaveUp`.
        """
        problem = program.problem
        options: dict[str, float | str] = {"msg": False}
        limit_s = math.inf
        if time_share is not None:
            limit_s = time_share * self.seconds_left
            options["timeLimit"] = limit_s
        nearly_out_of_time = time.monotonic() + 0.9 * limit_s
        gave_up = False
        if self._name == "HiGHS":
            if most_nodes:
                options["mip_max_nodes"] = most_nodes
            if not program.presolves:
                options["presolve"] = "off"
            highs = Highs(self._watch, gap, cutoff / program.objective_unit, give_up, **options)
            problem.solve(highs)
            outcome = _read_highs(problem)
            gave_up = highs.gave_up
        else:
            outcome = self._solve_with_other(problem, gap, options)

        bound = outcome.bound * program.objective_unit
        if cutoff < math.inf and bound >= cutoff:
            return None
        if outcome.has_solution:
            return Solved(program.objective, bound)
        if outcome.is_infeasible:
            return None
        if gave_up:
            error: OutOfTime = GaveUp(f"{self._name} was stopped before it found a schedule")
        elif time.monotonic() >= nearly_out_of_time:
            error = OutOfTime(
                f"{self._name} found no schedule within {self._limit_s:g} s; "
                "raise operation.time_limit_s"
            )
        else:
            raise SolverError(
                f"{self._name} stopped without a schedule or a proof that none exists"
            )
        error.bound = bound
        raise error

    def _solve_with_other(
        self, problem: pulp.LpProblem, gap: float, options: dict[str, float | str]
    ) -> _Outcome:
        if "timeLimit" in options:  # Some take only whole seconds.
            options["timeLimit"] = max(math.ceil(float(options["timeLimit"])), 1)
        try:
            solver = pulp.getSolver(self._name, gapRel=gap, **options)
        except TypeError:  # It takes no gap, and solves to optimality.
            solver = pulp.getSolver(self._name, **options)
        answer = problem.solve(solver)
        if isinstance(answer, int):  # PuLP 3, whose status says "optimal" of any solution.
            optimal = problem.sol_status == pulp.LpSolutionOptimal
            feasible = optimal or problem.sol_status == pulp.LpSolutionIntegerFeasible
            infeasible = answer == pulp.LpStatusInfeasible
        else:
            feasible = answer.has_solution
            infeasible = answer.status.name == "Infeasible"
            optimal = feasible and answer.status.name in ("Optimal", "GapLimit")
        found = value(problem.objective)
        bound = found - gap * abs(found) if optimal else -math.inf
        return _Outcome(feasible, infeasible, bound)


def _read_highs(problem: pulp.LpProblem) -> _Outcome:
    """Ask HiGHS itself, since PuLP's status loses the bound and why the search ended."""
    info = problem.solverModel.getInfo()
    status = problem.solverModel.getModelStatus().name
    if problem.isMIP():
        bound = info.mip_dual_bound
    elif status == "kOptimal":
        bound = info.objective_function_value
    else:
        bound = -math.inf
    return _Outcome(
        has_solution=info.primal_solution_status == 2,  # kSolutionStatusFeasible
        is_infeasible=status in ("kInfeasible", "kUnboundedOrInfeasible", "kObjectiveBound"),
        bound=bound,
    )


def _installed(name: str) -> str:
    if name.lower() == "highs":
        return "HiGHS"
    if name.upper() in _WITHOUT_INTEGERS:
        raise InputError(f"operation.solver: {name} takes no integers, so it cannot commit units")
    installed = [s for s in pulp.listSolvers(onlyAvailable=True) if s not in _WITHOUT_INTEGERS]
    if name not in installed:
        hint = suggestion(name, installed)
        raise InputError(f"operation.solver: '{name}' is not installed; {hint}")
    return name
