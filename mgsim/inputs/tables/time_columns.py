"""Which columns of a table tell the time."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from mgsim.errors import AmbiguousInput
from mgsim.inputs.tables.dates import is_date, is_yearless, lone_time, split_stamp, time_of_day
from mgsim.inputs.tables.headers import TIME_NAME, plain
from mgsim.inputs.tables.sheet import Sheet

_LOCAL = re.compile(r"\b(?:local|lokal\w*|cet)\b|^local")
_UTC = re.compile(r"(?:\b|time)utc\b(?!\s*[-+−]\s*\d)")
_ELAPSED_NAME = r"(?:(?:elapsed )?(?:time|t)(?: in)? ?[(\[]?(?:{word}|{short})[)\]]?|{word})$"
_ELAPSED = {
    re.compile(_ELAPSED_NAME.format(word="hours?|hrs?", short="h")): 3600,
    re.compile(_ELAPSED_NAME.format(word="minutes?(?: of (?:day|year))?", short="min")): 60,
    re.compile(_ELAPSED_NAME.format(word="seconds?", short="s|sec")): 1,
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
        """Every column that takes part."""
        columns = (self.date, self.serial, *self.calendar, self.clock, self.number, self.minute)
        return [column for column in (*columns, self.elapsed, self.utc) if column is not None]


def name_of(sheet: Sheet, column: int) -> str:
    """A column's name in lower case, with spaces between its words."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet.header[column])).replace("_", " ")


def says_utc(text: str) -> bool:
    """Whether a `text` names UTC, with no offset from it and no word of local time."""
    return bool(_UTC.search(text.lower())) and not _LOCAL.search(text.lower())


def counted_in_s(sheet: Sheet, column: int) -> int | None:
    """The seconds in the unit of a column such as `minute` or `time (s)`."""
    name = name_of(sheet, column)
    for pattern, seconds in _ELAPSED.items():
        if pattern.match(name):
            return seconds
    return None


def find_time_columns(sheet: Sheet, named: str | int | None, taken: Collection[int]) -> TimeColumns:
    """Go by what the first rows hold. Mere numbers count only under a name that says time.

    Args:
        sheet: The table.
        named: The column that the user says has the stamps, if any.
        taken: The columns of values, which are not searched.
    """
    search = _Search(sheet, named, taken)
    date = search.first(search.chosen, _has_date)
    if date is not None:
        stamps = search.whole_stamps(date)
        if stamps is not None:
            return _local_and_utc(sheet, stamps, search.free, is_fixed=bool(named))
        return search.with_time_of_day(TimeColumns(date=date))

    yearless = search.first(search.chosen, is_yearless)
    if yearless is not None:
        return TimeColumns(date=yearless)

    serial = search.first(search.named_as_time, _SERIAL.match)
    if serial is not None:
        return search.with_time_of_day(TimeColumns(serial=serial))

    if 0 in search.chosen and not search.names[0] and _mostly(sheet, 0, _UNIX.match):
        return TimeColumns(serial=0)

    calendar: tuple[int, ...] = ()
    if all(part in search.names for part in _CALENDAR):
        calendar = tuple(search.names.index(part) for part in _CALENDAR)
    return search.with_time_of_day(TimeColumns(calendar=calendar))


