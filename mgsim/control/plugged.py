"""A user's own controller: how it is called, and how its answer is checked and completed."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.control.balance import also_starting, with_starts
from mgsim.control.follow import follow
from mgsim.control.now import Now, each_replication
from mgsim.control.protocol import Controller, Observation, total
from mgsim.errors import PluginError, suggestion
from mgsim.inputs.plugins import blamed, fresh, imported
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array
from mgsim.registry import method_name

Answer = dict[str, dict[str, Array]]
"""Each part of an `Action`, by name and replication, with NaN where a component is left out."""


class PluggedController(Controller):
    """Calls `decide(now)` for each replication, or `dispatch(now)` for the batch.

    Either gives kW by name, or an `Action`. Components that it omits cover the remaining net
    load, as under `follow`.
    """

    runs_user_code = True

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        return getattr(imported(scenario.operation.dispatch), "needs_plan", True) is not False

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        method = scenario.operation.dispatch
        self._who, self._plugin = f"dispatch plug-in {method_name(method)}", imported(method)
        self._batched = callable(getattr(self._plugin, "dispatch", None))
        if not self._batched and not callable(getattr(self._plugin, "decide", None)):
            raise PluginError(
                f"{self._who}: needs a method decide(self, now) or dispatch(self, now)"
            )
        self._instances: list[Any] = []
        self._may_name = {
            "power_kw": scenario.names[len(scenario.loads) :],
            "on": [unit.name for unit in scenario.generators],
            "start": [unit.name for unit in scenario.generators if unit.quick_start],
        }

    def act(self, now: Observation) -> Action:
        shown = self._view(now)
        when = f"step {shown.step} ({shown.scenario.clock(shown.step)}) of day {shown.day + 1}"
        with blamed(f"{self._who}, {when}"):
            if not self._instances:
                count = 1 if self._batched else self.size
                self._instances = [fresh(self._plugin) for _ in range(count)]
            if self._batched:
                answer = self._checked(self._instances[0].dispatch(shown))
            else:
                pairs = zip(self._instances, each_replication(shown), strict=True)
                answer = self._checked_each([plugin.decide(one) for plugin, one in pairs])
        return _completed(now, answer)

    def _view(self, now: Observation) -> Now:
        """Copies, since a slice of the day's draws would lead back to the whole of them."""
        window, ranges = now.outlook.window, now.ranges
        if now.at == 0:
            self._day, self._plan = window.kept_days(), deepcopy(now.outlook.plan)
            self._day_plan = self._plan and self._plan.part(slice(window.kept))

        def own(values: Any, kind: type = float) -> Array:
            return np.full(self.size, values, dtype=kind)

        units = {unit.name: ranges[unit.name] for unit in window.generators}
        on_bus = {name: ranges[name] for name in window.names}
        return Now(
            self._day,
            self._day_plan,
            day=now.step // window.steps_per_day,
            step=now.at,
            demand_kw=own(total([ranges[load.name].high_kw for load in window.loads])),
            net_kw=own(now.net_kw),
            low_kw={name: own(offered.low_kw) for name, offered in on_bus.items()},
            high_kw={name: own(offered.high_kw) for name, offered in on_bus.items()},
            standby_kw={
                name: own(standby.high_kw if (standby := ranges[name].standby) else 0.0)
                for name in self._may_name["start"]
            },
            energy_kwh={store.name: own(ranges[store.name].state) for store in window.stores},
            on={name: own(unit.on, bool) for name, unit in units.items()},
            hours={
                n: own(np.where(u.on == u.state.on, u.state.hours, 0)) for n, u in units.items()
            },
            last_kw={name: own(unit.state.last_kw) for name, unit in units.items()},
            in_service={
                p.name: own(ranges[p.name].in_service, bool) for p in now.outlook.equipment
            },
            window=window,
            window_plan=self._plan,
            tank_l={tank.name: own(ranges[tank.name].state) for tank in window.tanks},
        )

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
        if part != "power_kw" and not np.isin(values, (0, 1)).all():
            raise PluginError(f"returned a value for '{name}' under `{part}` that is not a bool")
        return np.full(self.size, values)

    def _checked(self, answer: Any) -> Answer:
        parts = self._parts(answer)
        return {
            part: {name: self._values(part, name, v) for name, v in parts.get(part, {}).items()}
            for part in self._may_name
        }

    def _checked_each(self, answers: Sequence[Any]) -> Answer:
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


def _completed(now: Observation, answer: Answer) -> Action:
    """Narrow each range to what was asked of it, as far as it can be given, and balance the rest.

    A set-point above 0 starts a quick-start unit, unless `start` says otherwise.
    """
    left_out = np.full(len(now.net_kw), np.nan)
    start, ranges, net_kw = {}, dict(now.ranges), now.net_kw
    for name in filter(lambda name: now.ranges[name].standby, now.ranges):
        told, asked_kw = (answer[part].get(name, left_out) for part in ("start", "power_kw"))
        start[name] = np.where(np.isnan(told), asked_kw > 0, told == 1)
        ranges[name] = with_starts(now, start).ranges[name]
        if standby := ranges[name].standby:  # Only where nothing was said may `follow` start it.
            free = standby.on & np.isnan(told) & np.isnan(asked_kw)
            limits = {"low_kw": standby.low_kw * free, "high_kw": standby.high_kw * free}
            ranges[name] = ranges[name]._replace(standby=standby._replace(on=free, **limits))
    renewables = {renewable.name for renewable in now.outlook.window.renewables}
    for name, asked_kw in sorted(answer["power_kw"].items()):
        offered, free = ranges[name], np.isnan(asked_kw)
        power_kw = np.clip(asked_kw, offered.low_kw, offered.high_kw)
        low_kw, high_kw = (np.where(free, kw, power_kw) for kw in (offered.low_kw, offered.high_kw))
        ranges[name] = offered._replace(low_kw=low_kw, high_kw=high_kw)
        if name in renewables:
            net_kw = net_kw + offered.high_kw - high_kw
    action = also_starting(follow(replace(now, ranges=ranges, net_kw=net_kw)), start)
    on = {name: np.ma.masked_array(v == 1, np.isnan(v)) for name, v in answer["on"].items()}
    return replace(action, on=on)
