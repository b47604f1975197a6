"""Which column is meant where the user names none."""

import re
from pathlib import Path

from mgsim.errors import InputError, note
from mgsim.inputs.tables.headers import is_missing
from mgsim.inputs.tables.layout import open_sheet
from mgsim.inputs.tables.options import TableOptions
from mgsim.inputs.tables.rows import cell_text
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.time_columns import find_time_columns
from mgsim.inputs.tables.weather_header import sunshine_column

_DEMAND = re.compile(r"^(?!.*forecast).*(load|demand|consum|usage|verbrauch|last\b)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[\d.,' \u00a0\u202f]*\d\.?(e[-+]?\d+)?\s*([kmg]?wh?)?", re.IGNORECASE)


def demand_column(path: Path, options: TableOptions, *, or_weather: bool = False) -> str | int:
    """A table's only column of measurements, or the one that is named like a demand.

    With `or_weather`, a weather file gives its irradiance. Returns the column's name, or its
    position from 1 if it has no name of its own.
    """
    sheet = open_sheet(path, "", options)
    times = find_time_columns(sheet, options.time_column, ()).all
    free = [column for column in range(len(sheet.header)) if column not in times]
    named = [column for column in free if sheet.header[column]]
    demands = [column for column in named if _is_named_demand(sheet, column)]
    sunshine = sunshine_column(sheet) if or_weather and not demands else None
    if sunshine is not None:
        note(f"{path.name}: is weather, so its column {sheet.title(sunshine)} is shown")
        return _name(sheet, sunshine)
    numbers = [column for column in free if _holds_numbers(sheet.sampled(column))]
    uncounted = [column for column in numbers if not _counts_rows(sheet.sampled(column))]
    varying = [column for column in uncounted if not _is_constant(sheet.sampled(column))]
    both = [column for column in demands if column in numbers]
    # The first of these lists that has just one column decides.
    shortlists = [named, both, numbers]
    if not both:
        shortlists.append(varying or uncounted)
    shortlists.append(demands)
    for likely in shortlists:
        if len(likely) == 1:
            if len(named or free) > 1:
                note(f"{path.name}: took the column {sheet.title(likely[0])} as the demand")
            return _name(sheet, likely[0])
    choices = ", ".join(_choice(sheet, column) for column in numbers or free) or "there are none"
    raise InputError(f"{path}: name the demand with --column; choose from: {choices}")


def _is_named_demand(sheet: Sheet, column: int) -> bool:
    """By its name, or by a further row of the header."""
    below = (cell_text(row[column]) for row in sheet.subheaders if column < len(row))
    return any(map(_DEMAND.search, [sheet.header[column], *below]))


def _holds_numbers(cells: list[str]) -> bool:
    found = [bool(_NUMBER.fullmatch(cell)) for cell in cells if not is_missing(cell)]
    return sum(found) > 0.6 * len(found)


def _is_constant(cells: list[str]) -> bool:
    """Whether cells repeat a meter's number or a rating. Zeros may be a night's power."""
    return len(set(cells)) == 1 and bool(re.search("[1-9]", cells[0]))


def _counts_rows(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"[0-9]{1,20}", cell) for cell in cells):
        return False
    first = int(cells[0])
    return list(map(int, cells)) == list(range(first, first + len(cells)))


def _name(sheet: Sheet, column: int) -> str | int:
    name = sheet.header[column]
    return name if name and sheet.header.count(name) == 1 else column + 1


def _choice(sheet: Sheet, column: int) -> str:
    name = _name(sheet, column)
    return f"{name} ({sheet.header[column] or 'no name'})" if isinstance(name, int) else name
