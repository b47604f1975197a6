"""Each way of saving a table must give the clean file's result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecast import Timeline
from mgsim.inputs import text
from mgsim.inputs.columns import Column, history_column
from mgsim.inputs.tables import rows as table_rows
from mgsim.inputs.tables.headers import unit_of

TIMES = pd.date_range("2024-01-05", periods=24 * 20, freq="h")
KW = np.random.default_rng(1).uniform(400, 1800, len(TIMES)).round(1)


def table(time="%Y-%m-%d %H:%M", value=str, header="time,Load", times=TIMES, kw=KW, delimiter=","):
    stamps = times.strftime(time) if isinstance(time, str) else map(time, times)
    rows = [f"{stamp}{delimiter}{value(v)}" for stamp, v in zip(stamps, kw)]
    return "\n".join([header, *rows]) + "\n"


def read(content, column="Load", name="meter.csv", step_minutes=60, **options):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    history = history_column(Path(name), column, options).read_history(Path(name), step_minutes)
    return Timeline.of(history, step_minutes)


def assert_clean(timeline, times=TIMES, kw=KW):
    assert list(timeline.clock) == list(times)
    assert timeline.measured_kw == pytest.approx(kw)


def german(kw):
    return f"{kw:,.1f}".translate(str.maketrans(",.", ".,"))


def rows_changed(change):
    header, *rows = table().splitlines()
    return "\n".join([header, *change(rows)])


def ending(time):
    return f"{time:%d.%m.%Y} {time.hour + 1:02}:00"


QUARTERS = pd.date_range(TIMES[0], periods=4 * len(TIMES), freq="15min")
QUARTER_KW = (KW[:, None] + [-3, -1, 1, 3]).ravel()
SEMICOLONS = {"header": "time;Load", "delimiter": ";"}

SAME = {
    "clean": table(),
    "BOM": table().encode("utf-8-sig"),
    "UTF-16 with tabs": table(header="time\tLoad", delimiter="\t").encode("utf-16"),
    "UTF-16 unmarked": table().encode("utf-16-le"),
    "code page": ("Zähler Nr. 5\n" + table()).encode("cp1252"),
    "CRLF": table().replace("\n", "\r\n"),
    "CR": table().replace("\n", "\r"),
    "German": table("%d.%m.%Y %H:%M", german, **SEMICOLONS),
    "French": table("%d/%m/%Y %Hh%M", lambda kw: german(kw).replace(".", "\u202f"), **SEMICOLONS),
    "quoted thousands": table(value=lambda kw: f'"{kw:,.1f}"'),
    "quoted decimal comma": table(value=lambda kw: f'"{german(kw)}"'),
    "sep line": "sep=;\n" + table(**SEMICOLONS),
    "titles": "Load\nMeter,12345\nFrom,2024-01-05\n\n" + table(),
    "padded titles": "Export 2024;\n;\n" + table(**SEMICOLONS),
    "row of units": table(header="time,Load\n,MW", value=lambda kw: kw / 1000),
    "empty rows": table().replace("\n", "\n\n,\n", 40),
    "trailing delimiters": table().replace("\n", ",\n"),
    "total": table() + "Total,12345\nEnd of report\n",
    "two exports": rows_changed(lambda rows: [*rows[:100], "time,Load", *rows[90:]]),
    "header in another case": table(header="Time , LOAD "),
    "unnamed time": table(header=",Load"),
    "date and time apart": table("%d/%m/%Y,%H:%M:%S", header="Date,Time,Load"),
    "month first": table(lambda t: f"{t.month}/{t.day}/{t:%y %I:%M %p}"),
    "month names": table("%d-%b-%Y %H:%M"),
    "compact": table("%Y%m%dT%H%M%SZ"),
    "no time at midnight": table().replace(" 00:00", ""),
    "calendar columns": table("%Y,%m,%d,%H", header="Year,Month,Day,Hour,Load"),
    "hours 1 to 24": table(lambda t: f"{t:%Y-%m-%d},{t.hour + 1}", header="Date,Hour,Load"),
    "hours 0 to 23": table("%Y-%m-%d,%H", header="Date,Hour,Load"),
    "01:00 to 24:00": table(ending),
    "midnight as 24:00": table(
        lambda t: f"{t:%Y-%m-%d %H:%M}" if t.hour else f"{t - pd.Timedelta('1D'):%Y-%m-%d} 24:00"
    ),
    "intervals": table(lambda t: f"{t:%Y-%m-%d,%H:%M}-{t.hour + 1:02}:00", header="Date,Time,Load"),
    "a second short": table("%Y-%m-%d %H:%M:%S", times=TIMES - pd.Timedelta("1s")),
    "ends a second short": table("%Y-%m-%d %H:%M:%S", times=TIMES + pd.Timedelta("3599s")),
    "Excel serials": table(lambda t: f"{t.timestamp() / 86400 + 25569:.6f}"),
    "Unix time": table(lambda t: int(t.timestamp())),
    "newest first": rows_changed(reversed),
    "shuffled with copies": rows_changed(
        lambda rows: np.random.default_rng(1).permutation(rows + rows[::7])
    ),
    "quarter hours": table(times=QUARTERS, kw=QUARTER_KW),
    "kWh per quarter": table(header="time,Load [kWh]", times=QUARTERS, kw=QUARTER_KW / 4),
    "quarters by number": table(
        lambda t: f"{t:%Y-%m-%d},{4 * t.hour + t.minute // 15 + 1}",
        header="Date,Period,Load",
        times=QUARTERS,
        kw=QUARTER_KW,
    ),
    "settlement periods": table(
        lambda t: f"{t:%Y-%m-%d},{t.hour + 1}", header="Date,SETTLEMENT_PERIOD,Load"
    ),
    "digits only": table("%Y%m%d%H%M"),
    "time as a number": table(lambda t: f"{t:%Y-%m-%d},{100 * t.hour}", header="Date,Time,Load"),
    "French time apart": table("%d/%m/%Y,%Hh%M", header="Date,Heure,Load"),
    "Finnish": table(lambda t: f"{t.day}.{t.month}.{t.year} {t.hour}.00", header="Aika,Load"),
    "Japanese": table(lambda t: f"{t.year}年{t.month}月{t.day}日 {t:%H:%M}"),
    "column of units": table(header="time,Load,UNITS", value=lambda kw: f"{kw / 1000},MW"),
    "unit in words": table(header="time,Load (Watts)", kw=1000 * KW),
    "unit in camel case": table(header="time,loadMW", kw=KW / 1000),
    "watts": table(header="time,Load (W)", kw=1000 * KW),
    "megawatts": table(header="time,load_mw", kw=KW / 1000),
    "unit in the cells": table(value=lambda kw: f"{kw} kW"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_clean(name):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize("apart", [False, True])
def test_xlsx(apart):
    times = {"Date": TIMES.date, "Time": TIMES.time} if apart else {"when": TIMES}
    with pd.ExcelWriter("meter.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About")
        pd.DataFrame(times | {"Load": KW}).to_excel(
            book, sheet_name="Data", startrow=2, startcol=1, index=False
        )
    assert_clean(read(None, name="meter.xlsx"))


def test_a_column_name_in_a_code_page():
    assert_clean(read(table(header="czas,Obciążenie").encode("cp1250"), "Obciążenie"))


def test_whole_thousands():
    kw = KW.round()
    assert_clean(read(table(value=lambda v: german(v)[:-2], kw=kw, **SEMICOLONS)), kw=kw)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("%Y-%m-%dT%H:%M%z", {}),
        ("%Y-%m-%d %H:%M %Z", {}),
        ("%d.%m.%Y %H:%M", {}),
        ("%d.%m.%Y %H:%M", {"timezone": "Europe/Oslo"}),
        ("utc", {"timezone": "Europe/Oslo"}),
    ],
)
def test_daylight_saving_keeps_every_hour_on_the_local_clock(form, options, newest_first):
    local = pd.date_range("2023-03-20", "2023-11-05", freq="h", tz="Europe/Oslo")
    kw, order = 1.0 + np.arange(len(local)), slice(None, None, -1 if newest_first else 1)
    written = (lambda t: t.tz_convert("UTC").isoformat()) if form == "utc" else form
    timeline = read(table(written, times=local[order], kw=kw[order]), **options)
    assert_clean(timeline, local.tz_localize(None), kw)
    assert timeline.by_day(timeline.measured_kw)[100, 12] == kw[local.hour == 12][100]


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A", "-", "null", "?", "-9999"])
def test_short_gaps_are_filled_and_long_ones_left_out(missing, caplog):
    kw = np.arange(len(TIMES), dtype=float)
    gone = (kw >= 10) & (kw < 24) | (kw >= 100) & (kw < 148)
    timeline = read(table(value=lambda v: missing if gone[int(v)] else v, kw=kw))
    timeline.report_gaps()
    assert "filled 14 missing values, longest gap 14 h" in caplog.text
    assert "left out 1 long gap, 48 h missing in all" in caplog.text
    np.testing.assert_array_equal(np.isnan(timeline.measured_kw), gone)
    np.testing.assert_array_equal(timeline.filled_kw(), np.where(gone & (kw > 50), np.nan, kw))


def test_energy_per_interval_survives_gaps_and_a_new_meter():
    times = TIMES[:240].append(QUARTERS[960:]).delete([5, 7, 300, 302])
    kwh = np.where(times < TIMES[240], 8.0, 2.0)
    measured_kw = read(table(header="time,Load kWh", times=times, kw=kwh)).measured_kw
    assert set(measured_kw[np.isfinite(measured_kw)]) == {8}


def test_every_repair_is_reported_and_a_clean_file_needs_none(caplog):
    for name, expected in {
        "shuffled with copies": "dropped 69 repeated rows",
        "newest first": "sorted the rows",
        "watts": "converted 'Load (W)' from W to kW",
        "quarter hours": "averaged 15-minute values to 60-minute steps",
        "a second short": "rounded 480 stamps",
        "01:00 to 24:00": "end of its interval",
        "titles": "skipped 3 lines above the header",
    }.items():
        read(SAME[name])
        assert expected in caplog.text
    caplog.clear()
    read(table(header="time,Load (kW)"))
    assert not caplog.records


AMBIGUOUS_DATES = pd.to_datetime(["2024-01-02 00:00", "2024-01-02 01:00", "2024-02-01 00:00"])


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (
            table("%d.%m.%Y %H:%M", lambda _: "1.234", **SEMICOLONS),
            "'1.234' is ambiguous",
            {"decimal": ","},
        ),
        (
            table("%d/%m/%Y %H:%M", times=AMBIGUOUS_DATES),
            "are ambiguous",
            {"date_order": "day-first"},
        ),
        (
            table() + "".join(f"2024-01-06 {hour}:00,1\n" for hour in range(12, 22)),
            "lines 38 and 482: duplicate time",
            {"duplicates": "first"},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, option):
    with pytest.raises(mgsim.InputError, match=f"meter.csv.*{message}.*{next(iter(option))}"):
        read(content)
    assert read(content, **option).measured_kw[0] in (1234, KW[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(header="time,Laod"), "has no column 'Load'; did you mean 'Laod'"),
        (
            table(header="time,Load,load ", value=lambda v: f"{v},1").replace(",Load", ",LOAD"),
            "could be",
        ),
        (table().replace(str(KW[50]), "lots"), "line 52, column 'Load': 'lots' is not a number"),
        (table().replace("2024-01-09 03", "2024-01-49 03"), "line 101, column 'time'"),
        (table().replace("2024-01-09 03", "2924-01-09 03"), "limit of 50 years"),
        (table(value=german), "has 3 fields"),
        (table(time=lambda _: "soon"), "not dates"),
        (table(value=lambda _: ""), "has no values"),
        (table(kw=-KW), "negative.*scale = -1"),
        (table("%Y-%m-%d"), "no column with a time of day"),
        (table("%Y~%j~%U %H~%M", header="when,Load"), "not dates"),
        ("", "has no header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
)
def test_a_bad_table_names_the_place_and_cause(content, message):
    with pytest.raises(mgsim.InputError, match=f"meter.csv.*{message}"):
        read(content)


def test_limits_are_checked_before_parsing(monkeypatch):
    monkeypatch.setattr(table_rows, "MOST_ROWS", 100)
    with pytest.raises(mgsim.InputError, match="limit of 100 rows"):
        read(table())
    monkeypatch.setattr(text, "MOST_BYTES", 100)
    with pytest.raises(mgsim.InputError, match="above the limit"):
        read(table())


def series(content, step_minutes=60, **keys):
    Path("day.csv").write_text(content)
    return Column(file="day.csv", column="Load", **keys).read_series(Path("day.csv"), step_minutes)


@pytest.mark.parametrize(
    "content",
    [
        table(kw=KW[:24]),
        table("%H:%M", kw=KW[:24]),
        table("%H:%M", times=QUARTERS, kw=QUARTER_KW[:96]),
        table(lambda t: t.hour + 1, header="hour,Load", times=TIMES[23::-1], kw=KW[23::-1]),
        table(lambda t: "", german, "Load", kw=KW[:24], delimiter=""),
    ],
)
def test_a_series(content):
    assert series(content) == pytest.approx(KW[:24])


def test_a_series_at_a_finer_step():
    assert series(table(kw=KW[:24]), 30) == pytest.approx(KW[:24].repeat(2))
    numbered = "step,Load\n" + "".join(f"{i},{kw}\n" for i, kw in enumerate(KW[:48]))
    assert series(numbered, 30) == pytest.approx(KW[:48])


def test_a_scale_that_repeats_the_unit_is_applied_once():
    megawatts = table(header="time,Load (MW)", kw=KW[:24])
    assert series(megawatts, scale=1000) == pytest.approx(1000 * KW[:24])
    assert series(megawatts, scale=2) == pytest.approx(2000 * KW[:24])


def test_a_series_must_be_complete():
    with pytest.raises(mgsim.InputError, match="line 4, column 'Load': the value is missing"):
        series(table(kw=[1, 2, np.nan, 4]))
    with pytest.raises(mgsim.InputError, match="missing between lines 4 and 5"):
        series(table(times=TIMES.delete(3), kw=KW[:24]))


@pytest.mark.parametrize(
    ("unit", "headers"),
    [
        ("kwh", ["KWH/hh (per half hour)", "energyKwh", "Kilowatt-hours", "load_kWh", "kWh"]),
        ("kw", ["loadKW", "load_kW", "Load kW", "Load (kWh/h)", "kW"]),
        ("mw", ["Load (MWh/h)", "Load in megawatts", "loadMW"]),
        ("w", ["Power (Watts)", "powerW"]),
        ("", ["flow", "Wattle St", "NSW", "Watts Bar", "Load"]),
    ],
)
def test_ways_to_name_a_unit(unit, headers):
    assert {(unit_of(header) or "").lower() for header in headers} == {unit}


def test_a_running_total(caplog):
    content = table(header="time,Load (kWh)", kw=(5000 + KW.cumsum() - KW).round(1))
    assert_clean(read(content), TIMES[:-1], KW[:-1])
    assert "cumulative = false" in caplog.text
    assert read(content, cumulative=False).measured_kw[0] == 5000
    content = content.replace(" (kWh)", "")
    read(content)
    assert "cumulative = true" in caplog.text
    assert_clean(read(content, cumulative=True), TIMES[:-1], KW[:-1])
    assert "from a running total to kW" in caplog.text


def test_only_a_history_can_be_a_running_total():
    series = {"file": "day.csv", "column": "Load", "cumulative": True}
    with pytest.raises(mgsim.InputError, match="cumulative: unknown key"):
        mgsim.load_scenario("thesis-robust", {"load.demand.forecast_kw": series})


def test_a_meter_fault_is_missing_or_named(caplog):
    assert np.isnan(read(table().replace(str(KW[50]), "4294967295")).measured_kw[50])
    read(table().replace(str(KW[50]), "999999"))
    assert "999999 kW at 2024-01-07 02:00" in caplog.text


def test_irregular_stamps_within_one_minute_are_no_duplicates():
    offsets = pd.to_timedelta(np.tile([615, 625, 1820, 2420], len(TIMES)), "s")
    assert_clean(read(table("%Y-%m-%d %H:%M:%S", times=TIMES.repeat(4) + offsets, kw=QUARTER_KW)))


def test_a_series_that_begins_at_noon_says_so(caplog):
    Path("day.csv").write_text(table(times=TIMES[12:36]))
    Column(file="day.csv", column="Load").read_series(Path("day.csv"), 60)
    assert "begins at 12:00" in caplog.text
