"""The energy management system: the process that calls the unit commitment and the dispatch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mgsim import registry
from mgsim.control import Controller, Observation, PlanningContexts
from mgsim.control.backup import Backup
from mgsim.control.protocol import Switches, total
from mgsim.control.rebalancing import rebalanced
from mgsim.model import Generator, Scenario
from mgsim.model.devices.bus import Action, Bus, Command, Derating, OperatingRange, Process
from mgsim.model.devices.generator_device import GeneratorDevice
from mgsim.model.devices.protocol import Device
from mgsim.model.spec import Array, Flags, Values
from mgsim.model.window import States

Seen: TypeAlias = Mapping[str, Sequence[Values]]
"""By source: its power in each step since the last plan, if plans within the day need that."""
Planning: TypeAlias = Callable[[int, States, Seen], PlanningContexts]
"""Gives the contexts that begin at a step, from each device's state over the batch."""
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
        self._scenario = scenario
        self._devices = devices
        self._planning = planning
        self._controller = controller
        optimises_anew = registry.controller_class(scenario.operation.dispatch).optimises_anew
        self._backup = Backup(scenario, heeds_plan=not optimises_anew)
        self._derating = [device for device in reversed(devices.values()) if device.derates]
        """Tanks come first, since a unit with no fuel makes no attempt to start."""
        self.outside_action: Action | Steering | None = None
        """Takes the place of the controller's action in this step."""
        self.first_commands: dict[str, Command] | None = None
        """Take the place of those of the first step."""
        self._units = {
            name: device for name, device in devices.items() if isinstance(device, GeneratorDevice)
        }
        self._last_commands = {
            unit.name: Command(np.bool_(unit.initially_on | unit.must_run), unit.max_kw, np.False_)
            for unit in scenario.generators
        }
        self._switches: Switches = {}
        """The controller's on or off for the coming step."""
        watched = scenario.sources if scenario.operation.replan_every_h else ()
        self._seen_kw: dict[str, list[Values]] = {source.name: [] for source in watched}

    def process(self, bus: Bus) -> Process:
        """Plan; and then, in each step of the plan: command, observe and act."""
        step = 0
        while step < self._scenario.steps:
            contexts = self._plan(step)
            for step_in_plan in range(contexts.window.kept):
                messages = bus.now
                commands = self._command(step, contexts, step_in_plan)
                messages.commands.succeed(commands)

                ranges = yield messages.ranges.full
                self._backup.withhold(contexts, ranges)
                net_kw = self._observe(ranges)
                observation = Observation(step, contexts, step_in_plan, commands, ranges, net_kw)
                yield messages.observation.succeed(observation)

                messages.action.succeed(self._act(observation, ranges))
                step += 1
                yield messages.end

    def _plan(self, step: int) -> PlanningContexts:
        states = {name: device.state for name, device in self._devices.items()}
        contexts = self._planning(step, states, self._seen_kw)
        self._seen_kw = {name: [] for name in self._seen_kw}
        if step == 0:
            self._switches = self._controller.first_commitment(contexts)
        return contexts

    def _command(
        self, step: int, contexts: PlanningContexts, step_in_plan: int
    ) -> dict[str, Command]:
        """The controller's command where it gave one, and otherwise the plan's or the last one."""
        if step == 0 and self.first_commands:
            self._last_commands = self.first_commands
            return self.first_commands
        commands = {}
        for unit in self._scenario.generators:
            command = self._last_commands[unit.name]
            if contexts.has_plan:
                command = contexts.command(unit, step_in_plan, self._units[unit.name].state)
            if unit.name in self._switches:
                command = _overruled(unit, command, self._switches[unit.name])
            commands[unit.name] = command
        self._last_commands = commands
        return commands

    def _observe(self, ranges: dict[str, OperatingRange]) -> Array:
        """Narrow the `ranges` to what is possible, and give the net demand."""
        for device in self._derating:
            derating = device.derating(ranges, None)
            if derating:
                ranges.update(derating.ranges)
        for name, seen_kw in self._seen_kw.items():
            seen_kw.append(ranges[name].high_kw)
        demand = [ranges[load.name].high_kw for load in self._scenario.loads]
        supply = [-ranges[renewable.name].high_kw for renewable in self._scenario.renewables]
        net_kw = total(demand + supply)
        return np.full(self._controller.size, net_kw) if isinstance(net_kw, float) else net_kw

    def _act(self, observation: Observation, ranges: dict[str, OperatingRange]) -> Action:
        """The controller's action, rebalanced for as long as some of it turns out impossible."""
        outside_action = self.outside_action
        self.outside_action = None
        if callable(outside_action):
            action = outside_action(observation, self._controller.act)
        else:
            action = outside_action or self._controller.act(observation)
        action = self._backup.restored(observation, action)
        derating = self._first_derating(ranges, action)
        while derating:
            ranges.update(derating.ranges)
            action = rebalanced(observation, action, derating.where)
            derating = self._first_derating(ranges, action)
        self._switches = action.on
        return action

    def _first_derating(
        self, ranges: Mapping[str, OperatingRange], action: Action
    ) -> Derating | None:
        for device in self._derating:
            derating = device.derating(ranges, action)
            if derating:
                return derating
        return None


def _overruled(unit: Generator, usual: Command, on: Flags) -> Command:
    """`on` may be a masked array, which leaves the usual command where it is masked."""
    flags: Flags | np.bool_ = np.True_
    if not unit.must_run:
        flags = on if isinstance(on, np.bool_) else np.array(on, bool)[()]
    own = Command(flags, unit.max_kw, np.False_)
    if not (isinstance(on, np.ma.MaskedArray) and np.ma.is_masked(on)):
        return own
    return Command(*(np.where(on.mask, *both) for both in zip(usual, own, strict=True)))
