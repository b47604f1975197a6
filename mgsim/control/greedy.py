"""Committing units one by one until the supply is enough, for a whole batch.

Each loop over replications has no branch and few arrays, so that it is compiled to SIMD. They are
taken a chunk at a time, which stays in the fastest cache.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, kernel
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Array, Flags

_CHUNK = 512


class Costs(NamedTuple):
    """Each by unit."""

    min_kw: Array
    fixed: Array
    linear: Array
    quadratic: Array
    start: Array
    """Per hour of the shortest run."""
    quick_start: Array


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


@kernel
def add_units(
    on: Flags, was_on: Flags, able_kw: Array, costs: Costs, need: Need, n_minus_1: bool
) -> None:
    """Commit units until nothing is lacking, each time the cheapest per kW that it makes up.

    `on`, `was_on` and `able_kw` are by unit and replication; `able_kw` may have one column for all.
    `on` and `need` are changed.
    """
    free_kw, best = np.empty((len(on), _CHUNK)), np.empty(_CHUNK, np.int32)
    prices, least = np.empty(_CHUNK), np.empty(_CHUNK)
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
            able = able_kw[unit, part] if able_kw.shape[1] > 1 else able_kw[unit]
            quick = costs.quick_start[unit] > 0
            _count(own, on[unit, part], was_on[unit, part], quick, able, free_kw[unit], n_minus_1)
        for _ in range(len(on)):
            if not _open_choice(own, least, best):
                break
            for unit in range(len(on)):
                _price(own, costs, unit, was_on[unit, part], free_kw[unit], prices)
                _compare(unit, prices[: len(own.low)], least, best)
            for unit in range(len(on)):
                _take(own, unit, on[unit, part], free_kw[unit], best, n_minus_1)


@in_place
def _count(
    need: Need,
    on: Flags,
    was_on: Flags,
    quick_start: bool,
    able_kw: Array,
    free_kw: Array,
    n_minus_1: bool,
) -> None:
    """Count a unit where it runs or stands by. Elsewhere, write what it could add."""
    if len(able_kw) == 1:
        for i in range(len(on)):
            free_kw[i] = able_kw[0]
    else:
        for i in range(len(on)):
            free_kw[i] = able_kw[i]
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
        least[i], best[i] = np.inf if wanted else -np.inf, -1
        count += wanted
    return count > 0


@in_place
def _price(
    need: Need, costs: Costs, unit: int, was_on: Flags, free_kw: Array, prices: Array
) -> None:
    """Per kW that a unit makes up. It is infinite where the unit can add nothing."""
    min_kw, fixed, start = costs.min_kw[unit], costs.fixed[unit] + 1e-100, costs.start[unit]
    linear, quadratic = costs.linear[unit], costs.quadratic[unit]
    for i in range(len(was_on)):
        power_kw = min(max(need.net_kw[i], min_kw), free_kw[i])
        cost = fixed + power_kw * (linear + quadratic * power_kw) + start * (not was_on[i])
        prices[i] = cost / min(free_kw[i], max(need.lacking_kw[i] + need.loss_kw[i], TOLERANCE_KW))


@in_place
def _compare(unit: int, prices: Array, least: Array, best: Array) -> None:
    for i in range(len(prices)):
        price, so_far, last = prices[i], least[i], best[i]
        best[i], least[i] = last + (price < so_far) * (unit - last), min(price, so_far)


@in_place
def _take(need: Need, unit: int, on: Flags, free_kw: Array, best: Array, n_minus_1: bool) -> None:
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
