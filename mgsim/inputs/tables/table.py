"""The one reader of users' tables: it puts the layout, the time axis and the unit together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, plural
from mgsim.inputs.tables import energy
from mgsim.inputs.tables.clashes import Clashes
from mgsim.inputs.tables.clock import steady_time, usual_step_s
from mgsim.inputs.tables.conversion import converted, find_units
from mgsim.inputs.tables.layout import open_sheet
from mgsim.inputs.tables.numbers import read_numbers
from mgsim.inputs.tables.options import TableOptions, Use
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.stamps import Stamps, read_stamps
from mgsim.inputs.tables.time_columns import find_time_columns
from mgsim.inputs.tables.units import Unit, unit_columns
from mgsim.model.spec import Array, Integers

_FOOTER_ROWS = 30
_STAMPED = re.compile(r"\W*(\d|[a-z]{3,9}\.?,? \d\d?\b.*\d\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Columns of numbers in order of time, with no time twice."""

    sheet: Sheet
    columns: list[int]
    values: Array
    """By row and column, in the model's units, and NaN where a value is missing."""
    units: list[Unit]
    """By column: the unit in the file."""
    lines: Integers
    times: pd.DatetimeIndex
    """When each row's interval begins, in a time that never jumps."""
    clock_shift: np.ndarray
    """How far the local clock is ahead of that."""
    step_minutes: float
    """The file's own usual step."""
    time_columns: list[int]
    stamps: Stamps
    as_written: Array
    """The numbers before any conversion, in the file's order."""
    in_utc: bool = False
    """Whether `times` is UTC, and no option of the table's own names the local clock."""

    @property
    def has_dates(self) -> bool:
        """Whether its stamps tell at least the month and the day."""
        return self.stamps.dated or self.stamps.typical


def read_table(path: Path, names: Sequence[str | int], options: TableOptions, use: Use) -> Table:
    """Read the columns that have some `names`, or positions from 1."""
    sheet = open_sheet(path, names[0], options)
    return read_columns(sheet, list(map(sheet.find, names)), options, use)


def read_columns(sheet: Sheet, columns: list[int], options: TableOptions, use: Use) -> Table:
    """The same, of a sheet that is open and by the columns' indices."""
    times = find_time_columns(sheet, options.time_column, columns)
    label = sheet.path.name
    labels = [column for column in unit_columns(sheet) if column not in columns]
    cells = sheet.cells([*times.all, *columns, *labels])
    footer = []
    if times.all:
        is_remark = _remarks(sheet, cells, times.all[0], columns)
        footer = [str(cell) for cell in cells[times.all[0]][is_remark].tail(_FOOTER_ROWS)]
        cells = cells[~is_remark]
        places = np.flatnonzero(~is_remark)
    else:
        places = np.arange(len(cells))

    stamps = read_stamps(sheet, cells, times, options, use)
    numbers = {
        column: read_numbers(
            sheet, column, cells[column], options.decimal, sentinels=not use.components
        )
        for column in columns
    }
    written = np.column_stack([numbers[column].values for column in columns])
    steady = steady_time(label, stamps, written, options, use.timezone)
    kept = steady.rows
    lines = cells.index.to_numpy()
    rows = _Rows(steady.seconds, steady.shift_s, written[kept], places[kept], lines[kept])
    rows = _one_for_each_time(sheet, rows, [*times.all, *columns], stamps, options, use)
    rows, step_s = _at_their_own_step(sheet, rows, stamps, options)

    by_column = find_units(sheet, numbers, cells[labels], footer, options, use)
    units = [by_column[column] for column in columns]
    in_file = list(zip(columns, units, strict=True))
    values, is_total = converted(sheet, in_file, rows.values, rows.seconds, step_s, use)
    rows = rows._replace(values=values)
    if steady.end_s and not is_total:  # A total is read at a moment, and not over an interval.
        note(f"{label}: took each stamp as the end of its interval")
        rows = rows._replace(seconds=rows.seconds - steady.end_s)
    if use.is_history and (stamps.mark_changes or (is_total and energy.is_irregular(rows.seconds))):
        note(f"{label}: took each value to hold until the next")
        step_s = int(np.median(np.diff(rows.seconds))) if len(rows.seconds) > 1 else step_s
        rows = _held_on_grid(rows)
    has_offsets = stamps.dated and not np.isnan(stamps.offset_s).all()
    return Table(
        sheet=sheet,
        columns=columns,
        values=rows.values,
        units=units,
        lines=rows.lines,
        times=pd.DatetimeIndex(rows.seconds.astype("M8[s]")),
        clock_shift=rows.shift_s.astype("m8[s]"),
        step_minutes=step_s / 60,
        time_columns=times.all,
        stamps=stamps,
        as_written=written,
        in_utc=has_offsets and not options.timezone,
    )


