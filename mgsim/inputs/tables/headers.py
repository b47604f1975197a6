"""Words in a table: units, marks for a missing value, and which column a name means."""

import re
import unicodedata
from collections.abc import Sequence

TIME_NAME = re.compile(r"date|time|datum|zeit|fecha|tid|dato|epoch|unix")
_MISSING = {
    "", "-", "--", "---", "–", "—", "?", ".", "*", "x", "na", "n/a", "n.a.", "n.a", "n/e", "n/d",
    "nan", "-nan", "<na>", "null", "(null)", "nil", "none", "\\n",
    "missing", "no data", "nodata", "unavailable", "unknown", "undefined",
    "#n/a", "#na", "#nv", "#n/d", "#value!", "#div/0!", "#num!", "#ref!", "inf", "-inf", "k.a.",
}  # fmt: skip
_BRACKETED = re.compile(r"\s*[(\[]\s*(?:in\s+)?(?P<unit>[kmg]?wh?)\s*[)\]]", re.IGNORECASE)
_WITHIN = re.compile(
    r"(?:^|(?<=[\s_(\[]))(?P<unit>W[hH]|wh|W(?=\s*[(\[])|[kKMG]W[hH]?)(?=[\s_(\[,;:+-])"
)
"""A unit amid a name. A lone W counts only before brackets, since it may be the west."""
_UNIT = re.compile(
    r"(?:[\s_,/-]+(?:in\s+)?|\s*[(\[]\s*|^)(?P<unit>[kmg]?wh?)"
    r"(?:\s*(?:/|per\s)\s*(?:interval|step|\d+\s*min))?\s*[)\]]?$|"
    r"\s*[(\[](?P<inner>[kmg]?wh?)[)\]]|^(?P<leading>[kmg]wh?)[\s_]+|(?<=[\s_])(?P<mid>[kmg]wh?)[\s_]",
    re.IGNORECASE,
)
_SPELLINGS = (
    # Kilowatt-hours
    (
        r"(?i)(?<![a-z])(?:(k)ilo|([kmg])|(m)ega|(g)iga)?watts?(?:[ _-]?(h)(?:ou)?rs?)?(?![a-z])",
        r"\1\2\3\4w\5",
    ),
    # loadKW
    (r"(?<=[a-z])([kKMG]W[hH]?|[KMG]wh?|(?<![kmg])Wh?)$", r" \1"),
    # kW·h, kW-hr, kWhs
    (r"(?<![a-zA-Z])([kKMG]?W)(?:[ ·⋅.*-]h|[ -]?[hH]r|[hH](?=s))s?(?![a-zA-Z])", r"\1h"),
    # k Wh
    (r"(?i)(?<![a-z\d])(k) (wh?)(?![a-z])", r"\1\2"),
    # MWe, kWel, Wac
    (r"(?<![a-zA-Z])(?:([kKMG]Wh?)el?|([kKMG]?Wh?)(?:ac|dc|AC|DC))(?![a-zA-Z])", r"\1\2"),
    # kWh/h
    (r"(?i)wh\s*(?:/|per\s)\s*h(?:ou)?r?\b", "w"),
    # kWh per half hour
    (r"(?i)(?<=wh)\s*(?:/|per\s)\s*(?:hh|half[ -]?hour)\b", ""),
)
"""Other ways to write a unit, each with what takes its place."""
_RATING = re.compile(r"(?<![\w.])\d[\d.,]* ?[kMG]?Wh?(?=\s)")
_PER_UNIT = re.compile(r"(?:/|\bper[\s_]|_per_)\s*[kmg]?wh?p?\b", re.IGNORECASE)
_CURRENCY = re.compile(
    r"price|preis|prix|cost|tariff|co2|[$€£¢]|(?<![a-z])(?:eur|usd|gbp|ct)(?![a-z])", re.IGNORECASE
)


def plain(name: str) -> str:
    """A name without what people change unawares: case, spaces, quotes and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().strip().strip("\"'").split())


def _respelt(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    for spelling, usual in _SPELLINGS:
        name = re.sub(spelling, usual, name.strip())
    return name


def is_rate(text: str) -> bool:
    """Whether a text speaks of money or emissions per unit, as in `EUR per MWh`."""
    return bool(_PER_UNIT.search(text) and _CURRENCY.search(text))


def unit_of(name: str) -> str | None:
    """The unit of power or energy that a header names, as in `Load (MW)` or `load_kwh`.

    A rating, as in `Inverter 10 kW power W`, counts only if the header names no other unit.
    """
    name = _respelt(name)
    if plain(name) == "w" or is_rate(name):
        return None
    return _first_unit(_RATING.sub("", name)) or _first_unit(name)


def _first_unit(name: str) -> str | None:
    found = _BRACKETED.search(name)
    if found and found["unit"] in "Ww":  # As in `Feeder (W) kWh`.
        found = _UNIT.search(name, found.end()) or found
    found = found or _UNIT.search(name) or _WITHIN.search(name)
    if not found:
        return None
    return bare_unit(found[found.lastgroup or 0])


def bare_unit(text: str) -> str | None:
    """The usual spelling of a text that is only a unit of power or energy, such as `[KWH]`."""
    if len(text) >= 30:
        return None
    found = re.fullmatch(r"[kKmMgG]?[wW][hH]?", _respelt(text.strip("()[] ")))
    if not found:
        return None
    return found[0].upper().replace("K", "k").replace("H", "h")


def without_unit(name: str) -> str:
    """A column's `name` with any unit of power or energy taken out."""
    return _UNIT.sub("", _respelt(name))


def is_missing(cell: str) -> bool:
    """Whether a `cell` is one of the usual marks for a missing value."""
    return cell.lower() in _MISSING


def matches(wanted: str, header: Sequence[str]) -> list[int]:
    """The columns that a name can mean, by the strictest comparison that finds any."""

    def bare(name: str) -> str:
        return re.sub(r"[\s_]+", "", plain(without_unit(name)))

    def unbracketed(name: str) -> str:
        return plain(_BRACKETED.sub("", name))

    for form, own in (
        (str, wanted),
        (plain, plain(wanted)),
        (unbracketed, plain(wanted)),
        (bare, bare(wanted)),
    ):
        if not own:
            continue
        found = [column for column, name in enumerate(header) if form(name) == own]
        if found:
            return found
    return []
