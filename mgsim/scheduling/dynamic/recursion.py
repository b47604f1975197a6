"""The best commitment and battery power for a known demand, by dynamic programming.

The backward pass values every state of the fleet at every level of a grid of stored energy. The
forward pass follows the exact energy, so a plan's balance and reserve owe nothing to the grid.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, inlined, kernel
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import (
    Levels,
    cells_taken,
    level_after,
    limits_kw,
    power_taking,
    value_at,
)
from mgsim.scheduling.dynamic.energy import compiled_after_self_discharge as _left
from mgsim.scheduling.dynamic.supply import Supply, cost_at, output_kw

STORAGE_READINGS = ("none", "power", "energy")
_NONE = 0
_POWER = 1
_NOISE_KW = 1e-8


class Steps(NamedTuple):
    """Each by step."""

    net_kw: Array
    curtailable_kw: Array
    up_kw: Array
    down_kw: Array
    """The reserve that is required."""
    weights: Array
    """Of the running and starting costs."""
    lacking: Array
    """The price of each cell by which the step ends below the target."""
    battery_in_service: Array
    conditions: Integers
    """Of the supply."""
    outages: Integers
    """Which table of successors applies."""


class Rules(NamedTuple):
    """Prices are per kW and step."""

    shortfall: float
    surplus: float
    reserve: float
    tie: float
    """What a stored cell earns, so that a tie goes to keeping it."""
    target: float
    storage_reading: int
    n_minus_1: bool


class _Case(NamedTuple):
    """One pattern of running units in one step."""

    net_kw: float
    room_kw: float
    up_kw: float
    down_kw: float
    weight: float
    lacking: float
    cheapest_kw: float
    largest_kw: float
    levels: Levels


@inlined
def _case(steps: Steps, supply: Supply, levels: Levels, t: int, pattern: int) -> _Case:
    top, min_kwh, cell_kwh, charge_kw, discharge_kw, charging, discharging, retained, wear = levels
    up = steps.battery_in_service[t]
    row = steps.conditions[t]
    return _Case(
        steps.net_kw[t],
        steps.curtailable_kw[t],
        steps.up_kw[t],
        steps.down_kw[t],
        steps.weights[t],
        steps.lacking[t],
        supply.cheapest_kw[row, pattern],
        supply.largest_kw[row, pattern],
        Levels(
            top,
            min_kwh,
            cell_kwh,
            up * charge_kw,
            up * discharge_kw,
            charging,
            discharging,
            retained,
            wear,
        ),
    )


@inlined
def _owed_kw(case: _Case, rules: Rules, level: float, power_kw: float) -> tuple[float, float]:
    """The reserve up and down that is required of all but the battery."""
    low_kw, high_kw = limits_kw(case.levels, level)
    if rules.storage_reading == _NONE:
        low_kw = high_kw = power_kw
    elif rules.storage_reading == _POWER:
        low_kw = -case.levels.charge_kw
        high_kw = case.levels.discharge_kw
    loss_kw = rules.n_minus_1 * max(case.largest_kw, high_kw)
    return case.up_kw + loss_kw - (high_kw - power_kw), case.down_kw - (power_kw - low_kw)


@in_place
def _others_kw(case: _Case, rules: Rules, knots_kw: Array, level: float, power_kw: float) -> float:
    """If the grid pays for what is taken, renewables give way as far as the reserve allows."""
    wanted_kw = min(case.cheapest_kw, knots_kw[-1] - _owed_kw(case, rules, level, power_kw)[0])
    return output_kw(knots_kw, wanted_kw, case.net_kw - power_kw, case.room_kw)


@in_place
def _served(
    case: _Case, rules: Rules, knots_kw: Array, costs: Array, level: float, power_kw: float
) -> tuple[float, float, float]:
    """At a battery power: the step's cost, and the reserve that all others hold up and down."""
    rest_kw = case.net_kw - power_kw
    total_kw = _others_kw(case, rules, knots_kw, level, power_kw)
    curtailed_kw = min(max(total_kw - rest_kw, 0.0), case.room_kw)
    cost = case.weight * (
        cost_at(knots_kw, costs, total_kw) + case.levels.wear * max(power_kw, 0.0)
    )
    cost += rules.shortfall * max(rest_kw - total_kw - _NOISE_KW, 0.0)
    cost += rules.surplus * max(total_kw - rest_kw - case.room_kw - _NOISE_KW, 0.0)
    return cost, knots_kw[-1] - total_kw, total_kw - knots_kw[0] + case.room_kw - curtailed_kw


