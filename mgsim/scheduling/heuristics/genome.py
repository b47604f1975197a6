"""Reading individuals of the genetic algorithm as schedules, and pricing them.

Genes are first moved into what the clocks, the ramps and the battery allow, and keep those values.
An individual that still breaks a rule gets the death penalty.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import kernel
from mgsim.model import Battery, Generator, Window, minimum_times
from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.devices import battery as physics
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.cases import Case
from mgsim.scheduling.dynamic.problem import STORAGE_READINGS

DEAD = 1e200
"""The least fitness of an individual that breaks a rule."""
_NONE = STORAGE_READINGS.index("none")
_POWER = STORAGE_READINGS.index("power")
_NOISE_KW = 1e-8
_NO_BATTERY = Battery(name="none", max_kwh=0, initial_kwh=0, charge_kw=0, discharge_kw=0)

# The simulation's own rules, compiled.
_power_range = physics.scalar_power_range
_energy_after = physics.scalar_energy_after
_power_to_reach = physics.compiled_power_to_reach
_is_held = kernel(minimum_times.is_held)

_NUMBERS = (
    *("min_kw", "max_kw", "rise_kw", "fall_kw", "start_kw", "stop_kw", "min_up_h", "min_down_h"),
    *("fixed", "linear", "quadratic", "initial_kw", "initial_h"),
)
UNIT = np.dtype(
    [(name, float) for name in _NUMBERS] + [("initially_on", bool), ("forced", int)], align=True
)


class Problem(NamedTuple):
    """A window as plain arrays."""

    units: np.ndarray
    start_costs: Array
    """By unit and steps off: after a stop within the window (0), or one before it (1)."""
    net_kw: Array
    curtailable_kw: Array
    up_kw: Array
    down_kw: Array
    storage: physics.Storage
    initial_kwh: float
    final_kwh: Array
    """By step: the least energy to be left at its end, or minus infinity."""
    reading: int
    """How the battery counts in the reserve, as a place in `STORAGE_READINGS`."""
    n_minus_1: bool
    step_h: float
    wear_per_kwh: float

    @classmethod
    def of(cls, window: Window) -> "Problem":
        step_h = window.step_h
        in_money = window.operation.objective == "cost"
        starts = np.zeros((len(window.generators), 2, window.steps))
        if in_money:
            for costs, unit in zip(starts, window.generators, strict=True):
                off_h = np.add.outer([0, unit.initial_hours], np.arange(window.steps) * step_h)
                costs[:] = unit.cost_of_start(off_h)
        forecast = Case.forecast(window)
        (battery,) = window.all_batteries or (_NO_BATTERY,)
        final_kwh = np.full(window.steps, -np.inf)
        final_kwh[list(window.final_steps)] = battery.target_kwh
        return cls(
            units=np.array([_record(window, unit) for unit in window.generators], UNIT),
            start_costs=starts,
            net_kw=forecast.net_kw,
            curtailable_kw=forecast.curtailable_kw,
            up_kw=forecast.required.up_kw,
            down_kw=forecast.required.down_kw,
            storage=battery.over(step_h),
            initial_kwh=battery.initial_kwh,
            final_kwh=final_kwh,
            reading=STORAGE_READINGS.index(window.reserve.storage),
            n_minus_1=window.reserve.n_minus_1,
            step_h=step_h,
            wear_per_kwh=window.objective_price(battery),
        )

    def storage_columns(self, window: Window, outputs_kw: Array) -> dict[str, Array]:
        """The battery's power in an individual."""
        low, high = np.empty((2, *outputs_kw.shape))
        stored = np.empty((window.steps, 4))
        _walk(self, outputs_kw.copy(), low, high, stored, np.empty((len(self.units), 3)))
        return {battery.name: stored[:, 0] for battery in window.all_batteries}


def _record(window: Window, unit: Generator) -> tuple[float, ...]:
    """In the order of `UNIT`. The cost of the headroom is folded into the curve."""
    fixed, linear, quadratic, _ = window.objective_curve(unit)
    idle = unit.reserve_cost_per_kw * (window.operation.objective == "cost")
    fields = {
        "min_kw": unit.min_kw,
        "max_kw": unit.max_kw,
        "rise_kw": unit.rise_kw(window.step_h),
        "fall_kw": unit.fall_kw(window.step_h),
        "start_kw": unit.max_kw if unit.start_kw is None else unit.start_kw,
        "stop_kw": unit.max_kw if unit.stop_kw is None else unit.stop_kw,
        "min_up_h": unit.min_up_h,
        "min_down_h": unit.min_down_h,
        "fixed": fixed + idle * unit.max_kw,
        "linear": linear - idle,
        "quadratic": quadratic,
        "initial_kw": np.nan if unit.initial_kw is None else unit.initial_kw,
        "initial_h": unit.initial_hours,
        "initially_on": unit.initially_on,
        "forced": window.must_run(unit).sum(),  # For how many steps it must stay on.
    }
    return tuple(fields[name] for name in (*_NUMBERS, "initially_on", "forced"))


@kernel
def evaluate(problem: Problem, genes: Array, places: Integers, fitness: Array) -> None:
    """Mend the `genes` at some `places`, and write their `fitness`.

    That is the cost, or DEAD · (1 + what is broken), so the nearly feasible rank above the rest.
    """
    low = np.empty_like(genes[0])
    high = np.empty_like(genes[0])
    stored = np.empty((genes.shape[1], 4))
    clocks = np.empty((genes.shape[2], 3))
    for place in places:
        cost, broken = _walk(problem, genes[place], low, high, stored, clocks)
        broken += _missing_reserve_kw(problem, genes[place], low, high, stored)
        fitness[place] = DEAD * (1 + broken) if broken else cost


