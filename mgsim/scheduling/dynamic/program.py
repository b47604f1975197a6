"""A window's dynamic program: one backward pass, and then a plan from any state."""

from functools import cached_property
from typing import Self

import numpy as np

from mgsim.model import Penalties, Scenario, Schedule, Window
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.beam import forward_in_beam
from mgsim.scheduling.dynamic.beam_choice import Beam
from mgsim.scheduling.dynamic.energy import Levels, cells_for
from mgsim.scheduling.dynamic.fleet import MOST_UNITS, Fleet
from mgsim.scheduling.dynamic.priced import Bounds
from mgsim.scheduling.dynamic.problem import STORAGE_READINGS, Problem, Rules, Steps
from mgsim.scheduling.dynamic.recursion import backward, forward
from mgsim.scheduling.dynamic.supply import Supply, exact_outputs_kw
from mgsim.scheduling.protocol import OVERLAP_WEIGHT
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.cumulative import window_needs
from mgsim.uncertainty.reserve import reserve_required

MOST_STATES = 1500
MOST_VALUES = 30_000_000
"""In the table of steps, states and levels, which then takes 240 MB."""
_LEAST_CELLS = 256
_MOST_CELLS = 16_384
_CELLS_PER_STEP = 48
_WIDE_BEAM = Beam(paths=512, level_bins=64, margin_bins=32, even_powers=16)
_NARROW_BEAM = Beam(paths=64, level_bins=32, margin_bins=12, even_powers=8)
"""For studies that need thousands of plans."""
_MOST_KEPT_BOUNDS = 2_000_000
"""Such a study keeps the tables of many days, so a large fleet's have fewer prices."""

# The aims' prices, over that of the dearest kWh. They rank as in the mixed-integer program.
_MIDNIGHT = 1e3
_RESERVE = 1e4
_FINAL = 1e6
_BALANCE = 1e8


def obstacle(scenario: Scenario) -> str | None:
    """What dynamic programming cannot plan in a scenario, by name."""
    ramp = binding_ramp(scenario)
    if ramp:
        return ramp
    if len(scenario.all_batteries) > 1:
        return "more than one [[battery]]"
    unknown = (*scenario.other_equipment, *scenario.resources)
    if unknown:
        return scenario.place_of(unknown[0])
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
    """An `obstacle` to a plan, which also holds a reserve."""
    if scenario.grid and not scenario.grid.reserve:
        return "grid.reserve = false"
    if scenario.grid and scenario.grid.reserve_cost_per_kw:
        return "grid.reserve_cost_per_kw"
    for unit in scenario.generators:
        if unit.standby_reserve and scenario.reserve.n_minus_1:
            return f"{scenario.place_of(unit)}.standby_reserve"
    found = obstacle(scenario)
    if found:
        return found
    if Fleet.exact(scenario, MOST_STATES) is None:
        return f"min_up_h and min_down_h that give the fleet over {MOST_STATES:,} states"
    return None


