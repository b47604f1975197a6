"""From energy to power: amounts per interval, running totals, and logs of changes."""

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.inputs.tables.clock import usual_step_s
from mgsim.inputs.tables.dates import DAY_S
from mgsim.model.spec import Array, Integers

_LEAST_RISES = 12


def interval_h(seconds: Integers, step_s: int) -> Array:
    """The length of each row's interval. It may change with the meter, but not with a gap."""
    if len(seconds) == 1:
        return np.array([step_s / 3600])
    steps = pd.Series(np.diff(seconds, append=seconds[-1] + usual_step_s(seconds[-50:])))
    # A step counts only where it is kept up, so the shortest nearby that lasts is the interval.
    shortest = steps.rolling(12, min_periods=1).min()
    return shortest[::-1].rolling(12, min_periods=1).max()[::-1].to_numpy() / 3600


def own_rows(values: Array, seconds: Integers) -> np.ndarray:
    """All rows, or only those with a value if the values have a longer step than the rows."""
    known = ~np.isnan(values)
    steps = np.diff(seconds[known])
    if len(steps) > 2:
        own_step_s = usual_step_s(seconds[known])
        if steps.min() == own_step_s and own_step_s > usual_step_s(seconds):
            return known
    return np.ones(len(values), bool)


def is_running_total(readings: Array, seconds: Integers) -> bool:
    """Whether readings rise and hardly ever fall, except to begin again, at most once a day."""
    readings = readings[~np.isnan(readings)]
    changes = np.diff(readings)
    rises = (changes > 0).sum()
    falls = changes < 0
    resets = (falls & (readings[1:] < 0.15 * readings[:-1])).sum()
    if resets > min(np.ptp(seconds) / DAY_S + 1, rises / 6):
        return False
    return bool(rises >= _LEAST_RISES and falls.sum() - resets <= 0.01 * rises)


def rates(readings_kwh: Array, seconds: Integers) -> Array:
    """The power from each reading of a meter to the next. Across a reset it is unknown.

    A counter that is reset every day is the exception: its next reading is the rise since then.
    """
    others = pd.Series(readings_kwh).where(readings_kwh != 0)
    is_dropout = (readings_kwh == 0) & (others.bfill() >= others.ffill()).to_numpy()
    readings_kwh = np.where(is_dropout, np.nan, readings_kwh)
    rises_kwh = np.diff(readings_kwh)
    if (rises_kwh < 0).sum() > max(np.ptp(seconds) / DAY_S / 2, 2):
        is_reset = (readings_kwh[1:] > 0) & (readings_kwh[1:] < 0.15 * readings_kwh[:-1])
        rises_kwh = np.where(is_reset, readings_kwh[1:], rises_kwh)
    power_kw = 3600 * rises_kwh / np.diff(seconds)
    return np.append(np.where(power_kw >= 0, power_kw, np.nan), np.nan)


def is_irregular(seconds: Integers) -> bool:
    """Whether many stamps are not a whole number of usual steps after the one before."""
    steps = np.diff(np.unique(seconds)).astype(np.int64)
    usual_s = usual_step_s(seconds)
    if len(steps) <= 2:
        return False
    is_odd = (steps % usual_s > 0) | (steps > 10 * usual_s)
    return bool(is_odd.mean() > 0.2)


def held_on_grid(values: Array, seconds: Integers) -> tuple[Array, Integers]:
    """Means over even steps, and their starts, of values that each hold until the next.

    No value holds for more than a day.
    """
    step_s = 60 if np.ptp(seconds) < 3 * 366 * DAY_S else 900
    edges = np.arange(seconds[0] // step_s, seconds[-1] // step_s + 2) * step_s
    times = np.append(seconds, edges[-1])
    lasts_s = np.diff(times)

    def integral(rate: Array) -> Array:
        return np.diff(np.interp(edges, times, np.append(0, np.cumsum(rate * lasts_s))))

    means = []
    for column in values.T:
        known = ~np.isnan(column) & (lasts_s <= DAY_S)
        known_s = integral(known)
        means.append(integral(np.where(known, column, 0)) / np.where(known_s > 0, known_s, np.nan))
    return np.column_stack(means), edges[:-1]
