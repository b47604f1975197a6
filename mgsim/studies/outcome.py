"""A case's results, where no result file is wanted."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario, Schedule
from mgsim.results import Guarantee
from mgsim.results.intervals import TAIL, Interval
from mgsim.results.metrics import StepReliability, estimate_metrics, metrics_frame
from mgsim.results.pools import pool_reliability
from mgsim.results.verdict import judge
from mgsim.results.years import Years, count_years
from mgsim.simulation import CAUSES, BatchResults

_ROWS_AT_ONCE = 2**16
"""As a result file is read, so that both add up in the same order."""
_MOST_ROWS_IN_MEMORY = 2**20


class Outcome:
    """The replications of one case, with the statistics that its result file would give."""

    def __init__(self, scenario: Scenario, schedule: Schedule | None, seed: int, size: int) -> None:
        """It is empty at first, and has room for `size` replications."""
        self.scenario = scenario
        self.schedule = schedule
        self.seed = seed
        self.replications = 0
        self.columns: dict[str, np.ndarray] = {}
        """By name: a value for each replication."""
        self._size = size
        self._counts = BatchResults.no_counts(scenario)

    def add(self, batch: BatchResults) -> None:
        """Take in the next `batch` of replications."""
        if self.replications:
            self._counts = self._counts.counts_with(batch)
        else:
            self._counts = replace(batch, rows={})
            for name, values in batch.rows.items():
                self.columns[name] = _empty_column(self._size, values.dtype)
        end = self.replications + len(batch)
        for name, column in self.columns.items():
            column[self.replications : end] = batch.rows[name]
        self.replications = end

    def pieces(self, *names: str) -> Iterator[dict[str, np.ndarray]]:
        """The replications' rows, a few at a time: the columns `names`, or all."""
        for start in range(0, self.replications, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield {name: self.columns[name][rows] for name in names or self.columns}

    def reliability(self, tail: float = TAIL) -> StepReliability:
        """Of each pool of steps, with bounds that are each wrong at most `tail` of the time."""
        return pool_reliability(self.scenario, self._counts, self.replications, False, tail)

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """Each metric's estimate and 95 % interval."""
        return estimate_metrics(self.scenario, self.pieces, self.reliability())

    @property
    def metrics(self) -> pd.DataFrame:
        """The same as a table."""
        return metrics_frame(self.intervals)

    @property
    def causes(self) -> dict[str, float]:
        """How many steps failed, by cause."""
        counts = self._counts.failures.astype(int).sum(axis=0)
        return dict(zip(CAUSES, counts.tolist(), strict=True))

    @cached_property
    def years(self) -> Years | None:
        """For a long run over a history: how many replications met the target."""
        return count_years(self.scenario, self.pieces)

    @cached_property
    def guarantee(self) -> Guarantee:
        """The verdict on the scenario's target."""
        planned = self.schedule is not None
        failures = self._counts.failures
        steps = self.reliability()
        return judge(self.scenario, steps, failures, self.intervals, planned, self.years)


def _empty_column(size: int, dtype: np.dtype[np.generic]) -> np.ndarray:
    """A long one lies in a nameless temporary file, since a strict target takes 10⁷ rows."""
    if size <= _MOST_ROWS_IN_MEMORY:
        return np.empty(size, dtype)
    with tempfile.TemporaryFile() as file:  # The map keeps the file for as long as it is used.
        return np.asarray(np.memmap(file, dtype, "w+", shape=size))