@inlined
def _missed(
    case: _Case, rules: Rules, level: float, power_kw: float, up_kw: float, down_kw: float
) -> float:
    """The price on what is lacking of the reserve, and of the energy that is to be left."""
    owed_up_kw, owed_down_kw = _owed_kw(case, rules, level, power_kw)
    missing_kw = max(owed_up_kw - up_kw - _NOISE_KW, 0.0)
    missing_kw += max(owed_down_kw - down_kw - _NOISE_KW, 0.0)
    after = level_after(case.levels, level, power_kw)
    lacking = case.lacking * max(rules.target - after - 1e-9, 0.0)
    return rules.reserve * missing_kw + lacking - rules.tie * after


@in_place
def _corners_kw(case: _Case, rules: Rules, knots_kw: Array, powers_kw: Array) -> int:
    """Write the battery powers at which the step's cost bends, and give their number."""
    count = len(knots_kw)
    for knot in range(count):
        curtailed_kw = case.room_kw * (knots_kw[knot] < case.cheapest_kw)
        powers_kw[knot] = case.net_kw - knots_kw[knot] + curtailed_kw
    powers_kw[count] = 0.0
    powers_kw[count + 1] = case.net_kw - case.cheapest_kw + case.room_kw
    if rules.storage_reading != _NONE:
        return count + 2
    spare_kw = knots_kw[-1] - case.up_kw - rules.n_minus_1 * case.largest_kw
    powers_kw[count + 2] = case.net_kw - spare_kw
    powers_kw[count + 3] = case.net_kw - knots_kw[0] - case.down_kw + case.room_kw
    return count + 4


@kernel
def backward(
    steps: Steps,
    supply: Supply,
    levels: Levels,
    rules: Rules,
    pattern_of: Integers,
    successors: Integers,
    start_costs: Array,
) -> Array:
    """By step, state and level: the least cost from the end of that step on."""
    states = len(pattern_of)
    size = levels.top + 1
    values = np.zeros((len(steps.net_kw), states, size))
    within = np.empty((states, size))
    powers_kw = np.empty(supply.knots_kw.shape[2] + 4)
    now = np.empty((len(powers_kw) + 3, size))
    after = np.empty((len(powers_kw) + 3, size))
    for t in range(len(values) - 1, 0, -1):
        for pattern in range(successors.shape[2]):
            case = _case(steps, supply, levels, t, pattern)
            row = steps.conditions[t]
            knots_kw = supply.knots_kw[row, pattern, : supply.counts[row, pattern]]
            count = _options(
                case, rules, knots_kw, supply.costs[row, pattern], powers_kw, now, after
            )
            for state in range(states):
                if pattern_of[state] == pattern:
                    _cheapest(now[:count], after, values[t, state], within[state])
        for state in range(states):
            least = values[t - 1, state]
            for level in range(size):
                least[level] = np.inf
            for pattern in range(successors.shape[2]):
                following = successors[steps.outages[t], state, pattern]
                if following >= 0:
                    start = steps.weights[t] * start_costs[state, pattern]
                    for level in range(size):
                        least[level] = min(least[level], start + within[following, level])
    return values


@in_place
def _options(
    case: _Case,
    rules: Rules,
    knots_kw: Array,
    costs: Array,
    powers_kw: Array,
    now: Array,
    after: Array,
) -> int:
    """By option and level, write what the step costs and where it ends. Gives their number.

    An option is a corner of the cost, one of the battery's limits, or to end on the target.
    """
    levels = case.levels
    count = 0
    for corner in range(_corners_kw(case, rules, knots_kw, powers_kw)):
        power_kw = powers_kw[corner]
        if -levels.charge_kw <= power_kw <= levels.discharge_kw:
            _fixed_power(case, rules, knots_kw, costs, power_kw, now[count], after[count])
            count += 1
    for edge in range(3 if case.lacking else 2):
        for node in range(levels.top + 1):
            level = _left(levels, float(node))
            low_kw, high_kw = limits_kw(levels, level)
            wanted_kw = (low_kw, high_kw, power_taking(levels, level - rules.target))[edge]
            power_kw = min(max(wanted_kw, low_kw), high_kw)
            cost, up_kw, down_kw = _served(case, rules, knots_kw, costs, level, power_kw)
            now[count, node] = cost + _missed(case, rules, level, power_kw, up_kw, down_kw)
            after[count, node] = level_after(levels, level, power_kw)
        count += 1
    return count


