"""A battery's variables and constraints in the unit commitment."""

import numpy as np

from mgsim.model import Battery, Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.battery_step import linear_energy_after
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.program import LinearProgram, Term, total, values

_LEAST_SHARE_OF_IDLE = 0.01


class BatteryConstraints:
    """One battery in one case (Alvarado-Barrios et al. 2020, eq. 7 to 9).

    Until `forbid_waste` is called it may charge and discharge at once, which is a relaxation.
    """

    def __init__(
        self, program: LinearProgram, window: Window, battery: Battery, given: Given
    ) -> None:
        self._program = program
        self.battery = battery
        storage = battery.at_bus(window.step_h)
        self._storage = storage
        self._step_h = window.step_h
        in_service = given.in_service(battery.name, window.steps).tolist()
        self._charge = [program.amount(0, battery.charge_kw * up) for up in in_service]
        self.discharge = [program.amount(0, battery.discharge_kw * up) for up in in_service]
        self._charging: list[Term] = []
        """A binary for each step, once `forbid_waste` has been called."""
        self.power = [out - into for out, into in zip(self.discharge, self._charge, strict=True)]
        self.energy = program.amounts(battery.min_kwh, battery.max_kwh)
        self.converter_switches: list[tuple[Term, Term]] = []
        """By step, if it has a converter with an idle loss: whether it charges, and discharges."""
        self._wear = window.step_h * window.objective_price(battery)
        at_start = [battery.initial_kwh, *self.energy[:-1]]
        self._before = [storage.retained * kwh for kwh in at_start]
        """What self-discharge leaves of the energy that each step begins with."""
        self._floor_loss_kwh = (1 - storage.retained) * battery.min_kwh
        for t in program.steps:
            stored_kw, taken_kw = self._with_idle_losses(t)
            after = linear_energy_after(storage, at_start[t], stored_kw, taken_kw)
            self._taper(t, stored_kw)
            if self._floor_loss_kwh and (given.knows_the_future or not battery.charge_kw):
                after += self._spared_at_the_floor(t)
            program.require(self.energy[t] == after)
        self.highest, self.lowest = self._reserve_range(window.reserve.storage)

    def cost(self, steps: slice) -> Term:
        """The wear in some `steps`."""
        return self._wear * total(self.discharge[steps])

    def _with_idle_losses(self, t: int) -> tuple[Term, Term]:
        """The charge and discharge that the stored energy sees. A converter takes two binaries."""
        program = self._program
        storage = self._storage
        charge = self._charge[t]
        discharge = self.discharge[t]
        if not storage.charge_idle_kw:
            return charge, discharge
        charges = program.switch()
        discharges = program.switch()
        self.converter_switches.append((charges, discharges))
        # It is awake only while power flows, so it cannot be used to burn energy at no output.
        least_kw = _LEAST_SHARE_OF_IDLE * storage.charge_idle_kw
        program.require(charges + discharges <= 1)
        program.require(charge <= storage.charge_kw * charges)
        program.require(charge >= storage.charge_idle_kw * charges)
        program.require(discharge <= storage.discharge_kw * discharges)
        program.require(discharge >= least_kw * discharges)
        stored_kw = charge - storage.charge_idle_kw * charges
        return stored_kw, discharge + storage.discharge_idle_kw * discharges

    def _taper(self, t: int, stored_kw: Term) -> None:
        """Keep the charge below the chords of any charge controller's curve, which is concave."""
        battery = self.battery
        if battery.charge_controller is None or not battery.charge_kw:
            return
        gain = 1 + battery.converter.load_loss if battery.converter else 1.0
        room_kwh = battery.max_kwh - self.energy[t]
        span_kwh = battery.max_kwh - battery.min_kwh
        for share_at_full, share_per_kwh in battery.charge_controller.chords(span_kwh):
            share = share_at_full + share_per_kwh * room_kwh
            self._program.require(stored_kw <= gain * battery.charge_kw * share)

    def limit_discharge(self, most_kw: Array) -> None:
        """Tie a converter's switches to what the bus can take, which tightens the relaxation."""
        for t, (_, discharges) in enumerate(self.converter_switches):
            if most_kw[t] < self.battery.discharge_kw:
                self._program.require(self.discharge[t] <= float(most_kw[t]) * discharges)

    def _spared_at_the_floor(self, t: int) -> Term:
        """Self-discharge stops at `min_kwh`. Plans that can charge leave that out, for speed."""
        program = self._program
        battery = self.battery
        spared = program.amount(0, self._floor_loss_kwh)
        at_floor = program.switch()
        program.require(spared <= self._floor_loss_kwh * at_floor)
        program.require(self.discharge[t] <= battery.discharge_kw * (1 - at_floor))
        usable_kwh = battery.max_kwh - battery.min_kwh
        program.require(self.energy[t] <= battery.max_kwh - usable_kwh * at_floor)
        return spared

    def _reserve_range(self, reading: str) -> tuple[list[Term], list[Term]]:
        """The most and least power that the battery counts for in the reserve."""
        program = self._program
        storage = self.battery.over(self._step_h)
        if reading == "none":
            return self.power, self.power
        highest = program.amounts(
            -self._floor_loss_kwh * storage.discharge_kw_per_kwh, storage.discharge_kw
        )
        lowest = program.amounts(-storage.charge_kw, 0)
        if reading == "power":
            return highest, lowest
        for t in program.steps:
            stock = self._before[t] - storage.min_kwh
            room = storage.max_kwh - self._before[t]
            program.require(highest[t] <= storage.discharge_kw_per_kwh * stock)
            program.require(lowest[t] >= -storage.charge_kw_per_kwh * room)
        return highest, lowest

    def wastes(self) -> bool:
        """Whether the solution burns energy by charging and discharging in one step."""
        if self._storage.charge_idle_kw:  # Its binaries forbid that already.
            return False
        if self._charging or self._storage.charge_kw_per_kwh == self._storage.discharge_kw_per_kwh:
            return False
        both_kw = np.minimum(values(self._charge), values(self.discharge))
        return both_kw.max() > 1e-7 * self._program.base.power_kw

    def forbid_waste(self) -> None:
        """Let each step either charge or discharge, at the price of a binary."""
        self._charging = self._program.binaries()
        for t, charging in enumerate(self._charging):
            self._program.require(self._charge[t] <= self.battery.charge_kw * charging)
            self._program.require(self.discharge[t] <= self.battery.discharge_kw * (1 - charging))

    def directions(self) -> Flags:
        """The steps in which the solution charges."""
        if self._charging:
            return values(self._charging) > 0.5
        return values(self.energy) >= values(self._before)

    def idle_flows(self) -> list[Term]:
        """By step: whichever of its charge and its discharge the solution uses less."""
        charges = values(self._charge) >= values(self.discharge)
        return [self.discharge[t] if charges[t] else self._charge[t] for t in self._program.steps]

    def fix_directions(self, charging: Flags) -> None:
        """Allow only charge in the steps flagged as `charging`, and only discharge in the rest."""
        if self._storage.charge_idle_kw:  # Its own switches say which.
            return
        for t in self._program.steps:
            self._program.fix(self.discharge[t] if charging[t] else self._charge[t], 0)
