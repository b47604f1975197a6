"""Giving up `final_kwh` at a midnight within the window, where it stands in the way."""

from collections.abc import Callable

from mgsim.errors import SolverError
from mgsim.model import Schedule, Window
from mgsim.scheduling.checker import check


def serving_first(window: Window, plan: Callable[[Window], Schedule]) -> Schedule:
    """The plan for a window or, if it then misses less, for one with no such aim at midnight."""
    last = window.steps - 1
    if not window.all_batteries or window.final_steps in ((), (last,)):
        return plan(window)
    finals = (last,) if last in window.final_steps else ()
    free = window.model_copy(update={"finals": finals})
    try:
        usual = plan(window)
    except SolverError:
        return plan(free)

    def missed(schedule: Schedule) -> float:
        return round(sum(violation.amount for violation in check(free, schedule).violations), 6)

    if not missed(usual):
        return usual
    try:
        return min(usual, plan(free), key=missed)
    except SolverError:
        return usual
