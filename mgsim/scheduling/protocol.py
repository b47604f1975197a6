"""What a scheduler is."""

from collections.abc import Callable
from typing import ClassVar

from mgsim.model import Scenario, Schedule, Window

OVERLAP_WEIGHT = 0.999
"""The overlap is planned again, so between equal choices a cost is put off until then."""


class Scheduler:
    """A window of time and a state in; a plan out."""

    days_per_plan: ClassVar[int] = 1
    """How many days are kept of each plan, unless `operation.horizon_days` says otherwise."""
    runs_user_code: ClassVar[bool] = False
    """If so, the rules that its plans break are reported, and do not stop the run."""
    overlaps = True
    """Whether its windows reach beyond the kept days."""
    plans_from_any_state: ClassVar[bool] = False
    """Whether it has `from_any_state`, which makes replanning quick."""
    knows_converters: ClassVar[bool] = True
    """Whether its plans allow for the losses of a battery's converter."""
    ignores: ClassVar[tuple[str, ...]] = ()
    """The keys of `[operation]` that other schedulers read, and it does not."""

    def __init__(self, method: object = None) -> None:
        """`method` is the value of `operation.scheduler`, which only an adapter needs."""

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str | None:
        """What it cannot plan in a `scenario`, by name, if that can be told without trying."""
        return None

    def schedule(self, window: Window) -> Schedule:
        """Plan all steps of a window, whose components' `initial_*` keys hold the state."""
        raise NotImplementedError

    def from_any_state(self, window: Window) -> Callable[[Window], Schedule]:
        """A quick way to plan windows that differ from this one only in their initial state."""
        raise NotImplementedError
