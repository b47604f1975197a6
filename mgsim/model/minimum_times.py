"""The rule for minimum up and down times. Only the checker has one of its own."""

from typing import Any

import numpy as np

from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.spec import Values


def is_held(minimum_h: float, elapsed_h: Values) -> Any:
    """Whether a unit that has been on, or off, for `elapsed_h` may not switch yet."""
    return elapsed_h < minimum_h - HOURS_TOLERANCE


def steps_held(minimum_h: float, elapsed_h: float, step_h: float) -> int:
    """For how many more steps `is_held` is true."""
    if not is_held(minimum_h, elapsed_h):
        return 0
    return int(steps_until_free(minimum_h, elapsed_h, step_h))


def steps_until_free(minimum_h: float, elapsed_h: Values, step_h: float) -> Values:
    """`steps_held` for a batch too. It counts on below zero once the unit is free to switch."""
    return np.ceil((minimum_h - elapsed_h - HOURS_TOLERANCE) / step_h)
