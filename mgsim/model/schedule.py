"""A day-ahead plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mgsim.model.spec import Array, Flags


@dataclass(frozen=True, eq=False)
class Schedule:
    """What each component does in each step, by name."""

    commitment: dict[str, Flags]
    """Whether each generator is on."""
    power_kw: dict[str, Array]
    """Every component: a load's demand, a renewable's output after curtailment."""
    energy_kwh: dict[str, Array]
    """Each battery's stored energy at the end of the step."""
    bound: float | None = None
    """The least cost that any schedule could have, if the scheduler proved one."""
    rounding_kw: dict[str, float] = field(default_factory=dict)
    """By how much each component's power may be off, if it comes from a rounded table."""
    details: dict[str, float] = field(default_factory=dict)
    """What else the scheduler has to tell, such as an `expected_cost`. They add up over days."""
    overlaps: tuple["Schedule", ...] = ()
    """By day, what its plan held for the overlap, if later plans had newer forecasts to go by."""

    @classmethod
    def join(cls, days: Sequence["Schedule"]) -> Self:
        """The schedules of several `days`, end to end."""

        def joined(key: str) -> dict[str, Array]:
            tables = [getattr(day, key) for day in days]
            return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

        bounds = [day.bound for day in days if day.bound is not None]
        bound = sum(bounds) if len(bounds) == len(days) else None
        details = {key: sum(day.details.get(key, 0) for day in days) for key in days[0].details}
        return cls(
            joined("commitment"), joined("power_kw"), joined("energy_kwh"), bound, {}, details
        )

    def part(self, steps: slice) -> "Schedule":
        """The schedule of a slice of the `steps`."""
        return Schedule(
            {name: values[steps] for name, values in self.commitment.items()},
            {name: values[steps] for name, values in self.power_kw.items()},
            {name: values[steps] for name, values in self.energy_kwh.items()},
        )


def shifted(values: Array, initial: float | None) -> Array:
    """Each step's previous value. An unknown initial value becomes NaN."""
    return np.concatenate([[np.nan if initial is None else initial], values[:-1]])
