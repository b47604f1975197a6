"""The one way in which loops over a batch are compiled."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from mgsim.errors import note
from mgsim.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile a function on first use and cache it on disk, if there is a place to write.

    NumPy's error model drops the test for division by zero, which lets loops use SIMD.
    `fastmath` stays off: a replication must give the same bits alone as within a batch.
    """
    compiled = numba.njit(error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def in_place(function: F) -> F:
    """A kernel that makes no array. It counts no references, which slices make costly in a loop."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """For a small function that only kernels call: it is compiled into each of them."""
    return cast(F, numba.njit(error_model="numpy", inline="always")(function))


plain: Callable[[Iterable[Any]], tuple[Any, ...]] = tuple
"""For a named tuple that goes to a kernel in every step: numba is 2 µs slower to tell its type."""


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and str(compilation.data["dispatcher"].__module__).startswith("mgsim."):
            self.given = True
            note("compiling for this machine, which takes some seconds; later runs are spared it")

    def on_end(self, compilation: Any) -> None:
        """There is nothing more to say."""


notice = _Notice()
event.register("numba:compile", notice)


def at(values: Any, index: int) -> float:
    """One replication's value, from an array or from a number that the whole batch shares."""
    return values[index] if getattr(values, "ndim", 0) else values


@overload(at)  # type: ignore[untyped-decorator]
def _compile_at(values, index):  # type: ignore[no-untyped-def]  # numba compares signatures
    if not isinstance(values, numba.types.Array):
        return lambda values, index: values
    return lambda values, index: values[index]
