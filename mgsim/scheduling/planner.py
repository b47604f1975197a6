"""Rolling plans: each looks some hours beyond the days that are kept of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cachetools import LRUCache

from mgsim import registry
from mgsim.errors import InputError, PluginError, SolverError, note
from mgsim.model import Scenario, Schedule, Window
from mgsim.model.window import States
from mgsim.progress import Progress, silent
from mgsim.scheduling.checker import check
from mgsim.scheduling.protocol import Scheduler
from mgsim.scheduling.window_check import Inheritance
from mgsim.uncertainty import Uncertainty, uncertainty_of
from mgsim.uncertainty.reserve import planned_range, reserve_owed

_OUT_OF_REACH = {
    *("shortfall", "surplus", "reserve_up", "reserve_down", "cumulative_up", "cumulative_down"),
    *("final_kwh", "backup_kwh", "fuel"),
}
"""What a built-in scheduler may fail to meet."""

_PLANS_KEPT = 1000


class Planner:
    """Calls a scenario's scheduler, checks what it returns, and solves like windows only once."""

    def __init__(self, scenario: Scenario, uncertainty: Uncertainty) -> None:
        method = scenario.operation.scheduler
        self.scheduler: Scheduler = registry.scheduler_class(method)(method)
        self._uncertainty = uncertainty
        self._kept = scenario.steps_per_plan
        self._per_day = scenario.steps_per_day
        if self._kept < self._per_day and not self.scheduler.overlaps:
            raise InputError(
                "operation.replan_every_h: needs a scheduler whose class says overlaps = True, "
                "since its windows begin within the day"
            )
        self.overlap = scenario.overlap_steps if self.scheduler.overlaps else 0
        """In steps."""
        if scenario.operation.overlap_h and not self.scheduler.overlaps:
            note("operation.overlap_h needs a scheduler whose class says overlaps = True")
        self._solved: LRUCache[str, Schedule] = LRUCache(_PLANS_KEPT)

    def window(self, start: int, states: States) -> Window:
        """What the plan that is made at step `start`, from some states, has to cover."""
        end = start + self._kept
        stop = end + -end % self._per_day + self.overlap
        return self._uncertainty.window(start, stop, self._kept).starting_from(states)

    def plan(self, window: Window) -> Schedule:
        """The plan for all steps of a window, the overlap included."""
        key = window.model_dump_json()
        if key not in self._solved:
            self._solved[key] = self.solver(window)
        return self._solved[key]

    @property
    def solver(self) -> Callable[[Window], Schedule]:
        """Like `plan`, but it remembers nothing, and so can be sent to a worker."""
        if self.scheduler.runs_user_code:
            return self.scheduler.schedule
        return partial(_checked, self.scheduler.schedule)

    def from_any_state(self, window: Window) -> Callable[[Window], Schedule]:
        """A `solver` for the windows that differ from this one only in their initial state."""
        return partial(_checked, self.scheduler.from_any_state(window))


def _checked(solve: Callable[[Window], Schedule], window: Window) -> Schedule:
    schedule = solve(window)
    _require_possible(window, schedule)
    return schedule


def plan_days(scenario: Scenario, progress: Progress = silent) -> Schedule:
    """The kept part of every plan, each made from the state in which the one before it ends."""
    planner = Planner(scenario, uncertainty_of(scenario))
    if isinstance(scenario, Window):  # A plug-in may hand its own window on to `mgsim.schedule`.
        return planner.plan(scenario)
    parts: list[Schedule] = []
    overlaps: list[Schedule] = []
    per_day = scenario.steps_per_day
    states: States = {}
    held_on: dict[str, int] = {}
    inheritance = Inheritance(scenario)
    progress("Planning", 0, scenario.days)
    for start in range(0, scenario.steps, scenario.steps_per_plan):
        window = planner.window(start, states).model_copy(update={"held_on": held_on})
        window = inheritance.passed_to(window, start)
        try:
            plan = planner.plan(window)
        except (PluginError, SolverError) as error:
            raise type(error)(f"day {start // per_day + 1}: {error}") from error.__cause__
        parts.append(_kept_part(window, plan))
        overlaps.append(plan.part(slice(window.kept, None)))
        states = window.states_after(plan)
        held_on = _counted_on(window, plan)
        inheritance.remember(window, plan)
        progress("Planning", (start + window.kept) // per_day, scenario.days)
    is_daily = scenario.steps_per_plan == per_day
    renewed = scenario.period == "history" and planner.overlap > 0 and is_daily
    return replace(Schedule.join(parts), overlaps=tuple(overlaps) if renewed else ())


def _require_possible(window: Window, schedule: Schedule) -> None:
    for violation in check(window, schedule).violations:
        if violation.rule not in _OUT_OF_REACH:
            raise SolverError(f"the scheduler's plan is impossible: {violation.describe(window)}")


def _kept_part(window: Window, plan: Schedule) -> Schedule:
    """Without the overlap. Its bound then holds among the plans that lead on to that overlap."""
    if window.kept == window.steps:
        return plan
    part = replace(plan.part(slice(window.kept)), details=plan.details)
    if plan.bound is None:
        return part
    overlap_cost = check(window, plan).cost - check(Window.of(window, 0, window.kept), part).cost
    return replace(part, bound=plan.bound - overlap_cost)


def _counted_on(window: Window, plan: Schedule) -> dict[str, int]:
    """For how many steps the next plan must keep each unit on.

    A unit with `stop_kw` gives up headroom as a stop nears. The next plan may not bring a stop so
    far forward that it takes away reserve on which this plan counted.
    """
    held_on = {}
    last = window.kept - 1
    for unit in window.generators:
        if unit.stop_kw is None or not plan.commitment[unit.name][last]:
            continue
        owed_kw = reserve_owed(window, plan).up_kw[last]
        reach_kw = planned_range(window, plan, unit)[1][last]
        counted_kw = min(reach_kw, plan.power_kw[unit.name][last] + owed_kw)
        steps = 0
        ceiling_kw = unit.stop_kw
        while owed_kw > 0 and ceiling_kw < counted_kw - 1e-6 * unit.max_kw:
            steps = steps + 1
            ceiling_kw = ceiling_kw + unit.fall_kw(window.step_h)
        if steps:
            held_on[unit.name] = steps
    return held_on
