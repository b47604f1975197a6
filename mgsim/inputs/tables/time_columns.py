"""Which columns of a table tell the time."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from mgsim.errors import AmbiguousInput
from mgsim.inputs.tables.dates import is_date, is_yearless, lone_time, split_stamp, time_of_day
from mgsim.inputs.tables.headers import TIME_NAME, plain
from mgsim.inputs.tables.sheet import Sheet

_LOCAL = re.compile(r"\b(?:local|lokal\w*|cet)\b|^local")
_UTC = re.compile(r"(?:\b|time)utc\b(?!\s*[-+−]\s*\d)")
_ELAPSED = {
    re.compile(
        rf"(?:(?:elapsed )?(?:time|t)(?: in)? ?[(\[]?(?:{word}|{short})[)\]]?|{word})$"
    ): seconds
    for word, short, seconds in (
        ("hours?|hrs?", "h", 3600),
        ("minutes?(?: of (?:day|year))?", "min", 60),
        ("seconds?", "s|sec", 1),
    )
}
"""Names of a column that counts time, with the seconds in its unit."""
_COUNT_NAME = re.compile(
    r"((settlement|trading|delivery) ?|half[ -]?)?"
    r"(hour|hr|he|heure|hora|stunde|time|step|period|interval|snapshot)s?"
    r"( ?(ending|beginning|of day|no\.?|number))?( ?[(\[].*[)\]])?$"
)
_CALENDAR = ("year", "month", "day")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?$|\d{9,13}(\.\d+)?$")
_UNIX = re.compile(r"1\d{9}(\d{3})?(\.0+)?$")
"""Seconds or milliseconds since 1970, from 2001 to 2033."""
_COUNT = re.compile(r"\d{1,7}(\.0+)?$")
_DECIMAL = re.compile(r"\d{1,9}([.,]\d+)?$")
_CLOCK = re.compile(r"\d[:hH]\d")
_STAMP_LIKE = re.compile(r"\d{1,4}(\D{1,2}\d{1,4}){2}\D?[ T_]\d\d?\D\d\d")
_NO_DATE_MEANT = re.compile(r"(day )?[-\d.,]+( |$)")


class TimeColumns(NamedTuple):
    """One way to tell the day, one way to tell the time within it, both or neither."""

    date: int | None = None
    """Dates, with or without their times."""
    serial: int | None = None
    """Excel's day numbers, or Unix time."""
    calendar: tuple[int, ...] = ()
    """Year, month and day."""
    clock: int | None = None
    number: int | None = None
    """Hours or other intervals by number."""
    minute: int | None = None
    elapsed: int | None = None
    """Time since the start, in the unit that its name gives."""
    utc: int | None = None
    """The same stamps in UTC, where `date` has them on the local clock."""

    @property
    def all(self) -> list[int]:
        columns = (self.date, self.serial, *self.calendar, self.clock, self.number, self.minute)
        return [column for column in (*columns, self.elapsed, self.utc) if column is not None]


