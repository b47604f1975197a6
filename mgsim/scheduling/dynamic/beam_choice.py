"""Which of a step's paths the beam search keeps.

A path's rank does not see every window coming, so the best may run out of reserve later. Paths are
therefore judged by their margin too, and each competes only with those that have as much of it.
"""

from typing import NamedTuple

import numpy as np

from mgsim.compiler import kernel
from mgsim.model.spec import Array, Integers

# The columns of a path's row. Each describes its latest step. A pair is up and then down.
RANK = 0  # The cost so far, and the bound on the rest.
COST = 1
LEVEL = 2
STATE = 3
PARENT = 4  # The place, among the paths of the step before, of that which it continues.
POWER_KW = 5
HEADROOM_KWH = 6  # A pair: what the step counts for.
MARGIN_KWH = 8  # A pair: the battery's stock, less what the errors so far still claim of it.
COLUMNS = 10


class Beam(NamedTuple):
    """How wide the search is. Paths in the same bins are alike, and only the best goes on."""

    paths: int
    level_bins: int
    margin_bins: int
    even_powers: int
    """How many evenly spaced battery powers are tried, besides the corners of the cost."""


@kernel
def chosen_paths(found: Array, beam: Beam, useful_kwh: Array, price: float) -> Integers:
    """The rows of `found` that go on: those with the least regret in either direction, where

        regret = rank − the least rank among the paths with at least as much margin

    Args:
        useful_kwh: By direction: the most that any later window needs.
        price: The most that a kWh of margin can save.
    """
    best = np.argmin(found[:, RANK])
    regrets = np.full(len(found), np.inf)
    regrets[best] = -1.0
    rows = np.flatnonzero(found[:, RANK] <= found[best, RANK] + price * useful_kwh.sum())
    cells = _cells(found, rows, beam.level_bins)
    for side in range(2):
        if useful_kwh[side] > 0:
            gains_kwh = found[rows, MARGIN_KWH + side] - found[best, MARGIN_KWH + side]
            bins = _margin_bins(gains_kwh, useful_kwh[side], beam.margin_bins)
            _lower_regrets(found, rows, bins, cells, regrets)
    kept = np.flatnonzero(regrets < np.inf)
    return kept[np.argsort(regrets[kept])[: beam.paths]]


@kernel
def _cells(found: Array, rows: Integers, level_bins: int) -> Integers:
    """cell = state · bins + the level's bin, of even bins across the levels of these `rows`."""
    levels = found[rows, LEVEL]
    lowest = levels.min()
    bins_per_level = (level_bins - 1e-6) / max(levels.max() - lowest, 1e-9)
    cells = np.empty(len(rows), np.intp)
    for place in range(len(rows)):
        level_bin = int((levels[place] - lowest) * bins_per_level)
        cells[place] = int(found[rows[place], STATE]) * level_bins + level_bin
    return cells


@kernel
def _margin_bins(gains_kwh: Array, useful_kwh: float, count: int) -> Integers:
    """bin = (count − 1) · √(gain / the largest useful gain), so that small gains are told apart."""
    largest_kwh = max(min(gains_kwh.max(), useful_kwh), 1e-9)
    bins = np.empty(len(gains_kwh), np.intp)
    for place in range(len(bins)):
        share = min(max(gains_kwh[place] / largest_kwh, 0.0), 1.0)
        bins[place] = int((count - 1) * np.sqrt(share))
    return bins


@kernel
def _lower_regrets(
    found: Array, rows: Integers, bins: Integers, cells: Integers, regrets: Array
) -> None:
    """For the best of the `rows` in each margin bin and cell: regret = min(regret, that here)."""
    best_rows = np.full((bins.max() + 1, cells.max() + 1), -1)
    for place in range(len(rows)):
        rival = best_rows[bins[place], cells[place]]
        if rival < 0 or found[rows[place], RANK] < found[rival, RANK]:
            best_rows[bins[place], cells[place]] = rows[place]
    least_rank = np.inf
    for margin_bin in range(len(best_rows) - 1, -1, -1):
        for row in best_rows[margin_bin]:
            if row >= 0:
                least_rank = min(least_rank, found[row, RANK])
        for row in best_rows[margin_bin]:
            if row >= 0:
                regrets[row] = min(regrets[row], found[row, RANK] - least_rank)
