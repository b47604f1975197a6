"""What the generators and the grid cost together, as a piecewise linear curve of their output."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mgsim.compiler import inlined
from mgsim.model import Scenario, Window
from mgsim.model.billing import planned_peaks
from mgsim.model.costs import CostCurve
from mgsim.model.penalties import price_above_target
from mgsim.model.spec import Array, Flags, Integers
from mgsim.solvers.merit_order import MeritOrder

_PIECES = 16
"""Into how many even pieces the whole range is cut, besides at its corners."""


class Member(NamedTuple):
    """A running unit, or one direction of trade."""

    curve: CostCurve
    low_kw: float
    high_kw: float


_IDLE = Member(CostCurve(0, 0, 0), 0.0, 0.0)


class Supply(NamedTuple):
    """The least cost of each total output, which is straight between knots.

    Every field is by condition, which is a set of prices and outages, and then by pattern of
    running units.
    """

    knots_kw: Array
    """The total output at each knot. The last is repeated to fill the row."""
    costs: Array
    """Of a step, at each knot."""
    counts: Integers
    """How many knots there are without the repeats."""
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
        """The curves for some cases, and the condition of each case.

        Args:
            scenario: Whose generators and grid supply.
            patterns: By pattern and generator: whether it runs.
            steps: Each case's step.
            out: By case: which generators, and last whether the grid, are out of service.
            planning: Whether `reserve_cost_per_kw` counts, as it does only in a plan.
            always_cut: Whether straight costs are cut too, for a search that tries only knots.
        """
        line = tiered_line_terms(scenario, planning=planning)[steps] * ~out[:, -1:]
        distinct, conditions = _distinct_rows(np.hstack([line, out[:, :-1]]))
        units = unit_members(scenario, planning)
        curves = []
        for row in distinct:
            trade = tiered_trade_members(row[: line.shape[1]])
            lost = row[line.shape[1] :]
            for running in (patterns & np.logical_not(lost)).tolist():
                curves.append(_curve((*_running(units, running), *trade), always_cut, len(trade)))
        return cls._stacked(curves, len(patterns), scenario.step_h), conditions

    @classmethod
    def with_fuel_prices(
        cls, scenario: Scenario, patterns: Flags, fuel_prices: Array
    ) -> tuple[Self, Integers]:
        """The curves for a plan of a `scenario`, and the condition of each step.

        `fuel_prices` is what a litre costs on top of its own price, by step and generator.
        """
        distinct, conditions = _distinct_rows(np.hstack([line_terms(scenario), fuel_prices]))
        curves = []
        for low_kw, high_kw, buy, sell, *prices in distinct:
            units = priced_members(scenario, prices)
            trade = trade_members(low_kw, high_kw, buy, sell)
            for running in patterns.tolist():
                curves.append(_curve((*_running(units, running), *trade), True, len(trade)))
        return cls._stacked(curves, len(patterns), scenario.step_h), conditions

    @classmethod
    def _stacked(cls, curves: Sequence[Array], patterns: int, step_h: float) -> Self:
        counts = np.array([len(curve) for curve in curves])
        places = np.arange(counts.max())
        rows = np.array([curve[np.minimum(places, len(curve) - 1)] for curve in curves])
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
        """Share out each step's `total_kw`, given its condition in `rows` and its pattern.

        Returns:
            By step: the kW of each generator, and then of the trade.
        """
        knots_kw = self.knots_kw[rows, patterns]
        outputs_kw = self.outputs_kw[rows, patterns]
        spans_kw = np.maximum(np.diff(knots_kw), 1e-300)
        passed = (total_kw[:, None] - knots_kw[:, :-1]).clip(0, spans_kw) / spans_kw
        return outputs_kw[:, 0] + np.einsum("tk,tkm->tm", passed, np.diff(outputs_kw, axis=1))


def exact_outputs_kw(
    scenario: Scenario, commitment: Mapping[str, Flags], power_kw: Mapping[str, Array]
) -> dict[str, Array]:
    """The kW of the generators and the grid in a plan, with their total shared anew.

    That is needed where curves have kinks, since outputs then jump between two knots. Without
    kinks the result is empty.
    """
    line = line_terms(scenario)
    _, _, buy, sell = line.T
    units = unit_members(scenario, planning=True)
    has_kinks = any(unit.curve.kinks for unit in units) or (sell > buy).any()
    if not has_kinks:
        return {}
    names = list(commitment)
    if scenario.grid:
        names.append(scenario.grid.name)
    outputs_kw = []
    for t, terms in enumerate(tiered_line_terms(scenario, planning=True).tolist()):
        running = _running(units, [on[t] for on in commitment.values()])
        curves, low_kw, high_kw = zip(*running, *tiered_trade_members(terms), strict=True)
        total_kw = np.array([sum(power_kw[name][t] for name in names)])
        shared_kw = MeritOrder(curves).share(total_kw, low_kw, high_kw)[:, 0]
        outputs_kw.append([*shared_kw[: len(running)], shared_kw[len(running) :].sum()])
    return dict(zip(names, np.transpose(outputs_kw), strict=False))


def line_terms(scenario: Scenario) -> Array:
    """By step: the grid's least and most kW, and its prices to buy and sell. An island has 0."""
    if not scenario.grid:
        return np.zeros((scenario.steps, 4))
    return np.array([*scenario.line_kw(), *scenario.trade_prices()]).T


