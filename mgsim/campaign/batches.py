"""How a campaign is cut into batches. Results do not depend on it."""

import math
from collections.abc import Iterator, Sequence

from mgsim import registry
from mgsim.model import Scenario
from mgsim.simulation.replications import controller_of
from mgsim.uncertainty.streams import BLOCK

_STEPS_AT_ONCE = 800_000
_SOLVED_PLANS_PER_SECOND = 4
_UNBATCHED_DAYS_PER_SECOND = 64
_LEAST_REPLANNED = 16
"""The default number of replications never falls below this for the sake of their plans alone."""
_DAYS_WITH_SHARED_PLANS = 400
_SHARING_TABLES = 1024
"""A smaller batch would build nearly as many tables, so to split it further saves no time."""


def replans(scenario: Scenario) -> bool:
    """Whether each replication's days are planned for itself: for its state, or its days."""
    return scenario.plans_differ and controller_of(scenario).needs_plan(scenario)


def _plans_within_days(scenario: Scenario) -> bool:
    return replans(scenario) and scenario.operation.replan_every_h is not None


def solves_plans(scenario: Scenario) -> bool:
    """Whether it replans with a scheduler that has to solve the plan of each state anew."""
    scheduler = registry.scheduler_class(scenario.operation.scheduler)
    return replans(scenario) and not scheduler.plans_from_any_state


def plans_on_workers(scenario: Scenario) -> bool:
    """Whether the plans take nearly all the time, so that the workers are to share those."""
    controller = controller_of(scenario)
    is_batched = controller.serves_mixed_batches(scenario)
    return solves_plans(scenario) and is_batched and not controller.days_per_second(scenario)


def solved_days_per_second(scenario: Scenario) -> int | None:
    """Roughly how many days are simulated in a second, if a solver is called for each few.

    It is None where no solver holds the replications up.
    """
    controller = controller_of(scenario)
    rates = [controller.days_per_second(scenario)]
    if solves_plans(scenario):
        rates.append(_SOLVED_PLANS_PER_SECOND)
    elif replans(scenario):
        is_exact = scenario.operation.dynamic.replan_levels == "exact"
        if is_exact or not controller.serves_mixed_batches(scenario):
            rates.append(_UNBATCHED_DAYS_PER_SECOND)
    elif scenario.chains_days and not controller.serves_mixed_days(scenario):
        rates.append(_UNBATCHED_DAYS_PER_SECOND)
    return min((rate for rate in rates if rate), default=None)


def _runs_user_code(scenario: Scenario) -> bool:
    return controller_of(scenario).runs_user_code or bool(scenario.devices)


def is_quick(scenario: Scenario) -> bool:
    """Whether a batch takes a fraction of a second."""
    slow = solved_days_per_second(scenario) or _runs_user_code(scenario)
    most_days = 1 if replans(scenario) else 30
    return not slow and scenario.days <= most_days and not _plans_within_days(scenario)


def default_replications(scenario: Scenario) -> int:
    """Enough for 100,000 days, or for some seconds if a solver is called.

    It is a fifth of that if days that all differ are planned again within the day.
    """
    rate = solved_days_per_second(scenario)
    if rate is None:
        is_dear = _plans_within_days(scenario) and not scenario.days_are_alike
        return max((20_000 if is_dear else 100_000) // scenario.days, 2)
    if plans_on_workers(scenario):
        return max(_DAYS_WITH_SHARED_PLANS // scenario.days, _LEAST_REPLANNED)
    least = 2 if controller_of(scenario).days_per_second(scenario) else _LEAST_REPLANNED
    days = max(8 * rate, 20)
    return max(days // scenario.days, least)


def batches(
    scenario: Scenario, start: int, stops: Sequence[int], workers: int = 1
) -> Iterator[range]:
    """The replications from `start` on, in batches of which one ends at each of the `stops`."""
    size = _batch_size(scenario, math.ceil((stops[-1] - start) / workers))
    # Early batches solve most plans, and only finished ones survive a kill. So they begin small.
    doubles = plans_on_workers(scenario)
    for stop in stops:
        while start < stop:
            end = min((start // size + 1) * size, stop)
            if doubles:
                end = min(end, start + max(start, 2 * workers))
            yield range(start, end)
            start = end


def _batch_size(scenario: Scenario, per_worker: int) -> int:
    """Large enough to spread Python's cost per event, and small enough to stay in the cache.

    Long replications are spread over the workers.
    """
    if plans_on_workers(scenario):
        is_exact = scenario.operation.dynamic.replan_levels == "exact"
        return _LEAST_REPLANNED if is_exact else _SHARING_TABLES
    rate = solved_days_per_second(scenario)
    if rate and not controller_of(scenario).serves_mixed_batches(scenario):
        return max(rate // scenario.days, 1)
    if rate:  # Each replication has plans and tables of its own.
        return min(per_worker, _LEAST_REPLANNED) or 1
    if replans(scenario):
        return min(BLOCK, max(per_worker, _SHARING_TABLES))
    if scenario.days > 30:
        return min(BLOCK, max(per_worker, 128))
    steps = min(scenario.steps, 4 * scenario.steps_per_day)  # Draws are held day by day.
    fitting = 2 ** math.floor(math.log2(_STEPS_AT_ONCE / steps))
    largest = BLOCK if _runs_user_code(scenario) else 32_768
    return min(max(fitting, 1024), largest)
