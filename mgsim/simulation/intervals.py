"""What the plans for the same steps share, kept for as long as it may be needed again."""

from collections.abc import Callable, Hashable

from cachetools import LRUCache

from mgsim.control import PlanningContext
from mgsim.model import Schedule, Window

_CONTEXTS_KEPT = 64
_COMMON_WORK_KEPT = 600
"""Of one interval. Each piece of common work is a table of some 100 kB."""
_ALL_COMMON_WORK_KEPT = 9000


class Interval:
    """The steps from one replanning to the next, and what their plans from all states share."""

    def __init__(self, window: Window, digest: bytes) -> None:
        self.window = window
        self.digest = digest
        self.solver: Callable[[Window], Schedule] | None = None
        self.contexts: LRUCache[bytes, PlanningContext] = LRUCache(_CONTEXTS_KEPT)
        self.common_work: LRUCache[Hashable, object] = LRUCache(_COMMON_WORK_KEPT)


class Intervals:
    """Those that were used within the last `days_kept` days, as far as memory allows.

    Where days are alike, an interval comes again the next day. A measured day does a week later.
    """

    def __init__(self, days_kept: int) -> None:
        self._days_kept = days_kept
        self._today = 0
        self._kept: dict[bytes, tuple[int, Interval]] = {}
        """By digest: the day of its last use, and the interval. The latest comes last."""

    def begin_day(self) -> None:
        """Forget the oldest. If too much is left, forget the latest, which are needed last."""
        self._today += 1
        oldest = self._today - self._days_kept
        self._kept = {digest: used for digest, used in self._kept.items() if used[0] >= oldest}
        work = sum(len(interval.common_work) for _, interval in self._kept.values())
        while work > _ALL_COMMON_WORK_KEPT:
            _, (_, interval) = self._kept.popitem()
            work -= len(interval.common_work)

    def get(self, digest: bytes, window: Callable[[], Window]) -> Interval:
        """The interval with a `digest`. If it is new, `window` makes its window."""
        if digest in self._kept:
            _, interval = self._kept.pop(digest)
        else:
            interval = Interval(window(), digest)
        self._kept[digest] = self._today, interval
        return interval
