"""What a scheduler is."""

from typing import Any, ClassVar

from mgsim.model import Schedule, Window


class Scheduler:
    """A window of time and a state in; a plan out."""

    days_per_plan: ClassVar[int] = 1
    """How many days are kept of each plan, unless `operation.horizon_days` says otherwise."""
    runs_user_code: ClassVar[bool] = False
    """If so, the rules that its plans break are reported, and do not stop the run."""
    overlaps = True
    """Whether its windows reach beyond the kept days."""

    def __init__(self, method: Any = None) -> None:
        """`method` is the value of `operation.scheduler`, which only an adapter needs."""

    def schedule(self, window: Window) -> Schedule:
        """Plan all steps of a window, whose components' `initial_*` keys hold the state."""
        raise NotImplementedError
