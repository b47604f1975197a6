"""A proved lower bound on the cost of a plan with tanks, by dynamic programming.

For any prices on the fuel, the least priced cost without tanks, less the worth of the rations, is
a lower bound (weak duality). The dynamic scheduler only estimates that least cost. Here every
simplification favours the plan, so that the result is a bound too:

- stored energy is rounded up to a grid, and any surplus may be thrown away;
- ramps and the down reserve are dropped, and every start is hot;
- tangents stand in for a quadratic cost.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.model import Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.battery_step import linear_energy_after
from mgsim.scheduling.cases import Case
from mgsim.scheduling.dynamic.fleet import Fleet
from mgsim.scheduling.dynamic.program import step_weights
from mgsim.scheduling.dynamic.supply import Member, line_terms, priced_members, trade_members
from mgsim.scheduling.rationing.prices import FuelPrices

_MOST_STATES = 32
_MOST_CELLS = 16_384
_MOST_WORK = 30_000_000
"""Steps × states × cells, which takes a few seconds."""
_TANGENTS = 4
_NOISE = 1e-6
"""In kW or in cells. A limit is given this much room, so that rounding cuts off no plan."""


class _Convex(NamedTuple):
    """A convex cost per hour, which is straight between some outputs."""

    knots_kw: Array
    costs: Array


def lower_bound(window: Window, prices: FuelPrices) -> float:
    """An objective below which no plan of the `window` meets all its aims, from any fuel `prices`.

    It is minus infinity for equipment that this method does not cover.
    """
    if len(window.all_batteries) != 1 or window.other_equipment:
        return -math.inf
    (battery,) = window.all_batteries
    if not battery.charge_kw or battery.max_kwh == battery.min_kwh or battery.converter:
        return -math.inf
    hot = tuple(
        unit.model_copy(update={"start_cost": min(map(unit.cost_of_start, (0.0, math.inf)))})
        for unit in window.generators
    )
    relaxed = window.model_copy(update={"generators": hot})
    fleet = Fleet.exact(relaxed, _MOST_STATES) or Fleet.reduced(relaxed)
    if len(fleet.patterns) < 2 ** sum(not unit.must_run for unit in hot):
        return -math.inf  # A priority order leaves out some commitments.
    least = _Relaxation(relaxed, fleet, prices.by_step_and_unit).least_cost()
    return least - prices.worth_of_rations if math.isfinite(least) else -math.inf


class _Relaxation:
    """Bellman's equation on a grid of energy. Its values never rise with the stored energy."""

    def __init__(self, window: Window, fleet: Fleet, fuel_prices: Array) -> None:
        self._window = window
        self._fleet = fleet
        self._fuel_prices = fuel_prices
        self._case = Case.forecast(window)
        self._line = line_terms(window)
        self._weights = step_weights(window)
        (self._battery,) = window.all_batteries
        self._storage = self._battery.over(window.step_h)
        cells = _MOST_WORK // (window.steps * len(fleet.pattern_of))
        cells = min(max(cells, 1), _MOST_CELLS)
        self._cell_kwh = (self._battery.max_kwh - self._battery.min_kwh) / cells
        nodes_kwh = self._battery.min_kwh + self._cell_kwh * np.arange(cells + 1)
        left_kwh = linear_energy_after(self._storage, nodes_kwh, 0.0, 0.0)
        self._left = self._node_above(left_kwh)
        """By node: that from which a step's power counts. Self-discharge can make it negative."""

    def _node_above(self, energy_kwh: Array | float) -> Array:
        return np.ceil((energy_kwh - self._battery.min_kwh) / self._cell_kwh - _NOISE).astype(int)

    def least_cost(self) -> float:
        """From the window's initial state to its end."""
        fleet = self._fleet
        values = np.zeros((len(fleet.pattern_of), len(self._left)))  # By state and node.
        for t in reversed(range(self._window.steps)):
            if t in self._window.final_steps:
                values[:, : max(self._node_above(self._battery.target_kwh), 0)] = np.inf
            committed = np.empty_like(values)
            for pattern, running in enumerate(fleet.patterns):
                states = fleet.pattern_of == pattern
                committed[states] = self._through_step(t, running, values[states])
            start_costs = np.where(fleet.successors < 0, np.inf, fleet.start_costs)
            start_costs = self._weights[t] * start_costs[:, :, None]
            values = (start_costs + committed[fleet.successors]).min(axis=1)
        node = self._node_above(self._battery.initial_kwh)
        return float(values[fleet.initial_state(self._window), node])

    def _through_step(self, t: int, running: Flags, values: Array) -> Array:
        """The least cost from the start of step `t` with some units `running`, by state and node.

        `values` is that from the step's end.
        """
        window = self._window
        units = priced_members(window, self._fuel_prices[t].tolist())
        members = [unit for unit, on in zip(units, running, strict=True) if on]
        largest_kw = max((member.high_kw for member in members), default=0.0)
        largest_kw = max(largest_kw - sum(unit.standby_kw for unit in window.generators), 0.0)
        members += trade_members(*self._line[t])
        reserve_kw = self._case.required.up_kw[t] + window.reserve.n_minus_1 * largest_kw
        spare_kw = sum(member.high_kw for member in members) - reserve_kw
        most_kw = spare_kw if window.reserve.storage == "none" else math.inf

        first_node = self._left[0]
        least = np.full((len(values), len(self._left) - first_node), np.inf)
        owed_kw = self._case.net_kw[t] - spare_kw - _NOISE  # By the battery, as power or reserve.
        if owed_kw <= self._storage.discharge_kw:
            for sections in product(*map(_convex_sections, members)):
                gains, costs = self._price_of_gains(t, _combined(sections), most_kw)
                _lower_to_best_move(least, first_node, values, gains, costs)
        by_node = least[:, self._left - first_node]
        if window.reserve.storage_in_step == "energy" and owed_kw > 0:
            stock_kw = self._left * self._cell_kwh * self._storage.discharge_kw_per_kwh
            by_node[:, stock_kw < owed_kw] = np.inf
        return by_node

    def _price_of_gains(self, t: int, supply: _Convex, most_kw: float) -> tuple[Array, Array]:
        """The cells that the battery can gain in step `t`, and what the step then costs.

        The cost is straight between these points, and rises. They are empty if the `supply`, of
        at most `most_kw`, cannot meet the demand.
        """
        storage = self._storage
        net_kw = self._case.net_kw[t]
        low_kw = max(supply.knots_kw[0], net_kw - storage.discharge_kw)
        high_kw = min(supply.knots_kw[-1], most_kw)
        if low_kw > high_kw + _NOISE:
            return np.empty(0), np.empty(0)
        corners_kw = np.append(supply.knots_kw, [net_kw, net_kw + storage.charge_kw])
        outputs_kw = np.unique(corners_kw.clip(low_kw, high_kw))
        charge_kw = (outputs_kw - net_kw).clip(0, storage.charge_kw)
        discharge_kw = (net_kw - outputs_kw).clip(0)
        gains = linear_energy_after(storage, 0.0, charge_kw, discharge_kw) / self._cell_kwh
        per_hour = np.interp(outputs_kw, *supply)
        per_hour += self._window.objective_price(self._battery) * discharge_kw
        costs = self._weights[t] * self._window.step_h * per_hour
        cheapest = costs.argmin()  # To gain less than that saves nothing.
        return gains[cheapest:], costs[cheapest:]


