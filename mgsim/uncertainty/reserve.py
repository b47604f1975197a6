"""The spinning reserve that a scenario requires and that a schedule holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mgsim.model.devices.battery import Battery, power_range
from mgsim.model.devices.generator import Generator
from mgsim.model.scenario import Scenario
from mgsim.model.schedule import Schedule, shifted
from mgsim.model.spec import Array, expand
from mgsim.uncertainty.contingencies import released_kw, standby_kw, sustained_kw
from mgsim.uncertainty.net_demand import NetDemand

DEFAULT_SIGMAS = 3.0


class UpDown(NamedTuple):
    """Power in each step by which the supply can, or must be able to, rise and fall."""

    up_kw: Array
    down_kw: Array


def reserve_required(scenario: Scenario, net: NetDemand | None = None) -> UpDown:
    """The reserve against the error, plus the fixed fractions upwards.

    A caller who has the scenario's `net` demand already may pass it.
    """
    net = net or NetDemand.of(scenario)
    up_kw, down_kw = error_reserve(scenario, net)
    fixed_kw = fixed_reserve_kw(scenario, {n: p.expected_kw for n, p in net.profiles.items()})
    return UpDown(up_kw + fixed_kw, down_kw)


def error_reserve(scenario: Scenario, net: NetDemand) -> UpDown:
    """The reserve against the error of the `net` demand, in the directions that are asked for.

    It is a multiple of σ (Alvarado-Barrios et al. 2020, eq. 14 and 15), or the error's quantiles.
    """
    directions = scenario.reserve.directions
    up_kw = np.zeros(scenario.steps)
    down_kw = np.zeros(scenario.steps)
    if "up" in directions:
        up_kw = _error_limits(scenario, net).up_kw
    if "down" in directions:
        down_kw = _error_limits(scenario, covered_downwards(scenario, net)).down_kw
    return UpDown(up_kw, down_kw)


def covered_downwards(scenario: Scenario, net: NetDemand) -> NetDemand:
    """The `net` demand whose error the down reserve covers.

    The papers count every source. The cumulative rule leaves out those that can be curtailed.
    """
    return net.firm if scenario.reserve.storage == "cumulative" else net


def _error_limits(scenario: Scenario, net: NetDemand) -> UpDown:
    rule = scenario.reserve
    if rule.probability is None:
        sigmas = DEFAULT_SIGMAS if rule.sigmas is None else rule.sigmas
        limit_kw = expand(sigmas, scenario.steps) * net.sigma_kw
        return UpDown(limit_kw, limit_kw)
    scores = special.ndtri([(1 - rule.probability) / 2, (1 + rule.probability) / 2])
    low_kw, high_kw = net.error_quantiles_kw(scores).T
    return UpDown(np.maximum(high_kw, 0), np.maximum(-low_kw, 0))


def fixed_reserve_kw(scenario: Scenario, power_kw: Mapping[str, Array]) -> Array:
    """The up reserve that goes by the sources' power (Zein Alabedin et al. 2012, eq. 17)."""
    rule = scenario.reserve
    shares = {renewable.name: rule.renewable_fraction for renewable in scenario.renewables}
    for load in scenario.loads:
        covered_fraction = load.critical_fraction if scenario.grid is None else 1
        shares[load.name] = rule.load_fraction * covered_fraction
    parts_kw = [(shares[s.name] + s.reserve_fraction) * power_kw[s.name] for s in scenario.sources]
    return np.sum(parts_kw, axis=0)


def reserve_owed(scenario: Scenario, schedule: Schedule) -> UpDown:
    """What is required of a schedule. Under N-1 that includes its largest single loss.

    Standby units make up for some of any loss, and the batteries' backup for some of the grid's.
    """
    required = reserve_required(scenario)
    if not scenario.reserve.n_minus_1:
        return required
    losses_kw = {name: high_kw for name, (_, high_kw) in reserve_ranges(scenario, schedule).items()}
    if scenario.grid:
        line = scenario.grid.name
        losses_kw[line] = losses_kw[line] - sum(released_kw(scenario, schedule).values())
    largest_kw = np.max([0 * required.up_kw, *losses_kw.values()], axis=0)
    uncovered_kw = np.maximum(largest_kw - standby_kw(scenario, schedule), 0)
    return required._replace(up_kw=required.up_kw + uncovered_kw)


