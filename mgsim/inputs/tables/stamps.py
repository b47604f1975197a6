"""The time of each row, as it is written."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.inputs.tables import dates
from mgsim.inputs.tables.dates import DAY_S
from mgsim.inputs.tables.options import TableOptions, Use
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.stamp_cells import StampCells, number_in
from mgsim.inputs.tables.time_columns import TimeColumns, counted_in_s, name_of, says_utc
from mgsim.inputs.tables.units import legend
from mgsim.model.spec import Array

_UNDATED_DAY = 11323  # 2001-01-01, a Monday, stands in where a table has no dates.
_EXCEL_1970 = 25569
_FIRST_SUNDAY = 3  # 1970-01-04
_YEARS_S = (-170 * 365 * DAY_S, 290 * 365 * DAY_S)
"""From 1800 to 2260, which pandas can hold at any resolution."""
_END = re.compile(r"\b(?:end|ending|ende|bis|fin|until)\b")
_START = re.compile(r"\b(?:start|begin\w*|from|von|d[ée]but)\b")
_CHANGES = ("last changed", "last updated")
_PVGIS = re.compile(r"\d{8}:\d{4}$")
"""The stamps of PVGIS, which are in UTC."""


class Stamps(NamedTuple):
    """The time of each row, and what the table tells of how it is meant."""

    seconds: Array
    """From 1970, on the clock of the table."""
    offset_s: Array
    """That clock's offset from UTC, or NaN."""
    mark_ends: bool
    """Whether the table counts to 24:00, and so names each interval by its end."""
    dated: bool
    """Whether the table has dates with their years."""
    step_s: int
    """The step that was given or assumed."""
    shows_step: bool
    """Whether the table itself tells the time from row to row."""
    named_ends: bool = False
    """Whether the name of their column says that they are ends."""
    mark_changes: bool = False
    """Whether they are the moments at which a value changed, as a home automation logs them."""
    from_utc: bool = False
    """Whether a name or a second column says that the table follows UTC."""
    typical: bool = False
    """Whether it has months and days, but no one year: the year in `seconds` stands in."""


def read_stamps(
    sheet: Sheet, cells: pd.DataFrame, columns: TimeColumns, options: TableOptions, use: Use
) -> Stamps:
    """Each row's time, from the time `columns` among the `cells`, or else from its place."""
    read = StampCells(sheet, cells)
    step_s = round(60 * (options.step_minutes or use.step_minutes))
    days, seconds, offset_s, dated, typical = _days(read, columns, options.date_order)
    has_time_of_day = columns.number is not None or columns.clock is not None
    if days is None and not use.is_history and has_time_of_day:
        days = _months_and_days(sheet, cells.index)
        typical = days is not None
    shows_step = bool(columns.all)
    mark_ends = False
    if columns.clock is not None:
        seconds, offset_s = read.each(columns.clock, dates.lone_time).T
    elif columns.number is not None:
        is_hours = counted_in_s(sheet, columns.number) == 3600 and not options.step_minutes
        shows_step = days is not None or columns.minute is not None or (is_hours and use.is_history)
        seconds, mark_ends = _numbered(read, columns, days, 3600 if shows_step else step_s)
        if days is not None and columns.minute is None and not mark_ends:
            seconds = _on_the_clock(days, seconds, options.timezone or use.timezone)
    elif columns.elapsed is not None:
        unit_s = counted_in_s(sheet, columns.elapsed) or 1
        seconds = unit_s * read.each(columns.elapsed, number_in)
        if len(seconds) > 1 and seconds[0] in (unit_s, seconds[1] / 2):  # Counted from 1, not 0.
            seconds = seconds - seconds[0]
    elif days is None:
        seconds = step_s * np.arange(len(cells), dtype=float)
    if columns.number is None and columns.elapsed is None:
        seconds = _with_closing_midnights(days, seconds)
        mark_ends = _counts_to_24(seconds)

    if days is None:  # A time that comes round again has begun another day.
        comes_round = len(np.unique(seconds)) < 0.6 * len(seconds)
        days = np.full(len(seconds), _UNDATED_DAY)
        if comes_round:
            days += np.cumsum(np.diff(seconds, prepend=0) < -0.9 * seconds.max())
    seconds = DAY_S * days + seconds
    earliest_s, latest_s = _YEARS_S
    is_possible = (earliest_s < seconds) & (seconds < latest_s)
    if not is_possible.all():
        row = is_possible.argmin()
        place = sheet.place(cells.index[row], columns.all[0]) if columns.all else sheet.path
        hint = "is a date mistyped?" if shows_step else "set the option step_minutes"
        raise InputError(f"{place}: the time is far beyond the limit of 50 years; {hint}")
    stamps = Stamps(seconds, offset_s, mark_ends, dated, step_s, shows_step, typical=typical)
    return _as_named(stamps, read, columns, options)


