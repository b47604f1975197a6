"""Set-points from outside: how they are checked, and made into a whole action."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.control.balance import also_starting
from mgsim.control.follow import follow
from mgsim.control.protocol import Observation
from mgsim.errors import PluginError, suggestion
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action, OperatingRange
from mgsim.model.spec import Array, Flags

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

    def _parts(self, answer: object) -> dict[str, Mapping[str, object]]:
        parts: dict[str, Any] = vars(answer) if isinstance(answer, Action) else {"power_kw": answer}
        for part in parts.values():
            if not isinstance(part, Mapping):
                wanted = "a dict of kW by name, or an Action of dicts"
                raise PluginError(f"returned {type(part).__name__}, not {wanted}")
        return parts

    def _values(self, part: str, name: str, given: object) -> Array:
        """One component's values in one part of an answer, for the whole batch."""
        known = self._may_name[part]
        if name not in known:
            where = "" if part == "power_kw" else f" under `{part}`"
            hint = suggestion(str(name), known)
            raise PluginError(f"returned '{name}'{where}, which it cannot set; {hint}")
        values = np.array(given, dtype=float)
        if values.shape not in ((), (self.size,)):
            raise PluginError(
                f"returned shape {values.shape} for '{name}', not ({self.size},) or a number"
            )
        if np.isnan(values).any():
            raise PluginError(f"returned NaN for '{name}'")
        if part != "power_kw" and ((values != 0) & (values != 1)).any():
            raise PluginError(f"returned a value for '{name}' under `{part}` that is not a bool")
        return values if values.ndim else np.full(self.size, values)

    def checked(self, answer: object) -> Answer:
        """From one `answer` for the whole batch."""
        parts = self._parts(answer)
        checked: Answer = {}
        for part in self._may_name:
            given = parts.get(part, {})
            checked[part] = {name: self._values(part, name, given[name]) for name in given}
        return checked

    def checked_each(self, answers: Sequence[object]) -> Answer:
        """From the `answers` of the replications, one each."""
        each = [self._parts(answer) for answer in answers]
        checked: Answer = {}
        for part in self._may_name:
            tables = [parts.get(part, {}) for parts in each]
            checked[part] = {}
            for name in set().union(*tables):
                given = [table.get(name, 0.0) for table in tables]
                _require_numbers(name, given)
                is_named = [name in table for table in tables]
                checked[part][name] = np.where(is_named, self._values(part, name, given), np.nan)
        return checked


def _require_numbers(name: str, values: Sequence[Any]) -> None:
    for value in values:
        shape = () if isinstance(value, float) else np.shape(value)
        if shape:
            raise PluginError(f"returned shape {shape} for '{name}', not a number")


def completed(
    answer: Answer, now: Observation, decide: Callable[[Observation], Action] = follow
) -> Action:
    """Narrow each range to what was asked of it, as far as it can be given, and `decide` the rest.

    A set-point above 0 starts a quick-start unit, unless `start` says otherwise.
    """
    ranges = dict(now.ranges)
    start = {}
    for name, offered in now.ranges.items():
        if offered.standby:
            start[name], ranges[name] = _with_start_decided(answer, name, offered, len(now.net_kw))

    net_kw = now.net_kw
    renewables = {renewable.name for renewable in now.contexts.window.renewables}
    for name, asked_kw in sorted(answer["power_kw"].items()):
        offered = ranges[name]
        is_free = np.isnan(asked_kw)
        power_kw = np.clip(asked_kw, offered.low_kw, offered.high_kw)
        low_kw = np.where(is_free, offered.low_kw, power_kw)
        high_kw = np.where(is_free, offered.high_kw, power_kw)
        ranges[name] = offered._replace(low_kw=low_kw, high_kw=high_kw)
        if name in renewables:
            net_kw = net_kw + offered.high_kw - high_kw

    action = also_starting(decide(replace(now, ranges=ranges, net_kw=net_kw)), start)
    on = dict(action.on)
    for name, told in answer["on"].items():
        on[name] = np.ma.masked_array(told == 1, np.isnan(told))
    return replace(action, on=on)


def _with_start_decided(
    answer: Answer, name: str, offered: OperatingRange, size: int
) -> tuple[Flags, OperatingRange]:
    """Where the answer starts a quick-start unit, and the unit's range then."""
    left_out = np.full(size, np.nan)
    told = answer["start"].get(name, left_out)
    asked_kw = answer["power_kw"].get(name, left_out)
    start = np.where(np.isnan(told), asked_kw > 0, told == 1)
    offered = offered.started(start)
    standby = offered.standby
    assert standby
    is_free = standby.on & np.isnan(told) & np.isnan(asked_kw)  # Only there may it be started yet.
    standby = standby._replace(
        low_kw=standby.low_kw * is_free, high_kw=standby.high_kw * is_free, on=is_free
    )
    return start, offered._replace(standby=standby)
