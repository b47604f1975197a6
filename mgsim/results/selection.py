"""Which replications are worth a closer look, and how many can be traced."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario

_TRACED_VALUES = 4_000_000
"""At most about this many numbers are traced at once, or kept by default."""


class Worst(NamedTuple):
    """Ordered so that the worst replication is the greatest, and of equals the first."""

    missed_kwh: float
    cost: float
    earliness: int
    """Minus the replication's number."""

    @property
    def replication(self) -> int:
        """Its number."""
        return -self.earliness


def worst_of(rows: Mapping[str, np.ndarray], start: int) -> Worst:
    """Of rows from replication `start` on: what shed and dumped most, or else cost most."""
    missed_kwh = rows["unserved_kwh"] + rows["surplus_kwh"]
    tied = np.flatnonzero(missed_kwh == missed_kwh.max())
    index = int(tied[rows["cost"][tied].argmax()])
    return Worst(missed_kwh[index], rows["cost"][index], -(start + index))


def most_traces(scenario: Scenario) -> int:
    """How many replications of a scenario can be traced at once."""
    return max(2, _TRACED_VALUES // (scenario.steps * len(scenario.names)))
