"""Solving a unit commitment to a proven gap, by outer approximation (Duran and Grossmann 1986).

A master problem, which sees the quadratic fuel cost from below, proposes a commitment and proves a
bound. That commitment is dispatched exactly, and the master is tightened there, until the best
true cost and the bound meet.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mgsim.errors import SolverError, note
from mgsim.model import Schedule, Window
from mgsim.scheduling.cases import Case
from mgsim.scheduling.dynamic.program import CostToGo, obstacle_to_reserve
from mgsim.scheduling.milp.cuts import add_cuts
from mgsim.scheduling.milp.dispatch import AIMS, BALANCE
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.base import Base
from mgsim.solvers.highs import HardToProve
from mgsim.solvers.milp import OutOfTime, Solver
from mgsim.solvers.program import column, value, values
from mgsim.uncertainty import NetDemand

_SLACK_GAP = 1e-4
_EASY_NODES = 200
"""A search that ends within these is quicker without cuts and a start."""
_NEGLIGIBLE = 1e-4
"""In the base of money: under a ten-millionth of a day at the peak. Some days cost nothing."""
_NOTHING = Given()
_FEW_CASES = 30


class OuterApproximation:
    """The unit commitment of a window, for some `cases` or by default for the forecast."""

    def __init__(self, window: Window, cases: Sequence[Case] = (), given: Given = _NOTHING) -> None:
        self._window = window
        self._gap = window.operation.gap
        self._given = given
        self._cases = cases or [Case.forecast(window)]
        self._solver = Solver(window.operation)
        self._base = Base.of(window)
        self._can_be_helped = self._solver.takes_a_cutoff and not cases and given is _NOTHING
        self._slack_limits: list[float | None] = [0.0] * AIMS
        self.kept_cost = math.inf
        """Of the solution's kept steps: over all cases, with what they pay to shed and curtail."""
        self.unproved = math.inf
        """By how much the solution's cost may lie above the optimum."""

    def solve(self) -> Schedule:
        """The cheapest schedule that meets every aim or, if none does, that misses least."""
        if schedule := self._cheapest():
            return schedule
        for margin in (1e-9, 1e-6, 1e-4):  # More only if the solver cannot repeat its own optimum.
            if self._find_least_slacks(margin) and (schedule := self._cheapest()):
                return schedule
        raise SolverError("the solver found no schedule, even one that misses the demand")

    def _formulate(self, master: Formulation | None = None) -> Formulation:
        """Anew, or with a master's commitment, its switches and its concave units' outputs."""
        given = self._given._replace(commitment=master.commitment()) if master else self._given
        formulation = Formulation(self._window, self._cases, self._slack_limits, given)
        for part, proposed in zip(formulation.units, master.units if master else (), strict=False):
            if part.fuel.quadratic < 0:
                limits_kw = np.outer([part.unit.min_kw, part.unit.max_kw], part.on)
                outputs_kw = values(proposed.power).clip(*limits_kw)
                for power, kw in zip(part.power, outputs_kw, strict=True):
                    formulation.program.fix(power, kw)
        if master:
            switches = zip(formulation.program.switches, master.program.switches, strict=True)
            for own, chosen in switches:
                formulation.program.fix(own, round(value(chosen)))
        return formulation

    def _first_master(self) -> Formulation:
        master = self._formulate()
        # A wide gap, or a great many cases, are better served by a small problem.
        tangents = 12 if self._gap < 1e-3 and len(self._cases) <= _FEW_CASES else 3
        for part in master.units:
            for kw in np.unique(np.linspace(part.unit.min_kw, part.unit.max_kw, tangents)):
                part.fuel.add_tangents(np.full(self._window.steps, kw))
        return master

    def _cheapest(self) -> Schedule | None:
        """The optimum within the present slack limits, or None if there is no schedule at all."""
        master = self._first_master()
        tried = set[bytes]()
        helped = False
        best = None
        least = math.inf
        whole_cost = 0.0
        bound = -math.inf
        while True:
            cutoff = least - self._gap / 2 * abs(least) if helped and best else math.inf
            nodes = _EASY_NODES if self._can_be_helped and not helped else None
            try:
                solved = self._solver.solve(
                    master.program, self._gap / 2, cutoff=cutoff, most_nodes=nodes
                )
            except HardToProve:
                helped = True
                if (start := self._helped(master)) and start.true_objective() < least:
                    best, least, whole_cost = self._kept(start)
                continue
            except OutOfTime as error:
                if best is None:
                    raise
                bound = max(bound, error.bound)
                break
            if solved is None:
                bound = cutoff if cutoff < math.inf else bound
                break
            bound = max(bound, solved.bound)
            curtails = master.forbid_needless_curtailment()
            wasteful = [battery for battery in master.batteries if battery.wastes()]
            exact = self._dispatch(master) or master
            if (
                exact is not master or not (wasteful or curtails)
            ) and exact.true_objective() < least:
                best, least, whole_cost = self._kept(exact)
            if best is not None and least - bound <= self._gap * abs(least):
                break
            if curtails:
                continue
            if (choices := _choices(master)) in tried and not wasteful:
                break  # What is left of the gap is the solver's own tolerance.
            tried.add(choices)
            for part, dispatched in zip(master.units, exact.units, strict=True):
                part.fuel.tighten(values(dispatched.power))
            for battery in wasteful:
                battery.forbid_waste()
        if best is None:
            return None
        self.unproved = max(least - bound, 0.0)
        self._report_missed_gap(least)
        proved = float(whole_cost - self.unproved) if bound > -math.inf else None
        return replace(best, bound=proved)

    def _kept(self, exact: Formulation) -> tuple[Schedule, float, float]:
        """A solution that is the best so far: its schedule, its objective and its whole cost."""
        costs = exact.true_costs()
        self.kept_cost = costs[0]
        return exact.schedule(), exact.true_objective(), sum(costs)

    def _helped(self, master: Formulation) -> Formulation | None:
        """Strengthen a master that is hard to prove, and find a start by dynamic programming."""
        if self._slack_limits[BALANCE] == 0:
            add_cuts(master.program, self._window, master.base)
        concave = master.program.switches or any(u.fuel.quadratic < 0 for u in master.units)
        if concave or obstacle_to_reserve(self._window):
            return None
        commitment, _ = CostToGo.of_plan(self._window, NetDemand(self._window)).path(self._window)
        start = Formulation(self._window, self._cases, self._slack_limits, Given(commitment))
        if not self._solve_exactly(start) or any(battery.wastes() for battery in start.batteries):
            return None
        for part, dispatched in zip(master.units, start.units, strict=True):
            part.fuel.tighten(values(dispatched.power))
        return start

    def _report_missed_gap(self, objective: float) -> None:
        if self.unproved <= self._gap * abs(objective) + _NEGLIGIBLE * self._base.money:
            return
        where = (
            "with no bound" if math.isinf(self.unproved) else f"{self.unproved:.4g} above its bound"
        )
        if self._solver.seconds_left:
            note(
                f"the unit commitment stopped {where}, short of operation.gap = {self._gap:g}; "
                "the solver's tolerances allow no closer proof"
            )
        else:
            note(
                f"the unit commitment stopped at operation.time_limit_s, {where}; another machine "
                "may stop at another schedule, unless operation.gap is widened"
            )

    def _find_least_slacks(self, margin: float) -> bool:
        """Find how little each aim can be missed by, the most important first."""
        self._slack_limits = [None] * AIMS
        base_kw = self._base.power_kw
        for aim in range(AIMS):
            trial = self._formulate()
            if not trial.slacks[aim].items():
                self._slack_limits[aim] = 0.0
                continue
            trial.program.minimise(trial.slacks[aim], unit=base_kw)
            while solved := self._solver.solve(trial.program, _SLACK_GAP, time_share=0.25):
                wasteful = [battery for battery in trial.batteries if battery.wastes()]
                if not (trial.forbid_needless_curtailment() or wasteful):
                    break
                for battery in wasteful:
                    battery.forbid_waste()
            if solved is None:
                return False
            least = solved.objective / base_kw
            if least - solved.bound / base_kw > 2 * _SLACK_GAP * least + 1e-6:
                note("operation.time_limit_s ended the search for the schedule that misses least")
            limit = least + margin * (1 + least) if least + margin > 2e-9 else 0.0
            self._slack_limits[aim] = limit * base_kw
        return True

    def _dispatch(self, master: Formulation) -> Formulation | None:
        """The exact dispatch of the master's commitment, with no battery wasting energy."""
        if not (master.program.problem.isMIP() or any(u.fuel.quadratic > 0 for u in master.units)):
            return None  # The master's own is exact.
        fixed = self._formulate(master)
        if not self._solve_exactly(fixed):
            return None
        if any(battery.wastes() for battery in fixed.batteries):
            fixed = self._formulate(master)
            for battery, proposed in zip(fixed.batteries, master.batteries, strict=True):
                battery.fix_directions(proposed.directions())
            if not self._solve_exactly(fixed):
                return None
        return None if fixed.forbid_needless_curtailment() else fixed

    def _solve_exactly(self, fixed: Formulation) -> bool:
        """Solve the quadratic program, then find a clean vertex at the same outputs.

        Two tangents, equally far to either side of an output, cross right above it. So the
        linear program has its optimum there too.
        """
        if curved := [part for part in fixed.units if part.fuel.quadratic > 0]:
            if (per_unit := fixed.quadratic().solve()) is None:
                return False
            for part in curved:
                outputs_kw = self._base.power_kw * per_unit[list(map(column, part.power))]
                for offset_kw in (-0.05 * part.unit.max_kw, 0.05 * part.unit.max_kw):
                    part.fuel.add_tangents((outputs_kw + offset_kw) * part.on)
        return self._solver.solve(fixed.program, 0, time_share=None) is not None


def _choices(master: Formulation) -> bytes:
    """All that decides a master's exact dispatch."""
    parts: list[np.ndarray] = [
        *master.commitment().values(),
        values(master.program.switches) > 0.5,
        *(battery.directions() for battery in master.batteries),
    ]
    concave = (part for part in master.units if part.fuel.quadratic < 0)
    parts += [(values(part.power) / part.unit.max_kw).round(6) for part in concave]
    return b"".join(map(np.ndarray.tobytes, parts))
