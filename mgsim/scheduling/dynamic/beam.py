"""The forward pass under the cumulative reserve: a beam search, guided by the priced bounds.

What a window needs depends on the steps before, which no state of a backward pass remembers. So
several paths go forward together, each with its exact energy and the headroom that it has held.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, kernel
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.beam_choice import (
    COLUMNS,
    COST,
    HEADROOM_KWH,
    LEVEL,
    MARGIN_KWH,
    PARENT,
    POWER_KW,
    RANK,
    STATE,
    Beam,
    chosen_paths,
)
from mgsim.scheduling.dynamic.energy import (
    compiled_after_self_discharge,
    level_after,
    limits_kw,
    power_taking,
)
from mgsim.scheduling.dynamic.priced import DOWN, UP, Bounds, bound_at, counted_kwh, counted_up_kwh
from mgsim.scheduling.dynamic.problem import Problem
from mgsim.scheduling.dynamic.recursion import EDGES
from mgsim.scheduling.dynamic.step_cost import (
    MOST_EXTRA_CORNERS,
    StepCase,
    missed_aims_cost,
    others_output_kw,
    serving_cost,
    step_case,
    write_corners,
)
from mgsim.uncertainty.cumulative import WindowNeeds

_NOISE_KWH = 1e-8


class _Workspace(NamedTuple):
    """The arrays that each step fills anew."""

    owed_kwh: Array
    """By path and direction: what the windows that end in this step need of it and of the stock."""
    claimed_kwh: Array
    """Likewise for those that have begun, and end with the next step's interval."""
    options: Array
    """By option: the battery's power, and the three results of its `serving_cost`."""
    found: Array
    """A row for each way in which a path can go on."""


@kernel
def forward_in_beam(
    problem: Problem, bounds: Bounds, needs: WindowNeeds, beam: Beam, state: int, level: float
) -> tuple[Integers, Array, Array]:
    """As `forward`, but each step also pays the price of missing reserve for

        max(0, max over first steps s of (need[s, t] − Σ_{s..t} counted headroom) − stock after t)

    in each direction.
    """
    steps = len(bounds.values)
    paths = np.zeros((steps + 1, beam.paths, COLUMNS))  # Row t is as step t begins.
    paths[0, 0, LEVEL] = level
    paths[0, 0, STATE] = state
    count = 1
    # By path, direction and step: the headroom that was counted before that step.
    totals_kwh = np.zeros((beam.paths, 2, steps + 1))
    most_corners = problem.supply.knots_kw.shape[2] + MOST_EXTRA_CORNERS + 1
    most_options = most_corners + beam.even_powers + EDGES
    work = _Workspace(
        np.empty((beam.paths, 2)),
        np.empty((beam.paths, 2)),
        np.empty((most_options, 4)),
        np.empty((beam.paths * problem.successors.shape[2] * most_options, COLUMNS)),
    )
    useful_kwh = _most_needed_after(needs)
    for t in range(steps):
        _write_needs(needs, t, t, totals_kwh[:count], work.owed_kwh)
        _write_needs(needs, t, bounds.last_steps[t], totals_kwh[:count], work.claimed_kwh)
        total = _extend(problem, bounds, needs, beam, t, (paths[t, :count], work))
        price = problem.rules.reserve / needs.step_h * (steps - t)
        chosen = chosen_paths(work.found[:total], beam, useful_kwh[t], price)
        count = len(chosen)
        earlier_totals_kwh = totals_kwh.copy()
        for place in range(count):
            path = work.found[chosen[place]]
            for column in range(COLUMNS):
                paths[t + 1, place, column] = path[column]
            for side in range(2):
                own_kwh = totals_kwh[place, side]
                parents_kwh = earlier_totals_kwh[int(path[PARENT]), side]
                for step in range(t + 1):
                    own_kwh[step] = parents_kwh[step]
                own_kwh[t + 1] = own_kwh[t] + path[HEADROOM_KWH + side]
    return _traced_back(problem, paths, int(np.argmin(paths[steps, :count, RANK])))


