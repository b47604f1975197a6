"""The checker's test of the cumulative reserve: by how much a schedule misses each window."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario, Schedule, Window
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty import NetDemand, cumulative
from mgsim.uncertainty.reserve import error_reserve, reserve_ranges


class Missing(NamedTuple):
    """The worst of the windows that end in each step. Both are by direction and step."""

    energy_kwh: Array
    """What it lacks. It is negative if it has energy to spare."""
    length: Integers
    """How many steps it has. One that a `Window` has inherited counts from the step before."""


class _Held(NamedTuple):
    """What a schedule holds against the errors, in kWh at the bus. Each is first by direction."""

    headroom_kwh: Array
    """By step: what all but the batteries count for."""
    stock_kwh: Array
    """By battery and step: the energy, or the room, that it is left with."""
    spare_kwh: Array
    """By battery and step: how much more than planned its rating lets it give, or take."""


def missing_energy(scenario: Scenario, schedule: Schedule) -> Missing | None:
    """How a `schedule` stands to the cumulative reserve, or None if the `scenario` asks none."""
    if not cumulative.counted_batteries(scenario):
        return None
    held = _held(scenario, schedule, NetDemand.of(scenario))
    energy_kwh = np.zeros((2, scenario.steps))
    length = np.zeros((2, scenario.steps), int)
    for first, own, needed_kwh in _windows(scenario):
        steps = slice(first, own.stop)
        before = own.start - first
        sums_kwh = _window_sums(held.spare_kwh[..., steps])
        sums_kwh[:, :, :before] = np.inf  # An inherited window counts all the stock.
        from_batteries_kwh = np.minimum(held.stock_kwh[:, :, None, steps], sums_kwh).sum(axis=1)
        if held.stock_kwh.shape[1] == 1:  # Its rating is tested step by step.
            from_batteries_kwh = held.stock_kwh[:, :, steps]
        covered_kwh = from_batteries_kwh + _window_sums(held.headroom_kwh[:, steps])
        lacking_kwh = np.where(needed_kwh > 0, needed_kwh - covered_kwh, -np.inf)[:, :, before:]
        energy_kwh[:, own] = lacking_kwh.max(axis=1)
        length[:, own] = np.arange(before, own.stop - first) - lacking_kwh.argmax(axis=1) + 1
    if isinstance(scenario, Window) and scenario.inherited_kwh:
        kept = slice(scenario.kept)
        covered_kwh = held.stock_kwh.sum(axis=1) + held.headroom_kwh.cumsum(axis=1)
        lacking_kwh = np.array(scenario.inherited_kwh) - covered_kwh[:, kept]
        is_worst = lacking_kwh > energy_kwh[:, kept]
        length[:, kept] = np.where(is_worst, np.arange(scenario.kept) + 2, length[:, kept])
        energy_kwh[:, kept] = np.maximum(energy_kwh[:, kept], lacking_kwh)
    return Missing(energy_kwh, length)


class Inheritance:
    """Hands the windows of each plan's last day on to the next plan, if that is made beforehand."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        applies = cumulative.counted_batteries(scenario) and cumulative.inherits_windows(scenario)
        self._net = NetDemand.of(scenario) if applies else None
        self._headroom_kwh: Array | None = None
        """By direction and step of the day before."""

    def remember(self, window: Window, plan: Schedule) -> None:
        """Note the headroom of a `plan` that has been made for a `window`."""
        if self._net is not None:
            kept_kwh = _held(window, plan, NetDemand.of(window)).headroom_kwh[:, : window.kept]
            self._headroom_kwh = kept_kwh[:, -window.steps_per_day :]

    def passed_to(self, window: Window, start: int) -> Window:
        """The next `window`, which begins at the step `start`, with its `inherited_kwh`."""
        if self._net is None or self._headroom_kwh is None:
            return window
        before = self._headroom_kwh.shape[1]
        steps = slice(start - before, start + window.kept)
        needed_kwh = cumulative.summed_error_kwh(self._scenario, self._net, steps)
        covered_kwh = _window_sums(self._headroom_kwh)[:, :, -1:]
        left_kwh = (needed_kwh[:, :before, before:] - covered_kwh).max(axis=1).clip(0)
        # Rounded, so that days which are alike are still solved only once.
        inherited_kwh = tuple(map(tuple, left_kwh.round(7).tolist()))
        return window.model_copy(update={"inherited_kwh": inherited_kwh})


