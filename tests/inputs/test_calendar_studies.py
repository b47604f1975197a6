"""Every command, and Python too, sees a series with stamps on the same days."""

import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.inputs.scenario_file import varied
from mgsim.lab import shift
from tests.inputs.dated import code, history, hours, measured_kw, prices, site, write

MEASURED = hours("2023-12-01", 40)
"""To 9 January. The first day after 28 of learning is 29 December."""
RULE = {"dispatch": "load-following"}


@pytest.fixture
def price():
    return write("p.csv", hours("2023-11-01", 90))


def test_a_history_gives_the_days(price):
    load = history(MEASURED)
    assert list(prices(price, load, period="history")) == list(code(hours("2023-12-29", 12)))
    assert list(prices(price, load, days=2)) == list(code(hours("2024-01-10", 2)))
    assert mgsim.load_scenario(site(price, load)).start == date(2024, 1, 10)


def test_days_that_a_history_skips_are_skipped_in_every_series(price):
    load = history(MEASURED[(MEASURED < "2024-01-03") | (MEASURED >= "2024-01-05")])
    scenario = mgsim.load_scenario(site(price, load, period="history"))
    assert date(2024, 1, 3) not in scenario.simulated_dates
    expected = np.concatenate([code(hours(day, 1)) for day in scenario.simulated_dates])
    assert scenario.grid.import_price == tuple(expected)


@pytest.mark.parametrize(
    ("keys", "days"), [({"start": "2024-01-02"}, 8), ({"start": "2023-12-20", "days": 3}, 3)]
)
def test_start_picks_the_days_of_a_history(price, keys, days):
    found = prices(price, history(MEASURED), period="history", **keys)
    assert list(found) == list(code(hours(keys["start"], days)))


def test_a_start_within_a_history_is_forecast_from_what_came_before(price):
    values = measured_kw(MEASURED) + 100 * (MEASURED >= "2024-01-02")
    within = mgsim.load_scenario(site(price, history(MEASURED, values), start="2024-01-02"))
    cut = mgsim.load_scenario(site(price, history(MEASURED[: 32 * 24], values[: 32 * 24])))
    assert within.model_dump() == cut.model_dump()
    assert len(within.loads[0].history.measured_kw) == len(MEASURED)


@pytest.mark.parametrize(
    ("period", "start", "words"),
    [
        ("history", "2023-12-03", "start: 2023-12-03 cannot be simulated.* to 2024-01-09"),
        ("history", "2024-02-01", "start: 2024-02-01 cannot be simulated"),
        ("next-day", "2024-02-01", "start: is 2024-02-01.*2024-01-10"),
        ("next-day", "2023-12-03", "before start = 2023-12-03: the history is too short"),
    ],
)
def test_a_start_that_a_history_cannot_serve_is_refused(period, start, words):
    with pytest.raises(mgsim.InputError, match=words):
        mgsim.load_scenario(site(1, history(MEASURED), period=period, start=start))


def test_a_history_without_dates_moves_no_series_and_takes_no_start():
    Path("meter.csv").write_text("kW\n" + "\n".join(map(str, measured_kw(MEASURED))))
    load = {"history": {"file": "meter.csv", "column": 1, "order": [1, 0]}}
    week = hours("2024-05-01", 7)
    assert list(prices(write("p.csv", week), load, days=7)) == list(code(week))
    with pytest.raises(mgsim.InputError, match="start: the history of 'town'.* has no dates"):
        prices(1, load, start="2024-05-01")


def test_an_own_forecast_beside_a_history_is_placed_on_the_day_ahead():
    table = pd.DataFrame({"kW": measured_kw(MEASURED), "own": 50.0}, MEASURED)
    table.to_csv("meter.csv", index_label="time")
    load = {
        "history": {"file": "meter.csv", "column": "kW", "forecast_column": "own"},
        "forecast_kw": write("own.csv", hours("2024-01-05", 9)),
    }
    [town] = mgsim.load_scenario(site(1, load)).loads
    assert town.forecast_kw == tuple(code(hours("2024-01-10", 1)))


@pytest.mark.parametrize("period", ["history", "next-day"])
@pytest.mark.parametrize("fitted", [False, True])
def test_a_backtest_pays_each_days_own_prices(price, period, fitted):
    file = site(price, history(MEASURED), period=period, operation=RULE)
    outcome = mgsim.backtest(mgsim.load_scenario(file) if fitted else file, 3)
    paid = (measured_kw(MEASURED) * code(MEASURED)).reshape(-1, 24).sum(axis=1)
    assert outcome.daily_cost == pytest.approx(paid[-3:])


def test_a_backtest_begins_at_start(price):
    file = site(price, history(MEASURED), start="2024-01-07", operation=RULE)
    assert list(mgsim.backtest(file).dates.day) == [7, 8, 9]
    assert list(mgsim.backtest(file, 2).dates.day) == [8, 9]


