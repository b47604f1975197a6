"""A table's header and rows, once its layout is known."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, suggestion
from mgsim.inputs.tables.headers import matches, plain
from mgsim.inputs.tables.rows import Row, Rows, cell_text

SAMPLE_ROWS = 300
_MOST_SUGGESTED = 12
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?$")


@dataclass(frozen=True)
class Sheet:
    """Columns are counted from 0 here, and from 1 for the user."""

    path: Path
    delimiter: str | None
    """None for a workbook, and for a format that is no table."""
    header: list[str]
    """Each column's name, which may be empty."""
    sample: list[Row]
    """The first rows of data."""
    rows: Rows
    """The rows of data."""
    titles: Sequence[Row] = ()
    """What stands above the header."""
    subheaders: Sequence[Row] = ()
    """What stands between the header and the data."""

    def title(self, column: int) -> str:
        """A column as messages name it."""
        return f"'{self.header[column]}'" if self.header[column] else str(column + 1)

    def place(self, line: int, column: int) -> str:
        """A cell as messages name it."""
        word = "line" if self.delimiter else "row"
        return f"{self.path}, {word} {line}, column {self.title(column)}"

    def sampled(self, column: int) -> list[str]:
        """A column's first cells, without the empty ones."""
        cells = (cell_text(row[column]) for row in self.sample if column < len(row))
        return [cell for cell in cells if cell]

    def find(self, name: str | int) -> int:
        """A column by its name or its position from 1. Text is tried as a name first."""
        position = int(name) if re.fullmatch(r"[0-9]{1,9}", str(name).strip()) else 0
        is_position = 1 <= position <= len(self.header)
        found = [] if is_position and isinstance(name, int) else matches(str(name), self.header)
        if len(found) > 1:
            names = " or ".join(f"{i + 1} ('{self.header[i]}')" for i in found)
            raise InputError(
                f"{self.path}: '{name}' could be column {names}; "
                "give the position of the one you mean in place of its name"
            )
        if found:
            return found[0]
        if is_position:
            return position - 1
        hint = f"give a position from 1 to {len(self.header)}"
        if any(self.header) and isinstance(name, str):
            hint = suggestion(name, filter(None, self.header))
        raise InputError(f"{self.path}: has no column '{name}'; {hint}")

    def cells(self, columns: Sequence[int]) -> pd.DataFrame:
        """Some columns as they were written, indexed by line number."""
        width = len(self.header)
        lines = []
        kept: dict[int, list[object]] = {column: [] for column in columns}
        for line, row in self.rows():
            if len(row) > width and self.delimiter and any(map(cell_text, row[width:])):
                raise InputError(
                    f"{self.path}, line {line}: has {len(row)} fields, but the header has {width}; "
                    f"a number that holds a '{self.delimiter}' must be in quotes"
                )
            lines.append(line)
            for column, cells in kept.items():
                cells.append(row[column] if column < len(row) else "")
        if not lines:
            raise InputError(f"{self.path}: has no rows of data")
        return pd.DataFrame(kept, lines, dtype=object)

    def where(self, wanted: Mapping[str, Sequence[str]]) -> Sheet:
        """Only the rows in which each named column holds one of its wanted cells."""
        # By column: the wanted cells under their keys, and the key of each cell that it holds.
        accepted = {}
        for name, wanted_cells in wanted.items():
            accepted[self.find(name)] = {_key(cell): cell for cell in wanted_cells}
        cells = self.cells(list(accepted))
        keys = {}
        for column in cells:
            keys[column] = {cell: _key(cell) for cell in cells[column].unique()}
        for column, own in accepted.items():
            absent = own.keys() - keys[column].values()
            if absent:
                held = [cell_text(cell) for cell in keys[column]]
                raise self._no_row_has(own[min(absent)], column, held)

        def is_accepted(row: Row, column: int) -> bool:
            return column < len(row) and keys[column].get(row[column]) in accepted[column]

        def rows() -> Iterator[tuple[int, Row]]:
            for line, row in self.rows():
                if all(is_accepted(row, column) for column in accepted):
                    yield line, row

        sample = [row for _, row in islice(rows(), SAMPLE_ROWS)]
        if not sample:
            raise InputError(f"{self.path}: where: no row matches all of its conditions")
        return replace(self, rows=rows, sample=sample)

    def _no_row_has(self, cell: str, column: int, held: list[str]) -> InputError:
        hint = suggestion(cell, held[: 20 * _MOST_SUGGESTED])
        if hint.startswith("choose"):  # None is near, and to list them all would be too long.
            hint = suggestion(cell, held[:_MOST_SUGGESTED])
        return InputError(
            f"{self.path}: where: no row has '{cell}' in column {self.title(column)}; {hint}"
        )


def is_comment(row: Row) -> bool:
    """Whether a `row` begins with `#`, other than in a spreadsheet's error such as `#N/A`."""
    return isinstance(row[0], str) and row[0][:1] == "#" and not _SHEET_ERROR.match(row[0])


def data_rows(path: Path, rows: Rows, first_line: int, headers: Sequence[Row]) -> Rows:
    """The rows from a line on, without comments, and without the `headers` where they recur."""
    is_noted = False

    def below() -> Iterator[tuple[int, Row]]:
        nonlocal is_noted
        for line, row in rows():
            if line < first_line or is_comment(row):
                continue
            if row not in headers:
                yield line, row
            elif not is_noted:  # Exports that were joined end to end.
                is_noted = True
                note(f"{path.name}: skipped a repeated header on line {line}, and any further on")

    return below


def _key(cell: object) -> str:
    """A cell as `where` compares it: without regard to case and spaces, and 7.0 as 7."""
    return re.sub(r"^(\d+)\.0+$", r"\1", plain(cell_text(cell)))
