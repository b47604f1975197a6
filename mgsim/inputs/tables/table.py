"""The one reader of users' tables: it puts the layout, the time axis and the unit together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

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


def read_table(path: Path, names: Sequence[str | int], options: TableOptions, use: Use) -> Table:
    """Read the columns that have some `names`, or positions from 1."""
    sheet = open_sheet(path, names[0], options)
    return read_columns(sheet, list(map(sheet.find, names)), options, use)


def read_columns(sheet: Sheet, columns: list[int], options: TableOptions, use: Use) -> Table:
    """The same, of a sheet that is open and by the columns' indices."""
    times, label = find_time_columns(sheet, options.time_column, columns), sheet.path.name
    labels = [column for column in unit_columns(sheet) if column not in columns]
    cells = sheet.cells([*times.all, *columns, *labels])
    lines, footer = cells.index.to_numpy(), []
    places = np.arange(len(cells))
    if times.all:
        is_remark = _remarks(sheet, cells, times.all[0], columns)
        footer = [str(cell) for cell in cells[times.all[0]][is_remark].tail(_FOOTER_ROWS)]
        cells, places = cells[~is_remark], places[~is_remark]

    stamps = read_stamps(sheet, cells, times, options, use)
    numbers = [
        read_numbers(sheet, column, cells[column], options.decimal, sentinels=not use.components)
        for column in columns
    ]
    written = np.column_stack([column.values for column in numbers])
    kept, steady_s, shift_s = steady_time(label, stamps, written, options)
    backwards = int((np.diff(steady_s) < 0).sum())
    order = np.argsort(steady_s, kind="stable")
    rows, steady_s, shift_s = kept[order], steady_s[order], shift_s[order]

    clashes = Clashes(sheet, steady_s, places[rows], lines[places[rows]], [*times.all, *columns])
    is_irregular = energy.is_irregular(steady_s)
    if backwards and (is_irregular or stamps.mark_changes) and not options.duplicates:
        clashes.refuse_overlapping_logs()
    how = options.duplicates or ("last" if stamps.mark_changes else None)
    values, first = clashes.merged(written[rows], how, is_history=use.is_history)
    if backwards:
        note(f"{label}: sorted the rows, which were out of order in {plural(backwards, 'place')}")
    own = np.any([energy.own_rows(column, steady_s[first]) for column in values.T], axis=0)
    values, first = values[own], first[own]
    steady_s, shift_s, lines = steady_s[first], shift_s[first], lines[places[rows[first]]]
    step_s = usual_step_s(steady_s) if len(steady_s) > 1 else stamps.step_s
    if not own.all():
        note(f"{label}: has values only every {step_s / 60:g} minutes, which is taken as the step")
    if options.step_minutes and stamps.shows_step and abs(60 * options.step_minutes - step_s) > 0.5:
        raise InputError(
            f"{sheet.path}: step_minutes is {options.step_minutes:g}, but its stamps are "
            f"{step_s / 60:g} minutes apart; the option is for a table with no stamps"
        )

    read = dict(zip(columns, numbers, strict=True))
    by_column = find_units(sheet, read, cells[labels], footer, options, use)
    units = [by_column[column] for column in columns]
    values, is_total = converted(sheet, columns, units, values, steady_s, step_s, use)
    if use.is_history and (stamps.mark_changes or (is_total and is_irregular)):
        note(f"{label}: took each value to hold until the next")
        step_s = int(np.median(np.diff(steady_s))) if len(steady_s) > 1 else step_s
        values, grid_s = energy.held_on_grid(values, steady_s)
        before = np.maximum(np.searchsorted(steady_s, grid_s, "right") - 1, 0)
        steady_s, shift_s, lines = grid_s, shift_s[before], lines[before]
    starts, shift = pd.DatetimeIndex(steady_s.astype("M8[s]")), shift_s.astype("m8[s]")
    return Table(
        sheet, columns, values, units, lines, starts, shift, step_s / 60, times.all, stamps, written
    )


def _remarks(sheet: Sheet, cells: pd.DataFrame, time: int, columns: list[int]) -> np.ndarray:
    """Whether each row has neither time nor value, or is a total or a remark at the end."""
    remark = (cells[[time, *columns]] == "").all(axis=1).to_numpy(copy=True)
    for row in range(len(cells) - 1, max(len(cells) - 1 - _FOOTER_ROWS, 0), -1):
        if _STAMPED.match(str(cells[time].iloc[row])):
            break
        remark[row] = True
    if remark.all():
        raise InputError(f"{sheet.path}: has no rows of data")
    if remark.any():
        rows, line = plural(int(remark.sum()), "row"), cells.index[remark][0]
        note(f"{sheet.path.name}: skipped {rows} of totals or remarks, the first on line {line}")
    return remark
