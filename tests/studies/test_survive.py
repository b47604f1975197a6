"""Survival of an outage, against chances that can be worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.studies.survival import SurvivalStudy
from tests.microgrids import NO_RESERVE, grid, store, unit

CONTROLLERS = ["lookahead", "follow", "load-following", "cycle-charging", "adaptive"]
LINE = {"import_kw": 1000, "import_price": 0.1}


def site(demand_kw, generators=(), batteries=(), dispatch="follow", **keys):
    keys = {"grid": LINE, "reserve": NO_RESERVE} | keys
    return grid(demand_kw, generators, batteries, dispatch=dispatch, **keys)


def standby(name="diesel", hourly_failure=None, **keys):
    """It is never repaired, and fails only as it runs."""
    if hourly_failure:
        keys["outages"] = {"mttf_h": -1 / math.log1p(-hourly_failure), "clock": "running"}
    return unit(name, quick_start=True, **keys)


def burning(litres_per_h, **keys):
    fuel = {"curve_l_per_h": [[0, 0], [100, litres_per_h]], "price_per_l": 2, "tank": "main"}
    return {"name": "diesel", "max_kw": 100, "quick_start": True, "fuel": fuel, **keys}


def survive(scenario, replications=1, **arguments):
    return mgsim.survive(scenario, replications, 1, workers=1, **arguments)


def assert_near(result, hours, chance):
    """Within four standard errors."""
    error = math.sqrt(chance * (1 - chance) / result.replications)
    assert result.curve["estimate"][hours] == pytest.approx(chance, abs=4 * error + 1e-12)


@pytest.mark.parametrize("dispatch", CONTROLLERS)
def test_reopts_standby_unit_with_a_battery(dispatch):
    """The battery lasts four hours, so the unit has to start and then to last twenty."""
    diesel = standby(hourly_failure=0.01, start_failure=1 - 0.98 * 0.9)
    scenario = site(100, [diesel], [store(max_kwh=400, initial_kwh=400, kw=100)], dispatch)
    result = survive(scenario, 20_000, hours=24, start_step=0)
    assert_near(result, 4, 1)
    assert_near(result, 24, 0.98 * 0.9 * 0.99**20)
    ended = result.ended_by["estimate"]
    assert ended["failed_start"] == pytest.approx(1 - 0.98 * 0.9, abs=0.01)
    assert ended["failed_start"] + ended["breakdown"] == pytest.approx(1 - result.chance.estimate)


@pytest.mark.parametrize("dispatch", CONTROLLERS)
def test_two_units_that_both_must_last_through_the_peak(dispatch):
    units = [standby(name, 0.2, max_kw=1, must_run=True) for name in "ab"]
    result = survive(site([1, 2, 2, 1] * 6, units, (), dispatch), 20_000, hours=3, start_step=0)
    for hours, chance in enumerate([1 - 0.2**2, 0.8**4, 0.8**6], start=1):
        assert_near(result, hours, chance)


@pytest.mark.parametrize("dispatch", CONTROLLERS)
def test_a_tank_of_300_litres_lasts_15_hours_at_20_an_hour(dispatch):
    tanks = [{"name": "main", "capacity_l": 300}]
    result = survive(site(100, [burning(20)], (), dispatch, tanks=tanks), 50, hours=20)
    assert result.curve["estimate"].tolist() == [1] * 15 + [0] * 5
    assert set(result.outages["ended_by"]) == {"fuel"}


def test_intervals_are_clopper_and_pearsons():
    result = survive(site(100, [standby(start_failure=0.3)]), 200, hours=1)
    exact = stats.binomtest(result.outages["survived"].sum(), 200).proportion_ci()
    assert result.chance[1:] == pytest.approx(tuple(exact))


def test_the_loss_begins_from_the_state_that_operation_reached():
    """Load following runs the battery down from the first step, whatever the grid offers."""
    battery = store(max_kwh=100, initial_kwh=100)
    scenario = site(10, (), [battery], "load-following", operation={"rule": {"start_below": 0}})
    outages = survive(scenario, 240, hours=12).outages
    assert np.bincount(outages["start_step"]).tolist() == [10] * 24
    assert outages["carried_h"].tolist() == (10 - outages["start_step"]).clip(0).tolist()
    assert set(outages["ended_by"]) == {"battery"}


def test_fuel_that_an_earlier_outage_used_is_gone_and_its_shedding_does_not_count():
    line = LINE | {"outages": {"scripted_h": [[0, 5]]}}
    tanks = [{"name": "main", "capacity_l": 300}]
    scenario = site([150, *[100] * 23], [burning(20)], tanks=tanks, grid=line)
    assert survive(scenario, start_step=8).outages["carried_h"].tolist() == [15 - 5]


@pytest.mark.parametrize("dispatch", [*CONTROLLERS, "mpc"])
def test_no_controller_foresees_when_the_loss_begins(dispatch):
    """One that did would start the slow unit a step ahead."""
    result = survive(site(100, [unit(fixed=50)], (), dispatch), hours=1, start_step=3)
    assert result.outages[["carried_h", "ended_by"]].to_numpy().tolist() == [[0, "controller"]]
    assert "quick_start" in result.caveats[0]


@pytest.mark.parametrize("dispatch", ["lookahead", "cycle-charging", "adaptive"])
def test_no_controller_foresees_when_the_loss_ends(dispatch):
    battery, error = store(max_kwh=300, initial_kwh=200), {"sigma_kw": 15}
    scenario = site(80, [standby(max_kw=75)], [battery], dispatch, error=error)
    short, long = (survive(scenario, 500, hours=hours).curve for hours in (10, 40))
    assert 0.05 < short["estimate"][10] < 0.99
    assert short.equals(long[:10])


def test_forecast_errors_go_on_during_the_loss():
    result = survive(site(90, [standby()], error={"sigma_kw": 5}), 20_000, hours=12)
    assert_near(result, 12, stats.norm.cdf(2) ** 12)
    assert set(result.outages["ended_by"].dropna()) == {"capacity"}


def test_series_repeat():
    demand_kw = np.full(48, 50)
    demand_kw[5] = 150
    outages = survive(site(demand_kw, [standby()], days=2), 48, hours=40).outages
    assert outages["carried_h"].tolist() == [min((5 - k) % 48, 40) for k in range(48)]


def test_a_history_repeats_with_its_dates_and_outlooks():
    village = mgsim.load_scenario("village", {"days": 2})
    longer = SurvivalStudy.of(village, "diesel", 72, None, False).simulated()
    assert longer.days == 6
    assert longer.dates == village.dates * 3
    assert longer.loads[0].later_kw == village.loads[0].later_kw * 3
    assert longer.replace().loads[0].forecast_kw == village.loads[0].forecast_kw * 3


def test_a_fixed_start_plans_only_the_days_that_it_needs():
    assert SurvivalStudy.of(site(50, days=300), (), 24, 30, False).simulated().days == 4


def test_short_steps_count_towards_whole_hours():
    battery = store(max_kwh=25, initial_kwh=25)
    result = survive(site(10, (), [battery], step_minutes=15), hours=4, start_step=0)
    assert result.outages["carried_h"].tolist() == [2.5]
    assert result.curve["estimate"].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(("critical_only", "hours"), [(False, 3), (True, 10)])
def test_only_critical_load_counts_but_the_rest_drains_the_battery(critical_only, hours):
    """Of 40 kW, 10 are critical. The third hour has 20 kWh left, which is enough for those."""
    scenario = site(40, (), [store(max_kwh=100, initial_kwh=100)])
    scenario = scenario.replace(loads=[scenario.loads[0].replace(critical_fraction=0.25)])
    result = survive(scenario, start_step=0, critical_only=critical_only)
    assert result.outages["carried_h"].tolist() == [hours]


@pytest.mark.parametrize(
    ("lose", "hours", "ended_by"),
    [
        (["grid", "sun"], 5, "fuel"),
        (["grid", "sun", "store"], 3, "fuel"),
        (["grid", "sun", "main"], 2, "battery"),
        (["grid", "diesel"], 4, "battery"),
        (["grid", "diesel", "store"], 0, "capacity"),
    ],
)
def test_anything_but_a_load_can_be_lost(lose, hours, ended_by):
    scenario = site(
        100,
        [burning(20)],
        [store(max_kwh=200, initial_kwh=200, kw=100)],
        tanks=[{"name": "main", "capacity_l": 60}],
        renewables=[{"name": "sun", "forecast_kw": 50}],
    )
    outages = survive(scenario, lose=lose, start_step=0).outages
    assert outages[["carried_h", "ended_by"]].to_numpy().tolist() == [[hours, ended_by]]


def test_hours_and_months_of_the_start():
    """The unit is too small from 18:00 to 19:00 in February alone."""
    demand_kw = np.full((59, 24), 50)
    demand_kw[31:, 18] = 150
    scenario = site(demand_kw.ravel(), [standby()], (), "load-following", days=59)
    result = survive(scenario, 59 * 24, hours=2)
    assert result.by_month["estimate"].to_dict() == {1: 1, 2: 22 / 24}
    assert result.by_hour["estimate"].tolist() == [1] * 17 + [31 / 59] * 2 + [1] * 5
    assert result.by_month_and_hour.query("estimate == 0").index.tolist() == [(2, 17), (2, 18)]
    assert "1 January" in result.caveats[0]
    assert survive(site(50)).by_month.empty


def test_a_unit_that_is_never_repaired_is_pointed_out():
    scenario = site(50, [standby(hourly_failure=0.01)])
    assert "generator.diesel is never repaired" in survive(scenario).caveats[0]
    assert survive(scenario, start_step=0).caveats == []


@pytest.mark.slow
def test_workers_change_nothing():
    scenario = site(90, [standby(hourly_failure=0.01)], (), "load-following", days=31)
    one, two = (mgsim.survive(scenario, 300, 1, workers=count).outages for count in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {"lose": "disel"}, "lose: nothing is named 'disel'; did you mean 'diesel'"),
        ({}, {"lose": "load"}, "lose: 'load' is a load.*diesel, grid"),
        ({"grid": None}, {}, "lose: there is no grid.*choose from: diesel"),
        ({}, {"hours": 0}, "hours: must be a whole number from 1"),
        ({}, {"hours": 1.5}, "hours: must be a whole number"),
        ({}, {"hours": 10**9}, "hours: must be a whole number"),
        ({}, {"start_step": 24}, "start_step: must be a whole number from 0 to 23"),
        ({}, {"start_step": -1}, "start_step"),
        ({}, {"replications": 0}, "replications: must be at least 1"),
        ({"dispatch": "hindsight"}, {}, "operation.dispatch: 'hindsight' knows the future"),
        ({"dispatch": "foresight"}, {}, "operation.dispatch: 'foresight' knows the future"),
    ],
)
def test_bad_questions_are_refused(keys, arguments, message):
    with pytest.raises(mgsim.InputError, match=message):
        mgsim.survive(site(50, [standby()], **keys), **arguments)
