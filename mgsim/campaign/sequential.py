"""Stopping as soon as the verdict is clear, by a rule that stays valid under repeated looks.

The rule is alpha spending. The verdict is tested each time the replications have doubled, and
test k is made at the significance level α / (k·(k + 1)). These levels add up to α, so all tests
together err no more often than a single one would.
"""

from collections.abc import Iterator

from mgsim.results.intervals import TAIL
from mgsim.results.pools import pool_reliability
from mgsim.results.stored import Stored
from mgsim.simulation import BatchResults, Simulation

MOST_DAYS = 10_000_000
"""Where a campaign gives up, unless it is told otherwise."""
_FIRST_LOOK = 2048


def looks(most: int) -> list[int]:
    """The numbers of replications at which the verdict is tested. They double, up to `most`."""
    counts = []
    count = _FIRST_LOOK
    while count < most:
        counts.append(count)
        count *= 2
    return [*counts, most]


def tail_at(replications: int) -> float:
    """The chance that each bound may be wrong, in the test after so many `replications`."""
    k = len(looks(replications))
    return TAIL / (k * (k + 1))


def run_until_clear(
    simulation: Simulation, stored: Stored | None, fresh: Iterator[BatchResults], most: int
) -> int:
    """Take batches until a look decides or there are no more, and give the replications by then."""
    scenario = simulation.scenario
    done = 0
    counts = BatchResults.no_counts(scenario)
    if stored:
        done = stored.replications
        counts = BatchResults({}, stored.failures, stored.squares, stored.pool_squares)
    while True:
        if done in looks(most):
            tested = pool_reliability(
                scenario, counts, done, bool(simulation.proposal), tail_at(done)
            )
            _, low, high = tested.worst()
            is_undecided = low < scenario.reserve.target <= high
            if done == most or not is_undecided:
                return done
        results = next(fresh)
        done = done + len(results)
        counts = counts.counts_with(results)
