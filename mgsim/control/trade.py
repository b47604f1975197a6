"""The grid connection as three more units in the merit order."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario, Schedule
from mgsim.model.costs import CostCurve
from mgsim.model.spec import Array, Values


class Trade(NamedTuple):
    """The cost of trading is linear but for two corners: at zero, and at the planned trade."""

    edges_kw: Array
    """By step: the export limit, the two corners, and the import limit."""
    prices: Array
    """By step: the rising price of a kWh in each of the three pieces between them."""
    curves: list[list[CostCurve]]
    """By step and piece. Where the prices do not rise, the first piece spans the whole line."""

    @classmethod
    def of(cls, window: Scenario, plan: Schedule | None) -> "Trade":
        assert window.grid
        low_kw, high_kw = window.line_kw()
        buy, sell = window.trade_prices()
        planned_kw = np.zeros(window.steps)
        penalty = 0.0
        if plan:
            planned_kw = plan.power_kw[window.grid.name].clip(low_kw, high_kw)
            penalty = window.grid.imbalance_cost_per_kwh
        edges_kw = [low_kw, planned_kw.clip(max=0), planned_kw.clip(0), high_kw]
        between = np.where(planned_kw > 0, buy - penalty, sell + penalty)
        prices = [sell - penalty, between, buy + penalty]
        trade = cls(np.column_stack(edges_kw), np.column_stack(prices), [])
        for edges, own in zip(trade.edges_kw, trade.prices, strict=True):
            trade.curves.append([CostCurve(0, price, 0) for price in own.tolist()])
            if (np.diff(own[np.diff(edges) > 0]) < 0).any():
                corners_kw, first = np.unique(edges, return_index=True)
                costs = np.cumsum([0, *(own * np.diff(edges))])[first]
                trade.curves[-1][0] = CostCurve.through(corners_kw.tolist(), costs)
                own[:] = costs[-1] / np.ptp(edges)
                edges[1:] = edges[-1]
        return trade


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
