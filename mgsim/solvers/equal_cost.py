"""Dispatch at equal incremental cost, where each replication has limits of its own."""

import numpy as np

from mgsim.compiler import kernel
from mgsim.model.spec import Array
from mgsim.solvers.corners import output_at


@kernel
def _supply(
    price: float, linear: Array, quadratic: Array, low: Array, high: Array, eager: bool
) -> float:
    """The sum of all units' `output_at` a price."""
    supply = 0.0
    for unit in range(len(low)):
        supply += output_at(price, linear[unit], quadratic[unit], low[unit], high[unit], eager)
    return supply


@kernel
def search(
    linear: Array, quadratic: Array, lows: Array, highs: Array, total_kw: Array, out: Array
) -> None:
    """Write into `out` the outputs at the price at which their sum is each total.

    The sum is straight between corners, where a unit meets a limit, so it is enough to close in on
    the two corners round the total. Limits are by replication and unit, and `out` is the reverse.
    The corner that bounded the last replication is tried first, which rules out most others.
    """
    units = len(linear)
    hint = 0
    for i in range(len(total_kw)):
        low = lows[i]
        high = highs[i]
        first = hint
        below = -np.inf
        above = np.inf  # Supply is short at `below`, and enough at `above`.
        for turn in range(2 * units):
            corner = (first + turn) % (2 * units)
            unit = corner // 2
            price = linear[unit] + 2 * quadratic[unit] * (high[unit] if corner % 2 else low[unit])
            if below < price < above:
                if _supply(price, linear, quadratic, low, high, True) < total_kw[i]:
                    below = price
                else:
                    above = price
                    hint = corner
        # The total lies on the slope up to `above`, or on the step at it.
        on_step = _supply(above, linear, quadratic, low, high, False) < total_kw[i]
        start = above if on_step else below
        start_kw = _supply(start, linear, quadratic, low, high, not on_step)
        span_kw = _supply(above, linear, quadratic, low, high, on_step) - start_kw
        way = (total_kw[i] - start_kw) / span_kw if span_kw > 0 else 0.0
        for unit in range(units):
            limits = linear[unit], quadratic[unit], low[unit], high[unit]
            from_kw = output_at(start, *limits, not on_step)
            out[unit, i] = from_kw + way * (output_at(above, *limits, on_step) - from_kw)
