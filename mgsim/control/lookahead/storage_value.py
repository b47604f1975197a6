"""The expected cost-to-go of stored energy, by backward recursion over the error distribution.

The state is the stored energy and, where errors are correlated, the present error. Single outages
of a generator or the grid enter at their long-run chance, as if each lasted one step.

The forecast error and the generators' headroom are split among several batteries in proportion to
their usable capacity. So none counts on what another may use, which errs a little to the safe side.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mgsim.compiler import plain
from mgsim.control import trade
from mgsim.control.context import PlanningContext
from mgsim.control.lookahead import backward_step
from mgsim.control.lookahead.storage_rule import CELLS, Rule
from mgsim.model import Battery
from mgsim.model.devices.protocol import Equipment
from mgsim.model.spec import Array, Flags
from mgsim.uncertainty.chain import ErrorChain

_STATES = 33
_REACH = 4.8
_DIGITS = 9
"""Plans that agree to so many decimals from some step on share their tables from there on."""
_MOST_OUTAGES = 3
_JUST_BELOW_ZERO = np.array([-1e-300])


def storage_rules(context: PlanningContext) -> dict[str, list[Rule]]:
    """Each battery's rule for each kept step of a planning context."""
    all_batteries = context.window.above_backup().all_batteries
    usable_kwh = {b.name: b.max_kwh - b.min_kwh for b in all_batteries}
    batteries = [b for b in all_batteries if usable_kwh[b.name] > 0]
    if not batteries:
        return {}
    chain = context.shared(ErrorChain, lambda: ErrorChain(context.net, _STATES, _REACH))
    all_kwh = sum(usable_kwh.values())
    return {
        b.name: _Recursion(context, b, usable_kwh[b.name] / all_kwh, chain).rules()
        for b in batteries
    }


class _Stage(NamedTuple):
    """One step of the recursion."""

    ends_kwh: Array
    """The grid of energies at its end."""
    value: Array
    """The expected cost from then on, by error state and energy."""
    rule: Rule


