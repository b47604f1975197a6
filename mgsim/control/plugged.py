"""A user's own controller: how it is called, and how its answer is checked and completed."""

from collections.abc import Mapping
from typing import Any

from mgsim.blame import blamed
from mgsim.control.answers import Answers, completed
from mgsim.control.now import Viewer
from mgsim.control.protocol import Controller, Observation
from mgsim.errors import PluginError
from mgsim.inputs.plugins import fresh, imported
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array
from mgsim.registry import method_name


class PluggedController(Controller):
    """Calls `decide(now)` for each replication, or `dispatch(now)` for the batch.

    Either gives kW by name, or an `Action`. Components that it omits cover the remaining net
    load, as under `follow`.
    """

    runs_user_code = True

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        return getattr(imported(scenario.operation.dispatch), "needs_plan", True) is not False

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        """`decide` is shown each replication's own plan, but `dispatch` one for the batch."""
        return not callable(getattr(imported(scenario.operation.dispatch), "dispatch", None))

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        method = scenario.operation.dispatch
        self._who = f"dispatch plug-in {method_name(method)}"
        self._plugin = imported(method)
        self._batched = callable(getattr(self._plugin, "dispatch", None))
        if not self._batched and not callable(getattr(self._plugin, "decide", None)):
            raise PluginError(
                f"{self._who}: needs a method decide(self, now) or dispatch(self, now)"
            )
        self._instances: list[Any] = []
        self._viewer = Viewer(size)
        self._answers = Answers(scenario, size)

    def act(self, now: Observation) -> Action:
        window = now.contexts.window
        day = now.step // window.steps_per_day + 1
        step = now.step % window.steps_per_day
        hour, minute = divmod(step * window.step_minutes, 60)
        clock = f"{hour:02}:{minute:02}"
        when = f"step {step} ({clock}) of day {day}"
        with blamed(f"{self._who}, {when}"):
            if not self._instances:
                count = 1 if self._batched else self.size
                self._instances = [fresh(self._plugin) for _ in range(count)]
            if self._batched:
                answer = self._answers.checked(self._instances[0].dispatch(self._viewer.view(now)))
            else:
                pairs = zip(self._instances, self._viewer.view_each(now), strict=True)
                answer = self._answers.checked_each([plugin.decide(one) for plugin, one in pairs])
        return completed(answer, now)
