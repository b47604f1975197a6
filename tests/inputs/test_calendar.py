"""The four rules by which a series with stamps is placed, and the clock on which it is."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mgsim
from tests.inputs.dated import by_weekday, code, hours, prices, site, write


def test_a_series_that_covers_the_days_is_cut_to_them(caplog):
    price = write("p.csv", hours("2023-12-20", 30), header="time,price (EUR/kWh)")
    assert list(prices(price, start="2023-12-30", days=4)) == list(code(hours("2023-12-30", 4)))
    assert not caplog.records


def test_the_first_day_is_that_of_the_first_load_with_stamps_and_else_of_any_series():
    price = write("p.csv", hours("2024-05-01", 20))
    load = {"forecast_kw": write("l.csv", hours("2024-05-09 13:00", 3)[:-5])}
    scenario = mgsim.load_scenario(site(price, load))
    assert scenario.start == date(2024, 5, 10)
    assert scenario.grid.import_price == tuple(code(hours("2024-05-10", 1)))
    assert mgsim.load_scenario(site(price)).start == date(2024, 5, 1)
    assert mgsim.load_scenario(site()).start is None


@pytest.mark.parametrize("start", ["2023-07-01", "2022-12-29", "2015-12-29"])
def test_another_year_is_placed_by_month_day_and_time(start, caplog):
    price = write("p.csv", hours("2019-01-01", 365))
    assert list(prices(price, start=start, days=7)) == list(code(hours(start, 7)))
    assert "by month, day and time" in caplog.text


def test_of_several_years_the_nearest_serves():
    times = hours("2021-01-01", 730, "D")
    found = prices(write("p.csv", times, times.year), start="2022-12-31", days=2)
    assert set(found) == {2022}


def test_a_year_that_lacks_values_gives_way_to_one_that_has_them():
    times = hours("2021-01-01", 730)
    values = np.where(times == "2022-06-02 05:00", np.nan, times.year)
    found = prices(write("p.csv", times, values), start="2024-06-01", days=2)
    assert list(found) == [2022] * 24 + [2021] * 24


def test_365_days_of_a_leap_year_are_a_year(caplog):
    found = prices(write("p.csv", hours("2016-01-01", 365)), start="2021-12-30", days=365)
    assert list(found[: 3 * 24 : 24]) == [12.30, 12.30, 1.01]
    assert "for 31 December, which it lacks, the day before repeats" in caplog.text


def test_24_rows_of_a_day_with_25_hours_are_taken_in_order(caplog):
    times = pd.date_range("2024-10-27", periods=24, freq="h", tz="Europe/Oslo")
    assert list(prices(write("p.csv", times, np.arange(24)))) == list(range(24))
    assert "taken in order" in caplog.text


@pytest.mark.parametrize("year", [2019, 2020, 2024])
def test_a_missing_29_february_repeats_the_28th(year, caplog):
    times = hours(f"{year}-02-01", 60)
    times = times[(times.month != 2) | (times.day != 29)]
    days = [hours(f"2024-{day}", 1) for day in ("02-28", "02-28", "03-01")]
    found = prices(write("p.csv", times), start="2024-02-28", days=3)
    assert list(found) == list(np.concatenate([code(day) for day in days]))
    assert "29 February" in caplog.text


def test_the_29_february_that_is_missing_may_be_that_of_utc():
    times = hours("2020-02-20", 20, zone="UTC")
    times = times[times.day != 29]
    price = write("p.csv", times, times.hour)
    found = prices(price, start="2020-02-28", days=3, timezone="Asia/Tokyo")
    assert list(found) == [(hour - 9) % 24 for hour in range(72)]


def test_a_29_february_that_is_not_simulated_is_left_out():
    found = prices(write("p.csv", hours("2020-01-01", 366)), start="2023-02-28", days=2)
    assert list(found) == list(code(hours("2023-02-28", 2)))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["years", "no year", "columns"])
def test_a_typical_year_has_no_year_of_its_own(form, order):
    times = hours("2019-01-01", 365)[::order]
    stamps = {
        "years": [f"{2005 + 5 * t.month % 13}-{t:%m-%d %H:%M}" for t in times],
        "no year": times.strftime("%d %b %H:%M"),
        "columns": [f"{t.month},{t.day},{t.hour}" for t in times],
    }
    header = "Month,Day,Hour,value" if form == "columns" else "time,value"
    load = {"forecast_kw": write("l.csv", stamps[form], code(times), header) | {"column": "value"}}
    scenario = mgsim.load_scenario(site(write("p.csv", hours("2024-08-01", 2)), load, days=2))
    assert scenario.start == date(2024, 8, 1)
    assert scenario.loads[0].forecast_kw == tuple(code(hours("2024-08-01", 2)))


@pytest.mark.parametrize("begins", ["00:00", "12:00", "23:00"])
def test_one_day_repeats_by_its_time_of_day(begins):
    times = hours(f"2020-06-03 {begins}", 1)
    found = prices(write("p.csv", times, times.hour), start="2024-01-01", days=3)
    assert list(found) == 3 * list(range(24))


@pytest.mark.parametrize(
    ("first", "days"), [("2023-12-31", 7), ("2021-03-04", 14), ("2024-01-03 06:00", 7)]
)
def test_whole_weeks_are_placed_by_weekday(first, days, caplog):
    times = hours(first, days)
    found = prices(write("p.csv", times, by_weekday(times)), start="2024-01-01", days=17)
    assert list(found) == list(by_weekday(hours("2024-01-01", 17)))
    assert "by weekday" in caplog.text


def test_weeks_keep_the_days_that_they_have_and_their_season():
    found = prices(write("p.csv", hours("2024-01-08", 14)), start="2024-01-01", days=14)
    assert list(found) == [*code(hours("2024-01-15", 7)), *code(hours("2024-01-08", 7))]
    # 52 weeks lack 31 December. Saturday 30 December 2023 is nearest to Saturday 28 December 2019.
    found = prices(write("p.csv", hours("2019-01-01", 364)), start="2023-12-30", days=2)
    assert list(found) == list(code(hours("2019-12-28", 2)))


@pytest.mark.parametrize("begins", ["00:00", "12:00"])
def test_a_length_that_fits_is_taken_in_order_with_a_warning(begins, caplog):
    times = hours(f"2022-05-01 {begins}", 3)
    assert list(prices(write("p.csv", times), start="2024-01-01", days=3)) == list(code(times))
    for words in ("2022-05-01", "2022-05-04", "2024-01-01 to 2024-01-03", "taken in order"):
        assert words in caplog.messages[-1]


def test_any_other_is_refused_with_its_key_its_file_and_both_spans():
    words = r"grid.import_price: p.csv: .*2022-05-01.*2022-05-05.*2024-01-01 to 2024-01-03"
    with pytest.raises(mgsim.InputError, match=words):
        prices(write("p.csv", hours("2022-05-01", 4)), start="2024-01-01", days=3)


def test_only_the_simulated_days_must_be_complete():
    times = hours("2024-01-01", 10).delete(5 * 24 + 3)
    values = code(times)
    values[30] = np.nan
    price = write("p.csv", times, values)
    assert list(prices(price, start="2024-01-03", days=3)) == list(code(hours("2024-01-03", 3)))
    with pytest.raises(mgsim.InputError, match="import_price: p.csv, line 32, column 'value'"):
        prices(price, start="2024-01-02")
    with pytest.raises(mgsim.InputError, match="missing between lines 124 and 125 .2024-01-06 02"):
        prices(price, start="2024-01-06")


def test_only_the_simulated_days_must_be_within_limits():
    times = hours("2024-01-01", 3)
    plant = {"name": "sun", "rated_kw": 5, "forecast_kw": write("s.csv", times, 9 - 4 * times.day)}
    assert mgsim.load_scenario(site(renewable=[plant])).renewables[0].forecast_kw == (5,) * 24
    words = "renewable.sun.forecast_kw: s.csv: must not be negative, but is -3 on 2024-01-03 at 00"
    with pytest.raises(mgsim.InputError, match=words):
        mgsim.load_scenario(site(renewable=[plant], days=3))


@pytest.mark.parametrize(("own", "step"), [(10, 60), (60, 15), (20, 30), (180, 60), (1440, 30)])
def test_finer_steps_are_averaged_and_coarser_ones_held(own, step):
    times = hours("2024-01-01", 5, f"{own}min")
    by_minute = np.repeat(code(times), own)[1440 : 3 * 1440]
    found = prices(write("p.csv", times), start="2024-01-02", days=2, step_minutes=step)
    assert found == pytest.approx(by_minute.reshape(-1, step).mean(axis=1))


def test_a_file_may_change_its_step():
    times = hours("2025-09-28", 3).append(hours("2025-10-01", 3, "15min"))
    found = prices(write("p.csv", times), start="2025-09-30", days=2, step_minutes=15)
    assert list(found) == [*code(hours("2025-09-30", 1)).repeat(4), *code(times[72:168])]


def test_a_stamp_in_the_middle_stands_for_its_hour():
    times = hours("2024-01-01 00:30", 2)
    found = prices(write("p.csv", times, times.hour), days=2, step_minutes=15)
    assert list(found) == 2 * list(np.arange(24).repeat(4))


CHANGES = [
    ("Europe/London", "2024-03-30"),
    ("Europe/London", "2024-10-26"),
    ("Australia/Sydney", "2024-04-06"),
    ("Australia/Sydney", "2024-10-05"),
    ("America/Santiago", "2024-04-05"),
    ("America/Santiago", "2024-09-07"),
    ("Australia/Lord_Howe", "2024-10-05"),
]


@pytest.mark.parametrize(("zone", "start"), CHANGES)
@pytest.mark.parametrize("form", ["offsets", "utc", "local"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_doubled_hour_is_averaged_and_a_line_runs_through_a_skipped_one(zone, start, form, order):
    times = hours(start, 3, "30min", zone)
    values = 1 + np.random.default_rng(1).random(len(times))
    clock = times.tz_localize(None)
    stamps = {"offsets": times, "utc": times.tz_convert("UTC"), "local": clock}[form]
    keys = {} if form == "offsets" else {"timezone": zone}
    price = write("p.csv", stamps[::order], values[::order])
    expected = pd.Series(values).groupby(clock).mean().reindex(hours(start, 3, "30min"))
    found = prices(price, days=3, step_minutes=30, **keys)
    assert found == pytest.approx(expected.interpolate().to_numpy())


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_72_rows_over_a_change_of_clocks_are_three_days(start):
    times = pd.date_range(start, periods=72, freq="h", tz="Europe/Oslo")
    found = prices(write("p.csv", times, times.hour), days=3)
    assert list(found) == 3 * list(range(24))


def test_daily_values_last_through_days_of_23_and_25_hours():
    times = hours("2024-03-01", 260, "D", "Europe/Oslo")
    found = prices(write("p.csv", times), days=260)
    assert list(found) == list(code(times).repeat(24))


def test_a_year_of_utc_is_placed_on_the_sites_clock():
    times = hours("2019-01-01", 365, zone="UTC")
    price = write("p.csv", times, times.hour)
    for start, ahead_h in (("2023-12-31", 11), ("2023-07-01", 10)):
        found = prices(price, start=start, days=2, timezone="Australia/Sydney")
        assert list(found) == [(hour - ahead_h) % 24 for hour in range(48)]


def test_a_tables_own_timezone_comes_first():
    times = hours("2024-01-01", 5, zone="UTC")
    price = write("p.csv", times, times.hour) | {"timezone": "Europe/Oslo"}
    found = prices(price, start="2024-01-03", timezone="Asia/Tokyo")
    assert list(found) == [(hour - 1) % 24 for hour in range(24)]


def test_stamps_that_ignore_the_sites_summer_time_are_taken_as_written(caplog):
    times = hours("2024-03-30", 3)
    assert list(prices(write("p.csv", times), days=3, timezone="Europe/Oslo")) == list(code(times))
    assert "taken as written" in caplog.text


def test_a_series_without_stamps_is_not_moved():
    Path("p.csv").write_text("price\n" + "\n".join(map(str, range(48))))
    price = {"file": "p.csv", "column": 1}
    assert list(prices(price, start="2024-03-30", days=2, timezone="Europe/Oslo")) == [*range(48)]
    with pytest.raises(mgsim.InputError, match="grid.import_price: p.csv: has 48 values"):
        prices(price, days=3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": 2024}, "start: must be a date"),
        ({"start": "01/08/2024"}, "start: must be a date"),
        ({"start": "2024-08-01 06:00"}, "start: must be a day with no time"),
        ({"start": "9999-12-31"}, "start: must lie in the years"),
        ({"timezone": "London"}, "timezone: 'London' is not a time zone"),
    ],
)
def test_a_wrong_start_or_timezone_is_named(keys, words):
    with pytest.raises(mgsim.InputError, match=words):
        mgsim.load_scenario(site(**keys))


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.dates(date(2023, 1, 1), date(2024, 12, 31)) | st.just(date(2024, 10, 26)),
    zone=st.sampled_from(["Europe/Oslo", "Australia/Sydney", "America/Denver"]),
    written_in=st.sampled_from(["UTC", "Asia/Tokyo", "America/Sao_Paulo"]),
    minutes=st.sampled_from([20, 60]),
    padding=st.tuples(st.integers(0, 200), st.integers(0, 200)),
    pad=st.sampled_from([np.nan, -5.0, 77.0]),
    order=st.sampled_from(["sorted", "reversed", "shuffled"]),
)
def test_shifting_padding_or_reordering_a_file_changes_no_result(
    start, zone, written_in, minutes, padding, pad, order
):
    """The same moments are written on another clock, among others, and in another order."""
    times = hours(start, 2, f"{minutes}min", zone)
    random = np.random.default_rng(start.toordinal())
    speeds = 20 * random.random(len(times))

    def outcome(stamps, values):
        column = write("all.csv", stamps, values)
        plant = {"name": "wind", "turbine": {"rated_kw": 9, "speed_m_s": column}}
        keys = {"start": start, "days": 2, "timezone": zone, "renewable": [plant]}
        return mgsim.load_scenario(site(column, {"forecast_kw": column}, **keys)).model_dump()

    step = pd.Timedelta(minutes=minutes)
    padded = pd.date_range(times[0] - padding[0] * step, times[-1] + padding[1] * step, freq=step)
    rows = np.arange(len(padded))
    rows = {"sorted": rows, "reversed": rows[::-1], "shuffled": random.permutation(rows)}[order]
    values = np.pad(speeds, padding, constant_values=pad)
    assert outcome(padded.tz_convert(written_in)[rows], values[rows]) == outcome(times, speeds)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(days=st.integers(-400, 400), years=st.integers(-9, 9))
def test_shifting_a_week_by_days_or_a_month_by_years_changes_no_result(days, years):
    simulated = {"start": "2024-06-05", "days": 9}
    week = hours(pd.Timestamp("2022-01-01") + pd.Timedelta(days=days), 7)
    found = prices(write("p.csv", week, by_weekday(week)), **simulated)
    assert list(found) == list(by_weekday(hours("2024-06-05", 9)))
    found = prices(write("p.csv", hours(f"{2024 + years}-06-01", 30)), **simulated)
    assert list(found) == list(code(hours("2024-06-05", 9)))
