"""The priority list with storage of Osório et al. 2015 (section 3.1)."""

from itertools import groupby

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.model import Battery, Schedule, Window
from mgsim.model.devices.battery import energy_after, power_range, power_to_reach
from mgsim.model.spec import Array
from mgsim.scheduling.cases import Case
from mgsim.scheduling.heuristics.listing import Listing
from mgsim.scheduling.heuristics.midnight import serving_first
from mgsim.scheduling.heuristics.refusals import require_plain_island
from mgsim.scheduling.protocol import Scheduler
from mgsim.uncertainty import NetDemand

_ROUNDS = 6


class PriorityList(Scheduler):
    """Commit without the battery, store what that wastes, discharge it evenly, and commit again."""

    knows_converters = False
    days_per_plan = 7

    def schedule(self, window: Window) -> Schedule:
        require_plain_island(window)
        return serving_first(window, self._plan)

    def _plan(self, window: Window) -> Schedule:
        idle_kw = np.zeros(window.steps)
        plan = Listing(window, idle_kw).solve()  # Step 1.
        if not window.all_batteries:
            return plan
        (battery,) = window.all_batteries
        net = NetDemand(window)
        spare_kw = _wasted_kw(window, plan, net.expected_kw)  # Steps 2 and 3, eq. 16.
        peaks = (net.load_kw >= net.load_kw.mean()) & (spare_kw == 0)  # Step 4.
        reference_kw = np.where(peaks, net.expected_kw.clip(0), -spare_kw)  # Step 5.

        if not window.final_steps:
            battery = battery.model_copy(update={"final_kwh": battery.min_kwh})
        plans = [plan]
        most_kw = battery.discharge_kw
        last_kw = idle_kw
        for _ in range(_ROUNDS):
            requests_kw = _follow(battery, window.step_h, reference_kw, most_kw)  # Steps 6 and 7.
            battery_kw = _secured(window, battery, requests_kw)
            if np.allclose(battery_kw, last_kw):
                break
            last_kw = battery_kw
            plan = Listing(window, battery_kw).solve()  # Steps 8 and 9.
            plans.append(plan)
            wasted_kw = _wasted_kw(window, plan, net.expected_kw)
            excess_kw = (wasted_kw * (battery_kw > 0)).max()
            if excess_kw:
                most_kw = max(min(most_kw, battery_kw.max()) - excess_kw, 0)  # Eq. 20.
            # Beyond the paper: what the new commitment wastes is offered to the battery too.
            offered = (wasted_kw > 0) & (battery_kw <= 0)
            reference_kw = np.where(offered, battery_kw - wasted_kw, reference_kw)
        return min(plans, key=lambda plan: Listing.merit(window, plan))


def _wasted_kw(window: Window, plan: Schedule, net_kw: Array) -> Array:
    """What goes to the dump load or is curtailed."""
    wasted_kw = sum(plan.power_kw[part.name] for part in window.equipment) - net_kw
    return np.where(wasted_kw > 1e-6, wasted_kw, 0)


def _follow(battery: Battery, step_h: float, reference_kw: Array, most_kw: float) -> Array:
    """Charge with what is spare. Between charges, discharge at the one level that empties it."""
    storage = battery.over(step_h)
    energy_kwh = battery.initial_kwh
    power_kw = []
    spare_kw = (-reference_kw).clip(0, battery.charge_kw)
    to_come_kwh = np.cumsum(spare_kw[::-1])[::-1] / storage.charge_kw_per_kwh
    for charging, period in groupby(range(len(reference_kw)), lambda t: reference_kw[t] < 0):
        steps = list(period)
        wanted_kw = reference_kw[steps]
        if not charging:
            floor_kwh = max(battery.min_kwh, battery.target_kwh - to_come_kwh[steps[-1]])
            stock_kw = max(energy_kwh - floor_kwh, 0) * storage.discharge_kw_per_kwh  # Eq. 17.
            wanted_kw = wanted_kw.clip(max=_level_kw(wanted_kw, stock_kw, most_kw))
        for kw in wanted_kw:
            power_kw.append(np.clip(kw, *power_range(storage, energy_kwh)))
            energy_kwh = energy_after(storage, energy_kwh, power_kw[-1])
    return np.array(power_kw)


def _secured(window: Window, battery: Battery, requests_kw: Array) -> Array:
    """Beyond the paper: hold what the final level needs, and what the units cannot cover.

    Where the requests leave too little for that, the units charge the battery as late as they can.
    """
    storage = battery.over(window.step_h)
    forecast = Case.forecast(window)
    beyond_kw = forecast.net_kw - sum(unit.max_kw for unit in window.generators)
    with_reserve_kw = beyond_kw + forecast.required.up_kw
    least_kw = with_reserve_kw if window.reserve.storage == "none" else beyond_kw
    least_kw = least_kw.clip(-battery.charge_kw, battery.discharge_kw)
    stocks_kwh = with_reserve_kw.clip(0) / storage.discharge_kw_per_kwh
    stocks_kwh *= window.reserve.storage == "energy"

    finals_kwh = np.full(window.steps, battery.min_kwh)
    finals_kwh[list(window.final_steps)] = battery.target_kwh
    floors_kwh = [finals_kwh[-1]]  # The least energy after each step, from the last backwards.
    for t in range(window.steps - 1, 0, -1):
        onward_kwh = floors_kwh[-1] - energy_after(storage, 0.0, least_kw[t])
        left_kwh = max(onward_kwh, battery.min_kwh + stocks_kwh[t])
        floor_kwh = max(left_kwh / storage.retained, finals_kwh[t - 1])
        floors_kwh.append(min(floor_kwh, battery.max_kwh))
    energy_kwh = battery.initial_kwh
    power_kw = []
    for request, least, floor_kwh in zip(requests_kw, least_kw, reversed(floors_kwh), strict=True):
        kw = max(min(request, power_to_reach(storage, energy_kwh, floor_kwh)), least)
        power_kw.append(np.clip(kw, *power_range(storage, energy_kwh)))
        energy_kwh = energy_after(storage, energy_kwh, power_kw[-1])
    return np.array(power_kw)


def _level_kw(wanted_kw: Array, stock_kw: float, most_kw: float) -> float:
    """Eq. 18: the cap on `wanted_kw` at which it uses up `stock_kw`, but at most `most_kw`."""

    def left_kw(level_kw: float) -> float:
        return stock_kw - wanted_kw.clip(max=level_kw).sum()

    return most_kw if left_kw(most_kw) >= 0 else scipy.optimize.brentq(left_kw, 0, most_kw)
