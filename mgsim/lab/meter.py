"""From an uploaded table to a scenario.

An upload is only ever read as a table of numbers. The scenario is mgsim's own starter, so nothing
in the file can name a plug-in or another file.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import mgsim
from mgsim.lab.outcome import amount
from mgsim.lab.settings import resized

MOST_UPLOAD_MB = 50
SUFFIXES = ("csv", "tsv", "txt", "xlsx", "xml", "zip")

_OF_THE_LAYOUT = ("sheet", "encoding", "decimal", "time_column")
"""The options that decide which columns there are."""


@dataclass(frozen=True)
class Upload:
    """A file as the browser sent it."""

    name: str
    content: bytes

    def __post_init__(self) -> None:
        if self.name.rpartition(".")[2].lower() not in SUFFIXES:
            raise mgsim.InputError(f"{self.name}: is not a table ({', '.join(SUFFIXES)})")
        if len(self.content) > MOST_UPLOAD_MB * 2**20:
            raise mgsim.InputError(f"{self.name}: is larger than the limit of {MOST_UPLOAD_MB} MB")

    @property
    def _safe_name(self) -> str:
        return re.sub(r"[^\w.-]", "_", self.name)[-60:]

    def unnamed(self, notes: Iterable[str]) -> list[str]:
        """The reader's notes, without the file's name with which each begins."""
        name = re.escape(self._safe_name)
        notes = (re.sub(f"^{name}, (column )?", "column ", note) for note in notes)
        return [re.sub(f"^{name}: ", "", note) for note in notes]

    @contextmanager
    def _saved(self) -> Iterator[Path]:
        """The file in a folder that is then removed, and that messages do not mention."""
        with TemporaryDirectory(prefix="mgsim-lab-") as folder:
            path = Path(folder, self._safe_name)
            path.write_bytes(self.content)
            try:
                yield path
            except mgsim.InputError as error:
                message = re.sub(r"(?m)^meter\.toml: ", "", str(error).replace(folder + os.sep, ""))
                message = message.replace("with --column", "in the side bar")
                if re.search(r" option | set \w+ = ", message):
                    message += "\nThe options are in the side bar, under How to read it."
                raise mgsim.InputError(message) from None

    def columns(self, options: Mapping[str, object]) -> dict[int, str]:
        """The names of its columns by position from 1, other than those of the time."""
        layout = {key: value for key, value in options.items() if key in _OF_THE_LAYOUT}
        with self._saved() as path:
            return mgsim.list_columns(path, **layout)

    def inspected(self, columns: Sequence[int], options: Mapping[str, object]) -> mgsim.Inspection:
        """How the sum of some columns is read. With none, the demand is looked for."""
        with self._saved() as path:
            return mgsim.inspect_table(path, list(columns) or None, **options)

    def scenario(
        self,
        columns: Sequence[int],
        plants: Mapping[str, int],
        options: Mapping[str, object],
        last_days: int,
    ) -> mgsim.Scenario:
        """The starter scenario for this history, with equipment that is sized to its peak.

        Args:
            columns: The positions of the demand's columns. With none, it is looked for.
            plants: The position of any column of `wind` power, and that of `solar` power.
            options: How to read the table.
            last_days: How many days to walk through. A history too short for any gives the day
                after its end.
        """
        with self._saved() as path:
            keys: dict[str, Any] = {**plants, **options}
            file = path.with_name("meter.toml")
            mgsim.new_scenario(file, path, list(columns) or None, **keys)
            scenario = mgsim.load_scenario(file, fit=False)
            overrides = {"days": last_days} if scenario.period == "history" else {}
            return mgsim.load_scenario(file, overrides).without_histories()


def summary(read: mgsim.Inspection) -> dict[str, str]:
    """What was read, for the user to check against what they know of their meter."""
    names = []
    for column in read.column:
        if isinstance(column, str):
            names.append(column)
        else:
            names.append(read.columns[column - 1] or f"column {column}")
    source = "assumed" if read.unit_source == "assumed" else f"from {read.unit_source}"
    rows = {
        "Unit": f"{read.unit}, {source}",
        "Column": " + ".join(names),
        "Time from": ", ".join(read.time_columns) or "the order of the rows",
        "First reading": _time(read.first),
        "Last reading": _time(read.last),
        "Step": f"{read.step_minutes:g} min",
        "Readings": f"{read.values:,}",
    }
    if read.missing:
        rows["Readings"] += f", and {read.missing:,} missing"
    if read.mean_kw is not None and read.peak_kw is not None:
        peak_hour = read.series.groupby(read.series.index.hour).mean().idxmax()
        rows["Mean power, kW"] = amount(read.mean_kw)
        rows["Peak power, kW"] = amount(read.peak_kw)
        rows["Usual peak"] = f"{peak_hour:02}:00"
    return rows


def _time(stamp: str | None) -> str:
    return f"{pd.Timestamp(stamp):%d %b %Y, %H:%M}" if stamp else "no dates"


def with_sizes(
    scenario: mgsim.Scenario, generators_kw: Mapping[str, float], battery_kwh: float
) -> mgsim.Scenario:
    """The starter scenario with other equipment. A generator of 0 kW is left out."""
    units = []
    for unit in scenario.generators:
        factor = generators_kw[unit.name] / unit.max_kw
        if factor:
            cost = unit.running_cost  # Scaled so that a kWh costs the same at the same loading.
            fuel_cost = mgsim.FuelCost(
                fixed=cost.fixed * factor, linear=cost.linear, quadratic=cost.quadratic / factor
            )
            sizes = {"min_kw": factor * unit.min_kw, "max_kw": generators_kw[unit.name]}
            units.append(unit.replace(fuel_cost=fuel_cost, **sizes))
    [battery] = scenario.batteries
    batteries = [resized(battery, battery_kwh / battery.max_kwh)]
    return scenario.replace(generators=units, batteries=batteries)
