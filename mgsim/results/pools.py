"""The reliability that the verdict tests: of each step, each hour of the day, or all steps."""

from typing import Protocol

import numpy as np

from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.results.certainty import is_certain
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
    """What each pool is called in a sentence: the time of its step or hour, or "all"."""
    if scenario.pool == "step":
        return list(map(scenario.clock, range(scenario.steps)))
    if scenario.pool == "hour-of-day":
        return [f"{hour:02}:00" for hour in range(24)]
    return ["all"]


def pool_reliability(
    scenario: Scenario, counts: Counts, replications: int, weighted: bool, tail: float = TAIL
) -> StepReliability:
    """The share of each pool's steps that balance, with the replication as the independent unit.

    Args:
        scenario: The one that was simulated, which says how steps are pooled.
        counts: The failures of all replications.
        replications: How many those are.
        weighted: Whether the counts carry the weights of importance sampling.
        tail: The chance that each bound is wrong.
    """
    sizes = np.bincount(scenario.pools())
    if is_certain(scenario):
        failures = by_pool(scenario, counts.failures.sum(axis=1))
        return StepReliability.exactly(failures, replications * sizes)
    if scenario.pool == "step":
        squares = counts.squares if weighted else None
        return StepReliability.of_counts(counts.failures, squares, replications, tail)
    means = by_pool(scenario, counts.failures.sum(axis=1)) / replications
    trials = []
    largest_weight = 1 / DEFENSIVE if weighted else 1.0
    for mean, squares, size in zip(means, counts.pool_squares, sizes, strict=True):
        deviations = max(squares - replications * mean**2, 0.0)
        moments = Moments(largest_weight, replications, mean, deviations)
        trials.append(effective_trials(moments, size, spells(scenario)))
    return StepReliability.of(np.minimum(means / sizes, 1) * trials, np.array(trials), tail)
