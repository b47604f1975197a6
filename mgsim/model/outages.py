"""When a generator, a battery or the grid is out of service. The plan never knows."""

import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.spec import Amount, Flags, Positive, Spec

_STEP_MINUTES = [minutes for minutes in range(1, 61) if 60 % minutes == 0]
_STEPS_PER_REPAIR = 3
"""With so many steps in the mean time to repair, 85 % of all outages are met by a step."""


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
        """A sentence on each outage that steps of `step_minutes` lengthen, after its key."""
        yield from self._widened_at_random(step_minutes)
        yield from self._widened_scripts(step_minutes)

    def _widened_at_random(self, step_minutes: int) -> Iterator[str]:
        """Sampling keeps the time out of service, but in whole steps, which drain a battery."""
        step_h = step_minutes / 60
        if not self.mttr_h or self.mttr_h >= step_h - HOURS_TOLERANCE:
            return
        _, repair = self.chances(step_h)
        # A failed start is never missed, since it happens as a step begins.
        become = "fewer and longer ones" if self.mttf_h else "longer ones"
        yield (
            f"mttr_h: outages of {60 * self.mttr_h:.3g} minutes are shorter than a step of "
            f"{step_minutes}, so they are simulated as {become}, of {step_minutes / repair:.3g} "
            f"minutes, which a battery bridges less often; {_step_for_repairs(self.mttr_h)}"
        )

    def _widened_scripts(self, step_minutes: int) -> Iterator[str]:
        step_h = step_minutes / 60
        for start, end in self.scripted_h:
            first = math.floor((start + HOURS_TOLERANCE) / step_h) * step_h
            last = math.ceil((end - HOURS_TOLERANCE) / step_h) * step_h
            if (last - first) - (end - start) > 2 * HOURS_TOLERANCE:
                fitting = [m for m in range(1, step_minutes + 1) if _fits(m, start, end)]
                advice = f"; step_minutes = {max(fitting)} would fit it" if fitting else ""
                yield (
                    f"scripted_h: the outage [{start:g}, {end:g}] does not fit steps of "
                    f"{step_minutes} minutes, so it is widened to [{first:g}, {last:g}]{advice}"
                )


def _step_for_repairs(mttr_h: float) -> str:
    """Advice on the longest step that resolves outages of `mttr_h` hours on average."""
    mttr_minutes = 60 * (mttr_h + HOURS_TOLERANCE)
    if mttr_minutes < 1:
        return "no step is short enough, and step_minutes = 1 comes nearest"
    fitting = [minutes for minutes in _STEP_MINUTES if minutes * _STEPS_PER_REPAIR <= mttr_minutes]
    return f"step_minutes = {max(fitting, default=1)} would fit them"


def _fits(step_minutes: int, *hours: float) -> bool:
    steps = np.array(hours) * 60 / step_minutes
    return 60 % step_minutes == 0 and np.allclose(steps, steps.round(), rtol=0, atol=1e-8)
