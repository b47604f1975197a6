"""Histories that are long, steep, late or broken, when their days are chained."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.forecast.growth import Growth
from mgsim.inputs.scenario_text import scenario_text
from mgsim.simulation import settled
from mgsim.uncertainty.day_chain import DayChain
from tests.simulation.test_chained_days import with_own_forecast

YEAR = [date(2021, 1, 1) + timedelta(days=day) for day in range(365)]


def hourly(daily_kw):
    return np.repeat(np.asarray(daily_kw, float)[:, None], 24, axis=1)


def on_a_line(demand_kw, **keys):
    stamps = pd.date_range("2021-01-01", periods=len(demand_kw), freq="h")
    scenario = mgsim.Scenario(
        period="history",
        loads=[{"name": "town", "history": with_own_forecast(pd.Series(demand_kw, stamps))}],
        grid={"import_kw": 100, "import_price": 1},
        operation={"dispatch": "load-following"},
        **keys,
    )
    return with_forecasts(scenario)


@pytest.fixture(scope="module")
def town():
    return on_a_line(np.random.default_rng(1).uniform(40, 60, 24 * 215))


def test_a_scenario_of_over_32_mebibytes_is_read_back(tmp_path):
    scenario = mgsim.load_scenario("thesis-economic").replace(description="ü" * 18 * 2**20)
    mgsim.run(scenario, 1, 1, output=tmp_path / "long.h5", workers=1)
    assert mgsim.open_results(tmp_path / "long.h5").scenario.description == scenario.description


def test_a_steep_season_does_not_pass_for_weather():
    """With 1 % of noise a day, the years' true spread is 0.05 %."""
    season_kw = 50 + 20 * np.cos(2 * np.pi * np.arange(365) / 365)
    daily_kw = season_kw + np.random.default_rng(1).normal(0, 0.5, 365)
    days = DayChain(YEAR, YEAR, {"load": hourly(daily_kw)}).draw(1, np.arange(300))
    assert daily_kw[days].mean(axis=0).std() < 0.01 * 50


def test_the_nearest_days_stand_in_for_a_season_that_was_not_measured():
    measured = YEAR[:150] + YEAR[260:]
    daily_kw = np.random.default_rng(1).uniform(1, 2, len(measured))
    days = DayChain(YEAR, measured, {"load": hourly(daily_kw)}).draw(1, np.arange(50))
    for simulated, played in zip(YEAR, days, strict=True):
        assert {measured[day].weekday() for day in played} == {simulated.weekday()}
        assert max(abs((measured[day] - simulated).days + 182) % 365 - 182 for day in played) < 80


def test_the_months_before_a_plant_was_built_are_no_calm():
    dates = [YEAR[0] + timedelta(days=day) for day in range(730)]
    daily_kw = np.repeat([0, 50, 100], [250, 115, 365])
    factors = Growth.of(hourly(daily_kw), dates, dates[-1], is_load=False).by_day
    assert factors == pytest.approx(np.repeat([np.nan, 2, 1], [250, 115, 365]), nan_ok=True)


def test_a_peak_in_the_days_that_only_teach_is_named(caplog):
    demand_kw = np.random.default_rng(1).uniform(40, 60, 24 * 50)
    demand_kw[100] = 90
    on_a_line(demand_kw, draw="days")
    assert "town: its peak of 90 kW is never simulated" in caplog.text


def test_the_verdict_claims_no_more_than_the_days_can_tell(town, tmp_path):
    results = mgsim.run(town, 100, 1, output=tmp_path / "town.h5", workers=1)
    assert "holds, as far as 187 measured days can tell" in results.sentence
    assert "confidence" not in results.sentence
    assert "leave out 178 days of the year" in " ".join(results.caveats)


def test_a_forecast_that_is_changed_after_the_fit_is_not_ignored(town):
    (load,) = town.loads
    doubled = town.replace(loads=[load.replace(forecast_kw=2 * np.array(load.forecast_kw))])
    assert not settled(doubled).chains_days
    assert settled(town.replace(loads=[load.scaled(2)])).chains_days
    with pytest.raises(mgsim.InputError, match=r"load\.town that is not the fit's"):
        settled(doubled.replace(draw="days"))


def test_a_saved_scenario_states_no_draw_that_was_not_stated(town):
    assert "draw =" not in scenario_text(town)
