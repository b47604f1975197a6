"""Planning each day anew for a whole batch, in groups of replications whose states are alike."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from cachetools import LRUCache

from mgsim import registry
from mgsim.control import Outlook
from mgsim.control.outlook import Groups
from mgsim.model import Generator, Scenario, Schedule, Window
from mgsim.model.devices.generator import UnitState
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array
from mgsim.scheduling.dynamic.fleet import Clock
from mgsim.uncertainty import Uncertainty

_OUTLOOKS_KEPT = 64


def replans_in_groups(scenario: Scenario) -> bool:
    """Whether `replan` serves a batch at once, and not each replication on its own."""
    operation = scenario.operation
    return (
        operation.replan
        and operation.dynamic.replan_levels != "exact"
        and registry.scheduler_class(operation.scheduler).plans_from_any_state
        and registry.controller_class(operation.dispatch).serves_groups
        and not any(unit.quick_start and unit.fails_in_use for unit in scenario.generators)
    )


class GroupPlanner:
    """A replication's plan depends on its own rounded state alone, and not on its batch."""

    def __init__(self, scenario: Scenario, uncertainty: Uncertainty) -> None:
        method = scenario.operation.scheduler
        self._scenario, self._uncertainty = scenario, uncertainty
        self._scheduler = registry.scheduler_class(method)(method)
        self._days: LRUCache[str, tuple[Outlook, Callable[[Window], Schedule]]] = LRUCache(2)
        self._outlooks: LRUCache[tuple[str, tuple[float, ...]], Outlook] = LRUCache(_OUTLOOKS_KEPT)

    def outlook(self, step: int, states: Mapping[str, Any]) -> Outlook:
        """For the day that begins at a step, from each device's state over the batch."""
        scenario, kept = self._scenario, self._scenario.steps_per_day
        window = self._uncertainty.window(step, step + kept + scenario.overlap_steps, kept)
        if (day := window.model_dump_json()) not in self._days:
            common = Outlook(window, None)
            self._days[day] = common, self._scheduler.from_any_state(window, common.net)
        common, plan = self._days[day]

        rounded = self._rounded(states)
        columns = [
            np.ravel(x) for s in rounded.values() for x in (s if isinstance(s, tuple) else [s])
        ]
        table = np.column_stack(np.broadcast_arrays(0.0, *columns))
        keys, firsts, group_of = np.unique(table, axis=0, return_index=True, return_inverse=True)
        outlooks = []
        for key, first in zip(map(tuple, keys.tolist()), firsts, strict=True):
            if (day, key) not in self._outlooks:
                own = {name: in_replication(s, first) for name, s in {**states, **rounded}.items()}
                start = window.starting_from(own)
                self._outlooks[day, key] = common.starting_otherwise(start, plan(start))
            outlooks.append(self._outlooks[day, key])
        if len(outlooks) == 1:
            return outlooks[0]
        return replace(outlooks[0], groups=Groups(tuple(outlooks), group_of.ravel()))

    def _rounded(self, states: Mapping[str, Any]) -> dict[str, Any]:
        scenario, rounded = self._scenario, dict[str, Any]()
        for battery in scenario.batteries:
            count = int(scenario.operation.dynamic.replan_levels)
            levels_kwh = np.linspace(battery.min_kwh, battery.max_kwh, count)
            rounded[battery.name] = _nearest(levels_kwh, states[battery.name])
        for unit in scenario.generators:
            rounded[unit.name] = _forgetting(unit, states[unit.name], scenario.step_h)
        return rounded


def _nearest(levels: Array, values: Array) -> Array:
    return levels[((levels[1:] + levels[:-1]) / 2).searchsorted(values)]


def _forgetting(unit: Generator, state: UnitState, step_h: float) -> UnitState:
    """Without the hours beyond which the plan would be the same, and without its last output."""
    cold_h = Clock.of(unit, step_h, cooling=True).cold_steps * step_h
    hours = np.where(state.tripped, np.maximum(state.hours, unit.min_down_h), state.hours)
    hours = np.minimum(hours, np.where(state.on, max(unit.min_up_h, step_h), cold_h))
    return UnitState(state.on, hours.round(9), np.float64(unit.min_kw))
