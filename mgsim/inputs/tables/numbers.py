"""Numbers as they are written in many lands, decided from the whole column."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, InputError, note, plural
from mgsim.inputs.tables.headers import is_missing
from mgsim.inputs.tables.sheet import Sheet
from mgsim.model.spec import Array

_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 2**31 - 1, 2**32 - 1)
_FLAGS = {"true": "1", "false": "0", "on": "1", "off": "0", "yes": "1", "no": "0"}
_TIDY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'’\""))
_SUFFIX = re.compile(r"(?<=\d)([kmg]?wh?)$")
_PREFIXES = {"w": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}"
    return re.compile(rf"[-+]?(?=\D?\d)(?:{whole})(?:\{decimal}\d*)?(?:e[-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Numbers(NamedTuple):
    """A column as it was read."""

    values: Array
    """NaN where a value is missing."""
    unit: str | None
    """The unit that follows the numbers in their cells."""


def read_numbers(
    sheet: Sheet, column: int, cells: pd.Series, decimal: str | None, *, sentinels: bool = True
) -> Numbers:
    """A column's numbers. With `sentinels`, those such as -9999 stand for a missing value."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    # Each distinct cell is read once. The dicts below go by its index among those.
    written = {i: _tidy(cell) for i, cell in enumerate(distinct) if isinstance(cell, str)}
    unit, factors = _units_in_cells(written)
    texts = {i: text for i, text in written.items() if text}
    if unit:
        texts = {i: _SUFFIX.sub("", text) for i, text in texts.items()}

    misfits = {}  # By decimal mark: the cells that are no number with it.
    for mark, grammar in _GRAMMARS.items():
        misfits[mark] = [i for i, text in texts.items() if not grammar.fullmatch(text)]
    if decimal is None and not any(misfits.values()):
        decimal = _choose_mark(sheet, column, list(texts.values()))
    decimal = decimal or min(misfits, key=lambda mark: len(misfits[mark]))
    if misfits[decimal]:
        first = int(np.argmax(codes == misfits[decimal][0]))
        place = sheet.place(cells.index[first], column)
        message = f"{place}: '{cells.iloc[first]}' is not a number"
        if _GRAMMARS[_other(decimal)].fullmatch(texts[codes[first]]):
            message += f" with the decimal mark '{decimal}' that this column is read with"
        raise InputError(message)

    values = np.array([np.nan if i in written else cell for i, cell in enumerate(distinct)], float)
    group = _other(decimal)
    plain = (text.replace(group, "").replace(decimal, ".") for text in texts.values())
    values[list(texts)] = list(map(float, plain))
    values[list(factors)] *= list(factors.values())
    values = values[codes]
    faults = np.abs(values) > 1e30
    if sentinels:
        faults |= np.isin(values, _SENTINELS)
    if faults.any():
        count = plural(int(faults.sum()), "value")
        note(f"{sheet.path.name}: took {count} of {values[faults][0]:g} as missing")
    return Numbers(np.where(faults, np.nan, values), unit)


def _units_in_cells(texts: dict[int, str]) -> tuple[str | None, dict[int, float]]:
    """The unit that follows the numbers, and the factor to it of each cell that has another.

    Dashboards write `950 W` beside `1.2 kW`. Power beside energy gives no unit.
    """
    own = {}
    for index, text in texts.items():
        found = _SUFFIX.search(text) if "w" in text else None
        if found:
            own[index] = found[1]
    units = set(own.values())
    if len(units) < 2:
        return next(iter(units), None), {}
    if len({unit.endswith("h") for unit in units}) > 1:
        return None, {}
    common = "kwh" if units.pop().endswith("h") else "kw"
    return common, {i: _PREFIXES[unit[0]] for i, unit in own.items()}


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if is_missing(text):
        return ""
    return _FLAGS.get(text) or text.translate(_TIDY)


def _choose_mark(sheet: Sheet, column: int, texts: list[str]) -> str:
    """Every value can be read both ways, so any mark in them has three digits after it."""
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    mark = "." if "." in marked[0] else ","
    bare = [float(text) for text in texts if mark not in text]
    # 987 beside 1.234 is a thousands separator. Decimals would not all have three digits.
    least = min(abs(float(re.split("[.,]", text)[0])) for text in marked)
    if len(bare) > 2 and np.median(bare) >= 100 and max(bare) < 1000 and least < 2:
        note(f"{sheet.path.name}: read '{marked[0]}' as having a thousands separator")
        return _other(mark)
    if sheet.delimiter == "," and mark == ".":
        return "."

    others = [_tidy(cell) for row in sheet.sample for cell in row if isinstance(cell, str)]
    shown = set()  # The marks that some other cell can only be read with.
    for text in others:
        fitting = [own for own, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
        if len(fitting) == 1:
            shown.add(fitting[0])
    if len(shown) == 1:
        return shown.pop()
    dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d\d", text) for text in others)
    continental = dotted_dates or (mark == "," and sheet.delimiter == ";")
    if continental == (mark == ","):
        note(
            f"{sheet.path.name}: read '{mark}' in '{marked[0]}' as the decimal mark; "
            "if it separates thousands, set the option decimal"
        )
        return mark
    raise AmbiguousInput(
        f"{sheet.path}, column {sheet.title(column)}: '{marked[0]}' is ambiguous, since "
        f"'{mark}' may be the decimal mark or a thousands separator; "
        'set the option decimal to "." or ","'
    )
