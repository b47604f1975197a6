from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim


def test_panels_give_their_rating_at_standard_conditions_and_less_when_hot():
    pv = mgsim.Pv(rated_kw=10, irradiance_w_m2=[0, 1000, 1000, 500], temperature_c=[0, -5, 20, 10])
    assert pv.power_kw() == pytest.approx([0, 10, 10 * (1 - 0.004 * 25), 5])


def test_the_turbine_follows_the_cube_between_its_speeds():
    turbine = mgsim.Turbine(rated_kw=100, speed_m_s=[2, 3, 6, 12, 25, 26])
    assert turbine.power_kw() == pytest.approx([0, 0, 100 * 189 / 1701, 100, 100, 0])


def test_weather_and_a_forecast_exclude_each_other():
    with pytest.raises(ValueError, match="one of forecast_kw"):
        mgsim.Renewable(name="sun", forecast_kw=1, pv={"rated_kw": 1, "irradiance_w_m2": 1})


def test_a_year_of_ouessant_weather(data):
    Path("weather.toml").write_text("""
        days = 365
        [[load]]
        name = "island"
        forecast_kw = { file = "ouessant-2016.csv", column = "Load" }
        [[renewable]]
        name = "sun"
        pv.rated_kw = 1000
        pv.irradiance_w_m2 = { file = "ouessant-2016.csv", column = "Ppv1k" }
        pv.temperature_c = { file = "ouessant-2016.csv", column = "Temp" }
        [[renewable]]
        name = "wind"
        turbine = { rated_kw = 900, speed_m_s = { file = "ouessant-2016.csv", column = "Wind" } }
    """)
    sun, wind = mgsim.load_scenario("weather.toml", data=data).renewables
    table = pd.read_csv(data / "ouessant-2016.csv", skiprows=1)
    cells_c = table["Temp"] + 0.03 * table["Ppv1k"]
    assert sun.forecast_kw == pytest.approx(list(table["Ppv1k"] * (1 - 0.004 * (cells_c - 25))))
    cubic_kw = np.clip(900 * (table["Wind"] ** 3 - 27) / 1701, 0, 900) * (table["Wind"] <= 25)
    assert wind.forecast_kw == pytest.approx(list(cubic_kw))


def test_a_datasheets_curve_is_applied_at_the_hub():
    """With an exponent of a half, four times the height has twice the wind."""
    turbine = mgsim.Turbine(
        rated_kw=100,
        speed_m_s=[1, 2, 4, 10, 13],
        wind_height_m=10,
        hub_m=40,
        shear_exponent=0.5,
        power_curve=[[3, 0], [5, 20], [11, 104], [25, 104]],
        losses=0.1,
    )
    assert turbine.power_kw() == pytest.approx([0, 9, 0.9 * 62, 90, 0])


def test_panels_have_their_rating_and_still_exceed_it_in_cold_sunshine():
    pv = mgsim.Pv(rated_kw=10, irradiance_w_m2=1100, temperature_c=-8)
    sun = mgsim.Renewable(name="sun", pv=pv, size_factor=3)
    assert (sun.rated_kw, sun.limit_kw) == (30, np.inf)
    assert sun.forecast_kw == pytest.approx(33)
    assert mgsim.Renewable(name="sun", pv=pv, rated_kw=10).forecast_kw == 10


def test_a_rating_that_is_raised_is_said_to_be_only_a_cap(caplog):
    mgsim.Renewable(name="sun", pv={"rated_kw": 10, "irradiance_w_m2": 500}, rated_kw=20)
    assert "set renewable.sun.pv.rated_kw or renewable.sun.size_factor" in caplog.text
    mgsim.load_scenario("island", {"renewable.pv.rated_kw": 500})
    assert "renewable.pv.rated_kw: only caps the output" in caplog.text
