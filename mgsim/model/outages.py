"""When a generator, a battery or the grid is out of service. The plan never knows."""

import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.spec import Amount, Flags, Positive, Spec


class Outages(Spec):
    """Forced outages at random, at given hours, or both."""

    mttf_h: Positive | None = None
    """Mean time to failure."""
    mttr_h: Positive | None = None
    """Mean time to repair, also after a failed start. Unset: it is never repaired."""
    clock: Literal["calendar", "running"] = "calendar"
    """Whether `mttf_h` counts all hours, or only those in which a generator runs."""
    scripted_h: tuple[tuple[Amount, Amount], ...] = ()
    """Outages in every replication, as `[[from, until], ...]` in hours from its start."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.mttf_h or self.mttr_h or self.scripted_h):
            raise ValueError("needs mttf_h or scripted_h")
        if self.clock == "running" and not self.mttf_h:
            raise ValueError('clock = "running" needs mttf_h')
        for start, end in self.scripted_h:
            if end <= start:
                raise ValueError(f"scripted_h: [{start:g}, {end:g}] must end after it begins")
        return self

    @property
    def unavailability(self) -> float:
        """The share of time on random outage."""
        return self.mttr_h / (self.mttf_h + self.mttr_h) if self.mttf_h and self.mttr_h else 0.0

    @property
    def by_calendar(self) -> bool:
        """Whether it fails at random whatever it does, so that its outages can be drawn ahead."""
        return bool(self.mttf_h) and self.clock == "calendar"

    def unscripted(self) -> Self | None:
        """Those that come at random, or None if all are scripted."""
        if not (self.mttf_h or self.mttr_h):
            return None
        return self.model_copy(update={"scripted_h": ()})

    def chances(self, step_h: float) -> tuple[float, float]:
        """The chances of failing, and of being repaired, by the next step `step_h` hours later.

        They are those of the two-state Markov process.
        """
        failing = 1 / self.mttf_h if self.mttf_h else 0.0
        repair = 1 / self.mttr_h if self.mttr_h else 0.0
        if not failing + repair:
            return 0.0, 0.0
        mixed = -math.expm1(-step_h * (failing + repair)) / (failing + repair)
        return mixed * failing, mixed * repair

    def scripted(self, steps: slice, step_h: float) -> Flags:
        """Which of some `steps`, each of `step_h` hours, a scripted outage touches."""
        starts_h = np.arange(steps.start, steps.stop) * step_h
        ends_h = starts_h + step_h
        out = np.zeros(len(starts_h), bool)
        for start, end in self.scripted_h:
            out |= (ends_h > start + HOURS_TOLERANCE) & (starts_h < end - HOURS_TOLERANCE)
        return out

    def widened(self, step_minutes: int) -> Iterator[str]:
        """A sentence on each scripted outage that does not fit steps of `step_minutes`."""
        step_h = step_minutes / 60
        for start, end in self.scripted_h:
            first = math.floor((start + HOURS_TOLERANCE) / step_h) * step_h
            last = math.ceil((end - HOURS_TOLERANCE) / step_h) * step_h
            if (last - first) - (end - start) > 2 * HOURS_TOLERANCE:
                fitting = [m for m in range(1, step_minutes + 1) if _fits(m, start, end)]
                advice = f"; step_minutes = {max(fitting)} would fit it" if fitting else ""
                yield (
                    f"the outage [{start:g}, {end:g}] does not fit steps of {step_minutes} "
                    f"minutes, so it is widened to [{first:g}, {last:g}]{advice}"
                )


def _fits(step_minutes: int, *hours: float) -> bool:
    steps = np.array(hours) * 60 / step_minutes
    return 60 % step_minutes == 0 and np.allclose(steps, steps.round(), rtol=0, atol=1e-8)
