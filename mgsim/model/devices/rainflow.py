"""The life that a battery's cycles use up, by rainflow counting (ASTM E1049, 5.4.4)."""

from typing import Any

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
        self._exponent, self._closed = exponent, np.zeros(len(first))
        self._open, self._counts = np.zeros((len(first), 8)), np.ones(len(first), np.intp)
        self._open[:, 0] = first

    def add(self, values: Array) -> None:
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
def _add(reversals: Array, counts: Any, closed: Array, values: Array, exponent: float) -> bool:
    """The last of a row is the latest value. Tells whether some row is now full."""
    full = False
    for i in range(len(values)):
        row, count, value = reversals[i], counts[i], values[i]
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
                row[0], count = row[1], 1
            else:
                closed[i] += last_range**exponent
                count -= 2
        row[count], counts[i] = value, count + 1
        full |= count + 1 == len(row)
    return full
