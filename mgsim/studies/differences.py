"""The difference between two cases, replication by replication on the same random numbers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.results import ResultFile
from mgsim.results.intervals import TAIL, Interval, Moments
from mgsim.results.metrics import lifetime_of, with_total
from mgsim.studies.outcome import Outcome

Evaluated: TypeAlias = Outcome | ResultFile

PAIRED_METRICS = (
    "step_reliability",
    "day_reliability",
    "lole_h",
    "eens_kwh",
    "surplus_kwh",
    "cost",
    "total_cost",
)

# Differences this small are only floating point, or a solver's tolerance.
_RELATIVE_ROUNDING = 1e-7
_ABSOLUTE_ROUNDING = 1e-9


class Difference(NamedTuple):
    """A mean difference with its paired 95 % interval, and the one that ignores the pairing."""

    difference: float
    low: float
    high: float
    unpaired_low: float
    unpaired_high: float


class PairedSample:
    """One quantity in two cases, gathered a few replications at a time."""

    def __init__(self) -> None:
        self._first = Moments()
        self._other = Moments()
        self._change = Moments()
        self._size_of_change = Moments()

    def add(self, first: Array, other: Array) -> None:
        """Take in the values of the same replications in the `first` case and in the `other`."""
        is_rounding = np.isclose(other, first, _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING)
        change = np.where(is_rounding, 0.0, other - first)
        self._first.add(first)
        self._other.add(other)
        self._change.add(change)
        self._size_of_change.add(abs(change))

    def difference(self, own: tuple[Interval, Interval], identical: bool) -> Difference:
        """The other case less the first, with Student's interval.

        Args:
            own: Each case's own interval. The wider gives the margin if there is no spread to go
                by: with a single replication, or with no event in either case.
            identical: Whether both cases are the same, and so cannot differ.
        """
        has_events = self._first.mean or self._other.mean
        if self._change.count > 1 and has_events:
            z = -special.ndtri(TAIL)
            # Room for one more difference as large as any seen, in case they are rare.
            size = self._size_of_change
            one_more = (size.largest - size.mean) / size.count
            paired = z * np.sqrt(self._change.error_variance) + one_more
            unpaired = z * np.sqrt(self._first.error_variance + self._other.error_variance)
        elif identical:
            paired = unpaired = 0.0
        else:
            paired = unpaired = max(interval.high - interval.low for interval in own)
        mean = self._change.mean + 0.0  # The sum turns −0 into 0.
        return Difference(mean, mean - paired, mean + paired, mean - unpaired, mean + unpaired)


def has_same_steps(first: Scenario, other: Scenario) -> bool:
    """Whether the replications of two scenarios can be set side by side."""
    return first.days == other.days and first.step_minutes == other.step_minutes


def differences(first: Evaluated, other: Evaluated) -> dict[str, Difference]:
    """By metric: that of `other` less that of `first`, which have the same seed, size and steps."""
    columns = _columns(first.scenario)
    if first.scenario.operation.objective != other.scenario.operation.objective:
        del columns["total_cost"]  # One is money, and the other the price of emissions.
    samples = {metric: PairedSample() for metric in columns}
    for first_piece, other_piece in zip(first.pieces(), other.pieces(), strict=True):
        first_rows = with_total(first.scenario, first_piece)
        other_rows = with_total(other.scenario, other_piece)
        for metric, (column, factor) in columns.items():
            samples[metric].add(factor * first_rows[column], factor * other_rows[column])

    if has_same_terms([first.scenario, other.scenario]):
        samples["npc"] = _paired_lifetime_cost(first, other)

    identical = first.scenario == other.scenario
    found = {}
    for metric, sample in samples.items():
        own = (first.intervals[metric], other.intervals[metric])
        found[metric] = sample.difference(own, identical)
    return found


def has_same_terms(scenarios: Iterable[Scenario]) -> bool:
    """Whether all have a net present cost, over as many years and at the same rate."""
    terms = {
        own.economics and (own.economics.years, own.economics.discount_rate) for own in scenarios
    }
    return len(terms) == 1 and None not in terms


def _paired_lifetime_cost(first: Evaluated, other: Evaluated) -> PairedSample:
    first_life = lifetime_of(first.scenario, first.pieces, is_exact=False)
    other_life = lifetime_of(other.scenario, other.pieces, is_exact=False)
    assert first_life
    assert other_life
    sample = PairedSample()
    for both in zip(first_life.samples("npc"), other_life.samples("npc"), strict=True):
        sample.add(*both)
    return sample


def paired_differences(first: Evaluated, other: Evaluated) -> pd.DataFrame:
    """The `differences` of `other` from `first`, with a row for each metric."""
    found = differences(first, other)
    return pd.DataFrame(found.values(), pd.Index(found, name="metric"), Difference._fields)


def _columns(scenario: Scenario) -> dict[str, tuple[str, float]]:
    """The column behind each metric, and the factor from its differences to the metric's."""
    return {
        "step_reliability": ("failed_steps", -1 / scenario.steps),
        "day_reliability": ("failed_days", -1 / scenario.days),
        "lole_h": ("shed_steps", scenario.step_h),
        "eens_kwh": ("unserved_kwh", 1),
        "surplus_kwh": ("surplus_kwh", 1),
        "cost": ("cost", 1),
        "total_cost": ("total_cost", 1),
    }