def reserve_held(scenario: Scenario, schedule: Schedule) -> UpDown:
    """All the reserve of a schedule (eq. 10 to 13). Output that may be curtailed counts down."""
    up_kw, down_kw = np.zeros((2, scenario.steps))
    for name, (low_kw, high_kw) in reserve_ranges(scenario, schedule).items():
        up_kw += high_kw - schedule.power_kw[name]
        down_kw += schedule.power_kw[name] - low_kw
    curtailable_kw = sum(schedule.power_kw[r.name] for r in scenario.renewables if r.curtailable)
    return UpDown(up_kw, down_kw + curtailable_kw)


def reserve_ranges(scenario: Scenario, schedule: Schedule) -> dict[str, tuple[Array, Array]]:
    """The least and most power that each piece of equipment counts for in each step."""
    ranges: dict[str, Any] = {
        unit.name: _unit_range(scenario, schedule, unit) for unit in scenario.generators
    }
    ranges |= {b.name: _counted_range(scenario, schedule, b) for b in scenario.all_batteries}
    grid = scenario.grid
    if grid:
        traded_kw = schedule.power_kw[grid.name]
        ranges[grid.name] = scenario.line_kw() if grid.reserve else (traded_kw, traded_kw)
    ranges |= {part.name: (schedule.power_kw[part.name],) * 2 for part in scenario.other_equipment}
    return {
        name: (
            np.minimum(low_kw, schedule.power_kw[name]),
            np.maximum(high_kw, schedule.power_kw[name]),
        )
        for name, (low_kw, high_kw) in ranges.items()
    }


def planned_range(scenario: Scenario, schedule: Schedule, unit: Generator) -> tuple[Array, Array]:
    """Least and most output of a unit in each step, if the step before went as planned."""
    on = schedule.commitment[unit.name]
    low_kw, high_kw = unit.output_range(
        was_on=shifted(on, unit.initially_on),
        last_kw=shifted(schedule.power_kw[unit.name], unit.initial_kw),
        ceiling_kw=unit.ceiling_kw(on, scenario.step_h),
        step_h=scenario.step_h,
    )
    return low_kw * on, high_kw * on


def _unit_range(scenario: Scenario, schedule: Schedule, unit: Generator) -> tuple[Array, Array]:
    """The `planned_range`. Under the cumulative reserve the step before may have met an error too,
    so two neighbouring steps each count on half of what the plan leaves of a ramp between them."""
    low_kw, high_kw = planned_range(scenario, schedule, unit)
    if scenario.reserve.storage != "cumulative" or not unit.has_ramp:
        return low_kw, high_kw
    on = schedule.commitment[unit.name]
    power_kw = schedule.power_kw[unit.name]
    rise_kw = power_kw - shifted(power_kw, unit.initial_kw)
    is_tied = on & shifted(on, unit.initially_on) & ~np.isnan(rise_kw)
    # A step cannot answer for a plan that is made after it.
    ends_a_plan = (np.arange(scenario.steps) + 1) % scenario.steps_per_plan == 0

    def halves_kw(ramp_kw: float, used_kw: Array) -> tuple[Array, Array]:
        """Of the ramp into each step, and of that out of it."""
        binds = is_tied & (ramp_kw < unit.max_kw - unit.min_kw)
        into_kw = np.where(binds, (ramp_kw - used_kw) / 2, np.inf)
        return into_kw, np.where(ends_a_plan, np.inf, np.append(into_kw[1:], np.inf))

    rise_into_kw, rise_out_kw = halves_kw(unit.rise_kw(scenario.step_h), rise_kw)
    fall_into_kw, fall_out_kw = halves_kw(unit.fall_kw(scenario.step_h), -rise_kw)
    low_kw = np.maximum(low_kw, power_kw - np.minimum(fall_into_kw, rise_out_kw))
    high_kw = np.minimum(high_kw, power_kw + np.minimum(rise_into_kw, fall_out_kw))
    return low_kw, high_kw


def _counted_range(scenario: Scenario, schedule: Schedule, battery: Battery) -> tuple[Any, Any]:
    if scenario.reserve.storage == "none":
        return schedule.power_kw[battery.name], schedule.power_kw[battery.name]
    if scenario.reserve.storage == "power":
        return -battery.charge_kw, battery.discharge_kw
    start_kwh = shifted(schedule.energy_kwh[battery.name], battery.initial_kwh)
    low_kw, _ = power_range(battery.at_bus(scenario.step_h), start_kwh)
    _, high_kw = power_range(
        battery.over(scenario.step_h), start_kwh
    )  # As a linear program has it.
    if battery in scenario.backup_batteries:
        high_kw = sustained_kw(scenario, schedule, battery, battery.backup_kwh)
    return low_kw, high_kw
