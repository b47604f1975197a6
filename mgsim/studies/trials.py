"""What both searches of a calibration do with a setting: try it, and confirm it on fresh days."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from mgsim import deferred_pandas as pd
from mgsim.campaign import Workers
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Flags
from mgsim.progress import Progress
from mgsim.results import Guarantee
from mgsim.results.intervals import TAIL
from mgsim.results.metrics import StepReliability
from mgsim.results.years import Years
from mgsim.scheduling import check
from mgsim.studies.evaluation import Case, Effort, evaluate
from mgsim.studies.outcome import Outcome


@dataclass
class Trial:
    """A setting, its plan, and how that fared on the days of the search."""

    scenario: Scenario
    plan: Schedule | None
    feasible: bool
    cost: float
    """Of the plan or, if there is none, the mean of the replications."""
    steps: StepReliability


class Confirmation(NamedTuple):
    """How a trial fared on fresh days."""

    trial: Trial
    fresh: Outcome
    short: Flags
    """By pool of steps: whether it is not shown to meet the target."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibrated:
    """What a calibration found."""

    reached: bool
    scenario: Scenario
    """With the reserve found or, if the target is out of reach, the best one tried."""
    plan_cost: float | None
    three_sigma_cost: float | None
    """Both None for a controller with no plan."""
    metrics: pd.DataFrame
    """On fresh draws, as are the guarantee and the causes."""
    guarantee: Guarantee
    causes: dict[str, float]
    trials: pd.DataFrame
    """Each plan that was tried: its largest `sigmas`, cost, and worst step's reliability."""
    replications: int
    seed: int
    key: str | None = None
    value: float | None = None
    """For a controller with no plan: the key that was searched, and the value found."""
    years: Years | None = None
    """For a long run over a history: how many of the fresh replications met the target."""

    @property
    def sigmas(self) -> float | tuple[float, ...] | None:
        """None if the target was not reached, or if the controller has no plan."""
        return self.scenario.reserve.sigmas if self.reached and not self.key else None

    @property
    def extra_cost(self) -> float | None:
        """Over the plan with 3σ."""
        if self.plan_cost is None or self.three_sigma_cost is None:
            return None
        return self.plan_cost - self.three_sigma_cost

    @property
    def dominant_cause(self) -> str | None:
        """The commonest cause of failure, or None if no step failed."""
        if not any(self.causes.values()):
            return None
        return max(self.causes, key=self.causes.__getitem__)


@dataclass
class Trials:
    """Simulates the settings of one search, each with so many `replications`."""

    replications: int
    seed: int
    workers: Workers
    progress: Progress
    confirmations: int = 0
    """How many there have been so far."""

    def report(self, done: int, total: int) -> None:
        """Tell how far the search has come."""
        self.progress("Searching", done, total)

    def try_out(self, scenario: Scenario, plan: Schedule | None) -> Trial:
        """Simulate a `scenario` with its `plan`, always on the same days."""
        outcome = self._evaluated(Case(scenario, plan=plan), self.seed)
        steps = outcome.reliability()
        if plan is None:
            mean_cost = outcome.columns["cost"].sum() / self.replications
            return Trial(scenario, None, True, mean_cost, steps)
        checked = check(scenario, plan)
        return Trial(scenario, plan, checked.feasible, checked.cost, steps)

    def confirm(self, trial: Trial) -> Confirmation:
        """Simulate a `trial` on fresh days, with half the chance of error of the last such test."""
        tail = TAIL / 2**self.confirmations
        self.confirmations += 1
        fresh_seed = (self.seed + self.confirmations) % 2**63
        fresh = self._evaluated(Case(trial.scenario, plan=trial.plan), fresh_seed)
        short = fresh.reliability(tail).low < trial.scenario.reserve.target
        return Confirmation(trial, fresh, short)

    def conclusion(
        self,
        found: Confirmation,
        table: pd.DataFrame,
        *,
        plan_cost: float | None = None,
        three_sigma_cost: float | None = None,
        setting: tuple[str, float] | None = None,
    ) -> Calibrated:
        """The result of a search.

        Args:
            found: The confirmation with which it ended.
            table: A row for each trial.
            plan_cost: Of the plan that was found, if a reserve was searched.
            three_sigma_cost: Of the plan with 3σ, in the same case.
            setting: The key and its value, if a tuning parameter was searched.
        """
        key, value = setting or (None, None)
        return Calibrated(
            reached=not found.short.any(),
            scenario=found.trial.scenario,
            plan_cost=plan_cost,
            three_sigma_cost=three_sigma_cost,
            metrics=found.fresh.metrics,
            guarantee=found.fresh.guarantee,
            causes=found.fresh.causes,
            trials=table,
            replications=self.replications,
            seed=self.seed,
            key=key,
            value=value,
            years=found.fresh.years,
        )

    def _evaluated(self, case: Case, seed: int) -> Outcome:
        [outcome] = evaluate([case], Effort(self.replications, seed, self.workers))
        return outcome
