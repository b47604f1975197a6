"""Load following and cycle charging, the two rules by which most microgrids are run.

The battery is *low* from when it falls below `start_below` until it is back at `stop_above`. A unit
that runs makes it count as low too, if it is below `stop_above`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mgsim.compiler import in_place
from mgsim.control.balance import also_starting, balance, with_quick_starts
from mgsim.control.committing import (
    Committing,
    commands,
    energies_after,
    pooled_requests,
    prospect,
    units_after,
    winding_down,
)
from mgsim.control.outlook import Outlook
from mgsim.control.protocol import Dial, Observation, total
from mgsim.model import Scenario
from mgsim.model.devices.battery import compiled_power_range
from mgsim.model.devices.bus import TOLERANCE_KW, Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.spec import Array, Flags
from mgsim.uncertainty.reserve import error_reserve, fixed_reserve_kw

_SLACK = 1e-9
_MIN_KW, _FIXED, _LINEAR, _QUADRATIC, _START, _QUICK = range(6)


class LoadFollowing(Committing):
    """Units give only what the load needs, and only renewables charge the battery."""

    cycles: ClassVar[bool] = False
    usual_stop_above: ClassVar[float] = 0.0
    reads = (
        *("reserve.sigmas", "reserve.probability", "reserve.directions", "reserve.n_minus_1"),
        *("reserve.load_fraction", "reserve.renewable_fraction", "operation.rule"),
    )

    @classmethod
    def dial(cls, scenario: Scenario) -> Dial:
        if not scenario.batteries:  # Then only the operating reserve decides.
            sigmas = (np.arange(101) / 10).tolist()
            return Dial("reserve.sigmas", sigmas, lambda value: {"reserve.sigmas": value})
        key, stop_above = "operation.rule.start_below", scenario.operation.rule.stop_above

        def keys(start_below: float) -> dict[str, Any]:
            raised = stop_above is not None and stop_above < start_below
            return {key: start_below} | (
                {"operation.rule.stop_above": start_below} if raised else {}
            )

        return Dial(key, (np.arange(101) / 100).tolist(), keys)

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        rule = scenario.operation.rule
        self.start_below: Any = rule.start_below
        self.stop_above: Any = self.usual_stop_above if rule.stop_above is None else rule.stop_above
        self._low: Flags = np.zeros(size, bool)

    def first_commitment(self, outlook: Outlook) -> dict[str, Any]:
        window = outlook.window
        energies_kwh = {b.name: np.full(self.size, b.initial_kwh) for b in window.batteries}
        states = [unit.initial_state for unit in window.generators]
        return self._commit(outlook, 0, np.zeros(self.size), states, energies_kwh, {})

    def act(self, now: Observation) -> Action:
        outlook = now.outlook
        now, start = with_quick_starts(now, may_start=True)
        requests_kw = pooled_requests(now, self._request_kw(now, start))
        action = balance(now, requests_kw, curtail_first_kw=0.0, bands=winding_down(now))
        action = also_starting(action, start)
        error_kw = now.net_kw - outlook.unrenewed_net.expected_kw[now.at]
        in_service = {part.name: now.ranges[part.name].in_service for part in outlook.equipment}
        after = units_after(now, action), energies_after(now, action)
        return replace(action, on=self._commit(outlook, now.at + 1, error_kw, *after, in_service))

    def _request_kw(self, now: Observation, start: Mapping[str, Any]) -> Array:
        """The battery carries the load unless it is low. Then it rests, or in a cycle charges."""
        window, low = now.outlook.window, self._low
        wanted_kw = np.minimum(now.net_kw, 0)
        if self.cycles:
            if start and window.batteries:
                charge = self._charge(
                    now.outlook, {b: now.ranges[b].state for b in now.outlook.storage}
                )
                low = low | (np.any(list(start.values()), axis=0) & self._wants_more(charge))
            suppliers = [*window.generators, *filter(None, [window.grid])]
            wanted_kw = now.net_kw - total([now.ranges[part.name].high_kw for part in suppliers])
        return np.where(low, wanted_kw, now.net_kw)

    def _charge(self, outlook: Outlook, energies_kwh: Mapping[str, Array]) -> Array:
        """As a fraction of the batteries' usable energy."""
        empty_kwh, full_kwh = np.sum([storage[:2] for storage in outlook.storage.values()], axis=0)
        return (total(list(energies_kwh.values())) - empty_kwh) / max(full_kwh - empty_kwh, 1e-100)

    def _wants_more(self, charge: Array) -> Flags:
        return charge < self.stop_above - _SLACK

    def _commit(
        self,
        outlook: Outlook,
        step: int,
        error_kw: Array,
        states: Sequence[UnitState],
        energies_kwh: Mapping[str, Array],
        in_service: Mapping[str, Any],
    ) -> dict[str, Any]:
        """For a step of the outlook, given the error and the states that the one before leaves."""
        window, table = outlook.window, outlook.table(_Table.of)
        step, units = min(step, window.steps - 1), window.generators
        running = np.zeros(self.size, bool)
        for unit, state in zip(units, states, strict=True):
            running |= state.on & (not unit.must_run)
        battery_kw = line_kw = largest_kw = np.float64(0)
        if any(storage.max_kwh > storage.min_kwh for storage in outlook.storage.values()):
            charge = self._charge(outlook, energies_kwh)
            self._low = (self._low | running) & self._wants_more(charge)
            self._low |= charge < self.start_below - _SLACK
        for name, storage in outlook.storage.items():
            able_kw = compiled_power_range(storage, energies_kwh[name])[1] * ~self._low
            able_kw = able_kw * in_service.get(name, True) if in_service else able_kw
            battery_kw, largest_kw = battery_kw + able_kw, np.maximum(largest_kw, able_kw)
        if window.grid:
            line_kw = table.import_kw[step] * in_service.get(window.grid.name, True)

        net_kw = table.expected_kw[step] + table.carried[step] * error_kw
        on, able_kw = np.empty((len(units), self.size), bool), np.empty((len(units), self.size))
        for i, (unit, state) in enumerate(zip(units, states, strict=True)):
            on[i], able_kw[i] = prospect(
                unit, state, in_service.get(unit.name, True), window.step_h
            )
        lacking_kw = net_kw + (table.reserve_kw[step] - line_kw) - battery_kw
        loss_kw = np.zeros(self.size)
        if n_minus_1 := window.reserve.n_minus_1:
            loss_kw += np.maximum(largest_kw, line_kw)
        keeps_on = self._low & running & (line_kw == 0) & np.less(self.start_below, self.stop_above)
        was_on = np.array([np.broadcast_to(state.on, self.size) for state in states], bool)
        flags = self._low, keeps_on, was_on.reshape(on.shape)
        _add_units(on, able_kw, table.units, net_kw, lacking_kw, loss_kw, n_minus_1, *flags)
        return commands(units, on)


