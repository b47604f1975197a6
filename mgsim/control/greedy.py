"""Committing units one by one until the supply is enough, for a whole batch.

Each loop over replications has no branch and few arrays, so that it is compiled to SIMD. They are
taken a chunk at a time, which stays in the fastest cache.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from mgsim.compiler import at, in_place, kernel
from mgsim.model import Scenario
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Array, Flags, Values

_CHUNK = 512

Fields: TypeAlias = tuple[Array, ...]


class Costs(NamedTuple):
    """Each by unit and, if the replications differ in any of them, by replication."""

    min_kw: Array
    fixed: Array
    linear: Array
    quadratic: Array
    start: Array
    """Per hour of the shortest run."""
    quick_start: Array

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Of the generators of a `scenario`. A curve with kinks counts as its chord."""
        pays_starts = scenario.operation.objective == "cost"
        units = []
        for unit in scenario.generators:
            curve = scenario.objective_curve(unit).straightened(unit.min_kw, unit.max_kw)
            start = pays_starts * unit.cost_of_start(np.inf) / max(unit.min_up_h, 1.0)
            units.append((unit.min_kw, *curve[:3], start, unit.quick_start))
        return cls._of_rows(units)

    def with_line(self, price: Values) -> Self:
        """With the grid as a last unit, which costs nothing but a `price` for each kWh."""
        return self._of_rows([*zip(*self, strict=True), (0.0, 0.0, price, 0.0, 0.0, 0.0)])

    @classmethod
    def _of_rows(cls, units: Sequence[Sequence[Values]]) -> Self:
        values = np.array(np.broadcast_arrays(*chain(*units)), float)
        by_unit = values.reshape(len(units), len(cls._fields), *values.shape[1:])
        return cls(*by_unit.swapaxes(0, 1).copy())


class Candidates(NamedTuple):
    """The units that may be committed. Each field is by unit and replication."""

    on: Flags
    """At first whether it must run, and in the end whether it is to."""
    was_on: Flags
    able_kw: Array
    """The most that it could give."""

    @classmethod
    def of_size(cls, units: int, size: int) -> Self:
        """So many `units` in a batch of `size`. All are off, and `able_kw` is yet to be filled."""
        shape = units, size
        return cls(np.zeros(shape, bool), np.zeros(shape, bool), np.empty(shape))


class Need(NamedTuple):
    """Each by replication."""

    net_kw: Array
    """The expected net demand, at which units are priced."""
    lacking_kw: Array
    """That and the reserve, less what the grid and the batteries can give."""
    loss_kw: Array
    """Under N-1, the largest single loss so far."""
    low: Flags
    """Whether the battery is low. If not, a quick-start unit counts as it stands by."""
    wants_one: Flags
    """Whether some unit has to run on, even if nothing is lacking."""

    @classmethod
    def of_size(cls, size: int) -> Self:
        """For a batch of `size`. All but `wants_one` is yet to be filled."""
        amounts_kw = np.empty(size), np.empty(size), np.empty(size)
        return cls(*amounts_kw, np.empty(size, bool), np.zeros(size, bool))


@kernel
def add_units(fleet: Fields, unit_costs: Fields, needed: Fields, n_minus_1: bool) -> None:
    """Commit units until nothing is lacking, each time the cheapest per kW that it makes up.

    It takes the fields of `Candidates`, `Costs` and `Need`, and changes the first and the last.
    """
    costs = Costs(*unit_costs)
    need = Need(*needed)
    on, was_on, free_kw = fleet
    best = np.empty(_CHUNK, np.int32)
    prices = np.empty(_CHUNK)
    least = np.empty(_CHUNK)
    for first in range(0, len(need.net_kw), _CHUNK):
        part = slice(first, first + _CHUNK)
        own = Need(
            need.net_kw[part],
            need.lacking_kw[part],
            need.loss_kw[part],
            need.low[part],
            need.wants_one[part],
        )
        for unit in range(len(on)):
            quick = at(costs.quick_start[unit], 0) > 0
            _count(own, on[unit, part], was_on[unit, part], quick, free_kw[unit, part], n_minus_1)
        for _ in range(len(on)):
            if not _open_choice(own, least, best):
                break
            for unit in range(len(on)):
                _price(own, costs, unit, first, was_on[unit, part], free_kw[unit, part], prices)
                _compare(unit, prices[: len(own.low)], least, best)
            for unit in range(len(on)):
                _take(own, unit, on[unit, part], free_kw[unit, part], best, n_minus_1)


