"""Differences between strategies, replication by replication on the same random days."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.model import Penalties, Scenario
from mgsim.results import ResultFile
from mgsim.results.intervals import TAIL, Moments
from mgsim.results.metrics import with_total

_ROUNDING = 1e-7, 1e-9
"""A relative and an absolute difference that are only floating point or a solver's tolerance."""


def pricing(scenario: Scenario) -> tuple[str, frozenset[float], float]:
    """What two cases must share for their total costs to be ranked."""
    prices = Penalties.of(scenario)
    return scenario.operation.objective, frozenset(prices.shedding.values()), prices.dumping


def require_comparable(cases: Mapping[str, Scenario]) -> None:
    (reference, first), *others = cases.items()
    if not others:
        raise InputError("a comparison needs two or more scenarios, schedulers or policies")
    for label, other in others:
        if (other.days, other.step_minutes) != (first.days, first.step_minutes):
            raise InputError(f"{label}: needs the days and step_minutes of '{reference}'")
        if other.dates != first.dates and "history" in (first.period, other.period):
            note(f"{label}: its days have other dates than those of '{reference}'")
        uncertain = ({source.name for source in s.sources if source.error} for s in (first, other))
        if unshared := set.symmetric_difference(*uncertain):
            note(f"draws go by name, so those of {', '.join(sorted(unshared))} are not paired")
        same_objective = other.operation.objective == first.operation.objective
        if same_objective and pricing(other) != pricing(first):
            note("the penalties differ, and total_cost with them; set shedding_cost_per_kwh")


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


def paired_differences(first: ResultFile, other: ResultFile) -> pd.DataFrame:
    """Each metric of `other` less that of `first`, with its paired and unpaired 95 % interval."""
    columns = _columns(first.scenario)
    if first.scenario.operation.objective != other.scenario.operation.objective:
        del columns["total_cost"]
    moments = {name: (Moments(), Moments(), Moments(), Moments()) for name in columns}
    for one, two in zip(first.pieces(), other.pieces(), strict=True):
        rows = with_total(first.scenario, one), with_total(other.scenario, two)
        for name, (column, factor) in columns.items():
            before, after = (factor * values[column] for values in rows)
            change = np.where(np.isclose(after, before, *_ROUNDING), 0.0, after - before)
            series = before, after, change, abs(change)
            for sums, values in zip(moments[name], series, strict=True):
                sums.add(values)

    z, same, table = -special.ndtri(TAIL), first.scenario == other.scenario, {}
    for name, (before, after, difference, size) in moments.items():
        widest = max(np.ptp(r.metrics.loc[name, ["low", "high"]]) for r in (first, other))
        if difference.count == 1 or not (before.mean or after.mean):  # Only their own bounds tell.
            paired = unpaired = 0.0 if same else widest
        else:  # With room for one more difference as large as any seen, in case they are rare.
            one_more = (size.largest - size.mean) / size.count
            paired = z * np.sqrt(difference.error_variance) + one_more
            unpaired = z * np.sqrt(before.error_variance + after.error_variance)
        mean = difference.mean + 0.0
        table[name] = (mean, mean - paired, mean + paired, mean - unpaired, mean + unpaired)
    header = ["difference", "low", "high", "unpaired_low", "unpaired_high"]
    return pd.DataFrame(table.values(), pd.Index(table, name="metric"), header)
