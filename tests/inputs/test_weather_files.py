"""Weather files become power, on the right hours of the site's clock."""

import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import tomli_w

import mgsim
from tests import weather_files as files

PV = {"rated_kw": 60, "weather": "weather", "tilt_deg": 30, "azimuth_deg": 120}
"""It faces south-east, so that a sun that is minutes late shows."""
TURBINE = {
    "rated_kw": 100,
    "weather": "weather",
    "hub_m": 30,
    "power_curve": [[3, 0], [12, 100], [25, 100]],
}
SITE = {"latitude": files.LATITUDE, "longitude": files.LONGITUDE}
TEN_MINUTES = pd.Timedelta(minutes=10)


def plant(keys, **timing):
    """The renewable with some `keys`, by default on 11 and 12 June."""
    document = {"start": "2019-06-11", "days": 2} | timing
    document["load"] = [{"name": "town", "forecast_kw": 20}]
    document["renewable"] = [{"name": "plant", **keys}]
    Path("site.toml").write_text(tomli_w.dumps(document), "utf-8")
    return mgsim.load_scenario("site.toml").renewables[0]


def write(text):
    Path("weather").write_bytes(text.encode())


def june_kw(**how):
    return files.model_chain_kw(files.june(), azimuth_deg=120, **how)


@pytest.mark.parametrize("path", [files.GREENSBORO, files.SAND_POINT], ids=lambda path: path.name)
def test_each_hour_of_a_tmy3_year_is_that_of_pvlibs_model_chain(path):
    sun = plant({"pv": PV | {"weather": str(path)}}, start="2001-01-01", days=365)
    expected_kw = files.model_chain_kw(*files.tmy3(path), azimuth_deg=120)
    assert np.array(sun.forecast_kw) == pytest.approx(expected_kw, abs=0.05)
    assert sum(sun.forecast_kw) == pytest.approx(expected_kw.sum(), rel=1e-4)
    assert sun.rated_kw == 60


FORMATS = {
    "EPW": (files.epw, files.HALF_HOUR, 10),
    "NSRDB": (files.nsrdb, files.HALF_HOUR, 2),
    "NSRDB in UTC": (partial(files.nsrdb, zone=0), files.HALF_HOUR, 2),
    "PVGIS typical CSV": (files.pvgis_csv, TEN_MINUTES, 10),
    "PVGIS typical JSON": (files.pvgis_json, TEN_MINUTES, 10),
    "PVGIS EPW": (files.pvgis_epw, TEN_MINUTES, 10),
}
"""Each one's text, how far into the hour its sun is seen, and the height of its wind."""


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_hours(name):
    text, sun_after, height_m = FORMATS[name]
    write(text(files.june()))
    expected_kw = june_kw(sun_after=sun_after)
    assert plant({"pv": PV}).forecast_kw == pytest.approx(expected_kw[24:72], abs=0.05)
    summer_time = plant({"pv": PV}, timezone="America/New_York")
    assert summer_time.forecast_kw == pytest.approx(expected_kw[23:71], abs=0.05)

    at_hub_m_s = files.june()["wind_speed"].to_numpy()[24:72] * (30 / height_m) ** 0.143
    wind_kw = (100 * (at_hub_m_s - 3) / 9).clip(0, 100)
    assert plant({"turbine": TURBINE}).forecast_kw == pytest.approx(wind_kw)


def test_pvlib_reads_the_same_from_the_files_that_are_written_here():
    weather = files.june()
    write(files.epw(weather))
    read, _ = pvlib.iotools.read_epw("weather")
    assert (read.index == weather.index).all()
    assert (read[files.COLUMNS].to_numpy() == weather.to_numpy()).all()
    write(files.pvgis_csv(weather, typical=False))
    read, _ = pvlib.iotools.read_pvgis_hourly("weather", "csv")
    assert (read.index == weather.index + TEN_MINUTES).all()


@pytest.mark.parametrize("text", [files.pvgis_csv, files.pvgis_json])
def test_a_level_hourly_series_of_pvgis_serves_any_tilt(text):
    weather = files.june()
    write(text(weather, typical=False))
    sun = pvlib.solarposition.get_solarposition(weather.index + TEN_MINUTES, **SITE)
    dni = pvlib.irradiance.dni(weather["ghi"], weather["dhi"], sun["apparent_zenith"].to_numpy())
    expected_kw = files.model_chain_kw(
        weather.assign(dni=dni.fillna(0)), sun_after=TEN_MINUTES, azimuth_deg=120
    )
    is_high = (sun["apparent_zenith"] < 80).to_numpy()[24:72]  # A low sun tells no beam.
    power_kw = np.array(plant({"pv": PV}).forecast_kw)
    assert power_kw[is_high] == pytest.approx(expected_kw[24:72][is_high], abs=0.05)


