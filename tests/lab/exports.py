"""Made-up meter exports: 16 days of a load with a mean of 2 kW that peaks at 18:00."""

import numpy as np
import pandas as pd


def load_kw(step_minutes=60):
    times = pd.date_range(
        "2023-01-02", periods=16 * 1440 // step_minutes, freq=f"{step_minutes}min"
    )
    noise_kw = np.random.default_rng(1).normal(0, 0.05, len(times))
    shape_kw = 2 + np.cos(2 * np.pi * (times.hour - 18) / 24) + (times.hour == 18) - 1 / 24
    return pd.Series(shape_kw + noise_kw - noise_kw.mean(), times)


def import_and_export(name="Value"):
    """Half-hourly kWh, with a row for each direction."""
    rows = (
        f"{time},{kw / 2:.5f},Import (kWh)\n{time},0.0,Export (kWh)\n"
        for time, kw in load_kw(30).items()
    )
    return f"time,{name},Kind\n{''.join(rows)}"


def same_name_twice():
    """The demand is the second of them."""
    rows = (f"{time},{kw / 4:.5f},{kw:.5f}\n" for time, kw in load_kw().items())
    return f"time,Usage (kW),Usage (kW)\n{''.join(rows)}"


def bare_watts():
    """Half-hourly, with neither header nor stamps."""
    return "".join(f"{1000 * kw:.0f}\n" for kw in load_kw(30))
