"""From a weather file to a site's `Weather`, with each format's stamps put right.

| format | clock | a row stands for |
|---|---|---|
| EPW, TMY3 | standard time | the hour that ends at its stamp |
| NSRDB | the zone in its head | the moment of its stamp |
| PVGIS | UTC, even as EPW | a moment within the hour, which its stamp or its head tells |
"""

from __future__ import annotations

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, InputError, note, plural
from mgsim.inputs.messages import validated
from mgsim.inputs.stamped import readings_of
from mgsim.inputs.tables import ColumnName, Table, TableOptions, Use
from mgsim.inputs.tables.headers import plain
from mgsim.inputs.tables.layout import open_sheet
from mgsim.inputs.tables.options import Quantity
from mgsim.inputs.tables.table import read_columns
from mgsim.inputs.tables.time_columns import find_time_columns
from mgsim.inputs.tables.weather_header import (
    WeatherHeader,
    columns_named_as,
    weather_header,
)
from mgsim.model.calendar import DAY_S, HOUR_S, Floats, utc_offsets_s
from mgsim.model.readings import Readings
from mgsim.model.site_weather import Plane, PlantKind, Weather
from mgsim.model.spec import Positive

_POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "irradiance": (-50, 2000),  # A pyranometer reads a little below zero at night.
    "temperature": (-90, 70),
    "speed": (0, 120),
}
_MOST_IMPOSSIBLE = 0.5
"""Where a greater share of the values that are not zero is impossible, the unit is wrong."""
_PVGIS_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
"""The beam, the diffuse and the reflected irradiance on its plane."""
_NSRDB_WIND_HEIGHT_M = 2.0
_MOST_CHOICES = 20


class WeatherFile(TableOptions):
    """A weather file. A column that is unset is found by its name."""

    file: str
    """An EPW, TMY3, PVGIS or NSRDB file, or any table, relative to the scenario."""
    ghi: ColumnName | None = None
    """The column of global horizontal irradiance."""
    dni: ColumnName | None = None
    """That of direct normal irradiance."""
    dhi: ColumnName | None = None
    """That of diffuse horizontal irradiance."""
    poa: ColumnName | None = None
    """In place of those three: that of the irradiance on the plane of the panels."""
    temperature: ColumnName | None = None
    """That of the air's temperature."""
    wind: ColumnName | None = None
    """That of the wind's speed."""
    scale: Positive = 1.0
    """A factor on the irradiance of a `pv`, or on the wind speed of a `turbine`."""

    def read(self, path: Path, kind: PlantKind, timezone: str | None = None) -> Weather:
        """What a `kind` of plant needs of the file at a `path`, on a site in some `timezone`."""
        if self.poa and (self.ghi or self.dni or self.dhi):
            raise InputError("poa: give either that, or ghi, dni and dhi")
        reader = _Reader(self, path, timezone)
        return reader.sun() if kind == "pv" else reader.wind()


def weather_file(reference: object, place: str = "") -> WeatherFile:
    """The value, `reference`, of a key `weather` at some `place`: a file's name, or a table."""
    if isinstance(reference, str | PathLike):
        reference = {"file": reference}
    if not isinstance(reference, dict):
        raise InputError(
            f"{place}: must be a file's name in quotes, or {{ file = ... }}, not {reference!r}"
        )
    if isinstance(reference.get("file"), PathLike):
        reference = reference | {"file": str(reference["file"])}
    return validated(WeatherFile, reference, place)


def read_named_weather(reference: object, kind: PlantKind) -> Weather:
    """The weather that a `reference` names for a `kind` of plant that is made in Python."""
    file = weather_file(reference)
    return file.read(Path(file.file).expanduser(), kind)


