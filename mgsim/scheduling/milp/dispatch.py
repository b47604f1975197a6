"""One case's balance, final energy and reserve in the unit commitment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mgsim.model import Battery, Window
from mgsim.model.spec import Array
from mgsim.scheduling.cases import Case
from mgsim.scheduling.milp.backup import BackupConstraints, standby
from mgsim.scheduling.milp.battery import BatteryConstraints
from mgsim.scheduling.milp.commitment import Commitment
from mgsim.scheduling.milp.cumulative import CumulativeConstraints, share_spare_ramps
from mgsim.scheduling.milp.equipment import EquipmentConstraints
from mgsim.scheduling.milp.generator import GeneratorConstraints
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.grid import GridConstraints
from mgsim.solvers.program import LinearProgram, Term, total, value, values
from mgsim.uncertainty.contingencies import backup_owed_kwh

SlackLimits = Sequence[float | None]
"""By how much each of five aims may be missed in all. None sets no limit.

In order of importance they are the fuel in the tanks, which only units that must run can overdraw;
the balance; the batteries' backup and their energy at the window's end; the reserve; and their
energy at a midnight within it, which must not keep them from the next morning.
"""
AIMS = 5
BALANCE = 1


class Dispatch:
    """The dispatch of one case. Every other case shares the commitment of the `base` case."""

    units: list[GeneratorConstraints]
    batteries: list[BatteryConstraints]
    backups: list[BackupConstraints]
    lines: list[GridConstraints]

    def __init__(
        self,
        program: LinearProgram,
        window: Window,
        case: Case,
        slack_limits: SlackLimits,
        given: Given,
        base: "Dispatch | None",
    ) -> None:
        self._program = program
        self._window = window
        self.case = case
        commitments = (
            (unit.commitment for unit in base.units)
            if base
            else (Commitment(program, window, unit, given) for unit in window.generators)
        )
        self.units = [GeneratorConstraints(program, window, c, given) for c in commitments]
        if base and not case.own_storage:
            self.batteries = base.batteries
            self.backups = base.backups
        else:
            self.batteries = [
                BatteryConstraints(program, window, b, given) for b in window.all_batteries
            ]
            for part in self.batteries:
                part.limit_discharge(self._most_taken_kw(part.battery))
            owed_kwh = backup_owed_kwh(window, case.net_kw, given.outages)
            self.backups = [
                BackupConstraints(program, window, part, given, owed_kwh[part.battery.name])
                for part in self.batteries
                if part.battery.name in owed_kwh
            ]
        planned = base.lines[0].power if base and base.lines else given.trade_kw
        grids = filter(None, [window.grid])
        self.lines = [GridConstraints(program, window, grid, given, planned) for grid in grids]
        self.others = [EquipmentConstraints(program, window, e) for e in window.other_equipment]
        self.curtailed = [program.amount(0, kw) for kw in self._most_curtailed_kw().tolist()]
        self._suppliers: list[Any] = [*self.units, *self.batteries, *self.lines, *self.others]
        self._conditioned: set[int] = set()

        self._penalties: list[list[Term]] = [[] for _ in program.steps]
        fuel, balance, final, reserve, midnight = (None if x != 0 else 0.0 for x in slack_limits)
        inner = [t for t in window.final_steps if t < window.steps - 1]
        last = window.final_steps[len(inner) :]
        units = {part.unit.name: part for part in self.units}
        self.slacks = [
            total(s for r in window.resources for s in r.constrain(program, window, units, fuel)),
            self._balance(balance),
            self._stored(last, final, case.refill) + self._backup(final),
            self._reserve(reserve) + self._cumulative_reserve(reserve),
            self._stored(inner, midnight, case.refill or self._below_shedding()),
        ]

    def _most_taken_kw(self, battery: Battery) -> Array:
        """The most that the demand and all other equipment can take from a `battery`."""
        taken_kw = self.case.net_kw + self.case.curtailable_kw
        for part in self._window.equipment:
            if part is not battery:
                taken_kw = taken_kw - np.minimum(part.limits_kw(self._window)[0], 0)
        return np.maximum(taken_kw, 0)

    def _most_curtailed_kw(self) -> Array:
        """Nothing where `curtails_at_minimum` forbids it under every commitment that is open."""
        if not self.case.curtails_at_minimum:
            return self.case.curtailable_kw
        least_kw = np.zeros(self._window.steps)
        for part in self.units:
            may_run = 1 if part.commitment.is_free else np.array(part.on)
            least_kw += part.unit.min_kw * may_run
        noise_kw = 1e-6 * self._program.base.power_kw
        return self.case.curtailable_kw * (least_kw >= self.case.net_kw - noise_kw)

    def cost(self, steps: slice) -> Term:
        """What depends on the output in some steps, with what the case pays for failing."""
        priced: list[Any] = [*self.units, *self.lines, *self.others]
        priced += [part for part in self.batteries if self._window.objective_price(part.battery)]
        curtailing = self._window.step_h * self.case.curtailing * total(self.curtailed[steps])
        penalties = total(term for terms in self._penalties[steps] for term in terms)
        return total(part.cost(steps) for part in priced) + curtailing + penalties

    def _at_a_price(self, prices: Array | None) -> list[Term]:
        """Shedding or dumping, in the steps in which the case allows it."""
        amounts: list[Term] = [0.0] * self._window.steps
        if prices is None:
            return amounts
        for t in np.flatnonzero(np.isfinite(prices)):
            amounts[t] = self._program.amount()
            self._penalties[t].append(self._window.step_h * float(prices[t]) * amounts[t])
        return amounts

    def _balance(self, most_slack: float | None) -> Term:
        """Supply meets demand in every step. Gives the slack by which it may not."""
        short = self._program.amounts(0, most_slack)
        over = self._program.amounts(0, most_slack)
        shed = self._at_a_price(self.case.shedding)
        dumped = self._at_a_price(self.case.dumping)
        for beyond_kw, price in self.case.surcharges:
            dearer = self._at_a_price(np.full(self._window.steps, price))
            for t, kw in enumerate(beyond_kw.tolist()):
                self._program.require(dearer[t] >= shed[t] - kw)
        for t, net_kw in enumerate(self.case.net_kw.tolist()):
            supply = total(part.power[t] for part in self._suppliers) - self.curtailed[t]
            self._program.require(supply + short[t] - over[t] + shed[t] - dumped[t] == net_kw)
        self.shortfalls = short
        return total(short + over)

    def _below_shedding(self) -> dict[str, float] | None:
        """Where load may be shed at a price, a stored kWh must be worth well below that."""
        if self.case.shedding is None:
            return None
        price = self.case.shedding.min()
        if np.isinf(price):
            return None
        return {
            b.name: 0.5 * float(price) * b.discharge_efficiency for b in self._window.all_batteries
        }

    def _stored(
        self, steps: Sequence[int], most_slack: float | None, prices: Mapping[str, float] | None
    ) -> Term:
        """Hold `final_kwh` after some steps, or else pay a price for what is lacking."""
        if not self.case.own_storage:
            return total([])
        slacks = []
        for stored in self.batteries:
            for t in steps:
                lacking = self._program.amount(0, None if prices else most_slack)
                self._program.require(stored.energy[t] + lacking >= stored.battery.target_kwh)
                if prices:
                    self._penalties[t].append(prices[stored.battery.name] * lacking)
                else:
                    slacks.append(lacking)
        return total(slacks)

    def _backup(self, most_slack: float | None) -> Term:
        """Restore `backup_kwh` in time, or else pay in each step for what is lacking."""
        prices = self.case.refill
        slacks = []
        for backup in self.backups if self.case.own_storage else ():
            for t, lacking in backup.lacking(None if prices else most_slack).items():
                if prices:
                    self._penalties[t].append(prices[backup.battery.name] * lacking)
                else:
                    slacks.append(lacking)
        return total(slacks)

    def _after_each_loss(self, up: Term, t: int) -> list[Term]:
        """What is left of the `up` reserve in step `t`, for each part that could be lost."""
        for part in self.units:
            if part.unit.standby_reserve:
                up = up + standby(self._window, part.commitment, t)
        left = []
        for part in self._suppliers:
            released = [backup.released[t] for backup in self.backups if part in self.lines]
            left.append(up - part.highest[t] + total(released))
        return left

    def _reserve(self, most_slack: float | None) -> Term:
        slacks = []
        required = self.case.required
        n_minus_1 = self._window.reserve.n_minus_1
        for t in np.flatnonzero(n_minus_1 + required.up_kw + required.down_kw):
            up = total(part.highest[t] - part.power[t] for part in self._suppliers)
            down = total(part.power[t] - part.lowest[t] for part in self._suppliers)
            down += float(self.case.curtailable_kw[t]) - self.curtailed[t]
            ups = [up, *self._after_each_loss(up, int(t))] if n_minus_1 else [up]
            for helds, needed_kw in ((ups, required.up_kw[t]), ([down], required.down_kw[t])):
                if needed_kw > 0 or len(helds) > 1:
                    slacks.append(self._program.amount(0, most_slack))
                    for held in helds:
                        self._program.require(held + slacks[-1] >= float(needed_kw))
        return total(slacks)

    def _cumulative_reserve(self, most_slack: float | None) -> Term:
        """The energy for the errors of every window. Gives the slack by which it may be missed."""
        program = self._program
        if self._window.reserve.storage == "cumulative":
            for unit in self.units:
                share_spare_ramps(program, self._window, unit)
        if self.case.windows is None:
            return 0.0
        others: list[Any] = [*self.units, *self.lines]
        up_kw = []
        down_kw = []
        for t, curtailed in enumerate(self.curtailed):
            in_use_kw = float(self.case.curtailable_kw[t]) - curtailed
            up_kw.append(total(part.highest[t] - part.power[t] for part in others) + curtailed)
            down_kw.append(total(part.power[t] - part.lowest[t] for part in others) + in_use_kw)
        windows = CumulativeConstraints(program, self._window, self.case.windows, self.batteries)
        return windows.require(0, up_kw, most_slack) + windows.require(1, down_kw, most_slack)

    def forbid_needless_curtailment(self) -> bool:
        """Zein Alabedin et al. 2012, eq. 8, with a binary only where the solution needs one."""
        if not self.case.curtails_at_minimum:
            return False
        net_kw = self.case.net_kw.tolist()
        added = False
        noise_kw = 1e-6 * self._program.base.power_kw
        curtailing = set(np.flatnonzero(values(self.curtailed) > noise_kw).tolist())
        for t in curtailing - self._conditioned:
            least = total(part.unit.min_kw * part.on[t] for part in self.units)
            if value(least) < net_kw[t] - noise_kw:
                allowed = self._program.binary()
                room_kw = float(self.case.curtailable_kw[t])
                self._program.require(self.curtailed[t] <= room_kw * allowed)
                self._program.require(least >= net_kw[t] * allowed)
                self._conditioned.add(t)
                added = True
        return added
