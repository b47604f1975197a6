"""Load following and cycle charging, the two rules by which most microgrids are run.

The battery is *low* from when it falls below `start_below` until it is back at `stop_above`. A unit
that runs makes it count as low too, if it is below `stop_above`.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mgsim.compiler import plain
from mgsim.control import rule_kernels
from mgsim.control.balance import also_starting, balance, with_quick_starts
from mgsim.control.committing import Committing, commands, pooled_requests, winding_down
from mgsim.control.contexts import PlanningContexts
from mgsim.control.greedy import Candidates, Costs, Need, add_units
from mgsim.control.prospects import Prospects, first_prospects, prospects_after
from mgsim.control.protocol import Observation, Switches, TuningParameter, total
from mgsim.control.rule_table import RuleTable, rule_table
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Flags, Values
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
        if not scenario.all_batteries:  # Then only the operating reserve decides.
            sigmas = (np.arange(101) / 10).tolist()
            return TuningParameter(
                "reserve.sigmas", sigmas, lambda value: {"reserve.sigmas": value}
            )
        key = "operation.rule.start_below"
        stop_above = scenario.operation.rule.stop_above

        def keys(start_below: float) -> dict[str, float]:
            if stop_above is not None and stop_above < start_below:
                return {key: start_below, "operation.rule.stop_above": start_below}
            return {key: start_below}

        return TuningParameter(key, (np.arange(101) / 100).tolist(), keys)

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        return True

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        self._batteries = scenario.all_batteries
        self._has_backup = bool(scenario.backup_batteries)
        self._scenario = scenario
        self._costs = Costs.of(scenario)
        self._low: Flags = np.zeros(size, bool)
        self._free_to_stop = np.flatnonzero([not unit.must_run for unit in scenario.generators])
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

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        prospects = first_prospects(self._scenario, self.size)
        return self._commit(contexts, 0, np.zeros(self.size), prospects)

    def act(self, now: Observation) -> Action:
        contexts = now.contexts
        forecast = contexts.row(rule_table, now.at)
        now, start = with_quick_starts(now, may_start=True)
        requests_kw = pooled_requests(now, self._request_kw(now, start, forecast.spared))
        action = balance(now, requests_kw, curtail_first_kw=0.0, bands=winding_down(now))
        action = also_starting(action, start)

        next_step = min(now.at + 1, contexts.window.steps - 1)
        prospects = prospects_after(now, action, with_hours=False)
        on = self._commit(contexts, next_step, now.net_kw - forecast.expected_kw, prospects)
        return Action(action.power_kw, on, action.start)

    def _request_kw(self, now: Observation, start: Switches, spared: Flags) -> Array:
        """The battery carries the load unless it is low. Then it rests, or in a cycle charges."""
        if not self.cycles:
            return rule_kernels.request_kw(now.firm_net_kw, self._low, 0.0, spared)
        storage = now.contexts.storage
        low = self._low
        if start and storage:
            stored_kwh = total([now.ranges[name].state for name in storage])
            any_started = np.any(list(start.values()), axis=0)
            low = low | (any_started & (stored_kwh < self._stop_kwh))
        suppliers = [part.name for part in now.contexts.equipment if part.name not in storage]
        able_kw = total([now.ranges[name].high_kw for name in suppliers])
        return rule_kernels.request_kw(now.firm_net_kw, low, now.net_kw - able_kw, spared)

    def _commit(
        self, contexts: PlanningContexts, step: int, error_kw: Array, prospects: Prospects
    ) -> Switches:
        """On or off for a `step` of the contexts, given the error of the step before."""
        window = contexts.window
        forecast = contexts.row(rule_table, step)
        line_kw = forecast.import_kw
        if window.grid:
            line_kw = line_kw * prospects.in_service[window.grid.name]
        # A dear line is one more unit, which is taken only where it is the cheapest.
        line_competes = anywhere(forecast.dear_line)
        fleet = Candidates.of_size(len(prospects.units) + line_competes, self.size)
        for row, unit in enumerate(prospects.units):
            fleet.on[row] = unit.must_run
            fleet.was_on[row] = unit.state.on
            fleet.able_kw[row] = unit.able_kw
        costs = self._costs
        counted_line_kw = line_kw
        if line_competes:
            fleet.able_kw[-1] = line_kw * forecast.dear_line
            counted_line_kw = line_kw * ~forecast.dear_line
            costs = costs.with_line(forecast.import_price)

        self._expect(forecast, error_kw, prospects, counted_line_kw)
        self._mark_low(forecast, fleet, prospects, line_kw)
        need = plain(self._need)
        n_minus_1 = window.reserve.n_minus_1
        free_kwh = prospects.free_kwh(window) if self._has_backup else prospects.energy_kwh
        for name, storage in contexts.storage.items():
            state = free_kwh[name], prospects.in_service[name]
            rule_kernels.count_battery(need, plain(storage), *state, n_minus_1)
        add_units(plain(fleet), plain(costs), need, n_minus_1)
        return commands(window.generators, fleet.on)

    def _expect(
        self, forecast: RuleTable, error_kw: Array, prospects: Prospects, line_kw: Values
    ) -> None:
        """Fill in what the units and batteries have to cover."""
        net_kw = forecast.expected_kw - forecast.others_kw + prospects.unforeseen_kw
        reserve_kw = forecast.reserve_kw - line_kw
        loss_kw = line_kw if self._scenario.reserve.n_minus_1 else 0.0
        need = plain(self._need)
        rule_kernels.expect(need, error_kw, net_kw, forecast.carried, reserve_kw, loss_kw)

    def _mark_low(
        self, forecast: RuleTable, fleet: Candidates, prospects: Prospects, line_kw: Values
    ) -> None:
        """Fill in where the batteries are low."""
        low = self._low
        running = self._running
        rule_kernels.mark_running(running, fleet.was_on, self._free_to_stop)
        if self._can_store:
            stored_kwh = total(list(prospects.energy_kwh.values()))
            rule_kernels.update_low(low, running, stored_kwh, self._start_kwh, self._stop_kwh)
        need = plain(self._need)
        rule_kernels.mark_low(need, low, running, forecast.spared, self._may_cycle, line_kw)


class CycleCharging(LoadFollowing):
    """A unit that has to run does so at full output, until the battery is charged."""

    cycles = True
    usual_stop_above = 0.8
