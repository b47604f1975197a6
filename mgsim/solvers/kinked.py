"""Exact economic dispatch with curves that are straight between kinks, and not convex.

It is a branch and bound. Each curve is replaced by its convex hull, whose pieces share the total
at equal incremental cost. Where a unit lands above its hull, its range is split at a concave kink.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mgsim.compiler import in_place, kernel
from mgsim.model.costs import CostCurve
from mgsim.model.spec import Array, Integers
from mgsim.solvers.equal_cost import search


class Kinked(NamedTuple):
    """The units' curves, each cut into pieces. A curve with no kink is one piece."""

    first: Integers
    """By unit, and one more: its first piece."""
    kind: Integers
    """By unit: the first unit that has the same curve."""
    starts_kw: Array
    slopes: Array
    quadratic: Array

    @classmethod
    def of(cls, curves: Sequence[CostCurve]) -> Self:
        pieces = []
        for curve in curves:
            pieces.append((-np.inf, curve.linear, curve.quadratic))
            pieces += [(kw, curve.marginal(kw), 0.0) for kw, _ in curve.kinks]
        first = np.cumsum([0, *(1 + len(curve.kinks) for curve in curves)])
        return cls(first, np.array(list(map(curves.index, curves))), *np.array(pieces).T.copy())


@kernel
def share_kinked(curves: Kinked, lows: Array, highs: Array, total_kw: Array, out: Array) -> None:
    """Write each unit's output (rows), given its limits (columns) in each replication."""
    units = len(curves.kind)
    pieces = len(curves.slopes)
    open_lows = np.empty((pieces + 1, units))
    open_highs = np.empty((pieces + 1, units))
    hull = np.empty(pieces)
    low = np.empty((1, pieces))
    high = np.empty((1, pieces))
    filled = np.empty((pieces, 1))
    outputs = np.empty(units)
    wanted = np.empty(1)
    for i in range(len(total_kw)):
        movable = 0
        beyond_kw = total_kw[i]
        for unit in range(units):
            movable += lows[i, unit] < highs[i, unit]
            beyond_kw -= lows[i, unit]
        if movable <= 1:  # There is nothing to choose, as for a lone unit in an island.
            for unit in range(units):
                out[unit, i] = min(lows[i, unit] + max(beyond_kw, 0.0), highs[i, unit])
            continue
        wanted[0] = min(max(total_kw[i], lows[i].sum()), highs[i].sum())
        for unit in range(units):
            open_lows[0, unit] = lows[i, unit]
            open_highs[0, unit] = highs[i, unit]
        least = np.inf
        nodes = 1
        slack = 1e-12 * (highs[i].sum() - lows[i].sum() + abs(wanted[0]))
        while nodes:  # The open nodes are a stack of limits.
            nodes -= 1
            node_low = open_lows[nodes]
            node_high = open_highs[nodes]
            if not node_low.sum() - slack <= wanted[0] <= node_high.sum() + slack:
                continue
            if not _relax(curves, node_low, node_high, hull, low[0], high[0]):
                continue
            search(hull, curves.quadratic, low, high, wanted, filled)
            cost, bound, worst = _price(curves, node_low, hull, low[0], filled[:, 0], outputs)
            if cost < least:
                least = cost
                for unit in range(units):
                    out[unit, i] = min(max(outputs[unit], lows[i, unit]), highs[i, unit])
            if bound < least - 1e-12 * abs(least) and worst >= 0:
                limits = open_lows[nodes : nodes + 2], open_highs[nodes : nodes + 2]
                nodes += 2 * _split(curves, worst, outputs[worst], lows[i], highs[i], limits)


