"""A generator's failures that depend on what it does: at a start, and while it runs."""

import numpy as np

from mgsim.model.devices.bus import DeratingCause, OperatingRange
from mgsim.model.outages import Outages
from mgsim.model.spec import Array, Flags


class Breakdowns:
    """A unit may fail as any step begins in which it is to run. It is then out until repaired.

    One uniform number in each step decides all, so any controller faces the same luck. For a sound
    unit, its lowest values fail a start and its highest wear the unit out. For one that is out, its
    lowest repair it, and the lowest of those fail its restart. As in the two-state Markov process,
    it is not repaired and worn out in one step.
    """

    _doomed: Flags
    """Where it fails in this step if it is to run. No controller is shown that."""
    _will_not_start: Flags

    def __init__(
        self, start_failure: float, outages: Outages | None, step_h: float, size: int
    ) -> None:
        failing, self._repair = outages.chances(step_h) if outages else (0.0, 0.0)
        self._start_failure = start_failure
        self._failing = failing if outages and outages.clock == "running" else 0.0
        self._out = np.zeros(size, bool)
        self._derating_cause = np.zeros(size, np.int8)

    def begin_step(self, offered: OperatingRange, luck: Array) -> OperatingRange:
        """Repair some, and take those that are still out from what is offered."""
        starts = ~offered.state.on
        was_out = self._out
        self._will_not_start = starts & (luck < self._start_failure)
        wears_out = luck >= 1 - self._failing * (1 - self._start_failure * starts)
        self._doomed = self._will_not_start | wears_out
        if not was_out.any():
            return offered
        self._out = was_out & (luck >= self._repair)
        after_repair = luck < self._repair * self._start_failure
        self._will_not_start = np.where(was_out, after_repair, self._will_not_start)
        self._doomed = np.where(was_out, after_repair, self._doomed)
        return offered.stopped(self._out, self._derating_cause)

    def attempt(
        self, offered: OperatingRange, to_run: Flags
    ) -> tuple[OperatingRange, Flags] | None:
        """If it fails in some of the replications in which it is to run: its range, and where."""
        fails = self._doomed & to_run
        if not fails.any():
            return None
        self._out = self._out | fails
        self._derating_cause[fails] = DeratingCause.FAILED_START * self._will_not_start[fails]
        return offered.stopped(fails, self._derating_cause), fails
