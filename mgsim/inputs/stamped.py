"""From a table with dates to readings that a scenario can place by their stamps."""

import numpy as np

from mgsim.errors import InputError, note
from mgsim.forecast.timeline import MOST_YEARS
from mgsim.inputs.tables import Table
from mgsim.model.calendar import DAY_S, seconds_of, time_text
from mgsim.model.readings import Readings
from mgsim.model.spec import Array


def readings_of(
    table: Table, values: Array, columns: list[int], is_weather: bool = False
) -> Readings:
    """One series of a table, with its stamps.

    Args:
        table: A table that has dates.
        values: One for each of its rows, in the model's unit.
        columns: The indices of the columns from which they come, for messages.
        is_weather: Whether they are weather, whose days are often those of UTC without saying so.
    """
    seconds = seconds_of(table.times)
    if seconds[-1] - seconds[0] > 366 * MOST_YEARS * DAY_S:
        raise InputError(
            f"{table.sheet.path}: runs from {time_text(seconds[0])} to {time_text(seconds[-1])}, "
            f"beyond the limit of {MOST_YEARS} years; is a date mistyped?"
        )
    has_offsets = not np.isnan(table.stamps.offset_s).all()
    from_utc_midnight = has_offsets and seconds[0] % DAY_S == 0
    return Readings(
        label=str(table.sheet.path),
        seconds=seconds,
        shift_s=table.clock_shift.astype(np.int64),
        values=values,
        step_s=max(round(60 * table.step_minutes), 1),
        lines=table.lines,
        column=" + ".join(map(table.sheet.title, columns)),
        in_utc=table.in_utc,
        has_year=not table.stamps.typical,
        follows_utc=bool(is_weather or table.stamps.from_utc or from_utc_midnight),
    )


def note_other_step(table: Table, step_minutes: float) -> None:
    """Say how a `table` is put on the model's `step_minutes`, unless that is its own step."""
    values = f"{table.step_minutes:g}-minute values"
    steps = f"{step_minutes:g}-minute steps"
    if table.step_minutes > step_minutes:
        note(f"{table.sheet.path.name}: held {values} constant over {steps}")
    elif table.step_minutes < step_minutes:
        note(f"{table.sheet.path.name}: averaged {values} to {steps}")
