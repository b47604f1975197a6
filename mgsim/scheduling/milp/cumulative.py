"""The cumulative reserve in the unit commitment: one constraint for each window of steps."""

from collections.abc import Sequence

import numpy as np

from mgsim.model import Window
from mgsim.scheduling.milp.battery import BatteryConstraints
from mgsim.scheduling.milp.generator import GeneratorConstraints
from mgsim.solvers.program import LinearProgram, Term, total
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.contingencies import backup_owed_kwh
from mgsim.uncertainty.cumulative import WindowNeeds, counted_batteries, delivered_share

_UP = 0


class CumulativeConstraints:
    """For every window from step s to step t, and in each direction:

        the batteries' stock after t + Δt · Σ counted headroom + slack[t] ≥ the summed error

    Sums over a window are differences of running totals, so that each row has few terms.
    """

    def __init__(
        self,
        program: LinearProgram,
        window: Window,
        needs: WindowNeeds,
        batteries: Sequence[BatteryConstraints],
    ) -> None:
        self._program = program
        self._step_h = window.step_h
        self._needs = needs
        self._backup_owed_kwh = backup_owed_kwh(window, NetDemand.of(window).expected_kw)
        counted = {battery.name for battery in counted_batteries(window)}
        self._batteries = [part for part in batteries if part.battery.name in counted]

    def require(self, side: int, headroom_kw: Sequence[Term], most_slack: float | None) -> Term:
        """Add the windows of one direction, given the `headroom_kw` of all but the batteries.

        Returns:
            The sum over the steps of what the worst window that ends there lacks, as kW of a step.
        """
        program = self._program
        needed_kwh = self._needs.energy_kwh[side]
        inherited_kwh = self._needs.inherited_kwh[side]
        last_steps = np.flatnonzero(needed_kwh.any(axis=0) | (inherited_kwh > 0)).tolist()
        if not last_steps:
            return 0.0
        counted_kw = [self._counted_kw(side, t, kw) for t, kw in enumerate(headroom_kw)]
        headroom_kwh = self._running_totals(counted_kw)
        spare_kwh = []
        if len(self._batteries) > 1:  # A single one's rating is tested step by step.
            for part in self._batteries:
                spare_kw = [_spare_kw(part, side, t) for t in program.steps]
                spare_kwh.append(self._running_totals(spare_kw))

        slacks = []
        for last in last_steps:
            slacks.append(program.amount(0, most_slack))
            stocks_kwh = [self._stock_kwh(part, side, last) for part in self._batteries]
            so_far_kwh = headroom_kwh[last + 1] + self._step_h * slacks[-1]
            if inherited_kwh[last] > 0:
                program.require(so_far_kwh + total(stocks_kwh) >= float(inherited_kwh[last]))
            for first in np.flatnonzero(needed_kwh[:, last]).tolist():
                limits_kwh = [totals[last + 1] - totals[first] for totals in spare_kwh]
                covered_kwh = so_far_kwh - headroom_kwh[first] + self._given(stocks_kwh, limits_kwh)
                program.require(covered_kwh >= float(needed_kwh[first, last]))
        return total(slacks)

    def _counted_kw(self, side: int, t: int, headroom_kw: Term) -> Term:
        """Headroom counts in full up to the step's own error. The rest can only restore the
        batteries, within their ratings and at their round-trip efficiency."""
        program = self._program
        direct_kw = program.amount(0, float(self._needs.own_error_kw[side, t]))
        restoring_kw = program.amount()
        program.require(direct_kw + restoring_kw <= headroom_kw)
        room_kw = total(_spare_kw(part, 1 - side, t) for part in self._batteries)
        program.require(restoring_kw <= room_kw)
        return direct_kw + self._needs.round_trip * restoring_kw

    def _running_totals(self, by_step_kw: Sequence[Term]) -> list[Term]:
        """The kWh before each step, and lastly of all steps."""
        totals_kwh: list[Term] = [0.0, *self._program.amounts()]
        for t, kw in enumerate(by_step_kw):
            self._program.require(totals_kwh[t + 1] == totals_kwh[t] + self._step_h * kw)
        return totals_kwh

    def _stock_kwh(self, part: BatteryConstraints, side: int, t: int) -> Term:
        """The energy above a battery's floor after step `t`, or downwards its room, at the bus."""
        battery = part.battery
        share = delivered_share(battery, self._step_h)
        if side != _UP:
            return share * (battery.max_kwh - part.energy[t])
        if battery.name not in self._backup_owed_kwh:
            return share * (part.energy[t] - battery.min_kwh)
        if self._backup_owed_kwh[battery.name][t] < battery.backup_kwh:
            return 0.0
        return share * (part.energy[t] - battery.backup_kwh)

    def _given(self, stocks_kwh: Sequence[Term], limits_kwh: Sequence[Term]) -> Term:
        """What the batteries give in a window: each its stock, as far as its rating allows."""
        if not limits_kwh:
            return total(stocks_kwh)
        given_kwh = []
        for stock_kwh, limit_kwh in zip(stocks_kwh, limits_kwh, strict=True):
            given_kwh.append(self._program.amount())
            self._program.require(given_kwh[-1] <= stock_kwh)
            self._program.require(given_kwh[-1] <= limit_kwh)
        return total(given_kwh)


def _spare_kw(part: BatteryConstraints, side: int, t: int) -> Term:
    """How far a battery's rating lets it move from the plan in one direction."""
    if side == _UP:
        return part.battery.discharge_kw - part.power[t]
    return part.battery.charge_kw + part.power[t]


def share_spare_ramps(program: LinearProgram, window: Window, part: GeneratorConstraints) -> None:
    """Let two neighbouring steps each count on half of what the plan leaves of a unit's ramp.

    Then the unit can reach its `highest` and `lowest` from wherever an error has left it.
    """
    unit = part.unit
    state = part.commitment
    span_kw = unit.max_kw - unit.min_kw
    before_kw: list[Term] = [unit.initial_kw if unit.initially_on else None, *part.power[:-1]]
    for t in program.steps:
        if before_kw[t] is None:
            continue
        rise_kw = part.power[t] - before_kw[t]
        lifted_kw = 2 * unit.max_kw * (state.start[t] + state.stop[t])
        rising_kw = [part.highest[t] - part.power[t]]
        falling_kw = [part.power[t] - part.lowest[t]]
        if t % window.steps_per_plan:  # A step cannot answer for a plan that is made after it.
            rising_kw.append(part.power[t - 1] - part.lowest[t - 1])
            falling_kw.append(part.highest[t - 1] - part.power[t - 1])
        for ramp_kw, used_kw, moves_kw in (
            (unit.rise_kw(window.step_h), rise_kw, rising_kw),
            (unit.fall_kw(window.step_h), -rise_kw, falling_kw),
        ):
            if ramp_kw < span_kw:
                for move_kw in moves_kw:
                    program.require(2 * move_kw + used_kw <= ramp_kw + lifted_kw)
