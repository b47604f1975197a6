"""The dispatch of a known future and commitment, as a quadratic program."""

from collections.abc import Sequence
from itertools import count, islice
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mgsim.control import trade
from mgsim.control.context import PlanningContext
from mgsim.control.hindsight.future import Future
from mgsim.errors import SolverError
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.battery_step import linear_energy_after
from mgsim.solvers.base import Base
from mgsim.solvers.quadratic import QuadraticProgram

_MARGIN = 1e-7
"""The share of each limit that the optimisation leaves, so that its rounding sheds nothing."""


class Paths(NamedTuple):
    """A solution, by step. Those of a batch are by replication and step."""

    output_kw: dict[str, Array]
    energy_kwh: dict[str, Array]
    sheds: Flags

    @classmethod
    def stacked(cls, paths: Sequence["Paths"]) -> Self:
        first = paths[0]
        return cls(
            {name: np.array([path.output_kw[name] for path in paths]) for name in first.output_kw},
            {
                name: np.array([path.energy_kwh[name] for path in paths])
                for name in first.energy_kwh
            },
            np.array([path.sheds for path in paths]),
        )


class _BatteryColumns(NamedTuple):
    discharge: int
    charge: int
    energy: int
    lacking: int
    """What is missing from the energy aimed at, in the last step."""