@kernel
def _most_needed_after(needs: WindowNeeds) -> Array:
    """most[t, direction] = the largest need of any window that ends after step t."""
    steps = needs.energy_kwh.shape[1]
    most_kwh = np.zeros((steps, 2))
    for side in range(2):
        for last in range(steps - 1, 0, -1):
            most = max(most_kwh[last, side], needs.inherited_kwh[side, last])
            for first in range(last + 1):
                most = max(most, needs.energy_kwh[side, first, last])
            most_kwh[last - 1, side] = most
    return most_kwh


@in_place
def _write_needs(needs: WindowNeeds, t: int, last: int, totals_kwh: Array, left_kwh: Array) -> None:
    """left[path, direction] = max over s ≤ t of (need[s, last] − the headroom of s to t − 1)."""
    for path in range(len(totals_kwh)):
        for side in range(2):
            own_kwh = totals_kwh[path, side]
            most_kwh = needs.inherited_kwh[side, last]
            for first in range(t + 1):
                most_kwh = max(most_kwh, needs.energy_kwh[side, first, last] + own_kwh[first])
            left_kwh[path, side] = most_kwh - own_kwh[t]


@in_place
def _extend(
    problem: Problem,
    bounds: Bounds,
    needs: WindowNeeds,
    beam: Beam,
    t: int,
    search: tuple[Array, _Workspace],
) -> int:
    """Try every pattern and battery power after each path of the `search`. Gives how many it found.

    rank = the cost so far + `bound_at` the level reached, for the energy that is still claimed
    """
    steps, supply, levels, rules, _, successors, start_costs = problem
    paths, work = search
    condition = steps.conditions[t]
    kwh_per_cell = levels.discharge_kw_per_cell * needs.step_h
    is_last = t + 1 == len(bounds.values)
    # What the window needs that begins with the next step, and so owes nothing to any path.
    fresh_up_kwh = 0.0 if is_last else needs.energy_kwh[UP, t + 1, bounds.last_steps[t]]
    fresh_down_kwh = 0.0 if is_last else needs.energy_kwh[DOWN, t + 1, bounds.last_steps[t]]
    total = 0
    for pattern in range(successors.shape[2]):
        case = step_case(steps, supply, levels, t, pattern)
        costs = supply.costs[condition, pattern]
        knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
        powers_kw = work.options[:, 0]
        shared = _write_powers(problem, case, knots_kw, needs.own_error_kw[UP, t], beam, powers_kw)
        for option in range(shared):
            own = work.options[option]
            own[1], own[2], own[3] = serving_cost(case, rules, knots_kw, costs, 0.0, own[0])
        depends_on_level = case.cheapest_kw > knots_kw[0]
        for path in range(len(paths)):
            state = int(paths[path, STATE])
            next_state = successors[steps.outages[t], state, pattern]
            if next_state < 0:
                continue
            values = bounds.values[t, next_state]
            so_far = paths[path, COST] + case.weight * start_costs[state, pattern]
            level = compiled_after_self_discharge(levels, paths[path, LEVEL])
            low_kw, high_kw = limits_kw(case.levels, level)
            to_target_kw = min(max(power_taking(levels, level - rules.target), low_kw), high_kw)
            for option in range(shared + EDGES):
                if option < shared:
                    power_kw = powers_kw[option]
                    if not low_kw <= power_kw <= high_kw:
                        continue
                else:
                    power_kw = (low_kw, high_kw, to_target_kw)[option - shared]
                if option < shared and not depends_on_level:
                    cost = work.options[option, 1]
                    up_kw = work.options[option, 2]
                    down_kw = work.options[option, 3]
                else:
                    served = serving_cost(case, rules, knots_kw, costs, level, power_kw)
                    cost, up_kw, down_kw = served
                cost += so_far + missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)

                end = min(level_after(levels, level, power_kw), float(levels.top))
                stock_kwh = end * kwh_per_cell
                room_kwh = (levels.top - end) * kwh_per_cell
                up_kwh = counted_up_kwh(needs, t, case, knots_kw[-1], power_kw)
                down_kwh = counted_kwh(needs, DOWN, t, down_kw, case.levels.discharge_kw - power_kw)
                missing_kwh = max(work.owed_kwh[path, UP] - up_kwh - stock_kwh - _NOISE_KWH, 0.0)
                missing_kwh += max(
                    work.owed_kwh[path, DOWN] - down_kwh - room_kwh - _NOISE_KWH, 0.0
                )
                cost += rules.reserve / needs.step_h * missing_kwh
                claim_up_kwh = max(work.claimed_kwh[path, UP] - up_kwh, fresh_up_kwh)
                claim_down_kwh = max(work.claimed_kwh[path, DOWN] - down_kwh, fresh_down_kwh)
                rest = 0.0 if is_last else bound_at(values, bounds.prices, end, claim_up_kwh)

                row = work.found[total]
                row[RANK] = cost + rest
                row[COST] = cost
                row[LEVEL] = end
                row[STATE] = next_state
                row[PARENT] = path
                row[POWER_KW] = power_kw
                row[HEADROOM_KWH + UP] = up_kwh
                row[HEADROOM_KWH + DOWN] = down_kwh
                row[MARGIN_KWH + UP] = stock_kwh - claim_up_kwh
                row[MARGIN_KWH + DOWN] = room_kwh - claim_down_kwh
                total += 1
    return total


