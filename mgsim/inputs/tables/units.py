"""A column's unit: where the file states it, and how it is converted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, note
from mgsim.inputs.tables.headers import (
    bare_unit,
    is_missing,
    is_rate,
    plain,
    unit_of,
    without_unit,
)
from mgsim.inputs.tables.options import Quantity
from mgsim.inputs.tables.rows import cell_text
from mgsim.inputs.tables.sheet import Sheet

_UNIT_WORD = re.compile(
    r"(?:\w+[ _])?(?:units?|uom|unit[ée]s?|unit[aà]|unidad|unidade|einheit|eenheid|\w*enhe[dt]|"
    r"yksikkö|jednostka|jednotka|unit[ _]?of[ _]?measure(?:ment)?)\s*(?:[:=]\s*(.*))?"
)
_MONEY_UNIT = re.compile(r"(?:price|cost|currency|rate|tariff)[ _]")
_IN_PROSE = re.compile(r"(?:[(\[]\s*|\b(?:in|en)\s+)([kmg]?wh?)(?![\w/-])", re.IGNORECASE)
_IN_LABEL = re.compile(r"(?<!\d)[\s_]([kmg]wh?|wh|(?<=_)w)$|^([kmg]wh?)[\s_]", re.IGNORECASE)
_WITH_NUMBER = re.compile(r"[)\]Wh]\W*\s[-+]?\d[\d.,]*(?:\s*$|\s\D)")
"""A title such as `Total (MWh): 17.5`, whose unit is that of its own total or rating."""
_LEGEND = re.compile(r"\w in \w+,? \w+ in ")
"""One such as `time in UTC, load in kW`, whose units are those of single columns."""
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_PREFIXES = {"W": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}


class Unit(NamedTuple):
    """A file's unit, and the way from it to the model's: factor · value + offset."""

    name: str
    source: str = "assumed"
    """Where it is stated, such as `the header`."""
    factor: float = 1.0
    """To the model's unit, before any division by the interval."""
    offset: float = 0.0
    per_interval: bool = False
    """Whether the values are energy, which is divided by the interval's hours."""
    quantity: Quantity = "power"
    is_aside: bool = False
    """Whether it is stated where a user may have overlooked it, and converted it by `scale`."""


MODEL_UNITS: dict[Quantity, str] = {
    "power": "kW",
    "irradiance": "W/m²",
    "temperature": "°C",
    "speed": "m/s",
    "price": "per kWh",
    "other": "kW",
}
_AREA = r"(?:\s*/\s*m|[ _.]m\W{0,2}2)"
_PER = r"(?:[^\W\d]*(?:/|per[ _])\s*|(?:price|eur|usd|gbp)[ _(\[]+)"
_OTHER_UNITS = {
    rf"kwh{_AREA}": Unit("kWh/m²", factor=1e3, per_interval=True, quantity="irradiance"),
    rf"wh{_AREA}": Unit("Wh/m²", per_interval=True, quantity="irradiance"),
    rf"mj{_AREA}": Unit("MJ/m²", factor=1e6 / 3600, per_interval=True, quantity="irradiance"),
    rf"kw{_AREA}": Unit("kW/m²", factor=1e3, quantity="irradiance"),
    rf"w{_AREA}": Unit("W/m²", quantity="irradiance"),
    r"°\s?c|deg\w*[ _]?c|celsius|(?<=[(\[_])c\b": Unit("°C", quantity="temperature"),
    r"°\s?f|deg\w*[ _]?f|fahrenheit": Unit("°F", "", 5 / 9, -160 / 9, quantity="temperature"),
    r"kelvin|(?<=[(\[])k[)\]]": Unit("K", offset=-273.15, quantity="temperature"),
    r"km/?h\b": Unit("km/h", factor=1 / 3.6, quantity="speed"),
    r"m[/_]s\b": Unit("m/s", quantity="speed"),
    r"mph\b": Unit("mph", factor=0.44704, quantity="speed"),
    r"(?:knots|kn|kt)\b": Unit("knots", factor=1852 / 3600, quantity="speed"),
    rf"{_PER}mwh": Unit("per MWh", factor=1e-3, quantity="price"),
    rf"{_PER}kwh": Unit("per kWh", quantity="price"),
}


