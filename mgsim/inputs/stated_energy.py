"""The stored energy that a schedule's author worked out, beside its powers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.inputs.schedule_file import (
    by_stamps,
    find_columns,
    last_digit,
    open_schedule,
    pypsa_folder,
    store_stated_in,
)
from mgsim.inputs.schedules import column_names, on_the_days_of
from mgsim.inputs.tables import Table, TableOptions, Use
from mgsim.inputs.tables.headers import unit_of
from mgsim.inputs.tables.table import read_columns
from mgsim.inputs.tables.units import power_unit
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array, with_stamps

_NOT_COMPARED = "the stored energy was not compared with the model's"


class StatedEnergy(NamedTuple):
    """One store's column."""

    kwh: Array
    """By step, and NaN where it states none."""
    rounding_kwh: float
    """How far each value may be off."""

    @classmethod
    def of(cls, values: Array, to_kwh: float = 1.0) -> "StatedEnergy":
        """From `values` as they are written, whose digits tell their rounding."""
        half_digit = last_digit(values[np.isfinite(values)]) / 2
        return cls(to_kwh * values, to_kwh * half_digit)


def energy_in_columns(scenario: Scenario, given: Any) -> dict[str, StatedEnergy]:
    """By store of a `scenario`: what a `Schedule`, DataFrame or dict that is `given` states."""
    if isinstance(given, Schedule):
        given = {f"{name}_kwh": kwh for name, kwh in given.energy_kwh.items()}
    assert isinstance(given, Mapping | pd.DataFrame)
    stated = {}
    for store in scenario.stores:
        column = f"{store.name}_kwh"
        if column not in given or column in scenario.names:
            continue
        try:
            stated[store.name] = StatedEnergy.of(_on_steps(scenario, given[column]))
        except (InputError, ValueError, TypeError):
            note(f"{column}: has no number for each of {scenario.steps} steps, so {_NOT_COMPARED}")
    return stated


def _on_steps(scenario: Scenario, values: Any) -> Array:
    stamped = with_stamps(values)
    if stamped and scenario.simulated_dates:
        return on_the_days_of(scenario, [stamped.origin])[0]
    return np.broadcast_to(np.array(values, dtype=float), scenario.steps)


def energy_in_file(
    scenario: Scenario, path: Path, options: TableOptions
) -> dict[str, StatedEnergy]:
    """By store of a `scenario`: what the table at `path` states, if read with some `options`.

    A column that cannot be read gets a note, since the schedule is whole without it.
    """
    if pypsa_folder(path):
        return {}
    sheet = open_schedule(scenario, path, options)
    used = list(find_columns(sheet, column_names(scenario), scenario.names).values())
    names = {}
    for column, header in enumerate(sheet.header):
        name = store_stated_in(header, scenario)
        if name and column not in used:
            names[column] = name
    if not names:
        return {}
    # Read as flags, which have no unit, these levels are not taken for energy per interval.
    columns = [*names, *used]
    use = Use(
        scenario.step_minutes, "other", components=names, flags=columns, timezone=scenario.timezone
    )
    try:
        by_step = _at_step_ends(scenario, read_columns(sheet, columns, options, use))
    except InputError as error:
        note(f"{error}; so {_NOT_COMPARED}")
        return {}
    stated = {}
    for values, (column, name) in zip(by_step.T, names.items(), strict=False):
        unit = power_unit(unit_of(sheet.header[column]) or "kWh", "the header")
        stated[name] = StatedEnergy.of(values, unit.factor)
    return stated


def _at_step_ends(scenario: Scenario, table: Table) -> Array:
    """By step and column: the row that ends with the step, or NaN. A level is never averaged."""
    is_placed = table.has_dates and bool(scenario.simulated_dates)
    if is_placed and table.step_minutes == scenario.step_minutes:
        return by_stamps(scenario, table)
    rows_per_step = scenario.step_minutes / table.step_minutes
    begins_elsewhere = is_placed and table.times[0].date() != scenario.simulated_dates[0]
    if begins_elsewhere or len(table.values) != round(scenario.steps * rows_per_step):
        raise InputError(f"{table.sheet.path.name}: its rows are not the scenario's steps")
    rows_so_far = rows_per_step * np.arange(1, scenario.steps + 1)
    ends_a_row = np.isclose(rows_so_far, rows_so_far.round())
    values = table.values[rows_so_far.round().astype(int) - 1]
    return np.where(ends_a_row[:, None], values, np.nan)
