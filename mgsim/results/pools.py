"""The reliability that the verdict tests: of each step, each hour of the day, or all steps."""

from typing import Protocol

import numpy as np

from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.results.intervals import TAIL, Moments, effective_trials
from mgsim.results.metrics import StepReliability, spells
from mgsim.uncertainty.importance import DEFENSIVE


class Counts(Protocol):
    """Failures summed over replications, as in `BatchResults`."""

    @property
    def failures(self) -> Array: ...
    @property
    def squares(self) -> Array: ...
    @property
    def pool_squares(self) -> Array: ...


def by_pool(scenario: Scenario, by_step: Array) -> Array:
    """Rows for each step, summed within each pool."""
    pools = scenario.pools()
    sums = np.zeros((pools.max() + 1, *by_step.shape[1:]))
    np.add.at(sums, pools, by_step)
    return sums


def pool_labels(scenario: Scenario) -> list[str]:
    if scenario.pool == "step":
        return list(map(scenario.clock, range(scenario.steps)))
    return [f"{hour:02}:00" for hour in range(24)] if scenario.pool == "hour-of-day" else ["all"]


def pool_reliability(
    scenario: Scenario, counts: Counts, replications: int, weighted: bool, tail: float = TAIL
) -> StepReliability:
    """The share of each pool's steps that balance, with the replication as the independent unit."""
    if scenario.pool == "step":
        squares = counts.squares if weighted else None
        return StepReliability.of_counts(counts.failures, squares, replications, tail)
    means = by_pool(scenario, counts.failures.sum(axis=1)) / replications
    sizes, trials = np.bincount(scenario.pools()), []
    for mean, squares, size in zip(means, counts.pool_squares, sizes, strict=True):
        deviations = max(squares - replications * mean**2, 0.0)
        moments = Moments(1 / DEFENSIVE if weighted else 1.0, replications, mean, deviations)
        trials.append(effective_trials(moments, size, spells(scenario)))
    return StepReliability.of(np.minimum(means / sizes, 1) * trials, np.array(trials), tail)