class _Days(NamedTuple):
    """What the columns of dates tell. The other fields are as in `Stamps`."""

    days: Array | None
    """Since 1970, or None if there are no dates."""
    seconds: Array
    """Any time of day that comes with them."""
    offset_s: Array
    dated: bool
    typical: bool = False


def _days(read: StampCells, columns: TimeColumns, order: str | None) -> _Days:
    cells = read.cells
    seconds = np.zeros(len(cells))
    offset_s = np.full(len(cells), np.nan)
    if columns.date is not None:
        yearless = dates.is_yearless(str(cells[columns.date].iloc[0]))
        written = list(cells[columns.date])
        parts = dates.with_year(written) if yearless else map(dates.split_stamp, written)
        texts, times = zip(*parts, strict=True)
        days = read.days(columns.date, texts, order)
        seconds, offset_s = read.each(columns.date, dates.time_of_day, times).T
        if yearless:
            new_years = np.diff(days, prepend=days[0]) < -300
            days = days + 365 * np.cumsum(new_years)
            return _Days(days, seconds, offset_s, dated=False, typical=True)
    elif columns.calendar:
        years, months, days_of_month = (cells[column] for column in columns.calendar)
        written_dates = zip(years, months, days_of_month, strict=True)
        texts = tuple(f"{year}-{month}-{day}" for year, month, day in written_dates)
        days = read.days(columns.calendar[-1], texts, "year-first")
    elif columns.serial is not None:
        return _Days(*_from_serials(read.each(columns.serial, number_in)), dated=True)
    else:
        return _Days(None, seconds, offset_s, dated=False)
    typical = dates.in_one_year(days)
    if typical is not None:
        note(f"{read.sheet.path.name}: its months are from different years; read as one year")
        return _Days(typical, seconds, offset_s, dated=True, typical=True)
    return _Days(days, seconds, offset_s, dated=True)


def _months_and_days(sheet: Sheet, lines: pd.Index) -> Array | None:
    """The days of some `lines`, from columns of month and day with no year, as in PVWatts."""
    names = [name_of(sheet, column) for column in range(len(sheet.header))]
    if not {"month", "day"} <= set(names):
        return None
    cells = sheet.cells([names.index("month"), names.index("day")]).loc[lines]
    month, day = (pd.to_numeric(cells[column], errors="coerce") for column in cells)
    return dates.days_without_year(month, day)