class _Reader:
    """Reads one file for one plant."""

    def __init__(self, file: WeatherFile, path: Path, timezone: str | None) -> None:
        self._file = file
        named = file.ghi or file.poa or file.wind
        self._sheet = open_sheet(path, named or "", file)
        self._header = weather_header(self._sheet)
        self._options: TableOptions = file
        self._timezone = timezone
        if self._header.stamps_zone_h is not None:
            self._options = _as_its_format_has_it(file, self._header)
            self._timezone = None

    def sun(self) -> Weather:
        columns = self._irradiance_columns()
        table = self._read(list(columns.values()), "irradiance")
        if table.step_minutes > 60:
            raise InputError(
                f"{self._sheet.path}: its rows are {table.step_minutes:g} minutes apart, but to "
                "follow the sun takes at least one an hour"
            )
        series = dict(zip(columns, table.values.clip(min=0).T, strict=True))
        weather = replace(self._weather(table), temperature_c=self._temperature_c(table))
        if "ghi" in series:
            return replace(
                weather,
                ghi_w_m2=series["ghi"],
                dni_w_m2=series.get("dni"),
                dhi_w_m2=series.get("dhi"),
            )
        total_w_m2 = np.sum(list(series.values()), axis=0)
        header = self._header
        if header.slope_deg == 0:
            return replace(weather, ghi_w_m2=total_w_m2, dhi_w_m2=series.get("Gd(i)"))
        plane = None
        if header.slope_deg is not None and header.azimuth_deg is not None:
            plane = Plane(header.slope_deg, (header.azimuth_deg + 180) % 360)
        return replace(weather, poa_w_m2=total_w_m2, plane=plane)

    def wind(self) -> Weather:
        column = self._column("wind")
        if column is None:
            column = self._only_column("wind", "wind speed")
        table = self._read([column], "speed")
        height = re.search(r"(\d+) ?m(?![a-z/])", plain(self._sheet.header[column]))
        height_m = float(height[1]) if height else None
        if self._header.format == "TMY3":
            height_m = 10.0
        elif self._header.format == "NSRDB" and self._sheet.header[column].startswith("Wind Speed"):
            height_m = _NSRDB_WIND_HEIGHT_M
            note(
                f"{self._sheet.path.name}: the NSRDB's wind is modelled for {height_m:g} m above "
                "the ground, so it tells only roughly of that at a hub"
            )
        return replace(self._weather(table), wind_m_s=table.values[:, 0], wind_height_m=height_m)

    def _irradiance_columns(self) -> dict[str, int]:
        """By key. The horizontal is preferred, since it serves for any tilt."""
        file = self._file
        if file.poa:
            return {"poa": self._sheet.find(file.poa)}
        ghi = self._column("ghi")
        if ghi is None:
            poa = self._column("poa")
            if poa is not None:
                return {"poa": poa}
            if set(_PVGIS_PARTS) <= set(self._sheet.header):
                return {name: self._sheet.find(name) for name in _PVGIS_PARTS}
            ghi = self._only_column("ghi", "global horizontal irradiance")
        columns = {"ghi": ghi, "dni": self._column("dni"), "dhi": self._column("dhi")}
        return {key: column for key, column in columns.items() if column is not None}

    def _column(self, key: str) -> int | None:
        """The one that a `key` of the `WeatherFile` names, or that has a name to match."""
        sheet = self._sheet
        named = getattr(self._file, key)
        if named is not None:
            return sheet.find(named)
        found = columns_named_as(sheet, key)
        if len(found) > 1:
            raise AmbiguousInput(
                f"{sheet.path}: {' and '.join(map(sheet.title, found))} could each be its {key}; "
                f'name one, as in weather = {{ file = "{self._file.file}", {key} = "..." }}'
            )
        return found[0] if found else None

    def _only_column(self, key: str, meaning: str) -> int:
        """The table's one column of values, unless its name says that it is something else."""
        sheet = self._sheet
        times = find_time_columns(sheet, self._file.time_column, ()).all
        free = [column for column in range(len(sheet.header)) if column not in times]
        others = ("ghi", "dni", "dhi", "poa", "temperature", "wind")
        if len(free) == 1 and not any(columns_named_as(sheet, other) for other in others):
            note(f"{sheet.path.name}: took the column {sheet.title(free[0])} as the {meaning}")
            return free[0]
        choices = ", ".join(map(sheet.title, free[:_MOST_CHOICES]))
        raise InputError(
            f"{sheet.path}: has no column named like {meaning}; name it, as in "
            f'weather = {{ file = "{self._file.file}", {key} = "..." }}. It has {choices}'
        )

    def _read(self, columns: list[int], quantity: Quantity) -> Table:
        """Some `columns` in the model's units, with NaN for a value that no weather has."""
        use = Use(quantity=quantity, timezone=self._timezone)
        table = read_columns(self._sheet, columns, self._options, use)
        if quantity != "temperature":
            table = replace(table, values=self._file.scale * table.values)
        low, high = _POSSIBLE[quantity]
        is_impossible = (table.values < low) | (table.values > high)
        for index, column in enumerate(columns):
            rows = np.flatnonzero(is_impossible[:, index])
            if not len(rows):
                continue
            place = self._sheet.place(table.lines[rows[0]], column)
            fault = f"{place}: {table.values[rows[0], index]:g} is no possible {quantity}"
            not_zero = np.count_nonzero(np.nan_to_num(table.values[:, index]))
            if len(rows) > _MOST_IMPOSSIBLE * not_zero:
                raise InputError(f"{fault}, nor are most others; put their unit in the header")
            note(f"{fault}; took {plural(len(rows), 'such value')} as missing")
        return replace(table, values=np.where(is_impossible, np.nan, table.values))

    def _temperature_c(self, sun: Table) -> Floats | None:
        """At each row of the table `sun`. It changes slowly, so a line runs through its gaps."""
        column = self._column("temperature")
        if column is None:
            return None
        table = self._read([column], "temperature")
        known_c = pd.Series(table.values[:, 0], table.times).dropna()
        if known_c.empty:
            return None
        missing = len(sun.times.difference(known_c.index))
        if missing:
            note(f"{self._sheet.path.name}: filled {plural(missing, 'missing temperature')}")
        return np.interp(sun.times.asi8, known_c.index.asi8, known_c.to_numpy())

    def _weather(self, table: Table) -> Weather:
        """The site and the times of the `table`'s rows, with no series yet."""
        if np.isnan(table.values[:, 0]).all():
            title = self._sheet.title(table.columns[0])
            raise InputError(f"{self._sheet.path}: column {title} has no values")
        rows = self._rows(table)
        header = self._header
        # A stamp such as 12:10 lies within its interval, and is the moment that was seen.
        late_s = round(table.stamps.seconds[0]) % min(rows.step_s, HOUR_S)
        if header.sun_offset_h is not None:
            sun_after_s = round(HOUR_S * header.sun_offset_h)
        elif late_s or (header.format == "NSRDB" and "Minute" in self._sheet.header):
            sun_after_s = late_s
        else:
            sun_after_s = rows.step_s // 2
        rows = replace(rows, seconds=rows.seconds - late_s)

        knows_utc = True
        if header.stamps_zone_h is not None:
            rows = _in_utc(rows, header)
        elif self._follows_its_zone(rows):
            rows = replace(rows, in_utc=rows.in_utc or not self._file.timezone)
        else:
            knows_utc = False
        sun_s = rows.seconds + sun_after_s
        return Weather(rows, sun_s, knows_utc, header.latitude, header.longitude)

    def _rows(self, table: Table) -> Readings:
        """The `table`'s stamps. With no dates it must be a year, which begins on 1 January."""
        rows = readings_of(table, table.values[:, 0], table.columns[:1], is_weather=True)
        if table.has_dates:
            return rows
        days = len(rows.seconds) * rows.step_s / DAY_S
        if days != 365:
            raise InputError(
                f"{self._sheet.path}: has no dates, so it must be a year from 1 January, but it "
                f"has {days:g} days; add a column of stamps, or set the option step_minutes"
            )
        note(f"{self._sheet.path.name}: has no dates, so it is taken as a year from 1 January")
        return replace(rows, has_year=False)

    def _follows_its_zone(self, rows: Readings) -> bool:
        """Whether a plain table's `rows` count in UTC, by their offsets or by a time zone."""
        if rows.in_utc:
            return True
        zone = self._file.timezone or self._timezone
        return zone is not None and np.array_equal(rows.shift_s, utc_offsets_s(rows.seconds, zone))


def _as_its_format_has_it(file: WeatherFile, header: WeatherHeader) -> TableOptions:
    """The options under which stamps are read as they are written, with no daylight saving."""
    for key in ("timezone", "stamps"):
        if getattr(file, key):
            hint = "; for the site's clock, set the scenario's own" if key == "timezone" else ""
            raise InputError(f"{key}: does not apply, since {header.format} files fix it{hint}")
    if header.format == "TMY3":
        return file.replace(timezone="UTC", stamps="end", date_order="month-first")
    return file.replace(timezone="UTC", stamps="start")


def _in_utc(rows: Readings, header: WeatherHeader) -> Readings:
    """The `rows` of a standard format in UTC, with the site's standard time as their clock."""
    assert header.stamps_zone_h is not None
    local_zone_h = header.local_zone_h
    if local_zone_h is None:
        local_zone_h = round((header.longitude or 0) / 15)
    return replace(
        rows,
        seconds=rows.seconds - round(HOUR_S * header.stamps_zone_h),
        shift_s=np.full(len(rows.seconds), round(HOUR_S * local_zone_h)),
        in_utc=True,
    )
