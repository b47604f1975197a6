"""Where a file's table is: its delimiter or sheet, its header, and its first row of data."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

import numpy as np

from mgsim.errors import InputError, note, plural
from mgsim.inputs.tables.day_rows import downwards, unfolded
from mgsim.inputs.tables.headers import TIME_NAME, bare_unit, is_missing, matches, plain
from mgsim.inputs.tables.options import TableOptions
from mgsim.inputs.tables.row_kinds import (
    DATUM,
    data_flags,
    filled_width,
    has_units,
    holds_data,
    is_blank,
)
from mgsim.inputs.tables.rows import Row, Rows, cell_text, readings
from mgsim.inputs.tables.sheet import SAMPLE_ROWS, Sheet, data_rows, is_comment

_MOST_SUBHEADERS = 8


class _Reading(NamedTuple):
    """A file split by one delimiter, or one sheet of a workbook."""

    delimiter: str | None
    rows: Rows
    lines: list[int]
    head: list[Row]
    """The first rows, which are on those `lines`."""


class _Merit(NamedTuple):
    """How well a header serves, the weightiest first."""

    has_wanted: bool = False
    leads_data: bool = False
    data_fit: bool = False
    """Whether most of the next rows are data that are no wider than it."""
    names: int = 0
    columns: int = 0
    """Named or not, so that the comma counts in pandas' `,load`."""


class _Layout(NamedTuple):
    reading: _Reading
    header: int | None
    """The header's index among the first rows."""
    body: int
    """That of the first row of data."""
    merit: _Merit = _Merit()


def open_sheet(
    path: Path, wanted: str | int, options: TableOptions, names: Sequence[str] = ()
) -> Sheet:
    """Find the table in a file that has, or comes nearest to having, a `wanted` column.

    A first row that holds all the `names` is the header, even if they look like numbers.
    """
    text = wanted if isinstance(wanted, str) else ""
    split = _split(path, text, options)
    layout = _headed_by(names, split) or _choose(path, split, text, options)
    sheet = unfolded(_sheet(path, layout), text)
    return sheet.where(options.where) if options.where else sheet


def _split(path: Path, wanted: str, options: TableOptions) -> list[_Reading]:
    """Each way to read a file that gives any rows, or the one that has stamps in its header."""
    split = []
    for delimiter, rows in readings(path, wanted, options):
        head = list(islice(rows(), SAMPLE_ROWS))
        if not head:
            continue
        _, first_row = head[0]
        turned = downwards(first_row, rows)
        if turned:
            note(f"{path.name}: has its stamps in the header, and a series in each row")
            return [_reading(delimiter, turned, list(islice(turned(), SAMPLE_ROWS)))]
        split.append(_reading(delimiter, rows, head))
    return split


def _headed_by(names: Sequence[str], split: list[_Reading]) -> _Layout | None:
    """The layout of the first reading whose first row has all the `names`, if data follow it."""
    if not names:
        return None
    wanted = {plain(name) for name in names}
    for reading in split:
        if wanted <= {_plain(cell) for cell in reading.head[0]}:
            return _Layout(reading, 0, 1) if len(reading.head) > 1 else None
    return None


def _reading(delimiter: str | None, rows: Rows, head: list[tuple[int, Row]]) -> _Reading:
    return _Reading(delimiter, rows, [line for line, _ in head], [row for _, row in head])


def _choose(path: Path, split: list[_Reading], wanted: str, options: TableOptions) -> _Layout:
    layouts = [_best_header(reading, wanted) for reading in split]
    headed = [layout for layout in layouts if layout]
    best = max(headed, key=lambda layout: layout.merit, default=None)
    if best and best.merit.has_wanted:
        return best
    bare = _without_header(path, split, wanted, options)
    if bare:
        return bare
    if best is None:
        raise InputError(f"{path}: has no header with rows of data below it")
    return best


def _sheet(path: Path, layout: _Layout) -> Sheet:
    delimiter, rows, lines, head = layout.reading
    index = layout.header
    body = layout.body
    if index is None:
        note(f"{path.name}: has no header, so its columns go by position")
        titles = head[:body]
        block = []
        header = [""] * max(map(filled_width, head[body : body + 30]))
    else:
        titles = head[:index]
        block = head[index:body]
        header = list(map(cell_text, head[index]))
    skipped = sum(not is_comment(row) for row in titles)
    if skipped:
        note(f"{path.name}: skipped {plural(skipped, 'line')} above the header")
    subheaders = [row for row in block[1:] if not is_comment(row)]
    skipped = sum(not has_units(row) for row in subheaders)
    if skipped:
        note(f"{path.name}: skipped {plural(skipped, 'row')} between the header and the data")
    for row in subheaders:  # So that `Load (kW)` finds its column.
        for column, cell in enumerate(row[: len(header)]):
            if bare_unit(cell_text(cell)):
                header[column] += f" ({cell_text(cell).strip('()[]')})"
    sample = [row for row in head[body:] if not is_comment(row) and row not in block]
    below = data_rows(path, rows, lines[body], block)
    return Sheet(path, delimiter, header, sample, below, titles, subheaders)


