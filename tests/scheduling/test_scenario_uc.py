from itertools import product

import numpy as np
import pytest
from scipy import stats

import mgsim
from tests.microgrids import NO_RESERVE, grid, unit

SCENARIO_UC = {"scheduler": "scenario", "shedding_cost_per_kwh": 10}


@pytest.mark.parametrize(
    ("name", "optimum"), [("thesis-economic", 596.080), ("thesis-robust", 615.185)]
)
def test_one_scenario_is_the_deterministic_optimum(name, optimum):
    settings = {"operation.scheduler": "scenario", "operation.scenarios.states": 1}
    assert mgsim.schedule(mgsim.load_scenario(name, settings)).cost == pytest.approx(
        optimum, rel=2e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force(seed):
    """With no link between the hours, each is the best of eight commitments over three states."""
    rng = np.random.default_rng(seed)
    linear, fixed = np.sort(rng.uniform(0.1, 0.6, 3)), rng.uniform(1, 8, 3)
    demand_kw, tail = rng.uniform(30, 149, 24), stats.norm.sf(0.5)

    def hourly_cost(on, load_kw):
        shed_kw = max(load_kw - 150, 0)  # Only what all capacity together cannot serve (eq. 7).
        rest_kw = load_kw - shed_kw - 5 * on.sum()
        if not 0 <= rest_kw <= 45 * on.sum() + 1e-9:
            return np.inf
        outputs_kw = 5 * on + on * np.clip(rest_kw - 45 * (on.cumsum() - 1), 0, 45)
        return fixed @ on + linear @ outputs_kw + 10 * shed_kw

    def expected_cost(on, kw):
        costs = [hourly_cost(np.array(on), kw + error_kw) for error_kw in (-12, 0, 12)]
        return np.dot([tail, 1 - 2 * tail, tail], costs)

    best = sum(min(expected_cost(on, kw) for on in product([0, 1], repeat=3)) for kw in demand_kw)
    units = [unit(f"unit{i}", linear[i], fixed[i], min_kw=5, max_kw=50) for i in range(3)]
    operation = SCENARIO_UC | {"scenarios": {"states": 3}}
    scenario = grid(demand_kw, units, [], {"sigma_kw": 12}, reserve=NO_RESERVE, operation=operation)
    assert mgsim.schedule(scenario).details["expected_cost"] == pytest.approx(best, rel=1e-5)


def test_extra_reserve_goes_by_forecast_and_by_the_critical_load():
    load = {"name": "load", "forecast_kw": 90, "critical_fraction": 1 / 3, "reserve_fraction": 0.2}
    rules = {"reserve": {"load_fraction": 0.1}, "operation": SCENARIO_UC}
    plan = mgsim.schedule(mgsim.Scenario(loads=[load], generators=[unit()], **rules))
    assert [v.amount for v in plan.violations] == pytest.approx([90 + 3 + 18 - 100] * 24)


def test_a_scenario_curtails_only_what_the_minimum_output_leaves_no_room_for():
    """Were it free to, each would curtail all wind, since idle capacity costs more than output."""
    wind = {"name": "wind", "forecast_kw": 20, "error": {"sigma_kw": 5}}
    scenario = mgsim.Scenario(
        loads=[{"name": "load", "forecast_kw": 60}],
        renewables=[wind],
        generators=[unit(linear=1, min_kw=10, reserve_cost_per_kw=2, must_run=True)],
        reserve=NO_RESERVE,
        operation=SCENARIO_UC | {"scenarios": {"states": 3}},
    )
    tail = stats.norm.sf(0.5)
    mean_output_kw = (1 - 2 * tail) * 60 + tail * (60 - 15) + tail * (60 - 25)
    expected = 24 * (mean_output_kw + 2 * (100 - mean_output_kw))
    assert mgsim.schedule(scenario).details["expected_cost"] == pytest.approx(expected, rel=1e-3)


def test_sampled_scenarios_follow_the_seed():
    def details(seed):
        operation = SCENARIO_UC | {"seed": seed, "scenarios": {"samples": 200, "keep": 6}}
        scenario = grid(50, [unit(quadratic=0.01)], error={"sigma_kw": 5}, operation=operation)
        return mgsim.schedule(scenario).details

    assert details(1) == details(1) != details(2)
    assert details(1)["scenarios"] == 6
    assert details(1)["expected_cost"] == pytest.approx(24 * (50 + 0.01 * (50**2 + 5**2)), rel=0.02)


@pytest.mark.thorough
def test_eight_units_and_75_scenarios_solve_to_half_a_percent():
    details = mgsim.schedule("zein-island").details
    assert details["scenarios"] == 75
    assert 1 <= details["expected_cost"] / details["expected_cost_bound"] <= 1.005
