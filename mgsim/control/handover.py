"""`operation.outage_dispatch`: a second controller, which takes over during an outage."""

from collections.abc import Callable, Mapping

import numpy as np

from mgsim import registry
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Controller, Observation, Switches
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Flags, Values

Losses = Callable[[int], Flags]
"""Gives, for a step, the replications from which a study has taken something away."""


def outage_controller_of(scenario: Scenario) -> type[Controller] | None:
    """The class of a `scenario`'s `outage_dispatch`, or None if that is unset."""
    method = scenario.operation.outage_dispatch
    return None if method is None else registry.controller_class(method)


def obstacle_to_handover(scenario: Scenario) -> str | None:
    """Why a `scenario`'s `outage_dispatch` cannot take over from its `dispatch`, if it cannot."""
    relief = outage_controller_of(scenario)
    if relief is None:
        return None
    usual = registry.controller_class(scenario.operation.dispatch)
    if usual.needs_foresight or relief.needs_foresight:
        return "a controller that knows the future shares no replication with another"
    if relief.days_per_second(scenario):
        return "it calls a solver in each replication, which only `dispatch` may"
    if relief.needs_plan(scenario) and not usual.needs_plan(scenario):
        return "it needs a plan, and `dispatch` runs with none"
    return relief.obstacle(scenario)


def with_handover(usual: Controller, scenario: Scenario, losses: Losses | None) -> Controller:
    """The `usual` controller of a `scenario`, with its `outage_dispatch` if it has one."""
    relief = outage_controller_of(scenario)
    if relief is None:
        return usual
    return Handover(scenario, usual, relief(scenario, usual.size, {}), losses)


class Handover(Controller):
    """Each replication obeys the `relief` while its grid is down or a loss is on, else the `usual`.

    The usual controller sees every step, so it takes over again from the state that was reached.
    """

    def __init__(
        self, scenario: Scenario, usual: Controller, relief: Controller, losses: Losses | None
    ) -> None:
        super().__init__(scenario, usual.size, {})
        self._usual = usual
        self._relief = relief
        self._losses = losses
        self._grid = scenario.grid
        self._standing: dict[str, Flags] = {}
        """With no plan: the usual controller's last command to each unit."""

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        self._relief.first_commitment(contexts)
        return self._usual.first_commitment(contexts)

    def act(self, now: Observation) -> Action:
        usual = self._usual.act(now)
        usual_on = usual.on if now.contexts.has_plan else self._standing_commands(now, usual.on)
        is_out = self._is_out(now)
        if not is_out.any():
            if self._relief.has_memory:
                self._relief.act(now)
            return Action(usual.power_kw, usual_on, usual.start)

        relief = self._relief.act(now)
        uncurtailed_kw = {name: now.ranges[name].high_kw for name in now.contexts.curtailable}
        relief_kw = {**uncurtailed_kw, **relief.power_kw}
        usual_kw = {**uncurtailed_kw, **usual.power_kw}
        power_kw = _chosen(is_out, relief_kw, usual_kw, 0.0)
        start = _chosen(is_out, relief.start, usual.start, False)
        left_to_the_plan = np.ma.masked_all(self.size, bool)  # type: ignore[no-untyped-call]
        on = {}
        for name in relief.on.keys() | usual_on.keys():
            during = relief.on.get(name, left_to_the_plan)
            otherwise = usual_on.get(name, left_to_the_plan)
            on[name] = np.ma.where(is_out, during, otherwise)  # type: ignore[no-untyped-call]
        return Action(power_kw, on, start)

    def _is_out(self, now: Observation) -> Flags:
        is_out = np.zeros(self.size, bool)
        if self._grid:
            is_out |= np.logical_not(now.ranges[self._grid.name].in_service)
        if self._losses:
            is_out |= self._losses(now.step)
        return is_out

    def _standing_commands(self, now: Observation, on: Switches) -> Switches:
        """A unit that is left out keeps its last command, which must not be the relief's."""
        for name, command in now.commands.items():
            last = self._standing.get(name, command.on)
            told = on.get(name, last)
            if isinstance(told, np.ma.MaskedArray):
                told = np.where(np.ma.getmaskarray(told), last, told.data)
            self._standing[name] = told
        return dict(self._standing)


def _chosen(
    is_out: Flags, during: Mapping[str, Values], otherwise: Mapping[str, Values], unset: float
) -> dict[str, Array]:
    """By name: the value `during` an outage where `is_out`, and the other one elsewhere."""
    return {
        name: np.where(is_out, during.get(name, unset), otherwise.get(name, unset))
        for name in during.keys() | otherwise.keys()
    }
