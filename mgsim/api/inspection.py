"""How a table is read, before anything is fitted to it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.api import Document, PathName
from mgsim.errors import InputError, note
from mgsim.forecast.timeline import doubt_values
from mgsim.inputs.columns import history_column
from mgsim.model import Scenario


@dataclass(frozen=True)
class Inspection:
    """What the reader made of a table's column."""

    file: str
    columns: list[str]
    """The names of all the table's columns, in order."""
    column: list[str | int]
    """Those that were read and added."""
    time_columns: list[str]
    unit: str
    """The unit in the file. Energy is per interval, or a running total."""
    unit_source: str
    """Where that unit is stated, or `assumed`."""
    step_minutes: float
    """The file's own usual step."""
    first: str | None
    """When the first interval with a value begins on the local clock. None without dates."""
    last: str | None
    """The same for the last one."""
    values: int
    missing: int
    """The steps between the first and the last that have no value."""
    mean_kw: float | None
    """None for weather and prices, which are no power."""
    peak_kw: float | None
    """At the file's own step."""
    notes: list[str]
    """Each repair, assumption and doubt."""
    series: pd.Series
    """The values by the local time at which their intervals begin: power in kW, others as given."""

    def to_dict(self) -> Document:
        """What `mgsim inspect --json` prints."""
        return {key.name: getattr(self, key.name) for key in fields(self) if key.name != "series"}

    def __str__(self) -> str:
        source = self.unit_source if self.unit_source == "assumed" else f"from {self.unit_source}"
        mean = self.mean_kw
        peak = self.peak_kw
        unit = "kW"
        if mean is None:  # It is weather or a price.
            mean = self.series.mean()
            peak = self.series.max()
            unit = self.unit
        by_hour = self.series.groupby(self.series.index.hour).mean()
        lines = {
            "file": self.file,
            "columns": ", ".join(f"{i} {name}".strip() for i, name in enumerate(self.columns, 1)),
            "read": " + ".join(map(str, self.column)),
            "time from": ", ".join(self.time_columns) or "the order of the rows",
            "span": f"{self.first} to {self.last}" if self.first else "no dates",
            "step": f"{self.step_minutes:g} minutes",
            "values": f"{self.values:,}, and {self.missing:,} missing",
            "unit": f"{self.unit} ({source})",
            "mean": f"{mean:,.5g} {unit}",
            "peak": f"{peak:,.5g} {unit}; the mean day peaks at {by_hour.idxmax():02}:00",
        }
        return "\n".join(f"{name:<11}{text}" for name, text in lines.items())

    __repr__ = __str__


def inspect_table(
    path: PathName, column: str | int | Sequence[str | int] | None = None, **options: Any
) -> Inspection:
    """Read a table as a history would be read, and tell how. Nothing is fitted.

    Args:
        path: A CSV, TSV, xlsx, NEM12, Green Button or weather file.
        column: Its name or position from 1, or several to add. By default the demand is looked for,
            or in a weather file the irradiance.
        options: Keys of a `history` that bear on reading, such as `unit="W"` or `step_minutes=1`.

    Returns:
        The unit and where it came from, the step, the span, the mean and peak in kW, and all notes.
    """
    path = Path(path)
    of_a_fit = options.keys() & {"method", "order"}
    if of_a_fit:
        raise InputError(f"{min(of_a_fit)}: does not apply, since nothing is fitted")
    with _collected_notes() as notes:
        spec = history_column(path, column, options, or_weather=True)
        table = spec.read_measurements(path, 60)
        history = spec.history_of(table)
        series = history.measured_kw.set_axis(table.times + table.clock_shift)
        known = series.notna().to_numpy()
        if not known.any():
            raise InputError(f"{history.label}: has no values")
        is_power = all(unit.quantity == "power" for unit in table.units)
        try:
            if is_power:
                doubt_values(series.reset_index(drop=True), series.index, history.label)
        except InputError as error:  # It is no history, but may well be a series.
            note(str(error))
    summary = history.summary()
    header = table.sheet.header
    clock = series.index[known]
    steps = np.diff(table.times[known]) / pd.Timedelta(minutes=table.step_minutes).to_timedelta64()
    step = table.step_minutes
    return Inspection(
        file=str(path),
        columns=header,
        column=list(spec.column),
        time_columns=[header[own] or f"column {own + 1}" for own in table.time_columns],
        unit=summary.unit,
        unit_source=summary.unit_source,
        step_minutes=int(step) if step.is_integer() else step,
        first=clock[0].isoformat() if table.stamps.dated else None,
        last=clock[-1].isoformat() if table.stamps.dated else None,
        values=int(known.sum()),
        missing=int(np.maximum(steps.round() - 1, 0).sum()),
        mean_kw=summary.mean_kw if is_power else None,
        peak_kw=summary.peak_kw if is_power else None,
        notes=notes,
        series=series,
    )


def history_summaries(scenario: Scenario) -> dict[str, Document]:
    """By load or renewable: its history's mean, peak, step, unit, and where that came from."""
    return {s.name: s.history.summary()._asdict() for s in scenario.sources if s.history}


@contextmanager
def _collected_notes() -> Iterator[list[str]]:
    """A list that holds each distinct note once the block has ended."""
    logger = logging.getLogger("mgsim")
    handler = BufferingHandler(capacity=10**9)
    notes: list[str] = []
    logger.addHandler(handler)
    try:
        yield notes
    finally:
        logger.removeHandler(handler)
        notes.extend(dict.fromkeys(record.getMessage() for record in handler.buffer))
