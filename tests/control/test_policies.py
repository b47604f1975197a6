import numpy as np
import pytest
from scipy import stats

import mgsim
from tests.microgrids import NO_RESERVE, grid, planned, simulation, store, unit, with_policy


def total_cost(scenario, size):
    rows = simulation(scenario).run(range(size)).rows
    return rows["cost"] + rows["penalty_cost"]


def test_follow_leaves_the_error_to_the_generators_until_they_are_at_their_limit():
    base = unit(quadratic=0.01, max_kw=55, must_run=True)
    scenario = grid(50, [base], [store(efficiency=0.9)], {"sigma_kw": 5}, "follow")
    _, traces = simulation(scenario).trace(range(200))
    demand_kw, unit_kw, store_kw = traces.power_kw[:, 0].T
    assert unit_kw == pytest.approx(np.minimum(demand_kw, 55))
    assert store_kw == pytest.approx(np.maximum(demand_kw - 55, 0))


def test_lookahead_stocks_up_as_the_newsvendor_would():
    """In the last hour only the battery can serve. A kWh costs 1 to store, and 10 to lack."""
    engine = unit(linear=1, fixed=50, max_kw=500, min_up_h=23, initial_state_h=0.001)
    battery = store(max_kwh=200, initial_kwh=0, kw=200)
    error = {"sigma_kw": [0] * 23 + [10]}
    scenario = grid(
        [10] * 23 + [60],
        [engine],
        [battery],
        error,
        reserve=NO_RESERVE,
        operation={"shedding_cost_per_kwh": 10},
    )
    assert not planned(scenario).commitment["unit"][-1]
    _, traces = simulation(scenario).trace([0])
    assert traces.energy_kwh[0, 22, 0] == pytest.approx(stats.norm(60, 10).ppf(0.9), abs=1.6)


def test_lookahead_lies_between_hindsight_and_follow():
    scenario = mgsim.load_scenario("thesis-storage-reserve")
    hindsight, lookahead, follow = (
        total_cost(with_policy(scenario, policy), 300).mean()
        for policy in ("hindsight", "lookahead", "follow")
    )
    assert hindsight < lookahead < follow - 1


def test_two_like_batteries_do_nearly_as_well_as_one():
    def cost(batteries):
        base = unit(quadratic=0.01, max_kw=70, must_run=True)
        demand_kw = 50 + 25 * np.sin(np.arange(24) / 4)
        scenario = grid(demand_kw, [base], batteries, {"sigma_kw": 6}, reserve=NO_RESERVE)
        return total_cost(scenario, 500).mean()

    halves = [store(name, 50, 25, 25, 0.9) for name in "ab"]
    assert cost(halves) == pytest.approx(cost([store("ab", 100, 50, 50, 0.9)]), rel=2e-3)


def test_hindsight_is_the_optimum_of_the_realised_day():
    """A lossless battery that is large enough flattens a quadratic unit to the mean demand."""
    base = unit(linear=0, quadratic=0.01, max_kw=200, must_run=True)
    scenario = grid(
        50, [base], [store(max_kwh=1000, initial_kwh=500)], {"sigma_kw": 8}, "hindsight"
    )
    _, traces = simulation(scenario).trace(range(5))
    mean_kw = traces.power_kw[:, :, 0].mean(axis=1, keepdims=True)
    assert np.abs(traces.power_kw[:, :, 1] - mean_kw).max() < 1e-3


def test_energy_left_below_the_final_level_is_charged_at_the_dearest_unit():
    base = unit(linear=2, max_kw=50, must_run=True)
    battery = store(max_kwh=1000, initial_kwh=500, efficiency=0.8)
    results, traces = simulation(grid(50, [base], [battery], {"sigma_kw": 3}, "follow")).trace(
        range(50)
    )
    lacking_kwh = np.maximum(500 - traces.energy_kwh[:, -1, 0], 0)
    assert lacking_kwh.max() > 1
    assert results.rows["penalty_cost"] == pytest.approx(lacking_kwh * 2 / 0.8)
