"""What `replan`, `scheduler` and `replan_levels` become if a scenario leaves them unset."""

from mgsim import registry
from mgsim.errors import note
from mgsim.model import Operation, Scenario
from mgsim.simulation.replications import controller_of


def settled(
    scenario: Scenario, *, backtest: bool = False, disturbed: bool = False, quiet: bool = False
) -> Scenario:
    """A copy that states how it is planned. What the user has stated stays.

    Args:
        backtest: Whether it is for a backtest, which plans every day from the state reached.
        disturbed: Whether a study makes its replications differ, even if nothing in it is random.
        quiet: Whether to leave out the notes that say what was chosen.
    """
    if not controller_of(scenario).needs_plan(scenario):
        return scenario
    operation = scenario.operation
    choices = []
    if backtest:  # It has no plans but those that it makes as it goes, and so none to replace.
        operation = operation.replace(replan=False)
    elif "replan" not in operation.model_fields_set and scenario.period == "history":
        operation = operation.replace(replan=True)
        choices.append(
            "each day is planned from the state really reached; operation.replan = false keeps "
            "to plans that are made beforehand"
        )
    replans = operation.replan and scenario.days > 1
    if "scheduler" not in operation.model_fields_set and (replans or backtest):
        scheduler, why = _for_many_plans(scenario)
        operation = operation.replace(scheduler=scheduler)
        choices.append(f'operation.scheduler is unset, so "{scheduler}" plans, {why}')
    levels_are_unset = "replan_levels" not in operation.dynamic.model_fields_set
    if replans and levels_are_unset and not (disturbed or _has_chance(scenario)):
        # All replications are alike, so rounding would save nothing.
        operation = operation.replace(dynamic=operation.dynamic.replace(replan_levels="exact"))
    for choice in () if quiet else choices:
        note(choice)
    return scenario.model_copy(update={"operation": operation})


def with_scheduler_of_run(scenario: Scenario) -> Scenario:
    """A copy with the scheduler that a run of it would have, so that both show the same plans."""
    scheduler = settled(scenario, quiet=True).operation.scheduler
    if scheduler == scenario.operation.scheduler:
        return scenario
    note(f'operation.scheduler is unset, so "{scheduler}" plans, as it does in a run')
    operation = scenario.operation.replace(scheduler=scheduler)
    return scenario.model_copy(update={"operation": operation})


def as_begun(scenario: Scenario, begun: Operation) -> Scenario:
    """A copy in which those of the keys that are unset are as a campaign was `begun` with."""
    operation = scenario.operation
    changes: dict[str, object] = {}
    if "replan" not in operation.model_fields_set:
        changes["replan"] = begun.replan
    # Code that a result file names is never run.
    if "scheduler" not in operation.model_fields_set and not registry.is_plugin(begun.scheduler):
        changes["scheduler"] = begun.scheduler
    if "replan_levels" not in operation.dynamic.model_fields_set:
        changes["dynamic"] = begun.dynamic
    return scenario.model_copy(update={"operation": operation.model_copy(update=changes)})


def _for_many_plans(scenario: Scenario) -> tuple[str, str]:
    """The scheduler, and why."""
    quick = registry.QUICK_SCHEDULER
    obstacle = registry.scheduler_class(quick).obstacle(scenario)
    if obstacle:
        return registry.DEFAULT_SCHEDULER, f'since the quicker "{quick}" cannot honour {obstacle}'
    return quick, f'which solves the problem of "{registry.DEFAULT_SCHEDULER}" far more quickly'


def _has_chance(scenario: Scenario) -> bool:
    if scenario.devices or any(source.error for source in scenario.sources):
        return True
    if any(unit.start_failure for unit in scenario.generators):
        return True
    return any(part.outages and part.outages.mttf_h for part in scenario.equipment)
