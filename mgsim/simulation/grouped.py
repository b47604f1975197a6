"""Control of a batch whose replications have different plans, group by group."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mgsim.control import Controller, Observation
from mgsim.control.outlook import Groups
from mgsim.model import Generator, Scenario
from mgsim.model.devices.bus import Action, Command
from mgsim.model.devices.generator import UnitState
from mgsim.model.devices.protocol import in_replication


class Grouped:
    """For one day: a controller of the same kind for each group."""

    def __init__(self, scenario: Scenario, kind: type[Controller], groups: Groups) -> None:
        self._size = len(groups.group_of)
        self._outlooks, self._places = zip(*groups.among(np.arange(self._size)), strict=True)
        self._controllers = [kind(scenario, len(places), {}) for places in self._places]

    def _merged(self, parts: Iterable[Any], kind: type) -> Any:
        whole: Any = np.empty(self._size, kind)
        for places, part in zip(self._places, parts, strict=True):
            whole[places] = part
        return whole

    def command(self, unit: Generator, step: int, state: UnitState) -> Command:
        """Each group's plan's word to a generator."""
        on, ceilings_kw, _ = zip(
            *(
                outlook.command(unit, step, in_replication(state, places))
                for outlook, places in zip(self._outlooks, self._places, strict=True)
            ),
            strict=True,
        )
        return Command(self._merged(on, bool), self._merged(ceilings_kw, float), np.True_)

    def act(self, now: Observation) -> Action:
        def part(messages: Mapping[str, Any], places: Any) -> dict[str, Any]:
            return {name: in_replication(message, places) for name, message in messages.items()}

        actions = []
        for outlook, places, controller in zip(
            self._outlooks, self._places, self._controllers, strict=True
        ):
            messages = part(now.commands, places), part(now.ranges, places)
            actions.append(
                controller.act(
                    Observation(now.step, outlook, now.at, *messages, now.net_kw[places])
                )
            )
        first = actions[0]
        power_kw = {
            n: self._merged((a.power_kw[n] for a in actions), float) for n in first.power_kw
        }
        start = {n: self._merged((a.start[n] for a in actions), bool) for n in first.start}
        return Action(power_kw, start=start)
