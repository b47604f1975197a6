"""Series and histories that a scenario takes from a column of a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, InputError, note, plural
from mgsim.forecast.timeline import typical_step
from mgsim.inputs.messages import validated
from mgsim.inputs.stamped import note_other_step, readings_of
from mgsim.inputs.tables import ColumnName, Table, TableOptions, Use, demand_column, read_table
from mgsim.inputs.tables.options import Quantity
from mgsim.inputs.tables.units import Unit
from mgsim.model import History
from mgsim.model.calendar import Traced, Undated
from mgsim.model.history import Method
from mgsim.model.placing import Dated
from mgsim.model.spec import Array, Number

_WEATHER: dict[str, Quantity] = {
    "irradiance_w_m2": "irradiance",
    "temperature_c": "temperature",
    "speed_m_s": "speed",
}
_YEAR_H = 8760


class Column(TableOptions):
    """A series in a table."""

    file: str
    """A CSV, TSV or xlsx file, relative to the scenario."""
    column: tuple[ColumnName, ...] = Field(min_length=1)
    """The column's name or its position from 1, or a list of those whose columns are added."""
    scale: Number = 1.0
    """A factor on the values."""

    @field_validator("column", mode="before")
    @classmethod
    def _one_column(cls, column: object) -> object:
        return [column] if isinstance(column, str | int) else column

    def _scaled(self, table: Table) -> Array:
        """The values times `scale`, less any conversion that `scale` would do a second time."""
        name = table.sheet.path.name
        units = table.units
        if self.scale != 1 and all(self._repeats(unit, table.step_minutes) for unit in units):
            note(f"{name}: scale = {self.scale:g} is that conversion, done once")
            return table.values
        if all(map(self._includes, units)):
            note(f"{name}: scale = {self.scale:g} includes that conversion, which is done once")
            return self.scale * table.values / [unit.factor for unit in units]
        return self.scale * table.values

    def _includes(self, unit: Unit) -> bool:
        """Whether `scale` converts an easily overlooked unit, and does more.

        For example, 0.0012 converts a price per MWh and adds a tax to it.
        """
        is_overlooked = unit.is_aside or unit.quantity != "power"
        is_thousandfold = unit.factor in (1e-3, 1e3) and not unit.per_interval
        return is_overlooked and is_thousandfold and 0.2 <= abs(self.scale) / unit.factor <= 5

    def _repeats(self, unit: Unit, step_minutes: float) -> bool:
        """Whether `scale` was meant to convert a unit that is converted anyway."""
        factors = [unit.factor]
        if unit.per_interval and (unit.factor != 1 or unit.is_aside):
            factors.append(unit.factor * 60 / step_minutes)
        tolerance = 0.01 if unit.quantity == "speed" else 1e-6  # 1 / 3.6 is typed as 0.28.
        return any(math.isclose(self.scale, factor, rel_tol=tolerance) for factor in factors)

    def read_traced(self, path: Path, step_minutes: int, key: str, timezone: str | None) -> Traced:
        """The series for a scenario, which lays it on its days.

        Args:
            path: Where `file` was found.
            step_minutes: The model's step.
            key: The scenario's key that takes the series. Its name gives the unit of the result.
            timezone: The site's clock.
        """
        use = Use(step_minutes, _quantity(key), timezone=timezone)
        table = read_table(path, self.column, self, use)
        values = self._scaled(table)
        if table.has_dates:
            note_other_step(table, step_minutes)
            readings = readings_of(table, values.sum(axis=1), table.columns, key in _WEATHER)
            return Traced.of(Dated(readings))
        step_s = 60 * step_minutes
        by_clock = key in _WEATHER or table.stamps.from_utc
        if key in _WEATHER and table.step_minutes < step_minutes:  # Its curve comes first.
            note_other_step(table, step_minutes)
            step_s = round(60 * table.step_minutes)
        series = on_steps(table, values, step_s / 60, by_clock=by_clock).sum(axis=1)
        return Traced.of(Undated(str(path), series, step_s), series.tolist())

    def read_series(self, path: Path, step_minutes: int, key: str = "forecast_kw") -> Array:
        """One value for each step from the first row to the last, whatever their dates.

        Args:
            path: Where `file` was found.
            step_minutes: The model's step.
            key: The scenario's key that takes the series. Its name gives the unit of the result.
        """
        table = read_table(path, self.column, self, Use(step_minutes, _quantity(key)))
        by_clock = key in _WEATHER or table.stamps.from_utc
        return on_steps(table, self._scaled(table), step_minutes, by_clock=by_clock).sum(axis=1)


