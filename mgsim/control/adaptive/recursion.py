"""The kernels of stochastic dynamic programming.

Tables are by mode (which part is out of service), state of the fleet, error and level of energy.
"""

import math
from typing import NamedTuple

import numpy as np

from mgsim.compiler import in_place, inlined
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import Levels, cells_taken, limits_kw, power_taking, value_at
from mgsim.scheduling.dynamic.supply import cost_at, output_kw


class Stage(NamedTuple):
    """One step. The curves of supply are by mode and pattern."""

    knots_kw: Array
    costs: Array
    counts: Integers
    cheapest_kw: Array
    battery_in_service: Array
    levels: Levels
    shortfall: float
    surplus: float
    surcharges: Array
    """Rows of a shortfall, and of the further price beyond it. Prices are per kW and step."""


class Moves(NamedTuple):
    """As in `Fleet`."""

    pattern_of: Integers
    successors: Integers
    start_costs: Array
    command_of: Integers
    """By pattern: the one that is commanded for it, which has its quick-start units off."""


class Seen(NamedTuple):
    """The present step. Every field is an array over the batch."""

    modes: Integers
    lasts: Integers
    """The fleet's state in the step before."""
    running: Integers
    """Its state now, if no unit is started within the step."""
    net_kw: Array
    room_kw: Array
    """What can be curtailed."""
    level: Array
    """The stored energy, in cells of the grid."""


class Decided(NamedTuple):
    """Every field is an array over the batch."""

    errors: Integers
    """The state of the error that was seen."""
    states: Integers
    """The fleet's state, with any quick starts."""
    power_kw: Array
    """The batteries' power."""


class _Case(NamedTuple):
    """One pattern of running units, and one net demand. What the battery does is still open."""

    knots_kw: Array
    costs: Array
    cheapest_kw: float
    shortfall: float
    surplus: float
    surcharges: Array
    wear: float
    net_kw: float
    room_kw: float


@inlined
def _case(stage: Stage, mode: int, pattern: int, net_kw: float, room_kw: float) -> _Case:
    return _Case(
        stage.knots_kw[mode, pattern, : stage.counts[mode, pattern]],
        stage.costs[mode, pattern],
        stage.cheapest_kw[mode, pattern],
        stage.shortfall,
        stage.surplus,
        stage.surcharges,
        stage.levels.wear,
        net_kw,
        room_kw,
    )


@inlined
def _cost(case: _Case, power_kw: float) -> float:
    """Of the step at a battery power p: supply(net − p) + shedding + dumping + wear · max(p, 0)."""
    rest_kw = case.net_kw - power_kw
    total_kw = output_kw(case.knots_kw, case.cheapest_kw, rest_kw, case.room_kw)
    cost = cost_at(case.knots_kw, case.costs, total_kw)
    cost += case.shortfall * max(rest_kw - total_kw, 0.0) + case.wear * max(power_kw, 0.0)
    for tier in range(len(case.surcharges)):
        cost += case.surcharges[tier, 1] * max(rest_kw - total_kw - case.surcharges[tier, 0], 0.0)
    return cost + case.surplus * max(total_kw - rest_kw - case.room_kw, 0.0)


@inlined
def _span_kw(case: _Case, values: Array, low_kw: float, high_kw: float) -> tuple[float, float]:
    """The battery powers worth trying, which serve all that can be served.

    To curtail what could be stored pays only if the grid pays, or if a full battery is a burden.
    """
    may_curtail = (case.cheapest_kw > case.knots_kw[0]) | (values[-1] > values[-2])
    most_kw = case.net_kw - case.knots_kw[0] + may_curtail * case.room_kw
    least_kw = case.net_kw - case.knots_kw[-1]
    return min(max(least_kw, low_kw), high_kw), min(max(most_kw, low_kw), high_kw)


@inlined
def _corner_kw(case: _Case, corner: int, least_kw: float, most_kw: float) -> float:
    """The battery powers at which the step's cost bends, numbered from −4."""
    if corner < 0:
        return (least_kw, most_kw, 0.0, case.net_kw - case.cheapest_kw + case.room_kw)[corner + 4]
    knot_kw = case.knots_kw[corner]
    return case.net_kw - knot_kw + case.room_kw * (knot_kw < case.cheapest_kw)


@in_place
def _best(
    case: _Case, values: Array, levels: Levels, level: float, in_service: float
) -> tuple[float, float]:
    """The least of a step's cost plus the value after it, and the battery power that gives it.

    Both are piecewise linear, so the least lies where one of them bends.
    """
    low_kw, high_kw = limits_kw(levels, level)
    least_kw, most_kw = _span_kw(case, values, in_service * low_kw, in_service * high_kw)
    knots = len(case.knots_kw)
    first = int(level - cells_taken(levels, most_kw)) + 1
    options = knots + int(level - cells_taken(levels, least_kw)) + 1 - first
    least = np.inf
    best_kw = least_kw
    # The options are the cost's corners, and then the levels of the grid from the `first` on.
    for option in range(-4, options if least_kw < most_kw else -3):
        if option < knots:
            power_kw = _corner_kw(case, option, least_kw, most_kw)
        else:
            power_kw = power_taking(levels, level - (first + option - knots))
        if least_kw <= power_kw <= most_kw:
            cost = _cost(case, power_kw) + value_at(values, level - cells_taken(levels, power_kw))
            if cost < least:
                least = cost
                best_kw = power_kw
    return least, best_kw


