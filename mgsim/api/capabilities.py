"""What a controller needs and does, so that a caller never has to test its name."""

from dataclasses import dataclass

from mgsim.api import ScenarioSource
from mgsim.inputs import load_scenario
from mgsim.inputs.messages import validated
from mgsim.model import Operation, Scenario
from mgsim.simulation.replications import controller_of


@dataclass(frozen=True)
class Capabilities:
    """What a controller needs, and which of a scenario's settings bear on it."""

    needs_plan: bool
    """Whether a scheduler plans for it. If not, `reserve.storage` has no effect."""
    holds_reserve: bool
    """Whether the size of the reserve bears on it, through its plan or by a rule of its own."""
    needs_foresight: bool
    """Whether it is given the future, as no operator would be."""
    values_storage: bool
    """Whether, under a plan, it weighs what stored energy will be worth later."""
    runs_user_code: bool
    """Whether it is a plug-in."""


def capabilities(scenario: ScenarioSource, dispatch: object = None) -> Capabilities:
    """Tell what a controller needs and does in a scenario. Nothing is planned or simulated.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        dispatch: The controller's name, or a plug-in's class, instance or `"module:Class"`. By
            default the scenario's own.

    Returns:
        Whether it needs a plan, holds a reserve, knows the future, and so on.

    Examples:
        >>> rule = mgsim.capabilities("thesis-robust", "load-following")
        >>> rule.needs_plan, rule.holds_reserve
        (False, True)
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, fit=False)
    if dispatch is not None:
        operation = validated(Operation, scenario.operation.as_given() | {"dispatch": dispatch})
        scenario = scenario.model_copy(update={"operation": operation})
    controller = controller_of(scenario)
    needs_plan = controller.needs_plan(scenario)
    return Capabilities(
        needs_plan=needs_plan,
        holds_reserve=needs_plan or "reserve.sigmas" in controller.reads,
        needs_foresight=controller.needs_foresight,
        values_storage=controller.values_storage,
        runs_user_code=controller.runs_user_code,
    )
