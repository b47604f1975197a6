"""The least reserve that really delivers the target.

Reliability need not rise with the reserve, since the commitment jumps. So nothing is bisected:
the reserve is raised step by step, and each plan is tried on the same days. One that passes is
then tried on fresh days, each time with half the chance of error left, so that picking the first
to pass cannot flatter it.
"""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.campaign import Campaign, Workers
from mgsim.campaign.batches import batches
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array, expand
from mgsim.progress import Progress, silent
from mgsim.results import Guarantee, ResultFile
from mgsim.results.intervals import TAIL
from mgsim.results.metrics import StepReliability
from mgsim.results.pools import pool_reliability
from mgsim.scheduling import check, plan_days
from mgsim.simulation import BatchResults, Simulation
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import DEFAULT_SIGMAS, reserve_held, reserve_owed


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
    metrics: pd.DataFrame
    guarantee: Guarantee
    causes: dict[str, float]
    short: Array
    """The pools of steps that are not shown to meet the target."""


def try_out(
    scenario: Scenario, plan: Schedule | None, replications: int, seed: int, workers: Workers
) -> Trial:
    """On the days of the search."""
    todo = batches(scenario, 0, [replications], workers.size)
    counts, spent = BatchResults.no_counts(scenario), 0.0
    for batch in workers.run(Simulation(scenario, plan, seed), todo, replications):
        counts, spent = counts.counts_with(batch), spent + batch.rows["cost"].sum()
    steps = pool_reliability(scenario, counts, replications, weighted=False)
    if plan is None:
        return Trial(scenario, None, True, spent / replications, steps)
    audit = check(scenario, plan)
    return Trial(scenario, plan, audit.feasible, audit.cost, steps)


def confirm(
    trial: Trial, replications: int, seed: int, attempt: int, workers: Workers
) -> Confirmation:
    """On fresh days, with half the chance of error that the attempt before had."""
    scenario, seed = trial.scenario, (seed + attempt) % 2**63
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fresh.h5")
        Campaign(scenario, path, replications, seed, schedule=trial.plan).run(workers, silent)
        fresh = ResultFile(path)
        metrics, guarantee = fresh.metrics, fresh.guarantee
    steps = pool_reliability(scenario, fresh, replications, False, TAIL / 2 ** (attempt - 1))
    return Confirmation(
        trial, metrics, guarantee, fresh.causes, steps.low < scenario.reserve.target
    )


@dataclass
class ReserveSearch:
    scenario: Scenario
    replications: int
    seed: int
    by_hour: bool
    step: float
    most: float
    workers: Workers
    progress: Progress
    trials: list[Trial] = field(default_factory=list)

    def run(self) -> Confirmation:
        """Of the first plan that holds on fresh days, or else of the best that was tried."""
        reserve, trials, confirmations = self.scenario.reserve, self.trials, 0
        start = DEFAULT_SIGMAS if reserve.sigmas is None else reserve.sigmas
        sigmas: Array | None = expand(start if self.by_hour else 0.0, self.scenario.steps)
        while sigmas is not None:
            done, most = (round(size / self.step) for size in (sigmas.max(), self.most))
            self.progress("Searching", done, most)
            trials.append(trial := self._try(sigmas))
            short = trial.steps.low < reserve.target
            if not short.any():
                confirmations += 1
                confirmed = self._confirm(trial, confirmations)
                if not (short := confirmed.short).any():
                    return confirmed
            steps = trial.steps
            too_few_days = steps.estimate.min() == 1 and steps.low.max() < reserve.target
            sigmas = None if too_few_days else self._raised(trial, sigmas, short)
        best = max(trials, key=lambda trial: (trial.steps.estimate.min(), -trial.cost))
        return self._confirm(best, confirmations + 1)

    def _with(self, sigmas: Array) -> Scenario:
        series = sigmas if self.by_hour else float(sigmas[0])
        reserve = self.scenario.reserve.replace(sigmas=series, probability=None)
        return self.scenario.replace(reserve=reserve)

    def _try(self, sigmas: Array) -> Trial:
        plan = plan_days(scenario := self._with(sigmas))
        return try_out(scenario, plan, self.replications, self.seed, self.workers)

    def _raised(self, trial: Trial, sigmas: Array, short: Array) -> Array | None:
        """The next reserve that this plan does not already hold, or None if that is too much."""
        assert trial.plan is not None
        scenario, sigma_kw = trial.scenario, NetDemand(trial.scenario).sigma_kw
        held, owed = reserve_held(scenario, trial.plan), reserve_owed(scenario, trial.plan)
        spare_kw = np.subtract(held, owed)
        sides = [side in scenario.reserve.directions for side in ("up", "down")]
        with np.errstate(all="ignore"):
            spare = spare_kw[sides].min(axis=0, initial=np.inf).clip(0) / sigma_kw
        spare = np.where(sigma_kw > 0, spare, np.inf)
        pools = scenario.pools()
        together = pools if self.by_hour else 0 * pools
        spare, short = pd.Series(spare).groupby(together).transform("min").to_numpy(), short[pools]
        # Once the rule cannot be met, plans change little and are slow to find.
        step = self.step if trial.feasible else max(self.step, 1.0)
        higher = (np.floor((sigmas + spare) / step + 1e-6) + 1) * step
        chosen = (short | (not self.by_hour)) & (higher <= self.most + 1e-9)
        return np.where(chosen, higher, sigmas).round(9) if chosen.any() else None

    def _confirm(self, trial: Trial, attempt: int) -> Confirmation:
        return confirm(trial, self.replications, self.seed, attempt, self.workers)

    def three_sigma_cost(self) -> float:
        usual = self._with(np.full(self.scenario.steps, DEFAULT_SIGMAS))
        return check(usual, plan_days(usual)).cost

    def table(self) -> pd.DataFrame:
        """A row for each trial."""
        return pd.DataFrame(
            [
                (np.max(t.scenario.reserve.sigmas or 0), t.feasible, t.cost, *t.steps.worst())
                for t in self.trials
            ],
            columns=["sigmas", "feasible", "plan_cost", "worst_step_reliability", "low", "high"],
        )