@in_place
def _relax(curves: Kinked, lows: Array, highs: Array, hull: Array, low: Array, high: Array) -> bool:
    """Write each piece's limits, and its slope on the hull. Tells whether the ranges exist."""
    for unit in range(len(lows)):
        first = curves.first[unit]
        stop = curves.first[unit + 1]
        reached_kw = lows[unit]
        if lows[unit] > highs[unit]:
            return False
        for piece in range(first, stop):
            end_kw = curves.starts_kw[piece + 1] if piece + 1 < stop else np.inf
            end_kw = min(max(end_kw, lows[unit]), highs[unit])
            low[piece] = 0.0
            high[piece] = end_kw - reached_kw
            reached_kw = end_kw
        piece = first
        while piece < stop:  # The hull goes on along the flattest chord.
            last = piece
            flattest = curves.slopes[piece]
            rise = 0.0
            width_kw = 0.0
            for later in range(piece, stop if high[piece] > 0 else piece):
                rise = rise + curves.slopes[later] * high[later]
                width_kw = width_kw + high[later]
                if later > piece and high[later] > 0 and rise < flattest * width_kw:
                    last = later
                    flattest = rise / width_kw
            for spanned in range(piece, last + 1):
                hull[spanned] = flattest
            piece = last + 1
        low[first] = lows[unit]
        high[first] = lows[unit] + high[first]
    return True


@in_place
def _cost(curves: Kinked, unit: int, power_kw: float) -> float:
    """slope·P + quadratic·P² + Σ over kinks of (change of slope) · max(P − kink, 0)."""
    first = curves.first[unit]
    cost = power_kw * (curves.slopes[first] + curves.quadratic[first] * power_kw)
    for piece in range(first + 1, curves.first[unit + 1]):
        change = curves.slopes[piece] - curves.slopes[piece - 1]
        cost += change * max(power_kw - curves.starts_kw[piece], 0.0)
    return cost


@in_place
def _price(
    curves: Kinked, lows: Array, hull: Array, low: Array, filled: Array, outputs: Array
) -> tuple[float, float, int]:
    """Write the outputs. Gives their cost, that on the hulls, and who is furthest above one."""
    cost = 0.0
    bound = 0.0
    worst = -1
    widest = 0.0
    for unit in range(len(outputs)):
        outputs[unit] = 0.0
        on_hull = _cost(curves, unit, lows[unit])
        for piece in range(curves.first[unit], curves.first[unit + 1]):
            outputs[unit] += filled[piece]
            on_hull += hull[piece] * (filled[piece] - low[piece])
        own = _cost(curves, unit, outputs[unit])
        above = own - on_hull if curves.first[unit + 1] > curves.first[unit] + 1 else 0.0
        cost = cost + own
        bound = bound + own - above
        if above > widest:
            worst = unit
            widest = above
    return cost, bound, worst


@in_place
def _split(
    curves: Kinked,
    unit: int,
    output_kw: float,
    lows: Array,
    highs: Array,
    limits: tuple[Array, Array],
) -> bool:
    """Make two nodes of the first row of `limits`, if the unit has a concave kink within it.

    Units that are alike can swap, so the earlier of them is taken to give no less.
    """
    (node_lows, node_highs) = limits
    at_kw = np.inf
    for piece in range(curves.first[unit] + 1, curves.first[unit + 1]):
        kw = curves.starts_kw[piece]
        concave = curves.slopes[piece] < curves.slopes[piece - 1]
        inside = node_lows[0, unit] < kw < node_highs[0, unit]
        if concave and inside and abs(kw - output_kw) < abs(at_kw - output_kw):
            at_kw = kw
    if at_kw == np.inf:
        return False
    for other in range(len(lows)):
        same_limits = lows[other] == lows[unit] and highs[other] == highs[unit]
        alike = same_limits and curves.kind[other] == curves.kind[unit]
        node_lows[1, other] = node_lows[0, other]
        node_highs[1, other] = node_highs[0, other]
        if alike and other >= unit:
            node_highs[0, other] = min(node_highs[0, other], at_kw)
        if alike and other <= unit:
            node_lows[1, other] = max(node_lows[1, other], at_kw)
    return True
