"""Tables whose time runs along the header: with a day in each row, or a whole series."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mgsim.errors import note
from mgsim.inputs.tables.dates import DAY_S, is_date, lone_time, split_stamp
from mgsim.inputs.tables.headers import matches, unit_of, without_unit
from mgsim.inputs.tables.rows import Row, Rows, cell_text
from mgsim.inputs.tables.sheet import Sheet

_PER_DAY = (288, 144, 96, 48, 24)
_NUMBERED = re.compile(r"(?:h|he|hh|hr|hour|hour ending|p|period|interval)?[ _]?(\d{1,3})", re.I)


def unfolded(sheet: Sheet, wanted: str) -> Sheet:
    """Such a table with a row for each interval, in a column `value`. Any other as it is."""
    slots = _slots(sheet.header)
    if not slots or set(matches(wanted, sheet.header)) & set(slots):
        return sheet
    others = [column for column in range(len(sheet.header)) if column not in slots]
    if not _has_only_dates(sheet, others):
        return sheet
    note(f"{sheet.path.name}: has a day in each row, in {len(slots)} columns")
    minutes = range(0, 24 * 60, 24 * 60 // len(slots))
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]

    def spread(row: Row) -> list[Row]:
        cells = [*row, *[""] * len(sheet.header)]
        kept = [cells[column] for column in others]
        return [[*kept, clock, cells[slot]] for clock, slot in zip(clocks, slots, strict=True)]

    def rows() -> Iterator[tuple[int, Row]]:
        for line, row in sheet.rows():
            if any(is_date(split_stamp(row[c])[0]) for c in others if c < len(row)):  # No total.
                yield from ((line, interval) for interval in spread(row))

    unit = unit_of(sheet.header[slots[0]])
    value = f"value ({unit})" if unit else "value"
    header = [*(sheet.header[column] for column in others), "time of day", value]
    sample = [interval for row in sheet.sample[:3] for interval in spread(row)]
    return replace(sheet, header=header, sample=sample, rows=rows, subheaders=())


def downwards(header: Row, rows: Rows) -> Rows | None:
    """A table with stamps for a header, as one with a `time` and a `value` in each row.

    The cells before the first stamp label the series. None if the table is of another kind.
    """
    names = list(map(cell_text, header))
    stamped = [column for column, name in enumerate(names[:10]) if _is_stamp(name)]
    if not stamped:
        return None
    labels = stamped[0]
    if len(names) - labels < min(_PER_DAY) or not all(map(_is_stamp, names[labels:])):
        return None

    def turned() -> Iterator[tuple[int, Row]]:
        below = rows()
        yield next(below)[0], [*names[:labels], "time", "value"]
        for line, row in below:
            for stamp, value in zip(names[labels:], row[labels:], strict=False):
                yield line, [*row[:labels], stamp, value]

    return turned


def _is_stamp(name: str) -> bool:
    return ":" in name and is_date(split_stamp(name)[0])


def _slots(header: list[str]) -> range | None:
    """Neighbouring columns that name a whole day's intervals: by start, by end or by number."""
    if len(header) <= min(_PER_DAY):
        return None
    names = [without_unit(name).strip() for name in header]
    numbered = [_NUMBERED.fullmatch(name) for name in names]
    numbers = [int(found[1]) if found else None for found in numbered]
    times = [lone_time(name) if ":" in name else None for name in names]
    seconds = [time[0] % DAY_S if time else None for time in times]
    for count in _PER_DAY:
        for first in (0, 1):
            order = list(range(first, first + count))
            clocks = [number * DAY_S / count % DAY_S for number in order]
            for start in range(min(len(names) - count + 1, 30)):
                stop = start + count
                runs_on = first + count in numbers[stop : stop + 1]
                if seconds[start:stop] == clocks or (numbers[start:stop] == order and not runs_on):
                    return range(start, stop)
    return None


def _has_only_dates(sheet: Sheet, columns: list[int]) -> bool:
    """Whether some column has a new date in most rows, and so the rows are not parts of a day."""
    for column in columns:
        days = [split_stamp(cell)[0] for cell in sheet.sampled(column)[:48]]
        if days and is_date(days[0]) and len(set(days)) > len(days) / 8:
            return True
    return False