def _numbered(
    read: StampCells, columns: TimeColumns, days: Array | None, step_s: int
) -> tuple[Array, bool]:
    """The seconds of hours or other intervals that go by number, and whether they mark ends."""
    assert columns.number is not None
    numbers = read.each(columns.number, number_in)
    if columns.minute is not None:
        return 3600 * numbers + 60 * read.each(columns.minute, number_in), False
    if days is not None and 2300 <= numbers.max() <= 2400 and (numbers % 100 < 60).all():
        seconds = 3600 * (numbers // 100) + 60 * (numbers % 100)  # As in 1315 for 13:15.
        return seconds, _counts_to_24(seconds)
    if numbers.min() > 0 and days is not None:
        note(f"{read.sheet.path.name}: intervals are numbered from 1, so 1 begins at 00:00")
    first_number = 1 if numbers.min() > 0 else 0
    return (numbers - first_number) * _counted_s(numbers, days, step_s), False


def _on_the_clock(days: Array, seconds: Array, zone: str | None) -> Array:
    """The times of numbered intervals, which run straight on through a day of 23 or 25 hours.

    Without a time zone, the clock is taken to skip or double 02:00.
    """
    seconds = seconds.copy()
    for day in filter(_may_change_clocks, np.unique(days)):
        rows = days == day
        elapsed_s = np.unique(seconds[rows])
        steps_s = np.unique(np.diff(elapsed_s))
        if elapsed_s[0] or len(steps_s) != 1 or day == days.max():  # It may be incomplete.
            continue
        extra_s = elapsed_s[-1] + steps_s[0] - DAY_S
        if abs(extra_s) != 3600:
            continue
        if zone:
            midnight = pd.Timestamp(day, unit="D")
            start = midnight.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
            local = (start + pd.to_timedelta(seconds[rows], "s")).tz_localize(None)
            seconds[rows] = (local - midnight).total_seconds()
        else:
            change_s = 3600 * (3 if extra_s > 0 else 2)
            seconds[rows] -= extra_s * (seconds[rows] >= change_s)
    return seconds


def _may_change_clocks(day: float) -> bool:
    """Whether a day since 1970 is a Sunday in spring or autumn."""
    month = np.datetime64(int(day), "D").astype("M8[M]").astype(int) % 12 + 1
    return day % 7 == _FIRST_SUNDAY and month in dates.CHANGE_MONTHS


def _with_closing_midnights(days: Array | None, seconds: Array) -> Array:
    """The times with 24:00 for 00:00, if that always closes a day under the same date."""
    rows = np.flatnonzero(seconds == 0)
    times = np.unique(seconds)
    if len(times) < 3 or seconds[0] != times[1] or seconds[-1] != 0:
        return seconds
    follow_the_last = (seconds[rows - 1] == times[-1]).all()
    keep_the_date = days is None or (days[rows - 1] == days[rows]).all()
    return np.where(seconds == 0, DAY_S, seconds) if follow_the_last and keep_the_date else seconds


def _counts_to_24(seconds: Array) -> bool:
    """A first stamp of 24:00 is only another way to write the midnight that begins the data."""
    return bool(seconds.min() > 0 and seconds.max() == DAY_S and seconds[0] != DAY_S)


def _as_named(
    stamps: Stamps, read: StampCells, columns: TimeColumns, options: TableOptions
) -> Stamps:
    """Add what the names of the columns say: UTC, ends of intervals, or moments of change."""
    sheet = read.sheet
    column = columns.date if columns.clock is None else columns.clock
    if column is None:
        return stamps
    name = name_of(sheet, column)
    offset_s = stamps.offset_s
    is_pvgis = _PVGIS.match(str(read.cells[column].iloc[0]))
    is_utc = bool(is_pvgis or says_utc(name) or says_utc(legend(sheet, column)))
    if columns.utc is not None:
        utc_days, utc_s, *_ = _days(read, TimeColumns(date=columns.utc), options.date_order)
        assert utc_days is not None
        offset_s = np.round((stamps.seconds - DAY_S * utc_days - utc_s) / 60) * 60
        if (np.abs(offset_s) > 15 * 3600).any():
            return stamps
        note(f"{sheet.path.name}: took the time of day from column {sheet.title(column)}")
    elif is_utc and stamps.dated and np.isnan(offset_s).all():
        offset_s = np.zeros(len(offset_s))
    return stamps._replace(
        offset_s=offset_s,
        named_ends=columns.number is None and bool(_END.search(name)) and not _START.search(name),
        mark_changes=name in _CHANGES,
        from_utc=is_utc or columns.utc is not None,
    )


def _from_serials(numbers: Array) -> tuple[Array, Array, Array]:
    """Days, seconds and offsets, from Excel's local days or from Unix's seconds or milliseconds."""
    if numbers.max() < 1e6:  # Excel's, on a clock that is not known.
        seconds = (numbers - _EXCEL_1970) * DAY_S
        offset_s = np.nan
    else:
        seconds = numbers / 1000 if numbers.max() > 1e11 else numbers
        offset_s = 0.0
    days, seconds = np.divmod(seconds, DAY_S)
    return days, seconds, np.full(len(numbers), offset_s)


def _counted_s(numbers: Array, days: Array | None, step_s: int) -> int:
    """The length of a numbered interval: an hour, or such that a usual day's rows fill it."""
    if days is None:
        return step_s
    per_day = np.median(np.unique(days, return_counts=True)[1])
    return 3600 if numbers.max() <= 25 else round(DAY_S / per_day / 60) * 60
