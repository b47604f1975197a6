"""Stopping as soon as the verdict is clear, by a rule that stays valid under repeated looks.

The rule is alpha spending. The verdict is tested each time the replications have doubled, and
test k is made at the significance level α / (k·(k + 1)). These levels add up to α, so all tests
together err no more often than a single one would.
"""

from collections.abc import Iterator

import numpy as np

from mgsim.results.intervals import TAIL
from mgsim.results.metrics import StepReliability
from mgsim.results.stored import Stored
from mgsim.simulation import BatchResults, Simulation

MOST_DAYS = 10_000_000
"""Where a campaign gives up, unless it is told otherwise."""
_FIRST_LOOK = 2048


def looks(most: int) -> list[int]:
    return [*(n for k in range(64) if (n := _FIRST_LOOK << k) < most), most]


def tail_at(replications: int) -> float:
    k = len(looks(replications))
    return TAIL / (k * (k + 1))


def run_until_clear(
    simulation: Simulation, stored: Stored | None, fresh: Iterator[BatchResults], most: int
) -> int:
    """Take batches until a look decides or there are no more, and give the replications by then."""
    done, failures, squares = 0, np.zeros((1, 1)), np.zeros(1)
    if stored:
        done, failures, squares = stored.replications, stored.failures, stored.squares
    while True:
        if done in looks(most):
            weighted = squares if simulation.tilt else None
            steps = StepReliability.of_counts(failures, weighted, done, tail_at(done))
            _, low, high = steps.worst()
            if done == most or not low < simulation.scenario.reserve.target <= high:
                return done
        results = next(fresh)
        done += len(results)
        failures, squares = failures + results.failures, squares + results.squares