def test_the_sites_timezone_is_that_of_a_history():
    times = hours("2023-12-01", 40, zone="UTC")
    values = measured_kw(times) + 100 * (times.hour == 3)
    in_utc = mgsim.load_scenario(site(1, history(times, values)))
    typed = mgsim.Load(
        name="town", history={"measured_kw": pd.Series(values, times), "order": (1, 0)}
    )
    in_tokyo = [
        mgsim.load_scenario("site.toml", {"timezone": "Asia/Tokyo"}),
        varied(in_utc, {"timezone": "Asia/Tokyo"}),
        varied(mgsim.Scenario(loads=[typed], timezone="Asia/Tokyo"), {}),
    ]
    assert np.argmax(in_utc.loads[0].forecast_kw) == 3
    assert [np.argmax(scenario.loads[0].forecast_kw) for scenario in in_tokyo] == [12] * 3
    with pytest.raises(ValueError, match="timezone: the history of 'town' has been fitted"):
        in_utc.replace(timezone="Asia/Tokyo")


def test_a_fitted_scenario_moves_only_with_a_new_fit(price):
    scenario = mgsim.load_scenario(site(price, history(MEASURED), period="history", days=2))
    with pytest.raises(ValueError, match="start: is 2024-01-01, but the history has been fitted"):
        scenario.replace(start="2024-01-01")
    assert varied(scenario, {"start": "2024-01-01"}).grid.import_price[0] == 1.01
    assert varied(scenario, {"days": 4}).grid.import_price == tuple(code(hours("2024-01-06", 4)))


def test_a_changed_copy_is_laid_on_its_own_days(price):
    scenario = pickle.loads(pickle.dumps(mgsim.load_scenario(site(price))))
    changes = {"start": date(2023, 12, 24), "days": 2}
    for changed in (scenario.replace(**changes), varied(scenario, changes)):
        assert changed.grid.import_price == tuple(code(hours("2023-12-24", 2)))
        assert changed.day(1).start == date(2023, 12, 25)
        assert changed.day(1).replace(name="x").grid.import_price[0] == 12.25


def test_to_change_the_load_moves_no_prices(price):
    load = {"forecast_kw": write("l.csv", hours("2023-12-24", 1))}
    scenario = mgsim.load_scenario(site(price, load))
    changed = scenario.replace(loads=[scenario.loads[0].replace(forecast_kw=3)])
    assert changed.grid.import_price[0] == 12.24


def test_a_pandas_series_is_placed_by_its_index():
    times = hours("2024-01-01", 9, zone="UTC")
    grid = mgsim.Grid(import_kw=50, import_price=pd.Series(code(times), times)[::-1])
    loads = [mgsim.Load(name="town", forecast_kw=10)]
    scenario = mgsim.Scenario(loads=loads, grid=grid, start="2024-01-04", timezone="Asia/Tokyo")
    assert scenario.grid.import_price == tuple(code(hours("2024-01-03 15:00", 1)))


def test_every_kind_of_series_is_placed():
    column = write("all.csv", hours("2024-01-01", 9))
    load = {"forecast_kw": column, "error": {"sigma_kw": column, "mean_kw": column}}
    keys = {"grid": {"import_kw": column, "export_price": column}, "reserve": {"sigmas": column}}
    scenario = mgsim.load_scenario(site(1, load, start="2024-01-05", **keys))
    [town] = scenario.loads
    found = {town.forecast_kw, town.error.sigma_kw, town.error.mean_kw, scenario.reserve.sigmas}
    found |= {scenario.grid.import_kw, scenario.grid.export_price}
    assert found == {tuple(code(hours("2024-01-05", 1)))}


def test_a_devices_own_column_is_placed_or_else_kept_whole(caplog):
    column = write("all.csv", hours("2024-01-01", 9))
    Path("dated_pump.py").write_text("class Pump: ...")
    device = {"name": "pump", "model": "dated_pump:Pump", "planned_kw": column, "flow": column}
    scenario = mgsim.load_scenario(site(start="2024-01-05", device=[device]))
    assert scenario.devices[0].model_extra == {"flow": list(code(hours("2024-01-05", 1)))}
    moved = varied(scenario, {"start": "2024-01-07"}).devices[0]
    assert moved.flow[0] == moved.planned_kw[0] == 1.07
    assert varied(scenario, {"device.pump.flow": [1]}).replace(days=2).devices[0].flow == [1]
    elsewhen = varied(scenario, {"start": "2024-06-01", "device.pump.planned_kw": 0})
    assert len(elsewhen.devices[0].flow) == 9 * 24
    assert "taken in order" in caplog.text


def test_a_run_and_its_file_know_their_days(cli, price):
    file = site(price, start="2023-12-31", days=2, operation=RULE)
    found = cli("run", file, "-n", 2, "-o", "run.h5", "--json")
    assert (found["first_day"], found["last_day"]) == ("2023-12-31", "2024-01-01")
    expected = 10 * code(hours("2023-12-31", 2)).sum()
    assert found["metrics"]["cost"]["estimate"] == pytest.approx(expected)
    Path("alone.toml").write_text(mgsim.to_toml(file))
    assert mgsim.load_scenario("alone.toml") == mgsim.load_scenario(file)
    assert mgsim.Results("run.h5").scenario.start == date(2023, 12, 31)


