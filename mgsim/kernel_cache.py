"""Compiled kernels on disk, such that any fault of the disk or of a file is only a miss.

numba's own cache has an index, which two writers can cross, and notices an edit only in the
kernel's own file. Here each compiled form is one checked file, named by all that it depends on.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mgsim.atomic import atomically

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from mgsim\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def attach_cache(compiled: Any, function: Callable[..., object]) -> None:
    """Let numba's `compiled` form of a `function` keep its code on disk.

    Raises:
        AttributeError: This numba's cache is built otherwise, so that every use would be a miss.
    """
    if not hasattr(compiled, "_cache"):
        raise AttributeError("_cache")
    compiled._cache = KernelCache(function)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba picks the folder, and turns compiled code into data and back."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        for name in ("_cache_file", "_load_overload", "cache_path"):
            getattr(self, name)  # Later on, the lack of one would pass for a fault of the disk.
        self._source = Path(function.__code__.co_filename)
        self._cache_file = self  # So numba calls `load` and `save` below.
        self._stem = f"{self._source.stem}.{function.__name__}"

    def load_overload(self, signature: object, context: object) -> object:
        """Unlike numba's, without importing its whole compiler first, which only a miss needs."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _path(self, key: tuple[object, ...]) -> Path:
        signature, processor, *_ = key
        form = _digest(
            repr((signature, processor, numba.__version__, np.__version__, sys.version)).encode()
        )
        return Path(self.cache_path, f"{self._stem}.{_stamp(self._source)}.{form}.nbc")

    def load(self, key: tuple[object, ...]) -> object:
        stored = self._path(key).read_bytes()
        checksum = stored[:32]
        data = stored[32:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

    def save(self, key: tuple[object, ...], compiled: object) -> None:
        path = self._path(key)
        data = dumps(compiled)
        for other in path.parent.glob(f"{self._stem}.*.nbc"):
            if _stamp(self._source) not in other.name:
                other.unlink(missing_ok=True)
        with atomically(path) as temporary:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _stamp(source: Path) -> str:
    """A digest of a file and of all of mgsim's that it imports, whose constants a kernel holds."""
    seen: set[Path] = set()
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in seen:
            seen.add(path)
            waiting += _read(path).imported
    digests = sorted(_read(path).digest for path in seen)
    return _digest("".join(digests).encode())


class _Source(NamedTuple):
    digest: str
    imported: list[Path]
    """The files of mgsim that it imports from."""


@cache
def _read(path: Path) -> _Source:
    text = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [place.with_suffix(".py"), place / "__init__.py"]
        if place.is_dir():
            candidates += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return _Source(_digest(text), [file for file in candidates if file.is_file()])
