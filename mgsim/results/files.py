"""Opening and creating result files, so that no damage and no full disk goes unnoticed."""

import io
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import h5py
import numpy as np

from mgsim.errors import InputError, MgsimError
from mgsim.results.layout import FORMAT, FORMAT_VERSION

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_TRAILER = b"\nmgsim trailer "
_BYTES_AT_ONCE = 2**22


@contextmanager
def opened(path: Path, *, verify: bool = False) -> Iterator[h5py.File]:
    """A result file to read. Whatever is wrong with it becomes an `InputError`.

    HDF5 is handed an open file. Given a path, it would quarrel over locks with any other reader.
    """
    if not path.is_file():
        raise InputError(f"{path}: no such result file")
    with path.open("rb", buffering=0) as raw:
        if raw.read(len(_SIGNATURE)) != _SIGNATURE:
            raise InputError(f"{path}: is not an HDF5 file, so not a result of mgsim run")
        try:
            if verify:
                _verify_structure(raw)
            with h5py.File(raw, "r") as file:
                _require_known(path, file)
                if verify and file.attrs["format_version"] > 1:
                    _verify(file)
                yield file
        except MgsimError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"{path}: is truncated or damaged ({error})") from error


def _require_known(path: Path, file: h5py.File) -> None:
    if "format" not in file.attrs or str(file.attrs["format"]) != FORMAT:
        raise InputError(f"{path}: is an HDF5 file, but not a result of mgsim run, or is damaged")
    found = file.attrs["format_version"]
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {found}, which is newer than this mgsim reads "
            f"({FORMAT_VERSION}); upgrade mgsim"
        )


def _checksum(dataset: h5py.Dataset) -> int:
    """CRC-32 of its numbers in row order, or of its texts joined by zero bytes."""
    if h5py.check_string_dtype(dataset.dtype):
        return zlib.crc32(b"\0".join(np.ravel(np.array(dataset[()], object))))
    if not dataset.size:
        return 0
    crc = 0
    rows = max(_BYTES_AT_ONCE * len(dataset) // dataset.nbytes, 1)
    for start in range(0, len(dataset), rows):
        crc = zlib.crc32(dataset[start : start + rows], crc)
    return crc


def _seal(file: h5py.File, known: Mapping[str, int]) -> list[tuple[int, int]]:
    """Store every dataset's checksum, and give the places of those `known` from their writing."""
    checksums = {}

    def add(name: str, item: h5py.Dataset | h5py.Group) -> None:
        if isinstance(item, h5py.Dataset):
            checksums[name] = known[name] if name in known else _checksum(item)

    file.visititems(add)
    file.attrs["checksums"] = np.bytes_(json.dumps(checksums))
    return sorted((file[name].id.get_offset(), file[name].nbytes) for name in known)


def _checksum_without(raw: io.FileIO, end: int, skipped: Sequence[Sequence[int]]) -> int:
    """CRC-32 of a file's bytes up to `end`, but for some stretches given as (offset, size)."""
    crc = 0
    start = 0
    for stop, size in [*skipped, (end, 0)]:
        for place in range(start, stop, _BYTES_AT_ONCE):
            raw.seek(place)
            crc = zlib.crc32(raw.read(min(_BYTES_AT_ONCE, stop - place)), crc)
        start = stop + size
    return crc


def _verify_structure(raw: io.FileIO) -> None:
    """Check a file by its trailer before HDF5 reads it, since zeros in a heap make HDF5 hang.

    A file of format 1 has no trailer, and neither has one that another program has changed.
    """
    size = raw.seek(0, io.SEEK_END)
    raw.seek(max(size - 2**16, 0))
    _, found, text = raw.read().rpartition(_TRAILER)
    if found:
        end, skipped, checksum = json.loads(text)
        if _checksum_without(raw, end, skipped) != checksum:
            raise ValueError("its bytes do not match their checksum")


def _verify(file: h5py.File) -> None:
    for name, checksum in json.loads(file.attrs["checksums"]).items():
        if _checksum(file[name]) != checksum:
            raise ValueError(f"/{name} does not match its checksum")


class NewFile(NamedTuple):
    """A result file that is being written."""

    file: h5py.File
    checksums: dict[str, int]
    """Of the datasets for which the writer keeps them itself, so that they need not be read."""
    raise_any_error: Callable[[], None]
    """Raises that of any write which has failed."""


@contextmanager
def created(path: Path) -> Iterator[NewFile]:
    """A new result file, which gets its checksums as it is closed."""
    with _Forgiving(path, "w+") as raw:
        with h5py.File(raw, "w", libver=("v108", "v110")) as file:
            new = NewFile(file, defaultdict(int), raw.raise_any_error)
            yield new
            raw.raise_any_error()
            skipped = _seal(file, new.checksums)
        end = raw.seek(0, io.SEEK_END)
        trailer = json.dumps([end, skipped, _checksum_without(raw, end, skipped)])
        raw.seek(end)
        raw.write(_TRAILER + trailer.encode())
        raw.raise_any_error()


class _Forgiving(io.FileIO):
    """HDF5 may crash the process if a write fails, or if it cannot read back what it wrote.

    So from the first failure on, as on a full disk, what it writes is held in memory.
    """

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._error: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def raise_any_error(self) -> None:
        if self._error:
            raise self._error

    def write(self, data: "ReadableBuffer") -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._error:
                written = super().write(rest)
                rest = rest[written:]
        except OSError as error:
            self._error = error
        if rest:
            self._held.append((self.tell(), bytes(rest)))
        return size

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        start = self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self._held:
            low = max(offset, start)
            high = min(offset + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return 0
