"""Any file gives a result or an `InputError`. MGSIM_FUZZ sets the number of examples."""

import io
import json
import os
from contextlib import suppress
from pathlib import Path

import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mgsim
from mgsim.forecast import Timeline
from mgsim.inputs.columns import Column, history_column
from tests.inputs.exports import EXPORTS

fuzzed = settings(
    max_examples=int(os.environ.get("MGSIM_FUZZ", "60")), suppress_health_check=list(HealthCheck)
)

NAMES = ["time", "Date", "hour", "minute", "year", "month", "day", "local_time", "Time (UTC)", ""]
NAMES += ["Load", "Load (kWh)", "Unit", "Kind", "last_changed", "time (s)", "End Time", "0", "1"]
ODD = [
    "",
    " ",
    "NaN",
    "-",
    "1e999",
    "-1e29",
    "1,5",
    "1.234",
    "²",
    "٣",
    "kWh",
    "5 W",
    "#",
    '"',
    "\0",
]
ODD += ["24:00", "0001-01-01", "9999-12-31 23:59", "2-Jan 00:00", "20230102:0010", "9" * 400]
ODD += ["2023-03-26 02:00", "2023-10-29 02:00", "2023-01-01T00:00+99:99", "45000.5", "1700000000"]
cells = st.one_of(
    st.sampled_from(ODD + NAMES),
    st.integers(-5, 2500).map(str),
    st.floats().map(str),
    st.datetimes().map(str),
    st.text(max_size=6),
)
options = st.one_of(
    st.just({}),
    st.fixed_dictionaries(
        {},
        optional={
            "unit": st.sampled_from(["W", "kWh"]),
            "timezone": st.just("Europe/Oslo"),
            "duplicates": st.sampled_from(["sum", "last"]),
            "stamps": st.just("end"),
            "decimal": st.sampled_from(".,"),
        },
    ),
    st.sampled_from(
        [{"step_minutes": 0.5}, {"time_column": 1}, {"where": {"1": "1"}}, {"encoding": "utf-7"}]
    ),
)
columns = st.sampled_from([None, None, None, "Load", 1, 2, [2, 3]])


def read_in_every_way(content, column, keys):
    path = Path("any.csv")
    path.write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
    with suppress(mgsim.InputError):
        found = mgsim.inspect_table(path, column, **keys)
        json.dumps([found.to_dict(), str(found)], allow_nan=False)
    with suppress(mgsim.InputError):
        spec = history_column(path, column, keys | {"cumulative": len(content) % 4 == 0})
        Timeline.of(spec.read_history(path, 60), 60)
    with suppress(mgsim.InputError):
        key = "speed_m_s" if len(content) % 2 else "forecast_kw"
        Column(file="any.csv", column=column or 2, **keys).read_series(path, 60, key)


@fuzzed
@given(
    st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"a,b\n1,"]), st.binary(), columns, options
)
def test_any_bytes(start, rest, column, keys):
    read_in_every_way(start + rest, column, keys)


@st.composite
def tables(draw):
    """Columns that are each of one kind, with a few odd cells among them."""
    count = draw(st.integers(1, 30))
    step = draw(st.sampled_from(["1s", "7min", "1h", "1D", "400D"]))
    times = pd.date_range(
        draw(st.sampled_from(["2023-03-26", "2023-10-29"])), periods=count, freq=step
    )
    forms = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%H:%M", "%d-%b %H:%M", "%H", "%Y", "%m", "%d"]
    kinds = st.one_of(
        st.sampled_from(forms).map(lambda form: list(times.strftime(form))),
        st.integers(0, 50).map(lambda rise: [str(rise * row) for row in range(count)]),
        cells.map(lambda cell: [cell] * count),
    )
    header = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5))
    rows = [header, *map(list, zip(*(draw(kinds) for _ in header)))]
    for row, column, cell in draw(
        st.lists(st.tuples(st.integers(0), st.integers(0), cells), max_size=3)
    ):
        rows[row % len(rows)][column % len(header)] = cell
    return "\n".join(map(draw(st.sampled_from(",;\t")).join, rows[draw(st.integers(0, 1)) :]))


@fuzzed
@given(tables(), columns, options)
def test_any_table(content, column, keys):
    read_in_every_way(content, column, keys)


@fuzzed
@given(
    st.sampled_from(sorted(EXPORTS)),
    st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 30), cells), max_size=3),
)
def test_a_damaged_export(name, damage):
    content, keys, _ = EXPORTS[name]
    content = "\n".join(content.split("\n")[:40])
    for place, length, cell in damage:
        place %= len(content) + 1
        content = content[:place] + cell + content[place + length :]
    keys = dict(keys)
    read_in_every_way(content, keys.pop("column", None), keys)


def workbook():
    times = pd.date_range("2023-01-01", periods=5, freq="h")
    pd.DataFrame({"time": times, "Load": range(5)}).to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


WORKBOOK = workbook()


@settings(fuzzed, max_examples=fuzzed.max_examples // 4)
@given(st.integers(0, 5000), st.binary(min_size=1, max_size=4))
def test_a_damaged_workbook(place, junk):
    read_in_every_way(WORKBOOK[:place] + junk + WORKBOOK[place + len(junk) :], "Load", {})