def trade_members(low_kw: float, high_kw: float, buy: float, sell: float) -> tuple[Member, Member]:
    """Selling and buying on one step's `line_terms`, or both as one if they would pay at once."""
    if sell > buy:
        kink = (0.0, buy - sell)
        return Member(CostCurve(0, sell, 0, (kink,)), low_kw, high_kw), _IDLE
    return Member(CostCurve(0, sell, 0), low_kw, 0.0), Member(CostCurve(0, buy, 0), 0.0, high_kw)


def import_tiers(scenario: Scenario, *, planning: bool) -> Array:
    """By step and tier: an import in kW, and by how much each kWh above it counts as dearer.

    One tier is `import_target_kw`. In `planning` under a demand charge, another is the peak that is
    paid for, or the window's `trial_peak_kw`.
    """
    grid = scenario.grid
    tiers = []
    if grid and grid.import_target_kw is not None:
        price = price_above_target(scenario, may_shed=not planning)
        tiers.append(np.tile([grid.import_target_kw, price], (scenario.steps, 1)))
    if planning and isinstance(scenario, Window) and scenario.weighs_peaks:
        tier = np.empty((scenario.steps, 2))
        for peak in planned_peaks(scenario):
            trial_kw = scenario.trial_peak_kw if peak.steps.start < scenario.kept else 0.0
            tier[peak.steps] = max(peak.paid_kw, trial_kw), peak.price_per_kw / scenario.step_h
        tiers.append(tier)
    return np.stack(tiers, axis=1) if tiers else np.zeros((scenario.steps, 0, 2))


def tiered_line_terms(scenario: Scenario, *, planning: bool) -> Array:
    """By step: the `line_terms`, and then the kW and the price of each of the `import_tiers`."""
    tiers = import_tiers(scenario, planning=planning)
    return np.hstack([line_terms(scenario), tiers.reshape(scenario.steps, -1)])


def tiered_trade_members(terms: Sequence[float]) -> list[Member]:
    """For a step's `tiered_line_terms`: the `trade_members` below all tiers, and one for each."""
    low_kw, high_kw, buy, sell, *more = terms
    tiers = sorted(zip(more[::2], more[1::2], strict=True))
    edges_kw = [*(min(beyond_kw, high_kw) for beyond_kw, _ in tiers), high_kw]
    members = list(trade_members(low_kw, edges_kw[0], buy, sell))
    price = buy
    for (_, surcharge), (from_kw, to_kw) in zip(tiers, pairwise(edges_kw), strict=True):
        price += surcharge
        # Below the price of a sale, it would pay to buy and sell at once.
        members.append(Member(CostCurve(0, max(price, sell), 0), 0.0, to_kw - from_kw))
    return members


