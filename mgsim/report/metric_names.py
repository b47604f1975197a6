"""What each metric is called in tables and pages. JSON and data frames keep their keys."""

from mgsim.model import Scenario

_NAMES = {
    "step_reliability": "{Steps} that balance",
    "worst_step_reliability": "Worst {step}'s chance of balancing",
    "day_reliability": "Days with no failure",
    "lole_h": "Time with load shed, hours {per}",
    "eens_kwh": "Energy not served, kWh {per}",
    "surplus_kwh": "Energy dumped, kWh {per}",
    "cost": "Running cost, {per}",
    "demand_charge": "Demand charge in that cost, {per}",
    "peak_import_kw": "Highest import {per}, kW",
    "emission_cost": "Cost of emissions, {per}",
    "penalty_cost": "Penalties, {per}",
    "total_cost": "Total cost with penalties, {per}",
    "lolf": "Losses of load, {per}",
    "lold_h": "Length of a loss of load, hours",
    "neens": "Energy not served, share of demand",
    "lole_p05": "Time with load shed, hours, 5th percentile",
    "lole_p50": "Time with load shed, hours, median",
    "lole_p95": "Time with load shed, hours, 95th percentile",
    "eens_p05": "Energy not served, kWh, 5th percentile",
    "eens_p50": "Energy not served, kWh, median",
    "eens_p95": "Energy not served, kWh, 95th percentile",
    "cost_p05": "Running cost, 5th percentile",
    "cost_p50": "Running cost, median",
    "cost_p95": "Running cost, 95th percentile",
    "cost_cvar95": "Running cost, mean of the dearest 5 %",
    "starts": "Starts of generators, {per}",
    "curtailed_kwh": "Energy curtailed, kWh {per}",
    "battery_cycles": "Full cycles of the batteries, {per}",
    "run_hours": "Running time of generators, hours {per}",
    "fuel_l": "Fuel, litres {per}",
    "battery_life_used": "Battery life used, share {per}",
    "battery_life_years": "Battery life, years",
    "renewable_fraction": "Renewable share of the energy served",
    "npc": "Net present cost",
    "lcoe": "Levelised cost, a kWh served",
}


def metric_name(key: str, scenario: Scenario, days: int | None = None) -> str:
    """With its unit. Amounts are for so many `days`, by default those of a replication."""
    days = days or scenario.days
    per = {1: "a day", 7: "a week", 365: "a year"}.get(days, f"in {days:,} days")
    if key.startswith("emissions_"):
        return f"Emissions of {key.removeprefix('emissions_').removesuffix('_kg')}, kg {per}"
    if key not in _NAMES:
        return f"Not served to {key.removeprefix('eens_').removesuffix('_kwh')}, kWh {per}"
    step = "hour" if scenario.step_minutes == 60 else "step"
    worst = "hour" if scenario.pool == "hour-of-day" else step
    if key == "worst_step_reliability" and scenario.pool == "all":
        return f"Mean {step}'s chance of balancing"
    return _NAMES[key].format(per=per, step=worst, Steps=f"{step.capitalize()}s")
