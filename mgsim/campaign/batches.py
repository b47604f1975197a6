"""How a campaign is cut into batches. Results do not depend on it."""

import math
from collections.abc import Iterator, Sequence

from mgsim.model import Scenario
from mgsim.simulation.replanning import replans_in_groups
from mgsim.simulation.replications import controller_of
from mgsim.uncertainty.streams import BLOCK

_STEPS_AT_ONCE = 800_000
_REPLANNED_DAYS_PER_SECOND = 4


def solved_days_per_second(scenario: Scenario) -> int | None:
    """Roughly, if a solver is called within each replication."""
    replans = scenario.operation.replan and scenario.days > 1 and not replans_in_groups(scenario)
    rates = controller_of(scenario).days_per_second(scenario), replans * _REPLANNED_DAYS_PER_SECOND
    return min(filter(None, rates), default=None)


def _runs_user_code(scenario: Scenario) -> bool:
    return controller_of(scenario).runs_user_code or bool(scenario.devices)


def is_quick(scenario: Scenario) -> bool:
    """Whether a batch takes a fraction of a second."""
    slow = solved_days_per_second(scenario) or _runs_user_code(scenario)
    return not slow and scenario.days <= (1 if scenario.operation.replan else 30)


def default_replications(scenario: Scenario) -> int:
    slow = solved_days_per_second(scenario)
    return max((max(8 * slow, 20) if slow else 100_000) // scenario.days, 2)


def batches(
    scenario: Scenario, start: int, stops: Sequence[int], workers: int = 1
) -> Iterator[range]:
    """Large enough to spread Python's cost per event, and small enough to stay in the cache.

    A batch ends at each of the `stops`. Long replications are spread over the workers.
    """
    steps = min(scenario.steps, 4 * scenario.steps_per_day)  # Draws are held day by day.
    fitting = 2 ** math.floor(math.log2(_STEPS_AT_ONCE / steps))
    size = min(max(fitting, 1024), 32_768)
    if scenario.days > (1 if replans_in_groups(scenario) else 30):
        size = min(BLOCK, max(math.ceil((stops[-1] - start) / workers), 128))
    if _runs_user_code(scenario):
        size = min(size, 4096)
    if slow := solved_days_per_second(scenario):
        size = max(slow // scenario.days, 1)
    for stop in stops:
        while start < stop:
            end = min((start // size + 1) * size, stop)
            yield range(start, end)
            start = end
