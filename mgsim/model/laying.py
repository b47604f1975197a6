"""Finding a scenario's series that have an origin, and laying them on its calendar."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from mgsim.errors import InputError, note
from mgsim.model.calendar import Calendar, FirstDay, Traced, time_text
from mgsim.model.spec import Spec

S = TypeVar("S", bound=Spec)


def first_day(specs: Iterable[Spec], timezone: str | None) -> date | None:
    """The first day of the first series with stamps among some `specs`, on the site's clock.

    A series that has been laid tells the day on which it lies, so that to change one series moves
    no other. A typical year, which has no year of its own, counts last.
    """
    yearless = None
    for spec in specs:
        for series in spec.traced().values():
            if series.calendar and series.calendar.dates:
                found = [FirstDay(series.calendar.dates[0], has_year=True)]
            else:
                found = series.origin.first_days(timezone)
            for day, has_year in found:
                if has_year:
                    return day
                yearless = yearless or day
    return yearless


def laid_on(calendar: Calendar, spec: S, place: str) -> S:
    """A `spec`, whose dotted key is `place`, with its series on a `calendar` and checked anew."""
    for key, series in spec.traced().items():
        if series.calendar == calendar:
            continue
        laid = series.origin.laid(calendar, f"{place}.{key}")
        for sentence in laid.notes:
            note(sentence)
        placed = Traced.of(series.origin, laid.values.tolist(), calendar)
        spec = checked(spec, place, key, placed)
    return spec


def checked(spec: S, place: str, key: str, series: Traced) -> S:
    """A `spec` with a `series` as its `key`. An error names the `place` and the series' file."""
    try:
        return spec.replace(**{key: series})
    except ValidationError as error:
        fault = error.errors()[0]
    cause = str(fault.get("ctx", {}).get("error", fault["msg"]))
    calendar = series.calendar
    if "negative" in cause and calendar and calendar.dates:
        step = int(np.argmax(np.array(series) < 0))
        day, step_of_day = divmod(step, calendar.steps_per_day)
        time = time_text(step_of_day * calendar.step_s)[-5:]
        cause = f"must not be negative, but is {series[step]:g} on {calendar.dates[day]} at {time}"
    raise InputError(f"{place}.{key}: {series.origin.label}: {cause}")
