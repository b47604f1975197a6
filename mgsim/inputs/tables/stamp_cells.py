"""The cells of the time columns, read as dates, times or numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, InputError, note
from mgsim.inputs.tables import dates
from mgsim.inputs.tables.sheet import Sheet
from mgsim.model.spec import Array


def number_in(cell: object) -> float | None:
    """The number in a `cell`, with either decimal mark, or None if it holds none for a time."""
    try:
        number = float(str(cell).replace(",", "."))
    except ValueError:
        return None
    return number if abs(number) < 1e15 else None


class StampCells(NamedTuple):
    """Reads each distinct text of a column once, and names the cell that it cannot read."""

    sheet: Sheet
    cells: pd.DataFrame

    def each(
        self, column: int, read: Callable[[Any], object], texts: Sequence[str] | None = None
    ) -> Array:
        """By row: what `read` makes of a `column`'s cells, or of `texts` taken from them."""
        codes, distinct = pd.factorize(np.array(texts or self.cells[column], dtype=object))
        readings = list(map(read, distinct))
        if None in readings:
            raise self._unreadable(column, codes == readings.index(None))
        return np.array(readings, dtype=float)[codes]

    def days(self, column: int, texts: tuple[str, ...], order: str | None) -> Array:
        """By row: the days since 1970 of the `texts` of a `column`, in the `order` if given."""
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
        try:
            days, chosen = dates.read_days(distinct, order)
        except dates.Unreadable as error:
            raise self._unreadable(column, codes == error.index) from None
        except dates.Ambiguous as error:
            raise AmbiguousInput(
                f"{self.sheet.place(self.cells.index[0], column)}: dates such as '{texts[0]}' are "
                f"ambiguous; set the option date_order to {error}"
            ) from None
        if chosen:
            note(f"{self.sheet.path.name}: read dates such as '{texts[-1]}' {chosen}")
        return days[codes].astype(float)

    def _unreadable(self, column: int, rows: Array) -> InputError:
        line = self.cells.index[rows][0]
        cell = self.cells[column][rows].iloc[0]
        return InputError(
            f"{self.sheet.place(line, column)}: '{cell}' is not a date or time like the rest"
        )
