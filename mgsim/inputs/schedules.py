"""A whole schedule from as little as each generator's output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, suggestion
from mgsim.model import Battery, Scenario, Schedule
from mgsim.model.calendar import Origin
from mgsim.model.devices.battery import energy_after, power_range
from mgsim.model.scenario_days import calendar_of
from mgsim.model.spec import Array, with_stamps
from mgsim.uncertainty import NetDemand


def flag_names(scenario: Scenario) -> dict[str, str]:
    """By generator, the column that says whether it is on.

    That is `NAME_on`, or `NAME_is_on` where another column is called so.
    """
    taken = set(scenario.names[len(scenario.loads) :])
    flags = {}
    usual = {f"{unit.name}_on" for unit in scenario.generators}
    for unit in scenario.generators:
        flag = f"{unit.name}_on"
        while flag in taken or (flag in usual and flag != f"{unit.name}_on"):
            flag = f"{flag.removesuffix('_on')}_is_on"
        flags[unit.name] = flag
        taken.add(flag)
    return flags


def flag_columns(scenario: Scenario, commitment: Mapping[str, Any]) -> dict[str, Any]:
    """A commitment by generator, under the names of its columns."""
    flags = flag_names(scenario)
    return {flags.get(name, f"{name}_on"): on for name, on in commitment.items()}


def column_names(scenario: Scenario) -> list[str]:
    """The columns that a schedule may have. Those of the generators' output it must have."""
    return [*scenario.names[len(scenario.loads) :], *flag_names(scenario).values()]


def plan_columns(scenario: Scenario) -> list[str]:
    """The columns after `time` of the plans that mgsim writes."""
    curtailable = [renewable for renewable in scenario.renewables if renewable.curtailable]
    parts = (*scenario.equipment, *curtailable)
    return [*(part.name for part in parts), *flag_names(scenario).values()]


def on_the_days_of(scenario: Scenario, origins: Sequence[Origin]) -> list[Array]:
    """Each of a schedule's columns, from their `origins`, for every step of a dated `scenario`."""
    calendar = calendar_of(scenario)
    columns = [origin.laid(calendar, "schedule") for origin in origins]
    sentences = [sentence for laid in columns for sentence in laid.notes]
    for sentence in dict.fromkeys(sentences):  # Each only once.
        note(sentence)
    return [np.resize(laid.values, scenario.steps) for laid in columns]


def running_at_all(shares: Array) -> Array:
    """1 or 0 by step, from the `shares` of each in which a unit is on.

    A unit that runs in part of a step, or in one of two hours that the clock doubles, is on.
    """
    return (shares > 1e-4).astype(float)


def _with_stamps_placed(scenario: Scenario, columns: Mapping[str, object]) -> dict[str, object]:
    """The `columns`, with those that have a time index placed by it if the scenario has dates."""
    origins = {}
    placeable = column_names(scenario) if scenario.simulated_dates else []
    for name in placeable:
        stamped = with_stamps(columns.get(name))
        if stamped:
            origins[name] = stamped.origin
    placed = dict(zip(origins, on_the_days_of(scenario, list(origins.values())), strict=True))
    for name in placed.keys() & flag_names(scenario).values():
        placed[name] = running_at_all(placed[name])
    return {**columns, **placed}


def as_schedule(scenario: Scenario, given: Any, rounding_kw: float = 0.0) -> Schedule:
    """From a `Schedule`, or from the columns of a PLAN.csv as a DataFrame or by name."""
    if isinstance(given, Schedule):
        given = given.power_kw | flag_columns(scenario, given.commitment)
    if isinstance(given, pd.DataFrame):  # A battery's kWh may share its name with a component.
        given = given.loc[:, ~given.columns.duplicated()]
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(f"the schedule is a {type(given).__name__}, not a Schedule or kW by name")
    given = _with_stamps_placed(scenario, {name: given[name] for name in given})
    known = column_names(scenario)
    columns = {}
    derived = ["time", *scenario.names, *(f"{battery.name}_kwh" for battery in scenario.stores)]
    for name in given:
        if name not in known and name in derived:
            continue
        if name not in known:
            raise InputError(
                f"the schedule has '{name}', which is unknown; {suggestion(str(name), known)}"
            )
        values = np.array(given[name], dtype=float)
        if values.shape not in ((), (scenario.steps,)):
            raise InputError(
                f"the schedule has shape {values.shape} for '{name}', not {scenario.steps} steps"
            )
        columns[name] = np.full(scenario.steps, values)
        not_finite = ~np.isfinite(columns[name])
        if not_finite.any():
            step = int(not_finite.argmax())
            raise InputError(
                f"the schedule has {columns[name][step]} for '{name}' at step {step} "
                f"({scenario.clock(step)}), where NaN and infinity cannot stand"
            )
    rounded = [name for name in columns if rounding_kw and name in scenario.names]
    return complete(scenario, columns, dict.fromkeys(rounded, rounding_kw))


