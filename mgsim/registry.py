"""The one list of schedulers and controllers, by the names that scenarios use.

A class is imported when it is first needed. Other code asks it what it needs and offers, and
never tests its name.
"""

from pkgutil import resolve_name
from typing import Any

SCHEDULERS = {
    "suc": "mgsim.scheduling.milp.suc:StochasticUnitCommitment",
    "dynamic": "mgsim.scheduling.dynamic:DynamicProgramming",
    "scenario": "mgsim.scheduling.milp.scenario_uc:ScenarioUnitCommitment",
    "genetic": "mgsim.scheduling.heuristics.genetic:GeneticAlgorithm",
    "swarm": "mgsim.scheduling.heuristics.swarm:BinarySwarm",
    "priority-list": "mgsim.scheduling.heuristics.priority_list:PriorityList",
}
CONTROLLERS = {
    "lookahead": "mgsim.control.lookahead:Lookahead",
    "follow": "mgsim.control.follow:Follow",
    "hindsight": "mgsim.control.hindsight:Hindsight",
    "mpc": "mgsim.control.mpc:ModelPredictiveControl",
    "load-following": "mgsim.control.rules:LoadFollowing",
    "cycle-charging": "mgsim.control.rules:CycleCharging",
    "keep-charged": "mgsim.control.keep_charged:KeepCharged",
    "adaptive": "mgsim.control.adaptive:Adaptive",
    "foresight": "mgsim.control.foresight:Foresight",
}
DEFAULT_SCHEDULER = "suc"
QUICK_SCHEDULER = "dynamic"
"""Takes the default's place where many plans are needed, if it accepts the fleet."""
DEFAULT_CONTROLLER = "lookahead"
REFERENCE_CONTROLLER = "keep-charged"
"""A study of survival also runs it, to tell a controller's fault from the equipment's."""

ROUNDED_IN_FORMAT_2 = {("dynamic", "follow"), ("dynamic", "lookahead")}
"""The schedulers and controllers whose replanning rounded the state in format 2 of the results."""


class Chosen(str):
    """The name of a method that was chosen for the user, who has been told so."""


def method_name(method: object) -> str:
    """A method as it is written in a scenario: its name, or a plug-in's `module:Class`."""
    if isinstance(method, str):
        return str(method)
    kind = method if isinstance(method, type) else type(method)
    return f"{kind.__module__}:{kind.__name__}"


def is_plugin(method: object) -> bool:
    """Whether a method is a user's own class, an instance of it, or its `module:Class`."""
    return ":" in method_name(method)


def is_reference(method: object) -> bool:
    """Whether a method is the `REFERENCE_CONTROLLER`."""
    return method_name(method) == REFERENCE_CONTROLLER


def scheduler_class(method: Any) -> Any:
    """The `Scheduler` for `operation.scheduler`. A plug-in gets an adapter, and is not imported."""
    adapter = "mgsim.scheduling.plugged:PluggedScheduler"
    return resolve_name(adapter if is_plugin(method) else SCHEDULERS[method])


def controller_class(method: Any) -> Any:
    """The `Controller` for `operation.dispatch`. A plug-in gets an adapter, and is not imported."""
    adapter = "mgsim.control.plugged:PluggedController"
    return resolve_name(adapter if is_plugin(method) else CONTROLLERS[method])
