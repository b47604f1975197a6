"""What would have happened: the plans and policies against measured power, day after day."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.campaign.batches import default_replications
from mgsim.control import Observation, PlanningContext
from mgsim.errors import InputError, note
from mgsim.forecast.measured import MeasuredDays
from mgsim.forecast.past_days import PastDays
from mgsim.model import Scenario, Schedule, Window
from mgsim.model.devices.protocol import in_replication
from mgsim.model.methods import DynamicSettings
from mgsim.model.spec import Array
from mgsim.progress import Progress
from mgsim.results import Trace
from mgsim.results.metrics import StepReliability, estimate_metrics, metrics_frame, with_total
from mgsim.results.pools import by_pool
from mgsim.scheduling import check
from mgsim.simulation import BatchResults, Simulation, settled
from mgsim.simulation.mixed import Member, begin_mixed, compatible
from mgsim.simulation.recorder import Recorder
from mgsim.simulation.replications import controller_of, demand_charge_doubts
from mgsim.uncertainty.first_days import FirstDay, FirstNumbers

_STEPS_PREDICTED_AT_ONCE = 24 * 32
"""So many steps' days are one batch. All at once, a year's tables would take a gigabyte."""
_EXACT = DynamicSettings(replan_levels="exact")


class Walk:
    """An ordinary run on measured days, each planned from the state that was really reached.

    Beside each plan's kept steps runs the Monte Carlo of the same plan, from the same state.
    """

    def __init__(self, scenario: Scenario, last_days: int | None, seed: int) -> None:
        _require_testable(scenario, last_days)
        for sentence in scenario.widened_outages():
            note(sentence)
        if scenario.period == "history" and "days" in scenario.model_fields_set:
            last_days = last_days or scenario.days
        self.days = PastDays(settled(scenario.without_economics(), backtest=True), last_days)
        self._seed = seed
        for fit in self.days.fits.values():
            fit.timeline.report_gaps()
            fit.report_short_tail()
        self._scenario = self.days.scenario
        for sentence in demand_charge_doubts(self._scenario):
            note(sentence)
        self._size = max(default_replications(self.days.day(0)) // self._scenario.days, 1)
        self._first_numbers = FirstNumbers(len(scenario.sources))
        self._plans: list[Schedule] = []
        self._rows_so_far: list[dict[str, float]] = []
        self._predictions: dict[int, list[BatchResults]] = defaultdict(list)
        """By the step of the day at which they begin."""
        self._infeasible: set[int] = set()

    def run(self, progress: Progress) -> Trace:
        """Walk through all days, and give them end to end."""
        scenario = self._scenario
        recorder = Recorder(scenario, 1)
        exact = scenario.operation.replace(dynamic=_EXACT)
        walked = scenario.model_copy(update={"operation": exact})
        simulation = Simulation(walked, None, self._seed, uncertainty=MeasuredDays(self.days))
        engine = simulation.begin([0], recorder)
        days_at_once = max(_STEPS_PREDICTED_AT_ONCE // scenario.steps_per_day, 1)
        branches = []
        for day in range(scenario.days):
            progress("Walking", day, scenario.days)
            while engine.step < (day + 1) * scenario.steps_per_day:
                now = engine.observe()
                self._note_plan(now.context, day)
                branches.append(self._branch(now))
                engine.run_until(engine.step + now.context.window.kept)
            if (day + 1) % days_at_once == 0:
                self._predict(branches)
                branches = []
            self._rows_so_far.append({k: v.item() for k, v in engine.results().rows.items()})
        self._predict(branches)
        progress("Walking", scenario.days, scenario.days)
        plan = Schedule.join(self._plans) if self._plans else None
        return Trace.of(scenario, plan, 0, self._rows_so_far[-1], recorder.traces)

    def _note_plan(self, context: PlanningContext, day: int) -> None:
        if context.plan:
            window = context.window
            self._plans.append(context.plan.part(slice(window.kept)))
            violations = check(window, context.plan).violations
            if any(violation.step < window.kept for violation in violations):
                self._infeasible.add(day)

    @property
    def infeasible_days(self) -> int:
        """On how many days some plan could not meet every rule."""
        return len(self._infeasible)

    def _branch(self, now: Observation) -> Member:
        """The Monte Carlo of the plan that begins `now`, from the same state and commands."""
        states = {name: in_replication(offered.state, 0) for name, offered in now.ranges.items()}
        commands = {name: in_replication(command, 0) for name, command in now.commands.items()}
        window = now.context.window.starting_from(states)
        changes = {
            "stress": self._scenario.stress,
            "operation": window.operation.model_copy(
                update={"replan": False, "replan_every_h": None}
            ),
            "reserve": window.reserve.model_copy(update={"pool": None}),
        }
        window = window.model_copy(update=changes)
        uncertainty = None
        if not controller_of(window).needs_foresight:  # That would look into the overlap too.
            uncertainty = FirstDay(window, self._first_numbers)
        branch = Simulation(window, now.context.plan, self._seed, uncertainty=uncertainty)
        branch.replanner.foresee(now.context)
        plans_before = now.step // window.kept
        return Member(branch, 1 + plans_before * self._size + np.arange(self._size), commands)

    def _predict(self, branches: list[Member]) -> None:
        for members in compatible(branches):
            engine = begin_mixed(members)
            window = members[0].simulation.scenario
            assert isinstance(window, Window)
            engine.run_until(window.kept)
            self._predictions[window.first_step].append(engine.results())
            engine.close()

    def daily(self, column: str) -> Array:
        """What each day added to a column of the results, such as `cost`."""
        return np.diff(
            [with_total(self._scenario, row)[column] for row in self._rows_so_far], prepend=0
        )

    def so_far(self) -> dict[str, Array]:
        """By column of the results: what it had reached at the end of each day."""
        rows = self._rows_so_far
        return {column: np.array([row[column] for row in rows]) for column in rows[0]}

    def predicted(self) -> tuple[pd.DataFrame, StepReliability]:
        """The Monte Carlo's metrics for one day, and its reliability by time of day."""
        size = self._size * self._scenario.days
        parts = [BatchResults.join(batches) for batches in self._predictions.values()]
        failures = np.concatenate([part.failures.sum(axis=1) for part in parts])
        steps = StepReliability.of(failures, size)
        rows = [_whole_days(parts)]
        day = self.days.day(0)
        reserve = day.reserve.model_copy(update={"pool": self._scenario.pool})
        pooled = day.model_copy(update={"reserve": reserve})
        # A day counts as one trial of each pool, which is safe however its failures cluster.
        pools = StepReliability.of(by_pool(pooled, failures) / np.bincount(pooled.pools()), size)
        day = day.model_copy(update={"reserve": reserve.model_copy(update={"pool": "step"})})
        return metrics_frame(estimate_metrics(day, lambda *_: rows, pools)), steps


def _whole_days(parts: list[BatchResults]) -> dict[str, Array]:
    """The rows of days whose `parts`, from one plan to the next, were simulated apart."""
    rows = {name: np.sum([part.rows[name] for part in parts], axis=0) for name in parts[0].rows}
    if "peak_import_kw" in rows:
        rows["peak_import_kw"] = np.max([part.rows["peak_import_kw"] for part in parts], axis=0)
    return rows | {"failed_days": rows["failed_days"].clip(max=1)}


def _require_testable(scenario: Scenario, last_days: int | None) -> None:
    if not any(source.history for source in scenario.sources):
        raise InputError(f"{scenario.name}: a backtest needs a load or renewable with a history")
    several = scenario.days != 1 and scenario.period != "history"
    if several or (scenario.operation.horizon_days or 1) != 1:
        raise InputError(f"{scenario.name}: a backtest needs days and horizon_days of 1")
    if any(part.outages and part.outages.scripted_h for part in scenario.equipment):
        raise InputError(f"{scenario.name}: scripted_h: a backtest takes no scripted outages")
    if last_days is not None and last_days < 1:
        raise InputError(f"last_days: must be at least 1, but is {last_days}")
