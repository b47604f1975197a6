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

_FLUSH_S = 0.5
_FLUSH_ROWS = 2**18
"""Batches are saved together up to this age or size, since each file costs a sync of the disk."""


class Journal:
    """The saved batches of the campaign whose result file is, or will be, at `result`."""

    def __init__(self, result: Path) -> None:
        self.folder = result.with_name(f"{result.name}.parts")
        self.header = self.folder / "header.h5"

    def _part(self, start: int) -> Path:
        return self.folder / f"{start:012}.npz"

    def batches(self, start: int) -> Iterator[BatchResults]:
        """The saved batches from replication `start`, as far as they follow on and are sound."""
        while self._part(start).exists():
            path = self._part(start)
            try:
                with np.load(path) as saved:
                    arrays = dict(saved)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                note(f"{path}: is damaged, so the replications from {start:,} on do not count")
                return
            failures = arrays.pop("step.failures")
            squares = arrays.pop("step.squares")
            pool_squares = arrays.pop("pool.squares", np.zeros(0))
            unknown_causes = len(CAUSES) - failures.shape[1]  # Format 1 had fewer.
            failures = np.pad(failures, ((0, 0), (0, unknown_causes)))
            size = arrays.pop("batch.size", 0)
            rows = {}
            for name, values in arrays.items():  # This undoes `_shortened`.
                rows[name] = values if len(values) else np.zeros(size, values.dtype)
            results = BatchResults(rows, failures, squares, pool_squares)
            yield results
            start += len(results)

    def recording(
        self, finished: Iterable[BatchResults], start: int
    ) -> Generator[BatchResults, None, None]:
        """Pass on new batches and save them, also when an error or Ctrl-C ends the run."""
        pending: list[BatchResults] = []
        saved_at = -_FLUSH_S
        try:
            for results in finished:
                pending.append(results)
                is_due = time.monotonic() - saved_at >= _FLUSH_S
                if is_due or sum(map(len, pending)) >= _FLUSH_ROWS:
                    batch = BatchResults.join(pending)
                    pending = []
                    self._save(batch, start)
                    start = start + len(batch)
                    saved_at = time.monotonic()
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
        """Delete the journal. The header goes first, after which what a kill leaves is ignored."""
        self.header.unlink(missing_ok=True)
        for path in self.folder.glob("*.npz"):
            path.unlink()
        self.drop_scratch()

    def drop_scratch(self) -> None:
        """Delete the half-written files of a run that was killed."""
        for path in self.folder.glob(".*.tmp"):
            path.unlink()


def _shortened(values: np.ndarray) -> np.ndarray:
    """Empty if all its bits are zero, as are those of many columns."""
    return values if np.count_nonzero(values.view(np.int32)) else values[:0]