class CycleCharging(LoadFollowing):
    """A unit that has to run does so at full output, until the battery is charged."""

    cycles = True
    usual_stop_above = 0.8


class _Table(NamedTuple):
    """By step: what is known of it one step before."""

    expected_kw: Array
    carried: Array
    """The share of the last step's error that is expected again."""
    reserve_kw: Array
    """The operating reserve, on the error that is left after that."""
    import_kw: Array
    units: Array
    """By unit: `min_kw`, its cost curve, a start's cost per hour of its run, and `quick_start`."""

    @classmethod
    def of(cls, outlook: Outlook) -> "_Table":
        window, net = outlook.window, outlook.unrenewed_net
        lag_one = np.append(0.0, net.lag_one())
        carried = lag_one * net.sigma_kw / np.maximum(np.roll(net.sigma_kw, 1), 1e-100)
        reserve_kw = error_reserve(window, net).up_kw * np.sqrt((1 - lag_one**2).clip(0))
        reserve_kw += fixed_reserve_kw(window, {n: p.expected_kw for n, p in net.profiles.items()})
        import_kw = window.line_kw()[1] if window.grid else np.zeros(window.steps)
        pays_starts, units = window.operation.objective == "cost", []
        for unit in window.generators:
            start = pays_starts * unit.cost_of_start(np.inf) / max(unit.min_up_h, 1.0)
            units.append((unit.min_kw, *window.objective_curve(unit), start, unit.quick_start))
        return cls(
            net.expected_kw, carried, reserve_kw, import_kw, np.reshape(units, (-1, 6)) * 1.0
        )


@in_place
def _add_units(
    on: Flags,
    able_kw: Array,
    units: Array,
    net_kw: Array,
    lacking_kw: Array,
    loss_kw: Array,
    n_minus_1: bool,
    low: Flags,
    keeps_on: Flags,
    was_on: Flags,
) -> None:
    """Commit units until nothing is lacking, each time the cheapest per kW that it makes up.

    A quick-start unit counts as it stands by, unless the battery is low.
    """
    for i in range(len(net_kw)):
        lacking, rest, loss, running = lacking_kw[i], net_kw[i], loss_kw[i], False
        for unit in range(len(units)):
            if on[unit, i] or (units[unit, _QUICK] and not low[i]):
                lacking, rest = lacking - able_kw[unit, i], rest - on[unit, i] * able_kw[unit, i]
                loss = max(loss, n_minus_1 * able_kw[unit, i])
                running |= on[unit, i] and was_on[unit, i]
        while lacking + loss > TOLERANCE_KW or (keeps_on[i] and not running):
            best, least = -1, np.inf
            for unit in range(len(units)):
                able = able_kw[unit, i]
                if able > 0 and not on[unit, i] and (low[i] or not units[unit, _QUICK]):
                    power = min(max(rest, units[unit, _MIN_KW]), able)
                    cost = units[unit, _FIXED] + power * (
                        units[unit, _LINEAR] + units[unit, _QUADRATIC] * power
                    )
                    cost += units[unit, _START] * (not was_on[unit, i]) + 1e-100
                    cost /= min(able, max(lacking + loss, TOLERANCE_KW))
                    if cost < least:
                        best, least = unit, cost
            if best < 0:
                break
            on[best, i], running = True, True
            lacking, rest = lacking - able_kw[best, i], rest - able_kw[best, i]
            loss = max(loss, n_minus_1 * able_kw[best, i])