def _windows(scenario: Scenario) -> Iterator[tuple[int, slice, Array]]:
    """For each plan: where its windows may begin, its own steps, and what the windows need."""
    needs = cumulative.window_needs(scenario) if isinstance(scenario, Window) else None
    net = NetDemand.of(scenario)
    looks_back = 0
    if cumulative.inherits_windows(scenario):
        looks_back = min(scenario.steps_per_day, scenario.steps_per_plan)
    for own in cumulative.intervals(scenario):
        first = max(own.start - looks_back, 0)
        if needs:
            yield first, own, needs.energy_kwh[:, own, own]
            continue
        needed_kwh = cumulative.summed_error_kwh(scenario, net, slice(first, own.stop))
        before = own.start - first
        if before:  # A plan's own windows are the same whether or not it inherits others.
            needed_kwh[:, before:, before:] = cumulative.summed_error_kwh(scenario, net, own)
        yield first, own, needed_kwh


def _window_sums(by_step: Array) -> Array:
    """The last axis becomes two: the sum from each first step to each last step."""
    so_far = by_step.cumsum(axis=-1)
    return so_far[..., None, :] - (so_far - by_step)[..., :, None]


def _held(scenario: Scenario, schedule: Schedule, net: NetDemand) -> _Held:
    step_h = scenario.step_h
    stock_kwh = []
    spare_kw = []
    for battery in cumulative.counted_batteries(scenario):
        energy_kwh = schedule.energy_kwh[battery.name]
        power_kw = schedule.power_kw[battery.name]
        above_floor_kwh = energy_kwh - battery.min_kwh
        if battery in scenario.backup_batteries:
            above_floor_kwh = (energy_kwh - battery.backup_kwh).clip(0)
        stored_kwh = np.array([above_floor_kwh, battery.max_kwh - energy_kwh])
        stock_kwh.append(cumulative.delivered_share(battery, step_h) * stored_kwh)
        spare_kw.append([battery.discharge_kw - power_kw, battery.charge_kw + power_kw])
    spare_by_direction_kw = np.swapaxes(spare_kw, 0, 1)

    # Headroom beyond the step's own error restores the batteries, which moves them the other way.
    headroom_kw = _headroom_kw(scenario, schedule, net)
    direct_kw = np.minimum(headroom_kw, error_reserve(scenario, net))
    restoring_kw = np.minimum(headroom_kw - direct_kw, spare_by_direction_kw[::-1].sum(axis=1))
    counted_kw = direct_kw + cumulative.round_trip(scenario) * restoring_kw
    return _Held(step_h * counted_kw, np.swapaxes(stock_kwh, 0, 1), step_h * spare_by_direction_kw)


def _headroom_kw(scenario: Scenario, schedule: Schedule, net: NetDemand) -> Array:
    """By direction and step: how far the units, the grid and curtailment could move."""
    up_kw = np.zeros(scenario.steps)
    down_kw = np.zeros(scenario.steps)
    batteries = {battery.name for battery in scenario.all_batteries}
    for name, (low_kw, high_kw) in reserve_ranges(scenario, schedule).items():
        if name not in batteries:
            up_kw += high_kw - schedule.power_kw[name]
            down_kw += schedule.power_kw[name] - low_kw
    for renewable in scenario.renewables:
        if renewable.curtailable:
            used_kw = schedule.power_kw[renewable.name]
            up_kw += net.profiles[renewable.name].expected_kw - used_kw
            down_kw += used_kw
    return np.array([up_kw, down_kw])
