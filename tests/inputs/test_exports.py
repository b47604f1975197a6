"""Real kinds of export are read rightly, and the user is told how."""

import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from tests.inputs import exports
from tests.inputs.exports import EXPORTS, after, text


def inspected(content, **options):
    Path("meter.csv").write_text(content, "utf-8")
    return mgsim.inspect_table("meter.csv", **options)


def assert_the_load(found):
    assert found.mean_kw == pytest.approx(2, rel=0.005)
    assert found.series.groupby(found.series.index.hour).mean().idxmax() == 18


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export(name):
    content, options, (unit, step_minutes) = EXPORTS[name]
    found = inspected(content, **options)
    assert_the_load(found)
    assert found.unit == unit
    if step_minutes:
        assert found.step_minutes == step_minutes
        assert found.peak_kw == pytest.approx(3, rel=0.005)
    assert (found.unit_source == "assumed") == any("kW is assumed" in n for n in found.notes)


SHARED = {
    "unit-in-preamble": ("Valeur", {}, 1008),
    "unit-mid-header": ("Energy Wh (A)", {}, 3024),
    "unit-in-label": ("Value", {}, 1008),
    "two-unit-columns": ("Usage15", {}, 2016),
    "running-total": ("Import kWh", {}, 2015),
    "rows-under-header": ("Homes", {}, 504),
    "utc-and-local": ("load (kW)", {"time_column": "local_time"}, 504),
    "minutes-no-stamps": ("load (W)", {}, 20160),
    "numeric-header": ("0", {"unit": "W", "step_minutes": 1}, 20160),
    "no-header": (None, {}, 504),
    "import-export-rows": ("Value", {"where": {"Kind": "Import (kWh)"}}, 1008),
    "same-name": (4, {}, 2016),
    "day-per-row": ("E1", {}, 1008),
    "compact-stamps": ("P (kW)", {}, 504),
    "three-header-rows": ("Power", {}, 504),
    "blank-spring-row": ("load (kW)", {"timezone": "Europe/Zurich"}, 503),
    "two-stray-stamps": ("load (kW)", {}, 501),
}


@pytest.mark.parametrize("name", SHARED)
def test_a_shared_export(name, data):
    if not (path := data.parent / "faults/tables" / f"{name}.csv").is_file():
        pytest.skip(f"no {path}")
    column, options, values = SHARED[name]
    found = mgsim.inspect_table(path, column, **options)
    assert_the_load(found)
    assert found.values == values


@pytest.mark.parametrize("name", ["end times, newest first", "registers by tariff"])
def test_the_advice_for_several_series_gives_the_right_number(name):
    with pytest.raises(mgsim.InputError, match="several series") as refusal:
        inspected(EXPORTS[name][0])
    assert "duplicates" not in str(refusal.value)
    advice = tomllib.loads(re.search(r"where = \{.*?\}", str(refusal.value))[0])
    assert_the_load(inspected(EXPORTS[name][0], **advice))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (EXPORTS["a log of changes"][0], {}, "column 'entity_id' tells apart"),
        (EXPORTS["registers by tariff"][0], {"where": {"Register": "Afname Dg"}}, "'Afname Dag'"),
        (EXPORTS["UTC by name"][0], {"step_minutes": 15}, "stamps are 60 minutes apart"),
        (EXPORTS["UTC by name"][0], {"column": 3}, "position from 1 to 2"),
        (text("time,P,P", lambda t, kw: f"{t},{kw},1"), {"column": "P"}, "2 .* or 3 .*position"),
        (text("time,P,Unit", lambda t, kw: f"{t},{kw},{'kW'[t.day % 2 :]}"), {}, "different units"),
        ("200,6001,E1,1,E1,N1,7,kWh,x,\n300,20230109,1,A", {}, "not a readable NEM12"),
        ("<feed><IntervalReading>", {}, "not a readable Green Button"),
    ],
    ids=range(8),
)
def test_a_refusal_names_the_cause(content, options, message):
    with pytest.raises(mgsim.InputError, match=f"meter.csv.*{message}"):
        inspected(content, **options)


def test_a_zipped_table():
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.writestr("usage.csv", EXPORTS["Green Button CSV"][0])
    assert_the_load(mgsim.inspect_table("download.zip"))


@pytest.mark.parametrize(
    ("name", "scale"), [("unit under its word", 0.001), ("unit in a title", 4)]
)
def test_a_scale_that_converts_an_overlooked_unit_is_applied_once(name, scale):
    assert_the_load(inspected(EXPORTS[name][0], scale=scale))


@pytest.mark.parametrize("options", [{}, {"timezone": "Europe/Zurich"}])
def test_a_blank_row_in_spring_is_the_skipped_hour(options):
    skipped = pd.Timestamp("2023-03-26 02:00")
    content = text(
        "time,P (kW)", lambda t, kw: f"{t},{'' if t == skipped else kw}", start="2023-03-20"
    )
    found = inspected(content, **options)
    assert (found.values, found.missing) == (14 * 24 - 1, 0)


def test_a_few_clashes_are_missing_in_a_history_and_refused_in_a_series():
    content = text("time,P (kW)", lambda t, kw: f"{t},{kw}", foot="2023-01-10 07:00:00,0")
    assert inspected(content).missing == 1
    series = {"load.demand.forecast_kw": {"file": "meter.csv", "column": 2}}
    with pytest.raises(mgsim.InputError, match="duplicate time"):
        mgsim.load_scenario("thesis-robust", series)


