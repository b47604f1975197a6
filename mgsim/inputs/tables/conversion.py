"""From the units of a file to those of the model, with a note of all that is not as written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import note
from mgsim.inputs.tables import energy
from mgsim.inputs.tables.headers import bare_unit, plain
from mgsim.inputs.tables.numbers import Numbers
from mgsim.inputs.tables.options import Quantity, TableOptions, Use
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.units import MODEL_UNITS, Evidence, Unit, power_unit
from mgsim.model.spec import Array, Integers

_MOST_SUN_KW_M2 = 1.5
_REMEDIES: dict[Quantity, str] = {
    "power": "set the option unit",
    "temperature": "add (°F) or (K) to its name in the file",
}


def find_units(
    sheet: Sheet,
    numbers: Mapping[int, Numbers],
    labels: pd.DataFrame,
    footer: Sequence[str],
    options: TableOptions,
    use: Use,
) -> dict[int, Unit]:
    """Each column's unit: that of the option, of its cells, or else of the other `Evidence`."""
    label = sheet.path.name
    units = {}
    if options.unit and use.quantity not in ("power", "other"):
        note(f"{label}: the option unit is for power and energy, so it was not used here")
    for column, read in numbers.items():
        name = sheet.header[column]
        component = plain(use.components.get(column, ""))
        if component and component in plain(name):  # A unit in its name is not the column's.
            name = plain(name).replace(component, "x", 1)
        evidence = Evidence(sheet, column, name, labels[~np.isnan(read.values)], footer)
        if column in use.flags:
            units[column] = Unit("", "its name", quantity="other")
        elif use.quantity in ("power", "other"):
            units[column] = _power_unit(evidence, read, options, use)
        else:
            units[column] = evidence.unit(use.quantity) or _unstated_unit(read, use.quantity)
    assumed = [column for column, unit in units.items() if unit.source == "assumed"]
    if assumed and use.quantity != "other":
        titles = ", ".join(map(sheet.title, assumed))
        note(
            f"{label}: found no unit for column {titles}, so {units[assumed[0]].name} is assumed; "
            f"if that is wrong, {_REMEDIES.get(use.quantity, 'set the option scale')}"
        )
    return units


def _power_unit(evidence: Evidence, read: Numbers, options: TableOptions, use: Use) -> Unit:
    if options.unit:
        return power_unit(options.unit, "the option unit")
    in_cells = bare_unit(read.unit or "")
    if in_cells:
        return power_unit(in_cells, "the cells")
    unit = evidence.unit(use.quantity)
    if unit:
        return unit
    other = evidence.other_unit()
    if other:
        if use.quantity == "power":
            note(
                f"{evidence.sheet.path.name}: column {evidence.sheet.title(evidence.column)} is in "
                f"{other.name}, which is no unit of power; where power is needed, its values are "
                "taken as kW"
            )
        return Unit(other.name, other.source, quantity=other.quantity)  # Not converted.
    return Unit("kWh" if use.cumulative else "kW", quantity=use.quantity)


def _unstated_unit(read: Numbers, quantity: Quantity) -> Unit:
    """The model's own unit, unless the values are sunshine that can only be in kW/m²."""
    peak = np.nan_to_num(read.values).max()
    if quantity == "irradiance" and 0 < peak < _MOST_SUN_KW_M2:
        return Unit("kW/m²", "the size of its values", 1e3, quantity=quantity, is_aside=True)
    return Unit(MODEL_UNITS[quantity], quantity=quantity)


def converted(
    sheet: Sheet,
    units: list[tuple[int, Unit]],
    values: Array,
    seconds: Integers,
    step_s: int,
    use: Use,
) -> tuple[Array, bool]:
    """The values in the model's units, and whether any column is a running total.

    Args:
        sheet: Where they are from, for the notes.
        units: For each column of the `values`, its index in the sheet and its unit there.
        values: As written, by row and column.
        seconds: Each row's time.
        step_s: The table's usual step.
        use: What the caller knows of the columns.
    """
    label = sheet.path.name
    result = []
    totals = _running_totals([unit for _, unit in units], values, seconds, use)
    for (column, unit), written, is_total in zip(units, values.T, totals, strict=True):
        own = unit.factor * written + unit.offset
        source = unit.name
        if is_total:
            own = energy.rates(own, seconds)
            source = "a running total"
        elif unit.per_interval:
            rows = energy.own_rows(own, seconds)
            own[rows] /= energy.interval_h(seconds[rows], step_s)
            source = f"{unit.name} per interval"
        if is_total or unit.per_interval or (unit.factor, unit.offset) != (1, 0):
            told = f", going by {unit.source}" if unit.is_aside else ""
            if is_total and use.cumulative is None:
                told = ", since it only rises; if it is none, set cumulative = false"
            target = MODEL_UNITS[unit.quantity]
            note(f"{label}: converted {sheet.title(column)} from {source} to {target}{told}")
        if not use.is_history and unit.per_interval and energy.is_running_total(written, seconds):
            note(f"{label}: {sheet.title(column)} only rises, but only a history can be a total")
        result.append(own)
    return np.column_stack(result), any(totals)


def _running_totals(units: list[Unit], values: Array, seconds: Integers, use: Use) -> list[bool]:
    """Beside a running total, a register that stands still is one too."""
    if use.cumulative is not None:
        return [use.cumulative] * len(units)
    columns = list(zip(units, values.T, strict=True))
    rising = [unit.per_interval and energy.is_running_total(own, seconds) for unit, own in columns]
    if not any(rising):
        return rising
    still = [unit.per_interval and not (np.diff(own) < 0).any() for unit, own in columns]
    return [rises or stands for rises, stands in zip(rising, still, strict=True)]
