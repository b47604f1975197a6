"""What a user's own controller is shown."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgsim.model import Scenario, Schedule, Window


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
    demand_kw: Any
    net_kw: Any
    """Demand less what the renewables offer."""
    low_kw: dict[str, Any]
    high_kw: dict[str, Any]
    """By name: the least and most that each component can give in this step."""
    standby_kw: dict[str, Any]
    """The most that each quick-start unit could give if it were started now."""
    energy_kwh: dict[str, Any]
    on: dict[str, Any] = field(default_factory=dict)
    """Whether each generator runs in this step, unless it is started within it."""
    hours: dict[str, Any] = field(default_factory=dict)
    """How long each generator has been so as this step begins: 0 if it has just switched."""
    last_kw: dict[str, Any] = field(default_factory=dict)
    """Each generator's output in the step before, or NaN if that is not known."""
    in_service: dict[str, Any] = field(default_factory=dict)
    """By name: False while a piece of equipment is on forced outage."""
    window: Window | None = None
    """Like `scenario`, but running on past midnight for as far as the overlap."""
    window_plan: Schedule | None = None
    """Like `plan`, for the steps of the `window`."""
    tank_l: dict[str, Any] = field(default_factory=dict)
    """The fuel in each tank as this step begins."""


def each_replication(now: Now) -> list[Now]:
    """From arrays over the batch, one with plain numbers for each replication."""
    size, columns = len(now.net_kw), list[list[Any]]()
    for value in vars(now).values():
        if isinstance(value, np.ndarray):
            columns.append(value.tolist())
        elif isinstance(value, dict):
            rows = zip(*(values.tolist() for values in value.values()), strict=True)
            columns.append([dict(zip(value, row, strict=True)) for row in rows] or [{}] * size)
        else:
            columns.append([value] * size)
    return [Now(*own) for own in zip(*columns, strict=True)]
