"""The life that a battery's cycles use up, by rainflow counting (ASTM E1049, 5.4.4)."""

import numpy as np

from mgsim.compiler import in_place
from mgsim.model.spec import Array, Positive, Spec


class CycleLife(Spec):
    """A cycle of depth d, as a share of `max_kwh`, uses d^exponent / cycles of the life."""

    cycles: Positive
    """How many full cycles the battery lasts."""
    exponent: Positive = 1.0
    """Above 1, deep cycles wear it more than as much energy in shallow ones."""


class Rainflow:
    """Counts many series a value at a time, and keeps only the reversals that are still open."""

    def __init__(self, first: Array, exponent: float) -> None:
        self._exponent = exponent
        self._closed = np.zeros(len(first))
        self._open = np.zeros((len(first), 8))
        self._counts = np.ones(len(first), np.intp)
        self._open[:, 0] = first

    def add(self, values: Array) -> None:
        """Take the next of each series' `values`."""
        if _add(self._open, self._counts, self._closed, values, self._exponent):
            self._open = np.hstack([self._open, np.zeros_like(self._open)])

    def damage(self) -> Array:
        """Each series' sum of range^exponent over its cycles. An open range is half a cycle."""
        damage = self._closed.copy()
        for end in range(1, self._counts.max()):
            ranges = np.abs(self._open[:, end] - self._open[:, end - 1]) * (end < self._counts)
            damage += ranges**self._exponent / 2
        return damage


@in_place
def _add(reversals: Array, counts: Array, closed: Array, values: Array, exponent: float) -> bool:
    """Add a value to each row of open reversals, and tell whether some row is now full.

    The last of a row is the latest value. Once the newest range is as large as the one before it,
    that one is a closed cycle: range^exponent is added to `closed`, and its two ends are dropped.
    """
    full = False
    for i in range(len(values)):
        row = reversals[i]
        count = counts[i]
        value = values[i]
        if value == row[count - 1]:
            continue
        if count > 1 and (value > row[count - 1]) == (row[count - 1] > row[count - 2]):
            count -= 1  # It goes on the same way.
        while count > 1:
            last_range = abs(row[count - 1] - row[count - 2])
            if abs(value - row[count - 1]) < last_range:
                break
            if count == 2:  # A range that holds the starting point is half a cycle.
                closed[i] += last_range**exponent / 2
                row[0] = row[1]
                count = 1
            else:
                closed[i] += last_range**exponent
                count -= 2
        row[count] = value
        counts[i] = count + 1
        full |= count + 1 == len(row)
    return full
