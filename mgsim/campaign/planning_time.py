"""How long the plans of a replanned campaign will take, told before it begins."""

import time
from typing import NamedTuple, Self

import numpy as np

from mgsim.errors import plural
from mgsim.model import Scenario
from mgsim.scheduling import Planner
from mgsim.simulation import Simulation

_DAYS_TIMED = 3
_UNIT_STATES = 2
"""In how many states the generators usually meet each level of the stores at midnight."""


class PlanningTime(NamedTuple):
    """An estimate from the plans of a few days."""

    plans: int
    seconds_each: float
    states: int
    """Of a day. No more workers than that can be busy at once."""

    @classmethod
    def of(cls, simulation: Simulation, replications: int) -> Self:
        """For so many `replications` of a `simulation`. It solves a few plans to time them."""
        scenario = simulation.scenario
        planner = Planner(scenario, simulation.uncertainty)
        days = _distinct_days(scenario)
        timed = np.unique(np.linspace(0, days - 1, _DAYS_TIMED + 2)[1:-1].astype(int))
        began = time.monotonic()
        for day in timed.tolist():
            planner.plan(planner.window(day * scenario.steps_per_day, {}))
        seconds_each = (time.monotonic() - began) / len(timed)
        states = _states_reached(scenario, replications)
        plans = min(days * states, (scenario.days - 1) * replications)
        if scenario.operation.dynamic.replan_levels == "exact":
            plans = (scenario.days - 1) * replications
        return cls(plans, seconds_each, states)

    def seconds(self, workers: int) -> float:
        """On so many `workers`."""
        return self.plans * self.seconds_each / min(workers, self.states)

    def sentence(self, workers: int) -> str:
        """The estimate in words."""
        return (
            f"replanning solves up to about {plural(self.plans, 'plan')} of "
            f"{self.seconds_each:.2g} s each, which takes about {_roughly(self.seconds(workers))} "
            f"on {plural(workers, 'worker')}"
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
    possible = min(_UNIT_STATES * levels**amounts, 10**9)
    return max(round(possible * (1 - (1 - 1 / possible) ** replications)), 1)


def _roughly(seconds: float) -> str:
    if seconds < 100:
        return plural(max(round(seconds), 1), "second")
    if seconds < 6000:
        return plural(round(seconds / 60), "minute")
    return plural(round(seconds / 3600), "hour")
