"""Some replications, step by step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mgsim.model.spec import Array, Integers

BUS_SERIES = ("power_kw", "shortfall_kw", "surplus_kw", "cause")
"""What is recorded whatever the kinds of device."""


@dataclass(frozen=True)
class Traces:
    """Arrays by replication, step and, where there is a third axis, component.

    Each of the `states` is an attribute too, such as `commitment`, `energy_kwh` or `tank_l`.
    """

    power_kw: Array
    shortfall_kw: Array
    surplus_kw: Array
    cause: np.ndarray
    """An index into `CAUSES`, or -1 where the step balanced."""
    states: dict[str, Array]
    """By the name of each of the scenario's `channels`."""

    def __getattr__(self, name: str) -> Array:
        states = vars(self).get("states", {})  # There are none yet while it is unpickled.
        if name not in states:
            raise AttributeError(f"Traces has no series '{name}'")
        return states[name]

    @classmethod
    def from_series(cls, series: Mapping[str, Array]) -> Self:
        """From all its arrays by name, as `series` gives them."""
        of_the_bus = {name: series[name] for name in BUS_SERIES}
        states = {name: values for name, values in series.items() if name not in BUS_SERIES}
        return cls(**of_the_bus, states=states)

    def series(self) -> dict[str, Array]:
        """All its arrays, by the names that they have in a result file."""
        return {name: getattr(self, name) for name in BUS_SERIES} | self.states

    @classmethod
    def join(cls, parts: Sequence["Traces"]) -> Self:
        """The replications of several `parts`, end to end."""
        joined = {}
        for name in parts[0].series():
            joined[name] = np.concatenate([getattr(part, name) for part in parts])
        return cls.from_series(joined)

    def of(self, rows: Integers) -> Self:
        """Those of some replications, by their `rows`."""
        return self.from_series({name: values[rows] for name, values in self.series().items()})

    def during(self, steps: slice) -> Self:
        """Those of some `steps`, in every replication."""
        return self.from_series({name: values[:, steps] for name, values in self.series().items()})
