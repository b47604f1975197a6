"""Load following and cycle charging, the two rules by which most microgrids are run.

The battery is *low* from when it falls below `start_below` until it is back at `stop_above`. A unit
that runs makes it count as low too, if it is below `stop_above`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mgsim.compiler import at, in_place, kernel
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
from mgsim.control.greedy import Costs, Need, add_units
from mgsim.control.outlook import Outlook
from mgsim.control.protocol import Dial, Observation, total
from mgsim.model import Scenario, Window
from mgsim.model.devices.battery import Storage, compiled_power_range
from mgsim.model.devices.bus import Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.spec import Array, Flags
from mgsim.uncertainty.reserve import error_reserve, fixed_reserve_kw

_SLACK = 1e-9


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
        error_kw = now.firm_net_kw - outlook.unrenewed_net.expected_kw[now.at]
        in_service = {part.name: now.ranges[part.name].in_service for part in outlook.equipment}
        after = units_after(now, action, start_costs=False), energies_after(now, action)
        return replace(action, on=self._commit(outlook, now.at + 1, error_kw, *after, in_service))

    def _request_kw(self, now: Observation, start: Mapping[str, Any]) -> Array:
        """The battery carries the load unless it is low. Then it rests, or in a cycle charges."""
        window, low = now.outlook.window, self._low
        if now.outlook.table(_Table.of).spared[now.at]:
            return np.minimum(now.firm_net_kw, 0)
        if not self.cycles:
            return _unless_low(now.firm_net_kw, low, 0.0)
        if start and window.batteries:
            stored_kwh = total([now.ranges[name].state for name in now.outlook.storage])
            wants_more = stored_kwh < _kwh(now.outlook, self.stop_above)
            low = low | (np.any(list(start.values()), axis=0) & wants_more)
        suppliers: list[Any] = [*window.generators, *filter(None, [window.grid])]
        suppliers += now.outlook.other_equipment
        able_kw = total([now.ranges[part.name].high_kw for part in suppliers])
        return _unless_low(now.firm_net_kw, low, now.net_kw - able_kw)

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
        on, was_on = np.empty((2, len(units), self.size), bool)
        running, able_kw = np.zeros(self.size, bool), []
        for i, (unit, state) in enumerate(zip(units, states, strict=True)):
            on[i], most_kw = prospect(unit, state, in_service.get(unit.name, True), window.step_h)
            was_on[i] = state.on
            able_kw.append(np.atleast_1d(most_kw))
            if not unit.must_run:
                running |= was_on[i]
        if any(storage.max_kwh > storage.min_kwh for storage in outlook.storage.values()):
            thresholds_kwh = (_kwh(outlook, x) for x in (self.start_below, self.stop_above))
            _update_low(self._low, running, total(list(energies_kwh.values())), *thresholds_kwh)

        line_kw, n_minus_1 = table.import_kw[step], window.reserve.n_minus_1
        if window.grid:
            line_kw = line_kw * in_service.get(window.grid.name, True)
        line_competes = table.dear_line[step]
        counted_kw = 0.0 if line_competes else line_kw
        beyond_kw = table.reserve_kw[step] - counted_kw
        wants_one = np.zeros(self.size, bool)
        if np.any(may_cycle := np.less(self.start_below, self.stop_above) & (line_kw == 0)):
            wants_one = self._low & running & np.full(self.size, may_cycle)
        need = Need(
            *_expected(error_kw, table.expected_kw[step], table.carried[step], beyond_kw),
            loss_kw=np.full(self.size, counted_kw) if n_minus_1 else np.zeros(self.size),
            low=np.ones_like(self._low) if table.spared[step] else self._low,
            wants_one=wants_one,
        )
        for name, storage in outlook.storage.items():
            up = in_service.get(name, np.True_)
            _count_battery(need, storage, energies_kwh[name], up, n_minus_1)
        if line_competes:  # As one more unit, which is taken only where it is the cheapest.
            on, was_on = (np.vstack([flags, np.zeros(self.size, bool)]) for flags in (on, was_on))
            able = np.array(np.broadcast_arrays(*able_kw, np.atleast_1d(line_kw)), float)
            line = 0.0, 0.0, table.import_price[step], 0.0, 0.0, 0.0
            add_units(on, was_on, able, Costs(*map(np.append, table.units, line)), need, n_minus_1)
        elif units:
            able = np.array(np.broadcast_arrays(*able_kw), float)
            add_units(on, was_on, able, table.units, need, n_minus_1)
        return commands(units, on[: len(units)])


class CycleCharging(LoadFollowing):
    """A unit that has to run does so at full output, until the battery is charged."""

    cycles = True
    usual_stop_above = 0.8


def _kwh(outlook: Outlook, fraction: Any) -> Any:
    """The energy below which the batteries hold less than a fraction of what they can use."""
    empty_kwh = sum(storage.min_kwh for storage in outlook.storage.values())
    full_kwh = sum(storage.max_kwh for storage in outlook.storage.values())
    return empty_kwh + (fraction - _SLACK) * (full_kwh - empty_kwh)


class _Table(NamedTuple):
    """By step: what is known of it one step before."""

    expected_kw: Array
    carried: Array
    """The share of the last step's error that is expected again."""
    reserve_kw: Array
    """The operating reserve, on the error that is left after that."""
    import_kw: Array
    import_price: Array
    dear_line: Flags
    """Whether a kWh from the grid costs more than one from some unit at full output."""
    units: Costs
    spared: Flags
    """Whether the batteries' wear costs more than a kWh from the grid, or else from any unit."""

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
            curve = window.objective_curve(unit).straightened(unit.min_kw, unit.max_kw)
            units.append((unit.min_kw, *curve[:3], start, unit.quick_start))
        costs = Costs(*np.reshape(units, (-1, len(Costs._fields))).T.astype(float, order="C"))
        import_price = window.trade_prices()[0] if window.grid else np.zeros(window.steps)
        unit_price = _least_price_at_full_output(window)
        wear = min(map(window.objective_price, window.batteries), default=0.0)
        return cls(
            net.expected_kw,
            carried,
            reserve_kw,
            import_kw,
            import_price,
            dear_line=(import_kw > 0) & (import_price > unit_price),
            units=costs,
            spared=wear > np.where(import_kw > 0, import_price, unit_price).clip(0),
        )


