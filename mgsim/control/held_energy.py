"""The stored energy on which a plan counts if it loses any one part."""

import numpy as np

from mgsim.model import Battery, Schedule, Window
from mgsim.model.devices.battery import energy_after
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.spec import Array
from mgsim.uncertainty.contingencies import released_kw, standby_kw
from mgsim.uncertainty.reserve import reserve_held, reserve_ranges, reserve_required


def held_for_a_loss_kwh(window: Window, plan: Schedule) -> dict[str, Array]:
    """By battery: the least energy at each step's end that keeps a `plan`'s N-1 reserve whole.

    It is never more than the plan itself leaves in the battery.
    """
    ranges_kw = reserve_ranges(window, plan)
    most_kw = {name: high_kw for name, (_, high_kw) in ranges_kw.items()}
    needed_kwh = _needed_kwh(window, plan, most_kw)
    spare_kw = np.zeros(window.steps)
    for name, high_kw in most_kw.items():
        if name not in needed_kwh:
            spare_kw += high_kw - plan.power_kw[name]
    if window.grid:  # A line that counts for no reserve can still charge a battery.
        spare_kw += window.line_kw()[1] - most_kw[window.grid.name]
    return {
        battery.name: _in_time_kwh(
            window, plan, battery, needed_kwh[battery.name], spare_kw / len(needed_kwh)
        )
        for battery in window.all_batteries
    }


def _needed_kwh(window: Window, plan: Schedule, most_kw: dict[str, Array]) -> dict[str, Array]:
    """By battery: what each step must begin with, for the worst loss.

    `most_kw` is what each part counts for. The batteries share a loss in that proportion.
    """
    margin_kw = reserve_held(window, plan).up_kw - reserve_required(window).up_kw
    margin_kw += standby_kw(window, plan)
    released = released_kw(window, plan)
    needed_kwh = {battery.name: np.zeros(window.steps) for battery in window.all_batteries}
    for lost, lost_kw in most_kw.items():
        is_grid = window.grid is not None and lost == window.grid.name
        left = [battery for battery in window.all_batteries if battery.name != lost]
        extra_kw = released if is_grid else {}
        counted_kw = {b.name: most_kw[b.name].clip(0) + extra_kw.get(b.name, 0.0) for b in left}
        unneeded_kw = margin_kw - lost_kw + sum(extra_kw.values())
        all_kw = np.maximum(sum(counted_kw.values()), TOLERANCE_KW)
        share_needed = np.clip(1 - unneeded_kw / all_kw, 0, 1) * (lost_kw > 0)
        for battery in left:
            storage = battery.at_bus(window.step_h)
            power_kw = share_needed * counted_kw[battery.name]
            taken_kwh = (power_kw + storage.discharge_idle_kw) / storage.discharge_kw_per_kwh
            bottom_kwh = battery.min_kwh if is_grid else battery.floor_kwh
            start_kwh = (bottom_kwh + taken_kwh) / storage.retained * (power_kw > TOLERANCE_KW)
            needed_kwh[battery.name] = np.maximum(needed_kwh[battery.name], start_kwh)
    return needed_kwh


def _in_time_kwh(
    window: Window, plan: Schedule, battery: Battery, needed_kwh: Array, spare_kw: Array
) -> Array:
    """What each step must end with, so that every later one can begin with its `needed_kwh`.

    The battery is taken to charge faster than planned by `spare_kw`, within its rating.
    """
    storage = battery.at_bus(window.step_h)
    planned_kwh = plan.energy_kwh[battery.name]
    fastest_kw = np.maximum(plan.power_kw[battery.name] - spare_kw, -battery.charge_kw)
    if battery.charge_controller:  # Its taper may allow no more than the plan has.
        fastest_kw = np.maximum(fastest_kw, plan.power_kw[battery.name].clip(max=0))
    gain_kwh = energy_after(storage, 0.0, fastest_kw)
    held_kwh = np.zeros(window.steps)
    if not window.is_last:  # The next plan's needs are not known yet.
        held_kwh[-1] = planned_kwh[-1]
    for step in reversed(range(1, window.steps)):
        to_catch_up_kwh = (held_kwh[step] - gain_kwh[step]) / storage.retained
        if held_kwh[step] <= battery.min_kwh:
            to_catch_up_kwh = 0.0
        held_kwh[step - 1] = min(max(needed_kwh[step], to_catch_up_kwh), planned_kwh[step - 1])
    return held_kwh
