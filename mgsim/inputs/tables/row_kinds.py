"""Telling rows of data from titles, names and units."""

import re
from collections import Counter

from mgsim.inputs.tables.headers import bare_unit, is_missing
from mgsim.inputs.tables.rows import Row, cell_text
from mgsim.inputs.tables.sheet import is_comment

DATUM = re.compile(r"[\s\"']*[-+−(]?[.,]?\d|[A-Za-z]{3,9}\.?,? \d{1,2}\b")
_NUMERAL = re.compile(r"\W*\d")
_WORDS = re.compile(r"\d\s?[^\W\d_]{4}\w*$|^\d+[a-z]{2} \D")
"""Names that only begin like a number, such as `1st floor`."""
_TIME = re.compile(r"\d[-/:]\d")
_STAMP = re.compile(r"\d:\d\d|\d[-/.]\w{1,3}[-/.]\d")


def data_flags(head: list[Row]) -> list[bool]:
    """Whether each row is data. Where the data have stamps, no row above the first stamp is."""
    flags = [not is_comment(row) and holds_data(row) for row in head]
    stamped = [_stamp_column(row) if flag else None for row, flag in zip(head, flags, strict=True)]
    if not stamped:
        return flags
    column, count = Counter(stamped).most_common(1)[0]
    if column is not None and count > max(sum(flags) / 2, 1):
        for index, row in enumerate(head[: stamped.index(column)]):
            stamp = cell_text(row[column]) if column < len(row) else ""
            flags[index] &= bool(DATUM.match(stamp))
    return flags


def _stamp_column(row: Row) -> int | None:
    for column, cell in enumerate(map(cell_text, row)):
        if DATUM.match(cell) and _STAMP.search(cell):
            return column
    return None


def holds_data(row: Row) -> bool:
    """Whether a row begins with a number or time, holds a time, or holds mostly numbers."""
    cells = [text for text in map(cell_text, row) if text]
    if not any(_NUMERAL.match(text) or _TIME.search(text) or is_missing(text) for text in cells):
        return False  # Names such as `Feeder 1` begin like a date, but have no number beside them.
    data = [bool(DATUM.match(text)) and not _WORDS.search(text) for text in cells]
    leads = data[0] and bool(cell_text(row[0]))
    return leads or sum(data) > len(data) / 2 or (any(data) and any(map(_TIME.search, cells)))


def is_blank(row: Row) -> bool:
    """Whether a row is data whose values are missing."""
    cells = [cell_text(cell) for cell in row]
    if any(re.fullmatch(r"#?n/?a|nan|null", cell.lower()) for cell in cells):
        return not has_units(row)
    return len(row) == 1 and is_missing(cells[0])


def has_units(row: Row) -> bool:
    """Whether some cell of a `row` is only a unit of power or energy."""
    return any(bare_unit(cell_text(cell)) for cell in row)


def filled_width(row: Row) -> int:
    """How many cells a `row` has, up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell_text(cell)), default=0)
