"""The merit order as tables: each unit's output is piecewise linear in the total."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mgsim.compiler import at, in_place, kernel
from mgsim.model.spec import Array, Flags, Values

_MOST_SWITCHING = 4
_CHUNK = 1024
"""So many replications stay in the processor's cache from one pass to the next."""

Patterns = NDArray[np.uint8]
"""By replication: a bit for each unit that switches, which is set if it is on."""
Corners = tuple[Array, Array, Array]
"""The total kW at each corner, and each unit's kW there and slope after it."""


@kernel
def output_at(
    price: float, linear: float, quadratic: float, low: float, high: float, eager: bool
) -> float:
    """The output P at which linear + 2·quadratic·P = `price`, within `low` and `high`.

    A unit whose cost is flat at that price is all in if `eager`, and else at its least.
    """
    cheapest = linear + 2 * quadratic * low
    dearest = linear + 2 * quadratic * high
    if price >= dearest and (eager or price > cheapest):
        return high
    if price <= cheapest:
        return low
    return low + (high - low) * (price - cheapest) / (dearest - cheapest)


@kernel
def outputs_at(
    prices: Array, linear: float, quadratic: float, low: float, high: float, eager: bool
) -> Array:
    """`output_at` for each of some `prices`."""
    outputs = [output_at(price, linear, quadratic, low, high, eager) for price in prices.ravel()]
    return np.array(outputs).reshape(prices.shape)


@in_place
def add_supply(
    terms: tuple[Array, Array],
    counted: Flags,
    low_kw: Array,
    high_kw: Array,
    prices: Array,
    supply_kw: Array,
) -> None:
    """Add what the `counted` units give at each price. A concave curve is taken as its chord.

    This is the eager `output_at`, in a form with no branch, which is compiled to SIMD.
    `terms` holds the units' linear and quadratic costs.
    """
    linear, quadratic = terms
    for unit in range(len(linear)):
        low = low_kw[unit]
        high = high_kw[unit]
        if not counted[unit] or low == high == 0:
            continue
        slope = linear[unit] + min(quadratic[unit], 0.0) * (low + high)
        cheapest = slope + 2 * max(quadratic[unit], 0.0) * low
        dearest = slope + 2 * max(quadratic[unit], 0.0) * high
        kw_per_price = (high - low) / (dearest - cheapest) if dearest > cheapest else 0.0
        for i in range(len(prices)):
            rising_kw = low + max(prices[i] - cheapest, 0.0) * kw_per_price
            supply_kw[i] += high if prices[i] >= dearest else rising_kw


@lru_cache(maxsize=4096)
def cost_pieces(
    terms: tuple[tuple[float, float], ...], low_kw: tuple[float, ...], high_kw: tuple[float, ...]
) -> tuple[float, Array, Array, Array]:
    """The least cost of a total, which is quadratic from each corner to the next.

    Returns:
        The cost at the first corner, the corners, and each piece's slope and curvature.
    """
    totals, outputs, slopes = corners_of(terms, low_kw, high_kw)
    linear, quadratic = np.reshape(terms, (-1, 2, 1)).swapaxes(0, 1)
    first_cost = ((linear + quadratic * outputs) * outputs)[:, 0].sum()
    marginals = ((linear + 2 * quadratic * outputs) * slopes).sum(axis=0)
    return float(first_cost), totals, marginals, (quadratic * slopes**2).sum(axis=0)


@kernel
def cost_of_totals(
    first_cost: float, totals: Array, marginals: Array, curvatures: Array, total_kw: Array
) -> Array:
    """first cost + Σ over the `cost_pieces` of (marginal·x + curvature·x²), for each total.

    x is how far the total reaches into the piece. Each piece takes one SIMD pass.
    """
    cost = np.full(len(total_kw), first_cost)
    for piece in range(len(totals) - 1):
        start = totals[piece]
        width = totals[piece + 1] - start
        marginal = marginals[piece]
        curvature = curvatures[piece]
        for i in range(len(total_kw)):
            passed = min(max(total_kw[i] - start, 0.0), width)
            cost[i] += passed * (marginal + curvature * passed)
    return cost


