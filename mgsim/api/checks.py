"""Testing a user's own class against its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mgsim.api import ScenarioSource, resolved
from mgsim.errors import InputError, PluginError
from mgsim.inputs.messages import validated
from mgsim.inputs.plugins import imported
from mgsim.model import OwnDevice, Scenario
from mgsim.registry import method_name
from mgsim.simulation import Simulation, plan_for
from mgsim.simulation.ledger import StepResult

_SIZE = 8
_MOST_DAYS = 3


@dataclass(frozen=True, repr=False)
class PluginCheck:
    """What is wrong with a class, a sentence for each fault. It is true if there is none."""

    name: str
    kind: str
    """`device` or `controller`."""
    faults: list[str]

    def __bool__(self) -> bool:
        return not self.faults

    def __repr__(self) -> str:
        return "\n".join(self.faults) or f"{self.name} keeps to the protocol of a {self.kind}."


def check_plugin(
    plugin: object, scenario: ScenarioSource = "thesis-robust", /, **keys: object
) -> PluginCheck:
    """Run a device or a controller for a few replications, and say what is wrong with it.

    Beyond what any run checks, it must give the same answers when it is run again, and the same for
    a replication alone as within a batch. Replays and paired comparisons rest on both.

    Args:
        plugin: A class, its `"module:Class"`, or an instance of a controller.
        scenario: The microgrid that it joins or controls. Its first three days are run.
        **keys: Those of a `[[device]]`, which include the arguments of a device's class.

    Returns:
        A sentence for each fault. The result is true if there is none.

    Examples:
        >>> class Idle:
        ...     def decide(self, now):
        ...         return {"bess": 0.0}
        >>> mgsim.check_plugin(Idle).faults
        []
    """
    plugin = imported(plugin)
    base = resolved(scenario).with_errors_drawn()  # So that a batch can share one plan.
    base = base.day(0, min(base.days, _MOST_DAYS))
    name = method_name(plugin)
    if hasattr(plugin, "decide") or hasattr(plugin, "dispatch"):
        if keys:
            raise InputError(f"{name}: a controller takes no keys; pass an instance of it")
        changes = {"operation": base.operation.replace(dispatch=plugin)}
        return PluginCheck(name, "controller", _faults(base.model_copy(update=changes)))
    if not (hasattr(plugin, "offer") or hasattr(plugin, "follow")):
        needs = "offer and follow, as a device has, nor decide or dispatch, as a controller has"
        return PluginCheck(name, "plug-in", [f"{name} has neither {needs}."])
    if keys or name not in (method_name(device.model) for device in base.devices):
        own = validated(OwnDevice, {"name": "checked", "model": plugin, **keys})
        base = base.model_copy(update={"devices": (*base.devices, own)})
    return PluginCheck(name, "device", _faults(base))


def _faults(scenario: Scenario) -> list[str]:
    simulation = Simulation(scenario, plan_for(scenario), seed=1)
    try:
        first = _steps(simulation, range(_SIZE))
        again = _steps(simulation, range(_SIZE))
        alone = _steps(simulation, [_SIZE - 1])
    except PluginError as error:
        return [str(error)]
    step = _first_difference(first, again)
    if step is not None:
        return [
            f"Run again, it differs from {scenario.clock(step)} on. Keep nothing in the class or "
            "its module, and draw random numbers only with a device's now.random()."
        ]
    step = _first_difference(first[-1:], alone)
    if step is not None:
        return [
            f"A replication alone differs from the same in a batch, from {scenario.clock(step)} "
            "on. Let no replication depend on another, as through mean(), any() or an index."
        ]
    return []


def _steps(simulation: Simulation, replications: Sequence[int]) -> np.ndarray:
    """By replication and step: all ranges, all power, and the cost so far."""
    steps: list[list[np.ndarray]] = []
    size = len(replications)

    def record(result: StepResult) -> None:
        values = []
        for offered in result.observation.ranges.values():
            values += [offered.low_kw, offered.high_kw]
        values += [delivery.power_kw for delivery in result.deliveries.values()]
        values.append(engine.total_cost())
        steps.append([np.full(size, value) for value in values])

    engine = simulation.begin(replications, record)
    engine.run()
    return np.transpose(steps, (2, 0, 1))


def _first_difference(one: np.ndarray, other: np.ndarray) -> int | None:
    differs = ~np.isclose(one, other, rtol=1e-9, atol=1e-9).all(axis=(0, 2))
    return int(differs.argmax()) if differs.any() else None