class DispatchProblem:
    """The part that all replications share. Each column stands for a variable in every step."""

    def __init__(self, context: PlanningContext) -> None:
        self._context = context
        self._window = context.window
        self._base = Base.of(context.window)
        columns = count()
        self._units = {unit.name: next(columns) for unit in self._window.generators}
        self._trade = list(islice(columns, context.trade.prices.shape[1] if context.trade else 0))
        self._batteries = {name: _BatteryColumns(*islice(columns, 4)) for name in context.storage}
        self._curtailed, self._shed, self._dumped = islice(columns, 3)
        self._shape = next(columns), self._window.steps
        self._linear, self._squares = self._costs()
        self._constraints = self._matrix()

    def _costs(self) -> tuple[Array, Array]:
        """The objective's linear and quadratic weights, by column and step."""
        window = self._window
        prices = self._context.penalties
        linear, squares = np.zeros((2, *self._shape))
        for unit in window.generators:
            curve = window.objective_curve(unit)
            column = self._units[unit.name]
            chord = min(curve.quadratic, 0) * (unit.min_kw + unit.max_kw)  # Of a concave curve.
            linear[column] = curve.linear + chord
            squares[column] = max(curve.quadratic, 0)
        if self._context.trade:
            linear[self._trade] = self._context.trade.prices.T
        for name, columns in self._batteries.items():
            linear[columns.lacking] = prices.refill[name] / window.step_h * (1 + _MARGIN)
        for battery in window.all_batteries:
            linear[self._batteries[battery.name].discharge] = window.objective_price(battery)
        sooner = np.linspace(1.001, 1, window.steps)  # No one fails now in order not to fail later.
        linear[self._shed] = prices.prohibitive * sooner
        linear[self._dumped] = min(prices.dumping, prices.prohibitive) * sooner
        return linear, squares

    def _matrix(self) -> sparse.csr_array:
        """The balance, each battery's energy and its final level, and the ramps."""
        steps = self._window.steps
        same = sparse.eye_array(steps)
        before = sparse.eye_array(steps, k=-1)
        supplies = [*self._units.values(), *self._trade, self._shed]
        balance = dict.fromkeys(supplies, same) | {self._curtailed: -same, self._dumped: -same}
        blocks = [balance]
        for name, (discharge, charge, energy, lacking) in self._batteries.items():
            storage = self._context.storage[name]
            balance |= {discharge: same, charge: -same}
            # The step is linear, so a unit of each variable alone gives its coefficient.
            retained, per_charge, per_discharge = linear_energy_after(storage, *np.eye(3))
            energy_balance = {
                energy: same - retained * before,
                charge: -per_charge * same,
                discharge: -per_discharge * same,
            }
            final_level = {energy: same, lacking: same}
            blocks += [energy_balance, final_level]
        ramped = (unit for unit in self._window.generators if unit.has_ramp)
        blocks += [{self._units[unit.name]: same - before} for unit in ramped]
        blank = sparse.csr_array((steps, steps))
        grid = [[block.get(column, blank) for column in range(self._shape[0])] for block in blocks]
        return sparse.block_array(grid, format="csr")

    def solve(self, future: Future) -> Paths:
        """The cheapest dispatch of one replication's `future`."""
        low, high = np.zeros((2, *self._shape))
        ramp_limits = self._limit_generators(low, high, future)
        grid = self._window.grid
        if self._context.trade and grid:
            line_kw = (kw * future.in_service[grid.name] for kw in self._window.line_kw())
            pieces_kw = trade.pieces(self._context.trade.edges_kw.T, *line_kw)
            low[self._trade], high[self._trade] = np.swapaxes(pieces_kw, 0, 1)
        battery_limits = self._limit_batteries(low, high, future)
        high[self._curtailed] = future.curtailable_kw
        high[[self._shed, self._dumped]] = np.inf

        balance_limits = future.net_kw, future.net_kw
        least, most = np.concatenate([balance_limits, *battery_limits, *ramp_limits], axis=1)
        program = QuadraticProgram(
            self._linear.ravel(),
            self._squares.ravel(),
            self._constraints,
            (least, most),
            (low.ravel(), high.ravel()),
        )
        per_unit = program.per_unit(self._base).solve()
        if per_unit is None:
            raise SolverError("hindsight could not solve a day; check the scenario's magnitudes")
        x = self._base.power_kw * per_unit.reshape(self._shape)
        return Paths(
            {name: x[column] for name, column in self._units.items()},
            {name: x[columns.energy] for name, columns in self._batteries.items()},
            x[self._shed] > 1e-3 * self._base.power_kw,
        )

    def _limit_generators(self, low: Array, high: Array, future: Future) -> list[Array]:
        """Set the outputs' limits, and give those of the ramps."""
        step_h = self._window.step_h
        ramp_limits = []
        for unit in self._window.generators:
            on = future.on[unit.name]
            column = self._units[unit.name]
            ceiling_kw = self._context.ceiling_kw(unit.name)
            runs_on = on & np.concatenate([[False], on[:-1]])
            least_kw, most_kw = unit.output_range(runs_on, np.nan, ceiling_kw, step_h)
            low[column] = least_kw * on
            high[column] = most_kw * on
            first = future.first[unit.name].started(on[0])
            low[column, 0] = first.low_kw
            high[column, 0] = first.high_kw
            if unit.has_ramp:
                rise_kw = unit.rise_kw(step_h) * (1 - _MARGIN)
                fall_kw = unit.fall_kw(step_h) * (1 - _MARGIN * (unit.stop_kw is None))
                # A unit that begins too high to stop in time is not held to its ramp here.
                in_time = first.low_kw <= ceiling_kw[0]
                ramps_kw = [[-fall_kw], [rise_kw]]
                free_kw = [[-np.inf], [np.inf]]
                ramp_limits.append(np.where(runs_on & in_time, ramps_kw, free_kw))
        return ramp_limits

    def _limit_batteries(self, low: Array, high: Array, future: Future) -> list[Array]:
        """Set their limits, and give those of their energy balances and final levels.

        As under every controller, a battery neither feeds the dump nor charges from load shed.
        """
        batteries = self._window.all_batteries
        steps = self._window.steps
        limits = []
        supplies = [*self._units.values(), *self._trade]
        wanted_kw = future.net_kw + future.curtailable_kw - low[supplies].sum(axis=0)
        spare_kw = high[supplies].sum(axis=0) - future.net_kw
        for battery in batteries:
            discharge, charge, energy, lacking = self._batteries[battery.name]
            others = [b for b in batteries if b is not battery]
            up = future.in_service[battery.name]
            could_give_kw = wanted_kw + sum(other.charge_kw for other in others)
            could_take_kw = spare_kw + sum(other.discharge_kw for other in others)
            high[discharge] = could_give_kw.clip(0, battery.discharge_kw) * up
            high[charge] = could_take_kw.clip(0, battery.charge_kw) * up
            margin_kwh = _MARGIN * (battery.max_kwh - battery.min_kwh)
            low[energy] = battery.min_kwh + margin_kwh
            high[energy] = battery.max_kwh - margin_kwh
            if battery.self_discharge_per_h:  # It may leak through the margin.
                low[energy] = battery.min_kwh
            high[lacking, -1] = np.inf

            # Each of these holds the least and the most of a row, by step.
            flow = np.zeros((2, steps))
            first_kwh = np.clip(future.first[battery.name].state, low[energy, 0], high[energy, 0])
            flow[:, 0] = linear_energy_after(self._context.storage[battery.name], first_kwh, 0, 0)
            final = np.full((2, steps), np.inf)
            final[0, :-1] = -np.inf
            final[0, -1] = self._context.aim_kwh(battery, steps - 1)
            limits += [flow, final]
        return limits