@in_place
def _best_at_each_level(
    case: _Case, values: Array, levels: Levels, in_service: float, least: Array
) -> None:
    """`_best` on the grid, where one power costs the same and moves as far from every level."""
    low_kw = -in_service * levels.charge_kw
    high_kw = in_service * levels.discharge_kw
    least_kw, most_kw = _span_kw(case, values, low_kw, high_kw)
    knots = len(case.knots_kw)
    first = max(math.ceil(cells_taken(levels, least_kw)), -levels.top)
    last = min(math.floor(cells_taken(levels, most_kw)), levels.top)
    options = knots + max(last + 1 - first, 0)
    for level in range(len(least)):
        least[level] = np.inf
    for option in range(-4, options if least_kw < most_kw else -3):
        if option < knots:
            power_kw = _corner_kw(case, option, least_kw, most_kw)
            cells = cells_taken(levels, power_kw)
        else:
            cells = float(first + option - knots)
            power_kw = power_taking(levels, cells)
        if least_kw <= power_kw <= most_kw and abs(cells) <= levels.top:
            cost = _cost(case, power_kw)
            # Each level ends between the one that is `down` cells lower, and that `up` cells lower.
            down = math.ceil(cells)
            up = math.floor(cells)
            start = max(down, 0)
            own = least[start : len(least) + min(up, 0)]
            below = values[start - down :]
            above = values[start - up :]
            for i in range(len(own)):
                own[i] = min(own[i], cost + below[i] + (down - cells) * (above[i] - below[i]))
    for level in range(len(least)):
        if least[level] == np.inf:  # The battery is too empty or too full for any of those.
            least[level] = _best(case, values, levels, float(level), in_service)[0]


@in_place
def dispatch_costs(
    stage: Stage, moves: Moves, net_kw: Array, room_kw: Array, values: Array, costs: Array
) -> None:
    """Write the `costs` from a step on, once its error and its running units are known.

    costs(e) = min over the battery's power p of (the step's cost at p + values(e after p))
    """
    for mode in range(len(values)):
        for state in range(len(moves.pattern_of)):
            for error in range(len(net_kw)):
                case = _case(stage, mode, moves.pattern_of[state], net_kw[error], room_kw[error])
                after = values[mode, state, error]
                least = costs[mode, state, error]
                _best_at_each_level(
                    case, after, stage.levels, stage.battery_in_service[mode], least
                )


def committed(moves: Moves, costs: Array, errors: Array, modes: Array) -> tuple[Array, Array]:
    """The cost from a step on, and the best command, as they stand before that step is seen.

    `errors` and `modes` have the chance of each next one (columns) given the last (rows).
    """
    values = np.full(costs.shape, np.inf)
    best = np.zeros(costs.shape, np.uint8)
    for command in np.unique(moves.command_of).tolist():
        patterns = np.flatnonzero(moves.command_of == command)
        states = np.flatnonzero((moves.successors[:, patterns] >= 0).any(axis=1))
        seen = np.inf
        for pattern in patterns:  # Quick starts are chosen once the step has been seen.
            after = moves.successors[states, pattern]
            start = np.where(after < 0, 1e100, moves.start_costs[states, pattern])
            seen = np.minimum(seen, costs[:, after] + start[:, None, None])
        expected = np.tensordot(modes, errors @ seen, 1)
        better = expected < values[:, states]
        values[:, states] = np.where(better, expected, values[:, states])
        best[:, states] = np.where(better, command, best[:, states])
    return values, best


@in_place
def decide(
    stage: Stage, moves: Moves, values: Array, edges_kw: Array, seen: Seen, decided: Decided
) -> None:
    """Fill in what is `decided`: the quick starts and battery power of least cost from now on.

    That is the step's cost, plus that of any start, plus the value of the state that it leaves.
    """
    has_quick_starts = moves.command_of[-1] != len(moves.command_of) - 1
    for i in range(len(seen.net_kw)):
        mode = seen.modes[i]
        net_kw = seen.net_kw[i]
        running = seen.running[i]
        own_pattern = moves.pattern_of[running]
        in_service = stage.battery_in_service[mode]
        error = 0
        for edge in range(len(edges_kw)):
            error += net_kw > edges_kw[edge]
        decided.errors[i] = error
        decided.states[i] = running

        if not has_quick_starts:  # Mostly the battery has no choice, and nothing need be priced.
            case = _case(stage, mode, own_pattern, net_kw, seen.room_kw[i])
            low_kw, high_kw = limits_kw(stage.levels, seen.level[i])
            after = values[mode, running, error]
            least_kw, most_kw = _span_kw(case, after, in_service * low_kw, in_service * high_kw)
            decided.power_kw[i] = least_kw
            if least_kw == most_kw:
                continue

        least = np.inf
        last = seen.lasts[i]
        for pattern in range(len(moves.command_of)):
            state = running if pattern == own_pattern else moves.successors[last, pattern]
            if state >= 0 and moves.command_of[pattern] == moves.command_of[own_pattern]:
                case = _case(stage, mode, pattern, net_kw, seen.room_kw[i])
                after = values[mode, state, error]
                cost, best_kw = _best(case, after, stage.levels, seen.level[i], in_service)
                cost += moves.start_costs[last, pattern]
                if cost < least:
                    least = cost
                    decided.states[i] = state
                    decided.power_kw[i] = best_kw