class CostToGo:
    """The least cost from every step, state of the fleet and stored energy to the window's end."""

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
        self._problem = Problem(
            steps, supply, levels, rules, fleet.pattern_of, successors, fleet.start_costs
        )
        self._bounds: Bounds | None = None

    @cached_property
    def _values(self) -> Array:
        return backward(self._problem)

    @property
    def steps(self) -> Steps:
        """What each step asks for."""
        return self._problem.steps

    def with_steps(self, steps: Steps) -> Self:
        """The same program, solved anew for other `steps`."""
        old = self._problem
        return type(self)(self.fleet, old.supply, old.levels, steps, old.rules, old.successors)

    @classmethod
    def of_plan(cls, window: Window, net: NetDemand) -> Self:
        """The SUC of a `window` with no `obstacle_to_reserve`, whose net demand is `net`."""
        fleet = Fleet.exact(window, MOST_STATES)
        assert fleet is not None
        steps = np.arange(window.steps)
        out = np.zeros((window.steps, len(window.generators) + 1), bool)
        supply, conditions = Supply.of(window, fleet.patterns, steps, out, planning=True)
        weights = step_weights(window)
        if window.grid and window.all_batteries:  # To put a cost off would empty the battery.
            weights = np.ones(window.steps)
        return cls.of_supply(window, net, fleet, supply, conditions, weights)

    @classmethod
    def of_supply(
        cls,
        window: Window,
        net: NetDemand,
        fleet: Fleet,
        supply: Supply,
        conditions: Integers,
        weights: Array,
    ) -> Self:
        """As `of_plan`, for a `fleet` that costs what `supply` says under each step's condition.

        `weights` are those of each step's cost in the objective.
        """
        levels = levels_for(window, fleet, net.load_kw.max())
        dearest = dearest_kwh(window)
        lacking = np.zeros(window.steps)
        if window.all_batteries:
            for step in window.final_steps:
                aim = _FINAL if step == window.steps - 1 else _MIDNIGHT
                lacking[step] = aim * dearest * levels.cell_kwh
        required = reserve_required(window, net)
        steps = Steps(
            net.expected_kw,
            net.curtailable_kw,
            required.up_kw,
            required.down_kw,
            weights=weights,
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
            target=float(levels.level_of(sum(b.target_kwh for b in window.all_batteries))),
            storage_reading=STORAGE_READINGS.index(window.reserve.storage_in_step),
            n_minus_1=window.reserve.n_minus_1,
        )
        return cls(fleet, supply, levels, steps, rules, fleet.successors[None])

    def path(self, start: Scenario) -> tuple[dict[str, Array], dict[str, Array]]:
        """The best way on from the initial state of `start`.

        Returns:
            Each unit's commitment, and all equipment's kW. Both are by name and step.
        """
        problem = self._problem
        state = self.fleet.initial_state(start)
        level = float(problem.levels.level_of(sum(b.initial_kwh for b in start.all_batteries)))
        patterns, battery_kw, others_kw = self._forward(start, state, level)
        shared_kw = problem.supply.shared(problem.steps.conditions, patterns, others_kw)
        *outputs_kw, trade_kw = shared_kw.T
        names = [unit.name for unit in start.generators]
        power_kw = dict(zip(names, outputs_kw, strict=True))
        for battery in start.all_batteries:
            power_kw[battery.name] = battery_kw
        if start.grid:
            power_kw[start.grid.name] = trade_kw
        commitment = dict(zip(names, self.fleet.patterns[patterns].T, strict=True))
        return commitment, power_kw

    def _forward(self, start: Scenario, state: int, level: float) -> tuple[Integers, Array, Array]:
        """`forward`, or under the cumulative reserve a beam search."""
        problem = self._problem
        if isinstance(start, Window) and problem.rules.reserve:
            needs = window_needs(start)
            if needs:
                is_one_of_many = start.operation.replan or start.period == "history"
                is_one_of_many = is_one_of_many or start.measured
                beam = _NARROW_BEAM if is_one_of_many else _WIDE_BEAM
                most_values = _MOST_KEPT_BOUNDS if is_one_of_many else MOST_VALUES
                self._bounds = self._bounds or Bounds.of(start, problem, needs, most_values)
                return forward_in_beam(problem, self._bounds, needs, beam, state, level)
        return forward(problem, self._values, state, level)

    def plan(self, window: Window, net: NetDemand) -> Schedule:
        """The schedule for the steps and the `net` of `of_plan`, from this `window`'s state."""
        return self.schedule(window, net, *self.path(window))

    @staticmethod
    def schedule(
        window: Window, net: NetDemand, commitment: dict[str, Array], power_kw: dict[str, Array]
    ) -> Schedule:
        """A `path`'s `commitment` and `power_kw` for a `window`, with the sources of its `net`."""
        power_kw |= exact_outputs_kw(window, commitment, power_kw)
        surplus_kw = sum(power_kw.values()) - net.expected_kw
        curtailed_kw = surplus_kw.clip(0, net.curtailable_kw)
        share_used = 1 - curtailed_kw / np.maximum(net.curtailable_kw, 1e-300)
        power_kw |= {name: profile.expected_kw for name, profile in net.profiles.items()}
        for renewable in window.renewables:
            if renewable.curtailable:
                power_kw[renewable.name] = share_used * power_kw[renewable.name]
        energy_kwh = {
            b.name: b.really_stored_kwh(power_kw[b.name], window.step_h).clip(b.min_kwh, b.max_kwh)
            for b in window.all_batteries
        }
        return Schedule(commitment, {name: power_kw[name] for name in window.names}, energy_kwh)


def levels_for(scenario: Scenario, fleet: Fleet, peak_kw: float) -> Levels:
    """A grid that is fine beside a step at `peak_kw`, as far as the `fleet` leaves memory."""
    affordable = MOST_VALUES // (scenario.steps * len(fleet.pattern_of))
    most = min(_MOST_CELLS, max(affordable, 32))
    cells = cells_for(scenario, peak_kw, _CELLS_PER_STEP, _LEAST_CELLS, most)
    return Levels.of(scenario, cells)


def step_weights(window: Window) -> Array:
    """By step of a `window`: the weight of its cost in a plan's objective."""
    return np.where(np.arange(window.steps) < window.kept, 1.0, OVERLAP_WEIGHT)


def dearest_kwh(window: Window) -> float:
    """Roughly, the most that a kWh costs, with a unit's idling and its start."""
    costs = [
        (window.objective_curve(u).per_hour(1, u.max_kw) + u.cost_of_start(np.inf)) / u.max_kw
        for u in window.generators
    ]
    if window.grid:
        costs += [np.abs(prices).max() for prices in window.trade_prices()]
    return float(max([0.0, *costs])) or Penalties.of(window).prohibitive
