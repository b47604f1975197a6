"""What one step costs, given the running units, the stored energy and the battery's power.

Here a `level` is the energy that self-discharge has left, in cells. A battery's `power_kw` is
positive when it discharges. "The others" are the running units and the grid, whose cost is
straight between `knots_kw`, where it has the values `costs`.
"""

from typing import NamedTuple

from mgsim.compiler import in_place, inlined
from mgsim.model.spec import Array
from mgsim.scheduling.dynamic.energy import Levels, level_after, limits_kw
from mgsim.scheduling.dynamic.problem import STORAGE_READINGS, Rules, Steps
from mgsim.scheduling.dynamic.supply import Supply, cost_at, output_kw

_NONE = STORAGE_READINGS.index("none")
_POWER = STORAGE_READINGS.index("power")
_NOISE_KW = 1e-8
"""A miss by less than this is rounding, and is not charged."""

MOST_EXTRA_CORNERS = 4
"""How many powers `write_corners` may give besides one for each knot."""


class StepCase(NamedTuple):
    """One pattern of running units in one step: single values of `Steps` and `Supply`."""

    net_kw: float
    curtailable_kw: float
    up_kw: float
    down_kw: float
    weight: float
    lacking: float
    cheapest_kw: float
    largest_kw: float
    levels: Levels
    """With ratings of 0 kW while the battery is out of service."""


@inlined
def step_case(steps: Steps, supply: Supply, levels: Levels, t: int, pattern: int) -> StepCase:
    """Pick out the values of step `t` and of one `pattern`."""
    in_service = steps.battery_in_service[t]
    condition = steps.conditions[t]
    return StepCase(
        steps.net_kw[t],
        steps.curtailable_kw[t],
        steps.up_kw[t],
        steps.down_kw[t],
        steps.weights[t],
        steps.lacking[t],
        supply.cheapest_kw[condition, pattern],
        supply.largest_kw[condition, pattern],
        Levels(
            levels.top,
            levels.min_kwh,
            levels.cell_kwh,
            in_service * levels.charge_kw,
            in_service * levels.discharge_kw,
            levels.charge_kw_per_cell,
            levels.discharge_kw_per_cell,
            levels.retained,
            levels.wear,
            levels.charge_idle_kw,
            levels.discharge_idle_kw,
        ),
    )


@inlined
def _reserve_owed_kw(
    case: StepCase, rules: Rules, level: float, power_kw: float
) -> tuple[float, float]:
    """The reserve, up and down, that the others must hold.

    up = required + the largest loss − (the battery's most − its power)
    down = required − (its power − its least)
    """
    low_kw, high_kw = limits_kw(case.levels, level)
    if rules.storage_reading == _NONE:
        low_kw = power_kw
        high_kw = power_kw
    elif rules.storage_reading == _POWER:
        low_kw = -case.levels.charge_kw
        high_kw = case.levels.discharge_kw
    loss_kw = rules.n_minus_1 * max(case.largest_kw, high_kw)
    up_kw = case.up_kw + loss_kw - (high_kw - power_kw)
    down_kw = case.down_kw - (power_kw - low_kw)
    return up_kw, down_kw


@in_place
def others_output_kw(
    case: StepCase, rules: Rules, knots_kw: Array, level: float, power_kw: float
) -> float:
    """What the others give: net demand − the battery's power, within their range.

    If the grid pays for what is taken, renewables give way as far as the reserve allows.
    """
    owed_up_kw, _ = _reserve_owed_kw(case, rules, level, power_kw)
    wanted_kw = min(case.cheapest_kw, knots_kw[-1] - owed_up_kw)
    return output_kw(knots_kw, wanted_kw, case.net_kw - power_kw, case.curtailable_kw)


@in_place
def serving_cost(
    case: StepCase, rules: Rules, knots_kw: Array, costs: Array, level: float, power_kw: float
) -> tuple[float, float, float]:
    """The cost of meeting the demand, and the kW of reserve that the others then hold up and down.

    cost = weight · (the others' cost + wear · discharge) + the prices of shortfall and surplus
    """
    rest_kw = case.net_kw - power_kw
    total_kw = others_output_kw(case, rules, knots_kw, level, power_kw)
    curtailed_kw = min(max(total_kw - rest_kw, 0.0), case.curtailable_kw)
    wear = case.levels.wear * max(power_kw, 0.0)
    cost = case.weight * (cost_at(knots_kw, costs, total_kw) + wear)
    cost += rules.shortfall * max(rest_kw - total_kw - _NOISE_KW, 0.0)
    cost += rules.surplus * max(total_kw - rest_kw - case.curtailable_kw - _NOISE_KW, 0.0)
    held_up_kw = knots_kw[-1] - total_kw
    held_down_kw = total_kw - knots_kw[0] + case.curtailable_kw - curtailed_kw
    return cost, held_up_kw, held_down_kw


@inlined
def missed_aims_cost(
    case: StepCase, rules: Rules, level: float, power_kw: float, up_kw: float, down_kw: float
) -> float:
    """The price of missed aims, where the others hold `up_kw` and `down_kw` of reserve.

    cost = reserve price · kW missing + lacking price · cells below the target − tie · cells left
    """
    owed_up_kw, owed_down_kw = _reserve_owed_kw(case, rules, level, power_kw)
    missing_kw = max(owed_up_kw - up_kw - _NOISE_KW, 0.0)
    missing_kw += max(owed_down_kw - down_kw - _NOISE_KW, 0.0)
    end = level_after(case.levels, level, power_kw)
    below_target = case.lacking * max(rules.target - end - 1e-9, 0.0)
    return rules.reserve * missing_kw + below_target - rules.tie * end


@in_place
def write_corners(case: StepCase, rules: Rules, knots_kw: Array, powers_kw: Array) -> int:
    """Write into `powers_kw` the battery powers at which the step's cost bends. Gives their number.

    It bends where the others are at a knot, where the battery is idle, where curtailment ends,
    and, if the battery holds no reserve, where the others hold just enough.
    """
    count = len(knots_kw)
    for knot in range(count):
        curtailed_kw = case.curtailable_kw * (knots_kw[knot] < case.cheapest_kw)
        powers_kw[knot] = case.net_kw - knots_kw[knot] + curtailed_kw
    powers_kw[count] = 0.0
    powers_kw[count + 1] = case.net_kw - case.cheapest_kw + case.curtailable_kw
    if rules.storage_reading != _NONE:
        return count + 2
    most_kw = knots_kw[-1] - case.up_kw - rules.n_minus_1 * case.largest_kw
    powers_kw[count + 2] = case.net_kw - most_kw
    powers_kw[count + 3] = case.net_kw - knots_kw[0] - case.down_kw + case.curtailable_kw
    return count + 4
