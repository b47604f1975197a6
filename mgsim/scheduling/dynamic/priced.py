"""Bounds on the cost-to-go that know of the cumulative reserve, by Lagrangian relaxation.

The plain backward pass stops every unit that the demand does not need, and so it overvalues stored
energy where units have to run for their headroom anyway. Here it is repeated with a reward for up
reserve, at several prices λ. The windows that end with the last step T of a plan's interval still
claim some energy, so at every price

    the cost-to-go ≥ min (cost − λ · (the headroom up to T + the stock after T)) + λ · claim
"""

from typing import NamedTuple, Self

import numpy as np

from mgsim.compiler import in_place, inlined, kernel
from mgsim.model import Window
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import compiled_after_self_discharge, power_taking
from mgsim.scheduling.dynamic.problem import Problem
from mgsim.scheduling.dynamic.recursion import EDGES, Options, write_options
from mgsim.scheduling.dynamic.step_cost import MOST_EXTRA_CORNERS, StepCase, step_case
from mgsim.uncertainty.cumulative import WindowNeeds, intervals

UP = 0
DOWN = 1

_MOST_PRICES = 8
_PRICE_RATIO = 0.75
_DEAREST = 1.25
"""The highest price, over the dearest kWh of headroom from units at their least output."""


class Bounds(NamedTuple):
    """What the priced backward pass gives."""

    prices: Array
    """Of a kWh of up reserve. The first is 0."""
    last_steps: Integers
    """By step: the last step T of the interval in which the next step lies."""
    values: Array
    """By step, state, level and price: the least of the cost less the reward, after that step."""

    @classmethod
    def of(cls, window: Window, problem: Problem, needs: WindowNeeds, most_values: int) -> Self:
        """For the `problem` and the `needs` of a `window`, in a table of about `most_values`."""
        each = window.steps * len(problem.pattern_of) * (problem.levels.top + 1)
        prices = _prices(problem, needs, min(max(most_values // each, 1), _MOST_PRICES))
        last_steps = np.full(window.steps, window.steps - 1)
        for steps in intervals(window):
            last_steps[max(steps.start - 1, 0) : steps.stop - 1] = steps.stop - 1
        return cls(prices, last_steps, _backward(problem, needs, prices, last_steps))


def _prices(problem: Problem, needs: WindowNeeds, count: int) -> Array:
    """0, and a geometric series of what headroom may cost."""
    supply = problem.supply
    # The first pattern has no unit on that could be off.
    added_kwh = needs.step_h * (supply.knots_kw[:, 1:, -1] - supply.knots_kw[:, :1, -1])
    added_cost = supply.costs[:, 1:, 0] - supply.costs[:, :1, 0]
    dearest = (added_cost / np.maximum(added_kwh, 1e-300))[added_kwh > 0].max(initial=0.0)
    if not dearest or not needs.energy_kwh[UP].any():
        return np.zeros(1)
    # Fewer prices span the same range, each in the middle of its share.
    shares = (np.arange(count - 1) + 0.5) / max(count - 1, 1)
    exponents = (_MOST_PRICES - 1) * shares - 0.5
    series = _DEAREST * dearest / needs.round_trip * _PRICE_RATIO**exponents
    return np.append(0.0, series)


@inlined
def bound_at(values: Array, prices: Array, level: float, claim_kwh: float) -> float:
    """max over prices λ of (`values` at the `level`, interpolated, + λ · claim)."""
    below = int(min(max(level, 0.0), len(values) - 2.0))
    most = -np.inf
    for place in range(len(prices)):
        value = values[below, place]
        value += (level - below) * (values[below + 1, place] - value)
        most = max(most, value + prices[place] * claim_kwh)
    return most


@inlined
def counted_kwh(
    needs: WindowNeeds, side: int, t: int, headroom_kw: float, battery_room_kw: float
) -> float:
    """Δt · (headroom up to the step's own error + round trip · the rest that the battery takes)."""
    direct_kw = min(headroom_kw, needs.own_error_kw[side, t])
    restoring_kw = min(headroom_kw - direct_kw, battery_room_kw)
    return needs.step_h * (direct_kw + needs.round_trip * restoring_kw)


@inlined
def counted_up_kwh(
    needs: WindowNeeds, t: int, case: StepCase, capacity_kw: float, power_kw: float
) -> float:
    """`counted_kwh` of the others' capacity − (net demand − the battery's power).

    That includes what is curtailed.
    """
    headroom_kw = max(capacity_kw - case.net_kw + power_kw, 0.0)
    return counted_kwh(needs, UP, t, headroom_kw, case.levels.charge_kw + power_kw)


@kernel
def _backward(problem: Problem, needs: WindowNeeds, prices: Array, last_steps: Integers) -> Array:
    """As `backward`, for each price λ, with step cost − λ · counted headroom as the step's cost."""
    steps, supply, levels, rules, pattern_of, successors, start_costs = problem
    states = len(pattern_of)
    size = levels.top + 1
    values = np.zeros((len(steps.net_kw), states, size, len(prices)))
    committed = np.empty((states, size, len(prices)))
    corners_kw = np.empty(supply.knots_kw.shape[2] + MOST_EXTRA_CORNERS)
    shape = (len(corners_kw) + EDGES, size)
    options = Options(np.empty(shape), np.empty(shape))
    headroom_kwh = np.empty(shape)
    at_the_end = np.empty_like(committed)
    for t in range(len(values) - 1, 0, -1):
        later = values[t]
        if last_steps[t - 1] == t:
            claim_kwh = needs.energy_kwh[UP, t + 1, last_steps[t]] if t + 1 < len(values) else 0.0
            kwh_per_cell = levels.discharge_kw_per_cell * needs.step_h
            _write_interval_end(later, prices, claim_kwh, kwh_per_cell, at_the_end)
            later = at_the_end
        condition = steps.conditions[t]
        for pattern in range(successors.shape[2]):
            case = step_case(steps, supply, levels, t, pattern)
            knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
            costs = supply.costs[condition, pattern]
            count = write_options(case, rules, knots_kw, costs, corners_kw, options)
            _write_headroom(needs, t, case, knots_kw[-1], options.ends[:count], headroom_kwh)
            for state in range(states):
                if pattern_of[state] == pattern:
                    own_kwh = headroom_kwh[:count]
                    _write_cheapest(options, own_kwh, prices, later[state], committed[state])
        for state in range(states):
            least = values[t - 1, state].reshape(-1)
            least[:] = np.inf
            for pattern in range(successors.shape[2]):
                next_state = successors[steps.outages[t], state, pattern]
                if next_state >= 0:
                    start_cost = steps.weights[t] * start_costs[state, pattern]
                    own = committed[next_state].reshape(-1)
                    for place in range(len(least)):
                        least[place] = min(least[place], start_cost + own[place])
    return values


@in_place
def _write_interval_end(
    values: Array, prices: Array, claim_kwh: float, kwh_per_cell: float, at_the_end: Array
) -> None:
    """at_the_end[state, level, λ] = the bound on the next interval − λ · the stock."""
    for state in range(len(values)):
        for level in range(values.shape[1]):
            bound = bound_at(values[state], prices, float(level), claim_kwh)
            for place in range(len(prices)):
                at_the_end[state, level, place] = bound - prices[place] * level * kwh_per_cell


@in_place
def _write_headroom(
    needs: WindowNeeds, t: int, case: StepCase, capacity_kw: float, ends: Array, headroom_kwh: Array
) -> None:
    """headroom[option, level] = `counted_up_kwh` at the power that leads to the option's end."""
    for option in range(len(ends)):
        for node in range(ends.shape[1]):
            level = compiled_after_self_discharge(case.levels, float(np.int32(node)))
            power_kw = power_taking(case.levels, level - ends[option, node])
            headroom_kwh[option, node] = counted_up_kwh(needs, t, case, capacity_kw, power_kw)


@in_place
def _write_cheapest(
    options: Options, headroom_kwh: Array, prices: Array, values: Array, least: Array
) -> None:
    """least[level, λ] = min over options of (cost − λ · headroom + `values` at its end)."""
    for level in range(len(values)):
        own = least[level]
        for place in range(len(prices)):
            own[place] = np.inf
        for option in range(len(headroom_kwh)):
            cost = options.costs[option, level]
            if cost == np.inf:
                continue
            end = options.ends[option, level]
            below = int(min(end, len(values) - 2.0))
            share = end - below
            lower = values[below]
            upper = values[below + 1]
            kwh = headroom_kwh[option, level]
            for place in range(len(prices)):
                later = lower[place] + share * (upper[place] - lower[place])
                own[place] = min(own[place], cost - prices[place] * kwh + later)
