"""The least reserve that really delivers the target.

Reliability need not rise with the reserve, since the commitment jumps. So nothing is bisected:
the reserve is raised step by step, and each plan is tried on the same days. One that passes is
then tried on fresh days, each time with half the chance of error left, so that picking the first
to pass cannot flatter it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.model.spec import Array, Flags, expand
from mgsim.scheduling import check, plan_days
from mgsim.studies.trials import Calibrated, Confirmation, Trial, Trials
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import DEFAULT_SIGMAS, reserve_held, reserve_owed


@dataclass
class ReserveSearch:
    """The search for a controller that follows a plan. Reserves are in σ, by step."""

    scenario: Scenario
    trials: Trials
    by_hour: bool
    """Whether to begin at the scenario's own reserve, and raise it only where it falls short."""
    step: float
    """By how much the reserve is raised."""
    most: float
    """The reserve at which the search gives up."""
    tried: list[Trial] = field(default_factory=list)

    def run(self) -> Calibrated:
        """The first reserve that holds on fresh days, or else the best that was tried."""
        found = self._search()
        return self.trials.conclusion(
            found, self._table(), plan_cost=found.trial.cost, three_sigma_cost=self._usual_cost()
        )

    def _search(self) -> Confirmation:
        target = self.scenario.reserve.target
        sigmas: Array | None = self._first_sigmas()
        while sigmas is not None:
            self.trials.report(round(sigmas.max() / self.step), round(self.most / self.step))
            scenario = self._with_reserve(sigmas)
            trial = self.trials.try_out(scenario, plan_days(scenario))
            self.tried.append(trial)
            short = trial.steps.low < target
            if not short.any():
                confirmation = self.trials.confirm(trial)
                short = confirmation.short
                if not short.any():
                    return confirmation
            too_few_days = trial.steps.estimate.min() == 1 and trial.steps.low.max() < target
            if too_few_days:
                break
            sigmas = self._raised(trial, sigmas, short)
        best = max(self.tried, key=lambda trial: (trial.steps.estimate.min(), -trial.cost))
        return self.trials.confirm(best)

    def _first_sigmas(self) -> Array:
        if not self.by_hour:
            return expand(0.0, self.scenario.steps)
        own = self.scenario.reserve.sigmas
        return expand(DEFAULT_SIGMAS if own is None else own, self.scenario.steps)

    def _with_reserve(self, sigmas: Array) -> Scenario:
        series = sigmas if self.by_hour else float(sigmas[0])
        reserve = self.scenario.reserve.replace(sigmas=series, probability=None)
        return self.scenario.replace(reserve=reserve)

    def _raised(self, trial: Trial, sigmas: Array, short: Flags) -> Array | None:
        """The next reserve that this plan does not already hold, or None if that is too much.

        `short` tells for each pool of steps whether it is yet to be shown to meet the target.
        """
        pools = trial.scenario.pools()
        raised_together = pools if self.by_hour else np.zeros_like(pools)
        spare_by_step = pd.Series(_spare_sigmas(trial))
        spare = spare_by_step.groupby(raised_together).transform("min").to_numpy()
        # Once the rule cannot be met, plans change little and are slow to find.
        step = self.step if trial.feasible else max(self.step, 1.0)
        higher = (np.floor((sigmas + spare) / step + 1e-6) + 1) * step
        chosen = higher <= self.most + 1e-9
        if self.by_hour:
            chosen &= short[pools]
        if not chosen.any():
            return None
        return np.where(chosen, higher, sigmas).round(9)

    def _usual_cost(self) -> float:
        """Of the plan with 3σ."""
        usual = self._with_reserve(np.full(self.scenario.steps, DEFAULT_SIGMAS))
        return check(usual, plan_days(usual)).cost

    def _table(self) -> pd.DataFrame:
        rows = []
        for trial in self.tried:
            largest = np.max(trial.scenario.reserve.sigmas or 0)
            rows.append((largest, trial.feasible, trial.cost, *trial.steps.worst()))
        columns = ["sigmas", "feasible", "plan_cost", "worst_step_reliability", "low", "high"]
        return pd.DataFrame(rows, columns=columns)


def _spare_sigmas(trial: Trial) -> Array:
    """By step: how many σ more than it must a trial's plan holds, on its tighter side."""
    assert trial.plan is not None
    scenario = trial.scenario
    sigma_kw = NetDemand(scenario).sigma_kw
    spare_kw = np.subtract(reserve_held(scenario, trial.plan), reserve_owed(scenario, trial.plan))
    sides = [side in scenario.reserve.directions for side in ("up", "down")]
    with np.errstate(all="ignore"):
        spare = spare_kw[sides].min(axis=0, initial=np.inf).clip(0) / sigma_kw
    return np.where(sigma_kw > 0, spare, np.inf)