def _lower_to_best_move(
    least: Array, first_node: int, values: Array, gains: Array, costs: Array
) -> None:
    """least[m] = min(least[m], min over whole n of (cost of gaining n + values[m + n + 1])).

    A gain of a little more than n cells is rounded up to n + 1. The columns of `least` begin at
    m = `first_node`. Along a straight piece of the cost, the minimum is that of a sliding window.
    """
    if not len(gains):
        return
    top = values.shape[1] - 1
    longest = top - first_node  # No move beyond this many cells, up or down, changes anything.
    at_first = min(math.floor(gains[0] + _NOISE), longest)
    # Each piece has its least and most n, its cost at n = 0, and its slope.
    pieces = [(at_first, at_first, costs[0], 0.0)]
    for (low, low_cost), (high, high_cost) in pairwise(zip(gains, costs, strict=True)):
        if high - low > _NOISE:
            slope = (high_cost - low_cost) / (high - low)
            fewest = max(math.ceil(low), -longest - 1)
            most = min(math.floor(high + _NOISE), longest)
            pieces.append((fewest, most, low_cost - slope * low, slope))
    starts = np.arange(first_node, top + 1)
    for fewest, most, intercept, slope in pieces:
        if fewest > most:
            continue
        ends = np.arange(first_node + fewest + 1, top + most + 2)
        tilted = values.take(ends, axis=1, mode="clip") + np.where(ends < 0, np.inf, slope * ends)
        width = most - fewest + 1
        best = scipy.ndimage.minimum_filter1d(tilted, width, origin=-(width // 2))
        np.minimum(least, best[:, : len(starts)] + (intercept - slope * (starts + 1)), out=least)


def _convex_sections(member: Member) -> list[_Convex]:
    """A member's cost, or something just below it, cut at its concave kinks."""
    curve, low_kw, high_kw = member
    if curve.quadratic > 0:
        knots_kw = np.linspace(low_kw, high_kw, _TANGENTS + 1)
        # A chord lies this far above the tangent at its middle.
        sag = curve.quadratic * (knots_kw[1] - knots_kw[0]) ** 2 / 4
        return [_Convex(knots_kw, curve.per_hour(1, knots_kw) - sag)]
    concave_kw = [kw for kw, change in curve.kinks if change < 0 and low_kw < kw < high_kw]
    sections = []
    for start_kw, stop_kw in pairwise([low_kw, *concave_kw, high_kw]):
        knots_kw = np.array(curve.corners_kw(start_kw, stop_kw))
        sections.append(_Convex(knots_kw, curve.per_hour(1, knots_kw)))
    return sections


def _combined(sections: Sequence[_Convex]) -> _Convex:
    """The least cost of their total: all begin at their least, and the flattest piece goes next."""
    widths_kw = np.concatenate([np.diff(section.knots_kw) for section in sections])
    rises = np.concatenate([np.diff(section.costs) for section in sections])
    rises = rises[widths_kw > 0]
    widths_kw = widths_kw[widths_kw > 0]
    order = np.argsort(rises / widths_kw)
    least_kw = sum(section.knots_kw[0] for section in sections)
    least_cost = sum(section.costs[0] for section in sections)
    return _Convex(np.cumsum([least_kw, *widths_kw[order]]), np.cumsum([least_cost, *rises[order]]))
