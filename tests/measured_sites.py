"""Assumed equipment on the public measurements, and how a way of planning fares on each site."""

from typing import NamedTuple

import pandas as pd

import mgsim
from mgsim.forecast.past_days import PastDays
from tests import threshold_rule
from tests.measured_years import site_kw, turbine_kw

CUMULATIVE = {"reserve.probability": 0.9973, "reserve.storage": "cumulative"}
EVERY_FOUR_HOURS = CUMULATIVE | {"operation.replan_every_h": 4}

CORSICA = """
[[load]]
name = "demand"
history = { file = "corsica.csv", column = "load", unit = "kW" }

[[renewable]]
name = "solar"
history = { file = "corsica.csv", column = "solar", unit = "kW" }

[[renewable]]
name = "wind"
history = { file = "corsica.csv", column = "wind", unit = "kW" }

[[generator]]
name = "diesel"
min_kw = 25
max_kw = 120
fuel_cost = { fixed = 3.6, linear = 0.25, quadratic = 0.0006 }
start_cost = 1
min_up_h = 2

[[battery]]
name = "battery"
min_kwh = 45
max_kwh = 450
initial_kwh = 225
charge_kw = 180
discharge_kw = 180
charge_efficiency = 0.93
discharge_efficiency = 0.93
"""


def write_site(site, data, folder):
    """Its scenario. Ouessant and microgrid-bench have the equipment of `mgsim new`."""
    if site == "rye":
        return site
    path = folder / f"{site}.toml"
    table = folder / f"{site}.csv"
    if site == "corsica":
        site_kw(site, data).rename_axis("time").to_csv(table)
        path.write_text(CORSICA)
        return path
    if site == "ouessant":
        island = pd.read_csv(data / "ouessant-2016.csv", skiprows=1, index_col=0)
        island.assign(turbine=turbine_kw(island["Wind"])).to_csv(table)
        return mgsim.new_scenario(path, table, "Load", wind="turbine", solar="Ppv1k")
    return mgsim.new_scenario(path, data / "microgrid-bench.csv", ["C1", "C2", "C3"], solar="EPV")


class Fared(NamedTuple):
    balanced: float
    """The share of hours."""
    cost: float
    """A day, as are the next two."""
    total_cost: float
    best_rule: float
    """The total cost of the best threshold rule on the same days."""


def fared(source, data, keys, last_days=None):
    """In a backtest with shedding at the threshold rule's price."""
    price = {"operation.shedding_cost_per_kwh": threshold_rule.SHEDDING_COST_PER_KWH}
    scenario = mgsim.load_scenario(source, keys | price, data=data, fit=False)
    metrics = mgsim.backtest(scenario, last_days, years=0).metrics["estimate"]
    past = PastDays(scenario, last_days)
    net_kw = sum(own.sign * past.bridged_kw(own.name, past.dates) for own in scenario.sources)
    best_rule = threshold_rule.best_total_cost(scenario, net_kw.ravel()) / len(past.dates)
    return Fared(*metrics[["step_reliability", "cost", "total_cost"]], best_rule)
