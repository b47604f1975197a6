"""Tables written for spreadsheets, in which no name can pass for a formula."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.atomic import atomically


def write_table(frame: pd.DataFrame, path: Path) -> Path:
    """Write a workbook if the name ends in .xlsx, and otherwise CSV."""
    write = _write_workbook if path.suffix.lower() == ".xlsx" else _write_csv
    with atomically(path) as temporary:
        write(frame, temporary)
    return path


def holds_numbers(path: Path, frame: pd.DataFrame) -> bool:
    """Whether the table at `path` is what `write_table` makes of a `frame` of numbers."""
    read = pd.read_excel if path.suffix.lower() == ".xlsx" else pd.read_csv
    try:
        written = read(path).to_numpy(float)
    except ValueError:
        return False
    return written.shape == frame.shape and np.allclose(written, frame, rtol=1e-12, atol=0)


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    """In UTF-8 that Excel reads rightly."""
    table = frame.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    path.write_text(table, "utf-8" if table.isascii() else "utf-8-sig")


def _as_text(cell: object) -> object:
    """A leading apostrophe makes a spreadsheet show a formula as text."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file, pd.ExcelWriter(file, "openpyxl") as book:
        frame.to_excel(book, index=False)
        for row in book.book.active:
            for cell in row:
                if cell.data_type in ("f", "e"):  # openpyxl takes "=x" for a formula.
                    cell.data_type = "s"
