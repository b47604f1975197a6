"""A battery's energy on an even grid. These take numbers, and are compiled into their callers."""

from typing import Any, NamedTuple, Self

import numpy as np

from mgsim.compiler import inlined
from mgsim.model import Scenario
from mgsim.model.devices.battery import Storage
from mgsim.model.spec import Array


class Levels(NamedTuple):
    """Energy is counted in cells of the grid, from 0 when empty to `top` when full."""

    top: int
    min_kwh: float
    cell_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_kw_per_cell: float
    discharge_kw_per_cell: float
    retained: float = 1.0
    """The share of the energy that self-discharge leaves over a step."""
    wear: float = 0.0
    """The cost of giving a kW for a step."""

    @classmethod
    def of(cls, scenario: Scenario, cells: int) -> Self:
        """Several batteries are pooled, with losses and wear that are weighted by capacity."""
        batteries = scenario.batteries
        step_h = scenario.step_h
        usable_kwh = np.array([b.max_kwh - b.min_kwh for b in batteries])
        if not usable_kwh.sum() > 0:
            return cls(1, float(sum(b.min_kwh for b in batteries)), 1.0, 0.0, 0.0, 1.0, 1.0)
        each: Any = Storage(*np.array([battery.over(step_h) for battery in batteries], float).T)
        shares = usable_kwh / usable_kwh.sum()
        prices = map(scenario.objective_price, batteries)
        return cls(
            cells,
            each.min_kwh.sum(),
            usable_kwh.sum() / cells,
            each.charge_kw.sum(),
            each.discharge_kw.sum(),
            usable_kwh @ each.charge_kw_per_kwh / cells,
            usable_kwh @ each.discharge_kw_per_kwh / cells,
            retained=1 - shares @ (1 - each.retained),
            wear=step_h * shares @ list(prices),
        )

    def level_of(self, energy_kwh: Array | float) -> Array:
        return np.clip((energy_kwh - self.min_kwh) / self.cell_kwh, 0, self.top)


def cells_for(scenario: Scenario, peak_kw: float, per_step: int, least: int, most: int) -> int:
    """So many that a step at the batteries' usual power crosses `per_step` of them."""
    rating_kw = sum(max(b.charge_kw, b.discharge_kw) for b in scenario.batteries)
    step_kwh = max(min(rating_kw, peak_kw) * scenario.step_h, 1e-100)
    usable_kwh = sum(b.max_kwh - b.min_kwh for b in scenario.batteries)
    return int(min(max(per_step * usable_kwh / step_kwh, least), most))


def after_self_discharge(levels: Levels, level: Any) -> Any:
    """The level from which a step's power counts. It may be a little below the grid."""
    return level - (1 - levels.retained) * (level + levels.min_kwh / levels.cell_kwh)


compiled_after_self_discharge = inlined(after_self_discharge)


@inlined
def limits_kw(levels: Levels, level: float) -> tuple[float, float]:
    room_kw = (levels.top - level) * levels.charge_kw_per_cell
    stock_kw = max(level, 0.0) * levels.discharge_kw_per_cell
    return -min(room_kw, levels.charge_kw), min(stock_kw, levels.discharge_kw)


@inlined
def cells_taken(levels: Levels, power_kw: float) -> float:
    return power_kw / (levels.discharge_kw_per_cell if power_kw > 0 else levels.charge_kw_per_cell)


@inlined
def level_after(levels: Levels, level: float, power_kw: float) -> float:
    """Self-discharge stops at the floor."""
    return max(level - cells_taken(levels, power_kw), 0.0)


@inlined
def power_taking(levels: Levels, cells: float) -> float:
    return cells * (levels.discharge_kw_per_cell if cells > 0 else levels.charge_kw_per_cell)


@inlined
def value_at(values: Array, level: float) -> float:
    """Linear between the levels of the grid."""
    below = np.int32(min(max(level, 0.0), len(values) - 2.0))
    cell = np.uint64(below)  # An index with no sign needs no test for counting from the end.
    return values[cell] + (level - below) * (values[cell + np.uint64(1)] - values[cell])