def name_of(sheet: Sheet, column: int) -> str:
    """A column's name in lower case, with spaces between its words."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet.header[column])).replace("_", " ")


def says_utc(text: str) -> bool:
    return bool(_UTC.search(text.lower())) and not _LOCAL.search(text.lower())


def counted_in_s(sheet: Sheet, column: int) -> int | None:
    """The seconds in the unit of a column such as `minute` or `time (s)`."""
    name = name_of(sheet, column)
    return next((seconds for pattern, seconds in _ELAPSED.items() if pattern.match(name)), None)


def find_time_columns(sheet: Sheet, named: str | int | None, taken: Collection[int]) -> TimeColumns:
    """Go by what the first rows hold. Mere numbers count only under a name that says time."""
    names = [plain(name).replace("_", " ") for name in sheet.header]
    free = [column for column in range(len(names)) if column not in taken]
    chosen = [sheet.find(named)] if named else free

    def called(pattern: re.Pattern[str]) -> list[int]:
        return [column for column in free if pattern.match(names[column])]

    def first(columns: Iterable[int], test: Callable[[str], Any]) -> int | None:
        return next((column for column in columns if _mostly(sheet, column, test)), None)

    timely = chosen if named else called(TIME_NAME)
    if (date := first(chosen, _has_date)) is not None:
        found = TimeColumns(date=date)
        if _mostly(sheet, date, _has_time):
            return _local_and_utc(sheet, date, free, is_fixed=bool(named))
        stamped = [column for column in chosen if has_stamps(sheet, column)]
        has_clock = first(free, _is_clock) is not None
        if stamped and not has_clock and first(called(_COUNT_NAME), _COUNT.match) is None:
            return _local_and_utc(sheet, stamped[0], free, is_fixed=bool(named))
    elif (date := first(chosen, is_yearless)) is not None:
        return TimeColumns(date=date)
    elif (serial := first(timely, _SERIAL.match)) is not None:
        found = TimeColumns(serial=serial)
    elif 0 in chosen and not names[0] and _mostly(sheet, 0, _UNIX.match):
        return TimeColumns(serial=0)
    else:
        parts = _CALENDAR if {*_CALENDAR} <= {*names} else ()
        found = TimeColumns(calendar=tuple(map(names.index, parts)))

    alone = named and not found.all
    clock = first(chosen if alone else free, _is_clock)
    counts = chosen if alone else [c for c in called(_COUNT_NAME) if c not in found.all]
    if clock is not None:
        return found._replace(clock=clock)
    count = first(counts, _COUNT.match)
    counting = [column for column in chosen if counted_in_s(sheet, column)]
    if not found.all and (elapsed := first(counting, _DECIMAL.match)) is not None:
        is_whole = all(map(_COUNT.match, sheet.sampled(elapsed)[:60]))
        if count is None or (
            count == elapsed and not (is_whole and counted_in_s(sheet, count) == 3600)
        ):
            return TimeColumns(elapsed=elapsed)
    if count is not None:
        minute = names.index("minute") if "minute" in names else None
        return found._replace(number=count, minute=minute)
    unreadable = first(timely, lambda cell: named or not _NO_DATE_MEANT.match(cell))
    if unreadable is None:
        unreadable = first(free, _STAMP_LIKE.match)
    if not found.all and unreadable is not None:
        raise AmbiguousInput(
            f"{sheet.path}, column {sheet.title(unreadable)}: its cells are not dates such as "
            "2024-03-31 13:00; write them so, or set the option time_column to the stamps"
        )
    return found


def _local_and_utc(sheet: Sheet, date: int, free: list[int], *, is_fixed: bool) -> TimeColumns:
    """Of stamps that are given both on the local clock and in UTC, the local ones lead."""
    stamped = {column: name_of(sheet, column) for column in free if has_stamps(sheet, column)}
    for local in [date] if is_fixed else stamped:
        if _LOCAL.search(name := stamped.get(local, "")):
            rest = _LOCAL.sub("", name).strip(" ()[]")
            twins = [c for c, own in stamped.items() if says_utc(own) or own in (rest, "time")]
            if twins and date in (local, twins[0]):
                return TimeColumns(date=local, utc=twins[0])
    if says_utc(name := stamped.get(date, "")) and not is_fixed:  # As `HourUTC` and `HourDK`.
        same_but_zone = re.compile(re.escape(name).replace("utc", "[a-z]{2,4}"))
        for local, own in stamped.items():
            if same_but_zone.fullmatch(own) and not says_utc(own):
                return TimeColumns(date=local, utc=date)
    return TimeColumns(date=date)


def has_stamps(sheet: Sheet, column: int) -> bool:
    """Whether a column holds dates with their times of day."""
    return _mostly(sheet, column, _has_date) and _mostly(sheet, column, _has_time)


def _has_date(cell: str) -> bool:
    return is_date(split_stamp(cell)[0])


def _has_time(cell: str) -> bool:
    """Whether a stamp's time of day is other than midnight."""
    return bool((time_of_day(split_stamp(cell)[1]) or [0])[0])


def _is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell) and lone_time(cell))


def _mostly(sheet: Sheet, column: int, test: Callable[[str], Any]) -> bool:
    cells = (str(row[column]).strip() for row in sheet.sample[:60] if column < len(row))
    passed = [bool(test(cell)) for cell in cells if cell]
    return sum(passed) > 0.6 * len(passed)
