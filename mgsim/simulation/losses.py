"""Replications in which some components are taken away, each from a step of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from mgsim.control import Observation
from mgsim.control.handover import Losses
from mgsim.model import Scenario, Schedule
from mgsim.model.devices.bus import TOLERANCE_KW
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Flags, Integers
from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.causes import CAUSES
from mgsim.simulation.ledger import StepResult
from mgsim.simulation.outage_end_causes import SURVIVED, end_causes
from mgsim.simulation.replications import Simulation
from mgsim.uncertainty.streams import Stream


@dataclass(frozen=True)
class Loss:
    """What is taken away in each replication of a study, when, and for how long."""

    names: tuple[str, ...]
    """Of the equipment and the renewables that are lost."""
    steps: int
    """How long it lasts."""
    starts: range
    """The steps at which it may begin, which are all equally likely."""
    replications: int
    """How many replications those are shared among."""
    critical_only: bool = False
    """Whether the load that is not critical is disconnected while it lasts."""

    def start_steps(self, seed: int, numbers: Integers) -> Integers:
        """Stratified sampling: replication k of n begins at random in the k-th n-th of `starts`.

        So those of a batch begin close together, and it can stop long before the series do.
        """
        shares = (numbers + Stream(seed, "", "loss", numbers).uniforms()) / self.replications
        offsets = np.minimum(shares * len(self.starts), len(self.starts) - 1)
        return self.starts.start + offsets.astype(np.int64)


class BatchLosses:
    """The losses of one batch. Each is over once it has run its time or critical load is shed.

    To give the supply back then spares the ledger from booking failures that no longer count.
    """

    def __init__(self, scenario: Scenario, loss: Loss, starts: Integers) -> None:
        self._loss = loss
        self._starts = starts
        self._first = starts.min()
        self._ends = starts + loss.steps
        self._spare_shares = {
            load.name: 1 - load.critical_fraction
            for load in scenario.loads
            if load.critical_fraction < 1 and not loss.critical_only
        }
        self.last_end = self._ends.max()
        """The step from which none of them is under way."""
        self.rows = {
            "start_step": starts,
            "carried_steps": np.full(len(starts), loss.steps),
            "ending": np.full(len(starts), SURVIVED, np.int32),
            "stored_kwh": np.zeros(len(starts)),
        }
        self._battery_names = [b.name for b in scenario.all_batteries if b.name not in loss.names]
        self._last = starts.max()

    def under_way(self, step: int) -> Flags:
        """The replications whose loss is on in a `step`."""
        return (self._starts <= step) & (step < self._ends)

    def applied(self, days: Iterable[Array], share_left: float | np.bool_) -> Iterator[Array]:
        """A component's draws step by step, multiplied by `share_left` wherever a loss is on."""
        for step, drawn in enumerate(chain.from_iterable(days)):
            if step < self._first:
                yield drawn
                continue
            lost = self.under_way(step)
            if lost.all():
                yield drawn * share_left  # What the whole batch shares stays a single number.
            elif share_left:
                yield np.where(lost, drawn * share_left, drawn)
            else:
                yield drawn * ~lost

    def observe(self, result: StepResult) -> None:
        """End the losses in which this step shed critical load. Other load is shed before it."""
        now = result.observation
        if self._first <= now.step <= self._last:
            self._note_stored_energy(now)
        failed = result.failed
        if now.step < self._first or not len(failed):
            return
        spare_kw = np.zeros(len(failed))
        for name, share in self._spare_shares.items():
            spare_kw += share * in_replication(now.ranges[name].high_kw, failed)
        ended = (self._starts[failed] <= now.step) & (now.step < self._ends[failed])
        ended &= result.shortfall_kw > spare_kw + TOLERANCE_KW
        places = failed[ended]
        if not len(places):
            return
        needed_kw = now.net_kw[places] - spare_kw[ended]
        self.rows["ending"][places] = end_causes(now, places, needed_kw, self._loss.names)
        self.rows["carried_steps"][places] = now.step - self._starts[places]
        self._ends[places] = now.step
        self.last_end = self._ends.max()

    def _note_stored_energy(self, now: Observation) -> None:
        """Of the batteries that are left, in the replications whose loss begins in this step."""
        beginning = np.flatnonzero(self._starts == now.step)
        for name in self._battery_names:
            self.rows["stored_kwh"][beginning] += now.ranges[name].state[beginning]


class LossSimulation(Simulation):
    """Ordinary operation until a loss begins. The controller sees it only in the step's ranges.

    The scenario must outlast every loss, and give `outages` to the equipment that is lost.
    """

    _batch: BatchLosses
    """Those of the batch that is running."""

    def __init__(
        self, scenario: Scenario, schedule: Schedule | None, seed: int, loss: Loss
    ) -> None:
        super().__init__(scenario, schedule, seed)
        self.loss = loss

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"loss": self.loss}

    def run(self, replications: Iterable[int]) -> BatchResults:
        """Rows of `start_step`, the `stored_kwh` then, `carried_steps`, and `ending`.

        That is an index into `END_CAUSES`.
        """
        return BatchResults.join(
            [self._run_batch(numbers) for numbers in self._groups(replications)]
        )

    def _run_batch(self, numbers: Integers) -> BatchResults:
        starts = self.loss.start_steps(self.seed, numbers)
        batch = BatchLosses(self.scenario, self.loss, starts)
        self._batch = batch
        engine = self.begin(numbers, batch.observe)
        while engine.step < batch.last_end:
            engine.advance()
        engine.close()
        return BatchResults(batch.rows, np.zeros((0, len(CAUSES))), np.zeros(0))

    def losses(self) -> Losses:
        return self._batch.under_way

    def draws(self, numbers: Integers) -> dict[str, Iterable[Array]]:
        draws: dict[str, Any] = super().draws(numbers)
        left: dict[str, float | np.bool_] = dict.fromkeys(self.loss.names, np.False_)
        if self.loss.critical_only:
            left |= {load.name: load.critical_fraction for load in self.scenario.loads}
        for name, share in left.items():  # The engine joins the days, so all steps can be one.
            draws[name] = [self._batch.applied(draws[name], share)]
        return draws