def test_a_tilted_series_of_pvgis_is_taken_on_its_own_plane_only():
    weather = files.june()
    write(files.pvgis_csv(weather, typical=False, slope=35))
    sun = weather["ghi"].to_numpy() / 1000
    expected_kw = 60 * sun * (1 - 0.004 * (weather["temp_air"].to_numpy() + 30 * sun - 25)) * 0.86
    own_plane = PV | {"tilt_deg": 35, "azimuth_deg": 170}
    assert plant({"pv": own_plane}).forecast_kw == pytest.approx(expected_kw[24:72])
    with pytest.raises(mgsim.InputError, match="tilt_deg: is 30, .* plane with 35"):
        plant({"pv": PV})


def table(times, columns=files.COLUMNS, names=None):
    frame = files.june()[columns].set_axis(names or columns, axis=1)
    write(frame.set_axis(times).rename_axis("time").to_csv())


@pytest.mark.parametrize("clock", ["offset", "standard", "ends", "summer", "UTC"])
def test_a_table_on_any_clock(clock, caplog):
    starts = files.june().index
    times = {
        "offset": starts,
        "standard": starts.tz_localize(None),
        "ends": starts.tz_localize(None) + pd.Timedelta(hours=1),
        "summer": starts.tz_convert("America/New_York").tz_localize(None),
        "UTC": starts.tz_convert("UTC"),
    }
    table(times[clock])
    keys = PV | SITE
    timing = {}
    expected_kw = june_kw()[24:72]
    if clock in ("summer", "UTC"):
        keys["weather"] = {"file": "weather", "stamps": "start"}
        timing["timezone"] = "America/New_York"
        expected_kw = june_kw()[23:71]
    assert plant({"pv": keys}, **timing).forecast_kw == pytest.approx(expected_kw, abs=0.05)
    assert ("taken as UTC-5" in caplog.text) == (clock in ("standard", "ends"))
    assert "the yield is wrong" not in caplog.text


def test_global_irradiance_alone_is_split_by_erbs(caplog):
    weather = files.june()
    table(weather.index, ["ghi"], ["Irradiance (W/m2)"])
    middles = weather.index + files.HALF_HOUR
    zenith = pvlib.solarposition.get_solarposition(middles, **SITE)["zenith"]
    parts = pvlib.irradiance.erbs(weather["ghi"].set_axis(middles), zenith, middles)
    split = weather.assign(dni=parts["dni"].to_numpy(), dhi=parts["dhi"].to_numpy(), temp_air=25)
    expected_kw = files.model_chain_kw(split, azimuth_deg=120)
    assert plant({"pv": PV | SITE}).forecast_kw == pytest.approx(expected_kw[24:72], abs=0.05)
    assert "has no air temperature" in caplog.text


def test_a_longitude_with_the_wrong_sign_is_noticed(caplog):
    table(files.june().index)
    plant({"pv": PV | SITE | {"longitude": 79.95}})
    assert "west is negative" in caplog.text


def test_weather_follows_the_clock_of_a_demand_that_is_in_utc():
    write(files.epw(files.june()))
    load = pd.Series(20.0, pd.date_range("2019-06-11", periods=48, freq="h", tz="UTC"))
    scenario = mgsim.Scenario(
        days=2,
        loads=[mgsim.Load(name="town", forecast_kw=load)],
        renewables=[mgsim.Renewable(name="sun", pv=mgsim.Pv(**PV))],
    )
    assert scenario.renewables[0].forecast_kw == pytest.approx(june_kw()[19:67], abs=0.05)


def test_daylight_saving_begins_on_the_date_of_the_simulated_year(caplog):
    """In 2024 that was 10 March, and in the file's own year three weeks later."""
    weather, _ = files.tmy3()
    spring = weather.loc["2001-02-25":"2001-03-15"]
    write(files.epw(spring))
    own_kw = pd.Series(files.model_chain_kw(spring, azimuth_deg=120), spring.index)
    sun = plant({"pv": PV}, start="2024-02-28", days=14, timezone="America/New_York")
    days_kw = np.reshape(sun.forecast_kw, (14, 24))
    for day, date, late_h in [(0, "02-28", 0), (1, "02-28", 0), (2, "03-01", 0), (13, "03-12", 1)]:
        expected_kw = np.roll(own_kw.loc[f"2001-{date}"], late_h)
        assert days_kw[day] == pytest.approx(expected_kw, abs=0.05)
    assert "by month, day and time" in caplog.text
    assert "taken as known, with no forecast error" in caplog.text


def test_a_leap_day_that_the_nsrdb_leaves_out_repeats_the_day_before(caplog):
    weather = files.tmy3()[0].loc["2001-02-27":"2001-03-02"]
    write(files.nsrdb(weather.set_axis([time.replace(year=2020) for time in weather.index])))
    days_kw = np.reshape(plant({"pv": PV}, start="2020-02-28", days=3).forecast_kw, (3, 24))
    assert (days_kw[0] == days_kw[1]).all()
    assert (days_kw[1] != days_kw[2]).any()
    assert "has no 29 February" in caplog.text


