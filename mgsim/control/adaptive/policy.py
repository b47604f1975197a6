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
    high_net_kw: Array
    """That of the highest error state."""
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
        unmodelled = {part.name for part in scenario.other_equipment}
        if len(scenario.all_batteries) > 1:
            unmodelled |= {battery.name for battery in scenario.all_batteries}
        parts = [p for p in scenario.equipment if p.can_fail and p.name not in unmodelled]
        parts.sort(key=lambda part: -np.max(part.limits_kw(scenario)[1]))
        return cls(tuple(part.name for part in parts[: _MOST_MODES - 1]))

    def __call__(self, context: PlanningContext) -> Policy:
        window = context.window
        modes = 1 + len(self.failing)
        fleet = Fleet.exact(window, MOST_STATES) or Fleet.reduced(window)
        cells, errors = _resolution(context, modes * len(fleet.pattern_of))
        levels = Levels.of(window.above_backup(), cells)
        chain = ErrorChain(context.unrenewed_net, errors)
        net_kw = chain.net_kw - context.others_kw[:, None]
        stages = self._stages(context, fleet, levels)
        moves = _moves(window, fleet)
        mode_chances = self._mode_chances(window)
        is_measured = any(source.error and source.error.shapes for source in window.sources)
        dof = _MEASURED_DOF if is_measured else None

        shape = modes, len(fleet.pattern_of), errors, levels.top + 1
        value = np.broadcast_to(_value_at_the_end(context, levels), shape).copy()
        costs = np.empty(shape)
        values = []
        commands = []
        for place, step in reversed(list(enumerate(_steps_looked_at(window)))):
            if place < window.kept:
                values.append(value)
            dispatch_costs(stages[step], moves, net_kw[step], chain.room_kw[step], value, costs)
            if levels.retained < 1:
                costs = _before_self_discharge(levels, costs)
            # Where the last day is repeated, its first step follows on from its last.
            error_chances = chain.transitions(step if place < window.steps else max(step, 1), dof)
            value, command = committed(moves, costs, error_chances, mode_chances)
            value -= value.min() + _tie(context, levels)
            if place <= window.kept:
                commands.append(command)
        return Policy(
            fleet,
            moves,
            self.failing,
            stages[: window.kept],
            edges_kw=(net_kw[:, 1:] + net_kw[:, :-1]) / 2,
            high_net_kw=net_kw[:, -1],
            values=values[::-1],
            commands=commands[::-1],
        )

    def _stages(self, context: PlanningContext, fleet: Fleet, levels: Levels) -> list[Stage]:
        window = context.window
        modes = (None, *self.failing)
        suppliers = [unit.name for unit in window.generators]
        suppliers.append(window.grid.name if window.grid else "")
        out = np.array([[name == mode for name in suppliers] for mode in modes])
        steps = np.repeat(np.arange(window.steps), len(modes))
        out_by_case = np.tile(out, (window.steps, 1))
        supply, rows = Supply.of(
            window, fleet.patterns, steps, out_by_case, planning=False, always_cut=False
        )
        battery_in_service = np.array([float(mode not in context.storage) for mode in modes])
        stages = []
        for step, row in enumerate(rows.reshape(window.steps, -1)):
            tiers = [(kw[step], window.step_h * price) for kw, price in context.surcharges]
            stage = Stage(
                supply.knots_kw[row],
                supply.costs[row],
                supply.counts[row],
                supply.cheapest_kw[row],
                battery_in_service,
                levels,
                shortfall=window.step_h * context.penalties.value_of_lost_load,
                surplus=window.step_h * context.penalties.dumping,
                surcharges=np.reshape(tiers, (-1, 2)),
            )
            stages.append(stage)
        return stages

    def _mode_chances(self, window: Window) -> Array:
        """Only an `mttf_h` is foreseen, and only an `mttr_h` is taken to end an outage."""
        chances = np.eye(1 + len(self.failing))
        parts = {part.name: part for part in window.equipment}
        for mode, name in enumerate(self.failing, start=1):
            outages = parts[name].outages
            if outages:
                failure, repair = outages.chances(window.step_h)
                chances[0, mode] = failure
                chances[mode, 0] = repair
                chances[mode, mode] = 1 - repair
        chances[0, 0] = np.prod(1 - chances[0, 1:])
        return chances / chances.sum(axis=1, keepdims=True)


def _steps_looked_at(window: Window) -> list[int]:
    """All of the window's, and unless the replication ends there, its last 24 hours again."""
    steps = list(range(window.steps))
    if window.is_last:
        return steps
    return steps + steps[-window.steps_per_day :] * _DAYS_BEYOND


def _before_self_discharge(levels: Levels, costs: Array) -> Array:
    """Costs by the level that a step begins with, from those by what is left of it."""
    left = after_self_discharge(levels, np.arange(levels.top + 1)).clip(0)
    below = np.minimum(left.astype(np.intp), levels.top - 1)
    lower = costs.take(below, axis=-1)
    upper = costs.take(below + 1, axis=-1)
    return lower + (left - below) * (upper - lower)


def _resolution(context: PlanningContext, states: int) -> tuple[int, int]:
    """How many cells of energy and states of the error."""
    settings = context.window.operation.adaptive
    is_fine = states <= _FINE_STATES
    cells = 64 if is_fine else 32
    errors = 21 if is_fine else 13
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
    batteries = context.window.all_batteries
    prices = context.penalties.refill
    target = levels.level_of(sum(battery.target_kwh for battery in batteries))
    lacking_kwh = levels.cell_kwh * np.maximum(target - np.arange(levels.top + 1), 0)
    return max(prices.values(), default=0.0) * lacking_kwh - _tie(context, levels)


def _tie(context: PlanningContext, levels: Levels) -> Array:
    """By level: a trifle that is earned in each step, so that a tie goes to keeping the energy."""
    return 1e-10 * context.penalties.prohibitive * levels.cell_kwh * np.arange(levels.top + 1)
