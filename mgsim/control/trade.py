"""The grid connection as three more units in the merit order, or four if imports have a cap."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mgsim.model import Schedule, Window
from mgsim.model.billing import billed_peaks, planned_peaks
from mgsim.model.costs import CostCurve
from mgsim.model.penalties import price_above_target
from mgsim.model.spec import Array, Values

CAPPED_PIECES = 4


class Trade(NamedTuple):
    """The cost of trading is linear but for two corners: at zero, and at the planned trade."""

    edges_kw: Array
    """By step: the export limit, the two corners, any cap, and the import limit."""
    prices: Array
    """By step: the rising price of a kWh in each of the pieces between them."""
    curves: list[list[CostCurve]]
    """By step and piece. Where the prices do not rise, the first piece spans all up to any cap."""
    target_kw: Array
    """By step: `import_target_kw`, or more if the plan needs it, and at most the line's limit."""

    @classmethod
    def of(cls, window: Window, plan: Schedule | None) -> "Trade":
        assert window.grid
        low_kw, high_kw = window.line_kw()
        buy, sell = window.trade_prices()
        planned_kw = np.zeros(window.steps)
        penalty = 0.0
        if plan:
            planned_kw = plan.power_kw[window.grid.name].clip(low_kw, high_kw)
            penalty = window.grid.imbalance_cost_per_kwh
        target_kw = high_kw
        if window.grid.import_target_kw is not None:
            target_kw = np.clip(window.grid.import_target_kw, planned_kw, high_kw)
        keeps_peak = plan is not None and window.weighs_peaks
        cap_kw = np.minimum(target_kw, _paid_kw(window, planned_kw)) if keeps_peak else target_kw
        edges_kw = [low_kw, planned_kw.clip(max=0), planned_kw.clip(0), cap_kw]
        between = np.where(planned_kw > 0, buy - penalty, sell + penalty)
        prices = [sell - penalty, between, buy + penalty]
        trade = cls(np.column_stack(edges_kw), np.column_stack(prices), [], target_kw)
        for edges, own in zip(trade.edges_kw, trade.prices, strict=True):
            trade.curves.append([CostCurve(0, price, 0) for price in own.tolist()])
            if (np.diff(own[np.diff(edges) > 0]) < 0).any():
                corners_kw, first = np.unique(edges, return_index=True)
                costs = np.cumsum([0, *(own * np.diff(edges))])[first]
                trade.curves[-1][0] = CostCurve.through(corners_kw.tolist(), costs)
                own[:] = costs[-1] / np.ptp(edges)
                edges[1:] = edges[-1]
        if window.grid.import_target_kw is None and not keeps_peak:
            return trade
        # Below the price of a sale, it would pay to buy and sell at once.
        return trade._with_last_piece(high_kw, np.maximum(buy + _surcharge(window), sell) + penalty)

    def _with_last_piece(self, high_kw: Array, prices: Array) -> "Trade":
        last = [CostCurve(0, price, 0) for price in prices.tolist()]
        return self._replace(
            edges_kw=np.column_stack([self.edges_kw, high_kw]),
            prices=np.column_stack([self.prices, prices]),
            curves=[[*own, curve] for own, curve in zip(self.curves, last, strict=True)],
        )


def _paid_kw(window: Window, planned_kw: Array) -> Array:
    """By step: the peak whose demand charge the plan pays."""
    paid_kw = np.zeros(window.steps)
    for peak in planned_peaks(window):
        paid_kw[peak.steps] = planned_kw[peak.steps].max()
    for month in billed_peaks(window):
        paid_kw[month.steps] = np.maximum.accumulate(paid_kw[month.steps].clip(month.paid_kw))
    return paid_kw


def _surcharge(window: Window) -> Array:
    """By step: what a kWh above the cap counts for, besides its price."""
    assert window.grid
    surcharge = np.full(window.steps, price_above_target(window, may_shed=True))
    if window.grid.import_target_kw is None:
        for month in billed_peaks(window):
            one_step_alone = month.price_per_kw / window.step_h
            surcharge[month.steps] = surcharge[month.steps].clip(max=one_step_alone)
    return surcharge


def pieces(
    edges_kw: Iterable[Values], low_kw: Values, high_kw: Values
) -> list[tuple[Array, Array]]:
    """The limits of the pieces between some edges, when the line has `low_kw` and `high_kw`.

    The pieces' powers add up to the trade.
    """
    limits = []
    for piece, (start_kw, end_kw) in enumerate(pairwise(edges_kw)):
        base_kw = start_kw if piece else 0.0
        low = np.clip(low_kw, start_kw, end_kw) - base_kw
        high = np.clip(high_kw, start_kw, end_kw) - base_kw
        limits.append((low, high))
    return limits
