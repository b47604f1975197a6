"""Reliability and cost, each with its interval."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.model.devices.protocol import emissions_column
from mgsim.model.spec import Array
from mgsim.results.ceilings import ceilings
from mgsim.results.intervals import (
    TAIL,
    Interval,
    Moments,
    amount,
    binomial_bounds,
    proportion,
    signed,
)
from mgsim.results.quantiles import Distribution
from mgsim.simulation.batch_results import load_columns
from mgsim.uncertainty.importance import DEFENSIVE

Rows: TypeAlias = Mapping[str, Any]
Pieces: TypeAlias = Callable[..., Iterable[Rows]]
"""Gives the replications' rows, a few at a time: at least the columns named, or else all."""

_MAIN_METRICS = (
    *("step_reliability", "worst_step_reliability", "day_reliability", "lole_h", "surplus_kwh"),
    *("cost", "emission_cost", "penalty_cost", "total_cost", "fuel_l", "battery_life_years"),
)
_LONG_DAYS = 28
"""From this length on, a replication's cycles are taken to stand for years."""


def is_main(name: str) -> bool:
    """Whether a metric is shown without `--detail`."""
    return name in _MAIN_METRICS or name.startswith("eens_")


def metrics_frame(metrics: Mapping[str, Interval]) -> pd.DataFrame:
    return pd.DataFrame(metrics.values(), pd.Index(metrics, name="metric"), dtype=float)


class StepReliability(NamedTuple):
    """The chance that each step balances."""

    estimate: Array
    low: Array
    high: Array
    joint_high: Array
    """Upper bounds that hold for all steps at once (Bonferroni)."""

    @classmethod
    def of(cls, failures: Array, trials: float | Array, tail: float = TAIL) -> StepReliability:
        low, high = binomial_bounds(failures, trials, tail)
        joint_low, _ = binomial_bounds(failures, trials, tail / len(failures))
        return cls(1 - failures / trials, 1 - high, 1 - low, 1 - joint_low)

    @classmethod
    def of_counts(
        cls, failures: Array, squares: Array | None, count: int, tail: float = TAIL
    ) -> StepReliability:
        """From the counts by step. `squares` are given if the failures are weighted."""
        sums = failures.sum(axis=1)
        if squares is None:
            return cls.of(sums, count, tail)
        share = np.minimum(sums / count, 1)
        variance = (squares / count - (sums / count) ** 2) / count
        spread = share * (1 - share)
        known = (spread > 0) & (variance > 0)
        trials = np.where(known, spread / np.where(known, variance, 1), count * DEFENSIVE)
        trials = np.minimum(trials, 1e15)
        return cls.of(share * trials, trials, tail)

    def worst(self) -> Interval:
        """The lower bound needs no correction: to be too high, the worst step's own must be."""
        return Interval(self.estimate.min(), self.low.min(), self.joint_high.min())


def spells(scenario: Scenario) -> float:
    """A replication's independent stretches, for when no failure shows how failures cluster.

    Where steps are pooled, those are weeks, or twice the longest time to repair if that is more.
    """
    if scenario.pool == "step":
        return 1.0
    repairs_h = [p.outages.mttr_h or 0 for p in scenario.equipment if p.outages]
    return max(24 * scenario.days / max([7 * 24, *(2 * hours for hours in repairs_h)]), 1.0)


def with_total(scenario: Scenario, rows: Rows) -> Rows:
    objective = "cost" if scenario.operation.objective == "cost" else "emission_cost"
    return {**rows, "total_cost": rows[objective] + rows["penalty_cost"]}


def _weighted(rows: Rows, name: str, baseline: Mapping[str, float] | None) -> np.ndarray:
    """Values whose plain mean is unbiased. The baseline spares a large mean their noise."""
    if baseline is None:
        return rows[name]
    usual = baseline.get(name, 0.0)
    return usual + rows["weight"] * (rows[name] - usual)


