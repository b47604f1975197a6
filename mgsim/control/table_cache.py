"""Tables that are worked out once for a simulation, and used by each of its batches."""

import io
import pickle
import tempfile
import weakref
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import IO, Any, TypeVar

T = TypeVar("T")

_MOST_BYTES = 100_000_000


class TableCache:
    """Keeps every table: in memory up to a limit, and beyond that in a nameless temporary file.

    Batches go through a year's tables in a cycle, in which a cache that evicts would always miss.
    """

    def __init__(self) -> None:
        self._in_memory: dict[Hashable, Any] = {}
        self._offsets: dict[Hashable, int] = {}
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """The table under a key, which `build` makes the first time."""
        if key in self._in_memory:
            return self._in_memory[key]
        if self._file and key in self._offsets:
            self._file.seek(self._offsets[key])
            return pickle.load(self._file)
        table = build()
        pickled = pickle.dumps(table, protocol=5)
        if self._bytes + len(pickled) <= _MOST_BYTES:
            self._in_memory[key] = table
            self._bytes += len(pickled)
        else:
            with suppress(OSError):  # With no room on the disk, it is built again when needed.
                self._offsets[key] = self._append(pickled)
        return table

    def _append(self, pickled: bytes) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        offset = self._file.seek(0, io.SEEK_END)
        if self._file.write(pickled) != len(pickled):
            raise OSError("the table was written only in part")
        return offset
