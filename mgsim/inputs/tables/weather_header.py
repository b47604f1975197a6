"""What the head of a weather table says: its site, its clock, and which column is which."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from mgsim.errors import InputError
from mgsim.inputs.tables.headers import plain
from mgsim.inputs.tables.rows import cell_text
from mgsim.inputs.tables.sheet import Sheet

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_PVGIS_STAMP = re.compile(r"\d{8}:\d{4}$")
_LIMITS = {"latitude": 90, "longitude": 180, "time zone": 14}

_NAMES = {
    "ghi": (
        r"ghi|g\(h\)|gh|global(?: horizontal)?(?: solar)?(?: (?:ir)?radia(?:nce|tion))?|"
        r"globalstrahlung|shortwave radiation|allsky sfc sw dwn|swgdn|ssrd",
        r"(?:horizontal |solar )?(?:irradiance|irradiation|radiation|insolation)|solar|sun|g",
    ),
    "dni": (r"dni|gb\(n\)|(?:direct|beam) normal(?: (?:ir)?radia(?:nce|tion))?|allsky sfc sw dni",),
    "dhi": (
        r"dhi|gd\(h\)|diffuse(?: horizontal)?(?: (?:ir)?radia(?:nce|tion))?|allsky sfc sw diff",
    ),
    "poa": (r"poa(?: global| irradiance)?|g\(i\)|gti|global tilted irradiance|plane of array.*",),
    "temperature": (
        r"(?:air |ambient |outdoor |dry[ -]bulb )temp(?:erature)?|temp air|dry[ -]bulb|t2m|tdry|"
        r"t ?amb|t ?air|temperature 2 ?m",
        r"temp(?:erature|eratur)?|t",
    ),
    "wind": (r"(?:wind ?speed|wspd|ws|wind)(?: at)? ?(?:\d+ ?m)?|windgeschwindigkeit", r"speed"),
}
"""By quantity: the names of its column, the surest first."""
_UNIT = re.compile(
    r"\s+[(\[].*|[(\[][^)\]]{2,}[)\]]$| (?:k?wh?[ /]m\^?2|°? ?[cf]|deg ?[cf]|m[ /]s|km/?h|mph)$"
)


@dataclass(frozen=True)
class WeatherHeader:
    """None stands for what the file does not say."""

    format: Literal["EPW", "TMY3", "NSRDB", "PVGIS"] | None = None
    latitude: float | None = None
    longitude: float | None = None
    stamps_zone_h: float | None = None
    """How far its stamps are ahead of UTC."""
    local_zone_h: float | None = None
    """The same for the site's standard time."""
    sun_offset_h: float | None = None
    """How long after its stamp the irradiance was seen."""
    slope_deg: float | None = None
    """Of the plane of PVGIS's hourly series."""
    azimuth_deg: float | None = None
    """Of that plane, westwards from south."""


def weather_header(sheet: Sheet) -> WeatherHeader:
    """What stands above the columns of a `sheet`."""
    titles = [[cell_text(cell) for cell in row] for row in sheet.titles]
    header = _of_tmy3(sheet, titles) or _of_nsrdb(sheet, titles) or _of_labels(sheet, titles)
    stated = [header.latitude, header.longitude, header.stamps_zone_h]
    for (name, limit), value in zip(_LIMITS.items(), stated, strict=True):
        if value is not None and abs(value) > limit:
            raise InputError(f"{sheet.path}: its {name} is {value:g}, beyond ±{limit}")
    return header


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(_NUMBER, text) else None


def _of_tmy3(sheet: Sheet, titles: list[list[str]]) -> WeatherHeader | None:
    """Its first line has a station's number, name and state, and then zone, latitude, longitude."""
    if not plain(sheet.header[0]).startswith("date (mm/dd/yyyy)"):
        return None
    for row in titles:
        if len(row) >= 6 and row[0].isdecimal():
            zone_h, latitude, longitude = map(_number, row[3:6])
            return WeatherHeader("TMY3", latitude, longitude, zone_h, zone_h)
    return None


def _of_nsrdb(sheet: Sheet, titles: list[list[str]]) -> WeatherHeader | None:
    """A line of names over a line of values, as NREL's SAM and Open-Meteo have too."""
    for names, values in pairwise(titles):
        facts = dict(zip(map(plain, names), map(_number, values), strict=False))
        if not {"latitude", "longitude"} <= facts.keys():
            continue
        site = WeatherHeader(latitude=facts["latitude"], longitude=facts["longitude"])
        zone_h = facts.get("time zone")
        if zone_h is None or "year" not in map(plain, sheet.header):
            return site
        local_zone_h = facts.get("local time zone", zone_h)
        return replace(site, format="NSRDB", stamps_zone_h=zone_h, local_zone_h=local_zone_h)
    return None


def _of_labels(sheet: Sheet, titles: list[list[str]]) -> WeatherHeader:
    """Lines such as `Latitude (decimal degrees): 45.0`."""
    text = "\n".join(" ".join(row) for row in titles).casefold()

    def labelled(label: str) -> float | None:
        # A number with a side, as in 79.9 W, is not read, rather than read wrongly.
        value = rf"({_NUMBER})(?![\d.,]*\d|\s*°?\s*[sw]\b)"
        found = re.search(rf"\b{label}(?: \([^)]*\))?\s*[:= ]\s*{value}", text)
        return _number(found[1]) if found else None

    site = WeatherHeader(latitude=labelled("latitude"), longitude=labelled("longitude"))
    if "format: epw" in text:
        zone_h = labelled("time zone")
        return replace(site, format="EPW", stamps_zone_h=zone_h, local_zone_h=zone_h)
    first_cells = sheet.sampled(0)[:1]
    if "format: pvgis" in text or any(map(_PVGIS_STAMP.match, first_cells)):
        return replace(
            site,
            format="PVGIS",
            stamps_zone_h=0.0,
            sun_offset_h=labelled("irradiance time offset"),
            slope_deg=labelled("slope"),
            azimuth_deg=labelled("azimuth"),
        )
    return site


def columns_named_as(sheet: Sheet, quantity: str) -> list[int]:
    """The columns of a `sheet` with the surest name of a `quantity`, such as `ghi` or `wind`."""
    names = [_UNIT.sub("", plain(name).replace("_", " ")) for name in sheet.header]
    for pattern in _NAMES[quantity]:
        found = [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]
        if found:
            return found
    return []


def sunshine_column(sheet: Sheet) -> int | None:
    """The column of irradiance, if the `sheet` is a weather file that names its site."""
    columns = columns_named_as(sheet, "ghi") or columns_named_as(sheet, "poa")
    if columns and weather_header(sheet).latitude is not None:
        return columns[0]
    return None
