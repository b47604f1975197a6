"""What load following and cycle charging know of each step, one step before it."""

from typing import NamedTuple

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.model.spec import Array, Flags
from mgsim.uncertainty.reserve import error_reserve, fixed_reserve_kw


class RuleTable(NamedTuple):
    """Every field is an array over the steps of a planning context."""

    expected_kw: Array
    """The net demand that is forecast."""
    others_kw: Array
    """What the further equipment is expected to give."""
    carried: Array
    """The share of the last step's error that is expected again."""
    reserve_kw: Array
    """The operating reserve, on the error that is left after that."""
    import_kw: Array
    """What is counted on from the grid, which is no more than `import_target_kw`."""
    import_price: Array
    dear_line: Flags
    """Whether a kWh from the grid costs more than one from some unit at full output."""
    spared: Flags
    """Whether the batteries' wear costs more than a kWh from the grid, or else from any unit."""


def rule_table(context: PlanningContext) -> RuleTable:
    """From the forecasts and prices of an `context`."""
    window = context.window
    net = context.unrenewed_net
    lag_one = np.append(0.0, net.lag_one())
    carried = lag_one * net.sigma_kw / np.maximum(np.roll(net.sigma_kw, 1), 1e-100)
    reserve_kw = error_reserve(window, net).up_kw * np.sqrt((1 - lag_one**2).clip(0))
    reserve_kw += fixed_reserve_kw(window, net.expected_by_name_kw)
    import_kw = context.import_target_kw() if window.grid else np.zeros(window.steps)
    import_price = window.trade_prices()[0] if window.grid else np.zeros(window.steps)
    unit_price = min(map(window.price_at_full_output, window.generators), default=np.inf)
    wear = min(map(window.objective_price, window.all_batteries), default=0.0)
    return RuleTable(
        net.expected_kw,
        context.others_kw,
        carried,
        reserve_kw,
        import_kw,
        import_price,
        dear_line=(import_kw > 0) & (import_price > unit_price),
        spared=wear > np.where(import_kw > 0, import_price, unit_price).clip(0),
    )
