"""Economic dispatch with concave fuel curves, for which equal incremental cost is wrong.

Between two concave units that are both inside their limits, moving output one way always saves.
So at the optimum all but one are at a limit. Every such choice is tried against the convex rest.
"""

import numpy as np

from mgsim.compiler import kernel
from mgsim.model.spec import Array

MOST_CONCAVE = 10


@kernel
def pin_concave(
    linear: Array, quadratic: Array, lows: Array, highs: Array, total_kw: Array
) -> None:
    """Narrow each replication's limits of the concave units to their optimal outputs.

    Those minimise Σ (linear·P + quadratic·P²) with Σ P = the total. One concave unit is `free`,
    and the bits of `choice` put each of the others at its high or its low limit.
    """
    concave = np.flatnonzero(quadratic < 0)
    convex = np.flatnonzero(quadratic >= 0)
    for i in range(len(total_kw)):
        low = lows[i]
        high = highs[i]
        wanted = min(max(total_kw[i], low.sum()), high.sum())
        curve = _cost_curve(linear[convex], quadratic[convex], low[convex], high[convex])
        least = np.inf
        best = low[concave]
        outputs = low[concave]
        for choice in range(2 ** len(concave)):
            for free in range(len(concave)):
                if choice >> free & 1:
                    continue
                cost = 0.0
                rest = wanted
                for k, unit in enumerate(concave):
                    outputs[k] = high[unit] if choice >> k & 1 else low[unit]
                    if k != free:
                        cost += outputs[k] * (linear[unit] + quadratic[unit] * outputs[k])
                        rest -= outputs[k]
                unit = concave[free]
                more, outputs[free] = _split(
                    curve, rest, linear[unit], quadratic[unit], low[unit], high[unit]
                )
                if cost + more < least:
                    least = cost + more
                    best = outputs.copy()
        low[concave] = best
        high[concave] = best


@kernel
def _cost_curve(linear: Array, quadratic: Array, low: Array, high: Array) -> Array:
    """Price, total and cost (columns) at each corner of the convex units' supply."""
    cheapest = linear + 2 * quadratic * low
    dearest = linear + 2 * quadratic * high
    prices = np.unique(np.concatenate((cheapest, dearest, np.zeros(1))))
    curve = np.empty((2 * len(prices), 3))
    for row in range(len(curve)):
        price = prices[row // 2]
        total = 0.0
        cost = 0.0
        for unit in range(len(low)):
            way = 1.0 if price > cheapest[unit] or (row % 2 and price == cheapest[unit]) else 0.0
            if dearest[unit] > cheapest[unit]:
                way = min(max((price - cheapest[unit]) / (dearest[unit] - cheapest[unit]), 0), 1)
            output = low[unit] + way * (high[unit] - low[unit])
            total = total + output
            cost = cost + output * (linear[unit] + quadratic[unit] * output)
        curve[row] = price, total, cost
    return curve


@kernel
def _split(
    curve: Array, wanted: float, linear: float, quadratic: float, low: float, high: float
) -> tuple[float, float]:
    """min over P of linear·P + quadratic·P² + the convex `curve`'s cost of (wanted − P), and P.

    On each piece of the curve that is a parabola, whose least is at an end or where it is level.
    """
    least = np.inf
    best = low
    slack = 1e-12 * (abs(wanted) + high)
    for row in range(len(curve) - 1):
        price, start, cost = curve[row]
        width = curve[row + 1, 1] - start
        first = max(low, wanted - start - width)
        last = min(high, wanted - start)
        if first > last + slack:
            continue
        slope = (curve[row + 1, 0] - price) / width if width > slack else 0.0
        bend = 2 * quadratic + slope
        level = (price + slope * (wanted - start) - linear) / bend if bend > 0 else first
        for trial in (first, last, min(max(level, first), last)):
            output = min(max(trial, low), high)
            rest = wanted - start - output
            own = output * (linear + quadratic * output)
            total = own + cost + rest * (price + slope * rest / 2)
            if total < least:
                least = total
                best = output
    return least, best
