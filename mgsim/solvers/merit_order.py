"""Sharing a total output among generators at equal incremental cost."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from mgsim.errors import InputError
from mgsim.model.costs import CostCurve
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Values
from mgsim.solvers.concave import MOST_CONCAVE, pin_concave
from mgsim.solvers.corners import (
    add_supply,
    corners_of,
    cost_of_totals,
    cost_pieces,
    look_up,
    look_up_each,
    patterns_of,
)
from mgsim.solvers.equal_cost import search
from mgsim.solvers.kinked import Kinked, share_kinked

_MOST_CORNERS = 48
_FEW = 64
"""For so few replications, to narrow the work down takes longer than to do all of it."""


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
        self._curves = curves
        self._kinked = [unit for unit, curve in enumerate(curves) if curve.kinks]
        self._is_smooth = np.array([not curve.kinks for curve in curves], bool)
        if self._concave and self._kinked:
            raise InputError(
                "fuel_cost: a negative quadratic cannot be dispatched beside a fuel curve or an "
                "export_price above import_price; give that unit a fuel curve too"
            )

    def share(self, total_kw: Array, low_kw: Sequence[Values], high_kw: Sequence[Values]) -> Array:
        """The kW of each unit (rows) in each replication, at the least cost.

        `total_kw` is by replication, and is clipped if out of range. `low_kw` and `high_kw` hold
        each unit's limits, which are both 0 while it is off.
        """
        if not self._kinked:
            return self._share(total_kw, low_kw, high_kw, bends=False)
        bends = reduce(np.logical_or, (low_kw[u] != high_kw[u] for u in self._kinked), np.False_)
        if not bends.any() or bends.all():
            return self._share(total_kw, low_kw, high_kw, bool(bends.any()))
        # The branch and bound is slow, so it gets only the replications that need it.
        held_kw = [low_kw[u] if u in self._kinked else kw for u, kw in enumerate(high_kw)]
        output_kw = self._share(total_kw, low_kw, held_kw, False)
        places = np.flatnonzero(bends)
        their_low_kw = [in_replication(kw, places) for kw in low_kw]
        their_high_kw = [in_replication(kw, places) for kw in high_kw]
        output_kw[:, places] = self._share(total_kw[places], their_low_kw, their_high_kw, True)
        return output_kw

    def _share(
        self, total_kw: Array, low_kw: Sequence[Values], high_kw: Sequence[Values], bends: bool
    ) -> Array:
        """The same, given whether any unit with a kinked curve has a choice of output."""
        output_kw = np.empty((len(self._terms), len(total_kw)))
        convex = not (self._concave or bends)
        if convex and np.ndarray not in map(type, (*low_kw, *high_kw)):
            corners = corners_of(self._terms, tuple(map(float, low_kw)), tuple(map(float, high_kw)))
            first, last = _corners_spanned(corners[0], total_kw)
            look_up(corners, first, last, total_kw, output_kw)
        elif len(self._terms) == 1:
            np.minimum(np.maximum(total_kw, low_kw[0]), high_kw[0], out=output_kw[0])
        else:
            tables = patterns_of(self._terms, low_kw, high_kw) if convex else None
            if tables:
                look_up_each(*tables, total_kw, output_kw)
            else:
                self._search(total_kw, low_kw, high_kw, bends, output_kw)
        return output_kw

    def _search(
        self,
        total_kw: Array,
        low_kw: Sequence[Values],
        high_kw: Sequence[Values],
        bends: bool,
        output_kw: Array,
    ) -> None:
        """Write `output_kw` where no table serves, by solving each replication alone."""
        limits = np.empty((2, len(total_kw), len(self._terms)))
        for unit, (low, high) in enumerate(zip(low_kw, high_kw, strict=True)):
            limits[0, :, unit] = low
            limits[1, :, unit] = high
        if self._concave:
            pin_concave(self._linear, self._quadratic, limits[0], limits[1], total_kw)
        if bends:
            share_kinked(self._table, limits[0], limits[1], total_kw, output_kw)
        else:
            search(self._linear, self._quadratic, limits[0], limits[1], total_kw, output_kw)

    @cached_property
    def _table(self) -> Kinked:
        return Kinked.of(self._curves)

    def corners_kw(self, low_kw: Sequence[float], high_kw: Sequence[float]) -> Array:
        """The totals at which some unit meets a limit. A concave curve is taken as straight."""
        if self._kinked:  # Then any of the sums of their own corners can be one.
            sums_kw = np.zeros(1)
            for curve, low, high in zip(self._curves, low_kw, high_kw, strict=True):
                sums_kw = np.unique(np.add.outer(sums_kw, curve.corners_kw(low, high)))
                evenly = np.linspace(0, len(sums_kw) - 1, _MOST_CORNERS).round()
                sums_kw = sums_kw[np.unique(evenly).astype(int)]
            return sums_kw
        terms = tuple((linear, max(quadratic, 0.0)) for linear, quadratic in self._terms)
        return corners_of(terms, tuple(low_kw), tuple(high_kw))[0]

    def supply_kw(self, prices: Array, low_kw: Array, high_kw: Array) -> Array:
        """The total output at each price per kWh. A concave curve is taken as its chord."""
        supply_kw = np.zeros(prices.shape)
        terms = self._linear, self._quadratic
        add_supply(terms, self._is_smooth, low_kw, high_kw, prices.ravel(), supply_kw.ravel())
        for unit in self._kinked:
            curve = self._curves[unit]
            corners_kw = np.array(curve.corners_kw(low_kw[unit], high_kw[unit]))
            losses = curve.per_hour(0, corners_kw) - prices[..., None] * corners_kw
            supply_kw += corners_kw[losses.argmin(axis=-1)]
        return supply_kw

    def least_cost(self, total_kw: Array, low_kw: list[float], high_kw: list[float]) -> Array:
        """The `variable_cost` of each total, under limits that all of them share."""
        if self._concave or self._kinked:
            return self.variable_cost(self.share(total_kw, low_kw, high_kw))
        return cost_of_totals(*cost_pieces(self._terms, tuple(low_kw), tuple(high_kw)), total_kw)

    def variable_cost(self, output_kw: Array) -> Array:
        """Cost per hour of the outputs from `share`, without the fixed part."""
        unit_costs = self._linear[:, None] + self._quadratic[:, None] * output_kw
        cost = (unit_costs * output_kw).sum(axis=0)
        for unit in self._kinked:
            for kw, change in self._curves[unit].kinks:
                cost += change * np.maximum(output_kw[unit] - kw, 0)
        return cost


def _corners_spanned(corners_kw: Array, total_kw: Array) -> tuple[int, int]:
    """The first and last corner that any of the totals can lie beyond."""
    if len(total_kw) <= _FEW:
        return 0, len(corners_kw) - 1
    first, last = corners_kw[1:].searchsorted([total_kw.min(), total_kw.max()], "right")
    return first, last


@lru_cache(maxsize=4096)
def merit_order_of(curves: tuple[CostCurve, ...]) -> MeritOrder:
    """One object for the same `curves`, so that replications which have them are served at once."""
    return MeritOrder(curves)