class _Looks(NamedTuple):
    """What tells the row of names from the other rows of a header, the weightiest first."""

    is_no_comment: bool
    names_every_column: bool
    says_time: bool
    has_no_units: bool
    different_words: int
    lateness: int


def _best_header(reading: _Reading, wanted: str) -> _Layout | None:
    """Of the rows that are not data, the one that best names the data below it."""
    head = reading.head
    is_data = data_flags(reading.head)
    ranks = {}
    for index, row in enumerate(head[: min(len(head) - 1, SAMPLE_ROWS - 30)]):
        if is_data[index] or _names_a_site(head[index : index + 3]):
            continue
        near = range(index + 1, min(index + 2 + _MOST_SUBHEADERS, len(head)))
        first_data = next((i for i in near if is_data[i] or is_blank(head[i])), None)
        body = index + 1 if first_data is None else first_data
        below = range(body, min(body + 29, len(head)))
        fitting = sum(is_data[i] and filled_width(head[i]) <= len(row) for i in below)
        width = median_high(len(head[i]) for i in below)
        names = list(map(cell_text, row))
        merit = _Merit(
            has_wanted=first_data is not None and bool(matches(wanted, names)),
            leads_data=first_data is not None,
            data_fit=fitting > len(below) / 2,
            names=sum(map(bool, names[:width])),
            columns=len(names[:width]),
        )
        words = {name for name in names[:width] if name and not DATUM.match(name)}
        looks = _Looks(
            is_no_comment=not is_comment(row),
            names_every_column=merit.names >= filled_width(head[body]) - 1
            and filled_width(row) <= width + 2,
            says_time=len(words) > 1 and any(TIME_NAME.search(plain(word)) for word in words),
            has_no_units=not has_units(row),
            different_words=len(words),
            lateness=index,
        )
        rank = merit.has_wanted, merit.leads_data, merit.data_fit, -_data_skipped(is_data, body)
        ranks[rank, looks] = _Layout(reading, index, body, merit)
    return ranks[max(ranks)] if ranks else None


def _names_a_site(rows: list[Row]) -> bool:
    """Whether three `rows` are the names of a site's facts, their values, and the real header.

    So the NSRDB writes them, and the first may well be the wider.
    """
    if len(rows) < 3 or _plain(rows[2][0]) not in ("year", "time"):
        return False
    return {"latitude", "longitude"} <= set(map(_plain, rows[0]))


def _data_skipped(is_data: list[bool], body: int) -> int:
    """How far a header lies below a long run of data, which it would leave unread."""
    return body if sum(is_data[:body]) > 20 else 0


def _without_header(
    path: Path, split: list[_Reading], wanted: str, options: TableOptions
) -> _Layout | None:
    """The layout of a file that begins with rows of numbers."""
    # Those that do split the rows are tried first.
    for reading in sorted(split, key=lambda own: own.delimiter is not None and _is_whole(own)):
        body = [index for index, row in enumerate(reading.head) if not is_comment(row)]
        rows = [reading.head[index] for index in body]
        if reading.delimiter == "," and _has_decimal_commas(rows, options.decimal):
            note(f'{path.name}: read as one column with decimal commas; if not, set decimal = "."')
            continue
        first = [row for row in rows[:5] if holds_data(row) or is_blank(row)]
        if len(rows) < 2 or first != rows[:5] or not any(map(holds_data, first)):
            return None
        is_header = _is_numeric_header(rows, wanted)
        if is_header:
            return _Layout(reading, header=body[0], body=body[1])
        return _Layout(reading, header=None, body=body[0])
    return None


def _is_whole(reading: _Reading) -> bool:
    """Whether the delimiter does not split the rows."""
    return all(len(row) == 1 for row in reading.head[:30] if not is_comment(row))


def _has_decimal_commas(rows: list[Row], decimal: str | None) -> bool:
    """Whether rows such as `1,78` are one number, and not a counter with a number beside it."""
    pairs = all(re.fullmatch(r"-?\d{1,9}(,\d+)?", ",".join(row).strip()) for row in rows)
    if not pairs or decimal == "." or all(len(row) == 1 for row in rows):
        return False
    steps = np.diff([int(row[0]) for row in rows])
    return decimal == "," or not (steps > 0).all()


def _is_numeric_header(rows: list[Row], wanted: str) -> bool:
    """Whether a first row such as `,0`, `hour,1,2` or `2019,2020` names the columns."""
    names = list(map(cell_text, rows[0]))
    width = len(rows[0])
    if wanted and wanted in names and wanted not in map(str, range(1, width + 1)):
        return True
    counted = [str(number) for number in range(width)]
    if names == ["", *counted[:-1]] or (width > 2 and names == counted):  # As pandas writes them.
        return True
    is_word = not DATUM.match(names[0]) and not is_missing(names[0])
    return is_word and all(DATUM.match(cell_text(row[0])) for row in rows[1:5])


def _plain(cell: object) -> str:
    return plain(cell_text(cell))
