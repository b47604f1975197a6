"""Sharing a total output among generators at equal incremental cost."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mgsim.compiler import kernel
from mgsim.errors import InputError
from mgsim.model.costs import CostCurve
from mgsim.model.spec import Array, Values
from mgsim.solvers.concave import MOST_CONCAVE, pin_concave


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
            corners = _corners(self._terms, tuple(map(float, low_kw)), tuple(map(float, high_kw)))
            first, last = corners[0][1:].searchsorted([total_kw.min(), total_kw.max()], "right")
            _look_up(*corners, first, last, total_kw, output_kw)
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
        return _corners(terms, tuple(low_kw), tuple(high_kw))[0]

    def supply_kw(self, prices: Array, low_kw: Array, high_kw: Array) -> Array:
        """The total output at each price per kWh. A concave curve is taken as its chord."""
        linear = self._linear + self._quadratic.clip(max=0) * (low_kw + high_kw)
        units = zip(linear, self._quadratic.clip(0), low_kw, high_kw, strict=True)
        return sum((_outputs(prices, *unit, True) for unit in units), np.zeros_like(prices))

    def variable_cost(self, output_kw: Array) -> Array:
        """Cost per hour of the outputs from `share`, without the fixed part."""
        unit_costs = self._linear[:, None] + self._quadratic[:, None] * output_kw
        return (unit_costs * output_kw).sum(axis=0)


@kernel
def _output(
    price: float, linear: float, quadratic: float, low: float, high: float, eager: bool
) -> float:
    """A unit's output at a price. One whose cost is flat at that price is all in if `eager`."""
    cheapest, dearest = linear + 2 * quadratic * low, linear + 2 * quadratic * high
    if price >= dearest and (eager or price > cheapest):
        return high
    if price <= cheapest:
        return low
    return low + (high - low) * (price - cheapest) / (dearest - cheapest)


@kernel
def _outputs(
    prices: Array, linear: float, quadratic: float, low: float, high: float, eager: bool
) -> Array:
    outputs = [_output(price, linear, quadratic, low, high, eager) for price in prices.ravel()]
    return np.array(outputs).reshape(prices.shape)


@lru_cache(maxsize=4096)
def _corners(
    terms: tuple[tuple[float, float], ...], low_kw: tuple[float, ...], high_kw: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """The totals at the corners, and each unit's output at them and slope after them."""
    units = [(*term, low, high) for term, low, high in zip(terms, low_kw, high_kw, strict=True)]
    prices = np.unique([b + 2 * c * p for b, c, *limits in units for p in limits] or [0.0])
    outputs = np.zeros((len(units), 2 * len(prices)))
    for row, unit in zip(outputs, units, strict=True):
        row[0::2], row[1::2] = _outputs(prices, *unit, False), _outputs(prices, *unit, True)
    totals, distinct = np.unique(outputs.sum(axis=0), return_index=True)
    outputs = outputs[:, distinct].copy()
    slopes = np.zeros_like(outputs)
    slopes[:, :-1] = np.diff(outputs) / np.diff(totals)
    return totals, outputs, slopes


@kernel
def _look_up(
    totals: Array, outputs: Array, slopes: Array, first: int, last: int, total_kw: Array, out: Array
) -> None:
    """For limits that the whole batch shares, and totals between two corners.

    A batch spans few corners, and a SIMD pass for each is ten times quicker than a search.
    """
    for unit in range(len(out)):
        row = out[unit]
        row[:] = outputs[unit, first]
        for corner in range(first, last + 1):
            start, output, slope = totals[corner], outputs[unit, corner], slopes[unit, corner]
            if slope == 0 and output == outputs[unit, first]:
                continue
            for i in range(len(row)):
                row[i] = output + slope * (total_kw[i] - start) if total_kw[i] >= start else row[i]


@kernel
def _supply(
    price: float, linear: Array, quadratic: Array, low: Array, high: Array, eager: bool
) -> float:
    supply = 0.0
    for unit in range(len(low)):
        supply += _output(price, linear[unit], quadratic[unit], low[unit], high[unit], eager)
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
            from_kw = _output(start, *limits, not on_step)
            out[unit, i] = from_kw + way * (_output(above, *limits, on_step) - from_kw)
