"""What a campaign found."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

import h5py
import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.model import Scenario
from mgsim.results import seasons
from mgsim.results.certainty import is_certain
from mgsim.results.files import opened
from mgsim.results.intervals import Interval
from mgsim.results.lifetime import Lifetime
from mgsim.results.metrics import StepReliability, estimate_metrics, lifetime_of, metrics_frame
from mgsim.results.pools import by_pool, pool_labels, pool_reliability
from mgsim.results.selection import most_traces
from mgsim.results.stored import Stored
from mgsim.results.trace import Trace
from mgsim.results.verdict import Guarantee, judge
from mgsim.results.years import Years, count_years
from mgsim.simulation import CAUSES, Simulation, Traces
from mgsim.simulation.live import Live
from mgsim.simulation.traces import BUS_SERIES
from mgsim.uncertainty import ChainedDays


class ResultFile(Stored):
    """A campaign's metrics, verdict and replications."""

    def __init__(self, path: str | PathLike[str], *, verify: bool = True) -> None:
        super().__init__(path, verify=verify)
        if not self.replications:
            raise InputError(f"{path}: is a partial campaign with no finished batch; --resume it")

    @property
    def rows(self) -> pd.DataFrame:
        """One row per replication, all in memory."""
        frame = pd.concat(map(pd.DataFrame, self.pieces()), ignore_index=True)
        return frame.rename_axis("replication").sort_index(axis="columns")

    @cached_property
    def effective_sample_size(self) -> float:
        """Kish's (Σw)² / Σw². Without importance sampling, it is the number of replications."""
        if self.tilt is None:
            return float(self.replications)
        weights = (rows["weight"] for rows in self.pieces("weight"))
        total, squares = np.sum([(w.sum(), (w**2).sum()) for w in weights], axis=0)
        return float(total**2 / squares)

    @cached_property
    def step_reliability(self) -> StepReliability:
        if is_certain(self.scenario):
            return StepReliability.exactly(self.failures.sum(axis=1), self.replications)
        weighted = self.squares if self.tilt else None
        return StepReliability.of_counts(self.failures, weighted, self.replications, self.tail)

    @cached_property
    def pool_reliability(self) -> StepReliability:
        """The same for what the verdict tests, which `reserve.pool` decides."""
        return pool_reliability(self.scenario, self, self.replications, bool(self.tilt), self.tail)

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """The same as `metrics`, but as a dict of `(estimate, low, high)`."""
        baseline = self.tilt.baseline if self.tilt else None
        return estimate_metrics(self.scenario, self.pieces, self.pool_reliability, baseline)

    @property
    def metrics(self) -> pd.DataFrame:
        """Each metric's estimate and 95 % interval."""
        return metrics_frame(self.intervals)

    @property
    def _counts(self) -> np.ndarray:
        return self.failures if self.tilt else self.failures.astype(int)

    @property
    def steps(self) -> pd.DataFrame:
        """Each step's reliability with its own 95 % interval, and its failures by cause."""
        times = list(map(self.scenario.clock, range(self.scenario.steps)))
        return _reliability_frame(times, self.step_reliability, self._counts)

    @property
    def pools(self) -> pd.DataFrame:
        """The same for each pool of steps that the verdict tests."""
        counts = by_pool(self.scenario, self._counts).astype(self._counts.dtype)
        return _reliability_frame(pool_labels(self.scenario), self.pool_reliability, counts)

    @property
    def months(self) -> pd.DataFrame:
        """With `period = "history"`: the share of steps that balance, by month and hour of day."""
        if self.scenario.period != "history":
            raise InputError(f'{self.path}: has no months, since its period is not "history"')
        return seasons.by_month_and_hour(self.scenario, 1 - self.step_reliability.estimate)

    @property
    def spells(self) -> pd.DataFrame:
        """The five stretches in which most hours fail: when, for how long, how surely, and why."""
        clock = self.scenario.clock
        causes = list(CAUSES)
        rows = [
            (clock(spell.first), clock(spell.last), spell.failed_h, spell.peak, causes[spell.cause])
            for spell in seasons.worst_spells(self.scenario, self.failures / self.replications)
        ]
        return pd.DataFrame(rows, columns=["first", "last", "failed_h", "peak_chance", "cause"])

    @property
    def causes(self) -> dict[str, float]:
        """How many steps failed, by cause; under importance sampling, how many would have."""
        return dict(zip(CAUSES, self._counts.sum(axis=0).tolist(), strict=True))

    @cached_property
    def years(self) -> Years | None:
        """For 180 days or more of a history: how many replications met the target. Else None."""
        return count_years(self.scenario, self.pieces, weighted=bool(self.tilt))

    @cached_property
    def lifetime(self) -> Lifetime | None:
        """With `[economics]`: the cash flow, and the reliability in each year. Else None."""
        baseline = self.tilt.baseline if self.tilt else None
        return lifetime_of(self.scenario, self.pieces, is_certain(self.scenario), baseline)

    @cached_property
    def guarantee(self) -> Guarantee:
        planned = self.schedule is not None
        steps = self.pool_reliability
        return judge(self.scenario, steps, self.failures, self.intervals, planned, self.years)

    @property
    def needs_plugins(self) -> bool:
        """Whether simulating again takes a user's code."""
        return bool(Simulation(self.scenario, self.schedule, self.seed).plugins)

    def first_traces(self) -> Traces | None:
        """The stored traces of replications 0, 1, 2 and so on, if there are any."""
        with opened(self._file) as file:
            numbers = file["traces/replication"][: most_traces(self.scenario)]
            count = int((numbers == np.arange(len(numbers))).sum())
            return _traces(file["traces"], self.scenario, slice(count)) if count else None

    def live(self, replication: int, **plugins: Any) -> Live:
        """Simulate one replication again, a step at a time.

        Args:
            replication: Which one, counted from 0.
            **plugins: The run's own `dispatch`, `scheduler` or `device`, if it had a plug-in. A
                result file holds no code, so simulating again needs it.

        Returns:
            The simulation, waiting before its first step.
        """
        self._require(replication)
        return Live(self.simulation(**plugins), replication)

    def _require(self, replication: int) -> None:
        if not 0 <= replication < self.replications:
            raise InputError(
                f"{self.path}: has replications 0 to {self.replications - 1}, not {replication}"
            )

    def replay(self, replication: int, **plugins: Any) -> Trace:
        """One replication step by step, counted from 0: from its trace, or else simulated again."""
        self._require(replication)
        stored_row = {}
        traces = None
        with opened(self._file) as file:
            if replication < self.filed:
                for name, column in file["replications"].items():
                    if name != "replication":
                        stored_row[name] = column[replication].item()
            places = np.flatnonzero(file["traces/replication"][()] == replication)
            if len(places):
                traces = _traces(file["traces"], self.scenario, slice(places[0], places[0] + 1))
        row = stored_row
        if traces is None:
            results, traces = self.simulation(**plugins).trace([replication])
            row = stored_row | {name: values.item() for name, values in results.rows.items()}
            if not all(np.isclose(row[name], stored_row[name], 1e-9, 1e-6) for name in stored_row):
                note(
                    f"{self.path}: replication {replication} now runs differently than it did "
                    f"with mgsim {self.versions['mgsim']} and numba {self.versions['numba']}"
                )
        trace = Trace.of(self.scenario, self.schedule, replication, row, traces)
        if not self.scenario.chains_days:
            return trace
        played = ChainedDays(self.scenario).played(self.seed, replication)
        return replace(trace, scenario=played.scenario, measured_days=played.dates)


def _traces(group: h5py.Group, scenario: Scenario, rows: slice) -> Traces:
    """Some `rows` of the traces that are stored in a `group`."""
    series = {name: group[name][rows] for name in BUS_SERIES}
    for name, recorded in scenario.channels.items():
        if name in group:
            series[name] = group[name][rows]
        else:  # The file is older than this channel.
            series[name] = np.full((*series["cause"].shape, len(recorded.names)), np.nan)
    return Traces.from_series(series)


def _reliability_frame(
    times: list[str], shares: StepReliability, counts: np.ndarray
) -> pd.DataFrame:
    columns = {"reliability": shares.estimate, "low": shares.low, "high": shares.high}
    return pd.DataFrame(
        columns | dict(zip(CAUSES, counts.T, strict=True)), pd.Index(times, name="time")
    )
