"""The forward pass under the cumulative reserve: a beam search, guided by the backward pass.

What a window needs depends on the steps before, which no state of the backward pass remembers. So
several paths go forward together, each with its exact energy and the headroom that it has held.
The backward pass knows only each step's own reserve, so its values bound what is still to come.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, inlined, kernel
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import (
    compiled_after_self_discharge,
    level_after,
    limits_kw,
    power_taking,
    value_at,
)
from mgsim.scheduling.dynamic.problem import Problem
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

_EVEN_POWERS = 8
"""How many evenly spaced battery powers are tried, besides the corners of the cost."""
_EDGES = 3
"""The powers that depend on the level: most charge, most discharge, and to the target."""
_NOISE_KWH = 1e-8

# The columns of a path's row. Each describes its latest step.
_RANK = 0  # The cost so far, and the bound on the rest.
_COST = 1
_LEVEL = 2
_STATE = 3
_PARENT = 4  # The place, among the paths of the step before, of that which it continues.
_POWER_KW = 5
_UP_KWH = 6  # The headroom that the step counts for.
_DOWN_KWH = 7
_COLUMNS = 8


class Beam(NamedTuple):
    """How wide the search is. Paths in the same bin are alike, and only the best goes on."""

    paths: int
    level_bins: int
    owed_bins: int
    """Of the energy that the open windows claim."""


@kernel
def forward_in_beam(
    problem: Problem, values: Array, needs: WindowNeeds, beam: Beam, state: int, level: float
) -> tuple[Integers, Array, Array]:
    """As `forward`, but each step also pays the price of missing reserve for

        max(0, max over first steps s of (need[s, t] − Σ_{s..t} counted headroom) − stock after t)

    in each direction.
    """
    steps = len(values)
    paths = np.zeros((steps + 1, beam.paths, _COLUMNS))  # Row t is as step t begins.
    paths[0, 0, _LEVEL] = level
    paths[0, 0, _STATE] = state
    count = 1
    # By path, direction and step: the headroom that was counted before that step.
    totals_kwh = np.zeros((beam.paths, 2, steps + 1))
    earlier_totals_kwh = np.zeros_like(totals_kwh)
    owed_kwh = np.empty((beam.paths, 2))
    bins = np.full(len(problem.pattern_of) * beam.level_bins * beam.owed_bins, -1)
    most_options = problem.supply.knots_kw.shape[2] + MOST_EXTRA_CORNERS + _EVEN_POWERS + _EDGES
    options = np.empty((4, most_options))
    most_found = min(len(bins), beam.paths * problem.successors.shape[2] * most_options)
    found = np.empty((most_found, _COLUMNS))
    for t in range(steps):
        _write_owed(needs, t, totals_kwh[:count], owed_kwh)
        bins[:] = -1
        room = (options, bins, found)
        total = _extend(problem, values[t], needs, beam, t, paths[t, :count], owed_kwh, room)
        chosen = _chosen(found[:total], beam, problem.levels.top)
        count = len(chosen)
        totals_kwh, earlier_totals_kwh = earlier_totals_kwh, totals_kwh
        for place in range(count):
            path = found[chosen[place]]
            for column in range(_COLUMNS):
                paths[t + 1, place, column] = path[column]
            for side in range(2):
                own_kwh = totals_kwh[place, side]
                parents_kwh = earlier_totals_kwh[int(path[_PARENT]), side]
                for step in range(t + 1):
                    own_kwh[step] = parents_kwh[step]
                own_kwh[t + 1] = own_kwh[t] + path[_UP_KWH + side]
    return _traced_back(problem, paths, int(np.argmin(paths[steps, :count, _RANK])))


@in_place
def _write_owed(needs: WindowNeeds, t: int, totals_kwh: Array, owed_kwh: Array) -> None:
    """owed[path, direction] = max over s of (need[s, t] − the headroom of steps s to t − 1)."""
    for path in range(len(totals_kwh)):
        for side in range(2):
            own_kwh = totals_kwh[path, side]
            most_kwh = needs.inherited_kwh[side, t]
            for first in range(t + 1):
                most_kwh = max(most_kwh, needs.energy_kwh[side, first, t] + own_kwh[first])
            owed_kwh[path, side] = most_kwh - own_kwh[t]


@in_place
def _extend(
    problem: Problem,
    values: Array,
    needs: WindowNeeds,
    beam: Beam,
    t: int,
    paths: Array,
    owed_kwh: Array,
    room: tuple[Array, Integers, Array],
) -> int:
    """Try every pattern and battery power after each of the `paths`, and keep each bin's best.

    `room` has space for the options, each bin's row or −1, and the rows. Gives their number.
    """
    steps, supply, levels, rules, _, successors, start_costs = problem
    options, bins, found = room
    condition = steps.conditions[t]
    step_h = needs.step_h
    kwh_per_cell = levels.discharge_kw_per_cell * step_h
    most_owed_kwh = _NOISE_KWH
    for path in range(len(paths)):
        most_owed_kwh = max(most_owed_kwh, owed_kwh[path, 0] + owed_kwh[path, 1])
    total = 0
    for pattern in range(successors.shape[2]):
        case = step_case(steps, supply, levels, t, pattern)
        costs = supply.costs[condition, pattern]
        knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
        shared = _write_shared_options(problem, case, knots_kw, costs, options)
        depends_on_level = case.cheapest_kw > knots_kw[0]
        for path in range(len(paths)):
            state = int(paths[path, _STATE])
            next_state = successors[steps.outages[t], state, pattern]
            if next_state < 0:
                continue
            so_far = paths[path, _COST] + case.weight * start_costs[state, pattern]
            level = compiled_after_self_discharge(levels, paths[path, _LEVEL])
            low_kw, high_kw = limits_kw(levels, level)
            to_target_kw = min(max(power_taking(levels, level - rules.target), low_kw), high_kw)
            for option in range(shared + _EDGES):
                if option < shared:
                    power_kw = options[0, option]
                    if not low_kw <= power_kw <= high_kw:
                        continue
                else:
                    power_kw = (low_kw, high_kw, to_target_kw)[option - shared]
                if option < shared and not depends_on_level:
                    cost = options[1, option]
                    up_kw = options[2, option]
                    down_kw = options[3, option]
                else:
                    cost, up_kw, down_kw = serving_cost(
                        case, rules, knots_kw, costs, level, power_kw
                    )
                cost += so_far + missed_aims_cost(case, rules, level, power_kw, up_kw, down_kw)
                end = min(level_after(levels, level, power_kw), float(levels.top))

                # What is curtailed is headroom too.
                surplus_kw = knots_kw[-1] - up_kw + power_kw - case.net_kw
                up_kw += min(max(surplus_kw, 0.0), case.curtailable_kw)
                up_kwh = _counted_kwh(needs, 0, t, up_kw, levels.charge_kw + power_kw)
                down_kwh = _counted_kwh(needs, 1, t, down_kw, levels.discharge_kw - power_kw)
                owed_up_kwh = max(owed_kwh[path, 0] - up_kwh - _NOISE_KWH, 0.0)
                owed_down_kwh = max(owed_kwh[path, 1] - down_kwh - _NOISE_KWH, 0.0)
                missing_kwh = max(owed_up_kwh - end * kwh_per_cell, 0.0)
                missing_kwh += max(owed_down_kwh - (levels.top - end) * kwh_per_cell, 0.0)
                cost += rules.reserve / step_h * missing_kwh
                rank = cost + value_at(values[next_state], end)

                level_bin = _bin_of(end / levels.top, beam.level_bins)
                owed_bin = _bin_of((owed_up_kwh + owed_down_kwh) / most_owed_kwh, beam.owed_bins)
                own_bin = (next_state * beam.level_bins + level_bin) * beam.owed_bins + owed_bin
                row = bins[own_bin]
                if row < 0:
                    row = total
                    bins[own_bin] = row
                    total += 1
                elif rank >= found[row, _RANK]:
                    continue
                found[row, _RANK] = rank
                found[row, _COST] = cost
                found[row, _LEVEL] = end
                found[row, _STATE] = next_state
                found[row, _PARENT] = path
                found[row, _POWER_KW] = power_kw
                found[row, _UP_KWH] = up_kwh
                found[row, _DOWN_KWH] = down_kwh
    return total


@in_place
def _write_shared_options(
    problem: Problem, case: StepCase, knots_kw: Array, costs: Array, options: Array
) -> int:
    """The battery powers that all paths try, each with its `serving_cost`. Gives their number.

    They are the corners of the cost, and even steps across the powers that can balance the bus.
    """
    levels = problem.levels
    powers_kw = options[0]
    count = write_corners(case, problem.rules, knots_kw, powers_kw)
    least_kw = max(-levels.charge_kw, -levels.top * levels.charge_kw_per_cell)
    least_kw = max(least_kw, case.net_kw - knots_kw[-1])
    most_kw = min(levels.discharge_kw, levels.top * levels.discharge_kw_per_cell)
    most_kw = min(most_kw, case.net_kw - knots_kw[0] + case.curtailable_kw)
    if least_kw < most_kw:
        for place in range(_EVEN_POWERS):
            powers_kw[count] = least_kw + (most_kw - least_kw) * (place + 1) / (_EVEN_POWERS + 1)
            count += 1
    kept = 0
    for option in range(count):
        power_kw = powers_kw[option]
        if kept and power_kw == powers_kw[kept - 1]:
            continue
        powers_kw[kept] = power_kw
        served = serving_cost(case, problem.rules, knots_kw, costs, 0.0, power_kw)
        options[1, kept], options[2, kept], options[3, kept] = served
        kept += 1
    return kept


@inlined
def _counted_kwh(
    needs: WindowNeeds, side: int, t: int, headroom_kw: float, battery_room_kw: float
) -> float:
    """Δt · (headroom up to the step's own error + round trip · the rest that the battery takes)."""
    direct_kw = min(headroom_kw, needs.own_error_kw[side, t])
    restoring_kw = min(headroom_kw - direct_kw, battery_room_kw)
    return needs.step_h * (direct_kw + needs.round_trip * restoring_kw)


@inlined
def _bin_of(share: float, bins: int) -> int:
    return min(int(share * bins), bins - 1)


@kernel
def _chosen(found: Array, beam: Beam, top: int) -> Integers:
    """The rows that go on: the best at each level, and then the best of the others.

    The bound does not see a window coming, so a path that stores energy for it may rank low.
    """
    order = np.argsort(found[:, _RANK])
    chosen = np.empty(min(len(order), beam.paths), np.intp)
    is_taken = np.zeros(len(order), np.bool_)
    has_path = np.zeros(beam.level_bins, np.bool_)
    count = 0
    for row in order:
        level_bin = _bin_of(found[row, _LEVEL] / top, beam.level_bins)
        if not has_path[level_bin]:
            has_path[level_bin] = True
            is_taken[row] = True
            chosen[count] = row
            count += 1
    for row in order:
        if count < len(chosen) and not is_taken[row]:
            chosen[count] = row
            count += 1
    return chosen


@kernel
def _traced_back(problem: Problem, paths: Array, place: int) -> tuple[Integers, Array, Array]:
    """What `forward` gives, for the path that ends at a `place`."""
    steps, supply, levels, rules, pattern_of, _, _ = problem
    patterns = np.empty(len(paths) - 1, np.intp)
    battery_kw = np.empty(len(patterns))
    others_kw = np.empty(len(patterns))
    for t in range(len(patterns) - 1, -1, -1):
        path = paths[t + 1, place]
        place = int(path[_PARENT])
        pattern = pattern_of[int(path[_STATE])]
        condition = steps.conditions[t]
        case = step_case(steps, supply, levels, t, pattern)
        knots_kw = supply.knots_kw[condition, pattern, : supply.counts[condition, pattern]]
        level = compiled_after_self_discharge(levels, paths[t, place, _LEVEL])
        patterns[t] = pattern
        battery_kw[t] = path[_POWER_KW]
        others_kw[t] = others_output_kw(case, rules, knots_kw, level, path[_POWER_KW])
    return patterns, battery_kw, others_kw