@in_place
def _fixed_power(
    case: _Case,
    rules: Rules,
    knots_kw: Array,
    costs: Array,
    power_kw: float,
    now: Array,
    after: Array,
) -> None:
    """By level: what the step costs at one battery power, and where it ends."""
    levels = case.levels
    taken = cells_taken(levels, power_kw)
    cost, up_kw, down_kw = _served(case, rules, knots_kw, costs, 0.0, power_kw)
    if case.cheapest_kw > knots_kw[0]:  # Only then does what the others give depend on the level.
        for node in range(len(now)):
            level = _left(levels, float(node))
            cost, up_kw, down_kw = _served(case, rules, knots_kw, costs, level, power_kw)
            now[node] = cost + _missed(case, rules, level, power_kw, up_kw, down_kw)
    else:  # With no call in it, this loop is compiled to SIMD.
        for node in range(len(now)):
            level = _left(levels, float(np.int32(node)))
            now[node] = cost + _missed(case, rules, level, power_kw, up_kw, down_kw)
    for node in range(len(now)):
        level = _left(levels, float(np.int32(node)))
        end = level - taken
        after[node] = max(end, 0.0)
        is_possible = (min(level, 0.0) <= end) & (end <= levels.top)
        now[node] = now[node] if is_possible else np.inf


@in_place
def _cheapest(now: Array, after: Array, values: Array, least: Array) -> None:
    for level in range(len(values)):
        least[level] = np.inf
    for option in range(len(now)):
        costs = now[option]
        ends = after[option]
        for level in range(len(values)):
            least[level] = min(least[level], costs[level] + value_at(values, ends[level]))


@kernel
def forward(
    steps: Steps,
    supply: Supply,
    levels: Levels,
    rules: Rules,
    successors: Integers,
    start_costs: Array,
    values: Array,
    state: int,
    level: float,
) -> tuple[Integers, Array, Array]:
    """From a state and a level. By step: the pattern, the battery's power, and the others'."""
    patterns = np.empty(len(values), np.intp)
    battery_kw = np.empty(len(values))
    others_kw = np.empty(len(values))
    powers_kw = np.empty(supply.knots_kw.shape[2] + levels.top + 8)
    for t in range(len(values)):
        least = np.inf
        row = steps.conditions[t]
        level = _left(levels, level)
        for pattern in range(successors.shape[2]):
            following = successors[steps.outages[t], state, pattern]
            if following < 0:
                continue
            case = _case(steps, supply, levels, t, pattern)
            costs = supply.costs[row, pattern]
            knots_kw = supply.knots_kw[row, pattern, : supply.counts[row, pattern]]
            count = _corners_kw(case, rules, knots_kw, powers_kw)
            low_kw, high_kw = limits_kw(case.levels, level)
            # Every level beyond the battery's reach would give one of its two limits again.
            lowest = max(int(level - cells_taken(levels, high_kw)) - 1, 0)
            highest = min(int(level - cells_taken(levels, low_kw)) + 2, levels.top)
            for end in range(lowest, highest + 1):
                powers_kw[count] = power_taking(levels, level - end)
                count += 1
            powers_kw[count] = power_taking(levels, level - rules.target)
            for option in range(count + 1):
                power_kw = min(max(powers_kw[option], low_kw), high_kw)
                cost, up_kw, down_kw = _served(case, rules, knots_kw, costs, level, power_kw)
                cost += _missed(case, rules, level, power_kw, up_kw, down_kw)
                cost += case.weight * start_costs[state, pattern]
                cost += value_at(values[t, following], level_after(levels, level, power_kw))
                if cost < least:
                    least = cost
                    patterns[t] = pattern
                    battery_kw[t] = power_kw
                    others_kw[t] = _others_kw(case, rules, knots_kw, level, power_kw)
        state = successors[steps.outages[t], state, patterns[t]]
        level = min(max(level - cells_taken(levels, battery_kw[t]), 0.0), float(levels.top))
    return patterns, battery_kw, others_kw
