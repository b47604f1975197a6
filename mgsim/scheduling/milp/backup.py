"""What the unit commitment keeps for a loss: the batteries' backup, and units on standby."""

import numpy as np

from mgsim.model import Window
from mgsim.model.minimum_times import steps_held
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array
from mgsim.scheduling.milp.battery import BatteryConstraints
from mgsim.scheduling.milp.commitment import Commitment
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.program import LinearProgram, Term, total


class BackupConstraints:
    """One battery's `backup_kwh` in one case. It narrows what that battery counts for as reserve.

    Args:
        owed_kwh: By step: the energy that it should have reached.
    """

    def __init__(
        self,
        program: LinearProgram,
        window: Window,
        stored: BatteryConstraints,
        given: Given,
        owed_kwh: Array,
    ) -> None:
        assert window.grid
        self._program = program
        self._stored = stored
        self.battery = stored.battery
        self._is_up = given.in_service(window.grid.name, window.steps)
        self._owed_kwh = owed_kwh
        self._owed_at_start_kwh = shifted(owed_kwh, self.battery.initial_kwh)
        self._aim_kwh = owed_kwh
        if given.is_relaxed:  # A fraction of a switch would let it dip into its backup for free.
            self._aim_kwh = np.full(window.steps, self.battery.backup_kwh)
        self._forbid_discharge_into_it()
        self.released: list[Term] = [0.0] * window.steps
        """By step: how much more reserve the battery holds once the grid is lost."""
        if window.reserve.storage not in ("none", "power"):
            self._withhold_from_reserve(window.step_h)

    def _forbid_discharge_into_it(self) -> None:
        program = self._program
        battery = self.battery
        stored = self._stored
        is_restored = np.minimum(self._owed_at_start_kwh, self._owed_kwh) >= battery.backup_kwh
        for t in np.flatnonzero(self._is_up).tolist():
            if is_restored[t]:
                program.require(stored.energy[t] >= battery.backup_kwh)
                continue
            # It may lie below its backup through no fault of this step, but then gives nothing.
            gives = program.switch()
            program.require(stored.discharge[t] <= battery.discharge_kw * gives)
            program.require(stored.energy[t] >= battery.backup_kwh * gives)

    def _withhold_from_reserve(self, step_h: float) -> None:
        program = self._program
        battery = self.battery
        stored = self._stored
        storage = battery.over(step_h)
        kw_per_kwh = storage.discharge_kw_per_kwh
        whole = stored.highest
        stored.highest = program.amounts(-kw_per_kwh * battery.backup_kwh, battery.discharge_kw)
        starts = [battery.initial_kwh, *stored.energy[:-1]]
        for t in program.steps:
            above_backup = kw_per_kwh * (storage.retained * starts[t] - battery.backup_kwh)
            is_being_restored = self._owed_at_start_kwh[t] < battery.backup_kwh
            program.require(stored.highest[t] <= (0.0 if is_being_restored else above_backup))
            program.require(stored.highest[t] <= whole[t])
            self.released[t] = whole[t] - stored.highest[t]

    def lacking(self, most_kwh: float | None) -> dict[int, Term]:
        """By step with a grid: a new variable, up to `most_kwh`, for what is not restored yet."""
        lacking = {}
        for t in np.flatnonzero(self._is_up).tolist():
            lacking[t] = self._program.amount(0, most_kwh)
            self._program.require(self._stored.energy[t] + lacking[t] >= float(self._aim_kwh[t]))
        return lacking


def standby(window: Window, state: Commitment, t: int) -> Term:
    """What a unit with `standby_reserve` counts for in step `t`: nothing while it runs or rests."""
    unit = state.unit
    if not unit.initially_on and t < steps_held(unit.min_down_h, unit.initial_hours, window.step_h):
        return 0.0
    resting_steps = max(steps_held(unit.min_down_h, 0.0, window.step_h), 1)
    # In the step of its stop it may simply run on, unless a ramp ties it to its last output.
    last_stop = t if unit.has_ramp else t - 1
    rests = total(state.stop[max(t - resting_steps + 1, 0) : last_stop + 1])
    return unit.standby_kw * (1 - state.on[t] - rests)
