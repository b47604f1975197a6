"""The rows of a file: CSV, TSV, xlsx, a standard meter format, or one of those in a zip."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mgsim.errors import InputError, suggestion
from mgsim.inputs.tables.formats import converted_rows
from mgsim.inputs.tables.options import TableOptions
from mgsim.inputs.text import MOST_BYTES, decode, read_bytes

MOST_ROWS = 20_000_000
_DELIMITERS = "\t;|,"
_AS_TEXT = re.compile(r'^="([^"]*)"$')
"""How a CSV file keeps Excel from changing a cell, as in `="00:15"`."""

Row = Sequence[Any]
Rows = Callable[[], Iterator[tuple[int, Row]]]
"""Gives the rows that are not empty, each with its line number."""


def readings(path: Path, wanted: str, options: TableOptions) -> list[tuple[str | None, Rows]]:
    """Each way to read a file: a text file by each delimiter, and a workbook by each sheet."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        data = _unzipped(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or protected Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return [(None, rows) for rows in _worksheets(path, data, options.sheet)]
    if options.sheet:
        raise InputError(f"{path}: sheet: a text file has no sheets")
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_ROWS:
        raise InputError(
            f"{path}: has more than the limit of {MOST_ROWS:,} rows; split or average it"
        )
    text = decode(path, data, options.encoding, wanted)
    rows = converted_rows(path, text)
    if rows is not None:
        return [(None, partial(enumerate, rows, 1))]
    data = text.encode(errors="replace")
    return [(mark, partial(_csv_rows, path, data, mark)) for mark in _DELIMITERS]


def cell_text(cell: object) -> str:
    """A `cell` as text without spaces round it. None is empty."""
    return "" if cell is None else str(cell).strip()


def _csv_rows(path: Path, data: bytes, delimiter: str) -> Iterator[tuple[int, Row]]:
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 0
    has_formulas = b'="' in data
    try:
        for row in reader:
            if reader.line_num > line + 20:
                raise csv.Error("a quote is never closed")
            if has_formulas:
                row = [_AS_TEXT.sub(r"\1", cell) for cell in row]
            if "".join(row).strip():
                yield reader.line_num, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: {error}") from None


def _unzipped(path: Path, data: bytes) -> bytes:
    """The one table in a zip file. A workbook, which is a zip file too, stays as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of 2 GB")
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return data
        tables = [name for name in names if name.lower().endswith((".csv", ".tsv", ".txt", ".xml"))]
        # An EPW file comes in a zip with reports on it.
        tables = [name for name in names if name.lower().endswith(".epw")] or tables
        if len(tables) != 1:
            raise InputError(f"{path}: is a zip of {len(tables)} tables; unpack it and name one")
        return archive.read(tables[0])
    except InputError:
        raise
    except Exception as error:  # Each method of compression has errors of its own.
        raise InputError(f"{path}: is not a readable xlsx or zip file ({error})") from None


def _worksheets(path: Path, data: bytes, name: str | None) -> list[Rows]:
    from openpyxl import load_workbook  # slow to import

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which do not matter here.
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many kinds for a damaged file.
        raise InputError(f"{path}: is not a readable xlsx file ({error})") from None
    if name and name not in book.sheetnames:
        raise InputError(f"{path}: has no sheet '{name}'; {suggestion(name, book.sheetnames)}")
    sheets = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
    return [partial(_sheet_rows, path, sheet) for sheet in sheets]


def _sheet_rows(path: Path, sheet: Any) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    try:
        for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
            if any(map(cell_text, cells)):
                yield number, [_plain_cell(cell) for cell in cells]
    except Exception as error:  # A sheet is only unpacked and parsed as it is read.
        raise InputError(f"{path}: sheet '{sheet.title}' is damaged ({error})") from None


def _plain_cell(cell: object) -> int | float | str:
    """Numbers stay numbers, and all else becomes the text that a CSV file would hold."""
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # How Excel holds 24:00.
        cell = cell - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(cell, bool):
        return int(cell)
    return cell if isinstance(cell, int | float) else cell_text(cell)
