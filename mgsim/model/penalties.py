"""The prices put on failing to serve, on dumping and on leaving a battery low."""

from dataclasses import dataclass
from typing import Self

from mgsim.model.scenario import Scenario


@dataclass(frozen=True)
class Penalties:
    """Prices per kWh, in the unit of the scenario's objective."""

    shedding: float
    dumping: float
    refill: dict[str, float]
    """By battery: what a kWh missing from `final_kwh` costs to put back with the dearest unit."""
    value_of_lost_load: float
    """The price on shedding that methods reckon with, which is never the cheaper way out."""
    prohibitive: float
    """The same, but at most a thousand times the dearest kWh, which keeps solvers accurate."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        curves = [(scenario.objective_curve(unit), unit) for unit in scenario.generators]
        marginals = [c.marginal(kw) for c, unit in curves for kw in (unit.min_kw, unit.max_kw)]
        if scenario.grid:
            marginals += [
                p.max() + scenario.grid.imbalance_cost_per_kwh for p in scenario.trade_prices()
            ]
        marginals += map(scenario.objective_price, scenario.other_equipment)
        dearest = float(max([0.0, *marginals]))
        shedding = scenario.operation.shedding_cost_per_kwh or max(10.0, 20 * dearest)
        dumping = scenario.operation.dump_cost_per_kwh
        dearest = dearest or shedding / 20
        refill = {b.name: dearest / b.charge_efficiency for b in scenario.batteries}
        stored = [refill[b.name] / b.discharge_efficiency for b in scenario.batteries]
        costliest = max([dearest, *stored])
        lost_load = max(shedding, 1.01 * costliest)
        dumping = shedding / 10 if dumping is None else dumping
        return cls(shedding, dumping, refill, lost_load, min(lost_load, 1000 * costliest))
