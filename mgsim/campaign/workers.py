"""Running batches here, on this machine's cores, or on a Dask cluster, with results in order."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from typing import Any, Self, TypeVar

from loky import cpu_count

from mgsim.campaign.batches import is_quick, plans_on_workers, solves_plans
from mgsim.campaign.planning_time import PlanningTime
from mgsim.campaign.processes import Processes
from mgsim.campaign.tasks import VersionMismatch, task_of
from mgsim.errors import InputError, MgsimError, missing_extra, note
from mgsim.model import Scenario
from mgsim.progress import Progress, silent
from mgsim.simulation import BatchResults, Simulation

T = TypeVar("T")
R = TypeVar("R")

_WORTH_STARTING_S = 2.0
"""Workers take about this long to start, so by default they are not started for less."""


class Workers:
    """A context that runs batches on `count` processes, a `cluster`, or by default all cores."""

    def __init__(self, count: int | None = None, cluster: object = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers: must be at least 1, but is {count}")
        if count is not None and cluster is not None:
            raise InputError("give workers or cluster, not both")
        self._count = count
        self._cluster = cluster
        self._client: Any = None  # Dask's, which is optional and has no types.
        self._processes: Processes | None = None
        self._exits = ExitStack()
        self._foretold_workers = 0

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self._client = self._connect()
            self._address = getattr(self._client.scheduler, "address", self._cluster)
            with self._cluster_faults_named():
                threads = sum(self._client.nthreads().values())
            if not threads:
                note("the cluster has no workers yet; waiting for them")
        return self

    def __exit__(self, *error: object) -> None:
        self._exits.close()

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        if self._client:
            with self._cluster_faults_named():
                return max(sum(self._client.nthreads().values()), 1)
        return self._count or cpu_count()  # It honours the limits of a container or of Slurm.

    def run(
        self,
        simulation: Simulation,
        batches: Iterator[range],
        total: int,
        progress: Progress = silent,
    ) -> Iterator[BatchResults]:
        """The results of some `batches`, in order.

        Args:
            total: How many replications the batches hold.
            progress: Is told of each day that is replanned in this process.
        """
        if total and simulation.replans:
            simulation.replanner.progress = progress
            try:
                yield from self._replanned(simulation, batches, total)
            finally:
                simulation.replanner.progress = silent
                simulation.replanner.solving = map
        else:
            yield from self._spread(simulation, batches, total)

    @property
    def _is_wanted(self) -> bool:
        """Whether the user asked for workers, or some have been started already."""
        return bool(self._client or self._processes or self._count)

    def foretell(self, scenario: Scenario, total: int, *, has_schedule: bool) -> int:
        """Say how long the plans of the next `run` will take, if they are solved one by one.

        Args:
            total: How many replications it will have.
            has_schedule: Whether the plans for the forecast have been made already.

        Returns:
            How many workers will share them, or 0 if there are no such plans.
        """
        self._foretold_workers = 0
        if total and solves_plans(scenario):
            estimate = PlanningTime.of(scenario, total, has_schedule=has_schedule)
            is_worth_it = estimate.seconds(1) > 4 * _WORTH_STARTING_S
            self._foretold_workers = self.size if self._is_wanted or is_worth_it else 1
            note(estimate.sentence(self._foretold_workers))
        return self._foretold_workers

    def _replanned(
        self, simulation: Simulation, batches: Iterator[range], total: int
    ) -> Iterator[BatchResults]:
        """Plans that take long are shared among the workers, so that none is solved twice."""
        scenario = simulation.scenario
        workers = self._foretold_workers or self.foretell(scenario, total, has_schedule=True)
        self._foretold_workers = 0
        if plans_on_workers(scenario):
            if self._client or workers > 1:
                simulation.replanner.solving = self._in_order
            return map(simulation.run, batches)
        first = next(batches)
        if len(first) == total and not self._client:  # Here, its plans serve its traces too.
            return map(simulation.run, [first])
        return self._spread(simulation, chain([first], batches), total)

    def _spread(
        self, simulation: Simulation, batches: Iterator[range], total: int
    ) -> Iterator[BatchResults]:
        if not self._is_wanted and self.size > 1:
            yield from self._while_short(simulation, batches, total)
        first = next(batches, None)
        if first is None:
            return
        batches = chain([first], batches)
        if not self._client and self.size == 1:
            yield from map(simulation.run, batches)
        elif not self._client and is_quick(simulation.scenario):
            with _losses_named():
                yield from self._started(self.size - 1).alongside(simulation, batches)
        else:
            yield from self._in_order(task_of(simulation), batches)

    def map(
        self, function: Callable[[T], R], items: Sequence[T], worth_starting: int = 16
    ) -> Iterator[R]:
        """`function` of each of the `items`, in order. It suits tasks of about a second each.

        Unless their number was stated, workers are started only for `worth_starting` items or more.
        """
        is_started = self._client or self._processes
        is_few = not is_started and len(items) < (2 if self._count else worth_starting)
        if is_few or self.size == 1:
            return map(function, items)
        return self._in_order(function, items)

    def _while_short(
        self, simulation: Simulation, batches: Iterator[range], total: int
    ) -> Iterator[BatchResults]:
        """Work alone for as long as the rest looks short. The first batch also compiles."""
        if simulation.scenario.days > 30 and total > 128:
            return
        for index, batch in enumerate(batches):
            start = time.monotonic()
            results = simulation.run(batch)
            total = total - len(batch)
            taken_s = time.monotonic() - start
            yield results
            remaining_s = taken_s * total / len(batch)
            is_typical = index > 0 or taken_s > 20  # Compiling alone does not take that long.
            if is_typical and remaining_s > 2 * _WORTH_STARTING_S:
                return

    def _in_order(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Keep a few tasks per worker under way, and no more, so that memory stays bounded."""
        if self._client:
            submit = partial(self._client.submit, pure=False)
        else:
            submit = self._started(self.size).executor.submit
        futures: deque[Future[R]] = deque()
        most = 3 * self.size
        try:
            faults_named = self._cluster_faults_named() if self._client else _losses_named()
            with faults_named:
                for item in items:
                    futures.append(submit(function, item))
                    if len(futures) > most:
                        yield futures.popleft().result()
                while futures:
                    yield futures.popleft().result()
        finally:
            futures.clear()  # Dask drops a task that nobody refers to.

    def _started(self, count: int) -> Processes:
        if self._processes is None or self._processes.count < count:
            self._processes = Processes(count)
            self._exits.callback(self._processes.close)
        return self._processes

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(f"cluster: {missing_extra('Dask', 'cluster')}") from None
        if isinstance(self._cluster, Client):
            return self._cluster
        try:
            client = Client(self._cluster, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"cluster: no Dask scheduler answers at {self._cluster}") from None
        except Exception as error:
            raise InputError(
                f"cluster {self._cluster}: cannot be joined ({error!r:.200}); "
                "every machine needs the same Python and Dask"
            ) from error
        # The client would log a lost scheduler with a traceback, before it is named below.
        logger = logging.getLogger("distributed.client")
        self._exits.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        self._exits.callback(client.close)
        return client

    @contextmanager
    def _cluster_faults_named(self) -> Iterator[None]:
        """Dask's errors are of many kinds, and some would pass for those of the disk."""
        try:
            yield
        except (Exception, CancelledError) as error:
            kind = type(error).__name__
            detail = str(error).strip().split("\n")[0][:200]
            if isinstance(error, MgsimError) and not isinstance(error, VersionMismatch):
                raise
            if isinstance(error, VersionMismatch):
                why = detail
            elif kind == "KilledWorker":
                why = "its workers died again and again on one batch, perhaps for lack of memory"
            elif isinstance(error, OSError | CancelledError) or self._client.status != "running":
                why = f"the connection to its scheduler was lost ({kind})"
            else:
                why = f"{kind}: {detail}; every machine needs the same mgsim, Python and Dask"
            raise MgsimError(f"cluster {self._address}: {why}") from error


@contextmanager
def _losses_named() -> Iterator[None]:
    try:
        yield
    except (BrokenExecutor, CancelledError, ConnectionError) as error:
        raise MgsimError(f"the workers were lost ({type(error).__name__})") from error
