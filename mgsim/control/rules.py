"""Load following and cycle charging, the two rules by which most microgrids are run.

The battery is *low* from when it falls below `start_below` until it is back at `stop_above`. A unit
that runs makes it count as low too, if it is below `stop_above`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from mgsim.compiler import at, in_place, plain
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
from mgsim.control.contexts import PlanningContexts
from mgsim.control.greedy import Candidates, Costs, Need, add_units
from mgsim.control.protocol import Observation, TuningParameter, total
from mgsim.control.rule_table import rule_table
from mgsim.model import Scenario
from mgsim.model.devices.battery import scalar_power_range, storage_at
from mgsim.model.devices.bus import Action
from mgsim.model.devices.generator import UnitState
from mgsim.model.spec import Array, Flags, Integers, Values
from mgsim.model.variants import anywhere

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
    def tuning_parameter(cls, scenario: Scenario) -> TuningParameter:
        if not scenario.batteries:  # Then only the operating reserve decides.
            sigmas = (np.arange(101) / 10).tolist()
            return TuningParameter(
                "reserve.sigmas", sigmas, lambda value: {"reserve.sigmas": value}
            )
        key, stop_above = "operation.rule.start_below", scenario.operation.rule.stop_above

        def keys(start_below: float) -> dict[str, Any]:
            raised = stop_above is not None and stop_above < start_below
            return {key: start_below} | (
                {"operation.rule.stop_above": start_below} if raised else {}
            )

        return TuningParameter(key, (np.arange(101) / 100).tolist(), keys)

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        return True

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._batteries = scenario.batteries
        self._units = scenario.generators
        self._costs = Costs.of(scenario)
        self._low: Flags = np.zeros(size, bool)
        self._free_to_stop = np.flatnonzero([not unit.must_run for unit in self._units])
        # Each step fills these in anew.
        self._running: Flags = np.zeros(size, bool)
        self._need = Need.of_size(size)
        self._can_store = bool(np.any(self._usable_kwh() > 0))
        rule = scenario.operation.rule
        stop_above = self.usual_stop_above if rule.stop_above is None else rule.stop_above
        self.set_thresholds(rule.start_below, stop_above)

    def set_thresholds(self, start_below: Values, stop_above: Values) -> None:
        """As shares of the usable energy: each one number, or an array over the batch."""
        empty_kwh = sum(battery.min_kwh for battery in self._batteries)
        self._start_kwh = empty_kwh + (start_below - _SLACK) * self._usable_kwh()
        self._stop_kwh = empty_kwh + (stop_above - _SLACK) * self._usable_kwh()
        self._may_cycle = np.less(start_below, stop_above)

    def _usable_kwh(self) -> Values:
        full_kwh = sum(battery.max_kwh for battery in self._batteries)
        return full_kwh - sum((battery.min_kwh for battery in self._batteries), 0.0)

    def first_commitment(self, contexts: PlanningContexts) -> dict[str, Any]:
        energies_kwh = {b.name: np.full(self.size, b.initial_kwh) for b in self._batteries}
        states = [unit.initial_state for unit in self._units]
        return self._commit(contexts, 0, np.zeros(self.size), states, energies_kwh, {})

    def act(self, now: Observation) -> Action:
        contexts = now.contexts
        forecast = contexts.row(rule_table, now.at)
        now, start = with_quick_starts(now, may_start=True)
        requests_kw = pooled_requests(now, self._request_kw(now, start, forecast.spared))
        action = balance(now, requests_kw, curtail_first_kw=0.0, bands=winding_down(now))
        action = also_starting(action, start)
        on = self._commit(
            contexts,
            min(now.at + 1, contexts.window.steps - 1),
            now.firm_net_kw - forecast.expected_kw,
            units_after(now, action, start_costs=False),
            energies_after(now, action),
            {part.name: now.ranges[part.name].in_service for part in contexts.equipment},
        )
        return Action(action.power_kw, on, action.start)

    def _request_kw(self, now: Observation, start: Mapping[str, Any], spared: Flags) -> Array:
        """The battery carries the load unless it is low. Then it rests, or in a cycle charges."""
        if not self.cycles:
            return _request_kw(now.firm_net_kw, self._low, 0.0, spared)
        window = now.contexts.window
        low = self._low
        if start and window.batteries:
            stored_kwh = total([now.ranges[name].state for name in now.contexts.storage])
            low = low | (np.any(list(start.values()), axis=0) & (stored_kwh < self._stop_kwh))
        suppliers: list[Any] = [*window.generators, *filter(None, [window.grid])]
        suppliers += now.contexts.other_equipment
        able_kw = total([now.ranges[part.name].high_kw for part in suppliers])
        return _request_kw(now.firm_net_kw, low, now.net_kw - able_kw, spared)

    def _commit(
        self,
        contexts: PlanningContexts,
        step: int,
        error_kw: Array,
        states: Sequence[UnitState],
        energies_kwh: Mapping[str, Array],
        in_service: Mapping[str, Any],
    ) -> dict[str, Any]:
        """For a step of the contexts, given the error and the states that the one before leaves."""
        window = contexts.window
        units = window.generators
        forecast = contexts.row(rule_table, step)
        line_kw = forecast.import_kw
        if window.grid:
            line_kw = line_kw * in_service.get(window.grid.name, True)
        # A dear line is one more unit, which is taken only where it is the cheapest.
        line_competes = anywhere(forecast.dear_line)
        counted_line_kw = line_kw * ~forecast.dear_line if line_competes else line_kw

        fleet = Candidates.of_size(len(units) + line_competes, self.size)
        for row, unit in enumerate(units):
            is_up = in_service.get(unit.name, True)
            fleet.on[row], fleet.able_kw[row] = prospect(unit, states[row], is_up, window.step_h)
            fleet.was_on[row] = states[row].on
        costs = self._costs
        if line_competes:
            fleet.able_kw[-1] = line_kw * forecast.dear_line
            costs = costs.with_line(forecast.import_price)

        need = plain(self._need)
        n_minus_1 = window.reserve.n_minus_1
        reserve_kw = forecast.reserve_kw - counted_line_kw
        loss_kw = counted_line_kw if n_minus_1 else 0.0
        _expect(need, error_kw, forecast.expected_kw, forecast.carried, reserve_kw, loss_kw)
        _mark_running(self._running, fleet.was_on, self._free_to_stop)
        if self._can_store:
            stored_kwh = total(list(energies_kwh.values()))
            _update_low(self._low, self._running, stored_kwh, self._start_kwh, self._stop_kwh)
        _mark_low(need, self._low, self._running, forecast.spared, self._may_cycle, line_kw)
        for name, storage in contexts.storage.items():
            is_up = in_service.get(name, np.True_)
            _count_battery(need, plain(storage), energies_kwh[name], is_up, n_minus_1)
        add_units(plain(fleet), plain(costs), need, n_minus_1)
        return commands(units, fleet.on)


class CycleCharging(LoadFollowing):
    """A unit that has to run does so at full output, until the battery is charged."""

    cycles = True
    usual_stop_above = 0.8


def _request_kw(net_kw: Array, low: Flags, most_kw: Values, spared: Flags) -> Array:
    """The net demand, but at most `most_kw` of a low battery, and nothing of a spared one."""
    request_kw = np.empty(len(net_kw))
    _fill_request(net_kw, low, most_kw, spared, request_kw)
    return request_kw


@in_place
def _fill_request(net_kw: Array, low: Flags, most_kw: Any, spared: Any, request_kw: Array) -> None:
    for i in range(len(net_kw)):
        wanted_kw = min(net_kw[i], at(most_kw, i)) if low[i] else net_kw[i]
        request_kw[i] = min(net_kw[i], 0.0) if at(spared, i) else wanted_kw


@in_place
def _expect(
    fields: tuple[Array, ...],
    error_kw: Array,
    forecast_kw: Any,
    carried: Any,
    reserve_kw: Any,
    loss_kw: Any,
) -> None:
    """Fill in the powers of a `Need`, before the batteries are counted."""
    need = Need(*fields)
    for i in range(len(error_kw)):
        need.net_kw[i] = at(forecast_kw, i) + at(carried, i) * error_kw[i]
        need.lacking_kw[i] = need.net_kw[i] + at(reserve_kw, i)
    for i in range(len(error_kw)):
        need.loss_kw[i] = at(loss_kw, i)


@in_place
def _mark_running(running: Flags, was_on: Flags, units: Integers) -> None:
    """Where any of some `units` ran in the step before."""
    for i in range(len(running)):
        running[i] = False
    for unit in units:
        flags = was_on[unit]
        for i in range(len(running)):
            running[i] |= flags[i]


@in_place
def _update_low(low: Flags, running: Flags, stored_kwh: Any, start_kwh: Any, stop_kwh: Any) -> None:
    for i in range(len(low)):
        stays = (low[i] | running[i]) & (stored_kwh[i] < at(stop_kwh, i))
        low[i] = stays | (stored_kwh[i] < at(start_kwh, i))


@in_place
def _mark_low(
    fields: tuple[Array, ...], low: Flags, running: Flags, spared: Any, may_cycle: Any, line_kw: Any
) -> None:
    """Fill in the flags of a `Need`. With no grid, a unit runs on until a low battery is full."""
    need = Need(*fields)
    for i in range(len(low)):
        need.low[i] = low[i] | (at(spared, i) != 0)
        cycles = (at(may_cycle, i) != 0) & (at(line_kw, i) == 0)
        need.wants_one[i] = low[i] & running[i] & cycles


@in_place
def _count_battery(
    fields: tuple[Array, ...],
    storage: tuple[Any, ...],
    energy_kwh: Array,
    in_service: Any,
    n_minus_1: bool,
) -> None:
    """Take what a battery can give off a `Need`."""
    need = Need(*fields)
    for i in range(len(energy_kwh)):
        able_kw = scalar_power_range(storage_at(storage, i), energy_kwh[i])[1]
        able_kw *= at(in_service, i) and not need.low[i]
        need.lacking_kw[i] -= able_kw
        need.loss_kw[i] = max(need.loss_kw[i], n_minus_1 * able_kw)
