"""What a schedule keeps for the loss of one part: standby units, and the batteries' backup."""

from collections.abc import Mapping

import numpy as np

from mgsim.model.devices.battery import Battery, energy_after, power_range
from mgsim.model.devices.generator import Generator
from mgsim.model.minimum_times import is_held
from mgsim.model.scenario import Scenario
from mgsim.model.schedule import Schedule, shifted
from mgsim.model.spec import Array, Flags


def standby_kw(scenario: Scenario, schedule: Schedule) -> Array:
    """By step: what the units with `standby_reserve` that a `schedule` has off could give."""
    total_kw = np.zeros(scenario.steps)
    for unit in scenario.generators:
        if unit.standby_reserve:
            on = schedule.commitment[unit.name]
            total_kw += unit.standby_kw * _stands_by(unit, on, scenario.step_h)
    return total_kw


def _stands_by(unit: Generator, on: Flags, step_h: float) -> Flags:
    """Whether it is off and has rested. In the step of a stop it may run on, but for a ramp."""
    is_free = []
    was_on = unit.initially_on
    off_h = unit.initial_hours
    for runs in on.tolist():
        if was_on:
            off_h = 0.0
            is_free.append(not unit.has_ramp)
        else:
            is_free.append(not is_held(unit.min_down_h, off_h))
        off_h += step_h
        was_on = runs
    return ~on & np.array(is_free)


def sustained_kw(scenario: Scenario, schedule: Schedule, battery: Battery, to_kwh: float) -> Array:
    """By step: the most that a `battery` could give from its planned energy, down to `to_kwh`."""
    start_kwh = shifted(schedule.energy_kwh[battery.name], battery.initial_kwh)
    storage = battery.over(scenario.step_h)._replace(min_kwh=to_kwh)
    return np.maximum(power_range(storage, start_kwh)[1], 0.0)


def released_kw(scenario: Scenario, schedule: Schedule) -> dict[str, Array]:
    """By battery with a backup: how much more it counts for once the grid is lost."""
    if scenario.reserve.storage in ("none", "power"):  # Its energy does not enter then.
        return {}
    released = {}
    for battery in scenario.backup_batteries:
        whole_kw = sustained_kw(scenario, schedule, battery, battery.min_kwh)
        above_kw = sustained_kw(scenario, schedule, battery, battery.backup_kwh)
        released[battery.name] = whole_kw - above_kw
    return released


def backup_owed_kwh(
    scenario: Scenario, net_kw: Array, outages: Mapping[str, Flags] | None = None
) -> dict[str, Array]:
    """By battery with a backup: the least energy with which a schedule must end each step.

    That is `backup_kwh`. One that begins below it owes what it can have reached, by charging with
    all that the line has beyond the net demand `net_kw`. It owes nothing in a step in which the
    known `outages`, by name, take out the grid or itself, and may be empty after it.
    """
    owed_kwh: dict[str, Array] = {}
    if not scenario.backup_batteries:
        return owed_kwh
    assert scenario.grid
    outages = outages or {}
    never = np.zeros(scenario.steps, bool)
    spare_kw = np.maximum(scenario.line_kw()[1] - net_kw, 0.0)
    for battery in scenario.backup_batteries:
        storage = battery.at_bus(scenario.step_h)
        is_out = outages.get(scenario.grid.name, never) | outages.get(battery.name, never)
        path_kwh = np.empty(scenario.steps)
        energy_kwh = min(battery.initial_kwh, battery.backup_kwh)
        for step in range(scenario.steps):
            if is_out[step]:
                energy_kwh = battery.min_kwh
                path_kwh[step] = energy_kwh
                continue
            charge_kw = min(spare_kw[step], _sure_charge_kw(battery, energy_kwh, scenario.step_h))
            if energy_kwh < battery.backup_kwh:
                spare_kw[step] -= charge_kw
            energy_kwh = min(energy_after(storage, energy_kwh, -charge_kw), battery.backup_kwh)
            path_kwh[step] = energy_kwh
        owed_kwh[battery.name] = path_kwh
    return owed_kwh


def _sure_charge_kw(battery: Battery, energy_kwh: float, step_h: float) -> float:
    """Its rating, or less under the chords by which plans allow for a charge controller."""
    if battery.charge_controller is None:
        return battery.charge_kw
    most_kw = battery.charge_kw
    room_kwh = battery.max_kwh - energy_kwh
    chords = battery.charge_controller.chords(battery.max_kwh - battery.min_kwh)
    for share_at_full, share_per_kwh in chords:
        # A chord goes by the room at the step's end, which the charge itself takes up.
        untapered_kw = battery.charge_kw * (share_at_full + share_per_kwh * room_kwh)
        feedback = battery.charge_kw * share_per_kwh * battery.charge_efficiency * step_h
        most_kw = min(most_kw, untapered_kw / (1 + feedback))
    return most_kw
