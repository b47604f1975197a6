"""Weather in formats that are no tables, EPW and PVGIS's JSON, turned into a header and rows.

What a file says of its site goes into comments above the header, as in PVGIS's CSV files.
"""

import csv
import json
import re
from pathlib import Path
from typing import NamedTuple

from mgsim.errors import InputError, note

_EPW = re.compile(r'\s*"?LOCATION"?\s*([,;\t])', re.IGNORECASE)
_EPW_PERIODS = re.compile(r'^"?DATA PERIODS', re.IGNORECASE | re.MULTILINE)
_TIME_OFFSET = re.compile(r"Irradiance Time Offset \(h\):\s*(-?[\d.]+)")
_PVGIS_SOURCE = "ECMWF/ERA"
_STAND_IN_YEAR = 2001


class _Field(NamedTuple):
    """A column of an EPW file."""

    name: str
    position: int
    missing: float
    """This value, or any higher, says that there is none."""


_EPW_FIELDS = (
    _Field("GHI (W/m²)", 13, 9999),
    _Field("DNI (W/m²)", 14, 9999),
    _Field("DHI (W/m²)", 15, 9999),
    _Field("Temperature (°C)", 6, 99.9),
    _Field("Wind speed at 10 m (m/s)", 21, 999),
)
_PVGIS_UNITS = {"G": "W/m²", "T2m": "°C", "WS10m": "m/s", "P": "W"}
"""By how a column's name begins."""


def weather_rows(path: Path, text: str) -> list[list[object]] | None:
    """The rows of an EPW file or of PVGIS's JSON, or None if the `text` is neither."""
    epw = _EPW.match(text[:200])
    if epw and _EPW_PERIODS.search(text[:50_000].replace("\r", "\n")):
        return _epw_rows(path, text, delimiter=epw[1])
    if text[:200].lstrip().startswith("{") and '"outputs"' in text:
        return _pvgis_rows(path, text)
    return None


def _epw_rows(path: Path, text: str, delimiter: str) -> list[list[object]]:
    """Each row with the start of its interval. Rows keep the numbers of their lines."""
    lines = text.splitlines()
    records = [next(csv.reader([line], delimiter=delimiter), []) for line in lines]
    periods = [bool(_EPW_PERIODS.match(line)) for line in lines].index(True)
    location = next(record for record in records if record)
    if len(location) < 9:
        raise InputError(f"{path}, line 1: LOCATION lacks the latitude, longitude or time zone")
    site = [f"Latitude: {location[6]}", f"Longitude: {location[7]}"]

    # PVGIS names a zone here too, but writes the same hours of UTC as in its CSV files.
    offset = _TIME_OFFSET.search("\n".join(lines[:periods]))
    is_pvgis = offset is not None or location[4].strip() == _PVGIS_SOURCE
    if offset:  # It is counted from the end of the hour.
        site.append(f"Irradiance Time Offset (h): {float(offset[1]) % 1:.4f}")
    site.append("Format: PVGIS" if is_pvgis else f"Format: EPW, Time Zone: {location[8]}")
    site += [""] * (periods - len(site))
    table: list[list[object]] = [[f"# {fact}"] for fact in site]
    table.append(["time (UTC)" if is_pvgis else "time", *(field.name for field in _EPW_FIELDS)])

    years: dict[int, int] = {}
    for number, record in enumerate(records[periods + 1 :], start=periods + 2):
        if not "".join(record).strip():
            continue
        try:
            stamp = _epw_stamp(record, int(records[periods][2]), years)
            table.append([stamp, *(_epw_value(record, field) for field in _EPW_FIELDS)])
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{path}, line {number}: is no EPW record, which has a year, month, day and hour, "
                "and numbers up to the wind speed in field 22"
            ) from None
    note(f"{path.name}: read as EPW weather" + (", from PVGIS and so in UTC" if is_pvgis else ""))
    return table


def _epw_stamp(record: list[str], per_hour: int, years: dict[int, int]) -> str:
    """When a record's interval begins. Its hour, from 1 to 24, and its minute tell the end.

    `years` holds the year of the month that is being read, since some files change it too soon.
    """
    year, month, day, hour = map(int, record[:4])
    if not 1 <= hour <= 24:
        raise ValueError(hour)
    if month not in years:
        years.clear()
        years[month] = year if year >= 1800 else _STAND_IN_YEAR
    minute = 0
    if per_hour != 1:
        minute = (int(record[4]) or 60) - 60 // per_hour
    return f"{years[month]}-{month:02}-{day:02} {hour - 1:02}:{minute:02}"


def _epw_value(record: list[str], field: _Field) -> float | str:
    written = record[field.position].strip().replace(",", ".")
    if not written or float(written) >= field.missing:
        return ""
    return float(written)


def _pvgis_rows(path: Path, text: str) -> list[list[object]]:
    """A typical year or an hourly series, with the columns that its CSV file would have."""
    try:
        document = json.loads(text)
        outputs = document["outputs"]
        hours = outputs.get("tmy_hourly") or outputs["hourly"]
        location = document["inputs"]["location"]
        site = [f"Latitude: {location['latitude']}", f"Longitude: {location['longitude']}"]
        if "irradiance_time_offset" in location:
            site.append(f"Irradiance Time Offset (h): {location['irradiance_time_offset']}")
        mounting = document["inputs"].get("mounting_system", {}).get("fixed")
        if mounting:
            site.append(f"Slope: {mounting['slope']['value']}")
            site.append(f"Azimuth: {mounting['azimuth']['value']}")
        names = list(hours[0])
        body = [[hour.get(name) for name in names] for hour in hours]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error})") from None
    except (KeyError, IndexError, TypeError, AttributeError):
        raise InputError(
            f"{path}: is JSON, but not a typical year or an hourly series of PVGIS with its site"
        ) from None
    for name in names:
        for beginning, unit in _PVGIS_UNITS.items():
            if name.startswith(beginning):
                site.append(f"{name}: ({unit})")
    table: list[list[object]] = [[f"# {fact}"] for fact in site]
    table.append(list(names))
    for row in body:
        table.append([cell if isinstance(cell, int | float | str) else "" for cell in row])
    note(f"{path.name}: read as PVGIS weather")
    return table
