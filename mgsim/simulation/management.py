"""The energy management system: the process that calls the unit commitment and the dispatch."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from mgsim.control import Controller, Observation, Outlook
from mgsim.control.protocol import total
from mgsim.control.setbacks import rebalanced
from mgsim.model import Generator, Scenario
from mgsim.model.devices.bus import Action, Bus, Command, Narrowing, OperatingRange, Process
from mgsim.model.devices.protocol import Device
from mgsim.model.spec import Array
from mgsim.simulation.grouped import Grouped

Planning: TypeAlias = Callable[[int, Mapping[str, Any]], Outlook]
"""Gives the outlook that begins at a step, from each device's state by name."""
Steering: TypeAlias = Callable[[Observation, Callable[[Observation], Action]], Action]
"""Makes an action of an observation, with the help of the controller's own `act`."""


class EnergyManagement:
    """Plans whenever the kept steps of a plan run out, and dispatches in every step."""

    def __init__(
        self,
        scenario: Scenario,
        devices: dict[str, Device[Any]],
        planning: Planning,
        controller: Controller,
    ) -> None:
        self._scenario, self._devices = scenario, devices
        self._planning, self._controller = planning, controller
        self._narrowing = [device for device in reversed(devices.values()) if device.narrows]
        """Tanks come first, since a unit with no fuel makes no attempt to start."""
        self.given: Action | Steering | None = None
        """An action from outside, which takes the place of the controller's in this step."""
        self.first_commands: dict[str, Command] | None = None
        self._last = {
            unit.name: Command(np.bool_(unit.initially_on | unit.must_run), unit.max_kw, np.False_)
            for unit in scenario.generators
        }

    def process(self, bus: Bus) -> Process:
        step, on = 0, None
        while step < self._scenario.steps:
            outlook = self._planning(step, {name: d.state for name, d in self._devices.items()})
            acting: Controller | Grouped = self._controller
            word = outlook.command
            if outlook.groups:
                acting = Grouped(self._scenario, type(self._controller), outlook.groups)
                word = acting.command
            if on is None:
                on = self._controller.first_commitment(outlook)
            for at in range(outlook.window.kept):
                inherited = self.first_commands if step == 0 else None
                now, commands = (
                    bus.now,
                    inherited or self._commands(word if outlook.plan else None, at, on),
                )
                self._last = commands
                now.commands.succeed(commands)
                ranges = yield now.ranges.full
                for device in self._narrowing:
                    if found := device.narrowing(ranges, None):
                        ranges.update(found.ranges)
                observation = Observation(step, outlook, at, commands, ranges, self._net_kw(ranges))
                yield now.observation.succeed(observation)
                given, self.given = self.given, None
                if callable(given):
                    given = given(observation, acting.act)
                action = given or acting.act(observation)
                while found := self._first_narrowing(ranges, action):
                    ranges.update(found.ranges)
                    action = rebalanced(observation, action, found.where)
                now.action.succeed(action)
                step, on = step + 1, action.on
                yield now.end

    def _first_narrowing(
        self, ranges: Mapping[str, OperatingRange], action: Action
    ) -> Narrowing | None:
        return next(filter(None, (d.narrowing(ranges, action) for d in self._narrowing)), None)

    def _commands(
        self, word: Callable[..., Command] | None, at: int, on: Mapping[str, Any]
    ) -> dict[str, Command]:
        """The controller's word where it gave one, and otherwise the plan's or the last one."""
        commands = {}
        for unit in self._scenario.generators:
            usual = self._last[unit.name]
            if word:
                usual = word(unit, at, self._devices[unit.name].state)
            commands[unit.name] = (
                _overruled(unit, usual, on[unit.name]) if unit.name in on else usual
            )
        return commands

    def _net_kw(self, ranges: Mapping[str, OperatingRange]) -> Array:
        demand = [ranges[load.name].high_kw for load in self._scenario.loads]
        supply = [-ranges[renewable.name].high_kw for renewable in self._scenario.renewables]
        net_kw = total(demand + supply)
        return np.full(self._controller.size, net_kw) if isinstance(net_kw, float) else net_kw


def _overruled(unit: Generator, usual: Command, on: Any) -> Command:
    """`on` may be a masked array, which leaves the usual command where it is masked."""
    own = Command(np.True_ if unit.must_run else np.array(on, bool)[()], unit.max_kw, np.False_)
    if not np.ma.is_masked(on):
        return own
    return Command(*(np.where(on.mask, *both) for both in zip(usual, own, strict=True)))
