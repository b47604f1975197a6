"""Mending a commitment so that it keeps a unit's minimum times."""

import numpy as np

from mgsim.model import Generator, Window
from mgsim.model.minimum_times import is_held, steps_held
from mgsim.model.spec import Flags


def with_minimum_times(window: Window, unit: Generator, wanted: Flags) -> Flags:
    """Keep a unit on for longer wherever it would stop too soon, or rest too briefly.

    `wanted` and the result tell whether the `unit` is on in each step of the `window`.
    Only a rest that began before the window can keep it off (Osório et al. 2015, section 3.2.2).
    """
    on = (wanted | window.must_run(unit)).tolist()
    step_h = window.step_h
    was_on = unit.initially_on
    hours = unit.initial_hours
    rest = steps_held(unit.min_down_h, 0.0, step_h)
    for t in range(len(on)):
        if was_on:
            is_needed_too_soon = any(on[t : t + rest])
            cannot_stop = is_held(unit.min_up_h, hours) or is_needed_too_soon
            on[t] |= cannot_stop or _too_high_to_stop(unit, t, step_h)
        else:
            on[t] &= not is_held(unit.min_down_h, hours)
        hours = hours + step_h if on[t] == was_on else step_h
        was_on = on[t]
    return np.array(on)


def _too_high_to_stop(unit: Generator, step: int, step_h: float) -> bool:
    """Whether the fastest fall from the initial output is still above `stop_kw` before a step."""
    if unit.stop_kw is None or unit.initial_kw is None:
        return False
    fallen_kw = step * unit.fall_kw(step_h) if step else 0.0
    return unit.initial_kw - fallen_kw > unit.stop_kw
