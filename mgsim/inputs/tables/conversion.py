"""From the units of a file to those of the model, with a note of all that is not as written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import note
from mgsim.inputs.tables import energy
from mgsim.inputs.tables.headers import bare_unit, plain
from mgsim.inputs.tables.numbers import Numbers
from mgsim.inputs.tables.options import TableOptions, Use
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.units import MODEL_UNITS, Evidence, Unit, power_unit
from mgsim.model.spec import Array, Integers


def find_units(
    sheet: Sheet,
    numbers: Mapping[int, Numbers],
    labels: pd.DataFrame,
    footer: Sequence[str],
    options: TableOptions,
    use: Use,
) -> dict[int, Unit]:
    """Each column's unit: that of the option, of its cells, or else of the other `Evidence`."""
    units, assumed = {}, []
    for column, read in numbers.items():
        name = sheet.header[column]
        if own := plain(use.components.get(column, "")):
            name = plain(name).replace(own, "x", 1) if own in plain(name) else name
        evidence = Evidence(sheet, column, name, labels[~np.isnan(read.values)], footer)
        unit: Unit | None
        if column in use.flags:
            unit = Unit("", quantity="other")
        elif options.unit:
            unit = power_unit(options.unit, "the option unit")
        elif in_cells := bare_unit(read.unit or ""):
            unit = power_unit(in_cells, "the cells")
        else:
            unit = evidence.unit(use.quantity)
        if unit is None and use.quantity in ("power", "other") and (other := evidence.other_unit()):
            unit = Unit(other.name, other.source, quantity=other.quantity)  # Not converted.
            if use.quantity == "power":
                note(
                    f"{sheet.path.name}: column {sheet.title(column)} is in {other.name}, which is "
                    "no unit of power; where power is needed, its values are taken as kW"
                )
        if unit is None:
            unit = Unit(
                "kWh" if use.cumulative else MODEL_UNITS[use.quantity], quantity=use.quantity
            )
            assumed.append(column)
        units[column] = unit
    if assumed and use.quantity not in ("price", "other"):
        option = "unit" if use.quantity == "power" else "scale"
        note(
            f"{sheet.path.name}: found no unit for column {', '.join(map(sheet.title, assumed))}, "
            f"so {units[assumed[0]].name} is assumed; if that is wrong, set the option {option}"
        )
    return units


def converted(
    sheet: Sheet,
    columns: list[int],
    units: list[Unit],
    values: Array,
    seconds: Integers,
    step_s: int,
    use: Use,
) -> tuple[Array, bool]:
    """The values in the model's units, and whether any column is a running total."""
    label, result = sheet.path.name, []
    totals = _running_totals(units, values, seconds, use)
    for column, unit, written, is_total in zip(columns, units, values.T, totals, strict=True):
        own, source = unit.factor * written + unit.offset, unit.name
        if is_total:
            own, source = energy.rates(own, seconds), "a running total"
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
    rising = [u.per_interval and energy.is_running_total(own, seconds) for u, own in columns]
    still = [u.per_interval and not (np.diff(own) < 0).any() for u, own in columns]
    return [rises or (any(rising) and stands) for rises, stands in zip(rising, still, strict=True)]
