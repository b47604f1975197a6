"""What a user's own controller is shown."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation, total
from mgsim.model import Scenario, Schedule, Window
from mgsim.model.spec import Array

Shown: TypeAlias = Any
"""A number or a flag in `decide`, and an array of them in `dispatch`. A plug-in knows which."""


@dataclass(frozen=True)
class Now:
    """What a plug-in knows: floats in `decide`, and arrays over the batch in `dispatch`."""

    scenario: Scenario
    """This day, with its forecasts."""
    plan: Schedule | None
    """This day's, or None if the plug-in says `needs_plan = False`."""
    day: int
    step: int
    """Counted from 0 at this day's midnight."""
    demand_kw: Shown
    net_kw: Shown
    """Demand less what the renewables offer."""
    low_kw: dict[str, Shown]
    high_kw: dict[str, Shown]
    """By name: the least and most that each component can give in this step."""
    standby_kw: dict[str, Shown]
    """The most that each quick-start unit could give if it were started now."""
    energy_kwh: dict[str, Shown]
    on: dict[str, Shown] = field(default_factory=dict)
    """Whether each generator runs in this step, unless it is started within it."""
    hours: dict[str, Shown] = field(default_factory=dict)
    """How long each generator has been so as this step begins: 0 if it has just switched."""
    last_kw: dict[str, Shown] = field(default_factory=dict)
    """Each generator's output in the step before, or NaN if that is not known."""
    in_service: dict[str, Shown] = field(default_factory=dict)
    """By name: False while a piece of equipment is on forced outage."""
    window: Window | None = None
    """Like `scenario`, but running on past midnight for as far as the overlap."""
    window_plan: Schedule | None = None
    """Like `plan`, for the steps of the `window`."""
    tank_l: dict[str, Shown] = field(default_factory=dict)
    """The fuel in each tank as this step begins."""
    device_state: dict[str, Shown] = field(default_factory=dict)
    """The `state` of each of the user's own devices."""


class _Day(NamedTuple):
    """The fields of `Now` that a planning context decides."""

    scenario: Scenario
    plan: Schedule | None
    window: Window
    window_plan: Schedule | None

    @classmethod
    def of(cls, context: PlanningContext) -> "_Day":
        window = context.window
        plan = deepcopy(context.plan)
        if window.operation.replan_every_h:
            window, plan = _from_midnight(window, plan)
        return cls(window.kept_days(), plan and plan.part(slice(window.kept)), window, plan)


def _from_midnight(window: Window, plan: Schedule | None) -> tuple[Window, Schedule | None]:
    """A plan that is made within the day, with its first step repeated back to midnight."""
    past = window.first_step
    timing = {
        "begins": 0,
        "length": past + window.steps,
        "kept": window.steps_per_day,
        "finals": tuple(past + step for step in window.finals),
    }
    whole = window.with_series(lambda series: series[:1] * past + series).model_copy(update=timing)
    return whole, plan and Schedule.join([*[plan.part(slice(1))] * past, plan])


class Viewer:
    """Shows each step of a batch of `size` replications."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._contexts: PlanningContexts | None = None
        self._days: list[_Day] = []

    def view_each(self, now: Observation) -> list[Now]:
        """For each replication: plain numbers, and its own day and plan."""
        views = each_replication(self.view(now))
        if now.contexts.index is None:
            return views
        days = [self._days[member] for member in now.contexts.index.tolist()]
        return [replace(view, **day._asdict()) for view, day in zip(views, days, strict=True)]

    def view(self, now: Observation) -> Now:
        """Copies, since a slice of the day's draws would lead back to the whole of them."""
        window = now.contexts.window
        ranges = now.ranges
        if now.contexts is not self._contexts:
            self._contexts = now.contexts
            self._days = [_Day.of(context) for context in now.contexts.members]
        day = self._days[0]

        def own(values: object, kind: type = float) -> Array:
            return np.full(self.size, values, dtype=kind)

        units = {unit.name: ranges[unit.name] for unit in window.generators}
        on_bus = {name: ranges[name] for name in window.names}
        standby_kw = {}
        hours = {}
        for unit in window.generators:
            offered = ranges[unit.name]
            is_unchanged = offered.on == offered.state.on
            hours[unit.name] = own(np.where(is_unchanged, offered.state.hours, 0))
            if unit.quick_start:
                standby_kw[unit.name] = own(offered.standby.high_kw if offered.standby else 0.0)
        return Now(
            day.scenario,
            day.plan,
            day=now.step // window.steps_per_day,
            step=now.step % window.steps_per_day,
            demand_kw=own(total([ranges[load.name].high_kw for load in window.loads])),
            net_kw=own(now.net_kw),
            low_kw={name: own(offered.low_kw) for name, offered in on_bus.items()},
            high_kw={name: own(offered.high_kw) for name, offered in on_bus.items()},
            standby_kw=standby_kw,
            energy_kwh={store.name: own(ranges[store.name].state) for store in window.stores},
            on={name: own(unit.on, bool) for name, unit in units.items()},
            hours=hours,
            last_kw={name: own(unit.state.last_kw) for name, unit in units.items()},
            in_service={
                p.name: own(ranges[p.name].in_service, bool) for p in now.contexts.equipment
            },
            window=day.window,
            window_plan=day.window_plan,
            tank_l={tank.name: own(ranges[tank.name].state) for tank in window.tanks},
            device_state={d.name: own(ranges[d.name].state) for d in window.devices},
        )


def each_replication(now: Now) -> list[Now]:
    """From arrays over the batch, one with plain numbers for each replication."""
    size = len(now.net_kw)
    columns = list[list[Shown]]()
    for value in vars(now).values():
        if isinstance(value, np.ndarray):
            columns.append(value.tolist())
        elif isinstance(value, dict):
            rows = zip(*(values.tolist() for values in value.values()), strict=True)
            columns.append([dict(zip(value, row, strict=True)) for row in rows] or [{}] * size)
        else:
            columns.append([value] * size)
    return [Now(*own) for own in zip(*columns, strict=True)]