def test_a_campaign_that_was_stored_without_its_first_day_resumes(price):
    scenario = mgsim.load_scenario(site(price, operation=RULE))
    undated = scenario.replace(
        grid=scenario.grid.replace(import_price=[*scenario.grid.import_price])
    )
    assert mgsim.run(undated, 2, seed=1, output="run.h5").scenario.start is None
    assert mgsim.run(scenario, 4, output="run.h5", resume=True).replications == 4


def test_an_outage_meets_the_load_of_its_own_day():
    times = hours("2024-07-01", 60)
    load = {"forecast_kw": write("l.csv", times, np.where(times.month == 8, 30, 10))}
    diesel = {"name": "diesel", "min_kw": 0, "max_kw": 20, "must_run": True, "fuel_cost": {}}
    for start, month, survived in (("2024-07-10", 7, True), ("2024-08-10", 8, False)):
        file = site(1, load, start=start, generator=[diesel], operation=RULE)
        outages = mgsim.survive(file, hours=2, replications=24, seed=1).outages
        assert set(zip(outages["month"], outages["survived"])) == {(month, survived)}


@pytest.mark.parametrize("as_file", [True, False])
def test_a_schedule_with_stamps_is_placed_by_them(as_file):
    times = hours("2024-10-25", 5, zone="Europe/Oslo")
    load = {"forecast_kw": write("l.csv", times)}
    diesel = {"name": "diesel", "min_kw": 0, "max_kw": 20, "fuel_cost": {"linear": 2}}
    file = site(1, load, start="2024-10-27", timezone="Europe/Oslo", generator=[diesel])
    plan = pd.DataFrame({"diesel": code(times), "diesel_on": 1}, times.tz_convert("UTC"))[::-1]
    plan.to_csv("plan.csv", index_label="time")
    checked = mgsim.validate(file, "plan.csv" if as_file else plan, 2, seed=1)
    assert checked.cost == pytest.approx(2 * code(hours("2024-10-27", 1)).sum())


def test_the_lab_shows_the_first_days_prices(price):
    scenario = mgsim.load_scenario(site(price, history(MEASURED), period="history", days=3))
    day = shift.first_day(scenario.without_histories().replace(description="changed"))
    assert shift.grid_prices(day) == {"Bought": list(code(hours("2024-01-07", 1)))}


def plant_kw(keys, **others):
    scenario = mgsim.load_scenario(site(renewable=[{"name": "plant", **keys}], **others))
    return np.array(scenario.renewables[0].forecast_kw)


@pytest.mark.parametrize("dated", [True, False])
def test_a_turbines_curve_comes_before_the_mean(dated):
    """The mean, 24.5 m/s, would give the whole rating, but half of the time it stands still."""
    times = hours("2024-01-01", 1, "10min")
    speed = write("w.csv", times if dated else times.strftime("%H:%M"), np.tile([22, 27], 72))
    assert list(plant_kw({"turbine": {"rated_kw": 100, "speed_m_s": speed}})) == [50] * 24


def test_panels_take_weather_of_different_years_and_steps():
    times = hours("2019-06-01", 30, "30min")
    sun = write("sun.csv", times, np.where(times.minute, 1000, 0))
    times = hours("2024-06-05", 9)
    air = write("air.csv", times, times.day)
    pv = {"rated_kw": 10, "irradiance_w_m2": sun, "temperature_c": air}
    found = plant_kw({"pv": pv}, start="2024-06-10", days=2)
    assert found == pytest.approx(np.repeat([5 * (1 - 0.004 * (c + 5)) for c in (10, 11)], 24))
    limited = plant_kw({"pv": pv | {"temperature_c": [20] * 24}, "rated_kw": 6}, days=2)
    assert list(limited) == [3] * 48


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("list", "has 30 values"),
        ("undated", "w.csv: has 30 values"),
        ("dated", "w.csv: runs from 2024-01-01 00:00 to 2024-01-02 06:00"),
        ("negative", "w.csv: must not be negative, but is -1 on 2024-01-01 at 00:00"),
    ],
)
def test_an_error_in_the_weather_names_the_key_that_was_written(form, words):
    times = hours("2024-01-01", 2)
    stamps = {"dated": times[:30], "negative": times}.get(form, range(30))
    speed = write("w.csv", stamps, -1 if form == "negative" else 5, "step,speed")
    turbine = {"rated_kw": 1, "speed_m_s": [5] * 30 if form == "list" else speed}
    with pytest.raises(mgsim.InputError, match=f"renewable.plant.turbine.speed_m_s: {words}"):
        plant_kw({"turbine": turbine}, days=2)