def unit_members(scenario: Scenario, planning: bool) -> list[Member]:
    """The generators of a `scenario`. In `planning`, their curves hold the cost of headroom."""
    pays_reserve = planning and scenario.operation.objective == "cost"
    members = []
    for unit in scenario.generators:
        fixed, linear, quadratic, kinks = scenario.objective_curve(unit)
        price = unit.reserve_cost_per_kw if pays_reserve else 0.0
        curve = CostCurve(fixed + price * unit.max_kw, linear - price, quadratic, kinks)
        members.append(Member(curve, unit.min_kw, unit.max_kw))
    return members


def priced_members(scenario: Scenario, fuel_prices: Sequence[float]) -> list[Member]:
    """The generators in a plan, if each pays its entry of `fuel_prices` more for a litre."""
    members = unit_members(scenario, planning=True)
    for index, price in enumerate(fuel_prices):
        if not price:
            continue
        own = members[index].curve
        more = scenario.generators[index].burn.priced(price, 0.0)
        changes = dict(own.kinks)
        for kw, change in more.kinks:
            changes[kw] = changes.get(kw, 0.0) + change
        kinks = tuple(sorted(changes.items()))
        curve = CostCurve(own.fixed + more.fixed, own.linear + more.linear, 0.0, kinks)
        members[index] = members[index]._replace(curve=curve)
    return members


def _running(units: Sequence[Member], running: Sequence[bool]) -> list[Member]:
    return [unit if on else _IDLE for unit, on in zip(units, running, strict=True)]


def _distinct_rows(table: Array) -> tuple[list[tuple[float, ...]], Integers]:
    """The distinct rows as they first appear, and the place of each row among them."""
    places: dict[tuple[float, ...], int] = {}
    found = [places.setdefault(tuple(row), len(places)) for row in table.tolist()]
    return list(places), np.array(found)


@lru_cache(maxsize=4096)
def _curve(members: tuple[Member, ...], always_cut: bool, traders: int) -> Array:
    """By knot: the total, its cost per hour, and each output. The last `traders` are the trade."""
    curves, low_kw, high_kw = zip(*members, strict=True)
    order = MeritOrder(curves)
    knots_kw = order.corners_kw(low_kw, high_kw)
    if always_cut or any(curve.quadratic or curve.kinks for curve in curves):
        pieces = _PIECES if always_cut else _PIECES // 2
        knots_kw = np.union1d(knots_kw, np.linspace(knots_kw[0], knots_kw[-1], pieces + 1))
    outputs_kw = order.share(knots_kw, low_kw, high_kw)
    costs = order.variable_cost(outputs_kw) + sum(curve.fixed for curve in curves)
    return np.vstack([knots_kw, costs, outputs_kw[:-traders], outputs_kw[-traders:].sum(axis=0)]).T


@inlined
def output_kw(knots_kw: Array, cheapest_kw: float, rest_kw: float, room_kw: float) -> float:
    """The best total output, where the battery leaves `rest_kw` of the demand.

    It is `cheapest_kw`, held between `rest_kw` and that plus the `room_kw` to curtail, and then
    between the first and last of the `knots_kw`.
    """
    balancing_kw = min(max(cheapest_kw, rest_kw), rest_kw + room_kw)
    return min(max(balancing_kw, knots_kw[0]), knots_kw[-1])


@inlined
def cost_at(knots_kw: Array, costs: Array, total_kw: float) -> float:
    """Linear interpolation of the `costs` at a `total_kw` that lies within the `knots_kw`."""
    knot = 0
    while total_kw > knots_kw[knot]:
        knot += 1
    if total_kw == knots_kw[knot]:
        return costs[knot]
    back = (knots_kw[knot] - total_kw) / (knots_kw[knot] - knots_kw[knot - 1])
    return costs[knot] + back * (costs[knot - 1] - costs[knot])
