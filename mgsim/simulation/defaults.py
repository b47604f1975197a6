"""What `draw`, `replan`, `scheduler` and `replan_levels` become if a scenario leaves them unset."""

from collections.abc import Sequence

from mgsim import registry
from mgsim.errors import InputError, note
from mgsim.forecast.past_series import changed_since_the_fit
from mgsim.model import Scenario
from mgsim.simulation.replications import controller_of

_FEW_DAYS = 7
_FINE_LEVELS = 41


def settled(scenario: Scenario, *, backtest: bool = False, disturbed: bool = False) -> Scenario:
    """A copy that states how it is planned. A note tells each choice. What the user stated stays.

    Args:
        backtest: Whether it is for a backtest, which plans every day from the state reached.
        disturbed: Whether a study makes its replications differ, even if nothing in it is random.
    """
    if not backtest:
        scenario = _with_its_draw(scenario)
    if not controller_of(scenario).needs_plan(scenario):
        return scenario
    if backtest:
        if not scenario.operation.replan_every_h:  # It plans as it goes, with none to replace.
            scenario = _with(scenario, replan=False)
        return _with_quickest_scheduler(scenario)
    if wants_replan(scenario) and not scenario.operation.replan:
        scenario = _with(scenario, replan=True)
        note(
            "each day is planned from the state really reached; operation.replan = false keeps "
            "to plans that are made beforehand"
        )
    if not scenario.plans_differ:
        return scenario
    return _with_its_levels(_with_quickest_scheduler(scenario), disturbed=disturbed)


def as_backtested(scenario: Scenario) -> Scenario:
    """A backtest's `scenario`, for a run whose days are likewise planned from the state reached."""
    return _with_its_levels(_with(scenario, replan=True), disturbed=False)


def _with_its_levels(scenario: Scenario, *, disturbed: bool) -> Scenario:
    operation = scenario.operation
    # A plug-in is promised the true state. Where nothing is random, rounding would save nothing.
    rounds = not registry.is_plugin(operation.scheduler) and (disturbed or _has_chance(scenario))
    if "replan_levels" in operation.dynamic.model_fields_set:
        return scenario
    if not rounds:
        return _with(scenario, dynamic={"replan_levels": "exact"})
    # To round down costs more than to round to the nearest, so it is done finely if that is cheap.
    is_quick = registry.scheduler_class(operation.scheduler).plans_from_any_state
    has_few_days = scenario.days <= _FEW_DAYS and scenario.period != "history"
    if scenario.reserve.storage == "cumulative" and is_quick and has_few_days:
        return _with(scenario, dynamic={"replan_levels": _FINE_LEVELS})
    return scenario


def _with_its_draw(scenario: Scenario) -> Scenario:
    if not scenario.chains_days:
        return scenario.with_errors_drawn()
    changed = changed_since_the_fit(scenario)
    if changed:
        return with_errors_for(scenario, f"a forecast or error of {changed} that is not the fit's")
    if scenario.stated_draw is None:
        note(
            "draw is unset, so each replication is a chain of the history's own days; "
            'draw = "errors" adds fitted errors to the forecasts of the calendar\'s days'
        )
    return scenario.model_copy(update={"draw": "days"})


def with_errors_for(scenario: Scenario, what: str) -> Scenario:
    """A copy that draws fitted errors, since `what` needs them. It refuses a stated `"days"`."""
    if scenario.stated_draw == "days":
        raise InputError(f'draw: {what} needs fitted errors, so set it to "errors" or leave it out')
    if scenario.chains_days:
        note(f'draw is unset, so it is "errors", which {what} needs')
    return scenario.with_errors_drawn()


def with_one_draw(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """The `scenarios` of a study. If one needs fitted errors, all that are free to draw them."""
    unset = [s for s in scenarios if s.period == "history" and s.stated_draw is None]
    unchained_days = {scenario.days for scenario in unset if not scenario.chains_days}
    chosen = []
    for scenario in scenarios:
        if scenario.stated_draw is None and scenario.days in unchained_days:
            chosen.append(with_errors_for(scenario, "another case of this study"))
        else:
            chosen.append(scenario)
    return chosen


def with_scheduler_of_run(scenario: Scenario) -> Scenario:
    """A copy with the scheduler that a run of it would have, so that both show the same plans."""
    replans = wants_replan(scenario) and scenario.steps > scenario.steps_per_plan
    return _with_quickest_scheduler(scenario) if replans or scenario.chains_days else scenario


def as_begun(scenario: Scenario, stored: Scenario) -> Scenario:
    """A copy in which those of the keys that are unset are as in a `stored` campaign's."""
    if not stored.chains_days and scenario.stated_draw != "days":
        scenario = scenario.without_past().model_copy(update={"draw": stored.draw})
    begun = stored.operation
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


def with_earlier_defaults(scenario: Scenario) -> Scenario:
    """A copy that states what its unset keys meant before format 3 of the results."""
    if scenario.stated_draw is None:
        scenario = scenario.with_errors_drawn()
    operation = scenario.operation
    if not controller_of(scenario).needs_plan(scenario):
        return scenario
    scenario = _with(scenario, replan=operation.replan, scheduler=operation.scheduler)
    return (
        scenario if was_rounded(scenario) else _with(scenario, dynamic={"replan_levels": "exact"})
    )


def was_rounded(scenario: Scenario) -> bool:
    """Whether any replanning before format 3 went by `replan_levels`, and not by exact states."""
    operation = scenario.operation
    if not operation.replan:
        return True
    if any(unit.quick_start and unit.fails_in_use for unit in scenario.generators):
        return False
    methods = registry.method_name(operation.scheduler), registry.method_name(operation.dispatch)
    return methods in registry.ROUNDED_IN_FORMAT_2


def _with(scenario: Scenario, **keys: object) -> Scenario:
    return scenario.model_copy(update={"operation": scenario.operation.replace(**keys)})


def wants_replan(scenario: Scenario) -> bool:
    """`operation.replan` of a `scenario`, or its default."""
    if "replan" in scenario.operation.model_fields_set:
        return scenario.operation.replan
    return scenario.operation.replan or scenario.period == "history"


def _with_quickest_scheduler(scenario: Scenario) -> Scenario:
    """Unless one is stated."""
    if "scheduler" in scenario.operation.model_fields_set:
        return scenario
    quick = registry.QUICK_SCHEDULER
    general = registry.DEFAULT_SCHEDULER
    obstacle = registry.scheduler_class(quick).obstacle(scenario)
    if obstacle:
        scheduler = general
        why = f'since the quicker "{quick}" cannot honour {obstacle}'
    else:
        scheduler = quick
        why = f'which solves the problem of "{general}" far more quickly'
        ignored = registry.scheduler_class(quick).ignores
        needless = [key for key in ignored if key in scenario.operation.model_fields_set]
        if needless:
            why += f", and with no {' or '.join(needless)}"
    note(f'operation.scheduler is unset, so "{scheduler}" plans, {why}')
    return _with(scenario, scheduler=registry.Chosen(scheduler))


def _has_chance(scenario: Scenario) -> bool:
    has_errors = any(source.error for source in scenario.sources)
    return bool(scenario.devices) or has_errors or scenario.fails_at_random
