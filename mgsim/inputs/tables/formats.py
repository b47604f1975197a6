"""Meter data and weather in standard formats that are no tables, turned into a header and rows."""

import datetime as dt
import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from mgsim.errors import InputError, note
from mgsim.inputs.tables.weather_formats import weather_rows

_NEM12 = re.compile(r"\s*(100,NEM12\b.*\s+)?200,.*\s+300,\d{8},")
_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_FLOWS = {"1": "Import", "19": "Export", "4": "Net"}


def converted_rows(path: Path, text: str) -> list[list[object]] | None:
    """The rows of a NEM12, Green Button or weather file, or None if the text is none of them."""
    if _NEM12.match(text[:2000].replace('"', "").replace("\r", "\n")):
        return _nem12_rows(path, text)
    if text[:200].lstrip().startswith("<") and "IntervalReading" in text:
        return _green_button_rows(path, text)
    return weather_rows(path, text)


def _nem12_rows(path: Path, text: str) -> list[list[object]]:
    """A column for each channel, such as `E1`, and the meter's `NMI` in each row."""
    from nemreader import NEMFile  # slow to import

    lines = [_completed(line) for line in text.splitlines() if line.strip(", ")]
    try:
        meters = NEMFile(path).parse_nem_file(lines).readings
    except Exception as error:  # nemreader raises many kinds for a damaged file.
        cause = str(error.__cause__ or error)[:100]
        raise InputError(f"{path}: is not a readable NEM12 file ({cause})") from None
    rows: dict[tuple[str, dt.datetime], dict[str, float | None]] = defaultdict(dict)
    for meter, channels in meters.items():
        for channel, readings in channels.items():
            for reading in readings:  # A day that is sent again replaces the earlier one.
                is_null = (reading.quality_method or "").startswith("N")
                value = None if is_null else reading.read_value
                rows[meter, reading.t_start][f"{channel} ({reading.uom})"] = value
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    note(f"{path.name}: read as NEM12, with the channels {', '.join(names)}")
    table: list[list[object]] = [["time", "NMI", *names]]
    for (meter, start), row in rows.items():
        cells = ["" if row.get(name) is None else row[name] for name in names]
        table.append([str(start), str(meter), *cells])
    return table


def _completed(line: str) -> str:
    """A day's record with the four fields after its quality flag, which portals often leave out."""
    found = re.match(r"(300,[^A-Za-z]*,[A-Z]\d*)((?:,[^,]*){0,4})", line)
    return found[0] + "," * (4 - found[2].count(",")) if found else line


def _green_button_rows(path: Path, text: str) -> list[list[object]]:
    """The electricity in an ESPI feed: a `Value` in each row, with its `Flow` and `Unit`."""
    if "<!DOCTYPE" in text:
        raise InputError(f"{path}: has a document type, which no Green Button file has")
    rows: list[list[object]] = [["time", "Value", "Unit", "Flow"]]
    try:
        feed = ElementTree.fromstring(text.lstrip())
        for block, kind in _blocks_with_types(path, feed):
            unit = _ESPI_UNITS.get(_field(kind, "uom"))
            if unit is None:
                continue  # Gas, water or reactive power.
            factor = 10.0 ** int(_field(kind, "powerOfTenMultiplier") or 0)
            flow = _ESPI_FLOWS.get(_field(kind, "flowDirection") or "1", "Other")
            for reading in block.iterfind(".//{*}IntervalReading"):
                start = dt.datetime.fromtimestamp(int(_field(reading, "start")), dt.UTC)
                written = _field(reading, "value")
                value = factor * float(written) if written else ""
                rows.append([start.isoformat(), value, unit, flow])
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, OverflowError, OSError) as error:
        raise InputError(f"{path}: is not a readable Green Button file ({error})") from None
    if len(rows) == 1:
        raise InputError(f"{path}: has no Green Button readings in Wh or W")
    note(f"{path.name}: read as Green Button XML")
    return rows


def _blocks_with_types(
    path: Path, feed: ElementTree.Element
) -> list[tuple[ElementTree.Element, ElementTree.Element]]:
    """Each entry of readings with its ReadingType, to which a MeterReading entry links it."""

    def links(entry: ElementTree.Element, *relations: str) -> set[str | None]:
        return {
            link.get("href") for link in entry.iterfind("{*}link") if link.get("rel") in relations
        }

    def holding(tag: str) -> list[ElementTree.Element]:
        return [
            entry for entry in feed.iterfind("{*}entry") if entry.find(f".//{{*}}{tag}") is not None
        ]

    kinds = holding("ReadingType")
    meters = holding("MeterReading")
    pairs = []
    for block in holding("IntervalReading"):
        own = [m for m in meters if links(m, "related") & links(block, "up", "self")]
        linked = [k for k in kinds if any(links(k, "self") & links(m, "related") for m in own)]
        if len(linked or kinds) != 1:
            raise InputError(f"{path}: its readings are not linked to one ReadingType with a unit")
        pairs.append((block, (linked or kinds)[0]))
    return pairs


def _field(element: ElementTree.Element, tag: str) -> str:
    return (element.findtext(f".//{{*}}{tag}") or "").strip()
