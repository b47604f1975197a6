"""Anyone's schedule: a table, or the folder that PyPSA exports."""

import re
from pathlib import Path

import numpy as np

from mgsim.errors import InputError, note, suggestion
from mgsim.inputs.columns import on_steps
from mgsim.inputs.schedules import (
    column_names,
    complete,
    flag_names,
    on_the_days_of,
    plan_columns,
    running_at_all,
)
from mgsim.inputs.stamped import note_other_step, readings_of
from mgsim.inputs.tables import Table, TableOptions, Use
from mgsim.inputs.tables.headers import matches, plain, unit_of, without_unit
from mgsim.inputs.tables.layout import open_sheet
from mgsim.inputs.tables.options import Quantity
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.table import read_columns
from mgsim.inputs.tables.time_columns import find_time_columns
from mgsim.model import Scenario, Schedule
from mgsim.model.placing import Dated
from mgsim.model.spec import Array
from mgsim.uncertainty import NetDemand

_PYPSA_OUTPUT = "generators-p.csv"
_PYPSA_OTHERS = ("storage_units-p.csv", "stores-p.csv", "generators-status.csv")
_WORDS_FOR_STORED = ("soc", "stored", "energy", "level")


def read_schedule(
    scenario: Scenario, path: Path, options: TableOptions, rounding_kw: float | None = None
) -> Schedule:
    """A `scenario`'s schedule from the table or folder at `path`, read with some `options`.

    `rounding_kw` is how far each value may be off. By default that is half its last digit, but
    above 0.5 kW at most 1 % of the peak demand.
    """
    roundings: dict[str, float]
    folder = pypsa_folder(path)
    if folder:
        columns = _read_pypsa(scenario, folder, options)
        roundings = {}
    else:
        columns, roundings = _read(scenario, path, column_names(scenario), options)
    if rounding_kw is None:
        most_kw = max(0.5, 0.01 * NetDemand(scenario).load_kw.max())
        roundings = {name: min(kw, most_kw) for name, kw in roundings.items()}
    else:
        roundings = dict.fromkeys(columns, rounding_kw)
    roundings = {name: kw for name, kw in roundings.items() if kw and name in scenario.names}
    try:
        return complete(scenario, columns, roundings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def pypsa_folder(path: Path) -> Path | None:
    """The folder that PyPSA exported, if `path` is that or its generators' output."""
    if path.is_dir():
        return path
    return path.parent if path.name == _PYPSA_OUTPUT else None


def open_schedule(scenario: Scenario, path: Path, options: TableOptions) -> Sheet:
    """The sheet at `path` that has a `scenario`'s generators, opened with some `options`."""
    wanted = (scenario.equipment or scenario.sources)[0].name
    required = [unit.name for unit in scenario.generators] or [wanted]
    return open_sheet(path, wanted, options, required)


def _read(
    scenario: Scenario,
    path: Path,
    names: list[str],
    options: TableOptions,
    *,
    partial: bool = False,
) -> tuple[dict[str, Array], dict[str, float]]:
    """The columns that a table has of some names, and how far each may be off by rounding."""
    own = ["time", *plan_columns(scenario)]
    sheet = open_schedule(scenario, path, options)
    if list(map(plain, sheet.header)) == list(map(plain, own)) and not partial:
        found = {name: column for column, name in enumerate(own) if column}
        is_own = not sheet.titles  # Then it is in kW, unless an option says otherwise.
    else:
        found = find_columns(sheet, names, scenario.names)
        is_own = False
    times = [0] if is_own else find_time_columns(sheet, options.time_column, found.values()).all
    used = {*found.values(), *times}
    others = [header for column, header in enumerate(sheet.header) if header and column not in used]
    lacking = [unit.name for unit in scenario.generators if unit.name not in found]
    if lacking and not partial:
        hint = f"; {suggestion(lacking[0], others)}" if others else ""
        raise InputError(f"{path}: has no column for the generator '{lacking[0]}'{hint}")
    others = [header for header in others if not matches(header, scenario.names)]
    others = [header for header in others if not store_stated_in(header, scenario)]
    if others:
        note(f"{path.name}: did not use the columns {', '.join(others)}")
    if not found:
        return {}, {}

    flags = [found[name] for name in flag_names(scenario).values() if name in found]
    components = {column: name for name, column in found.items()}
    quantity: Quantity = "other" if partial or is_own else "power"
    use = Use(
        scenario.step_minutes,
        quantity,
        components=components,
        flags=flags,
        timezone=scenario.timezone,
    )
    table = read_columns(sheet, list(found.values()), options, use)
    is_placed = table.has_dates and bool(scenario.simulated_dates)
    values = by_stamps(scenario, table) if is_placed else _in_order(scenario, table)
    columns = dict(zip(found, values.T, strict=True))
    is_power = [column not in flags for column in found.values()]
    for index, name in enumerate(found):
        if not is_power[index] and not partial:
            _require_flags(table, index, table.values[:, index] if is_placed else columns[name])
            columns[name] = running_at_all(columns[name])
    half_digit = last_digit(table.as_written[:, is_power]) / 2
    factors = dict(zip(found, (unit.factor for unit in table.units), strict=True))
    powers = [name for name, column in found.items() if column not in flags]
    return columns, {name: half_digit * factors[name] for name in powers}


def store_stated_in(header: str, scenario: Scenario) -> str | None:
    """The store of a `scenario` whose energy a `header` names, as in `bess SoC (MWh)`, if any."""
    unit = unit_of(header)
    if not (unit and unit.endswith("h")):
        return None
    words = re.split(r"[\W_]+", plain(without_unit(header)))
    name = "".join(word for word in words if word not in _WORDS_FOR_STORED)
    for store in scenario.stores:
        if re.sub(r"[\W_]+", "", plain(store.name)) in (name, "".join(words)):
            return store.name
    return None


def _in_order(scenario: Scenario, table: Table) -> Array:
    """By step and column, from the first row on."""
    values = on_steps(table, table.values, scenario.step_minutes)
    if len(values) != scenario.steps:
        raise InputError(
            f"{table.sheet.path}: has {len(values)} steps, but the scenario has {scenario.steps}"
        )
    return values


def by_stamps(scenario: Scenario, table: Table) -> Array:
    """By step and column, placed on the scenario's days as any series is."""
    note_other_step(table, scenario.step_minutes)
    by_column = zip(table.values.T, table.columns, strict=True)
    origins = [Dated(readings_of(table, values, [column])) for values, column in by_column]
    return np.column_stack(on_the_days_of(scenario, origins))


def _require_flags(table: Table, index: int, values: Array) -> None:
    """Refuse the `values` of the column with some `index` unless each says on or off."""
    wrong = np.flatnonzero(np.minimum(abs(values), abs(values - 1)) > 1e-4)
    if len(wrong):
        line = table.lines[min(wrong[0], len(table.lines) - 1)]
        place = table.sheet.place(line, table.columns[index])
        raise InputError(f"{place}: must be 0 or 1, but is {values[wrong[0]]:g}")


def find_columns(sheet: Sheet, names: list[str], components: list[str]) -> dict[str, int]:
    """The column of each name that has one. No column serves two names."""
    exact = {}
    for name in names:
        exact[name] = [column for column, header in enumerate(sheet.header) if header == name]
    if len(exact.get("time", ())) > 1:  # The stamps come first, and then the component.
        del exact["time"][0]
    free = ["" if header in (*names, *components) else header for header in sheet.header]
    found: dict[str, int] = {}
    for name in names:
        columns = exact[name] or matches(name, free)
        if len(columns) > 1:
            places = " or ".join(f"{i + 1} ({sheet.title(i)})" for i in columns)
            raise InputError(f"{sheet.path}: '{name}' could be column {places}; rename one")
        if not columns:
            continue
        column = columns[0]
        rivals = [other for other, own in found.items() if own == column]
        if rivals:
            raise InputError(
                f"{sheet.path}: column {sheet.title(column)} could be '{rivals[0]}' or '{name}'; "
                "give it the exact name"
            )
        found[name] = column
    return found


def last_digit(numbers: Array) -> float:
    """The step to which numbers seem rounded: 0 below 1e-6, or if all are multiples of 5."""
    if not (numbers % 5).any():
        return 0.0
    for digits in range(7):
        step = 10.0**-digits
        multiples = numbers / step
        if np.abs(multiples - np.round(multiples)).max() < 1e-6:
            return step
    return 0.0


def _read_pypsa(scenario: Scenario, folder: Path, options: TableOptions) -> dict[str, Array]:
    """PyPSA leaves out a column that is all zeros, and does not say whether it means MW."""
    names = scenario.names[len(scenario.loads) :]
    columns, _ = _read(scenario, folder / _PYPSA_OUTPUT, names, options, partial=True)
    status: dict[str, Array] = {}
    for file in _PYPSA_OTHERS:
        if (folder / file).exists():
            found, _ = _read(scenario, folder / file, names, options, partial=True)
            if "status" in file:
                status.update(found)
            else:
                columns.update(found)
    if not columns:
        raise InputError(f"{folder}: no generator or storage unit has a name of the scenario")
    net = NetDemand(scenario)
    unnamed = [r.name for r in scenario.renewables if r.name not in columns]
    needed_kw = net.load_kw - sum(net.profiles[name].expected_kw for name in unnamed)
    given = sum(columns.values())
    miss_as_kw = np.abs(given - needed_kw).sum()
    miss_as_mw = np.abs(1000 * given - needed_kw).sum()
    if options.unit is None and miss_as_mw < miss_as_kw:
        note(f"{folder.name}: its power meets the demand as MW, so it was converted to kW")
        columns = {name: 1000 * values for name, values in columns.items()}
    elif options.unit is None:
        note(f"{folder.name}: its power meets the demand best as kW, so it was taken as that")
    flags = flag_names(scenario)
    for unit in scenario.generators:  # The status of a unit that is not committable is all zeros.
        output_kw = columns.setdefault(unit.name, np.zeros(scenario.steps))
        if unit.name in status and status[unit.name].max() > 0.5:
            columns[flags[unit.name]] = status[unit.name]
        columns[unit.name] = np.where(np.abs(output_kw) < 1e-9 * unit.max_kw, 0, output_kw)
    return columns
