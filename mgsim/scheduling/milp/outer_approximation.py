"""Solving a unit commitment to a proven gap, by outer approximation (Duran and Grossmann 1986).

A master problem, which sees the quadratic fuel cost from below, proposes a commitment and proves a
bound. That commitment is dispatched exactly, and the master is tightened there, until the best
true cost and the bound meet.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mgsim.errors import SolverError, note
from mgsim.model import Operation, Schedule, Window
from mgsim.scheduling.cases import Case
from mgsim.scheduling.dynamic.program import CostToGo, obstacle_to_reserve
from mgsim.scheduling.milp import local_search
from mgsim.scheduling.milp.cuts import add_cuts
from mgsim.scheduling.milp.dispatch import BALANCE
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.least_slacks import LeastSlacks
from mgsim.scheduling.milp.problem import CommitmentProblem
from mgsim.scheduling.milp.stall import NEAR_ENOUGH, StallTest
from mgsim.scheduling.milp.ties import fill_batteries
from mgsim.scheduling.rationing.bound import lower_bound
from mgsim.scheduling.rationing.prices import Proposal, price_fuel
from mgsim.solvers.base import Base
from mgsim.solvers.highs import HardToProve
from mgsim.solvers.milp import GaveUp, OutOfTime, Solver
from mgsim.solvers.program import values
from mgsim.uncertainty import NetDemand

_EASY_NODES = 200
"""A search that ends within these is quicker without cuts and a start."""
_NEGLIGIBLE = 1e-4
"""In the base of money: under a ten-millionth of a day at the peak. Some days cost nothing."""
_NOTHING = Given()


class _Incumbent:
    """The best solution so far, and the best bound on the objective."""

    def __init__(self) -> None:
        self.schedule: Schedule | None = None
        self.solution: Formulation | None = None
        self.objective = math.inf
        self.costs = [math.inf]
        """Of the kept steps, and of any overlap."""
        self.bound = -math.inf

    def offer(self, exact: Formulation | None) -> None:
        """Keep a solution if it is better."""
        if exact is not None and exact.true_objective() < self.objective:
            self.schedule = exact.schedule()
            self.solution = exact
            self.objective = exact.true_objective()
            self.costs = exact.true_costs()

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def unproved(self) -> float:
        return max(self.objective - self.bound, 0.0)


class OuterApproximation:
    """The unit commitment of a window, for some `cases` or by default for the forecast."""

    def __init__(self, window: Window, cases: Sequence[Case] = (), given: Given = _NOTHING) -> None:
        self._window = window
        self._gap = window.operation.gap
        self._problem = CommitmentProblem(window, cases or [Case.forecast(window)], given)
        self._solver: Solver = self._problem.solver
        self._slacks = LeastSlacks(self._problem)
        self._can_be_helped = self._solver.takes_a_cutoff and not cases and given is _NOTHING
        self._is_a_plan = not given.knows_the_future
        self._rations_fuel = self._can_be_helped and bool(window.tanks)
        self._best = _Incumbent()
        self._is_helped = False
        self._has_stalled = False
        self.kept_cost = math.inf
        """Of the solution's kept steps: over all cases, with what they pay to shed and curtail."""
        self.unproved = math.inf
        """By how much the solution's cost may lie above the optimum."""

    def solve(self) -> Schedule:
        """The cheapest schedule that meets every aim or, if none does, that misses least."""
        schedule = self._cheapest()
        for margin in (1e-9, 1e-6, 1e-4):  # More only if the solver cannot repeat its own optimum.
            if schedule is None and self._slacks.set_limits(margin):
                schedule = self._cheapest()
        if schedule is None:
            raise SolverError("the solver found no schedule, even one that misses the demand")
        return schedule

    def _cheapest(self) -> Schedule | None:
        """The optimum within the present slack limits, or None if no schedule turns up there."""
        best = _Incumbent()
        self._best = best
        self._is_helped = False
        self._has_stalled = False
        master = self._problem.master()
        try:
            self._search(master)
        except OutOfTime:
            self._find_without_the_master()
            if best.schedule is None and self._slacks.solution is None:
                raise
        else:
            if self._has_stalled or not self._solver.seconds_left:
                self._find_without_the_master()
        if best.schedule is None:
            return None
        if self._has_stalled and not self._is_near_enough():
            with suppress(OutOfTime):
                self._search(master)
        self.kept_cost = best.costs[0]
        self.unproved = best.unproved
        self._report_missed_gap()
        proved = float(sum(best.costs) - best.unproved) if best.bound > -math.inf else None
        return replace(self._with_ties_settled(best.schedule), bound=proved)

    def _with_ties_settled(self, schedule: Schedule) -> Schedule:
        """The best `schedule`, or an equally cheap one with fuller batteries."""
        solution = self._best.solution
        if not (self._is_a_plan and self._window.grid and solution):
            return schedule
        # A master may have been solved again since it gave the best schedule.
        is_unchanged = solution.true_objective() == self._best.objective
        if not (is_unchanged and fill_batteries(self._window, solution)):
            return schedule
        self.kept_cost = solution.true_costs()[0]
        return solution.schedule()

    def _search(self, master: Formulation) -> None:
        """Solve and tighten the master until the gap is met, or the search first stalls."""
        best = self._best
        tried: set[bytes] = set()
        may_stall = self._rations_fuel and not self._has_stalled
        while self._solve_master(master, may_stall):
            curtails = master.forbid_needless_curtailment()
            wasteful = master.wasteful_batteries()
            exact = None if master.is_exact() else self._problem.dispatch(master)
            if exact is not None:
                best.offer(exact)
            elif not (wasteful or curtails):
                best.offer(master)
            if self._is_near_enough() or (may_stall and self._has_stalled):
                return
            if curtails:
                continue
            choices = _choices(master)
            if choices in tried and not wasteful:
                return  # What is left of the gap is the solver's own tolerance.
            tried.add(choices)
            master.tighten_at(exact or master)
            for battery in wasteful:
                battery.forbid_waste()

    def _solve_master(self, master: Formulation, may_stall: bool) -> bool:
        """Raise the bound, and tell whether the master now holds a solution."""
        best = self._best
        gap = self._gap / 2
        cutoff = math.inf
        if self._is_helped and best.schedule:
            cutoff = best.objective - max(gap * abs(best.objective), self._allowance() / 2)
        is_first_try = self._can_be_helped and not self._is_helped
        stall_test = StallTest(self._window.steps) if may_stall and self._is_helped else None
        try:
            solved = self._solver.solve(
                master.program,
                gap,
                cutoff=cutoff,
                most_nodes=_EASY_NODES if is_first_try else None,
                give_up=stall_test,
            )
        except HardToProve:
            self._help(master)
            return self._solve_master(master, may_stall)
        except OutOfTime as error:
            best.raise_bound(error.bound)
            if not isinstance(error, GaveUp):
                raise
            return False
        finally:
            if stall_test and stall_test.has_stalled:
                self._has_stalled = True
        if solved is not None:
            best.raise_bound(solved.bound)
        elif cutoff < math.inf:  # Nothing lies below it.
            best.raise_bound(cutoff)
        return solved is not None

    def _help(self, master: Formulation) -> None:
        """Strengthen a master that is hard to prove, and find a start by dynamic programming."""
        self._is_helped = True
        window = self._window
        problem = self._problem
        if problem.slack_limits[BALANCE] == 0:
            add_cuts(master.program, window, master.base)
        if master.program.switches or self._has_concave_square() or obstacle_to_reserve(window):
            return
        commitment, _ = CostToGo.of_plan(window, NetDemand(window)).path(window)
        start = Formulation(window, problem.cases, problem.slack_limits, Given(commitment))
        if problem.solve_exactly(start) and not start.wasteful_batteries():
            master.tighten_at(start)
            self._best.offer(start)

    def _has_concave_square(self) -> bool:
        window = self._window
        return any(window.objective_curve(unit).quadratic < 0 for unit in window.generators)

    def _find_without_the_master(self) -> None:
        """What can still be had once branch and bound has stalled, or has run out of time."""
        best = self._best
        problem = self._problem
        if self._is_near_enough():
            return
        if self._slacks.solution is not None:
            best.offer(problem.dispatch(self._slacks.solution))
        if not self._rations_fuel:
            return
        if not self._has_concave_square():  # The merit order cannot mix that with fuel curves.
            prices = price_fuel(self._window)
            for proposal in prices.proposals:
                best.offer(local_search.completed(problem, proposal))
            if best.schedule and not any(problem.slack_limits):
                best.raise_bound(lower_bound(self._window, prices))
        self._improve()

    def _improve(self) -> None:
        """Replan a few steps at a time, in sweeps over the window, for as long as that pays."""
        best = self._best
        before = math.inf
        while best.schedule and before - best.objective > 1e-3 * abs(best.costs[0]):
            before = best.objective
            for span in local_search.spans(self._window.steps):
                if self._is_near_enough() or not self._solver.seconds_left:
                    return
                plan = Proposal(dict(best.schedule.commitment), dict(best.schedule.power_kw))
                best.offer(local_search.replanned(self._problem, plan, span, best.objective))

    def _allowance(self) -> float:
        """What may stay unproved after a stall, where the user has chosen no gap."""
        if not self._has_stalled or self._gap != Operation.model_fields["gap"].default:
            return 0.0
        # So the kept steps' cost is within that share of their bound, whatever the overlap costs.
        return NEAR_ENOUGH / (1 + NEAR_ENOUGH) * abs(self._best.costs[0])

    def _is_near_enough(self) -> bool:
        best = self._best
        if best.schedule is None:
            return False
        return best.unproved <= max(self._gap * abs(best.objective), self._allowance())

    def _report_missed_gap(self) -> None:
        noise = _NEGLIGIBLE * Base.of(self._window).money
        if self.unproved <= self._gap * abs(self._best.objective) + noise:
            return
        where = f"{self.unproved:.4g} above its bound"
        if math.isinf(self.unproved):
            where = "with no bound"
        if self._is_near_enough():
            note(
                f"the unit commitment stopped {where}, within {100 * NEAR_ENOUGH:g} %, since its "
                "tanks make a closer proof slow; set another operation.gap to search on"
            )
        elif self._solver.seconds_left:
            note(
                f"the unit commitment stopped {where}, short of operation.gap = {self._gap:g}; "
                "the solver's tolerances allow no closer proof"
            )
        else:
            note(
                f"the unit commitment stopped at operation.time_limit_s, {where}; another machine "
                "may stop at another schedule, unless operation.gap is widened"
            )


def _choices(master: Formulation) -> bytes:
    """All that decides a master's exact dispatch."""
    parts: list[np.ndarray] = [
        *master.commitment().values(),
        values(master.program.switches) > 0.5,
        *(battery.directions() for battery in master.batteries),
    ]
    for part in master.units:
        if part.fuel.quadratic < 0:
            parts.append((values(part.power) / part.unit.max_kw).round(6))
    return b"".join(part.tobytes() for part in parts)