def test_inspect_on_the_command_line(cli):
    Path("meter.csv").write_text(EXPORTS["registers by tariff"][0])
    where = 'where.Register=["Afname Dag", "Afname Nacht"]'
    found = cli("inspect", "meter.csv", "--column", "7", "--set", where, "--json")
    assert (found["unit"], found["unit_source"]) == ("kWh", "column 'Eenheid'")
    assert (found["first"], found["last"]) == ("2023-01-09T00:00:00", "2023-01-22T23:45:00")
    assert [found["step_minutes"], found["mean_kw"], found["peak_kw"]] == pytest.approx(
        [15, 2, 3], 1e-3
    )
    assert "from kWh per interval to kW" in found["notes"][-1]
    assert "peaks at 18:00" in cli("inspect", "meter.csv", "--set", where).stdout


def test_summaries_tell_how_the_history_was_read(cli):
    kw = np.tile([1.0, 3.0], 48 * 15) + np.repeat(np.tile([0.5, 0, -0.5], 240), 2)
    Path("meter.csv").write_text(
        ",0,Kind\n" + "".join(f"{i},{v * 1000},a\n" for i, v in enumerate(kw))
    )
    keys = ["--set", "unit=W", "--set", "step_minutes=30", "--set", "where.Kind=a"]
    keys += ["--column", "0", "--set", "order=[1, 0]"]
    summary = "mean 2 kW, peak 3.5 kW, 30-minute steps, unit W (from the option unit)"
    assert summary in cli("new", "--history", "meter.csv", *keys).stdout
    history = mgsim.load_scenario("scenario.toml", fit=False).loads[0].history
    assert summary in str(history.summary())
    forecast = cli("forecast", "meter.csv", *keys, "--json")["history"]
    assert (forecast["steps"], forecast["step_minutes"], forecast["unit"]) == (720, 30, "W")


def renewable(plant, days=14):
    keys = ", ".join(f'{key} = {{ file = "weather.csv", {own} }}' for key, own in plant[1].items())
    Path("site.toml").write_text(
        f'days = {days}\n[[load]]\nname = "l"\nforecast_kw = 1\n'
        f'[[renewable]]\nname = "r"\n{plant[0]} = {{ rated_kw = 10, {keys} }}\n'
    )
    return np.array(mgsim.load_scenario("site.toml").renewables[0].forecast_kw).reshape(days, 24)


def sun(time):
    return 800.0 * (time.hour == 12)


NOON_KW = 10 * 0.8 * (1 - 0.004 * (10 + 30 * 0.8 - 25)) * (np.arange(24) == 12)
WIND_KW = 10 * (6**3 - 3**3) / (12**3 - 3**3)


@pytest.mark.parametrize("ahead_h", [1, -8])
def test_weather_from_renewables_ninja(ahead_h):
    head = exports.NINJA_HEAD.format(
        units="direct in kW/m², diffuse in kW/m², temperature in °C, wind_speed in m/s",
        names="direct,diffuse,temperature,wind_speed",
    )

    def row(utc, _):
        local = after(utc, 60 * ahead_h)
        return f"{utc},{local},{sun(local) * 0.00075},{sun(local) * 0.00025},10,6"

    Path("weather.csv").write_text(text(head, row), "utf-8")
    keys = {
        "irradiance_w_m2": 'column = ["direct", "diffuse"]',
        "temperature_c": 'column = "temperature"',
    }
    assert renewable(("pv", keys)) == pytest.approx(np.tile(NOON_KW, (14, 1)))
    assert renewable(("turbine", {"speed_m_s": 'column = "wind_speed"'})) == pytest.approx(WIND_KW)


@pytest.mark.parametrize("typical", [False, True])
def test_weather_from_pvgis(typical):
    def row(utc, _):
        stamp = utc.replace(year=2005 + 7 * utc.month) if typical else after(utc, 10)
        return f"{stamp:%Y%m%d:%H%M},{sun(after(utc, 60))},10.0,6.0"

    head = "month,year\n1,2012\n2,2019\ntime(UTC)" if typical else "time"
    content = text(
        f"{exports.PVGIS_HEAD}{head},G(i),T2m,WS10m",
        row,
        foot=exports.PVGIS_FOOT,
        start="2023-01-25",
    )
    Path("weather.csv").write_text(content)
    zone = ', timezone = "Europe/Oslo"'
    keys = {"irradiance_w_m2": f'column = "G(i)"{zone}', "temperature_c": f'column = "T2m"{zone}'}
    assert renewable(("pv", keys)) == pytest.approx(np.tile(NOON_KW, (14, 1)))
    assert renewable(("turbine", {"speed_m_s": 'column = "WS10m"'})) == pytest.approx(WIND_KW)
    found = mgsim.inspect_table("weather.csv", "G(i)")
    assert (found.unit, found.mean_kw) == ("W/m²", None)


def test_other_units_of_weather_and_prices():
    header = "time,G (Wh/m2),T (°F),v (km/h),Price (EUR/MWh)"
    Path("weather.csv").write_text(
        text(header, lambda t, _: f"{t},{sun(t) / 2},50,21.6,80", 30), "utf-8"
    )
    keys = {"irradiance_w_m2": "column = 2", "temperature_c": "column = 3"}
    assert renewable(("pv", keys))[0] == pytest.approx(NOON_KW)
    assert renewable(("turbine", {"speed_m_s": "column = 4"})) == pytest.approx(WIND_KW)
    grid = {"grid": {"import_kw": 5, "import_price": {"file": "weather.csv", "column": 5}}}
    assert mgsim.load_scenario("site.toml", grid).grid.import_price[0] == pytest.approx(0.08)
