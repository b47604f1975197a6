"""The room that a plan's running units may need in the batteries, under the cumulative reserve.

That reserve counts on curtailment for any surplus of wind and sun. A battery that took such a
surplus instead could be full when a unit cannot go as low as the demand.
"""

import numpy as np

from mgsim.model import Schedule, Window
from mgsim.model.spec import Array
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.cumulative import counted_batteries
from mgsim.uncertainty.reserve import error_reserve


def fullest_kwh(window: Window, plan: Schedule, net: NetDemand) -> dict[str, Array]:
    """By battery and step: how far curtailable power may fill it. That is never below the `plan`.

    It is empty if no battery needs any room. Batteries share the room as they do the capacity.
    """
    batteries = counted_batteries(window)
    if not (batteries and net.curtailable_kw.any()):
        return {}
    least_demand_kw = net.expected_kw + net.curtailable_kw - error_reserve(window, net).down_kw
    forced_kw = -least_demand_kw
    for unit in window.generators:
        forced_kw += unit.min_kw * plan.commitment[unit.name]
    for part in window.other_equipment:
        forced_kw += plan.power_kw[part.name]
    if window.grid:
        forced_kw += window.line_kw()[0]
    if window.operation.replan_every_h:  # The next plan can stop a unit.
        forced_kw[window.kept :] = 0
    if not (forced_kw > 0).any():
        return {}

    usable_kwh = sum(battery.max_kwh - battery.min_kwh for battery in batteries)
    fullest = {}
    for battery in batteries:
        share = (battery.max_kwh - battery.min_kwh) / usable_kwh
        taken_kw = np.clip(share * forced_kw, -battery.discharge_kw, battery.charge_kw)
        gain_kwh = window.step_h * taken_kw * np.where(taken_kw > 0, battery.charge_efficiency, 1)
        room_kwh = np.zeros(window.steps)
        for step in reversed(range(1, window.steps)):
            room_kwh[step - 1] = max(room_kwh[step] + gain_kwh[step], 0.0)
        fullest[battery.name] = np.maximum(
            battery.max_kwh - room_kwh, plan.energy_kwh[battery.name]
        )
    return fullest