def _least_price_at_full_output(window: Window) -> float:
    prices = (window.objective_curve(u).per_hour(1, u.max_kw) / u.max_kw for u in window.generators)
    return min(prices, default=np.inf)


@kernel
def _unless_low(net_kw: Array, low: Flags, most_kw: Any) -> Array:
    request_kw = np.empty_like(net_kw)
    for i in range(len(net_kw)):
        request_kw[i] = min(net_kw[i], at(most_kw, i)) if low[i] else net_kw[i]
    return request_kw


@in_place
def _update_low(low: Flags, running: Flags, stored_kwh: Any, start_kwh: Any, stop_kwh: Any) -> None:
    for i in range(len(low)):
        stays = (low[i] | running[i]) & (stored_kwh[i] < at(stop_kwh, i))
        low[i] = stays | (stored_kwh[i] < at(start_kwh, i))


@kernel
def _expected(error_kw: Array, mean_kw: float, carried: float, more_kw: Any) -> tuple[Array, Array]:
    """The next step's net demand, and that with some more."""
    net_kw, with_more_kw = np.empty_like(error_kw), np.empty_like(error_kw)
    for i in range(len(error_kw)):
        net_kw[i] = mean_kw + carried * error_kw[i]
        with_more_kw[i] = net_kw[i] + at(more_kw, i)
    return net_kw, with_more_kw


@in_place
def _count_battery(
    need: Need, storage: Storage, energy_kwh: Array, in_service: Any, n_minus_1: bool
) -> None:
    for i in range(len(energy_kwh)):
        able_kw = compiled_power_range(storage, energy_kwh[i])[1]
        able_kw *= at(in_service, i) and not need.low[i]
        need.lacking_kw[i] -= able_kw
        need.loss_kw[i] = max(need.loss_kw[i], n_minus_1 * able_kw)
