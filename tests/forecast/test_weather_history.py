"""With `period = "history"`, the power from a weather file is a history like any other."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.inputs.scenario_file import varied
from tests import weather_files as files

SITE = """
period = "history"
timezone = "America/New_York"
[operation]
dispatch = "load-following"
[[load]]
name = "town"
history = { file = "load.csv", column = "load_kw" }
[[renewable]]
name = "sun"
pv = { rated_kw = 60, weather = "site.epw", tilt_deg = 30 }
[[generator]]
name = "diesel"
max_kw = 80
fuel_cost = { linear = 0.3 }
"""


def site(year=2019):
    """Six weeks of demand from 1 June of a `year`, and the weather of May to July 2019."""
    weather = files.tmy3(year=2019)[0].loc["2019-05-01":"2019-07-31"]
    Path("site.epw").write_text(files.epw(weather))
    times = pd.date_range(f"{year}-06-01", periods=42 * 24, freq="h", name="time")
    load_kw = np.random.default_rng(1).normal(30, 2, len(times))
    pd.Series(load_kw, times, name="load_kw").to_csv("load.csv")
    Path("site.toml").write_text(SITE)
    return pd.Series(files.model_chain_kw(weather), weather.index)


def typical_year(**keys):
    pv = mgsim.Pv(rated_kw=60, weather=files.GREENSBORO, tilt_deg=30)
    return mgsim.Scenario(period="history", renewables=[mgsim.Renewable(name="sun", pv=pv)], **keys)


@pytest.mark.parametrize("year", [2019, 2023])
def test_it_is_forecast_and_chained_on_the_days_of_the_demand(year, caplog):
    power_kw = site(year)
    scenario = mgsim.load_scenario("site.toml", {"draw": "days"})
    sun = scenario.renewables[0]
    assert (scenario.dates[0], scenario.days) == (date(year, 6, 29), 14)
    expected_kw = power_kw.tz_convert("America/New_York").loc["2019-06-29":"2019-07-12"].to_numpy()
    assert np.ravel(sun.past.measured_kw) == pytest.approx(expected_kw, abs=0.05)
    error_kw = np.abs(sun.forecast_kw - expected_kw).mean()
    assert 0.05 < error_kw / expected_kw.mean() < 0.5
    assert sun.error.has_spread
    assert ("the link between weather and demand is lost" in caplog.text) == (year != 2019)
    assert "taken as known" not in caplog.text


@pytest.mark.parametrize("period", ["history", "next-day"])
def test_a_backtest_plays_the_power_of_the_weather(period):
    power_kw = site().tz_convert("America/New_York").loc["2019-07-10":"2019-07-12"].to_numpy()
    load_kw = pd.read_csv("load.csv")["load_kw"].to_numpy()[-72:]
    tested = mgsim.backtest(mgsim.load_scenario("site.toml", {"period": period}), 3, years=0)
    cost = 0.3 * (load_kw - power_kw).clip(min=0).sum()
    assert tested.metrics.loc["cost", "estimate"] * 3 == pytest.approx(cost, rel=1e-3)


def test_a_typical_year_is_its_own_past(caplog):
    scenario = with_forecasts(typical_year(loads=[mgsim.Load(name="town", forecast_kw=20)]))
    assert (scenario.dates[0], scenario.days) == (date(2001, 1, 1), 365)
    assert scenario.chains_days
    expected_kw = files.model_chain_kw(*files.tmy3())
    assert np.ravel(scenario.renewables[0].past.measured_kw) == pytest.approx(expected_kw, abs=0.05)
    assert "serves as its own past" in caplog.text


def test_a_typical_year_repeats_over_a_demand_of_other_years():
    times = pd.date_range("2023-07-01", "2024-12-31 23:00", freq="h")
    load = mgsim.Load(name="town", history=pd.Series(20.0, times))
    history = typical_year(loads=[load]).renewables[0].history
    power_kw = history.measured_kw.set_axis(history.clock())
    assert (power_kw.index[0], power_kw.index[-1]) == (pd.Timestamp("2023-06-03"), times[-1])
    own_kw = files.model_chain_kw(*files.tmy3()).reshape(365, 24)
    for day, own_day in {"2023-12-31": 364, "2024-01-01": 0, "2024-02-29": 58}.items():
        assert power_kw.loc[day].to_numpy() == pytest.approx(own_kw[own_day], abs=0.05)


def test_another_size_scales_the_same_fit(tmp_path, monkeypatch):
    monkeypatch.setenv("MGSIM_CACHE", str(tmp_path / "cache"))
    site()
    small = mgsim.load_scenario("site.toml").renewables[0]
    fits = set((tmp_path / "cache").iterdir())
    large = mgsim.load_scenario("site.toml", {"renewable.sun.size_factor": 2.7}).renewables[0]
    assert set((tmp_path / "cache").iterdir()) == fits
    for sun in (large, small.scaled(2.7)):
        assert sun.rated_kw == pytest.approx(162)
        assert sun.forecast_kw == pytest.approx(2.7 * np.array(small.forecast_kw))
        assert sun.error.sigma_kw == pytest.approx(2.7 * np.array(small.error.sigma_kw))


def test_the_period_of_a_loaded_scenario_can_be_changed_both_ways():
    power_kw = site().tz_convert("America/New_York")
    walking = mgsim.load_scenario("site.toml", {"renewable.sun.size_factor": 2})
    ahead = varied(walking, {"period": "next-day", "days": 1})
    expected_kw = 2 * power_kw.loc["2019-07-13"].to_numpy()
    assert ahead.renewables[0].forecast_kw == pytest.approx(expected_kw, abs=0.1)
    assert ahead.renewables[0].error is None
    again = varied(ahead, {"period": "history", "days": 14})
    assert again.renewables[0].forecast_kw == walking.renewables[0].forecast_kw


def test_an_error_is_fitted_only_to_a_history():
    site()
    normal = {"renewable.sun.error.distribution": "normal"}
    assert mgsim.load_scenario("site.toml", normal).renewables[0].error.distribution == "normal"
    with pytest.raises(mgsim.InputError, match="renewable.sun.error: needs sigma_kw"):
        mgsim.load_scenario("site.toml", normal | {"period": "next-day"})
    stated = mgsim.load_scenario("site.toml", {"renewable.sun.error.sigma_fraction": 0.2})
    assert stated.renewables[0].history is None
    assert stated.renewables[0].error.sigma_fraction == 0.2


@pytest.mark.parametrize("keys", [{"draw": "days"}, {"period": "next-day"}])
def test_a_result_replays_without_the_weather_file(keys):
    site()
    result = mgsim.run(mgsim.load_scenario("site.toml", keys), 4, seed=1, output="run.h5")
    Path("site.epw").unlink()
    Path("load.csv").unlink()
    replayed = mgsim.open_results("run.h5").replay(3)
    assert replayed.to_dict() == result.replay(3).to_dict()
    assert mgsim.open_results("run.h5").scenario.renewables[0].rated_kw == 60