@kernel
def _walk(
    problem: Problem, output: Array, low: Array, high: Array, stored: Array, clocks: Array
) -> tuple[float, float]:
    """Go through the day. Gives the cost, and the kW and kWh by which rules are broken.

    cost = Σ starts + Δt · Σ (fixed·on + linear·P + quadratic·P² + wear · discharge)

    `output` is mended in place, and `low` and `high` get its limits, by step and unit. Each row of
    `stored` gets the battery's kW, its least and most kW, and the kW curtailed. Each row of
    `clocks` holds whether a unit is on, for how many hours it has been so, and its last kW.
    """
    units = problem.units
    storage = problem.storage
    step_h = problem.step_h
    cost = 0.0
    broken = 0.0
    energy = problem.initial_kwh
    steps = len(output)
    for g in range(len(units)):
        clocks[g] = 1.0 * units[g].initially_on, units[g].initial_h, units[g].initial_kw
    for t in range(steps):
        # First each unit alone: whether it runs, and within which limits.
        least = 0.0
        most = 0.0
        asked = 0.0
        for g in range(len(units)):
            unit = units[g]
            was_on = clocks[g, 0] > 0
            hours = clocks[g, 1]
            last = clocks[g, 2]
            on = t < unit.forced or output[t, g] > unit.min_kw / 2
            if was_on:
                on = on or _is_held(unit.min_up_h, hours) or last > unit.stop_kw
            else:
                on = on and not _is_held(unit.min_down_h, hours)
            floor = max(unit.min_kw, _NOISE_KW)
            ceiling = unit.max_kw if was_on else unit.start_kw
            if was_on and not np.isnan(last):
                floor = max(floor, last - unit.fall_kw)
                ceiling = min(ceiling, last + unit.rise_kw)
            low[t, g] = floor * on
            high[t, g] = max(ceiling, floor) * on
            output[t, g] = min(max(output[t, g], low[t, g]), high[t, g])
            least += low[t, g]
            most += high[t, g]
            asked += output[t, g]
            if on and not was_on:
                before = hours > t * step_h + HOURS_TOLERANCE
                off_steps = t if before else round(hours / step_h)
                cost += problem.start_costs[g, int(before), off_steps]
            clocks[g, 0] = on
            clocks[g, 1] = hours + step_h if on == was_on else step_h

        # Then the total that the battery can balance, and that comes nearest to the genes.
        can_take, can_give = _power_range(storage, energy)
        net = problem.net_kw[t]
        room = problem.curtailable_kw[t]
        give = can_give
        if problem.final_kwh[t] > -np.inf:
            give = max(min(give, _power_to_reach(storage, energy, problem.final_kwh[t])), can_take)
        top = most - problem.up_kw[t] if problem.reading == _NONE else most
        total = min(max(min(asked, top), net - give), net + room - can_take)
        total = min(max(total, least), most)
        # All units go the same share of the way to their limit.
        span = (most if total > asked else least) - asked
        way = (total - asked) / span if total != asked else 0.0
        for g in range(len(units)):
            unit = units[g]
            limit = high[t, g] if total > asked else low[t, g]
            power = output[t, g] + way * (limit - output[t, g])
            output[t, g] = power
            clocks[g, 2] = power
            fuel = unit.fixed * clocks[g, 0] + power * (unit.linear + unit.quadratic * power)
            cost += step_h * fuel
        # The battery does the rest, and then curtailment.
        power = min(max(net - total, can_take), can_give)
        cost += step_h * problem.wear_per_kwh * max(power, 0.0)
        curtailed = min(max(total + power - net, 0.0), room)
        broken += max(abs(total + power - curtailed - net) - 10 * _NOISE_KW, 0.0)
        stored[t] = power, can_take, can_give, curtailed
        energy = _energy_after(storage, energy, power)
        broken += max(problem.final_kwh[t] - energy - 10 * _NOISE_KW, 0.0)
    return cost, broken


@kernel
def _missing_reserve_kw(
    problem: Problem, output: Array, low: Array, high: Array, stored: Array
) -> float:
    """Σ over steps of max(required − held, 0), up and down, from what `_walk` has filled in."""
    for g in range(len(problem.units)):  # A stop ahead lowers what a unit may reach.
        unit = problem.units[g]
        ceiling = np.inf
        for t in range(len(output) - 2, -1, -1):
            ceiling = ceiling + unit.fall_kw if output[t + 1, g] > 0 else unit.stop_kw
            high[t, g] = max(min(high[t, g], ceiling), output[t, g])
    missing = 0.0
    for t in range(len(output)):
        power, bottom, top, curtailed = stored[t]
        if problem.reading == _NONE:
            bottom = power
            top = power
        elif problem.reading == _POWER:
            bottom = -problem.storage.charge_kw
            top = problem.storage.discharge_kw
        up = top - power
        down = power - bottom + problem.curtailable_kw[t] - curtailed
        largest = top
        for g in range(len(problem.units)):
            up = up + high[t, g] - output[t, g]
            down = down + output[t, g] - low[t, g]
            largest = max(largest, high[t, g])
        up -= problem.n_minus_1 * max(largest, 0.0)
        missing += max(problem.up_kw[t] - up - 10 * _NOISE_KW, 0.0)
        missing += max(problem.down_kw[t] - down - 10 * _NOISE_KW, 0.0)
    return missing
