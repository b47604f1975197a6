"""A Monte Carlo campaign from the plan to the result file."""

import json
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from numbers import Integral
from pathlib import Path

from mgsim.atomic import atomically
from mgsim.campaign import sequential
from mgsim.campaign.batches import batches, default_replications
from mgsim.campaign.fingerprints import plugin_digests
from mgsim.campaign.guards import interruptible, locked
from mgsim.campaign.output import require_room, writable
from mgsim.campaign.resuming import require_same, require_same_code
from mgsim.campaign.workers import Workers
from mgsim.errors import InputError, MgsimError, note
from mgsim.forecast.diagnostics import diagnose
from mgsim.limits import MOST_REPLICATIONS
from mgsim.model import Scenario, Schedule
from mgsim.progress import Progress
from mgsim.results.journal import Journal
from mgsim.results.stored import Stored
from mgsim.results.writer import traced_in_passing, write_results
from mgsim.simulation import BatchResults, Simulation, plan_for, settled
from mgsim.simulation.defaults import as_begun, with_errors_for


def pick_seed() -> int:
    """A fresh seed, for a user who gave none."""
    return secrets.randbelow(2**32)


def require_size_and_seed(replications: int | None, seed: int | None) -> None:
    """Refuse a number of replications or a seed that is out of range. None stands for a default."""
    if replications is not None and replications < 1:
        raise InputError(f"replications: must be at least 1, but is {replications}")
    if replications is not None and not isinstance(replications, Integral):
        raise InputError(f"replications: must be a whole number, as 10**6 is, not {replications!r}")
    if replications is not None and replications > MOST_REPLICATIONS:
        raise InputError(
            f"replications: {replications:,} is beyond the limit of {MOST_REPLICATIONS:,}"
        )
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"seed: must be from 0 to 2^63 - 1, but is {seed}")


@dataclass(frozen=True)
class Campaign:
    """What to run. What is None has a default or, on resuming, is as it was."""

    scenario: Scenario
    path: Path
    replications: int | None = None
    seed: int | None = None
    sampling: str | None = None
    schedule: Schedule | None = None
    until_decided: bool = False
    all_traces: bool = False
    resume: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        require_size_and_seed(self.replications, self.seed)
        if self.sampling not in (None, "plain", "importance"):
            raise InputError(f"sampling: must be 'plain' or 'importance', not '{self.sampling}'")
        if self.resume and self.overwrite:
            raise InputError("give resume or overwrite, not both")

    def run(self, workers: Workers, progress: Progress) -> None:
        """Simulate on the `workers` what is missing, and leave the result file at `path`."""
        for sentence in self.scenario.widened_outages():
            note(sentence)
        with interruptible() as pressed, locked(writable(self.path, overwrite=True)) as journal:
            stored = self._earlier(journal)
            if stored:
                scenario = as_begun(self.scenario, stored.scenario)
                require_same(stored, scenario, self.seed, self.sampling)
            else:
                scenario = self.scenario
                if self.sampling == "importance":
                    scenario = with_errors_for(scenario, "importance sampling")
                scenario = settled(scenario)
            campaign = replace(self, scenario=scenario)
            campaign._complete(stored, journal, workers, progress, pressed)

    def _complete(
        self,
        stored: Stored | None,
        journal: Journal,
        workers: Workers,
        progress: Progress,
        pressed: threading.Event,
    ) -> None:
        count = self._count(stored)
        if stored and stored.filed == count and not self.all_traces:
            note(f"{self.path}: is complete, with nothing to resume; a larger -n extends it")
            journal.clear()
            return
        if not self.until_decided:
            done = stored.replications if stored else 0
            require_room(self.path, self.scenario, count, done, self.all_traces)
        if not (stored or self.schedule):
            workers.foretell(self.scenario, count, has_schedule=False)
        simulation = self._simulation(stored, progress)
        if stored:
            require_same_code(stored, simulation)
        simulation.traced = traced_in_passing(simulation)
        write = self._writer(simulation)
        try:
            if stored is None or not journal.header.exists():
                journal.clear()
            with atomically(journal.header) as header:
                extends = bool(stored and stored.filed)
                write(header, simulation, (), 0, planned=count, extends=extends)
            run = _Run(self, simulation, journal, stored, count, workers, progress, pressed)
            run.finish(write)
        except (OSError, MgsimError, KeyboardInterrupt) as error:
            if journal.header.exists():
                note(f"{self.path}: the finished batches are kept; --resume goes on from there")
            if isinstance(error, OSError):
                cause = error.strerror or error
                raise MgsimError(f"{self.path}: cannot be written: {cause}") from error
            raise
        journal.clear()

    def _writer(self, simulation: Simulation) -> Callable[..., None]:
        """`write_results`, with what this campaign adds to a file."""
        return partial(
            write_results,
            all_traces=self.all_traces,
            forecasts=diagnose(self.scenario),
            plugins=json.dumps(plugin_digests(simulation)),
        )

    def _earlier(self, journal: Journal) -> Stored | None:
        """What there is to resume, if anything. A file that is in the way is refused."""
        begun = journal.header.exists()
        if not (begun or self.path.exists()) or self.overwrite:
            if self.resume:
                note(f"{self.path}: there is nothing to resume, so the campaign begins afresh")
            return None
        if not self.resume:
            state = "holds a partial campaign" if begun else "already exists"
            raise InputError(
                f"{self.path}: {state}; choose another name, or pass --resume or --overwrite"
            )
        return Stored(self.path, resuming=True)

    def _count(self, stored: Stored | None) -> int:
        """How many replications the result is to have, at most."""
        most = sequential.MOST_DAYS // self.scenario.days
        usual = stored.planned if stored else default_replications(self.scenario)
        if self.until_decided and not (stored and stored.partial):
            usual = max(most, usual)
        count = self.replications or usual
        if stored and count < stored.replications:
            raise InputError(
                f"{self.path}: has {stored.replications:,} replications, more than {count:,}"
            )
        return count

    def _simulation(self, stored: Stored | None, progress: Progress) -> Simulation:
        if stored:
            operation = self.scenario.operation
            resumed = stored.simulation(
                dispatch=operation.dispatch,
                scheduler=operation.scheduler,
                device=[device.model for device in self.scenario.devices],
            )
            if resumed.scenario.operation.overlap_h != operation.overlap_h:
                note(
                    f"{self.path}: was begun before plans overlapped, and goes on with "
                    "operation.overlap_h = 0; set that to resume it again"
                )
            return resumed
        schedule = self.schedule or plan_for(self.scenario, progress)
        seed = pick_seed() if self.seed is None else self.seed
        simulation = Simulation(self.scenario, schedule, seed)
        return simulation.importance_sampled() if self.sampling == "importance" else simulation


