"""Sharing a total output among generators at equal incremental cost."""

from collections.abc import Sequence

import numpy as np

from mgsim.compiler import kernel
from mgsim.errors import InputError
from mgsim.model.costs import CostCurve
from mgsim.model.spec import Array, Values
from mgsim.solvers.concave import MOST_CONCAVE, pin_concave
from mgsim.solvers.corners import (
    corners_of,
    look_up,
    look_up_each,
    output_at,
    outputs_at,
    patterns_of,
)


class MeritOrder:
    """The exact economic dispatch (Alvarado-Barrios et al. 2020, eq. 16).

    With convex costs each output is piecewise linear in the total,
    with a corner wherever a unit meets a limit. Units that tie on price share by their range.
    """

    def __init__(self, curves: Sequence[CostCurve]) -> None:
        self._terms = tuple((curve.linear, curve.quadratic) for curve in curves)
        self._linear, self._quadratic = np.reshape(self._terms, (-1, 2)).T.copy()
        self._concave = bool((self._quadratic < 0).any())
        if (self._quadratic < 0).sum() > MOST_CONCAVE:
            raise InputError(
                f"fuel_cost: at most {MOST_CONCAVE} generators may have a concave curve"
            )

    def share(self, total_kw: Array, low_kw: Sequence[Values], high_kw: Sequence[Values]) -> Array:
        """Each unit's output (rows) in each replication. A total out of range is clipped."""
        output_kw = np.empty((len(self._terms), len(total_kw)))
        if not self._concave and all(isinstance(limit, float) for limit in (*low_kw, *high_kw)):
            corners = corners_of(self._terms, tuple(map(float, low_kw)), tuple(map(float, high_kw)))
            first, last = corners[0][1:].searchsorted([total_kw.min(), total_kw.max()], "right")
            look_up(*corners, first, last, total_kw, output_kw)
        elif len(self._terms) == 1:
            np.minimum(np.maximum(total_kw, low_kw[0]), high_kw[0], out=output_kw[0])
        elif not self._concave and (found := patterns_of(self._terms, low_kw, high_kw)):
            look_up_each(*found, total_kw, output_kw)
        else:
            limits = np.empty((2, len(total_kw), len(self._terms)))
            for unit, (low, high) in enumerate(zip(low_kw, high_kw, strict=True)):
                limits[0, :, unit], limits[1, :, unit] = low, high
            if self._concave:
                pin_concave(self._linear, self._quadratic, limits[0], limits[1], total_kw)
            _search(self._linear, self._quadratic, limits[0], limits[1], total_kw, output_kw)
        return output_kw

    def corners_kw(self, low_kw: Sequence[float], high_kw: Sequence[float]) -> Array:
        """The totals at which some unit meets a limit. A concave curve is taken as straight."""
        terms = tuple((linear, max(quadratic, 0.0)) for linear, quadratic in self._terms)
        return corners_of(terms, tuple(low_kw), tuple(high_kw))[0]

    def supply_kw(self, prices: Array, low_kw: Array, high_kw: Array) -> Array:
        """The total output at each price per kWh. A concave curve is taken as its chord."""
        linear = self._linear + self._quadratic.clip(max=0) * (low_kw + high_kw)
        units = zip(linear, self._quadratic.clip(0), low_kw, high_kw, strict=True)
        return sum((outputs_at(prices, *unit, True) for unit in units), np.zeros_like(prices))

    def variable_cost(self, output_kw: Array) -> Array:
        """Cost per hour of the outputs from `share`, without the fixed part."""
        unit_costs = self._linear[:, None] + self._quadratic[:, None] * output_kw
        return (unit_costs * output_kw).sum(axis=0)


@kernel
def _supply(
    price: float, linear: Array, quadratic: Array, low: Array, high: Array, eager: bool
) -> float:
    supply = 0.0
    for unit in range(len(low)):
        supply += output_at(price, linear[unit], quadratic[unit], low[unit], high[unit], eager)
    return supply


@kernel
def _search(
    linear: Array, quadratic: Array, lows: Array, highs: Array, total_kw: Array, out: Array
) -> None:
    """For limits of each replication's own: close in on the two corners round the total.

    The corner that bounded the last replication is tried first, which rules out most others.
    """
    units, hint = len(linear), 0
    for i in range(len(total_kw)):
        low, high, first = lows[i], highs[i], hint
        below, above = -np.inf, np.inf  # Supply is short at `below`, and enough at `above`.
        for turn in range(2 * units):
            corner = (first + turn) % (2 * units)
            unit = corner // 2
            price = linear[unit] + 2 * quadratic[unit] * (high[unit] if corner % 2 else low[unit])
            if below < price < above:
                if _supply(price, linear, quadratic, low, high, True) < total_kw[i]:
                    below = price
                else:
                    above, hint = price, corner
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
