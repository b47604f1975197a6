"""What a worker runs. A task carries the whole simulation, so a cluster needs no shared file."""

import threading
from collections.abc import Callable
from functools import partial

import cloudpickle

from mgsim import __version__
from mgsim.errors import MgsimError
from mgsim.simulation import BatchResults, Simulation

_held = threading.local()


class VersionMismatch(MgsimError):
    """A worker has another mgsim."""


def task_of(simulation: Simulation) -> Callable[[range], BatchResults]:
    """A function that runs a batch of the `simulation`, and can be sent to any worker."""
    return partial(_work, __version__, cloudpickle.dumps(simulation))


def _work(version: str, pickled: bytes, batch: range) -> BatchResults:
    """Each thread keeps its last simulation, and with it the tables worked out."""
    if version != __version__:
        raise VersionMismatch(f"a worker has mgsim {__version__}, but this machine has {version}")
    if getattr(_held, "pickled", None) != pickled:
        _held.simulation = cloudpickle.loads(pickled)
        _held.pickled = pickled
    return _held.simulation.run(batch)
