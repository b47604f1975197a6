"""The statistics of a backtest: what the measured days show, and whether the prediction agrees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.model.spec import Array, Flags, Integers
from mgsim.results import Guarantee, Trace
from mgsim.results.batch_means import in_blocks, share
from mgsim.results.ceilings import ceilings
from mgsim.results.intervals import Interval, amount, effective_trials, signed
from mgsim.results.metrics import StepReliability, metrics_frame, with_total
from mgsim.results.pools import by_pool
from mgsim.results.verdict import judge
from mgsim.simulation import CAUSES
from mgsim.studies.generator_log import GeneratorLog
from mgsim.studies.measured_year import MeasuredYear, YearStudy
from mgsim.studies.model_fit import ModelFit


@dataclass(frozen=True, eq=False, repr=False)
class BacktestScores:
    """Metrics are per day, and count only steps that were measured."""

    scenario: Scenario
    dates: pd.DatetimeIndex
    trace: Trace
    """All the days end to end, with their plans."""
    scored: Flags
    """By day and step: whether it was measured, and so counts."""
    daily_cost: Array
    infeasible_days: int
    """On how many days no plan could meet every rule."""
    predicted: pd.DataFrame
    """The Monte Carlo's metrics for the same plans, from the same states."""
    predicted_steps: StepReliability
    daily_total_cost: Array | None = None
    """With the penalties. That on `final_kwh` falls on the last day alone."""
    fit: ModelFit | None = None
    """How well the error model foretold the measured power."""
    year_study: YearStudy | None = None

    @property
    def year(self) -> MeasuredYear | None:
        """Where the measured year falls among simulated ones, which are run when first asked for.

        It is None for under 180 days, or if no years are to be simulated.
        """
        return self.year_study.run() if self.year_study else None

    @property
    def days(self) -> int:
        """How many were tested."""
        return len(self.dates)

    def _by_day(self, values: Array) -> Array:
        return np.reshape(values, self.scored.shape) * self.scored

    @cached_property
    def failed(self) -> Flags:
        """By day and step."""
        return self._by_day(self.trace.shortfall_kw + self.trace.surplus_kw) > 0

    @cached_property
    def _failures(self) -> Integers:
        causes = np.array(self.trace.causes)
        return np.column_stack([self._by_day(causes == name).sum(axis=0) for name in CAUSES])

    @property
    def causes(self) -> dict[str, int]:
        """How many steps failed, by cause."""
        return dict(zip(CAUSES, self._failures.sum(axis=0).tolist(), strict=True))

    @cached_property
    def step_reliability(self) -> StepReliability:
        """The share of days on which each step balanced."""
        return _reliability(self.failed.T, self.scored.T)

    @cached_property
    def pool_reliability(self) -> StepReliability:
        """The same for what the verdict tests, which `reserve.pool` decides."""
        failed = by_pool(self.scenario, self.failed.T)
        scored = by_pool(self.scenario, self.scored.T)
        return _reliability(failed, scored)

    @cached_property
    def _logs(self) -> dict[str, GeneratorLog]:
        trace = self.trace
        units = [unit for unit in trace.scenario.generators if unit.name in trace.commitment]
        return {unit.name: GeneratorLog.of(trace, unit) for unit in units}

    @property
    def generators(self) -> pd.DataFrame:
        """By generator: its totals over all the days, to set against the site's log.

        They are `energy_kwh`, `run_hours`, `starts`, `fuel_l` (NaN without a fuel curve) and
        `fuel_cost`. Like the cost, they include the steps in which a measurement is missing.
        """
        totals = [[amounts.sum() for amounts in log] for log in self._logs.values()]
        names = pd.Index(list(self._logs), name="generator")
        return pd.DataFrame(totals, names, list(GeneratorLog._fields))

    def _daily_of_all_units(self, column: str) -> Array:
        by_step = np.nansum([getattr(log, column) for log in self._logs.values()], axis=0)
        return by_step.reshape(self.scored.shape).sum(axis=1)

    @cached_property
    def _metrics(self) -> dict[str, Interval]:
        steps = self.scored.sum(axis=1)
        one_per_day = np.ones(self.days)
        most = with_total(self.scenario, ceilings(self.scenario))
        shed_kwh = self._by_day(self.trace.shortfall_kw) * self.scenario.step_h
        dumped_kwh = self._by_day(self.trace.surplus_kw) * self.scenario.step_h

        def per_day(values: Array, column: str) -> Interval:
            # Neighbouring days are alike, so blocks of days are the independent unit.
            blocks = in_blocks(values, one_per_day)
            length = self.days / blocks.count
            may_be_negative = column.endswith("cost") and self.scenario.grid  # Through sales.
            estimate = signed if may_be_negative else amount
            return estimate(blocks, most[column] * length).times(1 / length)

        # The worst step is no better than the average one, which few days show far more sharply.
        overall = share(self.failed.sum(axis=1), steps).complement()
        worst = self.pool_reliability.worst()
        totals = {}
        if self.daily_total_cost is not None:
            totals["total_cost"] = per_day(self.daily_total_cost, "total_cost")
        logged = ["starts", "run_hours"] if self._logs else []
        if logged and any(unit.fuel for unit in self.scenario.generators):
            logged.append("fuel_l")
        for column in logged:
            totals[column] = per_day(self._daily_of_all_units(column), column)
        return {
            "step_reliability": overall,
            "worst_step_reliability": worst._replace(high=min(worst.high, overall.high)),
            "day_reliability": share(self.failed.max(axis=1), one_per_day).complement(),
            "lole_h": share((shed_kwh > 0).sum(axis=1), steps).times(24),
            "eens_kwh": per_day(shed_kwh.sum(axis=1), "unserved_kwh"),
            "surplus_kwh": per_day(dumped_kwh.sum(axis=1), "surplus_kwh"),
            "cost": per_day(self.daily_cost, "cost"),
            **totals,
        }

    @property
    def metrics(self) -> pd.DataFrame:
        """Each metric's measured value for a day, and its 95 % interval."""
        return metrics_frame(self._metrics)

    @cached_property
    def guarantee(self) -> Guarantee:
        """The verdict of the measured days on the scenario's target."""
        return judge(
            self.scenario,
            self.pool_reliability,
            self._failures,
            self._metrics,
            self.trace.plan is not None,
        )

    @property
    def agrees(self) -> bool:
        """Whether the Monte Carlo's share of balanced steps lies in the measured one's interval."""
        _, low, high = self.metrics.loc["step_reliability"]
        return bool(low <= self.predicted.loc["step_reliability", "estimate"] <= high)

    def to_frame(self) -> pd.DataFrame:
        """Every step: each component's kW, each battery's kWh, what failed, and if it counts."""
        within = pd.to_timedelta(np.arange(self.scenario.steps) * self.scenario.step_minutes, "min")
        times = pd.Index(
            np.add.outer(self.dates.to_numpy(), within.to_numpy()).ravel(), name="time"
        )
        return self.trace.to_frame().set_axis(times).assign(scored=self.scored.ravel())


def _reliability(failed: Array, scored: Array) -> StepReliability:
    """From the failed and the measured steps of each pool (rows) on each day."""
    chances = np.maximum(scored.sum(axis=1), 1)
    trials = []
    for own_failed, own_scored, count in zip(failed, scored, chances, strict=True):
        blocks = in_blocks(own_failed, own_scored)
        trials.append(effective_trials(blocks, count / blocks.count))
    return StepReliability.of(failed.sum(axis=1) / chances * trials, np.array(trials))
