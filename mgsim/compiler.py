"""The one way in which loops over a batch are compiled.

The cache on disk and two speed-ups rest on numba's internals. Kernels work without any of them.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from mgsim.errors import note

F = TypeVar("F", bound=Callable[..., Any])


class _Notice:
    """Listens to numba's compilations, and says once why the first run is slow."""

    given = False

    def notify(self, compilation: Any) -> None:
        is_ours = str(compilation.data["dispatcher"].__module__).startswith("mgsim.")
        if is_ours and not self.given:
            self.given = True
            note("compiling for this machine, which takes some seconds; later runs are spared it")


notice = _Notice()
with suppress(ImportError, AttributeError, ValueError):  # Then only the note is lost.
    from numba.core import event

    event.Listener.register(_Notice)
    event.register("numba:compile", notice)


def kernel(function: F, **options: object) -> F:
    """Compile a `function` on first use and cache it on disk, if there is a place to write.

    The `options` go to `numba.njit`. NumPy's error model drops the test for division by zero,
    which lets loops use SIMD. `fastmath` stays off: a replication must give the same bits alone as
    within a batch.
    """
    compiled = numba.njit(error_model="numpy", **options)(function)
    try:
        from mgsim.kernel_cache import attach_cache

        attach_cache(compiled, function)
    except (ImportError, AttributeError, TypeError):  # Something internal has gone or changed.
        _say_that_nothing_is_cached()
    except (RuntimeError, OSError):  # No folder can be written to.
        pass
    return cast(F, compiled)


@cache  # So it is said once, however many kernels there are.
def _say_that_nothing_is_cached() -> None:
    notice.given = True  # That note would promise quicker runs later.
    note(
        f"numba {numba.__version__} lacks internals that mgsim's cache of compiled code needs, so "
        "every run compiles afresh; reinstall mgsim to get a numba that it supports"
    )


def in_place(function: F) -> F:
    """A kernel that makes no array. It counts no references, which slices make costly in a loop."""
    if _can_skip_reference_counts():
        return kernel(function, _nrt=False)
    return kernel(function)


def _can_skip_reference_counts() -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, "_nrt")


def inlined(function: F) -> F:
    """For a small function that only kernels call: it is compiled into each of them."""
    return cast(F, numba.njit(error_model="numpy", inline="always")(function))


plain: Callable[[Iterable[Any]], tuple[Any, ...]] = tuple
"""For a named tuple that goes to a kernel in every step: numba is 2 µs slower to tell its type."""


def at(values: Any, index: int) -> float:
    """One replication's value, from an array or from a number that the whole batch shares."""
    return values[index] if getattr(values, "ndim", 0) else values


@overload(at)  # type: ignore[untyped-decorator]
def _compile_at(values, index):  # type: ignore[no-untyped-def]  # numba compares signatures
    if not isinstance(values, numba.types.Array):
        return lambda values, index: values
    return lambda values, index: values[index]