def estimate_metrics(
    scenario: Scenario,
    pieces: Pieces,
    steps: StepReliability,
    baseline: Mapping[str, float] | None = None,
) -> dict[str, Interval]:
    """All metrics, in constant memory. A `baseline` goes with importance sampling."""
    baseline = baseline and with_total(scenario, baseline)
    moments: dict[str, Moments] = {}
    largest_weight, costs = 1 / DEFENSIVE if baseline else 1.0, []
    for rows in (with_total(scenario, piece) for piece in pieces()):
        for name in rows.keys() - {"weight"}:
            moments.setdefault(name, Moments(largest_weight)).add(_weighted(rows, name, baseline))
        costs += [rows["cost"].min(), rows["cost"].max()]

    most = with_total(scenario, ceilings(scenario))
    means = {
        name: amount(moments[name], ceiling) for name, ceiling in most.items() if name in moments
    }
    if scenario.grid:  # Sales can make a cost negative.
        means |= {name: signed(moments[name], most[name]) for name in ("cost", "total_cost")}
    usable_kwh = sum(battery.max_kwh - battery.min_kwh for battery in scenario.batteries)
    cost = Distribution(
        lambda: pieces("cost"), min(costs), max(costs), most["cost"], largest_weight
    )
    shares = partial(proportion, spells=spells(scenario))
    priced = ["emission_cost"] if scenario.emission_cost_per_kg else []
    metrics: dict[str, Interval] = {
        "step_reliability": shares(moments["failed_steps"], scenario.steps).complement(),
        "worst_step_reliability": steps.worst(),
        "day_reliability": shares(moments["failed_days"], scenario.days).complement(),
        "lole_h": shares(moments["shed_steps"], scenario.steps).times(24 * scenario.days),
        "eens_kwh": means["unserved_kwh"],
        **{f"eens_{n}_kwh": means[c] for n, c in load_columns(scenario).items() if c in means},
        **{n: means[n] for n in ("surplus_kwh", "cost", *priced, "penalty_cost", "total_cost")},
        "lolf": means["shed_events"],
        "lold_h": _duration(scenario, pieces, moments, baseline).times(scenario.step_h),
        "neens": means["unserved_kwh"].times(1 / (most["unserved_kwh"] or 1)),
        **{f"cost_p{level:02}": cost.quantile(level / 100) for level in (5, 50, 95)},
        "cost_cvar95": cost.tail_mean(0.95),
        "starts": means["starts"],
        "curtailed_kwh": means["curtailed_kwh"],
        "battery_cycles": means["discharged_kwh"].times(1 / (usable_kwh or 1)),
        **{name: means[name] for name in map(emissions_column, scenario.pollutants)},
        **{n: means[n] for n in ("run_hours", "fuel_l", "battery_life_used") if n in means},
    }
    if (used := means.get("battery_life_used")) and used.low > 0 and scenario.days >= _LONG_DAYS:
        lives = Interval(1 / used.estimate, 1 / used.high, 1 / used.low)
        metrics["battery_life_years"] = lives.times(scenario.days / 365)
    return {name: interval.times(1) for name, interval in metrics.items()}


def _duration(
    scenario: Scenario,
    pieces: Pieces,
    moments: Mapping[str, Moments],
    baseline: Mapping[str, float] | None,
) -> Interval:
    """Steps per loss of load: one, plus a ratio of means whose interval is by the delta method."""
    events = moments["shed_events"]
    repairs_h = [p.outages.mttr_h for p in scenario.equipment if p.outages and p.outages.mttr_h]
    if events.mean <= 0:  # Any loss that was seen began before the start.
        longest = max([scenario.steps, *(hours / scenario.step_h for hours in repairs_h)])
        seen = min(moments["shed_steps"].mean * events.count, longest)
        return Interval(longest if seen else 0, seen / -np.log(TAIL), longest)
    ratio, residuals = max(moments["shed_steps"].mean / events.mean, 1), Moments()
    for rows in pieces("shed_steps", "shed_events"):
        steps, begun = (_weighted(rows, name, baseline) for name in ("shed_steps", "shed_events"))
        residuals.add((steps - ratio * begun) / events.mean)
    further = Moments(count=events.count, mean=ratio - 1, squares=residuals.squares)
    unseen = scenario.steps / (events.count * events.mean)  # With none seen to last, few can.
    _, low, high = amount(further, unseen * events.count)
    return Interval(ratio, 1 + low, 1 + high if repairs_h else min(1 + high, scenario.steps))