@in_place
def _count(
    need: Need,
    on: Flags,
    was_on: Flags,
    quick_start: bool,
    free_kw: Array,
    n_minus_1: bool,
) -> None:
    """Count a unit where it runs or stands by. There it has nothing more to add."""
    running = 0
    for i in range(len(on)):
        running += on[i]
    for i in range(len(on) if running or quick_start else 0):
        counted_kw = free_kw[i] if on[i] | (quick_start & ~need.low[i]) else 0.0
        need.net_kw[i] -= counted_kw if on[i] else 0.0
        need.lacking_kw[i] -= counted_kw
        need.loss_kw[i] = max(need.loss_kw[i], n_minus_1 * counted_kw)
        need.wants_one[i] &= ~(on[i] & was_on[i])
        free_kw[i] -= counted_kw


@in_place
def _open_choice(need: Need, least: Array, best: Array) -> bool:
    """Let any price win where a unit is wanted, and none elsewhere. Tells if any is wanted."""
    count = 0
    for i in range(len(need.net_kw)):
        wanted = (need.lacking_kw[i] + need.loss_kw[i] > TOLERANCE_KW) | need.wants_one[i]
        least[i] = np.inf if wanted else -np.inf
        best[i] = -1
        count += wanted
    return count > 0


@in_place
def _price(
    need: Need, costs: Costs, unit: int, first: int, was_on: Flags, free_kw: Array, prices: Array
) -> None:
    """Per kW that a unit makes up. It is infinite where the unit can add nothing.

    The chunk begins at the place `first` of the batch.
    """
    min_kw = costs.min_kw[unit]
    fixed = costs.fixed[unit]
    linear = costs.linear[unit]
    quadratic = costs.quadratic[unit]
    start = costs.start[unit]
    for i in range(len(was_on)):
        place = first + i
        power_kw = min(max(need.net_kw[i], at(min_kw, place)), free_kw[i])
        cost = at(fixed, place) + 1e-100
        cost += power_kw * (at(linear, place) + at(quadratic, place) * power_kw)
        cost += at(start, place) * (not was_on[i])
        prices[i] = cost / min(free_kw[i], max(need.lacking_kw[i] + need.loss_kw[i], TOLERANCE_KW))


@in_place
def _compare(unit: int, prices: Array, least: Array, best: Array) -> None:
    """Make a unit the `best` where its price is below the `least` so far."""
    for i in range(len(prices)):
        price = prices[i]
        so_far = least[i]
        last = best[i]
        best[i] = last + (price < so_far) * (unit - last)  # Arithmetic, since a branch is slow.
        least[i] = min(price, so_far)


@in_place
def _take(need: Need, unit: int, on: Flags, free_kw: Array, best: Array, n_minus_1: bool) -> None:
    """Commit a unit where it is the best, and take what it adds off the need."""
    for i in range(len(on)):
        on[i] |= best[i] == unit
        need.wants_one[i] &= best[i] != unit
    for i in range(len(on) if n_minus_1 else 0):
        need.loss_kw[i] = max(need.loss_kw[i], free_kw[i] * (best[i] == unit))
    for i in range(len(on)):
        added_kw = free_kw[i] * (best[i] == unit)
        need.net_kw[i] -= added_kw
        need.lacking_kw[i] -= added_kw
    for i in range(len(on)):
        free_kw[i] *= best[i] != unit
