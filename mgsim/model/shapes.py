"""Distributions as tables of their quantiles at fixed normal scores."""

import numpy as np

from mgsim.model.spec import Array

KNOTS = np.linspace(-4.5, 4.5, 19)
"""The scores at which a `conditional` error is tabulated."""

NODES = np.linspace(-6.0, 6.0, 121)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
"""With `NODES`, a rule for the mean of any function of a normal score."""


def at_scores(tables: Array, scores: Array, knots: Array = KNOTS) -> Array:
    """Each table (rows) at some scores, which all rows share or of which each has its own.

    A table is linear between its evenly spaced knots, and runs on straight beyond them.
    """
    position = np.atleast_2d(scores - knots[0]) / (knots[1] - knots[0])
    cell = np.clip(position.astype(np.intp), 0, len(knots) - 2)
    if len(cell) == 1:  # Whole columns are far quicker to take.
        return tables.take(cell[0], 1) + (position - cell) * np.diff(tables).take(cell[0], 1)
    starts, rises = (np.take_along_axis(values, cell, 1) for values in (tables, np.diff(tables)))
    return starts + (position - cell) * rises
