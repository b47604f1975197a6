"""How long the plans of a replanned campaign will take, told before it begins."""

import statistics
import time
from typing import NamedTuple, Self

import numpy as np

from mgsim.errors import plural
from mgsim.model import Scenario
from mgsim.scheduling import Planner
from mgsim.uncertainty import uncertainty_of

_DAYS_TIMED = 3
_LONG_S = 60
_UNIT_STATES = 2
"""In how many states the generators usually meet each level of the stores at midnight."""
_BINS_SEEN = 7
"""Into how many bins of what has been seen a plan within the day usually falls."""


class PlanningTime(NamedTuple):
    """An estimate from the plans of a few days."""

    plans: int
    seconds_each: float
    states: int
    """Of a day. No more workers than that can be busy at once."""
    serial_plans: int
    """Those for the forecast, each of which has to wait for the one before."""

    @classmethod
    def of(cls, scenario: Scenario, replications: int, *, has_schedule: bool) -> Self:
        """For so many `replications` of a `scenario`. It solves a few plans to time them.

        Unless it `has_schedule`, the plans for the forecast are yet to be made too.
        """
        planner = Planner(scenario, uncertainty_of(scenario))
        days = _distinct_days(scenario)
        timed_s = []
        for day in np.linspace(0, days, _DAYS_TIMED + 2)[1:-1].astype(int).tolist():
            window = planner.window(day * scenario.steps_per_day, {})
            began = time.monotonic()
            planner.solver(window)
            timed_s.append(time.monotonic() - began)
        states = _states_reached(scenario, replications)
        per_day = scenario.steps_per_day // scenario.steps_per_plan
        unshared = (scenario.days * per_day - 1) * replications
        plans = min(((days + 1) * per_day - 1) * states, unshared)
        if scenario.operation.dynamic.replan_levels == "exact":
            plans = unshared
        serial_plans = 0 if has_schedule else (days + 1) * per_day
        # The median leaves out the solver's loading, which only the first plan waits for.
        return cls(plans, statistics.median(timed_s), states, serial_plans)

    def seconds(self, workers: int) -> float:
        """On so many `workers`."""
        return (self.serial_plans + self.plans / min(workers, self.states)) * self.seconds_each

    def sentence(self, workers: int) -> str:
        """The estimate in words."""
        seconds = self.seconds(workers)
        sentence = (
            f"replanning solves up to about {plural(self.serial_plans + self.plans, 'plan')} of "
            f"{self.seconds_each:.2g} s each, which takes up to about {_roughly(seconds)} on "
            f"{plural(workers, 'worker')}"
        )
        if seconds < _LONG_S:
            return sentence
        return (
            f"{sentence}. It is quicker with fewer days, a wider operation.gap or fewer "
            "operation.dynamic.replan_levels, and far quicker with no replanning (operation.replan "
            "= false, without replan_every_h) or a controller that needs no plan. Further "
            "replications, by -n, add ever fewer plans"
        )


def _distinct_days(scenario: Scenario) -> int:
    """If all days have the same series, only the last differs, by having no overlap."""
    return min(scenario.days - 1, 2) if scenario.days_are_alike else scenario.days - 1


def _states_reached(scenario: Scenario, replications: int) -> int:
    """How many of the rounded states some replications fall on, if all are equally likely."""
    levels = scenario.operation.dynamic.replan_levels
    if levels == "exact":
        return replications
    amounts = len(scenario.stores) + len(scenario.resources)
    if any(unit.binding_limit(scenario.step_h) for unit in scenario.generators):
        amounts += 1
    outlooks = _BINS_SEEN if scenario.operation.replan_every_h else 1
    possible = min(outlooks * _UNIT_STATES * levels**amounts, 10**9)
    return max(round(possible * (1 - (1 - 1 / possible) ** replications)), 1)


def _roughly(seconds: float) -> str:
    if seconds < 100:
        return plural(max(round(seconds), 1), "second")
    if seconds < 6000:
        return plural(round(seconds / 60), "minute")
    return plural(round(seconds / 3600), "hour")