def complete(
    scenario: Scenario, columns: Mapping[str, Array], rounding_kw: Mapping[str, float] | None = None
) -> Schedule:
    """A whole schedule from some of its `columns`, each of which may be off by `rounding_kw`.

    A unit with output is on, the grid or a lone battery balances, and the rest is curtailed.
    """
    net = NetDemand(scenario)
    rounding_kw = dict(rounding_kw or {})
    power_kw = {name: profile.expected_kw for name, profile in net.profiles.items()}
    suppliers = scenario.names[len(scenario.loads) :]
    power_kw |= {name: columns[name] for name in suppliers if name in columns}
    for unit in scenario.generators:
        if unit.name not in columns:
            raise InputError(f"the schedule has no column for the generator '{unit.name}'")

    idle = [part.name for part in scenario.other_equipment if part.name not in columns]
    power_kw |= {name: np.zeros(scenario.steps) for name in idle}
    grid = scenario.grid
    if grid and grid.name not in columns:
        if any(battery.name not in columns for battery in scenario.all_batteries):
            raise InputError(f"the schedule needs a column for '{grid.name}', or for each battery")
        power_kw[grid.name] = np.zeros(scenario.steps)
    curtailable = [r.name for r in scenario.renewables if r.curtailable and r.name not in columns]
    room_kw = sum((power_kw[name] for name in curtailable), np.zeros(scenario.steps))
    lacking_kw = net.load_kw - sum(power_kw.get(name, 0) for name in suppliers)
    unknown = [battery for battery in scenario.all_batteries if battery.name not in columns]
    if len(unknown) > 1:
        names = " and ".join(f"'{battery.name}'" for battery in unknown)
        raise InputError(
            f"the schedule has no column for {names}; one battery at most can take the balance"
        )
    if unknown:
        battery = unknown[0]
        power_kw[battery.name] = _balancing_kw(scenario, battery, lacking_kw, room_kw)
        lacking_kw = lacking_kw - power_kw[battery.name]
        if rounding_kw:
            rounding_kw[battery.name] = sum(rounding_kw.values())
    if grid and grid.name not in columns:
        power_kw[grid.name] = np.clip(scenario.line_kw()[0], lacking_kw, lacking_kw + room_kw)
        lacking_kw = lacking_kw - power_kw[grid.name]
        if rounding_kw:
            rounding_kw[grid.name] = sum(rounding_kw.values())
    curtailed = np.clip(-lacking_kw / np.maximum(room_kw, 1e-300), 0, 1)
    power_kw |= {name: power_kw[name] * (1 - curtailed) for name in curtailable}

    commitment = {}
    flags = flag_names(scenario)
    for unit in scenario.generators:
        may_idle = unit.must_run and unit.min_kw == 0
        by_output = (power_kw[unit.name] > 1e-7 * unit.max_kw) | may_idle
        commitment[unit.name] = columns.get(flags[unit.name], by_output) > 0.5
    energy_kwh = {s.name: s.stored_kwh(power_kw[s.name], scenario.step_h) for s in scenario.stores}
    in_order = {name: power_kw[name] for name in scenario.names}
    return Schedule(commitment, in_order, energy_kwh, rounding_kw=rounding_kw)


def _balancing_kw(scenario: Scenario, battery: Battery, lacking_kw: Array, room_kw: Array) -> Array:
    """The balance, less any surplus that the battery cannot take and that can be curtailed."""
    storage = battery.over(scenario.step_h)
    energy_kwh = battery.initial_kwh
    power_kw = []
    for lacking, room in zip(lacking_kw, room_kw, strict=True):
        lowest_kw = min(power_range(storage, energy_kwh)[0], 0)
        power_kw.append(np.clip(lowest_kw, lacking, lacking + room))
        energy_kwh = energy_after(storage, energy_kwh, power_kw[-1])
    return np.array(power_kw)
