"""Compiled kernels on disk, such that any fault of the disk or of a file is only a miss.

numba's own cache has an index, which two writers can cross, and notices an edit only in the
kernel's own file. Here each compiled form is one checked file, named by all that it depends on.
"""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mgsim.atomic import atomically

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from mgsim\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba picks the folder, and turns compiled code into data and back."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._source = Path(function.__code__.co_filename)
        self._cache_file = self
        self._stem = f"{self._source.stem}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike numba's, without importing its whole compiler first, which only a miss needs."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _path(self, key: Any) -> Path:
        signature, processor, *_ = key
        form = _digest(
            repr((signature, processor, numba.__version__, np.__version__, sys.version)).encode()
        )
        return Path(self.cache_path, f"{self._stem}.{_stamp(self._source)}.{form}.nbc")

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, data = stored[:32], stored[32:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

    def save(self, key: Any, compiled: Any) -> None:
        path, data = self._path(key), dumps(compiled)
        for other in path.parent.glob(f"{self._stem}.*.nbc"):
            if _stamp(self._source) not in other.name:
                other.unlink(missing_ok=True)
        with atomically(path) as temporary:
            temporary.write_bytes(hashlib.sha256(data).digest() + data)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _stamp(source: Path) -> str:
    """Of a file, and of all of mgsim's that it imports, whose constants a kernel may freeze."""
    seen, waiting = set[Path](), [source]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _read(path)[1]
    return _digest("".join(sorted(_read(path)[0] for path in seen)).encode())


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the files that it imports from."""
    text, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        imported += [place.with_suffix(".py"), place / "__init__.py"]
        if place.is_dir():
            imported += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return _digest(text), [file for file in imported if file.is_file()]