def power_unit(name: str, source: str, *, is_aside: bool = False) -> Unit:
    """From a name such as `MW` or `kWh`."""
    return Unit(name, source, _PREFIXES[name[0]], per_interval=name[-1] == "h", is_aside=is_aside)


def unit_columns(sheet: Sheet) -> list[int]:
    """The columns whose cells may name a unit, to judge by their names and first rows."""
    columns = []
    for column, header in enumerate(sheet.header):
        name = plain(header)
        if _MONEY_UNIT.match(name):
            continue
        if _UNIT_WORD.fullmatch(name) or any(map(_in_label, set(sheet.sampled(column)))):
            columns.append(column)
    return columns


class Evidence(NamedTuple):
    """All that a file says of one column, besides its numbers."""

    sheet: Sheet
    column: int
    name: str
    """Its header, less any part that is known to be no unit."""
    labels: pd.DataFrame
    """The `unit_columns`, in the rows where the column has a value."""
    footer: Sequence[str]

    def unit(self, quantity: Quantity) -> Unit | None:
        """The first unit of a quantity that is stated, from the column's own name outwards."""
        if quantity in ("power", "other"):
            return next(self._power_units(), None)
        rows = [row for row in self.sheet.subheaders if self.column < len(row)]
        under = [cell_text(row[self.column]) for row in rows]
        texts = {"the header": " ".join([self.name, *(f"({cell})" for cell in under)])}
        texts["the file's legend"] = legend(self.sheet, self.column, self.footer)
        for source, text in texts.items():
            for pattern, unit in _OTHER_UNITS.items():
                if unit.quantity != quantity:
                    continue
                if re.search(rf"(?<![a-z])(?:{pattern})", plain(text)):
                    return unit._replace(source=source)
        return None

    def other_unit(self) -> Unit | None:
        """The unit of a column that holds weather or prices."""
        kinds: list[Quantity] = ["irradiance", "speed", "price", "temperature"]
        for kind in kinds:
            unit = self.unit(kind)
            if unit is None:
                continue
            may_be_a_label = unit.name == "°C" and "(c)" in plain(self.name)  # As of a phase.
            if not may_be_a_label:
                return unit
        return None

    def _power_units(self) -> Iterator[Unit]:
        """Each unit of power or energy that is stated, the nearest to the column first."""
        name = unit_of(self.name)
        if name:
            yield power_unit(name, "the header")
        if self.other_unit():
            return
        name = _in_prose(f"({legend(self.sheet, self.column, self.footer)})")
        if name:
            yield power_unit(name, "the file's legend", is_aside=True)
        yield from self._in_other_columns()
        titles = [list(map(cell_text, row)) for row in self.sheet.titles]
        names = self._over_the_column(titles) or _beside_the_word(titles) or _in_titles(titles)
        if len(names) == 1:
            yield power_unit(names.pop(), "the lines above the header", is_aside=True)

    def _over_the_column(self, titles: list[list[str]]) -> set[str]:
        """The unit in a row that has a cell for each column, as a row of units has."""
        rows = [row for row in titles if len(row) == len(self.sheet.header) > 2]
        units = [bare_unit(row[self.column]) for row in rows]
        return {unit for unit in units if unit}

    def _in_other_columns(self) -> Iterator[Unit]:
        """The unit in the column's own column of units, or else in labels like `Import (kWh)`."""
        sheet = self.sheet
        named = [c for c in self.labels if _UNIT_WORD.fullmatch(plain(sheet.header[c]))]
        others = [column for column in self.labels if column not in named]
        columns = [self._nearest(named), *others] if named else others
        for column in columns:
            cells = [c for c in map(cell_text, self.labels[column].unique()) if not is_missing(c)]
            if column in named:
                units = {bare_unit(cell) or _in_label(cell) for cell in cells}
            else:
                units = {_in_label(cell) for cell in cells}
            if len(units) > 1 and (column in named or None not in units):
                raise AmbiguousInput(
                    f"{sheet.path}: its rows are in different units, as column "
                    f"{sheet.title(column)} shows ({', '.join(cells[:6])}); keep one kind with "
                    "the option where"
                )
            name = units.pop() if len(units) == 1 else None
            if name:
                if column not in named and len({plain(cell).split()[0] for cell in cells}) > 1:
                    note(
                        f"{sheet.path.name}: read rows of every kind in column "
                        f"{sheet.title(column)} ({', '.join(cells[:6])}); to keep only some, "
                        "set the option where"
                    )
                is_plain = named == [column] and plain(sheet.header[column]).startswith("u")
                yield power_unit(name, f"column {sheet.title(column)}", is_aside=not is_plain)

    def _nearest(self, named: list[int]) -> int:
        """A column of units serves the values before it, unless no values come before the first."""
        earlier = (cell for column in range(named[0]) for cell in self.sheet.sampled(column)[:5])
        units_follow_values = any(map(_NUMBER.fullmatch, earlier))
        on_their_side = [c for c in named if (c > self.column) == units_follow_values]
        return min(on_their_side or named, key=lambda column: abs(column - self.column))


