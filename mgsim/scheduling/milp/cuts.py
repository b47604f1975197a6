"""Inequalities that every schedule of an island keeps, but its linear relaxation does not.

The relaxation runs a unit at a fraction of "on" all day, and so sees neither the battery's losses
nor the starts. Where many schedules tie, as on a flat demand, a proof takes minutes without these.
"""

import numpy as np

from mgsim.model import Window
from mgsim.scheduling.milp.dispatch import Dispatch
from mgsim.solvers.program import LinearProgram, total


def add_cuts(program: LinearProgram, window: Window, dispatch: Dispatch) -> None:
    """Add them to the `program` of a `window`, whose `dispatch` may not miss its demand."""
    free = [part.commitment for part in dispatch.units if part.commitment.is_free]
    for unit in free:  # To branch on these tells far more than to branch on any one step.
        for terms in (unit.on, unit.start):
            program.require(total(terms) == program.count(window.steps))
    for battery in dispatch.batteries:
        for switches in zip(*battery.converter_switches, strict=True):
            program.require(total(switches) == program.count(window.steps))
    if window.grid or window.other_equipment or len(free) < len(dispatch.units):
        return
    net_kw = dispatch.case.net_kw
    for t in np.flatnonzero(net_kw > 0).tolist():
        running = total(unit.on[t] for unit in free)
        given = total(battery.discharge[t] for battery in dispatch.batteries)
        program.require(given + float(net_kw[t]) * running >= float(net_kw[t]))
        if dispatch.batteries and all(b.converter_switches for b in dispatch.batteries):
            discharging = total(b.converter_switches[t][1] for b in dispatch.batteries)
            program.require(discharging + running >= 1)
    for first, last in _beyond_the_batteries(window, net_kw):
        starts = total(total(unit.start[first + 1 : last + 1]) for unit in free)
        program.require(total(unit.on[first] for unit in free) + starts >= 1)


def _beyond_the_batteries(window: Window, net_kw: np.ndarray) -> list[tuple[int, int]]:
    """From each step, the shortest stretch that even full batteries cannot carry alone."""
    stretches = []
    for first in range(window.steps):
        stock_kw = 0.0  # For one step. Self-discharge is left out, which only weakens the cut.
        for battery in window.all_batteries:
            most_kwh = battery.initial_kwh if first == 0 else battery.max_kwh
            kw_per_kwh = battery.over(window.step_h).discharge_kw_per_kwh
            stock_kw += (most_kwh - battery.min_kwh) * kw_per_kwh
        beyond = np.flatnonzero(net_kw[first:].cumsum() > stock_kw * (1 + 1e-6) + 1e-9)
        if beyond.size:
            stretches.append((first, first + int(beyond[0])))
    return stretches
