"""A schedule that all replications share, cut into the outlooks that a controller is given."""

from mgsim.control import Outlook
from mgsim.control.shelf import Shelf
from mgsim.model import Scenario, Schedule
from mgsim.model.scenario import USUAL_OVERLAP_H
from mgsim.model.window import States
from mgsim.uncertainty import Uncertainty


def shared_outlooks(
    scenario: Scenario, uncertainty: Uncertainty, schedule: Schedule | None, days_at_once: int
) -> dict[int, Outlook]:
    """By the step at which each begins. Like outlooks are one object, and share its tables."""
    kept, shelf = days_at_once * scenario.steps_per_day, Shelf()
    outlooks: dict[int, Outlook] = {}
    known: dict[tuple[str, bytes], Outlook] = {}
    states: States = {}
    for start in range(0, scenario.steps, kept):
        window = uncertainty.window(start, _seen_until(scenario, start + kept), kept)
        window, plan, arrays = window.starting_from(states), None, []
        if schedule:
            plan = schedule.part(slice(start, start + window.steps))
            if schedule.overlaps and days_at_once == 1:
                plan = Schedule.join([plan.part(slice(kept)), schedule.overlaps[start // kept]])
            arrays = [*plan.commitment.values(), *plan.power_kw.values()]
            states = window.states_after(plan)
        key = window.model_dump_json(), b"".join(values.tobytes() for values in arrays)
        outlooks[start] = known.setdefault(key, Outlook(window, plan, shelf))
    return outlooks


def _seen_until(scenario: Scenario, end: int) -> int:
    """The overlap beyond a step, or within a plan of several days at least the usual overlap."""
    left_of_plan = -end % scenario.steps_per_plan
    usual = round(USUAL_OVERLAP_H / scenario.step_h)
    return end + max(scenario.overlap_steps, min(usual, left_of_plan))
