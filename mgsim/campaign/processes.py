"""Worker processes on this machine."""

import os
import pickle
import shutil
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from loky import ProcessPoolExecutor

from mgsim import compiler
from mgsim.campaign.tasks import task_of
from mgsim.simulation import BatchResults, Simulation

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_AHEAD = 8
"""Batches under way per worker: enough to last while this process writes to the disk."""


class Processes:
    """A pool of `count` workers. loky's do not import the user's script, so it needs no guard."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._folder = Path(mkdtemp(prefix="mgsim-"))
        self.executor = ProcessPoolExecutor(
            count,
            timeout=60,
            initializer=_serve,
            initargs=(os.getpid(), self._folder),
            env=_ONE_THREAD,
        )

    def close(self) -> None:
        """End the workers, and delete their files."""
        self.executor.shutdown(kill_workers=True)
        shutil.rmtree(self._folder, ignore_errors=True)

    def alongside(self, simulation: Simulation, batches: Iterable[range]) -> Iterator[BatchResults]:
        """Quick batches in order, of which this process runs those that the workers cannot take.

        So it works while they start, and what it runs itself need not be passed on.
        """
        task = task_of(simulation)
        queue: deque[Future[Path] | BatchResults] = deque()
        todo = list(batches)
        longest = _AHEAD * (self.count + 2)
        with TemporaryDirectory(dir=self._folder, ignore_cleanup_errors=True) as folder:
            paths = cycle(Path(folder, str(index)) for index in range(longest + 1))
            started = self.executor.submit(task, range(1))
            for index, batch in enumerate(todo):
                ahead = min(_AHEAD, len(todo) - index)  # So that all finish together.
                if started.done() and sum(map(_is_running, queue)) < ahead * self.count:
                    queue.append(self.executor.submit(_to_file, next(paths), task, batch))
                else:
                    queue.append(simulation.run(batch))
                while queue and (not _is_running(queue[0]) or len(queue) > longest):
                    yield _collected(queue.popleft())
            yield from map(_collected, queue)


def _is_running(entry: Future[Path] | BatchResults) -> bool:
    return isinstance(entry, Future) and not entry.done()


def _to_file(path: Path, task: Callable[[range], BatchResults], batch: range) -> Path:
    """Through the pool's pipe, megabytes would make the worker wait for its busy reader.

    A few files take turns, since writing over one costs the system far less than making one.
    """
    results = task(batch)
    with path.open("r+b" if path.exists() else "wb") as file:
        pickle.dump(results, file, protocol=5)
    return path


def _collected(entry: Future[Path] | BatchResults) -> BatchResults:
    if isinstance(entry, BatchResults):
        return entry
    with entry.result().open("rb") as file:
        return pickle.load(file)


def _serve(parent: int, folder: Path) -> None:
    """Leave Ctrl-C and the talking to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    compiler.notice.given = True
    sys.stdout = sys.stderr  # A plug-in may print, and the parent's output may be JSON.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