def _beside_the_word(titles: list[list[str]]) -> set[str]:
    """The units after or under the word "unit"."""
    units = set()
    for row, below in zip(titles, [*titles[1:], []], strict=False):
        for index, cell in enumerate(row):
            found = _UNIT_WORD.fullmatch(plain(cell.lstrip("# ")))
            if not found:
                continue
            # In the same cell, in the next one, or in the one below.
            near = [found[1] or "", *row[index + 1 : index + 2], *below[index : index + 1]]
            for unit in map(bare_unit, near):
                if unit:
                    units.add(unit)
                    break
    return units


def _in_titles(titles: list[list[str]]) -> set[str]:
    """The units in titles such as `Values in kW`."""
    texts = (" ".join(row) for row in titles)
    own = (text for text in texts if not (_WITH_NUMBER.search(text) or _LEGEND.search(text)))
    return {unit for unit in map(_in_prose, own) if unit}


def legend(sheet: Sheet, column: int, footer: Sequence[str] = ()) -> str:
    """What the remarks say of a column, as in `P: PV power (W)` or `time in UTC, load in kW`."""
    name = re.escape(without_unit(sheet.header[column]).strip())
    if not name:
        return ""
    entry = re.compile(rf"^[#\s]*{name}\s*[:=]\s*(.+)|(?:[:,#]|^)\s*{name} (in [^,]+)")
    remarks = [*(",".join(map(cell_text, row)) for row in sheet.titles), *footer]
    for text in remarks:
        found = entry.search(text)
        if found:
            return found[1] or found[2]
    for names, values in pairwise(sheet.titles):  # The NSRDB has `GHI Units` over `w/m2`.
        for title, unit in zip(names, values, strict=False):
            if cell_text(title) == f"{sheet.header[column]} Units":
                return f"({cell_text(unit)})"
    return ""


def _in_prose(text: str) -> str | None:
    """A unit in brackets or after "in". Elsewhere in a sentence it is more often a rating's."""
    found = _IN_PROSE.search(text)
    return bare_unit(found[1]) if found else None


def _in_label(cell: str) -> str | None:
    """The unit in a cell such as `Import (kWh)`. A lone W may be a direction."""
    if is_rate(cell):
        return None
    lone = bare_unit(cell) if len(cell) > 1 else None
    unit = lone or _in_prose(cell)
    if unit:
        return unit
    found = _IN_LABEL.search(cell)
    return bare_unit(found[1] or found[2]) if found else None
