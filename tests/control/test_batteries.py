"""Several batteries are drawn on so that they last longest together."""

import numpy as np
import pytest
from scipy.optimize import linprog

import mgsim
from tests.microgrids import NO_RESERVE, grid, store, unit


def least_shed_kwh(demand_kw, batteries):
    """By a linear program that knows the demand, with no battery charging another."""
    steps, count = len(demand_kw), len(batteries)
    by_step, by_battery = np.tile(np.eye(steps), count), np.repeat(np.eye(count), steps, axis=1)
    stocks_kwh = [b["initial_kwh"] * b["discharge_efficiency"] for b in batteries]
    limits = [(0, b["discharge_kw"]) for b in batteries for _ in range(steps)]
    rows, most = np.vstack([by_step, by_battery]), [*demand_kw, *stocks_kwh]
    return sum(demand_kw) + linprog(-np.ones(steps * count), rows, most, bounds=limits).fun


def full_batteries(rng):
    sizes_kwh = rng.uniform(20, 300, rng.integers(2, 5))
    return [
        store(f"b{i}", kwh, kwh, rng.uniform(15, 80), rng.choice([1, 0.9]))
        for i, kwh in enumerate(sizes_kwh)
    ]


@pytest.mark.parametrize("policy", ["follow", "lookahead"])
@pytest.mark.parametrize("seed", range(10))
def test_through_an_outage_no_other_sharing_sheds_less(seed, policy):
    rng = np.random.default_rng(seed)
    batteries, demand_kw = full_batteries(rng), rng.uniform(20, 130, 24)
    engine = unit(max_kw=300, must_run=True, outages={"scripted_h": [[0, 6]]})
    rows = mgsim.run(grid(demand_kw, [engine], batteries, dispatch=policy), 1).rows
    assert rows["unserved_kwh"][0] == pytest.approx(
        least_shed_kwh(demand_kw[:6], batteries), abs=1e-5
    )


@pytest.mark.parametrize("policy", ["follow", "lookahead"])
def test_demand_above_its_forecast_spares_the_short_battery(policy):
    batteries = [store("long", 400, 400, 50, 0.999), store("short", 50, 50, 100, 0.999)]
    error, stress = {"sigma_kw": [1] * 4 + [0] * 20}, {"bias_sigmas": 60, "sigma_factor": 0}
    keys = {"dispatch": policy, "stress": stress, "reserve": NO_RESERVE}
    demand_kw = [100] * 4 + [50] * 20
    replay = mgsim.run(grid(demand_kw, [unit(must_run=True)], batteries, error, **keys), 1).replay(
        0
    )
    assert replay.power_kw["short"][:4] == pytest.approx(10)
    assert not replay.shortfall_kw.any()


def test_a_surplus_spares_the_room_of_the_short_battery():
    batteries = [store("long", 400, 0, 50), store("short", 50, 0, 100)]
    wind = {"name": "wind", "forecast_kw": 0, "curtailable": False}
    wind["error"] = {"sigma_kw": [1] * 4 + [0] * 20}
    keys = {"renewables": [wind], "stress": {"bias_sigmas": -60, "sigma_factor": 0}}
    scenario = grid(0, [], batteries, dispatch="follow", reserve=NO_RESERVE, **keys)
    assert not mgsim.run(scenario, 1).replay(0).surplus_kw.any()
