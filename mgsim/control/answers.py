"""Set-points from outside: how they are checked, and made into a whole action."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.control.balance import also_starting, with_starts
from mgsim.control.follow import follow
from mgsim.control.protocol import Observation
from mgsim.errors import PluginError, suggestion
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array

Answer = dict[str, dict[str, Array]]
"""Each part of an `Action`, by name and replication, with NaN where a component is left out."""


class Answers:
    """Checks kW by name, or an `Action`, for a batch of `size` replications."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self.size = size
        self._may_name = {
            "power_kw": scenario.names[len(scenario.loads) :],
            "on": [unit.name for unit in scenario.generators],
            "start": [unit.name for unit in scenario.generators if unit.quick_start],
        }

    def _parts(self, answer: Any) -> dict[str, Any]:
        parts = vars(answer) if isinstance(answer, Action) else {"power_kw": answer}
        for part in parts.values():
            if not isinstance(part, Mapping):
                wanted = "a dict of kW by name, or an Action of dicts"
                raise PluginError(f"returned {type(part).__name__}, not {wanted}")
        return parts

    def _values(self, part: str, name: Any, given: Any) -> Array:
        """One component's values in one part of an answer, for the whole batch."""
        if name not in (known := self._may_name[part]):
            where = "" if part == "power_kw" else f" under `{part}`"
            hint = suggestion(str(name), known)
            raise PluginError(f"returned '{name}'{where}, which it cannot set; {hint}")
        if (values := np.array(given, dtype=float)).shape not in ((), (self.size,)):
            raise PluginError(
                f"returned shape {values.shape} for '{name}', not ({self.size},) or a number"
            )
        if np.isnan(values).any():
            raise PluginError(f"returned NaN for '{name}'")
        if part != "power_kw" and ((values != 0) & (values != 1)).any():
            raise PluginError(f"returned a value for '{name}' under `{part}` that is not a bool")
        return values if values.ndim else np.full(self.size, values)

    def checked(self, answer: Any) -> Answer:
        parts = self._parts(answer)
        return {
            part: {name: self._values(part, name, v) for name, v in parts.get(part, {}).items()}
            for part in self._may_name
        }

    def checked_each(self, answers: Sequence[Any]) -> Answer:
        each, checked = list(map(self._parts, answers)), Answer()
        for part in self._may_name:
            tables, checked[part] = [parts.get(part, {}) for parts in each], {}
            for name in set().union(*tables):
                given = [table.get(name, 0.0) for table in tables]
                shapes = (np.shape(value) for value in given if not isinstance(value, float))
                for shape in filter(None, shapes):
                    raise PluginError(f"returned shape {shape} for '{name}', not a number")
                named = [name in table for table in tables]
                checked[part][name] = np.where(named, self._values(part, name, given), np.nan)
        return checked


def completed(
    answer: Answer, now: Observation, decide: Callable[[Observation], Action] = follow
) -> Action:
    """Narrow each range to what was asked of it, as far as it can be given, and `decide` the rest.

    A set-point above 0 starts a quick-start unit, unless `start` says otherwise.
    """
    left_out = np.full(len(now.net_kw), np.nan)
    start, ranges, net_kw = {}, dict(now.ranges), now.net_kw
    for name in filter(lambda name: now.ranges[name].standby, now.ranges):
        told, asked_kw = (answer[part].get(name, left_out) for part in ("start", "power_kw"))
        start[name] = np.where(np.isnan(told), asked_kw > 0, told == 1)
        ranges[name] = with_starts(now, start).ranges[name]
        if standby := ranges[name].standby:  # Only where nothing was said may it be started.
            free = standby.on & np.isnan(told) & np.isnan(asked_kw)
            limits = {"low_kw": standby.low_kw * free, "high_kw": standby.high_kw * free}
            ranges[name] = ranges[name]._replace(standby=standby._replace(on=free, **limits))
    renewables = {renewable.name for renewable in now.contexts.window.renewables}
    for name, asked_kw in sorted(answer["power_kw"].items()):
        offered, free = ranges[name], np.isnan(asked_kw)
        power_kw = np.clip(asked_kw, offered.low_kw, offered.high_kw)
        low_kw, high_kw = (np.where(free, kw, power_kw) for kw in (offered.low_kw, offered.high_kw))
        ranges[name] = offered._replace(low_kw=low_kw, high_kw=high_kw)
        if name in renewables:
            net_kw = net_kw + offered.high_kw - high_kw
    action = also_starting(decide(replace(now, ranges=ranges, net_kw=net_kw)), start)
    on = {name: np.ma.masked_array(v == 1, np.isnan(v)) for name, v in answer["on"].items()}
    return replace(action, on={**action.on, **on})
