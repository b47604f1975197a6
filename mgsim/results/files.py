"""Opening and creating result files, so that no damage and no full disk goes unnoticed."""

import io
import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mgsim.errors import InputError, MgsimError
from mgsim.results.layout import FORMAT, FORMAT_VERSION

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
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
    if (found := file.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {found}, which is newer than this mgsim reads "
            f"({FORMAT_VERSION}); upgrade mgsim"
        )


def _checksum(dataset: h5py.Dataset) -> int:
    """CRC-32 of its numbers in row order, or of its texts joined by zero bytes."""
    if h5py.check_string_dtype(dataset.dtype):
        return zlib.crc32(b"\0".join(np.ravel(np.array(dataset[()], object))))
    crc, rows = 0, max(_BYTES_AT_ONCE * len(dataset) // max(dataset.nbytes, 1), 1)
    for start in range(0, len(dataset) if dataset.size else 0, rows):
        crc = zlib.crc32(dataset[start : start + rows], crc)
    return crc


def seal(file: h5py.File, known: Mapping[str, int]) -> None:
    """Store every dataset's checksum. Some may be `known` from when they were written."""
    checksums = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            checksums[name] = known[name] if name in known else _checksum(item)

    file.visititems(add)
    file.attrs["checksums"] = np.bytes_(json.dumps(checksums))


def _verify(file: h5py.File) -> None:
    for name, checksum in json.loads(file.attrs["checksums"]).items():
        if _checksum(file[name]) != checksum:
            raise ValueError(f"/{name} does not match its checksum")


@contextmanager
def created(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """A new file, and a function that raises the error of any write to it that has failed.

    From version 1.8 of its format on, HDF5 keeps checksums of its own structure.
    """
    with _Forgiving(path, "w+") as raw:
        with h5py.File(raw, "w", libver=("v108", "v110")) as file:
            yield file, raw.raise_any_error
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

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        if rest:
            self._held.append((self.tell(), bytes(rest)))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self._held:
            low, high = max(offset, start), min(offset + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return 0
