"""What hindsight knows of each replication."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgsim.control.protocol import Observation
from mgsim.model import Generator
from mgsim.model.devices.bus import Action, OperatingRange
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Flags


class Future(NamedTuple):
    """One replication over the steps of a planning context. Mappings are by component name."""

    net_kw: Array
    """Demand less renewables, and less other equipment, which keeps to the plan."""
    curtailable_kw: Array
    in_service: Mapping[str, Flags]
    on: Mapping[str, Flags]
    first: Mapping[str, OperatingRange]
    """The ranges and states of the first step."""
    demand_kw: Mapping[str, Array]


def futures(now: Observation, draws: Mapping[str, Array]) -> list[Future]:
    """Each replication's, from now on. `draws` are by name, step and replication."""
    context = now.context
    window = now.context.window
    size = len(now.net_kw)
    ahead = {name: values[now.step : now.step + window.steps] for name, values in draws.items()}
    net_kw, curtailable_kw = np.zeros((2, window.steps, size))
    for source in window.sources:
        net_kw += source.sign * ahead[source.name]
    for renewable in window.renewables:
        curtailable_kw += ahead[renewable.name] * renewable.curtailable
    for part in context.other_equipment:
        net_kw -= context.schedule.power_kw[part.name][:, None] * ahead[part.name]
    on = {unit.name: _as_commanded(now, unit, ahead[unit.name]) for unit in window.generators}
    return [
        Future(
            net_kw[:, i],
            curtailable_kw[:, i],
            {part.name: ahead[part.name][:, i] for part in context.equipment},
            {name: flags[:, i] for name, flags in on.items()},
            {name: in_replication(offered, i) for name, offered in now.ranges.items()},
            {load.name: ahead[load.name][:, i] for load in window.loads},
        )
        for i in range(size)
    ]


def _as_commanded(now: Observation, unit: Generator, in_service: Flags) -> Flags:
    """When a unit would run with no quick start, given the plan, outages and its minimum times."""
    device = unit.device(now.context.window, in_service.shape[1])
    device.state = now.ranges[unit.name].state
    on = np.empty_like(in_service)
    for step, drawn in enumerate(in_service):
        offered = device.operating_range(
            step, drawn, now.contexts.command(unit, step, device.state)
        )
        device.follow(offered, Action())
        on[step] = offered.on
    return on
