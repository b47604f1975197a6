"""A battery's energy on an even grid. These take numbers, and are compiled into their callers.

This is the kernels' own copy of `energy_after` and `power_range` in `model/devices/battery.py`.
It counts in cells, so that a level is an index. It also takes self-discharge apart from the power,
so that a loop over a thousand levels divides once and is compiled to SIMD. A test holds it to the
original.
"""

from typing import NamedTuple, Self, TypeVar

import numpy as np

from mgsim.compiler import inlined
from mgsim.model import Scenario
from mgsim.model.devices.battery import FLOWING_KW, Storage
from mgsim.model.spec import Array

Level = TypeVar("Level", float, Array)
"""One level, or an array of them."""


class Levels(NamedTuple):
    """Energy is counted in cells of the grid, from 0 when empty to `top` when full."""

    top: int
    min_kwh: float
    cell_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_kw_per_cell: float
    """The power drawn for one step to store one cell."""
    discharge_kw_per_cell: float
    """The power given for one step by one stored cell."""
    retained: float = 1.0
    """The share of the energy that self-discharge leaves over a step."""
    wear: float = 0.0
    """The cost of giving a kW for a step."""
    charge_idle_kw: float = 0.0
    discharge_idle_kw: float = 0.0
    """As in `Storage`."""

    @classmethod
    def of(cls, scenario: Scenario, cells: int) -> Self:
        """The batteries of a `scenario` as one, whose usable energy is cut into `cells`.

        Their losses and wear are weighted by capacity.
        """
        batteries = scenario.all_batteries
        step_h = scenario.step_h
        usable_kwh = np.array([b.max_kwh - b.min_kwh for b in batteries])
        if not usable_kwh.sum() > 0:  # One cell, which nothing can fill.
            return cls(1, float(sum(b.min_kwh for b in batteries)), 1.0, 0.0, 0.0, 1.0, 1.0)
        table = np.array([battery.at_bus(step_h) for battery in batteries], float)
        by_battery = dict(zip(Storage._fields, table.T, strict=True))
        shares = usable_kwh / usable_kwh.sum()
        wear_prices = [scenario.objective_price(battery) for battery in batteries]
        return cls(
            cells,
            by_battery["min_kwh"].sum(),
            usable_kwh.sum() / cells,
            by_battery["charge_kw"].sum(),
            by_battery["discharge_kw"].sum(),
            usable_kwh @ by_battery["charge_kw_per_kwh"] / cells,
            usable_kwh @ by_battery["discharge_kw_per_kwh"] / cells,
            retained=1 - shares @ (1 - by_battery["retained"]),
            wear=step_h * shares @ wear_prices,
            charge_idle_kw=by_battery["charge_idle_kw"].sum(),
            discharge_idle_kw=by_battery["discharge_idle_kw"].sum(),
        )

    def level_of(self, energy_kwh: Array | float) -> Array:
        """Where `energy_kwh` lies on the grid, in cells and their fractions."""
        return np.clip((energy_kwh - self.min_kwh) / self.cell_kwh, 0, self.top)


def cells_for(scenario: Scenario, peak_kw: float, per_step: int, least: int, most: int) -> int:
    """How many cells, from `least` to `most`, the batteries of a `scenario` need.

    A step at their rating, or at `peak_kw` if that is less, is to cross `per_step` of them.
    """
    rating_kw = sum(max(b.charge_kw, b.discharge_kw) for b in scenario.all_batteries)
    step_kwh = max(min(rating_kw, peak_kw) * scenario.step_h, 1e-100)
    usable_kwh = sum(b.max_kwh - b.min_kwh for b in scenario.all_batteries)
    return int(min(max(per_step * usable_kwh / step_kwh, least), most))


def after_self_discharge(levels: Levels, level: Level) -> Level:
    """The level from which a step's power counts. It may be a little below the grid."""
    return level - (1 - levels.retained) * (level + levels.min_kwh / levels.cell_kwh)


compiled_after_self_discharge = inlined(after_self_discharge)


@inlined
def limits_kw(levels: Levels, level: float) -> tuple[float, float]:
    """Least and most power: the ratings, or less if the cells above or below `level` run out."""
    room_kw = (levels.top - level) * levels.charge_kw_per_cell
    room_kw += levels.charge_idle_kw if room_kw > FLOWING_KW else 0.0
    stock_kw = max(level * levels.discharge_kw_per_cell - levels.discharge_idle_kw, 0.0)
    return -min(room_kw, levels.charge_kw), min(stock_kw, levels.discharge_kw)


@inlined
def cells_taken(levels: Levels, power_kw: float) -> float:
    """(power + idle loss) / kW per cell: how far a step at `power_kw` lowers the level."""
    if power_kw > 0:
        idle_kw = levels.discharge_idle_kw if power_kw > FLOWING_KW else 0.0
        return (power_kw + idle_kw) / levels.discharge_kw_per_cell
    return min(power_kw + levels.charge_idle_kw, 0.0) / levels.charge_kw_per_cell


@inlined
def level_after(levels: Levels, level: float, power_kw: float) -> float:
    """`level` less the cells taken, and at least 0, since self-discharge stops at the floor."""
    return max(level - cells_taken(levels, power_kw), 0.0)


@inlined
def power_taking(levels: Levels, cells: float) -> float:
    """cells · kW per cell − idle loss, which is the inverse of `cells_taken`."""
    if cells > 0:
        return max(cells * levels.discharge_kw_per_cell - levels.discharge_idle_kw, 0.0)
    power_kw = cells * levels.charge_kw_per_cell
    return power_kw - levels.charge_idle_kw if power_kw < -FLOWING_KW else power_kw


@inlined
def value_at(values: Array, level: float) -> float:
    """Linear interpolation at a `level`, in `values` that are given at whole levels."""
    below = np.int32(min(max(level, 0.0), len(values) - 2.0))
    cell = np.uint64(below)  # An index with no sign needs no test for counting from the end.
    return values[cell] + (level - below) * (values[cell + np.uint64(1)] - values[cell])
