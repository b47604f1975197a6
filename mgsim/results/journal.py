"""The finished batches of a campaign that is under way, or was interrupted.

They lie in a folder beside the result file, each in a file that appeared whole by a rename. A
header, which is a result file with no replications, says what they belong to.
"""

import os
import time
import zipfile
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

import numpy as np

from mgsim.atomic import atomically
from mgsim.errors import note
from mgsim.simulation import CAUSES, BatchResults

_FLUSH_S, _FLUSH_ROWS = 0.5, 2**18
"""Batches are saved together up to this age or size, since each file costs a sync of the disk."""


class Journal:
    def __init__(self, result: Path) -> None:
        self.folder = result.with_name(f"{result.name}.parts")
        self.header = self.folder / "header.h5"

    def _part(self, start: int) -> Path:
        return self.folder / f"{start:012}.npz"

    def batches(self, start: int) -> Iterator[BatchResults]:
        """The saved batches from replication `start`, as far as they follow on and are sound."""
        while (path := self._part(start)).exists():
            try:
                with np.load(path) as saved:
                    arrays = dict(saved)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                note(f"{path}: is damaged, so the replications from {start:,} on do not count")
                return
            failures, squares = arrays.pop("step.failures"), arrays.pop("step.squares")
            pool_squares = arrays.pop("pool.squares", np.zeros(0))
            failures = np.pad(failures, ((0, 0), (0, len(CAUSES) - failures.shape[1])))  # Format 1.
            size = arrays.pop("batch.size", 0)
            rows = {name: v if len(v) else np.zeros(size, v.dtype) for name, v in arrays.items()}
            yield (results := BatchResults(rows, failures, squares, pool_squares))
            start += len(results)

    def recording(
        self, finished: Iterable[BatchResults], start: int
    ) -> Generator[BatchResults, None, None]:
        """Pass on new batches and save them, also when an error or Ctrl-C ends the run."""
        pending, saved_at = list[BatchResults](), -_FLUSH_S
        try:
            for results in finished:
                pending.append(results)
                if time.monotonic() - saved_at >= _FLUSH_S or sum(map(len, pending)) >= _FLUSH_ROWS:
                    batch, pending = BatchResults.join(pending), []
                    self._save(batch, start)
                    start, saved_at = start + len(batch), time.monotonic()
                yield results
        finally:
            if pending:
                self._save(BatchResults.join(pending), start)

    def _save(self, results: BatchResults, start: int) -> None:
        arrays = {name: _shortened(values) for name, values in results.rows.items()}
        arrays |= {"step.failures": results.failures, "step.squares": results.squares}
        arrays |= {"pool.squares": results.pool_squares, "batch.size": np.array(len(results))}
        with atomically(self._part(start)) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        if hasattr(os, "posix_fadvise"):  # Only a resume reads it, so the cache can let it go.
            with self._part(start).open("rb") as saved:
                os.posix_fadvise(saved.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def clear(self) -> None:
        """The header goes first, after which whatever a kill leaves is ignored."""
        self.header.unlink(missing_ok=True)
        for path in self.folder.glob("*.npz"):
            path.unlink()
        self.drop_scratch()

    def drop_scratch(self) -> None:
        for path in self.folder.glob(".*.tmp"):
            path.unlink()


def _shortened(values: np.ndarray) -> np.ndarray:
    """Empty if all its bits are zero, as are those of many columns."""
    return values if np.count_nonzero(values.view(np.int32)) else values[:0]
