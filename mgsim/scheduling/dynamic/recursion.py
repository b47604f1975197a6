"""The best commitment and battery power for a known demand, by dynamic programming.

The backward pass values every state of the fleet at every level of a grid of stored energy. The
forward pass follows the exact energy, so a plan's balance and reserve owe nothing to the grid.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, kernel
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import (
    cells_taken,
    compiled_after_self_discharge,
    level_after,
    limits_kw,
    power_taking,
    value_at,
)
from mgsim.scheduling.dynamic.problem import STORAGE_READINGS, Problem, Rules, Steps
from mgsim.scheduling.dynamic.step_cost import (
    MOST_EXTRA_CORNERS,
    StepCase,
    missed_aims_cost,
    others_output_kw,
    serving_cost,
    step_case,
    write_corners,
)

__all__ = [
    "EDGES",
    "STORAGE_READINGS",
    "Options",
    "Rules",
    "Steps",
    "backward",
    "forward",
    "write_options",
]

EDGES = 3
"""The options whose power depends on the level: most charge, most discharge, and to the target."""


class Options(NamedTuple):
    """The battery powers that the backward pass tries in a step. Both are by option and level."""

    costs: Array
    """What the step costs, or infinity where the option is impossible."""
    ends: Array
    """The level at which it ends."""


@kernel
def backward(problem: Problem) -> Array:
    """By step, state and level: the least cost from the end of that step on.

    This is Bellman's equation, with V = 0 after the last step:

        V[t−1, state, level] = min over patterns of (start cost + W[t, next state, level])
        W[t, state, level] = min over battery powers of (step cost + V[t, state, level after])
    """
    steps, supply, levels, rules, pattern_of, successors, start_costs = problem
    states = len(pattern_of)
    patterns = successors.shape[2]
    size = levels.top + 1
    values = np.zeros((len(steps.net_kw), states, size))  # V
    committed = np.empty((states, size))  # W, of one step
    corners_kw = np.empty(supply.knots_kw.shape[2] + MOST_EXTRA_CORNERS)
    shape = (len(corners_kw) + EDGES, size)
    options = Options(np.empty(shape), np.empty(shape))
    for t in range(len(values) - 1, 0, -1):
        condition = steps.conditions[t]
        for pattern in range(patterns):
            case = step_case(steps, supply, levels, t, pattern)
            knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
            costs = supply.costs[condition, pattern]
            count = write_options(case, rules, knots_kw, costs, corners_kw, options)
            for state in range(states):
                if pattern_of[state] == pattern:
                    _write_cheapest(options, count, values[t, state], committed[state])
        for state in range(states):
            least = values[t - 1, state]
            for level in range(size):
                least[level] = np.inf
            for pattern in range(patterns):
                next_state = successors[steps.outages[t], state, pattern]
                if next_state >= 0:
                    start_cost = steps.weights[t] * start_costs[state, pattern]
                    for level in range(size):
                        least[level] = min(least[level], start_cost + committed[next_state, level])
    return values


@in_place
def write_options(
    case: StepCase,
    rules: Rules,
    knots_kw: Array,
    costs: Array,
    corners_kw: Array,
    options: Options,
) -> int:
    """Fill in the `options` of one step and pattern, and give their number.

    An option is a corner of the cost, one of the battery's limits, or to end on the target.
    `corners_kw` is only room to work in.
    """
    levels = case.levels
    count = 0
    for corner in range(write_corners(case, rules, knots_kw, corners_kw)):
        power_kw = corners_kw[corner]
        if -levels.charge_kw <= power_kw <= levels.discharge_kw:
            row = (options.costs[count], options.ends[count])
            _write_fixed_power(case, rules, knots_kw, costs, power_kw, row)
            count += 1
    edges = EDGES if case.lacking else EDGES - 1  # Most steps have no target.
    for edge in range(edges):
        for node in range(levels.top + 1):
            level = compiled_after_self_discharge(levels, float(node))
            low_kw, high_kw = limits_kw(levels, level)
            to_target_kw = power_taking(levels, level - rules.target)
            wanted_kw = (low_kw, high_kw, to_target_kw)[edge]
            power_kw = min(max(wanted_kw, low_kw), high_kw)
            cost, up_kw, down_kw = serving_cost(case, rules, knots_kw, costs, level, power_kw)
            missed = missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)
            options.costs[count, node] = cost + missed
            options.ends[count, node] = level_after(levels, level, power_kw)
        count += 1
    return count


@in_place
def _write_fixed_power(
    case: StepCase,
    rules: Rules,
    knots_kw: Array,
    costs: Array,
    power_kw: float,
    row: tuple[Array, Array],
) -> None:
    """Fill in one `row` of the options: by level, the step's cost and its end at `power_kw`.

    A node goes through `int32` on its way to a float, for which SIMD has an instruction.
    """
    step_costs, ends = row
    levels = case.levels
    taken = cells_taken(levels, power_kw)
    cost, up_kw, down_kw = serving_cost(case, rules, knots_kw, costs, 0.0, power_kw)
    if case.cheapest_kw > knots_kw[0]:  # Only then does what the others give depend on the level.
        for node in range(len(step_costs)):
            level = compiled_after_self_discharge(levels, float(node))
            cost, up_kw, down_kw = serving_cost(case, rules, knots_kw, costs, level, power_kw)
            step_costs[node] = cost + missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)
    else:  # With no call in it, this loop is compiled to SIMD.
        for node in range(len(step_costs)):
            level = compiled_after_self_discharge(levels, float(np.int32(node)))
            step_costs[node] = cost + missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)
    for node in range(len(step_costs)):
        level = compiled_after_self_discharge(levels, float(np.int32(node)))
        # This is `level_after`, opened up since the test needs the end before the floor acts.
        end = level - taken
        ends[node] = max(end, 0.0)
        is_possible = (min(level, 0.0) <= end) & (end <= levels.top)
        step_costs[node] = step_costs[node] if is_possible else np.inf


@in_place
def _write_cheapest(options: Options, count: int, values: Array, least: Array) -> None:
    """least[level] = min over the first `count` options of (its cost + `values` at its end)."""
    for level in range(len(values)):
        least[level] = np.inf
    for option in range(count):
        costs = options.costs[option]
        ends = options.ends[option]
        for level in range(len(values)):
            least[level] = min(least[level], costs[level] + value_at(values, ends[level]))


@kernel
def forward(
    problem: Problem, values: Array, state: int, level: float
) -> tuple[Integers, Array, Array]:
    """The best path from a `state` of the fleet and a `level`, given `backward`'s `values`.

    Each step takes the pattern and the battery power with the least
    start cost + step cost + V[t, next state, level after].

    Returns:
        By step: the pattern, the battery's kW, and the kW of the units and the grid together.
    """
    steps, supply, levels, rules, _, successors, start_costs = problem
    patterns = np.empty(len(values), np.intp)
    battery_kw = np.empty(len(values))
    others_kw = np.empty(len(values))
    most_corners = supply.knots_kw.shape[2] + MOST_EXTRA_CORNERS
    powers_kw = np.empty(most_corners + levels.top + 2)  # Besides, each level and the target.
    for t in range(len(values)):
        least = np.inf
        condition = steps.conditions[t]
        level = compiled_after_self_discharge(levels, level)
        for pattern in range(successors.shape[2]):
            next_state = successors[steps.outages[t], state, pattern]
            if next_state < 0:
                continue
            case = step_case(steps, supply, levels, t, pattern)
            costs = supply.costs[condition, pattern]
            knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
            count = write_corners(case, rules, knots_kw, powers_kw)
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
                cost, up_kw, down_kw = serving_cost(case, rules, knots_kw, costs, level, power_kw)
                cost += missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)
                cost += case.weight * start_costs[state, pattern]
                cost += value_at(values[t, next_state], level_after(levels, level, power_kw))
                if cost < least:
                    least = cost
                    patterns[t] = pattern
                    battery_kw[t] = power_kw
                    others_kw[t] = others_output_kw(case, rules, knots_kw, level, power_kw)
        state = successors[steps.outages[t], state, patterns[t]]
        level = min(level_after(levels, level, battery_kw[t]), float(levels.top))
    return patterns, battery_kw, others_kw
