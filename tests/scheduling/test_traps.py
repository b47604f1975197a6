"""Mistakes that users of other tools have reported."""

import numpy as np
import pulp
import pytest

import mgsim
from mgsim.scheduling.milp.suc import StochasticUnitCommitment
from tests.microgrids import grid, store, unit


def amounts(plan, rule):
    return {v.step: v.amount for v in plan.violations if v.rule == rule}


def test_a_battery_does_not_burn_surplus_by_charging_and_discharging_at_once():
    wind = {"name": "wind", "forecast_kw": [15] + [10] * 23, "curtailable": False}
    full = store(initial_kwh=100, efficiency=0.8)
    plan = mgsim.schedule(grid(10, [], [full], renewables=[wind]))
    assert amounts(plan, "surplus") == {0: pytest.approx(5)}
    assert plan.energy_kwh["store"] == pytest.approx(100)


def test_nor_does_it_to_keep_a_unit_at_its_minimum():
    cheap = unit("cheap", 0.1, min_kw=12, min_up_h=24)
    plan = mgsim.schedule(
        grid(10, [cheap, unit("dear")], [store(max_kwh=0, initial_kwh=0, efficiency=0.8)])
    )
    assert plan.feasible
    assert plan.cost == pytest.approx(240)


@pytest.mark.parametrize("minutes", [60, 30, 20, 15])
class TestStepLength:
    def test_costs_are_per_hour(self, minutes):
        keys = {"maintenance_cost_per_kwh": 0.05, "reserve_cost_per_kw": 0.01, "start_cost": 7}
        plan = mgsim.schedule(grid(40, [unit("u", 0.2, 3, 0.001, **keys)], step_minutes=minutes))
        assert plan.cost == pytest.approx(7 + 24 * (3 + 0.25 * 40 + 0.001 * 40**2 + 0.01 * 60))

    def test_ramps_are_per_hour(self, minutes):
        slow = unit(
            "slow", 0.1, ramp_up_kw_per_h=12, initial_state_h=1, initial_kw=0, must_run=True
        )
        plan = mgsim.schedule(grid(100, [slow, unit("dear")], step_minutes=minutes))
        hours = np.arange(1, 24 * 60 // minutes + 1) * minutes / 60
        assert plan.power_kw["slow"] == pytest.approx(np.minimum(12 * hours, 100))

    def test_minimum_times_are_in_hours(self, minutes):
        demand_kw = np.full(24 * 60 // minutes, 50.0)
        demand_kw[10] = 120
        peaker = unit("peaker", 1, 1, min_up_h=3)
        plan = mgsim.schedule(grid(demand_kw, [unit("base", 0.1), peaker], step_minutes=minutes))
        assert plan.commitment["peaker"][10]
        assert plan.commitment["peaker"].sum() * minutes == 180

    def test_stored_energy_is_in_kwh(self, minutes):
        battery = store(initial_kwh=100, final_kwh=0, efficiency=0.9)
        plan = mgsim.schedule(grid(10, [unit()], [battery], step_minutes=minutes))
        assert plan.cost == pytest.approx(240 - 90)


def test_minimum_down_time_holds_to_the_end_of_the_day():
    cheap = unit("cheap", 0.1, min_kw=20, min_down_h=5, initial_state_h=10)
    plan = mgsim.schedule(grid([50] * 21 + [5, 50, 50], [cheap, unit("dear")]))
    assert plan.commitment["cheap"].tolist() == [True] * 21 + [False] * 3


def test_a_unit_whose_minimum_exceeds_its_ramp_starts_and_stops():
    slow = unit(min_kw=40, ramp_up_kw_per_h=5, ramp_down_kw_per_h=5)
    demand_kw = [0] * 8 + [50] * 8 + [0] * 8
    plan = mgsim.schedule(grid(demand_kw, [slow]))
    assert plan.feasible
    assert plan.power_kw["unit"] == pytest.approx(demand_kw)


def test_a_time_out_with_no_solution_is_an_error():
    scenario = mgsim.load_scenario("kazarlis-10", {"operation.time_limit_s": 1e-6})
    with pytest.raises(mgsim.SolverError, match="time_limit_s"):
        mgsim.schedule(scenario)


def test_a_scheduler_is_not_believed(monkeypatch):
    too_high = mgsim.schedule(grid(40, [unit()]))
    monkeypatch.setattr(StochasticUnitCommitment, "schedule", lambda self, day: too_high)
    with pytest.raises(mgsim.SolverError, match="10 kW above its most"):
        mgsim.schedule(grid(40, [unit(max_kw=30)]))


@pytest.mark.parametrize("demand_kw", [0.7, 100, 1300, 1_400_000 / 3])
def test_a_reserve_met_with_equality_is_met(demand_kw):
    exact = unit(max_kw=float(f"{1.1 * demand_kw:.15g}"))
    assert mgsim.schedule(grid(demand_kw, [exact], reserve={"load_fraction": 0.1})).feasible


def test_the_plan_that_misses_least_serves_demand_before_reserve():
    plan = mgsim.schedule(grid([50] * 22 + [95, 108], [unit()], error={"sigma_kw": 3}))
    assert not plan.feasible
    assert amounts(plan, "shortfall") == {23: pytest.approx(8)}
    assert amounts(plan, "reserve_up") == {22: pytest.approx(4), 23: pytest.approx(9)}
    assert plan.cost == pytest.approx(22 * 50 + 95 + 100)


def test_a_load_alone_is_all_shortfall():
    assert amounts(mgsim.schedule(grid(5)), "shortfall") == dict.fromkeys(range(24), 5)


@pytest.mark.parametrize(
    ("storage", "missing_kw"), [("power", 0), ("energy", 30 - 9), ("none", 30)]
)
def test_the_readings_of_battery_reserve(storage, missing_kw):
    battery = store(max_kwh=10, initial_kwh=10, efficiency=0.9)
    reserve = {"storage": storage, "directions": ["up"]}
    plan = mgsim.schedule(grid(100, [unit()], [battery], {"sigma_kw": 10}, reserve=reserve))
    assert amounts(plan, "reserve_up").get(0, 0) == pytest.approx(missing_kw, abs=1e-4)


def test_curtailable_output_counts_as_down_reserve():
    def feasible(curtailable):
        wind = {"name": "wind", "forecast_kw": 30, "curtailable": curtailable}
        only = unit(min_kw=20, must_run=True)
        return mgsim.schedule(grid(50, [only], error={"sigma_kw": 5}, renewables=[wind])).feasible

    assert feasible(True)
    assert not feasible(False)


def test_another_solver_can_be_named():
    others = [name for name in pulp.listSolvers(onlyAvailable=True) if "CBC" in name]
    if not others:
        pytest.skip("this PuLP bundles no second solver")
    plan = mgsim.schedule(mgsim.load_scenario("thesis-robust", {"operation.solver": others[0]}))
    assert plan.cost == pytest.approx(615.185, rel=1e-5)


def test_an_unknown_solver_is_named():
    with pytest.raises(mgsim.InputError, match="'Gurbi' is not installed"):
        mgsim.schedule(grid(40, [unit()], operation={"solver": "Gurbi"}))
