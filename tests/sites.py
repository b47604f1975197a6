"""Synthetic histories whose law is known."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mgsim

LAG_ONE, CROSS, LOG_SIGMA = 0.8, -0.6, 0.3
LOAD_SIGMA_KW = np.where(np.arange(24) < 12, 2.0, 6.0)


def scores(steps, seed, lag_one=LAG_ONE):
    """Two stationary AR(1) series that are correlated by `CROSS`."""
    noise = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, CROSS], [CROSS, 1]], steps)
    return lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], noise, axis=0).T


def wind_kw(forecast_kw, score):
    """Lognormal round its forecast, and at most 100."""
    return np.minimum(forecast_kw * np.exp(LOG_SIGMA * score - LOG_SIGMA**2 / 2), 100)


def site(days, seed=1, per_hour=1):
    """Demand, wind and sun, and forecasts of the first two."""
    rng, steps = np.random.default_rng(seed + 100), 24 * per_hour
    load, wind = scores(steps * days, seed, LAG_ONE ** (1 / per_hour))
    hours = np.tile(np.arange(steps) / per_hour, days)
    forecast_kw = np.repeat(rng.uniform(5, 80, days), steps)
    clear_kw = 40 * np.sin((hours - 6) * np.pi / 12).round(9).clip(0)
    columns = {
        "load": 100 + LOAD_SIGMA_KW[hours.astype(int)] * load,
        "load_forecast": 100.0,
        "wind": wind_kw(forecast_kw, wind),
        "wind_forecast": forecast_kw,
        "sun": clear_kw * np.repeat(rng.beta(2, 1.5, days), steps),
    }
    times = pd.date_range("2021-01-04", periods=steps * days, freq=f"{60 // per_hour}min")
    return pd.DataFrame(columns, times.rename("time"))


def scenario_of(table, **keys):
    """Demand and wind with their own forecasts, not yet fitted."""

    def history(name):
        return mgsim.History(measured_kw=table[name], forecast_kw=table[f"{name}_forecast"])

    return mgsim.Scenario(
        loads=[mgsim.Load(name="load", history=history("load"))],
        renewables=[mgsim.Renewable(name="wind", history=history("wind"), rated_kw=100)],
        **keys,
    )


def write_scenario(days, path="site.toml"):
    """A file that walks through the same, on a unit and a battery that are at times too small."""
    site(days).to_csv(Path(path).with_name("site.csv"))
    Path(path).write_text("""
        period = "history"
        [[load]]
        name = "load"
        history = { file = "site.csv", column = "load", forecast_column = "load_forecast" }
        [[renewable]]
        name = "wind"
        history = { file = "site.csv", column = "wind", forecast_column = "wind_forecast" }
        rated_kw = 100
        [[generator]]
        name = "unit"
        max_kw = 85
        fuel_cost = { linear = 0.3 }
        must_run = true
        [[battery]]
        name = "store"
        max_kwh = 40
        initial_kwh = 20
        charge_kw = 20
        discharge_kw = 20
    """)
    return path