def test_an_epw_file_in_a_zip_and_on_finer_steps():
    with zipfile.ZipFile("weather", "w") as archive:
        archive.writestr("site.epw", files.epw(files.june()))
        archive.writestr("site.txt", "a report")
    sun = plant({"pv": PV}, step_minutes=30)
    assert sun.forecast_kw == pytest.approx(np.repeat(june_kw()[24:72], 2), abs=0.05)


def test_a_missing_hour_is_refused_with_its_line():
    weather = files.june().copy()
    weather.iloc[36, 0] = 9999
    write(files.epw(weather))
    with pytest.raises(mgsim.InputError, match="weather, line 45, column 'GHI.*is missing"):
        plant({"pv": PV})


@pytest.mark.parametrize("text", [files.epw, files.nsrdb, files.pvgis_json])
def test_inspect_reads_weather(cli, text):
    write(text(files.june()))
    found = cli("inspect", "weather", "--json")
    assert (found["unit"], found["values"], found["mean_kw"]) == ("W/m²", 96, None)
    assert found["first"].startswith("2019-06-10")


def test_columns_can_be_named_and_scaled():
    table(files.june().index, ["wind_speed", "temp_air"], ["mast at 30 m", "other"])
    weather = {"file": "weather", "wind": "mast at 30 m", "scale": 2}
    speed_m_s = 2 * files.june()["wind_speed"].to_numpy()[24:72]
    wind = plant({"turbine": TURBINE | {"weather": weather}})
    assert wind.forecast_kw == pytest.approx((100 * (speed_m_s - 3) / 9).clip(0, 100))


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("pv", {"latitude": None}, "pv: latitude: is missing, and weather names no site"),
        ("pv", {"longitude": None}, "pv: longitude: is missing"),
        ("pv", {"latitude": 95}, "pv.latitude: must be at most 90"),
        ("pv", {"tilt_deg": 120}, "pv.tilt_deg: must be at most 90"),
        ("pv", {"azimuth_deg": -90}, "pv.azimuth_deg: must be at least 0"),
        ("pv", {"losses": 14}, "pv.losses: is a fraction, not a percentage"),
        ("pv", {"weather": "other.epw"}, "pv.weather: file 'other.epw' not found"),
        ("pv", {"weather": 3}, "pv.weather: must be a file's name"),
        ("pv", {"weather": {"file": "weather", "ghi": "sun"}}, "pv.weather: .*no column 'sun'"),
        ("pv", {"irradiance_w_m2": 1}, "pv: give one of weather and irradiance_w_m2"),
        ("pv", {"weather": None, "irradiance_w_m2": 1}, "pv: tilt_deg: needs weather"),
        ("turbine", {"hub_m": None}, "turbine: hub_m: is missing"),
        ("turbine", {"hub_m": 0}, "turbine.hub_m: must be above 0"),
        ("turbine", {"power_curve": [[12, 100], [3, 0]]}, "power_curve: its speeds must rise"),
        ("turbine", {"power_curve": [[3, 0]]}, "power_curve: needs at least two points"),
        ("turbine", {"power_curve": [[3, -1], [9, 5]]}, "power_curve.*must be at least 0"),
        ("turbine", {"power_curve": [[3, 0], [9, 1e5]]}, "power_curve: reaches 100000 kW"),
        ("turbine", {"cut_in_m_s": 4}, "cut_in_m_s: does not apply with a power_curve"),
        ("turbine", {"weather": None, "speed_m_s": 5}, "turbine: hub_m: needs weather"),
    ],
)
def test_impossible_values_are_refused_by_their_key(kind, changes, words):
    table(files.june().index)
    keys = (PV | SITE if kind == "pv" else TURBINE) | changes
    given = {key: value for key, value in keys.items() if value is not None}
    with pytest.raises(mgsim.InputError, match=f"renewable.plant.*{words}"):
        plant({kind: given})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lambda: files.epw(files.june())[:-90], "line 104: is no EPW record"),
        (lambda: files.epw(files.june()).replace("36.1", "136.1", 1), "its latitude is 136.1"),
        (lambda: files.pvgis_json(files.june())[:-50], "is not valid JSON"),
        (lambda: '{"outputs": {"monthly": []}}', "not a typical year or an hourly series"),
        (lambda: "time,load,price\n2019-06-11 00:00,1,2\n2019-06-11 01:00,1,2", "no column named"),
        (lambda: "time,ghi\n2019-06-11 11:00,2e6\n2019-06-11 12:00,3e6", "no possible irradiance"),
        (lambda: "time,ghi\n2019-06-11,200\n2019-06-12,250\n2019-06-13,250", "one an hour"),
    ],
)
def test_a_file_that_cannot_serve_is_refused(text, words):
    write(text())
    with pytest.raises(mgsim.InputError, match=f"renewable.plant.pv.weather: .*{words}"):
        plant({"pv": PV | SITE})
