"""Rounding a state to a few levels, so that replications can share a plan."""

from typing import TYPE_CHECKING

from mgsim.model.spec import Array, Values

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


def nearest(levels: Array, values: Values) -> Array:
    """For each of the `values`: the nearest of some rising `levels`."""
    midpoints = (levels[1:] + levels[:-1]) / 2
    return levels[midpoints.searchsorted(values)]


def level_to_plan_from(levels: Array, stock: Array, window: "Scenario") -> Array:
    """The `nearest` of some `levels` to each `stock`, or under the cumulative reserve that below.

    That reserve must not count on energy or fuel that is not there.
    """
    if window.reserve.storage != "cumulative":
        return nearest(levels, stock)
    below = levels.searchsorted(stock + 1e-9 * levels[-1], side="right") - 1
    return levels[below.clip(0)]
