"""The prices put on failing to serve, on dumping and on leaving a battery low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mgsim.model.scenario import Scenario
from mgsim.model.spec import Values


class Tier(NamedTuple):
    """Demand that is shed together, pro rata."""

    price: float
    shares: dict[str, float]
    """Of each load's demand."""

    def size_kw(self, demand_kw: Mapping[str, Values]) -> Values:
        """The power in it, given each load's `demand_kw`."""
        return sum(share * demand_kw[name] for name, share in self.shares.items())


class Surcharge(NamedTuple):
    """What each kWh costs more, of the load that is shed beyond some power."""

    beyond_kw: Any
    price: float


@dataclass(frozen=True)
class Penalties:
    """Prices per kWh, in the unit of the scenario's objective."""

    shedding: dict[str, float]
    """By load."""
    tiers: tuple[Tier, ...]
    """In the order in which they are shed."""
    dumping: float
    refill: dict[str, float]
    """By battery: what a kWh missing from `final_kwh` costs to put back with the dearest unit."""
    value_of_lost_load: float
    """The price on the first kWh shed that methods reckon with. It is never the cheaper way out."""
    prohibitive: float
    """The same, but at most a thousand times the dearest kWh, which keeps solvers accurate."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Those that a `scenario` states, and for the rest what follows from its dearest supply."""
        dearest = _dearest(scenario)
        usual = scenario.operation.shedding_cost_per_kwh or max(10.0, 20 * dearest)
        shedding = {load.name: load.shedding_cost_per_kwh or usual for load in scenario.loads}
        dumping = scenario.operation.dump_cost_per_kwh
        tiers = _tiers(scenario, shedding)
        dearest = dearest or tiers[0].price / 20
        refill = {b.name: dearest / b.charge_efficiency for b in scenario.all_batteries}
        stored = [
            refill[b.name] / b.discharge_efficiency + scenario.objective_price(b)
            for b in scenario.all_batteries
        ]
        costliest = max([dearest, *stored])
        lost_load = max(tiers[0].price, 1.01 * costliest)
        dumping = usual / 10 if dumping is None else dumping
        return cls(shedding, tiers, dumping, refill, lost_load, min(lost_load, 1000 * costliest))

    @property
    def is_tiered(self) -> bool:
        """Whether some load costs more to shed than `value_of_lost_load`."""
        return max(self.shedding.values()) > self.value_of_lost_load

    def surcharges(self, demand_kw: Mapping[str, Values]) -> tuple[Surcharge, ...]:
        """On `value_of_lost_load`, given each load's demand. No tier counts as a cheaper one."""
        surcharges = []
        price = self.value_of_lost_load
        before_kw: Values = 0.0
        for tier in self.tiers:
            if tier.price > price:
                surcharges.append(Surcharge(before_kw, tier.price - price))
            price = max(price, tier.price)
            before_kw = before_kw + tier.size_kw(demand_kw)
        return tuple(surcharges)


def dearest_kwh(scenario: Scenario) -> float:
    """Roughly, the most that a kWh costs, with a unit's idling and its start."""
    costs = [
        (scenario.objective_curve(u).per_hour(1, u.max_kw) + u.cost_of_start(np.inf)) / u.max_kw
        for u in scenario.generators
    ]
    if scenario.grid:
        costs += [np.abs(prices).max() for prices in scenario.trade_prices()]
    return float(max([0.0, *costs])) or Penalties.of(scenario).prohibitive


def price_above_target(scenario: Scenario, *, may_shed: bool) -> float:
    """What methods add to the price of a kWh above `import_target_kw`. It is never billed.

    Where a method `may_shed` load at a price, the kWh must stay cheaper than that.
    """
    if may_shed:
        return max(Penalties.of(scenario).prohibitive - _dearest(scenario), 0.0) / 2
    return 100 * dearest_kwh(scenario)


def _dearest(scenario: Scenario) -> float:
    """The highest marginal cost of any supply."""
    marginals = [0.0, *map(scenario.objective_price, scenario.other_equipment)]
    for unit in scenario.generators:
        curve = scenario.objective_curve(unit)
        marginals += map(curve.marginal, curve.corners_kw(unit.min_kw, unit.max_kw))
    if scenario.grid:
        for prices in scenario.trade_prices():
            marginals.append(prices.max() + scenario.grid.imbalance_cost_per_kwh)
    return float(max(marginals))


def _tiers(scenario: Scenario, prices: Mapping[str, float]) -> tuple[Tier, ...]:
    shares: dict[tuple[bool, float], dict[str, float]] = {}
    for load in scenario.loads:
        share_by_criticality = {False: 1 - load.critical_fraction, True: load.critical_fraction}
        for critical, share in share_by_criticality.items():
            if share:
                shares.setdefault((critical, prices[load.name]), {})[load.name] = share
    return tuple(Tier(price, shares[critical, price]) for critical, price in sorted(shares))
