"""From an uploaded table to a scenario.

An upload is only ever read as a table of numbers. The scenario is mgsim's own starter, so nothing
in the file can name a plug-in or another file.
"""

import os
import re
from collections.abc import Iterator, Mapping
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
SUFFIXES = ("csv", "tsv", "txt", "xlsx")

_OF_THE_LAYOUT = ("sheet", "encoding", "time_column")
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

    @contextmanager
    def _saved(self) -> Iterator[Path]:
        """The file in a folder that is then removed, and that messages do not mention."""
        safe_name = re.sub(r"[^\w.-]", "_", self.name)[-60:]
        with TemporaryDirectory(prefix="mgsim-lab-") as folder:
            path = Path(folder, safe_name)
            path.write_bytes(self.content)
            try:
                yield path
            except mgsim.InputError as error:
                message = str(error).replace(folder + os.sep, "").removeprefix("meter.toml: ")
                raise mgsim.InputError(
                    message.replace("with --column", "in the side bar")
                ) from None

    def columns(self, options: Mapping[str, Any]) -> list[str]:
        """The names of its columns, other than those of the time."""
        layout = {key: value for key, value in options.items() if key in _OF_THE_LAYOUT}
        with self._saved() as path:
            return mgsim.list_columns(path, **layout)

    def demand(self, columns: list[str], options: Mapping[str, Any]) -> mgsim.Forecast:
        """The sum of some columns, with its forecast. With none, the demand is looked for."""
        with self._saved() as path:
            return mgsim.fit_forecast(path, columns or None, **options)

    def scenario(
        self,
        columns: list[str],
        plants: Mapping[str, str | None],
        options: Mapping[str, Any],
        last_days: int,
    ) -> mgsim.Scenario:
        """The starter scenario for this history, with equipment that is sized to its peak.

        Args:
            columns: Those of the demand.
            plants: The column of `wind` and that of `solar`, or None.
            options: How to read the table.
            last_days: How many days to walk through. A history too short for any gives the day
                after its end.
        """
        with self._saved() as path:
            keys: dict[str, Any] = {**plants, **options}
            file = mgsim.new_scenario(path.with_name("meter.toml"), path, columns or None, **keys)
            walks = mgsim.load_scenario(file, fit=False).period == "history"
            return mgsim.load_scenario(
                file, {"days": last_days} if walks else {}
            ).without_histories()


def summary(forecast: mgsim.Forecast) -> dict[str, str]:
    """What was read, for the user to check against what they know of their meter."""
    history, score = forecast.history, forecast.to_dict()["holdout"]
    measured_kw = history.measured_kw
    times = measured_kw.index + (0 if history.clock_shift is None else history.clock_shift)
    interval = measured_kw.index.to_series().diff().median()
    return {
        "File and column": history.label,
        "From": f"{times[0]:%d %b %Y, %H:%M}",
        "To": f"{times[-1]:%d %b %Y, %H:%M}",
        "Readings": f"{measured_kw.count():,}, every {interval / pd.Timedelta(minutes=1):g} min",
        "Mean power, kW": amount(measured_kw.mean()),
        "Peak power, kW": amount(measured_kw.max()),
        "Energy, kWh a day": amount(24 * measured_kw.mean()),
        "Mean error of the forecast, kW": amount(score["mae_kw"]),
    }


def with_sizes(
    scenario: mgsim.Scenario, generators_kw: Mapping[str, float], battery_kwh: float
) -> mgsim.Scenario:
    """The starter scenario with other equipment. A generator of 0 kW is left out."""
    units = []
    for unit in scenario.generators:
        if factor := generators_kw[unit.name] / unit.max_kw:
            cost = unit.running_cost  # Scaled so that a kWh costs the same at the same loading.
            fuel_cost = mgsim.FuelCost(
                fixed=cost.fixed * factor, linear=cost.linear, quadratic=cost.quadratic / factor
            )
            sizes = {"min_kw": factor * unit.min_kw, "max_kw": generators_kw[unit.name]}
            units.append(unit.replace(fuel_cost=fuel_cost, **sizes))
    [battery] = scenario.batteries
    batteries = [resized(battery, battery_kwh / battery.max_kwh)]
    return scenario.replace(generators=units, batteries=batteries)
