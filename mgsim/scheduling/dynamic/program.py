"""A window's dynamic program: one backward pass, and then a plan from any state."""

from typing import Self

import numpy as np

from mgsim.model import Penalties, Scenario, Schedule, Window
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import Levels, cells_for
from mgsim.scheduling.dynamic.fleet import MOST_UNITS, Fleet
from mgsim.scheduling.dynamic.recursion import STORAGE_READINGS, Rules, Steps, backward, forward
from mgsim.scheduling.dynamic.supply import Supply, exact_outputs_kw
from mgsim.scheduling.protocol import OVERLAP_WEIGHT
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import reserve_required

MOST_STATES = 1500
MOST_VALUES = 30_000_000
_LEAST_CELLS = 256
_MOST_CELLS = 16_384
_CELLS_PER_STEP = 48
_MIDNIGHT = 1e3
_RESERVE = 1e4
_FINAL = 1e6
_BALANCE = 1e8
"""The aims' prices, over that of the dearest kWh. They rank as in the mixed-integer program."""


def obstacle(scenario: Scenario) -> str | None:
    """What dynamic programming cannot plan in a scenario, by name."""
    if found := binding_ramp(scenario):
        return found
    if len(scenario.batteries) > 1:
        return "more than one [[battery]]"
    for part in (*scenario.other_equipment, *scenario.resources):
        return scenario.place_of(part)
    if sum(not unit.must_run for unit in scenario.generators) > MOST_UNITS:
        return f"more than {MOST_UNITS} generators that start and stop"
    return None


def binding_ramp(scenario: Scenario) -> str | None:
    """The first key that ties a unit's output to that of the step before or after."""
    for unit in scenario.generators:
        key = unit.binding_limit(scenario.step_h)
        if key:
            return f"{scenario.place_of(unit)}.{key}"
    return None


def obstacle_to_reserve(scenario: Scenario) -> str | None:
    """The same for a plan, which also holds a reserve."""
    if scenario.grid and (scenario.grid.reserve_cost_per_kw or not scenario.grid.reserve):
        return "grid.reserve_cost_per_kw" if scenario.grid.reserve else "grid.reserve = false"
    if found := obstacle(scenario):
        return found
    too_many = f"min_up_h and min_down_h that give the fleet over {MOST_STATES:,} states"
    return None if Fleet.exact(scenario, MOST_STATES) else too_many


class CostToGo:
    """The cost-to-go of every state in every step."""

    def __init__(
        self,
        fleet: Fleet,
        supply: Supply,
        levels: Levels,
        steps: Steps,
        rules: Rules,
        successors: Integers,
    ) -> None:
        """`successors` has the fleet's for each set of outages that `steps` refers to."""
        self.fleet = fleet
        self._problem = (steps, supply, levels, rules)
        self._moves = successors, fleet.start_costs
        self._values = backward(*self._problem, fleet.pattern_of, *self._moves)

    @classmethod
    def of_plan(cls, window: Window, net: NetDemand) -> Self:
        """The SUC of a window in which there is no `obstacle_to_reserve`."""
        fleet = Fleet.exact(window, MOST_STATES)
        order = np.arange(window.steps)
        assert fleet is not None
        out = np.zeros((window.steps, len(window.generators) + 1), bool)
        supply, conditions = Supply.of(window, fleet.patterns, order, out, planning=True)
        levels = levels_for(window, fleet, net.load_kw.max())
        dearest = _dearest(window)
        lacking = np.zeros(window.steps)
        for step in window.final_steps if window.batteries else ():
            aim = _FINAL if step == window.steps - 1 else _MIDNIGHT
            lacking[step] = aim * dearest * levels.cell_kwh
        required = reserve_required(window, net)
        steps = Steps(
            net.expected_kw,
            net.curtailable_kw,
            required.up_kw,
            required.down_kw,
            weights=np.where(order < window.kept, 1.0, OVERLAP_WEIGHT),
            lacking=lacking,
            battery_in_service=np.ones(window.steps),
            conditions=conditions,
            outages=np.zeros_like(conditions),
        )
        rules = Rules(
            shortfall=_BALANCE * dearest * window.step_h,
            surplus=_BALANCE * dearest * window.step_h,
            reserve=_RESERVE * dearest * window.step_h,
            tie=1e-7 * dearest * levels.cell_kwh,
            target=float(levels.level_of(sum(b.target_kwh for b in window.batteries))),
            storage_reading=STORAGE_READINGS.index(window.reserve.storage),
            n_minus_1=window.reserve.n_minus_1,
        )
        return cls(fleet, supply, levels, steps, rules, fleet.successors[None])

    def path(self, start: Scenario) -> tuple[dict[str, Array], dict[str, Array]]:
        """From a scenario's initial state: each unit's commitment, and all equipment's power."""
        steps, supply, levels, _ = self._problem
        level = float(levels.level_of(sum(b.initial_kwh for b in start.batteries)))
        patterns, battery_kw, others_kw = forward(
            *self._problem, *self._moves, self._values, self.fleet.initial_state(start), level
        )
        *outputs_kw, trade_kw = supply.shared(steps.conditions, patterns, others_kw).T
        names = [unit.name for unit in start.generators]
        power_kw = dict(zip(names, outputs_kw, strict=True))
        power_kw |= {battery.name: battery_kw for battery in start.batteries}
        power_kw |= {start.grid.name: trade_kw} if start.grid else {}
        return dict(zip(names, self.fleet.patterns[patterns].T, strict=True)), power_kw

    def plan(self, window: Window, net: NetDemand) -> Schedule:
        """For the same steps as `of_plan`, from this window's initial state."""
        commitment, power_kw = self.path(window)
        power_kw |= exact_outputs_kw(window, commitment, power_kw)
        surplus_kw = sum(power_kw.values()) - net.expected_kw
        used = 1 - surplus_kw.clip(0, net.curtailable_kw) / np.maximum(net.curtailable_kw, 1e-300)
        power_kw |= {name: profile.expected_kw for name, profile in net.profiles.items()}
        power_kw |= {r.name: used * power_kw[r.name] for r in window.renewables if r.curtailable}
        energy_kwh = {
            b.name: b.stored_kwh(power_kw[b.name], window.step_h).clip(b.min_kwh, b.max_kwh)
            for b in window.batteries
        }
        return Schedule(commitment, {name: power_kw[name] for name in window.names}, energy_kwh)


def levels_for(scenario: Scenario, fleet: Fleet, peak_kw: float) -> Levels:
    """A grid that is fine beside a step's energy, as far as memory allows."""
    most = min(_MOST_CELLS, max(MOST_VALUES // (scenario.steps * len(fleet.pattern_of)), 32))
    cells = cells_for(scenario, peak_kw, _CELLS_PER_STEP, _LEAST_CELLS, most)
    return Levels.of(scenario, cells)


def _dearest(window: Window) -> float:
    """Roughly, the most that a kWh costs, with a unit's idling and its start."""
    costs = [
        (window.objective_curve(u).per_hour(1, u.max_kw) + u.cost_of_start(np.inf)) / u.max_kw
        for u in window.generators
    ]
    costs += [np.abs(prices).max() for prices in window.trade_prices()] if window.grid else []
    return float(max([0.0, *costs])) or Penalties.of(window).prohibitive
