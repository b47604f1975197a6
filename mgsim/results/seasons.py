"""When, in the course of a long replication, steps fail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.model.spec import Array

_LULL_H = 6
"""Risky steps that lie no further apart than this belong to one spell."""


class Spell(NamedTuple):
    """A stretch of steps in which failures are likely."""

    first: int
    last: int
    failed_h: float
    """Expected in a replication."""
    peak: float
    """The chance that its worst step fails."""
    cause: int
    """The commonest, as an index into `CAUSES`."""


def by_month_and_hour(scenario: Scenario, chances: Array) -> pd.DataFrame:
    """From each step's chance of failing: the share that balances, by month (rows) and hour."""
    by_hour = chances.reshape(scenario.days, 24, -1).mean(axis=2)
    months = pd.DatetimeIndex(scenario.dates).strftime("%Y-%m").rename("month")
    return 1 - pd.DataFrame(by_hour).rename_axis(columns="hour").groupby(months).mean()


def worst_spells(scenario: Scenario, chances: Array, count: int = 5) -> list[Spell]:
    """From each step's (rows) chance of failing by cause: the spells with the most failed hours.

    Their steps fall short of the target or, if no step does, fail at all.
    """
    risks = chances.sum(axis=1)
    allowed = 1 - scenario.reserve.target
    # In a bad season every step may fall short, so only those near the top make a spell.
    least = max(allowed, np.quantile(risks, 0.9)) if risks.max() > allowed else 0.0
    risky = np.flatnonzero((risks >= least) & (risks > 0))
    spells = []
    lulls = np.flatnonzero(np.diff(risky) * scenario.step_h > _LULL_H)
    for steps in np.split(risky, lulls + 1):
        if len(steps):
            first = int(steps[0])
            last = int(steps[-1])
            within = chances[first : last + 1]
            failed_h = within.sum() * scenario.step_h
            cause = int(within.sum(axis=0).argmax())
            spells.append(Spell(first, last, failed_h, risks[steps].max(), cause))
    return sorted(spells, key=lambda spell: -spell.failed_h)[:count]
