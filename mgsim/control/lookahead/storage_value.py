"""The expected cost-to-go of stored energy, by backward recursion over the error distribution.

The state is the stored energy and, where errors are correlated, the present error. Single outages
of a generator or the grid enter at their long-run chance, as if each lasted one step.

The forecast error and the generators' headroom are split among several batteries in proportion to
their usable capacity. So none counts on what another may use, which errs a little to the safe side.
"""

from typing import Any

import numpy as np

from mgsim.control.batteries import cover
from mgsim.control.lookahead.storage_rule import CELLS, Rule
from mgsim.control.outlook import Outlook
from mgsim.model import Battery
from mgsim.model.devices.battery import energy_after, power_range
from mgsim.model.spec import Array, Flags
from mgsim.uncertainty.chain import ErrorChain

_STATES, _REACH = 33, 4.8


def storage_rules(outlook: Outlook) -> dict[str, list[Rule]]:
    """Each battery's rule for each kept step of an outlook."""
    usable_kwh = {b.name: b.max_kwh - b.min_kwh for b in outlook.window.batteries}
    batteries = [b for b in outlook.window.batteries if usable_kwh[b.name] > 0]
    if not batteries:
        return {}
    chain, all_kwh = ErrorChain(outlook.net, _STATES, _REACH), sum(usable_kwh.values())
    return {
        b.name: _Recursion(outlook, b, usable_kwh[b.name] / all_kwh, chain).rules()
        for b in batteries
    }


