"""A planning context's tables of cost-to-go and of commands, from one backward pass."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mgsim.control.adaptive.recursion import Moves, Stage, committed, dispatch_costs
from mgsim.control.context import PlanningContext
from mgsim.model import Scenario, Window
from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import Levels, after_self_discharge, cells_for
from mgsim.scheduling.dynamic.fleet import Fleet
from mgsim.scheduling.dynamic.program import MOST_STATES
from mgsim.scheduling.dynamic.supply import Supply
from mgsim.uncertainty.chain import ErrorChain

_MOST_MODES = 5
_MEASURED_DOF = 5
"""Measured power jumps more often than a normal score would, and so does a sum of sources."""
_DAYS_BEYOND = 1
"""For which the window's last 24 hours are repeated, to value what it leaves in the battery."""
_FINE_STATES = 50
"""Up to this many states and modes, the grid is twice as fine."""


class Policy(NamedTuple):
    """Lists are by step, and reach one beyond the kept steps if the window does."""

    fleet: Fleet
    moves: Moves
    modes: tuple[str, ...]
    """The part that is out of service in each mode but the first."""
    stages: list[Stage]
    edges_kw: Array
    """The net demand that parts each error state from the next."""
    values: list[Array]
    """The expected cost from the step's end on."""
    commands: list[Integers]
    """The pattern to command for the step, given what was seen in the one before."""


@dataclass(frozen=True)
class Recursion:
    """Builds a planning context's policy. It is told which parts can fail, but not when."""

    failing: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """With the largest parts that can fail. A pool of batteries is taken never to fail."""
        pooled = scenario.batteries if len(scenario.batteries) > 1 else ()
        parts = [p for p in scenario.equipment if p.can_fail]
        parts = [p for p in parts if p not in (*pooled, *scenario.other_equipment)]
        parts.sort(key=lambda part: -np.max(part.limits_kw(scenario)[1]))
        return cls(tuple(part.name for part in parts[: _MOST_MODES - 1]))

    def __call__(self, context: PlanningContext) -> Policy:
        window, count = context.window, 1 + len(self.failing)
        fleet = Fleet.exact(window, MOST_STATES) or Fleet.reduced(window)
        cells, errors = _resolution(context, count * len(fleet.pattern_of))
        levels, chain = (
            Levels.of(window, cells),
            ErrorChain(context.unrenewed_net, errors),
        )
        stages, moves = self._stages(context, fleet, levels), _moves(window, fleet)
        mode_chances = self._mode_chances(window)
        dof = _MEASURED_DOF if any(s.error and s.error.shapes for s in window.sources) else None

        shape = count, len(fleet.pattern_of), errors, levels.top + 1
        value = np.broadcast_to(_value_at_the_end(context, levels), shape).copy()
        repeated = range(max(window.steps - window.steps_per_day, 0), window.steps)
        order = [*range(window.steps), *(list(repeated) * _DAYS_BEYOND * (not window.is_last))]
        values, commands, costs = [], [], np.empty(shape)
        for place, step in reversed(list(enumerate(order))):
            if place < window.kept:
                values.append(value)
            dispatch_costs(
                stages[step], moves, chain.net_kw[step], chain.room_kw[step], value, costs
            )
            if levels.retained < 1:
                costs = _before_self_discharge(levels, costs)
            errors_then = chain.transitions(step if place < window.steps else max(step, 1), dof)
            value, command = committed(moves, costs, errors_then, mode_chances)
            value -= value.min() + _tie(context, levels)
            if place <= window.kept:
                commands.append(command)
        edges_kw = (chain.net_kw[:, 1:] + chain.net_kw[:, :-1]) / 2
        kept = stages[: window.kept]
        return Policy(fleet, moves, self.failing, kept, edges_kw, values[::-1], commands[::-1])

    def _stages(self, context: PlanningContext, fleet: Fleet, levels: Levels) -> list[Stage]:
        window, prices, modes = context.window, context.penalties, (None, *self.failing)
        names = [*(unit.name for unit in window.generators), window.grid and window.grid.name]
        out = np.array([[mode is not None and name == mode for name in names] for mode in modes])
        steps = np.repeat(np.arange(window.steps), len(modes))
        cases = steps, np.tile(out, (window.steps, 1))
        supply, rows = Supply.of(window, fleet.patterns, *cases, planning=False, always_cut=False)
        battery = np.array([float(mode not in context.storage) for mode in modes])
        failing = window.step_h * prices.value_of_lost_load, window.step_h * prices.dumping
        knots_kw, costs, counts, cheapest_kw, *_ = supply
        stages = []
        for step, row in enumerate(rows.reshape(window.steps, -1)):
            tiers = [(kw[step], window.step_h * price) for kw, price in context.surcharges]
            curves = knots_kw[row], costs[row], counts[row], cheapest_kw[row]
            stages.append(Stage(*curves, battery, levels, *failing, np.reshape(tiers, (-1, 2))))
        return stages

    def _mode_chances(self, window: Window) -> Array:
        """Only an `mttf_h` is foreseen, and only an `mttr_h` is taken to end an outage."""
        chances, parts = np.eye(1 + len(self.failing)), {p.name: p for p in window.equipment}
        for mode, name in enumerate(self.failing, 1):
            if outages := parts[name].outages:
                chances[0, mode], repair = outages.chances(window.step_h)
                chances[mode, [0, mode]] = repair, 1 - repair
        chances[0, 0] = np.prod(1 - chances[0, 1:])
        return chances / chances.sum(axis=1, keepdims=True)


def _before_self_discharge(levels: Levels, costs: Array) -> Array:
    """Costs by the level that a step begins with, from those by what is left of it."""
    left = after_self_discharge(levels, np.arange(levels.top + 1)).clip(0)
    below = np.minimum(left.astype(np.intp), levels.top - 1)
    lower, upper = costs.take(below, axis=-1), costs.take(below + 1, axis=-1)
    return lower + (left - below) * (upper - lower)


def _resolution(context: PlanningContext, states: int) -> tuple[int, int]:
    """How many cells of energy and states of the error."""
    settings, fine = context.window.operation.adaptive, states <= _FINE_STATES
    cells, errors = (64, 21) if fine else (32, 13)
    cells = cells_for(context.window, context.unrenewed_net.load_kw.max(), 2, cells, 8 * cells)
    if not context.unrenewed_net.sigma_kw.any():
        return (settings.energies or 4 * cells + 1) - 1, 1
    return (settings.energies or cells + 1) - 1, settings.errors or errors


def _moves(window: Window, fleet: Fleet) -> Moves:
    slow = fleet.patterns & np.array([not unit.quick_start for unit in window.generators], bool)
    command_of = (slow[:, None] == slow).all(axis=2).argmax(axis=1)
    return Moves(fleet.pattern_of, fleet.successors, fleet.start_costs, command_of)


def _value_at_the_end(context: PlanningContext, levels: Levels) -> Array:
    """The price on ending below `final_kwh`, which stands in for all days beyond the last."""
    batteries, prices = context.window.batteries, context.penalties.refill
    target = levels.level_of(sum(battery.target_kwh for battery in batteries))
    lacking_kwh = levels.cell_kwh * np.maximum(target - np.arange(levels.top + 1), 0)
    return max(prices.values(), default=0.0) * lacking_kwh - _tie(context, levels)


def _tie(context: PlanningContext, levels: Levels) -> Array:
    """By level: a trifle that is earned in each step, so that a tie goes to keeping the energy."""
    return 1e-10 * context.penalties.prohibitive * levels.cell_kwh * np.arange(levels.top + 1)