@lru_cache(maxsize=4096)
def corners_of(
    terms: tuple[tuple[float, float], ...], low_kw: tuple[float, ...], high_kw: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """The totals at the corners, and each unit's output at them and slope after them."""
    units = [(*term, low, high) for term, low, high in zip(terms, low_kw, high_kw, strict=True)]
    marginals = []
    for linear, quadratic, low, high in units:
        marginals += [linear + 2 * quadratic * low, linear + 2 * quadratic * high]
    prices = np.unique(marginals or [0.0])
    outputs = np.zeros((len(units), 2 * len(prices)))
    for row, unit in zip(outputs, units, strict=True):
        row[0::2] = outputs_at(prices, *unit, False)
        row[1::2] = outputs_at(prices, *unit, True)
    totals, distinct = np.unique(outputs.sum(axis=0), return_index=True)
    outputs = outputs[:, distinct].copy()
    slopes = np.zeros_like(outputs)
    slopes[:, :-1] = np.diff(outputs) / np.diff(totals)
    return totals, outputs, slopes


@kernel
def look_up(corners: Corners, first: int, last: int, total_kw: Array, out: Array) -> None:
    """out = output + slope · (total − corner's total), from the last corner below each total.

    It serves limits that the whole batch shares, and tries the corners from `first` to `last`.
    A batch spans few corners, and a SIMD pass for each is ten times quicker than a search.
    """
    totals, outputs, slopes = corners
    for unit in range(len(out)):
        row = out[unit]
        row[:] = outputs[unit, first]
        for corner in range(first, last + 1):
            start = totals[corner]
            output = outputs[unit, corner]
            slope = slopes[unit, corner]
            if slope == 0 and output == outputs[unit, first]:
                continue
            for i in range(len(row)):
                row[i] = output + slope * (total_kw[i] - start) if total_kw[i] >= start else row[i]


def patterns_of(
    terms: tuple[tuple[float, float], ...], low_kw: Sequence[Values], high_kw: Sequence[Values]
) -> tuple[Patterns, Array, Array, Array] | None:
    """If a few units differ only in being on or off: each replication's pattern, and corners."""
    varying = tuple(unit for unit, high in enumerate(high_kw) if _is_batch(high))
    if not 0 < len(varying) <= _MOST_SWITCHING or sum(map(_is_batch, low_kw)) != len(varying):
        return None
    patterns = np.zeros(np.size(high_kw[varying[0]]), np.uint8)
    lows = tuple(map(_largest, low_kw))
    highs = tuple(map(_largest, high_kw))
    for bit, unit in enumerate(varying):
        if not _add_bit(
            patterns, bit, low_kw[unit], np.asarray(high_kw[unit]), lows[unit], highs[unit]
        ):
            return None
    return patterns, *_corners_by_pattern(terms, lows, highs, varying)


def _is_batch(limit_kw: Values) -> bool:
    return isinstance(limit_kw, np.ndarray) and limit_kw.ndim > 0


def _largest(limit_kw: Values) -> float:
    if isinstance(limit_kw, float):
        return limit_kw
    return float(limit_kw.flat[limit_kw.argmax()])  # On a short array, `max` takes longer.


@kernel
def _add_bit(
    patterns: Patterns, bit: int, lows: Values, highs: Array, low: float, high: float
) -> bool:
    """Set it where a unit has its usual limits, and tell whether it is off everywhere else."""
    others = 0
    for i in range(len(patterns)):
        on = (at(lows, i) == low) & (highs[i] == high)
        patterns[i] += on << bit
        others += not (on | ((at(lows, i) == 0) & (highs[i] == 0)))
    return others == 0


@lru_cache(maxsize=1024)
def _corners_by_pattern(
    terms: tuple[tuple[float, float], ...],
    low_kw: tuple[float, ...],
    high_kw: tuple[float, ...],
    varying: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    """`corners_of` for each pattern, filled up with corners that no total reaches."""
    size = 4 * len(terms) + 1
    totals = np.full((2 ** len(varying), size), np.inf)
    outputs, slopes = np.zeros((2, len(totals), len(terms), size))
    for pattern in range(len(totals)):
        on = np.ones(len(terms))
        on[list(varying)] = pattern >> np.arange(len(varying)) & 1
        own = corners_of(terms, tuple(on * low_kw), tuple(on * high_kw))
        for table, values in zip((totals, outputs, slopes), own, strict=True):
            table[pattern, ..., : len(own[0])] = values
    return totals[:, : np.isfinite(totals).sum(axis=1).max()].copy(), outputs, slopes


@kernel
def look_up_each(
    patterns: Patterns, totals: Array, outputs: Array, slopes: Array, total_kw: Array, out: Array
) -> None:
    """As in `look_up`, with a SIMD pass for each corner of each pattern that the batch holds."""
    held = 0  # A bit for each pattern that occurs.
    for i in range(len(patterns)):
        held |= 1 << patterns[i]
    for first in range(0, len(patterns), _CHUNK):
        part = slice(first, first + _CHUNK)
        for pattern in range(len(totals)):
            if not (held >> pattern) & 1:
                continue
            for unit in range(len(out)):
                curve = totals[pattern], outputs[pattern, unit], slopes[pattern, unit]
                _follow_curve(curve, patterns[part], pattern, total_kw[part], out[unit, part])


@in_place
def _follow_curve(
    curve: tuple[Array, Array, Array], patterns: Patterns, pattern: int, total_kw: Array, out: Array
) -> None:
    """`look_up` for one unit's `curve`, in the replications that have this `pattern`."""
    (totals, outputs, slopes) = curve
    own = np.uint8(pattern)
    for corner in range(len(totals)):
        start = totals[corner]
        output = outputs[corner]
        slope = slopes[corner]
        if start == np.inf or (corner and slope == 0 and slopes[corner - 1] == 0):
            continue
        lowest_kw = start if corner else -np.inf
        for i in range(len(out)):
            output_kw = output + slope * max(total_kw[i] - start, 0.0)
            out[i] = output_kw if (patterns[i] == own) & (total_kw[i] >= lowest_kw) else out[i]
