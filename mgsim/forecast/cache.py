"""Fitted forecasts kept on disk, by their data and settings."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from mgsim.atomic import atomically
from mgsim.model import links, shapes

Arrays = dict[str, np.ndarray]


def cached(data: np.ndarray, settings: object, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives, which must depend only on the `data` and the repr of the `settings`.

    It is computed once and kept. A cache that cannot be read or written is only slower.
    """
    key = hashlib.sha256(_code() + repr((data.shape, settings)).encode() + data.tobytes())
    folder = Path(os.environ.get("MGSIM_CACHE") or user_cache_path("mgsim"))
    path = folder / f"forecast-{key.hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
        return dict(stored)
    arrays = compute()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with atomically(path) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
    return arrays


@cache
def _code() -> bytes:
    """The source of this package and of what its fits use, so that no other's is ever reused."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    paths += [Path(links.__file__), Path(shapes.__file__)]
    return b"".join(path.read_bytes() for path in paths)
