"""The base quantities of a per-unit system, in which solvers see every problem.

Solvers' tolerances are absolute. Without this, an optimum would depend on whether a user counts
in kW or MW, and in cents or millions.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mgsim.model import Scenario


class Base(NamedTuple):
    """Powers of two, so that scaling rounds nothing."""

    power_kw: float
    """Also the base of energy, in kWh."""
    money: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Those at which the peak is near 256, and a unit of energy costs near a quarter."""
        peak_kw = max(s.profile(scenario.steps).expected_kw.max() for s in scenario.sources)
        prices = [
            scenario.objective_curve(unit).per_hour(1, unit.max_kw) / unit.max_kw
            for unit in scenario.generators
        ]
        prices += map(scenario.objective_price, scenario.other_equipment)
        if scenario.grid:
            prices.append(np.abs(scenario.trade_prices()).max())
        if not any(prices) and scenario.operation.objective == "cost":
            prices = [unit.cost_of_start(np.inf) / unit.max_kw for unit in scenario.generators]
        power_kw = _scale(peak_kw, usual=256, harmless=(16, 4096))
        money = _scale(power_kw * max(prices, default=0), usual=0.25, harmless=(1 / 256, 1024))
        return cls(power_kw, money)


def _scale(size: float, usual: float, harmless: tuple[float, float]) -> float:
    """What to divide a size by to bring it near the usual one, unless it is harmless as it is."""
    if size <= 0 or harmless[0] <= size <= harmless[1]:
        return 1.0
    return 2.0 ** round(math.log2(size / usual))
