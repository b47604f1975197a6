"""Some replications, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mgsim.model.spec import Array, Flags, Integers


@dataclass(frozen=True)
class Traces:
    """Arrays by replication, step and, where there is a third axis, component."""

    power_kw: Array
    commitment: Flags
    energy_kwh: Array
    shortfall_kw: Array
    surplus_kw: Array
    cause: np.ndarray
    """An index into `CAUSES`, or -1 where the step balanced."""
    tank_l: Array
    device_state: Array

    @classmethod
    def join(cls, parts: Sequence["Traces"]) -> "Traces":
        """The replications of several `parts`, end to end."""
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, arrays))

    def of(self, rows: Integers) -> "Traces":
        """Those of some replications, by their `rows`."""
        return Traces(*(values[rows] for values in vars(self).values()))
