"""A user's own scheduler, whose answer is checked and completed."""

from typing import Any

from mgsim import registry
from mgsim.blame import blamed
from mgsim.errors import InputError, PluginError
from mgsim.inputs.plugins import fresh, imported
from mgsim.inputs.schedules import as_schedule
from mgsim.model import Schedule, Window
from mgsim.scheduling.protocol import Scheduler


class PluggedScheduler(Scheduler):
    """Calls `schedule(day)`, which gives a `Schedule`, or the columns of a PLAN.csv by name.

    It is given whole days, unless its class says `overlaps = True`.
    """

    runs_user_code = True

    def __init__(self, method: Any) -> None:
        self._who = f"scheduler plug-in {registry.method_name(method)}"
        self._plugin = imported(method)
        if not callable(getattr(self._plugin, "schedule", None)):
            raise PluginError(f"{self._who}: needs a method schedule(self, day)")
        self.overlaps = getattr(self._plugin, "overlaps", False) is True

    def schedule(self, window: Window) -> Schedule:
        shown = window if self.overlaps else window.kept_days()
        operation = window.operation.replace(scheduler=registry.DEFAULT_SCHEDULER)
        with blamed(self._who):
            answer = fresh(self._plugin).schedule(shown.model_copy(update={"operation": operation}))
            try:
                return as_schedule(window, answer)
            except InputError as error:
                raise PluginError(str(error)) from None
