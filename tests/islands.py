"""Random islands with normal errors, whose batteries carry much of the reserve."""

import numpy as np

import mgsim
from tests.microgrids import store, unit


def random_island(seed, *, ramps=True, batteries=None, scheduler="suc", **keys):
    """Two or three units, lossy batteries, and errors of any persistence, under `follow`."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24)

    def source(name, level_kw, swing, sigma_kw):
        wave = 1 + swing * np.sin(hours * np.pi / 12 + rng.uniform(0, 6))
        correlation = float(rng.choice([0, rng.uniform(0, 0.95), 0.9]))
        error = {"sigma_kw": sigma_kw, "correlation": correlation}
        return {"name": name, "forecast_kw": level_kw * wave, "error": error}

    def generator(name, max_kw):
        ramp_kw = rng.uniform(0.15, 0.6) * max_kw
        limits = {"min_kw": rng.uniform(0, 0.3) * max_kw, "min_up_h": rng.choice([0, 2])}
        if rng.random() < 0.6 and ramps:
            limits |= {"ramp_up_kw_per_h": ramp_kw, "ramp_down_kw_per_h": ramp_kw}
        costs = rng.uniform(0.2, 0.4), rng.uniform(1, 5), rng.choice([0, 0.001])
        return unit(name, *costs, max_kw=max_kw, start_cost=rng.uniform(0, 3), **limits)

    def battery(name):
        kwh = rng.uniform(60, 600)
        efficiency = rng.choice([1, 0.95, 0.9, 0.8])
        initial_kwh = rng.uniform(0.2, 0.8) * kwh
        ends = {"min_kwh": 0.1 * kwh, "final_kwh": rng.choice([0.1 * kwh, initial_kwh])}
        return store(name, kwh, initial_kwh, rng.uniform(25, 100), efficiency, **ends)

    load = source("load", 90, rng.uniform(0.1, 0.5), rng.uniform(2, 6))
    wind = source("wind", rng.uniform(30, 90), rng.uniform(0, 0.5), rng.uniform(1, 4))
    wind["curtailable"] = bool(rng.random() < 0.7)
    renewables = [wind] if rng.random() < 0.6 else []
    if renewables and rng.random() < 0.3:
        load["error"] |= {"correlation": wind["error"]["correlation"]}
        load["error"] |= {"correlated_with": {"wind": -0.4}}
    sizes_kw = rng.uniform(55, 90, rng.integers(2, 4))
    return mgsim.Scenario(
        loads=[load],
        renewables=renewables,
        generators=[generator(f"unit{i}", kw) for i, kw in enumerate(sizes_kw)],
        batteries=[battery(f"store{i}") for i in range(batteries or rng.choice([1, 1, 2]))],
        reserve={"storage": "cumulative"},
        operation={"dispatch": "follow", "scheduler": scheduler, "gap": 5e-3},
        **keys,
    )