@in_place
def _write_powers(
    problem: Problem,
    case: StepCase,
    knots_kw: Array,
    own_error_kw: float,
    beam: Beam,
    powers_kw: Array,
) -> int:
    """Write into `powers_kw` the battery powers that all paths try. Gives their number.

    They are the corners of the cost, that which leaves the step's own error as headroom, and even
    steps across the powers that can balance the bus.
    """
    levels = problem.levels
    count = write_corners(case, problem.rules, knots_kw, powers_kw)
    powers_kw[count] = case.net_kw - knots_kw[-1] + own_error_kw
    count += 1
    least_kw = max(-levels.charge_kw, -levels.top * levels.charge_kw_per_cell)
    least_kw = max(least_kw, case.net_kw - knots_kw[-1])
    most_kw = min(levels.discharge_kw, levels.top * levels.discharge_kw_per_cell)
    most_kw = min(most_kw, case.net_kw - knots_kw[0] + case.curtailable_kw)
    if least_kw < most_kw:
        apart_kw = (most_kw - least_kw) / (beam.even_powers + 1)
        for place in range(beam.even_powers):
            powers_kw[count] = least_kw + (place + 1) * apart_kw
            count += 1
    distinct = 1
    for option in range(1, count):
        if powers_kw[option] != powers_kw[distinct - 1]:
            powers_kw[distinct] = powers_kw[option]
            distinct += 1
    return distinct


@kernel
def _traced_back(problem: Problem, paths: Array, place: int) -> tuple[Integers, Array, Array]:
    """What `forward` gives, for the path that ends at a `place`."""
    steps, supply, levels, rules, pattern_of, _, _ = problem
    patterns = np.empty(len(paths) - 1, np.intp)
    battery_kw = np.empty(len(patterns))
    others_kw = np.empty(len(patterns))
    for t in range(len(patterns) - 1, -1, -1):
        path = paths[t + 1, place]
        place = int(path[PARENT])
        pattern = pattern_of[int(path[STATE])]
        condition = steps.conditions[t]
        case = step_case(steps, supply, levels, t, pattern)
        knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
        level = compiled_after_self_discharge(levels, paths[t, place, LEVEL])
        patterns[t] = pattern
        battery_kw[t] = path[POWER_KW]
        others_kw[t] = others_output_kw(case, rules, knots_kw, level, path[POWER_KW])
    return patterns, battery_kw, others_kw
