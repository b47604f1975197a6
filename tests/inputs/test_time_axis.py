"""Each value lands in its own interval on the local clock, also on the days when that changes."""

import itertools
import re
import tomllib

import pandas as pd
import pytest

import mgsim
from tests.inputs.exports import after, load, text
from tests.inputs.test_exports import inspected

CHANGES = ["2023-03-20", "2023-10-23"]


def assert_on_time(found):
    """Outside the hour of a change of clocks, each value is that of its time of day."""
    expected = {time.hour: kw for time, kw in load()}
    series = found.series.dropna()
    series = series[series.index.hour > 3]
    assert series.to_numpy() == pytest.approx([expected[h] for h in series.index.hour], abs=0.01)
    assert found.missing == 0


@pytest.mark.parametrize(("name", "start"), [("time", "01:00"), ("End time", "00:00")])
def test_a_running_total_is_read_at_its_stamps(name, start):
    times, kw = zip(*load(start=f"2023-01-09 {start}"))
    totals = itertools.accumulate(kw, initial=700)
    rows = [f"{time},{kwh:.3f}" for time, kwh in zip(times, totals)]
    assert_on_time(inspected("\n".join([f"{name},Import (kWh)", *rows])))


@pytest.mark.parametrize("start", CHANGES)
@pytest.mark.parametrize(
    ("minutes", "zone", "is_given"),
    [(60, "Europe/Madrid", False), (60, "Europe/Madrid", True), (30, "Europe/London", True)],
)
def test_numbers_run_on_through_a_day_of_23_or_25_hours(start, minutes, zone, is_given):
    def row(time, kw):
        number = (time - time.normalize()) // pd.Timedelta(minutes=minutes) + 1
        return f"{time:%Y-%m-%d},{number},{kw}"

    content = text("Date,Period,Load (kW)", row, minutes, start=start, tz=zone)
    assert_on_time(inspected(content, timezone=zone if is_given else None))


@pytest.mark.parametrize("start", CHANGES)
@pytest.mark.parametrize("on_the_new_clock", [False, True])
def test_ends_on_either_clock(start, on_the_new_clock):
    def row(time, kw):
        end = after(time if on_the_new_clock else time.tz_localize(None), 15)
        return f"{end:%Y-%m-%d %H:%M},{kw + time.fold / 1000}"

    content = text("Interval end,kW", row, 15, start=start, tz="Europe/Berlin")
    assert_on_time(inspected(content, timezone="Europe/Berlin"))


def test_a_column_named_like_that_of_utc_is_the_local_clock():
    content = text("HourUTC,HourDK,Load (kW)", lambda t, kw: f"{after(t, -60)},{t},{kw}")
    assert_on_time(inspected(content))


def test_unix_time_without_a_header():
    found = inspected(text("", lambda t, kw: f"{t.timestamp():.0f},{kw}", 10))
    assert (found.step_minutes, found.first) == (10, "2023-01-09T00:00:00")


def test_times_that_are_kept_from_excel():
    assert inspected(text("Time;kW", lambda t, kw: f'"=""{t:%H:%M}""";{kw}', 15)).step_minutes == 15


def test_a_remark_and_the_header_before_each_day():
    def row(time, kw):
        head = f"\nReadings of {time:%Y-%m-%d}\nPeriod,Usage (kWh)\n" if time.hour == 0 else ""
        return f"{head}{time} to {after(time, 60)},{kw}"

    assert_on_time(inspected(text("", row)))


def test_the_advice_for_stamps_that_say_when_a_row_was_made():
    content = text("Sent,Start,kW", lambda t, kw: f"{after(t.normalize(), 1630)},{t},{kw}")
    with pytest.raises(mgsim.InputError, match="'Sent' repeat") as refusal:
        inspected(content)
    advice = tomllib.loads(re.search(r"time_column = \d", str(refusal.value))[0])
    assert_on_time(inspected(content, **advice))


def test_the_advice_for_stamps_in_utc_that_do_not_say_so():
    times = pd.date_range("2023-03-20", periods=336, freq="h")
    rows = "".join(f"{t},{t.tz_localize('UTC').tz_convert('Europe/Oslo').hour}\n" for t in times)
    with pytest.raises(mgsim.InputError, match="put UTC in the name"):
        inspected(f"time,kW\n{rows}", timezone="Europe/Oslo")
    series = inspected(f"time UTC,kW\n{rows}", timezone="Europe/Oslo").series
    later = series[series.index.hour > 3]
    assert later.tolist() == later.index.hour.tolist()


@pytest.mark.parametrize("mark", ",;|\t")
def test_one_series_as_pandas_writes_it(mark):
    assert_on_time(inspected(pd.Series(dict(load()), name="load").to_csv(sep=mark)))


def test_the_advice_for_one_table_below_another():
    bought = text("Bought\nTime,kWh", lambda t, kw: f"{t},{kw}")
    content = bought + text("Sold\nTime,kWh", lambda t, _: f"{t},0.25")
    with pytest.raises(mgsim.InputError, match=r'line 341: .*"first" to keep the upper') as refusal:
        inspected(content)
    assert "sum" not in str(refusal.value)
    assert_on_time(inspected(content, duplicates="first"))


def test_a_midnight_that_closes_the_day_under_its_date():
    content = text("Date,Time,kW", lambda t, kw: f"{t:%Y-%m-%d},{after(t, 60):%H:%M},{kw}")
    assert_on_time(inspected(content))


def test_stamps_along_the_header():
    times, kw = zip(*load(30))
    rows = [
        ["sensor", "unit", *times],
        ["mains", "kWh", *(value / 2 for value in kw)],
        ["bill", "EUR", *(value / 9 for value in kw)],
    ]
    content = "\n".join(",".join(map(str, row)) for row in rows)
    with pytest.raises(mgsim.InputError, match="several series"):
        inspected(content)
    assert_on_time(inspected(content, where={"sensor": "mains"}))


def test_hours_that_may_be_a_year_of_half_hours():
    content = "Hour,Load (kW)\n" + "".join(f"{row + 1},2\n" for row in range(17520))
    assert any("30-minute steps" in note for note in inspected(content).notes)
    assert inspected(content, step_minutes=30).step_minutes == 30
