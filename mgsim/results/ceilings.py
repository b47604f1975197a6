"""The bounds that stand in for an interval while no event has been seen."""

import numpy as np

from mgsim.model import Penalties, Scenario
from mgsim.model.billing import billed_peaks
from mgsim.model.devices.protocol import emissions_column
from mgsim.simulation.batch_results import load_columns
from mgsim.uncertainty import NetDemand


def ceilings(scenario: Scenario) -> dict[str, float]:
    """How large each amount could be in one replication, on the forecast, by its column's name."""
    net = NetDemand(scenario)
    prices = Penalties.of(scenario)
    units = scenario.generators
    hours = 24 * scenario.days
    demand_kwh = net.load_kw.sum() * scenario.step_h
    supply_kwh = net.renewable_kw.sum() * scenario.step_h + hours * sum(u.max_kw for u in units)
    start_costs = scenario.steps * sum(unit.cost_of_start(np.inf) for unit in units)
    most_cycles = scenario.steps / 2  # What goes on and off needs a step for each.
    lives_used = [most_cycles / b.cycle_life.cycles for b in scenario.all_batteries if b.cycle_life]
    most = {
        "unserved_kwh": demand_kwh,
        "surplus_kwh": supply_kwh,
        "cost": hours * sum(u.running_cost.per_hour(1, u.max_kw) for u in units) + start_costs,
        "emission_cost": hours * sum(scenario.emission_cost_per_kwh(u) * u.max_kw for u in units),
        "penalty_cost": max(prices.shedding.values()) * demand_kwh + prices.dumping * supply_kwh,
        "shed_events": most_cycles,
        "starts": len(units) * most_cycles,
        "curtailed_kwh": net.curtailable_kw.sum() * scenario.step_h,
        "discharged_kwh": hours * sum(b.discharge_kw for b in scenario.all_batteries),
        "run_hours": hours * len(units),
        "fuel_l": hours * sum(u.burn.per_hour(1, u.max_kw) for u in units if u.fuel),
        "battery_life_used": max(lives_used, default=0),
    }
    for name, column in load_columns(scenario).items():
        most[column] = net.profiles[name].expected_kw.sum() * scenario.step_h
    for part in (*scenario.all_batteries, *scenario.other_equipment):
        _, high_kw = part.limits_kw(scenario)
        most["cost"] += hours * part.price() * np.mean(np.maximum(high_kw, 0))
    sizes_kw = [unit.max_kw for unit in units]
    grid = scenario.grid
    if grid:
        line_kw = np.ptp(scenario.line_kw(), axis=0)
        prices_kwh = scenario.trade_prices(in_money=True)
        sizes_kw.append(line_kw.mean())
        most["cost"] += hours * (line_kw * np.abs(prices_kwh).max(axis=0)).mean()
        most["peak_import_kw"] = scenario.line_kw()[1].max()
        price_per_kw = sum(month.price_per_kw for month in billed_peaks(scenario))
        most["demand_charge"] = price_per_kw * most["peak_import_kw"]
        most["cost"] += most["demand_charge"]
        most["emission_cost"] += hours * line_kw.mean() * scenario.emission_cost_per_kwh(grid)
    for name in scenario.pollutants:
        kg_per_kwh = [unit.emissions_kg_per_kwh.get(name, 0) for unit in scenario.emitters]
        most[emissions_column(name)] = hours * np.dot(sizes_kw, kg_per_kwh)
    return most