class _Search:
    """The columns among which `find_time_columns` looks. Its arguments are that function's."""

    def __init__(self, sheet: Sheet, named: str | int | None, taken: Collection[int]) -> None:
        self._sheet = sheet
        self._is_named = bool(named)
        self.names = [plain(name).replace("_", " ") for name in sheet.header]
        self.free = [column for column in range(len(self.names)) if column not in taken]
        self.chosen = [sheet.find(named)] if named else self.free
        """Where the stamps may be."""
        self.named_as_time = self.chosen if named else self._called(TIME_NAME)

    def _called(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column in self.free if pattern.match(self.names[column])]

    def first(self, columns: Iterable[int], test: Callable[[str], object]) -> int | None:
        """The first of some `columns` most of whose cells pass a `test`."""
        for column in columns:
            if _mostly(self._sheet, column, test):
                return column
        return None

    def whole_stamps(self, date: int) -> int | None:
        """The column with both date and time, unless a lone `date` has its time beside it."""
        if _mostly(self._sheet, date, _has_time):
            return date
        stamped = [column for column in self.chosen if has_stamps(self._sheet, column)]
        has_clock = self.first(self.free, _is_clock) is not None
        has_count = self.first(self._called(_COUNT_NAME), _COUNT.match) is not None
        if stamped and not has_clock and not has_count:
            return stamped[0]
        return None

    def with_time_of_day(self, found: TimeColumns) -> TimeColumns:
        """What was `found` of the day, with any column of clock times, counts or elapsed time."""
        if self._is_named and not found.all:  # The named column is all that tells the time.
            clocks = self.chosen
            counts = self.chosen
        else:
            clocks = self.free
            counts = [column for column in self._called(_COUNT_NAME) if column not in found.all]
        clock = self.first(clocks, _is_clock)
        if clock is not None:
            return found._replace(clock=clock)

        count = self.first(counts, _COUNT.match)
        elapsed = None if found.all else self._elapsed(count)
        if elapsed is not None:
            return TimeColumns(elapsed=elapsed)
        if count is not None:
            minute = self.names.index("minute") if "minute" in self.names else None
            return found._replace(number=count, minute=minute)
        if not found.all:
            self._refuse_unreadable_stamps()
        return found

    def _elapsed(self, count: int | None) -> int | None:
        """The column of elapsed time, unless that of numbered intervals, `count`, comes first."""
        sheet = self._sheet
        with_unit = [column for column in self.chosen if counted_in_s(sheet, column)]
        elapsed = self.first(with_unit, _DECIMAL.match)
        if elapsed is None or count not in (None, elapsed):
            return None
        is_whole = all(map(_COUNT.match, sheet.sampled(elapsed)[:60]))
        is_numbered_hours = count == elapsed and is_whole and counted_in_s(sheet, elapsed) == 3600
        return None if is_numbered_hours else elapsed

    def _refuse_unreadable_stamps(self) -> None:
        def is_meant_as_date(cell: str) -> bool:
            return self._is_named or not _NO_DATE_MEANT.match(cell)

        column = self.first(self.named_as_time, is_meant_as_date)
        if column is None:
            column = self.first(self.free, _STAMP_LIKE.match)
        if column is not None:
            raise AmbiguousInput(
                f"{self._sheet.path}, column {self._sheet.title(column)}: its cells are not dates "
                "such as 2024-03-31 13:00; write them so, or set the option time_column to the "
                "stamps"
            )


def _local_and_utc(sheet: Sheet, date: int, free: list[int], *, is_fixed: bool) -> TimeColumns:
    """Of stamps that are given both on the local clock and in UTC, the local ones lead."""
    stamped = {column: name_of(sheet, column) for column in free if has_stamps(sheet, column)}
    candidates = [date] if is_fixed else list(stamped)
    for local in candidates:
        name = stamped.get(local, "")
        if _LOCAL.search(name):
            rest = _LOCAL.sub("", name).strip(" ()[]")
            twins = [c for c, own in stamped.items() if says_utc(own) or own in (rest, "time")]
            if twins and date in (local, twins[0]):
                return TimeColumns(date=local, utc=twins[0])
    name = stamped.get(date, "")
    if says_utc(name) and not is_fixed:  # As `HourUTC` and `HourDK`.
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
    _, text = split_stamp(cell)
    time = time_of_day(text)
    return time is not None and time[0] != 0


def _is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell) and lone_time(cell))


def _mostly(sheet: Sheet, column: int, test: Callable[[str], object]) -> bool:
    cells = (str(row[column]).strip() for row in sheet.sample[:60] if column < len(row))
    passed = [bool(test(cell)) for cell in cells if cell]
    return sum(passed) > 0.6 * len(passed)