@dataclass(frozen=True)
class _Run:
    """A campaign under way, once its simulation and its size are settled."""

    campaign: Campaign
    simulation: Simulation
    journal: Journal
    stored: Stored | None
    count: int
    workers: Workers
    progress: Progress
    pressed: threading.Event

    def finish(self, write: Callable[..., None]) -> None:
        """Simulate what is missing, and put the whole result file in place."""
        count = self.count
        start = self.stored.replications if self.stored else 0
        attributes: dict[str, float] = {}
        with closing(self.journal.recording(self._fresh(start), start)) as fresh:
            finished: Iterator[BatchResults] = fresh
            if self.stored:
                finished = chain(self.stored.tallies(), fresh)
            if self.campaign.until_decided:  # The file's size is known only at the end.
                count = sequential.run_until_clear(self.simulation, self.stored, fresh, count)
                fresh.close()
                finished = Stored(self.campaign.path, resuming=True).tallies()
                attributes["tail"] = sequential.tail_at(count)
            with atomically(self.campaign.path, scratch=self.journal.folder) as temporary:
                write(temporary, self.simulation, finished, count, **attributes)

    def _within_batch(self, stage: str, done: int, total: int) -> None:
        """A batch that replans can take long, so Ctrl-C does not wait for its end."""
        self.progress(stage, done, total)
        if self.pressed.is_set():
            raise KeyboardInterrupt

    def _fresh(self, done: int) -> Iterator[BatchResults]:
        """Simulate the replications after the first `done`, batch by batch."""
        stops = sequential.looks(self.count) if self.campaign.until_decided else [self.count]
        todo = batches(self.simulation.scenario, done, stops, self.workers.size)
        self.progress("Simulating", done, self.count)
        earlier = next(self.stored.pieces(), None) if self.stored else None
        for results in self.workers.run(
            self.simulation, todo, self.count - done, self._within_batch
        ):
            if earlier:  # An older file is not given columns that its first rows lack.
                results = replace(results, rows={name: results.rows[name] for name in earlier})
            yield results
            done += len(results)
            self.progress("Simulating", done, self.count)
            if self.pressed.is_set():
                raise KeyboardInterrupt
