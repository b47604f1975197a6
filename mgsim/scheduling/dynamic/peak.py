"""Dynamic programming under a demand charge, by a search for the best cap on imports.

Under a given cap the steps are apart again: each kW above it pays the peak's price in every step.
The cost of the best plan, plus the price of the cap itself, is then least at the best peak.
"""

import math
from collections.abc import Callable, Hashable
from functools import cache
from typing import TypeAlias

import numpy as np
from cachetools import LRUCache

from mgsim.model import Schedule, Window
from mgsim.model.billing import planned_peaks
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.devices.grid import trade_cost
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array
from mgsim.scheduling.dynamic.supply import import_tiers, unit_members
from mgsim.uncertainty import NetDemand

Plans: TypeAlias = Callable[[Window], Schedule]

_CAPS = 128
"""At least so many caps lie between 0 and the highest demand."""
_PROBE = 4
"""So many caps above the peak so far, a gain stands out from the rounding of stored energy."""
_PROGRAMS_KEPT = 24
_GOLDEN = (3 - math.sqrt(5)) / 2


class UnderBestCap:
    """Plans a `window`, whose net demand is `net`, from any state and any peak so far.

    Args:
        program: Gives the plans of a window whose `trial_peak_kw` is the cap.
    """

    def __init__(self, window: Window, net: NetDemand, program: Callable[[Window], Plans]) -> None:
        self._window = window
        self._program = program
        self._programs: LRUCache[Hashable, tuple[Plans, Array]] = LRUCache(_PROGRAMS_KEPT)
        # The kept days have one cap, even if a month ends within them.
        kept = [peak for peak in planned_peaks(window) if peak.steps.start < window.kept]
        self._price_per_kw = sum(peak.price_per_kw for peak in kept)
        self._steps = slice(kept[-1].steps.stop)
        charge_kw = sum(battery.charge_kw for battery in window.all_batteries)
        wanted_kw = np.minimum(net.load_kw + charge_kw, window.line_kw()[1])
        self._most_kw = float(wanted_kw[self._steps].max())
        scale_kw = min(float(net.load_kw.max()), self._most_kw) or self._most_kw or 1.0
        # As a power of two it is the same on most days, which then share their cost curves.
        self._spacing_kw = 2.0 ** math.floor(math.log2(scale_kw / _CAPS))

    def plan(self, start: Window) -> Schedule:
        """The schedule from the initial state of `start`."""
        assert start.grid
        paid_kw = start.grid.initial_peak_kw
        overlap_kw = tuple(p.paid_kw for p in planned_peaks(start) if p.steps.start >= start.kept)

        @cache
        def tried(place: int) -> tuple[float, Schedule]:
            return self._under(max(place * self._spacing_kw, paid_kw), start, overlap_kw)

        def cost(place: int) -> float:
            return tried(place)[0]

        lowest = math.floor(paid_kw / self._spacing_kw)
        highest = math.ceil(self._most_kw / self._spacing_kw)
        _, plan = tried(lowest)
        if lowest >= highest:
            return plan
        keeps_peak = plan.power_kw[start.grid.name][self._steps].max() <= paid_kw + TOLERANCE_KW
        if keeps_peak and cost(lowest) <= cost(lowest + _PROBE):
            return plan
        return tried(min(lowest, _least(cost, lowest, highest), key=cost))[1]

    def _under(
        self, cap_kw: float, start: Window, overlap_kw: tuple[float, ...]
    ) -> tuple[float, Schedule]:
        """The plan from a `start` under a cap, after its cost with the cap's price.

        Starts share a program if the same peaks, `overlap_kw`, are paid for in their overlaps.
        """
        key = cap_kw, overlap_kw
        if key not in self._programs:
            window = self._window.model_copy(update={"grid": start.grid, "trial_peak_kw": cap_kw})
            self._programs[key] = self._program(window), import_tiers(window, planning=True)
        plans, tiers = self._programs[key]
        plan = plans(start.model_copy(update={"trial_peak_kw": cap_kw}))
        return self._price_per_kw * cap_kw + _cost(start, plan, tiers), plan


def _cost(window: Window, plan: Schedule, tiers: Array) -> float:
    """Of a `plan` under some `import_tiers`. Each start is counted as a cold one."""
    assert window.grid
    traded_kw = plan.power_kw[window.grid.name]
    per_hour = trade_cost(traded_kw, *window.trade_prices())
    for beyond_kw, surcharge in tiers.transpose(1, 2, 0):
        per_hour += surcharge * np.maximum(traded_kw - beyond_kw, 0)
    start_costs = 0.0
    for unit, member in zip(window.generators, unit_members(window, planning=True), strict=True):
        on = plan.commitment[unit.name]
        per_hour += member.curve.per_hour(on, plan.power_kw[unit.name])
        starts = on & ~shifted(on, unit.initially_on)
        start_costs += unit.cost_of_start(np.inf) * starts.sum()
    for battery in window.all_batteries:
        per_hour += window.objective_price(battery) * plan.power_kw[battery.name].clip(0)
    return float(start_costs + window.step_h * per_hour.sum())


def _least(cost: Callable[[int], float], low: int, high: int) -> int:
    """Where a convex `cost` is least from `low` to `high`, by golden-section search."""
    best = low + round(_GOLDEN * (high - low))
    while high - low > 2:
        if high - best > best - low:
            other = best + max(round(_GOLDEN * (high - best)), 1)
        else:
            other = best - max(round(_GOLDEN * (best - low)), 1)
        left, right = sorted((best, other))
        if cost(left) <= cost(right):
            best = left
            high = right
        else:
            best = right
            low = left
    return min(range(low, high + 1), key=cost)
