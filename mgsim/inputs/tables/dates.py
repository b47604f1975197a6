"""Dates and times of day as text. The order of day and month is decided from the whole column."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from mgsim import deferred_pandas as pd

DAY_S = 86400
CHANGE_MONTHS = (3, 4, 9, 10, 11)
"""Those in which most lands change their clocks."""

_MONTH_NAMES = (
    "jan ene",
    "feb fév",
    "mar mär mrz",
    "apr abr avr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug ago aoû",
    "sep",
    "oct okt",
    "nov",
    "dec dez dic déc des",
)
"""How each month's name begins, in several languages."""
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?")
_ORDERS = {"year-first": (0, 1, 2), "day-first": (2, 1, 0), "month-first": (2, 0, 1)}
_TIME = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:(?P<utc>z|utc|gmt)|(?P<zone>[a-z]{3,4}))?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?"
)
_RANGE_END = re.compile(r"\s+(?:[-–]|to)\s+\d.*")
_STAMP = re.compile(
    r"(.*?\d[日일]?)(?:t|[\s,_]+(?:at\s+)?|\s+-\s+)"
    r"(\d{1,2}[:h]\d\d.*|\d\d?\.\d\d(?:\.\d\d)?|\d{4,6}(?:z|[-+].*)?(?<=.{13})|\d\d? ?[ap]m)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d{6}):?((?:\d\d){1,3})")
