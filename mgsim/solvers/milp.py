"""Calls to a PuLP solver, under PuLP 3 or 4."""

import math
import time
from dataclasses import dataclass
from typing import Any

import pulp

from mgsim.errors import InputError, SolverError, suggestion
from mgsim.model import Operation
from mgsim.solvers.highs import Highs, Watch
from mgsim.solvers.program import LinearProgram, value

_WITHOUT_INTEGERS = ("CLARABEL",)


class OutOfTime(SolverError):
    """The time limit passed before the solver had any solution."""

    bound = -math.inf
    """What it had proved by then."""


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
    ) -> Solved | None:
        """Minimise, in a share of the time that is left. None means proved infeasible.

        One that `takes_a_cutoff` looks only below it, and raises `HardToProve` after `most_nodes`.
        """
        problem = program.problem
        options: dict[str, Any] = {"msg": False}
        until = math.inf
        if time_share is not None:
            options["timeLimit"] = time_share * self.seconds_left
            until = time.monotonic() + 0.9 * options["timeLimit"]
        if self._name == "HiGHS":
            options |= {"mip_max_nodes": most_nodes} if most_nodes else {}
            options |= {} if program.presolves else {"presolve": "off"}
            problem.solve(Highs(self._watch, gap, cutoff / program.objective_unit, **options))
            feasible, infeasible, bound = _read_highs(problem)
        else:
            feasible, infeasible, bound = self._solve_with_other(problem, gap, options)
        if cutoff < math.inf and bound * program.objective_unit >= cutoff:
            return None
        if feasible:
            return Solved(program.objective, bound * program.objective_unit)
        if not infeasible and time.monotonic() >= until:
            error = OutOfTime(
                f"{self._name} found no schedule within {self._limit_s:g} s; "
                "raise operation.time_limit_s"
            )
            error.bound = bound * program.objective_unit
            raise error
        if not infeasible:
            raise SolverError(
                f"{self._name} stopped without a schedule or a proof that none exists"
            )
        return None

    def _solve_with_other(
        self, problem: Any, gap: float, options: dict[str, Any]
    ) -> tuple[bool, bool, float]:
        if "timeLimit" in options:
            options["timeLimit"] = math.ceil(options["timeLimit"]) or 1
        try:
            solver = pulp.getSolver(self._name, gapRel=gap, **options)
        except TypeError:  # It takes no gap, and solves to optimality.
            solver = pulp.getSolver(self._name, **options)
        outcome = problem.solve(solver)
        if isinstance(outcome, int):  # PuLP 3, whose status says "optimal" of any solution.
            optimal = problem.sol_status == pulp.LpSolutionOptimal
            feasible = optimal or problem.sol_status == pulp.LpSolutionIntegerFeasible
            infeasible = outcome == pulp.LpStatusInfeasible
        else:
            feasible = outcome.has_solution
            infeasible = outcome.status.name == "Infeasible"
            optimal = feasible and outcome.status.name in ("Optimal", "GapLimit")
        found = value(problem.objective)
        return feasible, infeasible, found - gap * abs(found) if optimal else -math.inf


def _read_highs(problem: Any) -> tuple[bool, bool, float]:
    """Ask HiGHS itself whether it has a solution, whether there is none, and for its bound."""
    info = problem.solverModel.getInfo()
    status = problem.solverModel.getModelStatus().name
    bound = info.objective_function_value if status == "kOptimal" else -math.inf
    return (
        info.primal_solution_status == 2,  # kSolutionStatusFeasible
        status in ("kInfeasible", "kUnboundedOrInfeasible", "kObjectiveBound"),
        info.mip_dual_bound if problem.isMIP() else bound,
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
