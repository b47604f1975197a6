"""Where no schedule meets every aim: finding by how little each can be missed."""

from mgsim.errors import note
from mgsim.scheduling.milp.dispatch import AIMS
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.problem import CommitmentProblem
from mgsim.solvers.milp import OutOfTime, Solved

_GAP = 1e-4
_TIME_SHARE = 0.25
"""Of the time that is left, for one aim. The later aims and the cost need some too."""


class LeastSlacks:
    """Minimises the slack of one aim after another, the most important first."""

    def __init__(self, problem: CommitmentProblem) -> None:
        self._problem = problem
        self.solution: Formulation | None = None
        """The last one found. Its commitment keeps within all limits that have been set."""

    def set_limits(self, margin: float) -> bool:
        """Limit each of the problem's slacks to its least, and a share `margin` more.

        Tells whether that worked. It fails if the solver cannot repeat its own optimum.
        """
        limits: list[float | None] = [None] * AIMS
        self._problem.slack_limits = limits
        for aim in range(AIMS):
            trial = self._problem.formulate()
            if not trial.slacks[aim].items():  # The window has no such aim.
                limits[aim] = 0.0
                continue
            solved = self._minimise(trial, aim)
            if solved is None:
                return False
            base_kw = trial.program.base.power_kw
            least = solved.objective / base_kw
            if least - solved.bound / base_kw > 2 * _GAP * least + 1e-6:
                note("operation.time_limit_s ended the search for the schedule that misses least")
            limit = least + margin * (1 + least) if least + margin > 2e-9 else 0.0
            limits[aim] = limit * base_kw
        return True

    def _minimise(self, trial: Formulation, aim: int) -> Solved | None:
        trial.program.minimise(trial.slacks[aim], unit=trial.program.base.power_kw)
        try:
            return self._search(trial, _TIME_SHARE)
        except OutOfTime:
            if self.solution is None:
                return self._search(trial, time_share=1.0)
        # Tight limits on the earlier aims make any solution hard to find, but we hold one.
        fixed = self._problem.with_choices_of(self.solution, directions=True)
        fixed.program.minimise(fixed.slacks[aim], unit=fixed.program.base.power_kw)
        solved = self._search(fixed, time_share=None)
        if solved is None:
            return None
        return Solved(solved.objective, bound=0.0)  # Another commitment might miss nothing.

    def _search(self, trial: Formulation, time_share: float | None) -> Solved | None:
        """Solve until no battery wastes energy and nothing is curtailed needlessly."""
        while True:
            solved = self._problem.solver.solve(trial.program, _GAP, time_share)
            if solved is None:
                return None
            wasteful = trial.wasteful_batteries()
            curtails = trial.forbid_needless_curtailment()
            if not (curtails or wasteful):
                self.solution = trial
                return solved
            for battery in wasteful:
                battery.forbid_waste()