class HistoryColumn(Column, Method):
    """Measurements in a table, from which a forecast and its error are fitted."""

    forecast_column: ColumnName | None = None
    """A column of your own day-ahead forecasts. Then only their errors are fitted."""
    cumulative: bool | None = None
    """Whether the values are a meter's running total. Unset: yes for energy that only rises."""

    def read_history(self, path: Path, step_minutes: int, timezone: str | None = None) -> History:
        """The measurements in kW, at their own step, for a site's `step_minutes` and `timezone`."""
        return self.history_of(self.read_measurements(path, step_minutes, timezone))

    def read_measurements(
        self, path: Path, step_minutes: int, timezone: str | None = None
    ) -> Table:
        """The columns that are added, and after them any `forecast_column`."""
        own = [self.forecast_column] if self.forecast_column else []
        if own and (self.order or "method" in self.model_fields_set):
            raise InputError("method and order do not apply with a forecast_column")
        if own and self.cumulative:
            raise InputError("cumulative does not apply with a forecast_column")
        cumulative = False if own else self.cumulative
        use = Use(step_minutes, is_history=True, cumulative=cumulative, timezone=timezone)
        table = read_table(path, [*self.column, *own], self, use)
        if not table.stamps.shows_step and not self.step_minutes:
            _note_assumed_step(table)
        elif not table.stamps.dated:
            note(f"{path.name}: has no dates with a year, so its weekdays are made up")
            hint = _year_hint(table)
            if table.step_minutes == 60 and not self.step_minutes and hint:
                note(f"{path.name}: its rows are taken as hours; if not, set step_minutes{hint}")
        return table

    def history_of(self, table: Table) -> History:
        """The sum of the columns that `read_measurements` gave, times `scale`."""
        values = self._scaled(table)
        own = self.forecast_column
        sheet = table.sheet
        units = table.units[: len(self.column)]
        names = []
        for name, column in zip(self.column, table.columns, strict=False):
            if isinstance(name, str):
                names.append(name)
            else:
                names.append(sheet.header[column] or f"column {name}")
        return History(
            measured_kw=pd.Series(values[:, : len(self.column)].sum(axis=1), table.times),
            forecast_kw=pd.Series(values[:, -1], table.times) if own else None,
            clock_shift=table.clock_shift,
            method=self.method,
            order=self.order,
            label=f"{sheet.path.name}, {' + '.join(names)}",
            unit=" and ".join(dict.fromkeys(unit.name for unit in units)),
            unit_source=" and ".join(dict.fromkeys(unit.source for unit in units)),
            step_minutes=table.step_minutes,
            times=_kind_of_times(table),
        )


def _kind_of_times(table: Table) -> Literal["local", "utc", "made-up"]:
    if not table.has_dates:
        return "made-up"
    return "utc" if table.in_utc else "local"


def _quantity(key: str) -> Quantity:
    if key in _WEATHER:
        return _WEATHER[key]
    if key.endswith("_kw"):
        return "power"
    if key.endswith("_price"):
        return "price"
    return "other"


def _note_assumed_step(table: Table) -> None:
    rows = len(table.times)
    name = table.sheet.path.name
    if rows * table.step_minutes > 50 * 60 * _YEAR_H:
        raise AmbiguousInput(
            f"{table.sheet.path}: has {rows:,} rows and no stamps; set the option step_minutes"
        )
    note(
        f"{name}: has no stamps, so its rows are assumed to be {table.step_minutes:g} minutes "
        f"apart from a midnight; if they are not, set the option step_minutes{_year_hint(table)}"
    )


def _year_hint(table: Table) -> str:
    """A remark if the rows would make just one year at another usual step."""
    minutes = 60 * _YEAR_H / len(table.times)
    is_year = minutes in (1, 5, 10, 15, 30) and minutes != table.step_minutes
    return f" (one year would have {minutes:g}-minute steps)" if is_year else ""


def history_column(
    path: Path,
    column: str | int | Sequence[str | int] | None,
    options: Mapping[str, Any],
    *,
    or_weather: bool = False,
) -> HistoryColumn:
    """A history that is named outside a scenario. With no `column`, the demand is looked for.

    With `or_weather`, the irradiance of a weather file serves too.
    """
    is_named = bool(column) or column == 0
    keys = {**options, "file": str(path), "column": column if is_named else "?"}
    spec = validated(HistoryColumn, keys)
    if is_named:
        return spec
    return spec.replace(column=demand_column(path, spec, or_weather=or_weather))


def on_steps(table: Table, values: Array, step_minutes: float, *, by_clock: bool = False) -> Array:
    """A table's rows averaged or held to the model's step. Nothing may be missing.

    The first row is the scenario's 00:00. With `by_clock`, whole days that begin at another time
    are turned round instead, so that each value keeps its local time of day.
    """
    sheet = table.sheet
    step = pd.Timedelta(seconds=round(60 * step_minutes))
    missing = np.argwhere(np.isnan(values))
    if len(missing):
        row, column = missing[0]
        place = sheet.place(table.lines[row], table.columns[column])
        raise InputError(f"{place}: the value is missing (empty or NaN)")
    native = typical_step(table.times) or step
    gaps = np.flatnonzero(np.diff(table.times) > native)
    if len(gaps):
        row = gaps[0]
        lines = f"lines {table.lines[row]} and {table.lines[row + 1]}"
        raise InputError(f"{sheet.path}: rows are missing between {lines}")
    first = table.times[0] + table.clock_shift[0]
    day = pd.Timedelta(days=1)
    duration = len(values) * native
    is_whole_days = not duration % day
    if by_clock and is_whole_days and native < day:
        values = _from_midnight(table, values, native)
    elif first != first.normalize():
        note(f"{sheet.path.name}: begins at {first:%H:%M}, which is taken as the scenario's 00:00")
    if native == step:
        return values
    if max(native, step) % min(native, step) or duration % step:
        raise InputError(
            f"{sheet.path}: its {len(values)} {native.total_seconds() / 60:g}-minute values "
            f"do not make whole {step_minutes:g}-minute steps"
        )
    note_other_step(table, step_minutes)
    if native > step:
        return np.repeat(values, native // step, axis=0)
    return values.reshape(-1, step // native, values.shape[1]).mean(axis=1)


def _from_midnight(table: Table, values: Array, native: pd.Timedelta) -> Array:
    """Whole days, with the rows at one end moved to the other to begin at the nearest midnight."""
    first = table.times[0] + table.clock_shift[0]
    late = first - (first + pd.Timedelta(hours=10)).normalize()  # Zones run from -10 h to +14 h.
    rows = late // native
    if rows:
        count = plural(abs(rows), "row")
        moved = f"last {count} to the start" if rows > 0 else f"first {count} to the end"
        note(
            f"{table.sheet.path.name}: begins at {first:%H:%M} on the local clock; moved the "
            f"{moved}, so that the series begins at midnight"
        )
    return np.roll(values, rows, axis=0)
