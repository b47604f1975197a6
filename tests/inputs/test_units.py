"""A unit is found where it is stated, and is not taken from what only stands near the values."""

from pathlib import Path

import pytest

from mgsim.inputs.columns import Column
from mgsim.inputs.tables.headers import unit_of
from tests.inputs.exports import text
from tests.inputs.test_exports import assert_the_load, inspected


@pytest.mark.parametrize(
    ("unit", "headers"),
    [
        (
            "kWh",
            [
                "E (kW h)",
                "Load K Wh",
                "E (kW·h)",
                "E kW-hr",
                "Mains (kWhs)",
                "E \uff4b\uff37\uff48",
                "L 1 kWh (A)",
            ],
        ),
        ("kW", ["Mains (kWatts)", "P (kWel)", "kW hourly", "Phase 1 kW mean"]),
        ("MW", ["Output (MWe)"]),
        ("W", ["Power (Wac)", "Inverter 10 kW power W"]),
        (None, ["We", "PV (kWp)"]),
    ],
)
def test_spellings(unit, headers):
    assert {unit_of(header) for header in headers} == {unit}


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,Load,Price,Price unit", "{t},{kw},80,MWh"),
        ("time,Load,Price,Remark", "{t},{kw},80,EUR per MWh"),
        ("Plant size (MW),1.5,Town,Ely\ntime,Load", "{t},{kw}"),
        ("Unit,MWh,kW\ntime,Energy,Load", "{t},1,{kw}"),
        ("Unit,V,W\ntime,Voltage,Load", "{t},230,{w}"),
        (",kWh,W\ntime,Energy,Load", "{t},1,{w}"),
    ],
)
def test_a_column_takes_only_its_own_unit(head, row):
    content = text(head, lambda t, kw: row.format(t=t, kw=kw, w=1000 * kw), 15)
    assert_the_load(inspected(content, column="Load"))


def test_each_cell_may_have_its_own_prefix():
    def row(time, kw):
        return f"{time},{kw:.3f} kW" if kw > 2 else f"{time},{1000 * kw:.0f} W"

    assert_the_load(inspected(text("Time,House", row)))


@pytest.mark.parametrize(
    ("key", "header", "written", "options", "expected"),
    [
        ("irradiance_w_m2", "G (W/m2)", 800, {"unit": "W"}, 800),
        ("irradiance_w_m2", "G (kW/m2)", 0.8, {"unit": "kW"}, 800),
        ("irradiance_w_m2", "G", 0.8, {}, 800),
        ("irradiance_w_m2", "G", 0.8, {"scale": 1000}, 800),
        ("irradiance_w_m2", "G (kW/m2)", 0.8, {"scale": 900}, 720),
        ("irradiance_w_m2", "G (kW/m2)", 0.8, {"scale": 0.9}, 720),
        ("import_price", "price_eur_mwh", 80, {}, 0.08),
        ("import_price", "Price (EUR/MWh)", 80, {"scale": 0.00125}, 0.1),
        ("import_price", "Price (EUR/MWh)", 80, {"scale": 1.25}, 0.1),
    ],
)
def test_weather_and_prices_are_converted_once(key, header, written, options, expected):
    Path("series.csv").write_text(text(f"time,{header}", lambda t, _: f"{t},{written}"))
    column = Column(file="series.csv", column=2, **options)
    assert column.read_series(Path("series.csv"), 60, key) == pytest.approx(expected)


def test_a_note_says_when_rows_of_several_kinds_are_read_as_one():
    content = text(
        "time,Value,Kind", lambda t, kw: f"{t},{kw},{'Sold' if kw < 2 else 'Used'} (kWh)"
    )
    assert any("every kind in column 'Kind'" in note for note in inspected(content).notes)