class _Rows(NamedTuple):
    """What is known of each row, while the rows are sorted and merged."""

    seconds: Integers
    """Its time, which never jumps."""
    shift_s: Integers
    """How far the local clock is ahead of that."""
    values: Array
    places: Integers
    """Its index among the sheet's rows."""
    lines: Integers
    """Its line in the file."""

    def take(self, rows: np.ndarray) -> _Rows:
        return _Rows(*(own[rows] for own in self))


def _one_for_each_time(
    sheet: Sheet, rows: _Rows, used: list[int], stamps: Stamps, options: TableOptions, use: Use
) -> _Rows:
    """The rows in order of time, with those that share a time merged or refused."""
    backwards = int((np.diff(rows.seconds) < 0).sum())
    rows = rows.take(np.argsort(rows.seconds, kind="stable"))
    clashes = Clashes(sheet, rows.seconds, rows.places, rows.lines, used)
    is_log = stamps.mark_changes or energy.is_irregular(rows.seconds)
    if backwards and is_log and not options.duplicates:
        clashes.refuse_overlapping_logs()
    how = options.duplicates or ("last" if stamps.mark_changes else None)
    values, first = clashes.merged(rows.values, how, is_history=use.is_history)
    if backwards:
        places = plural(backwards, "place")
        note(f"{sheet.path.name}: sorted the rows, which were out of order in {places}")
    return rows.take(first)._replace(values=values)


def _at_their_own_step(
    sheet: Sheet, rows: _Rows, stamps: Stamps, options: TableOptions
) -> tuple[_Rows, int]:
    """The rows without the blanks between values of a longer step, and that step in seconds."""
    own = np.any([energy.own_rows(column, rows.seconds) for column in rows.values.T], axis=0)
    rows = rows.take(own)
    step_s = usual_step_s(rows.seconds) if len(rows.seconds) > 1 else stamps.step_s
    if not own.all():
        note(
            f"{sheet.path.name}: has values only every {step_s / 60:g} minutes, "
            "which is taken as the step"
        )
    if options.step_minutes and stamps.shows_step and abs(60 * options.step_minutes - step_s) > 0.5:
        raise InputError(
            f"{sheet.path}: step_minutes is {options.step_minutes:g}, but its stamps are "
            f"{step_s / 60:g} minutes apart; the option is for a table with no stamps"
        )
    return rows, step_s


def _held_on_grid(rows: _Rows) -> _Rows:
    """Even steps in place of rows whose values each hold until the next."""
    values, grid_s = energy.held_on_grid(rows.values, rows.seconds)
    before = np.maximum(np.searchsorted(rows.seconds, grid_s, "right") - 1, 0)
    return rows.take(before)._replace(seconds=grid_s, values=values)


def _remarks(sheet: Sheet, cells: pd.DataFrame, time: int, columns: list[int]) -> np.ndarray:
    """Whether each row has neither time nor value, or is a total or a remark at the end."""
    remark = (cells[columns] == "").all(axis=1).to_numpy(copy=True)
    remark[remark] = [not _STAMPED.match(str(cell)) for cell in cells[time][remark]]
    for row in range(len(cells) - 1, max(len(cells) - 1 - _FOOTER_ROWS, 0), -1):
        if _STAMPED.match(str(cells[time].iloc[row])):
            break
        remark[row] = True
    if remark.all():
        raise InputError(f"{sheet.path}: has no rows of data")
    if remark.any():
        rows = plural(int(remark.sum()), "row")
        line = cells.index[remark][0]
        note(f"{sheet.path.name}: skipped {rows} of totals or remarks, the first on line {line}")
    return remark
