"""The island of Microgrids.py's own example, with its prices."""

import pandas as pd

import mgsim

LOSS = 0.05


def ouessant(data, diesel_kw=1800, battery_kwh=5000, pv_kw=3000):
    table = pd.read_csv(data / "ouessant-2016.csv", skiprows=1)
    diesel = {
        "name": "diesel",
        "max_kw": diesel_kw,
        "quick_start": True,
        "fuel_cost": {"fixed": 0.02 * diesel_kw, "linear": 0.24},
        "capital": {"per_kw": 400, "life_h": 15_000},
    }
    battery = {
        "name": "battery",
        "max_kwh": battery_kwh,
        "initial_kwh": 0,
        "charge_kw": battery_kwh,
        "discharge_kw": battery_kwh,
        "charge_efficiency": 1 - LOSS,
        "discharge_efficiency": 1 / (1 + LOSS),
        "capital": {"per_kwh": 350, "upkeep_fraction": 10 / 350, "life_years": 15},
    }
    pv = {
        "name": "pv",
        "rated_kw": pv_kw,
        "forecast_kw": pv_kw * table["Ppv1k"].to_numpy() / 1000,
        "capital": {"per_kw": 1200, "upkeep_fraction": 20 / 1200, "life_years": 25},
    }
    return mgsim.Scenario(
        days=365,
        loads=[{"name": "island", "forecast_kw": table["Load"].to_numpy(float)}],
        renewables=[pv],
        generators=[diesel],
        batteries=[battery],
        operation={"dispatch": "load-following", "rule": {"start_below": 0}},
        economics={"years": 25, "discount_rate": 0.05},
    )