_YEARLESS = re.compile(
    r"(\d\d?[-/. ][^\W\d]{3,9}|[^\W\d]{3,9}[-/. ]\d\d?|\d\d?[-/.]\d\d?)\.?,?\s+(\d\d?:\d\d.*)"
)
_ZONE_REMARK = re.compile(r"\s*\([a-z/]+\)")
# Both begin on a Monday.
_COMMON_YEAR = 2001
_LEAP_YEAR = 2024
_ZONES_H = {
    "wet": 0, "west": 1, "bst": 1, "eet": 2, "eest": 3,
    "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_EPOCH = dt.date(1970, 1, 1).toordinal()


class Unreadable(ValueError):
    """One of several texts is no date."""

    def __init__(self, index: int) -> None:
        self.index = index


class Ambiguous(ValueError):
    """The dates can be read in more than one order."""


def time_of_day(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and the offset from UTC in seconds, which is NaN if none is given."""
    text = _RANGE_END.sub("", text.strip().lower())
    found = _TIME.fullmatch(_ZONE_REMARK.sub("", text))
    if not found:
        return None
    hour, minute, second, half, utc, zone, sign, offset_h, offset_min = found.groups()
    hours = int(hour)
    if half:  # The "a" or "p" of a twelve-hour clock.
        hours %= 12
    if half == "p":
        hours += 12
    seconds = 3600 * hours + 60 * int(minute or 0) + float((second or "0").replace(",", "."))
    if seconds > DAY_S or int(minute or 0) > 59:
        return None
    if sign:
        offset_s = 3600 * int(offset_h) + 60 * int(offset_min or 0)
        return seconds, -offset_s if sign == "-" else offset_s
    if utc:
        return seconds, 0
    return seconds, 3600 * _ZONES_H.get(zone, np.nan)


def is_date(text: str) -> bool:
    """Whether a `text` is a date in any order of day, month and year."""
    return any(_day(text, order) is not None for order in _ORDERS)


def is_yearless(cell: str) -> bool:
    """Whether a cell is a stamp such as `2-Jan 13:00` or `01/02 13:00`."""
    found = _YEARLESS.fullmatch(cell.strip())
    return bool(found and is_date(f"{found[1]} {_LEAP_YEAR}"))


def with_year(cells: Sequence[object]) -> list[tuple[str, str]]:
    """The date and time of stamps that have no year, in a year that stands in."""
    parts = [_YEARLESS.fullmatch(str(cell).strip()) for cell in cells]
    dates = {found[1] for found in parts if found}
    year = _COMMON_YEAR if all(is_date(f"{date} {_COMMON_YEAR}") for date in dates) else _LEAP_YEAR
    return [(f"{found[1]} {year}", found[2]) if found else ("", "") for found in parts]


def days_without_year(month: "pd.Series", day: "pd.Series") -> np.ndarray | None:
    """Days since 1970 in a year that stands in, or None unless they are dates that run on."""
    year = _LEAP_YEAR if ((month == 2) & (day == 29)).any() else _COMMON_YEAR
    if not (month.isin(range(1, 13)).all() and day.isin(range(1, 32)).all()):
        return None
    found = pd.to_datetime(
        pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce"
    )
    if found.hasnans:
        return None
    days = found.to_numpy().astype("M8[D]").astype(float)
    runs_on = (np.diff(np.unique(days)) == 1).all()
    return days if runs_on else None


def in_one_year(days: np.ndarray) -> np.ndarray | None:
    """The days of a typical year, whose months are from different years, put into one year."""
    forwards = _in_one_year(days)
    if forwards is not None:
        return forwards
    backwards = _in_one_year(days[::-1])
    return None if backwards is None else backwards[::-1]


def _in_one_year(days: np.ndarray) -> np.ndarray | None:
    jumps = np.flatnonzero(np.abs(np.diff(days)) > 300)
    if not len(jumps):
        return None
    dates = days.astype(np.int64).astype("M8[D]")
    months = dates.astype("M8[M]")
    month = months.astype(np.int64) % 12
    day = (dates - months).astype(np.int64)
    year = _LEAP_YEAR if ((month == 1) & (day == 28)).any() else _COMMON_YEAR
    moved = (np.datetime64(f"{year}-01") + month).astype("M8[D]").astype(np.int64) + day
    runs_on = np.isin(np.diff(moved), (0, 1)).all() and not day[jumps + 1].any()
    return moved.astype(float) if runs_on else None


def read_days(texts: Sequence[str], order: str | None) -> tuple[np.ndarray, str | None]:
    """Days since 1970 of distinct dates, and their order if another would read them differently."""
    orders = [order] if order else _ORDERS
    readings = {name: [_day(text, name) for text in texts] for name in orders}
    valid = {name: np.array(days) for name, days in readings.items() if None not in days}
    if not valid:
        best_days = min(readings.values(), key=lambda days: days.count(None))
        raise Unreadable(best_days.index(None))
    # Measurements run day after day, which a wrong order scatters over months or years.
    spans = {name: np.ptp(days) + 1 for name, days in valid.items()}
    best = min(spans, key=lambda name: spans[name])
    rivals = [name for name in valid if not np.array_equal(valid[name], valid[best])]
    if len(texts) > 1 and any(spans[name] < 5 * spans[best] for name in rivals):
        raise Ambiguous(" or ".join(f'"{name}"' for name in (best, *rivals)))
    was_choice = bool(rivals) and len(texts) > 1
    return valid[best], best if was_choice else None


def _day(text: str, order: str) -> int | None:
    """Days since 1970, or None if the `text` is no date in that `order`."""
    text = _WEEKDAY.sub("", text.strip().lower())
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    fields = re.findall(r"\d+|[^\W\d]{3,}", text)
    if len(fields) != 3 or ":" in text:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "year-first"
    year, month, day = (fields[place] for place in _ORDERS[order])
    if not (year + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2 or len(month) > 12:
        return None
    if month.isdecimal():
        number = int(month)
    else:
        number = _MONTHS.get(month[:4]) or _MONTHS.get(month[:3], 0)
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    try:
        return dt.date(full_year, number, int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def split_stamp(cell: object) -> tuple[str, str]:
    """A cell's date and time of day. Spreadsheets leave out the time at midnight."""
    text = str(cell).strip()
    if len(text) > 13 and text[10] in " T" and text[13] == ":" and text[9].isdigit():
        return text[:10], text[11:]  # The usual case, which is five times quicker this way.
    found = _COMPACT.fullmatch(text) or _STAMP.fullmatch(text)
    return (found[1], found[2]) if found else (text, "0:00")


def lone_time(cell: object) -> tuple[float, float] | None:
    """The time in a column of its own, where `00:00-01:00` is an interval and not an offset."""
    first, _, last = str(cell).strip().partition("-")
    start = time_of_day(first)
    end = time_of_day(last)
    if start and end and len(first) < 7:
        length_s = (end[0] - start[0]) % DAY_S
        if 0 < length_s <= 3600:
            return start
    return time_of_day(str(cell))
