"""The contexts of one batch whose replications are chains of measured days."""

import numpy as np

from mgsim.control import PlanningContexts
from mgsim.model import Scenario
from mgsim.model.spec import Integers
from mgsim.model.variants import gathered
from mgsim.model.window import States
from mgsim.simulation.replanning import Replanner


class ChainedPlanning:
    """Each midnight it tells the `replanner` which day each replication plays, and no later one.

    Args:
        past_days: By day and replication: the place of its measured day.
    """

    def __init__(self, scenario: Scenario, replanner: Replanner, past_days: Integers) -> None:
        self._scenario = scenario
        self._replanner = replanner
        self._past_days = past_days
        self._last: PlanningContexts | None = None

    def __call__(self, step: int, states: States) -> PlanningContexts:
        """The contexts that begin at a `step`, given each device's state over the batch."""
        if self._last is None or not self._last.has_plan:
            states = {}
        elif not self._scenario.operation.replan:
            states = _as_planned(self._last)
        past_days = self._past_days[step // self._scenario.steps_per_day]
        self._last = self._replanner.on_past_days(step, past_days, states)
        return self._last


def _as_planned(contexts: PlanningContexts) -> States:
    """The state that each replication would have reached if its day had gone as planned."""
    each = [context.window.states_after(context.schedule) for context in contexts.members]
    return gathered(each, np.zeros(1, np.int64) if contexts.index is None else contexts.index)
