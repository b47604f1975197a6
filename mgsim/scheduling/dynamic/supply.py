"""What the generators and the grid cost together, as a piecewise linear curve of their output."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from mgsim.compiler import inlined
from mgsim.model import Scenario
from mgsim.model.costs import CostCurve
from mgsim.model.spec import Array, Flags, Integers
from mgsim.solvers.merit_order import MeritOrder

_PIECES = 16
"""Into which the whole range is cut besides its corners."""

Member = tuple[CostCurve, float, float]
"""A cost curve, and the least and most power."""
_IDLE = CostCurve(0, 0, 0), 0.0, 0.0


class Supply(NamedTuple):
    """By condition of prices and outages, and by pattern of running units."""

    knots_kw: Array
    """The last is repeated to fill the row."""
    costs: Array
    """Of a step, at each knot."""
    counts: Integers
    cheapest_kw: Array
    """The knot that costs least. It is not the first if the grid pays for what is taken."""
    largest_kw: Array
    """The most that any one of them can give."""
    outputs_kw: Array
    """At each knot: of each generator, and then the trade."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        patterns: Flags,
        steps: Integers,
        out: Flags,
        *,
        planning: bool,
        always_cut: bool = True,
    ) -> tuple[Self, Integers]:
        """For some cases, and the condition of each.

        Args:
            steps: Each case's step.
            out: By case: which generators, and last whether the grid, are out of service.
            planning: Whether `reserve_cost_per_kw` counts, as it does only in a plan.
            always_cut: Whether straight costs are cut too, for a search that tries only knots.
        """
        line = np.zeros((len(steps), 4))
        if scenario.grid:
            line = np.array([*scenario.line_kw(), *scenario.trade_prices()]).T[steps] * ~out[:, -1:]
        known: dict[tuple[float, ...], int] = {}
        cases = map(tuple, np.hstack([line, out[:, :-1]]).tolist())
        rows = np.array([known.setdefault(case, len(known)) for case in cases])
        units = _units(scenario, planning)
        curves = []
        for low_kw, high_kw, buy, sell, *lost in known:
            trade = _trade(low_kw, high_kw, buy, sell)
            for running in (patterns & np.logical_not(lost)).tolist():
                members = (unit if on else _IDLE for unit, on in zip(units, running, strict=True))
                curves.append(_curve((*members, *trade), always_cut))
        return cls._stacked(curves, len(patterns), scenario.step_h), rows

    @classmethod
    def _stacked(cls, curves: Sequence[Array], patterns: int, step_h: float) -> Self:
        counts = np.array([len(curve) for curve in curves])
        rows = np.array([c[np.minimum(np.arange(counts.max()), len(c) - 1)] for c in curves])
        rows = rows.reshape(-1, patterns, *rows.shape[1:])
        knots_kw = rows[..., 0].copy()
        costs = step_h * rows[..., 1]
        outputs_kw = rows[..., 2:]
        cheapest_kw = np.take_along_axis(knots_kw, costs.argmin(axis=2, keepdims=True), 2)[..., 0]
        largest_kw = outputs_kw[:, :, -1].max(axis=2)
        return cls(
            knots_kw,
            costs,
            counts.reshape(-1, patterns),
            cheapest_kw,
            largest_kw,
            outputs_kw.copy(),
        )

    def shared(self, rows: Integers, patterns: Integers, total_kw: Array) -> Array:
        """For each step (rows): the output of each generator, and then the trade."""
        knots_kw = self.knots_kw[rows, patterns]
        outputs_kw = self.outputs_kw[rows, patterns]
        spans_kw = np.maximum(np.diff(knots_kw), 1e-300)
        passed = (total_kw[:, None] - knots_kw[:, :-1]).clip(0, spans_kw) / spans_kw
        return outputs_kw[:, 0] + np.einsum("tk,tkm->tm", passed, np.diff(outputs_kw, axis=1))


def exact_outputs_kw(
    scenario: Scenario, commitment: Mapping[str, Flags], power_kw: Mapping[str, Array]
) -> dict[str, Array]:
    """A plan's total shared anew, if curves have kinks: then outputs jump between two knots."""
    names = list(commitment)
    line = np.zeros((scenario.steps, 4))
    if scenario.grid:
        names.append(scenario.grid.name)
        line = np.array([*scenario.line_kw(), *scenario.trade_prices()]).T
    units = _units(scenario, planning=True)
    outputs_kw = []
    if not (any(curve.kinks for curve, *_ in units) or (line[:, 3] > line[:, 2]).any()):
        return {}
    for t, terms in enumerate(line.tolist()):
        running = (u if on[t] else _IDLE for u, on in zip(units, commitment.values(), strict=True))
        curves, *limits_kw = zip(*running, *_trade(*terms), strict=True)
        total_kw = np.array([sum(power_kw[name][t] for name in names)])
        *own_kw, sold_kw, bought_kw = MeritOrder(curves).share(total_kw, *limits_kw)[:, 0]
        outputs_kw.append([*own_kw, sold_kw + bought_kw])
    return dict(zip(names, np.transpose(outputs_kw), strict=False))


def _trade(low_kw: float, high_kw: float, buy: float, sell: float) -> tuple[Member, Member]:
    """Selling and buying, or both as one if apart they would be done at once."""
    if sell > buy:
        return (CostCurve(0, sell, 0, ((0.0, buy - sell),)), low_kw, high_kw), _IDLE
    return (CostCurve(0, sell, 0), low_kw, 0.0), (CostCurve(0, buy, 0), 0.0, high_kw)


def _units(scenario: Scenario, planning: bool) -> list[Member]:
    members = []
    for unit in scenario.generators:
        fixed, linear, quadratic, kinks = scenario.objective_curve(unit)
        price = unit.reserve_cost_per_kw * (planning and scenario.operation.objective == "cost")
        curve = CostCurve(fixed + price * unit.max_kw, linear - price, quadratic, kinks)
        members.append((curve, unit.min_kw, unit.max_kw))
    return members


@lru_cache(maxsize=4096)
def _curve(members: tuple[Member, ...], always_cut: bool) -> Array:
    """By knot: the total, its cost per hour, and each output. The trade is the last two."""
    curves, low_kw, high_kw = zip(*members, strict=True)
    order = MeritOrder(curves)
    knots_kw = order.corners_kw(low_kw, high_kw)
    if always_cut or any(curve.quadratic or curve.kinks for curve in curves):
        pieces = _PIECES if always_cut else _PIECES // 2
        knots_kw = np.union1d(knots_kw, np.linspace(knots_kw[0], knots_kw[-1], pieces + 1))
    outputs_kw = order.share(knots_kw, low_kw, high_kw)
    costs = order.variable_cost(outputs_kw) + sum(curve.fixed for curve in curves)
    return np.vstack([knots_kw, costs, outputs_kw[:-2], outputs_kw[-2:].sum(axis=0)]).T


@inlined
def output_kw(knots_kw: Array, cheapest_kw: float, rest_kw: float, room_kw: float) -> float:
    """The best output for what the battery leaves of the demand, given the room to curtail."""
    return min(max(min(max(cheapest_kw, rest_kw), rest_kw + room_kw), knots_kw[0]), knots_kw[-1])


@inlined
def cost_at(knots_kw: Array, costs: Array, total_kw: float) -> float:
    knot = 0
    while total_kw > knots_kw[knot]:
        knot += 1
    if total_kw == knots_kw[knot]:
        return costs[knot]
    back = (knots_kw[knot] - total_kw) / (knots_kw[knot] - knots_kw[knot - 1])
    return costs[knot] + back * (costs[knot - 1] - costs[knot])
