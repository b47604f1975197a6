"""The sizes that a component may take."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from mgsim.errors import InputError
from mgsim.limits import MOST_DESIGNS, MOST_KW

OPEN_STEPS = 256
"""A range with no step is searched to this fraction of its width."""
_FORMS = "LOW:HIGH, LOW:HIGH:STEP or a list such as 40,60,80"


class SizeRange(NamedTuple):
    """All sizes that can be tried, in ascending order."""

    sizes: tuple[float, ...]
    is_open: bool
    """Whether they are only the resolution of a search, so that few of them are tried."""

    @classmethod
    def of(cls, name: str, given: str | Sequence[float]) -> Self:
        """From the text of `--range`, a tuple of its two or three numbers, or a list of sizes."""
        is_span = ":" in given if isinstance(given, str) else isinstance(given, tuple)
        numbers = _numbers(name, given)
        if not is_span:
            return cls(tuple(sorted(set(numbers))), is_open=False)
        if len(numbers) not in (2, 3):
            raise InputError(f"range {name}: must be {_FORMS}, not {given!r}")
        low, high, *step = numbers
        if low > high:
            raise InputError(f"range {name}: begins at {low:g}, which is above its end, {high:g}")
        if not step:
            return cls(_rounded(np.linspace(low, high, OPEN_STEPS + 1)), is_open=low < high)
        if step[0] == 0:
            raise InputError(f"range {name}: its step must be above 0")
        steps = (high - low) / step[0]
        if steps >= MOST_DESIGNS:
            raise InputError(f"range {name}: has too many sizes; the limit is {MOST_DESIGNS:,}")
        return cls(_rounded(low + step[0] * np.arange(math.floor(steps + 1e-9) + 1)), is_open=False)


def _numbers(name: str, given: object) -> list[float]:
    entries: list[object] = [given]
    if isinstance(given, str):
        entries = list(given.split(":" if ":" in given else ","))
    elif isinstance(given, Sequence | np.ndarray):
        entries = list(given)
    numbers = []
    for entry in entries:
        try:
            numbers.append(float(entry if isinstance(entry, str | Real) else ""))
        except ValueError:
            raise InputError(f"range {name}: must be {_FORMS}, not {given!r}") from None
    if not numbers or not all(0 <= number <= MOST_KW for number in numbers):
        raise InputError(f"range {name}: needs sizes from 0 to {MOST_KW:g}, not {given!r}")
    return numbers


def _rounded(sizes: np.ndarray) -> tuple[float, ...]:
    return tuple(sorted({float(f"{size:.10g}") for size in sizes}))
