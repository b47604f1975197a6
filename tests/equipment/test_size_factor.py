"""`size_factor`: a microgrid k times as large has k times the power, energy and cost."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.inputs.scenario_file import varied
from mgsim.model.mixture import layout
from tests.microgrids import grid, store, unit

SITE = """
days = 2
[operation]
dispatch = "load-following"
[[load]]
name = "town"
forecast_kw = 90
error = { sigma_kw = 25, mean_kw = 3, correlation = 0.5, correlated_with = { sun = 0.2 } }
[[renewable]]
name = "sun"
pv = { rated_kw = 50, irradiance_w_m2 = { file = "sun.csv", column = "sun" } }
rated_kw = 35
error = { sigma_fraction = 0.2, correlation = 0.5 }
[[generator]]
name = "diesel"
min_kw = 10
max_kw = 60
fuel = { curve_l_per_h = [[10, 4], [30, 9], [60, 19]], price_per_l = 1.1, tank = "tank" }
start_cost = { hot = 3, cold = 7, cold_after_h = 2 }
[[generator]]
name = "gas"
min_kw = 5
max_kw = 40
fuel_cost = { fixed = 2, linear = 0.4, quadratic = 0.003 }
start_cost = { hot = 1, extra = 4, cooling_h = 3 }
ramp_up_kw_per_h = 12
ramp_down_kw_per_h = 30
start_kw = 20
stop_kw = 35
initial_state_h = 1
initial_kw = 15
emissions_kg_per_kwh = { co2 = 0.5 }
[[battery]]
name = "store"
min_kwh = 7
max_kwh = 100
initial_kwh = 60
final_kwh = 40
charge_kw = 30
discharge_kw = 25
converter = {}
charge_controller = { capacity_kwh = 110 }
cycle_life = { cycles = 3000, exponent = 1.4 }
[[tank]]
name = "tank"
capacity_l = 420
initial_l = 300
refill_every_h = 30
[grid]
import_kw = 15
export_kw = 5
import_price = 0.9
export_price = 0.1
"""
PLACES = [
    "load.town",
    "renewable.sun",
    "generator.diesel",
    "generator.gas",
    "battery.store",
    "tank.tank",
    "grid",
]
UNSCALED_COLUMNS = ("failed_steps", "starts", "run_hours", "battery_life_used")


def sized(factor, places=PLACES):
    return {f"{place}.size_factor": factor for place in places}


@pytest.fixture
def site():
    """Its sun has stamps, and is 100 W/m² stronger on each of four days."""
    times = pd.date_range("2024-06-01", periods=96, freq="h", name="time")
    sun = (600 + 100 * times.day) * (abs(times.hour - 12) < 5)
    pd.DataFrame({"sun": sun}, times).to_csv("sun.csv")
    Path("site.toml").write_text(SITE, "utf-8")
    return "site.toml"


def keys_of(scenario):
    return scenario.model_dump(exclude={"name"})


@pytest.mark.parametrize("factor", [0.3, 4])
def test_every_power_energy_and_cost_scales_and_the_same_steps_fail(site, factor):
    small = mgsim.run(site, 30, seed=1, output="small.h5")
    large = mgsim.run(mgsim.load_scenario(site, sized(factor)), 30, seed=1, output="large.h5")
    assert 0 < small.rows["failed_steps"].sum() < 30 * 24
    for column, values in small.rows.items():
        if column.endswith(("_kwh", "_kw", "_l", "_kg", "cost")):
            assert large.rows[column].to_numpy() == pytest.approx(factor * values, abs=1e-6), column
    for column in UNSCALED_COLUMNS:
        assert large.rows[column].to_numpy() == pytest.approx(small.rows[column]), column
    before = small.first_traces()
    after = large.first_traces()
    assert (after.cause == before.cause).all()
    assert (after.commitment == before.commitment).all()
    for name in ("power_kw", "energy_kwh", "tank_l"):
        assert getattr(after, name) == pytest.approx(factor * getattr(before, name), abs=1e-6)


def test_a_sweep_and_the_command_line(site, cli):
    settings = ["--set", "load.town.size_factor=2", "--set", "battery.store.size_factor=0.5"]
    cli("run", site, "-n", 2, "-o", "run.h5", "--no-page", *settings)
    stored = mgsim.open_results("run.h5").scenario
    assert (stored.loads[0].forecast_kw, stored.batteries[0].max_kwh) == (180, 50)
    swept = mgsim.sweep(stored, 2, seed=1, grid={"battery.store.size_factor": [0, 2]})
    assert [case.scenario.batteries[0].max_kwh for case in swept.results] == [0, 200]


def test_a_plan_costs_k_times_as_much(site):
    plain = {"operation.dispatch": "follow", "days": 1, "load.town.error.sigma_kw": 2}
    small = mgsim.schedule(mgsim.load_scenario(site, plain))
    large = mgsim.schedule(mgsim.load_scenario(site, plain | sized(2.5)))
    assert large.cost == pytest.approx(2.5 * small.cost, rel=1e-5)


def test_a_typed_generator():
    larger = mgsim.Generator(
        **unit(fixed=2, linear=0.4, quadratic=0.01, start_cost=5, min_up_h=3), size_factor=2
    )
    assert (larger.max_kw, larger.start_cost, larger.min_up_h) == (200, 10, 3)
    assert larger.fuel_cost == mgsim.FuelCost(fixed=4, linear=0.4, quadratic=0.005)
    assert larger.scaled(3).max_kw == 600
    assert larger.replace(size_factor=3).max_kw == 300
    assert larger.replace(min_kw=larger.max_kw).min_kw == 200


def test_a_new_factor_takes_the_place_of_the_old(site):
    wanted = keys_of(mgsim.load_scenario(site, sized(3)))
    loaded = mgsim.load_scenario(site, sized(0.7))
    Path("saved.toml").write_text(mgsim.to_toml(loaded), "utf-8")
    stored = mgsim.run(loaded, 2, seed=1, output="run.h5").scenario
    for source in (loaded, "saved.toml", stored):
        assert keys_of(varied(source, {})) == keys_of(loaded)
        again = varied(source, sized(3))
        assert again.renewables[0].forecast_kw == pytest.approx(
            wanted["renewables"][0]["forecast_kw"], rel=1e-15
        )
        assert keys_of(again) | {"renewables": None} == wanted | {"renewables": None}


def test_a_file_and_an_override_have_the_keys_before_scaling(site):
    loaded = mgsim.load_scenario(site, sized(1.1))
    [written] = tomllib.loads(mgsim.to_toml(loaded))["battery"]
    assert (written["max_kwh"], written["size_factor"]) == (100, 1.1)
    assert "applied_factor" not in written
    assert varied(loaded, {"battery.store.max_kwh": 80}).batteries[0].max_kwh == 80 * 1.1


def test_a_resume_keeps_the_size_and_refuses_another(site):
    scenario = mgsim.load_scenario(site, sized(2))
    mgsim.run(scenario, 4, seed=1, output="run.h5")
    resumed = mgsim.run(scenario, 8, output="run.h5", resume=True)
    assert resumed.scenario.batteries[0].max_kwh == 200
    assert resumed.rows.equals(mgsim.run(scenario, 8, seed=1, output="whole.h5").rows)
    with pytest.raises(mgsim.InputError, match="size_factor was 2, and is now 3"):
        mgsim.run(varied(scenario, sized(3)), 12, output="run.h5", resume=True)


def test_a_scaled_series_is_still_placed_by_its_stamps(site):
    demand = pd.Series(np.repeat([10.0, 20, 30], 24), pd.date_range("2024-06-01", None, 72, "h"))
    scenario = mgsim.Scenario(loads=[mgsim.Load(name="town", forecast_kw=demand, size_factor=2)])
    assert set(scenario.replace(start="2024-06-03").loads[0].forecast_kw) == {60}
    later = {"start": "2024-06-03"}
    sun_kw = mgsim.load_scenario(site, later).renewables[0].forecast_kw
    moved = varied(mgsim.load_scenario(site, sized(2)), later | sized(3))
    assert moved.renewables[0].forecast_kw == pytest.approx(3 * np.array(sun_kw))
    assert max(moved.renewables[0].forecast_kw) == 3 * 35


def test_at_zero_a_component_is_absent(site):
    stress = {"stress": {"sigma_factor": 2, "components": ["sun"]}}
    left = mgsim.load_scenario(site, stress | sized(0, PLACES[1:3] + PLACES[4:]))
    assert [part.name for part in left.parts] == ["town", "gas", "store"]
    assert (left.stress, left.loads[0].error.correlated_with) == (None, {})
    results = mgsim.run(left, 3, seed=1, output="run.h5")
    assert not results.replay(0).power_kw["store"].any()
    assert varied(left, {"battery.store.size_factor": 2}).batteries[0].initial_kwh == 120
    with pytest.raises(mgsim.InputError, match="battery.store: size_factor: it was stored at"):
        varied(results.scenario, {"battery.store.size_factor": 2})


def test_a_tank_of_no_size_leaves_its_units_dry(site):
    scenario = mgsim.load_scenario(site, {"tank.tank.size_factor": 0})
    assert not mgsim.run(scenario, 3, seed=1, output="run.h5").rows["fuel_l"].any()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid.size_factor": -1}, "grid.size_factor: must be at least 0"),
        ({"load.town.size_factor": 0}, "load: each has a size_factor of 0"),
        ({"generator.gas.size_factor": 1e11}, "generator.gas.*beyond"),
        (sized(2) | {"generator.gas.min_kw": 50}, r"gas: min_kw \(50\) is above max_kw \(40\)"),
    ],
)
def test_bad_sizes_are_refused(site, overrides, message):
    with pytest.raises(mgsim.InputError, match=message):
        mgsim.load_scenario(site, overrides)


def test_sizes_share_a_batch():
    layouts = {
        layout(grid(50, [unit(size_factor=k + 1)], [store(size_factor=k)])) for k in (0, 1, 2)
    }
    assert len(layouts) == 1


class Heater:
    """Must have 10 kW, counts the kWh that it has had, and costs 1 an hour."""

    state = 0.0

    def offer(self, now):
        return -10, -10

    def follow(self, now, power_kw):
        self.state -= power_kw
        return 1.0


class SizedHeater(Heater):
    def __init__(self, size_factor=1):
        self.size_factor = size_factor


def heated(model):
    heater = {"name": "heater", "model": model, "planned_kw": -10, "size_factor": 3}
    return grid(20, [unit(must_run=True)], dispatch="follow", devices=[heater])


def test_a_device_acts_as_several_in_step():
    results = mgsim.run(heated(Heater), 2, seed=1, output="run.h5")
    replay = results.replay(0)
    assert results.scenario.devices[0].planned_kw == -30
    assert replay.power_kw["heater"] == pytest.approx(-30)
    assert replay.device_state["heater"][-1] == pytest.approx(24 * 10)
    assert replay.cost == pytest.approx(24 * (20 + 30 + 3))


def test_a_class_with_a_size_factor_of_its_own_is_refused():
    with pytest.raises(mgsim.PluginError, match="heater.*size_factor of its own"):
        mgsim.run(heated(SizedHeater), 2, seed=1, output="run.h5")


def metered(factor, **keys):
    times = pd.date_range("2024-01-01", periods=24 * 34, freq="h")
    noise = np.random.default_rng(1).normal(0, 4, len(times))
    measured = pd.Series(50 + 15 * np.sin(times.hour / 24 * 2 * np.pi) + noise, times)
    history = mgsim.History(measured_kw=measured, order=(1, 0))
    return mgsim.Scenario(
        loads=[mgsim.Load(name="town", history=history, size_factor=factor)],
        generators=[unit(must_run=True, size_factor=factor)],
        operation={"dispatch": "load-following"},
        **keys,
    )


@pytest.mark.parametrize("period", ["next-day", "history"])
def test_every_size_has_the_same_fit_which_is_computed_once(period, monkeypatch):
    monkeypatch.setenv("MGSIM_CACHE", "fits")
    small = mgsim.run(metered(1, period=period), 2, seed=1, output="small.h5").scenario.loads[0]
    fits = set(Path("fits").glob("forecast-*"))
    large = mgsim.run(metered(1.7, period=period), 2, seed=1, output="large.h5").scenario.loads[0]
    assert fits
    assert set(Path("fits").glob("forecast-*")) == fits
    assert large.forecast_kw == tuple(1.7 * np.array(small.forecast_kw))
    assert large.error.sigma_kw == tuple(1.7 * np.array(small.error.sigma_kw))
    assert large.error.shapes == small.error.shapes
    assert np.array(large.later_kw or 0) == pytest.approx(1.7 * np.array(small.later_kw or 0))


def test_a_backtest_meets_the_scaled_measurements():
    measured_kw = metered(1).loads[0].history.measured_kw.to_numpy()
    assert metered(1.7).loads[0].history.measured_kw.to_numpy() == pytest.approx(1.7 * measured_kw)
    small = mgsim.backtest(metered(1), last_days=2, seed=1).to_dict()["fit"]
    large = mgsim.backtest(metered(1.7), last_days=2, seed=1).to_dict()["fit"]
    assert large["mean_kw"]["town"]["measured"] == pytest.approx(1.7 * measured_kw[-48:].mean())
    for model in ("model", "normal"):
        assert large["crps_kwh"][model] == pytest.approx(1.7 * small["crps_kwh"][model])