class _Recursion:
    def __init__(
        self, context: PlanningContext, battery: Battery, share: float, chain: ErrorChain
    ) -> None:
        window = context.window
        self._context = context
        self._battery = battery
        self._share = share
        self._chain = chain
        self._storage = battery.at_bus(window.step_h)
        self._wear = window.objective_price(battery)
        self._kw_per_kwh = np.array(
            [self._storage.discharge_kw_per_kwh, self._storage.charge_kw_per_kwh]
        )
        self._idle_kw = np.array([self._storage.discharge_idle_kw, self._storage.charge_idle_kw])
        span_kwh = battery.max_kwh - battery.min_kwh
        self._near_kwh = max(6 * context.net.sigma_kw.max(), span_kwh / 500)

        planned_kwh = context.planned_kwh(battery.name).round(_DIGITS)
        self._planned_kwh = planned_kwh.clip(battery.min_kwh, battery.max_kwh)
        self._steps = window.kept if window.operation.replan_every_h else window.steps
        self._aim_kwh = round(context.aim_kwh(battery, self._steps - 1), _DIGITS)
        pooled_kw = sum(context.planned_kw(name) for name in context.storage)
        self._offset_kw = (context.planned_kw(battery.name) - share * pooled_kw).round(_DIGITS)
        self._owners, limits_kw = _merit_order_limits(context)
        self._can_fail = any(part.outages for part in self._owners)
        self._low_kw = np.ascontiguousarray(limits_kw[:, 0].T)
        self._high_kw = np.ascontiguousarray(limits_kw[:, 1].T)

    def rules(self) -> list[Rule]:
        context = self._context
        of_the_plan = [self._planned_kwh, self._offset_kw, self._low_kw, self._high_kw]
        if context.trade:
            of_the_plan.append(context.trade.prices)
        by_step = np.column_stack(of_the_plan)[: self._steps]
        stages: list[_Stage] = []
        for step in reversed(range(self._steps)):
            rest_of_plan = self._battery.name, self._aim_kwh, by_step[step:].tobytes()
            following = stages[-1] if stages else None
            stages.append(context.shared(rest_of_plan, partial(self._stage, step, following)))
        return [stage.rule for stage in reversed(stages)][: context.window.kept]

    def _stage(self, step: int, following: _Stage | None) -> _Stage:
        battery = self._battery
        ends_kwh = backward_step.energy_grid(
            battery.min_kwh, battery.max_kwh, self._planned_kwh[step], self._near_kwh
        )
        if following is None:
            refill = self._context.penalties.refill[battery.name]
            value = refill * np.maximum(self._aim_kwh - ends_kwh, 0)[None]
        else:
            value = self._value_before(step + 1, following, ends_kwh)
        return _Stage(ends_kwh, value, self._rule(step, ends_kwh, value))

    def _value_before(self, step: int, stage: _Stage, starts_kwh: Array) -> Array:
        """The expected cost of a step and of all after it, by the error state before it."""
        costs = np.zeros((_STATES, CELLS + 1))
        hours = self._share * self._context.window.step_h
        for chance, running in self._contingencies(step):
            hourly_cost, after_kwh = self._outcomes(step, running, stage.rule, starts_kwh)
            backward_step.add_costs_to_go(
                costs, chance, hourly_cost, hours, stage.ends_kwh, stage.value, after_kwh
            )
        states = _STATES if self._chain.lag_one[step] else 1
        return backward_step.expected(self._chain.transitions(step)[:states], costs)

    def _contingencies(self, step: int) -> list[tuple[float, Flags | None]]:
        """The chance of each single outage and of none, and who is left in service, if not all.

        Only the outages with the largest unavailability × capacity are counted.
        """
        if not self._can_fail:
            return [(1.0, None)]
        risks = {}
        for part in self._owners:
            if part.outages:
                others = np.array([owner is not part for owner in self._owners])
                chance = part.outages.unavailability
                lost_kw = self._high_kw[step, ~others].sum()
                risks[part.name] = chance * lost_kw, chance / (1 - chance), others
        worst = sorted((risk for risk in risks.values() if risk[0]), key=lambda risk: -risk[0])
        cases: list[tuple[float, Flags | None]] = [risk[1:] for risk in worst[:_MOST_OUTAGES]]
        cases.append((1.0, None))
        all_odds = sum(odds for odds, _ in cases)
        return [(odds / all_odds, left) for odds, left in cases]

    def _outcomes(
        self, step: int, running: Flags | None, rule: Rule, starts_kwh: Array
    ) -> tuple[Array, Array]:
        """A step's cost per hour and the energy that it leaves, by error and starting energy."""
        context = self._context
        merit_order = context.merit_orders[step]
        low_kw = self._low_kw[step]
        high_kw = self._high_kw[step]
        if running is not None:
            low_kw = low_kw * running
            high_kw = high_kw * running
        lows = low_kw.tolist()
        highs = high_kw.tolist()
        unpaid_kw = sum(lows, 0.0)
        if context.trade:  # Only the grid can have a negative price.
            unpaid_kw = merit_order.supply_kw(_JUST_BELOW_ZERO, low_kw, high_kw)[0]
        others = backward_step.Others(sum(lows, 0.0), sum(highs, 0.0), unpaid_kw)
        errors = self._chain.net_kw[step], self._chain.room_kw[step]
        power_kw, after_kwh, rest_kw = backward_step.best_moves(
            plain(rule), plain(self._storage), plain(others), starts_kwh, *errors
        )

        rest_kw = rest_kw.ravel()
        cost = merit_order.least_cost(rest_kw, lows, highs)
        penalties = context.penalties
        prices = penalties.value_of_lost_load, penalties.dumping, self._wear / self._share
        backward_step.add_penalties(cost, prices, plain(others), rest_kw, power_kw.ravel())
        for beyond_kw, price in context.surcharges:
            cost += price * np.maximum(rest_kw - others.high_kw - beyond_kw[step], 0)
        return cost.reshape(after_kwh.shape), after_kwh

    def _rule(self, step: int, ends_kwh: Array, value: Array) -> Rule:
        context = self._context
        kwh_per_kwh = context.window.step_h * self._kw_per_kwh
        tie = 1e-9 * context.penalties.prohibitive
        prices = backward_step.cell_prices(ends_kwh, value, kwh_per_kwh, tie, self._wear)
        limits_kw = self._low_kw[step], self._high_kw[step]
        supply_kw = context.merit_orders[step].supply_kw(prices, *limits_kw)
        curtailable_kw = context.net.curtailable_kw[step]
        entry_kw = backward_step.entries_kw(
            supply_kw, prices, curtailable_kw, self._share, ends_kwh, self._kw_per_kwh
        )
        return Rule(
            self._offset_kw[step],
            self._share,
            self._chain.edges_kw[step, : len(value)],
            self._kw_per_kwh,
            self._idle_kw,
            ends_kwh,
            entry_kw,
            self._storage.retained,
        )


def _merit_order_limits(context: PlanningContext) -> tuple[list[Equipment], Array]:
    """Whose each member of the merit order is, and its limits by member, side and step."""
    window = context.window
    owners: list[Equipment] = [*window.generators, *context.other_equipment]
    limits_kw = [context.bands_kw[unit.name] for unit in window.generators]
    for part in context.other_equipment:
        limits_kw.append((context.planned_kw(part.name), context.planned_kw(part.name)))
    if window.grid:
        pieces = trade.pieces(context.trade_edges_kw().T, *window.line_kw())
        owners += [window.grid] * len(pieces)
        limits_kw += pieces
    return owners, np.reshape(limits_kw, (-1, 2, window.steps)).astype(float).round(_DIGITS)
