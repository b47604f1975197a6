"""Intervals from one run of days that depend on each other, by the method of batch means."""

import numpy as np

from mgsim.model.spec import Array
from mgsim.results.intervals import Interval, Moments, proportion


def in_blocks(amounts: Array, exposure: Array) -> Moments:
    """Totals over √n runs of days, which stand for independent replications.

    Both arguments are by day. Each total is adjusted to the same exposure, as in a ratio estimate.
    With no event at all, nothing shows a dependence, and each day stands for itself.
    """
    days = len(amounts)
    count = round(np.sqrt(days)) if amounts.any() else days
    starts = np.arange(count) * days // count
    totals = np.add.reduceat(1.0 * amounts, starts)
    sizes = np.add.reduceat(1.0 * exposure, starts)
    rate = totals.sum() / max(sizes.sum(), 1)
    return Moments.of(totals - rate * (sizes - sizes.mean()))


def share(events: Array, chances: Array) -> Interval:
    """All `events` as a share of all `chances` of one, with its interval. Both are by day."""
    blocks = in_blocks(events, chances)
    return proportion(blocks, chances.sum() / blocks.count)
