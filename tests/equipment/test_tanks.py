import numpy as np
import pytest

import mgsim
from tests.microgrids import NO_RESERVE, engine, grid, store, unit

CURVE = [[20, 8], [100, 20]]


def site(dispatch="load-following", units=None, batteries=(), days=1, demand_kw=100, **tank):
    units = units or [engine(curve=CURVE, tank="main")]
    tanks = [{"name": "main", "capacity_l": 300} | tank]
    keys = {"tanks": tanks, "days": days, "reserve": NO_RESERVE}
    return grid(demand_kw, units, batteries, dispatch=dispatch, **keys)


@pytest.mark.parametrize("dispatch", ["load-following", "adaptive", "lookahead", "foresight"])
def test_300_litres_at_20_an_hour_last_15_hours(dispatch):
    results = mgsim.run(site(dispatch), 2, 1)
    assert results.metrics.loc[["fuel_l", "lole_h", "run_hours"], "estimate"].tolist() == (
        pytest.approx([300, 9, 15])
    )
    if dispatch != "foresight":
        assert results.causes["fuel"] == 2 * 9


def test_a_refill_comes_on_time_and_a_rule_restarts_the_unit_a_step_later():
    replay = mgsim.run(site(days=2, initial_l=50, refill_every_h=19.5), 2, 1).replay(0)
    assert replay.power_kw["diesel"][:4] == pytest.approx([100, 100, 20 + 80 * 2 / 12, 0])
    assert np.flatnonzero(np.diff(replay.tank_l["main"]) > 0).tolist() == [18, 37]
    assert np.flatnonzero(replay.shortfall_kw).tolist() == [*range(2, 21), *range(36, 40)]


def test_plans_hand_the_fuel_on_and_keep_to_the_timetable():
    """The tank gives 15 hours at 20, before the refill and after it. The rest cost 50."""
    units = [engine(curve=CURVE, tank="main"), unit("dear", 0.5)]
    scenario = site("follow", units, days=3, refill_every_h=40)
    plan = mgsim.schedule(scenario)
    assert plan.feasible
    assert plan.cost == pytest.approx(30 * 20 + 42 * 50)
    assert mgsim.run(scenario, 2, 1).replay(0).cost == pytest.approx(plan.cost)


def test_the_checker_finds_a_plan_that_burns_too_much():
    found = mgsim.validate(site("follow"), {"diesel": np.full(24, 100.0)}, 2, 1)
    assert found.plan.violations[0][:3] == (15, "main", "fuel")


def test_a_unit_that_must_run_stops_all_the_same():
    scenario = site("follow", [engine(curve=[[100, 20]], tank="main", must_run=True)])
    assert {violation.rule for violation in mgsim.schedule(scenario).violations} == {"fuel"}
    assert mgsim.run(scenario, 2, 1).replay(0).commitment["diesel"].sum() == 15


def test_a_battery_takes_over_in_the_step_in_which_two_units_drain_their_tank():
    units = [engine(name, CURVE, tank="main", must_run=True) for name in "AB"]
    scenario = site("follow", units, [store("store", 90, 90, 90)], demand_kw=200, capacity_l=70)
    plan = {"A": np.full(24, 100.0), "B": np.full(24, 100.0), "store": np.zeros(24)}
    replay = mgsim.validate(scenario, plan, 2, 1).results.replay(0)
    assert [replay.power_kw[name][1] for name in plan] == pytest.approx(
        [100, 100 / 3, 200 / 3], 1e-5
    )
    assert np.flatnonzero(replay.shortfall_kw)[0] == 2


@pytest.mark.parametrize("dispatch", ["follow", "lookahead", "foresight"])
def test_scarce_fuel_is_spread_as_planned(dispatch):
    """The diesel must give 20 kW in every hour, and has 20 kWh more."""
    units = [engine(curve=[[0, 0], [50, 10]], tank="main"), unit("dear", 2, max_kw=60)]
    row = mgsim.run(site(dispatch, units, demand_kw=80, capacity_l=100), 2, 1).replay(0).row
    assert (row["failed_steps"], row["cost"]) == (0, pytest.approx(100 + 2 * (24 * 80 - 500)))


def test_fuel_that_is_too_little_is_not_kept_for_tomorrow():
    plan = mgsim.schedule(site("follow", days=3))
    assert plan.power_kw["diesel"] == pytest.approx([100] * 15 + [0] * 57, abs=1e-3)