class _Recursion:
    def __init__(self, outlook: Outlook, battery: Battery, share: float, chain: ErrorChain) -> None:
        self._outlook, self._battery, self._share = outlook, battery, share
        self._storage = outlook.storage[battery.name]
        self._wear = outlook.window.objective_price(battery)
        self._chain, self._net_kw, self._room_kw = chain, chain.net_kw, chain.room_kw
        planned_kw = outlook.schedule.power_kw
        self._offset_kw = planned_kw[battery.name] - share * sum(
            planned_kw[n] for n in outlook.storage
        )
        members: list[Any] = [(u, *outlook.bands_kw[u.name]) for u in outlook.window.generators]
        members += [(p, planned_kw[p.name], planned_kw[p.name]) for p in outlook.other_equipment]
        if outlook.trade:
            pieces = outlook.trade.pieces(slice(None), *outlook.window.line_kw())
            members += [(outlook.window.grid, *piece) for piece in pieces]
        self._owners: list[Any] = [member[0] for member in members]
        limits = np.reshape([member[1:] for member in members], (-1, 2, outlook.window.steps))
        self._low_kw, self._high_kw = limits[:, 0].T, limits[:, 1].T

    def rules(self) -> list[Rule]:
        battery, chain = self._battery, self._chain
        planned_kwh = self._outlook.schedule.energy_kwh[battery.name].clip(
            battery.min_kwh, battery.max_kwh
        )
        ends_kwh = self._grid(planned_kwh[-1])
        refill = self._outlook.penalties.refill[battery.name]
        aim_kwh = self._outlook.aim_kwh(battery, len(planned_kwh) - 1)
        value = refill * np.maximum(aim_kwh - ends_kwh, 0)[None]
        rules = [self._rule(len(planned_kwh) - 1, ends_kwh, value)]
        for step in range(len(planned_kwh) - 1, 0, -1):
            starts_kwh = self._grid(planned_kwh[step - 1])
            costs = sum(
                chance * self._costs_to_go(step, running, rules[-1], starts_kwh, ends_kwh, value)
                for chance, running in self._contingencies(step)
            )
            chances = chain.transitions(step)[: _STATES if chain.lag_one[step] else 1]
            value = np.einsum("ij,jk->ik", chances, costs)
            ends_kwh = starts_kwh
            rules.append(self._rule(step - 1, ends_kwh, value))
        return rules[::-1][: self._outlook.window.kept]

    def _contingencies(self, step: int) -> list[tuple[float, Flags]]:
        """The chance of each single outage and of none, and who is left in service.

        Only the three outages with the largest unavailability × capacity are counted.
        """
        risks = {}
        for part in filter(lambda part: part.outages, self._owners):
            others = np.array([owner is not part for owner in self._owners])
            chance = part.outages.unavailability
            lost_kw = self._high_kw[step, ~others].sum()
            risks[part.name] = chance * lost_kw, chance / (1 - chance), others
        worst = sorted((risk for risk in risks.values() if risk[0]), key=lambda risk: -risk[0])[:3]
        cases = [*(risk[1:] for risk in worst), (1.0, np.ones(len(self._owners), bool))]
        return [(odds / sum(case[0] for case in cases), left) for odds, left in cases]

    def _grid(self, planned_kwh: float) -> Array:
        """Energies that crowd round the planned one and include it.

        Interpolation never underrates a convex value, so with the plan on the grid a day without
        errors costs no more than the plan.
        """
        low, high = self._battery.min_kwh, self._battery.max_kwh
        near_kwh = max(6 * self._outlook.net.sigma_kw.max(), (high - low) / 500)
        first, last = np.arcsinh((np.array([low, high]) - planned_kwh) / near_kwh)
        grid = planned_kwh + near_kwh * np.sinh(np.linspace(first, last, CELLS + 1))
        grid[0], grid[-1] = low, high
        if min(planned_kwh - low, high - planned_kwh) > 1e-9 * high:
            grid[1 + np.abs(grid[1:-1] - planned_kwh).argmin()] = planned_kwh
        return grid

    def _rule(self, step: int, ends_kwh: Array, value: Array) -> Rule:
        outlook, storage = self._outlook, self._storage
        kw_per_kwh = np.array([storage.discharge_kw_per_kwh, storage.charge_kw_per_kwh])
        # A tie goes to keeping the energy, whatever the rounding.
        worth = -np.diff(value) / np.diff(ends_kwh) + 1e-9 * outlook.penalties.prohibitive
        worth = np.maximum.accumulate(worth[:, ::-1], axis=1)[:, ::-1]
        prices = np.ascontiguousarray(
            worth[:, None] / (outlook.window.step_h * kw_per_kwh[:, None])
        )
        prices[:, 0] += self._wear
        limits_kw = self._low_kw[step], self._high_kw[step]
        supply_kw = outlook.merit_orders[step].supply_kw(prices, *limits_kw)
        supply_kw = self._share * (supply_kw - (prices < 0) * outlook.net.curtailable_kw[step])
        net_kw = self._net_kw[step]
        edges_kw = np.concatenate([[-np.inf], (net_kw[:-1] + net_kw[1:]) / 2])[: len(value)]
        entry_kw = ends_kwh[:-1] * kw_per_kwh[:, None] - supply_kw
        tables = edges_kw, kw_per_kwh, ends_kwh[1:], supply_kw, entry_kw
        return Rule(self._offset_kw[step], self._share, *tables, storage.retained)

    def _costs_to_go(
        self,
        step: int,
        running: Flags,
        rule: Rule,
        starts_kwh: Array,
        ends_kwh: Array,
        value: Array,
    ) -> Array:
        """This step's cost plus the value after it, by error (rows) and starting energy."""
        outlook, share, lows, highs = (
            self._outlook,
            self._share,
            self._low_kw[step],
            self._high_kw[step],
        )
        lows, highs = lows * running, highs * running
        energy_kwh = np.tile(starts_kwh, _STATES)
        net_kw = np.repeat(self._net_kw[step], len(starts_kwh))
        floor_kw = lows.sum() - np.repeat(self._room_kw[step], len(starts_kwh))
        power_kw, rest_kw = cover(
            rule.power_kw(energy_kwh, net_kw),
            rule.offset_kw + share * net_kw,
            share * floor_kw,
            share * highs.sum(),
            *power_range(self._storage, energy_kwh),
        )
        rest_kw /= share
        merit_order = outlook.merit_orders[step]
        unpaid_kw = merit_order.supply_kw(np.array([-1e-300]), lows, highs)
        rest_kw += np.clip(unpaid_kw - rest_kw, 0, lows.sum() - floor_kw)  # Curtailed.
        cost = merit_order.variable_cost(merit_order.share(rest_kw, list(lows), list(highs)))
        cost += outlook.penalties.value_of_lost_load * np.maximum(rest_kw - highs.sum(), 0)
        for beyond_kw, price in outlook.surcharges:
            cost += price * np.maximum(rest_kw - highs.sum() - beyond_kw[step], 0)
        if self._wear:
            cost += self._wear * np.maximum(power_kw, 0) / share
        cost += outlook.penalties.dumping * np.maximum(lows.sum() - rest_kw, 0)
        after_kwh = energy_after(self._storage, energy_kwh, power_kw).reshape(_STATES, -1)
        values = np.broadcast_to(value, after_kwh.shape)
        to_go = [np.interp(kwh, ends_kwh, row) for kwh, row in zip(after_kwh, values, strict=True)]
        return share * outlook.window.step_h * cost.reshape(after_kwh.shape) + to_go
