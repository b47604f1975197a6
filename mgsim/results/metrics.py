"""Reliability and cost, each with its interval."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from mgsim.results.lifetime import Lifetime
from mgsim.results.quantiles import Distribution
from mgsim.simulation.batch_results import load_columns
from mgsim.uncertainty.importance import DEFENSIVE

Rows: TypeAlias = Mapping[str, Any]
"""By column: an array over replications, or the single number of a baseline or a ceiling."""
Pieces: TypeAlias = Callable[..., Iterable[Rows]]
"""Gives the replications' rows, a few at a time: at least the columns named, or else all."""

_MAIN_METRICS = (
    "step_reliability",
    "worst_step_reliability",
    "day_reliability",
    "lole_h",
    "surplus_kwh",
    "cost",
    "demand_charge",
    "peak_import_kw",
    "emission_cost",
    "penalty_cost",
    "total_cost",
    "fuel_l",
    "battery_life_years",
    "npc",
    "lcoe",
)
_LONG_DAYS = 28
"""From this length on, a replication's cycles are taken to stand for years."""
_PERCENTILES = (5, 50, 95)
MEAN_OF = {
    **{f"lole_p{level:02}": "lole_h" for level in _PERCENTILES},
    **{f"eens_p{level:02}": "eens_kwh" for level in _PERCENTILES},
    **{f"cost_p{level:02}": "cost" for level in _PERCENTILES},
    "cost_cvar95": "cost",
}
"""For each metric of an amount's spread: the metric that is the mean of the same amount."""


def is_main(name: str) -> bool:
    """Whether a metric is shown without `--detail`."""
    return name in _MAIN_METRICS or (name.startswith("eens_") and name not in MEAN_OF)


def was_never_seen(name: str, metrics: Mapping[str, Sequence[float]]) -> bool:
    """Whether the metric `name` is of an amount that occurred in no replication.

    `metrics` has each one's estimate, low and high.
    """
    if name.endswith("reliability") or name in ("renewable_fraction", "npc", "lcoe"):
        return False
    estimate, low, _ = metrics[MEAN_OF.get(name, name)]
    return estimate == low == 0  # Sales may happen to cancel a cost, but then its low is negative.


def metrics_frame(metrics: Mapping[str, Interval]) -> pd.DataFrame:
    """A row for each metric, with the columns `estimate`, `low` and `high`."""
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
        """From each step's `failures` in so many `trials`. Each bound errs `tail` of the time."""
        low, high = binomial_bounds(failures, trials, tail)
        joint_low, _ = binomial_bounds(failures, trials, tail / len(failures))
        return cls(1 - failures / trials, 1 - high, 1 - low, 1 - joint_low)

    @classmethod
    def of_counts(
        cls, failures: Array, squares: Array | None, count: int, tail: float = TAIL
    ) -> StepReliability:
        """From the `failures` by step and cause in `count` replications.

        `squares` are given if the failures are weighted. Each step then counts for as many plain
        trials as would give the same variance.
        """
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

    @classmethod
    def exactly(cls, failures: Array, trials: float | Array) -> StepReliability:
        """From each step's `failures` in so many `trials`, where nothing is left to chance."""
        share = (trials - failures) / trials
        return cls(share, share, share, share)

    @property
    def is_exact(self) -> bool:
        """Whether it has no sampling error."""
        return np.array_equal(self.low, self.high)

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
    longest_h = max([7 * 24, *(2 * hours for hours in repairs_h)])
    return max(24 * scenario.days / longest_h, 1.0)


def with_total(scenario: Scenario, rows: Rows) -> Rows:
    """The `rows` with a column `total_cost`: what the scenario minimises, plus the penalties."""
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
    """All metrics, by name, in constant memory.

    Args:
        scenario: The one that was simulated.
        pieces: Gives the replications' rows. It is called several times.
        steps: The reliability of each step, or of each pool of steps. If it is exact, all is.
        baseline: Under importance sampling, the row of a replication without errors.
    """
    largest_weight = 1.0
    if baseline:
        baseline = with_total(scenario, baseline)
        largest_weight = 1 / DEFENSIVE
    moments: dict[str, Moments] = {}
    for piece in pieces():
        rows = with_total(scenario, piece)
        for name in rows.keys() - {"weight"}:
            moments.setdefault(name, Moments(largest_weight)).add(_weighted(rows, name, baseline))

    most = with_total(scenario, ceilings(scenario))
    means = {
        name: amount(moments[name], ceiling) for name, ceiling in most.items() if name in moments
    }
    if scenario.grid:  # Sales can make a cost negative.
        means |= {name: signed(moments[name], most[name]) for name in ("cost", "total_cost")}
    if steps.is_exact:
        means = {name: Interval.exactly(mean.estimate) for name, mean in means.items()}
    usable_kwh = sum(battery.max_kwh - battery.min_kwh for battery in scenario.all_batteries)
    cost = Distribution(pieces, "cost", most["cost"], largest_weight)
    shed_steps = Distribution(
        pieces, "shed_steps", scenario.steps, largest_weight, logarithmic=True
    )
    unserved_kwh = Distribution(
        pieces, "unserved_kwh", most["unserved_kwh"], largest_weight, logarithmic=True
    )

    def share_of(column: str, out_of: int) -> Interval:
        return proportion(moments[column], out_of, spells(scenario))

    # The metrics are shown in the order in which they are added here.
    metrics: dict[str, Interval] = {
        "step_reliability": share_of("failed_steps", scenario.steps).complement(),
        "worst_step_reliability": steps.worst(),
        "day_reliability": share_of("failed_days", scenario.days).complement(),
        "lole_h": share_of("shed_steps", scenario.steps).times(24 * scenario.days),
        "eens_kwh": means["unserved_kwh"],
    }
    for load, column in load_columns(scenario).items():
        if column in means:
            metrics[f"eens_{load}_kwh"] = means[column]
    metrics["surplus_kwh"] = means["surplus_kwh"]
    metrics["cost"] = means["cost"]
    for column in ("demand_charge", "peak_import_kw"):
        if column in means:
            metrics[column] = means[column]
    if scenario.emission_cost_per_kg:
        metrics["emission_cost"] = means["emission_cost"]
    metrics["penalty_cost"] = means["penalty_cost"]
    metrics["total_cost"] = means["total_cost"]
    metrics["lolf"] = means["shed_events"]
    metrics["lold_h"] = _duration(scenario, pieces, moments, baseline).times(scenario.step_h)
    metrics["neens"] = means["unserved_kwh"].times(1 / (most["unserved_kwh"] or 1))
    for level in _PERCENTILES:
        metrics[f"lole_p{level:02}"] = shed_steps.quantile(level / 100).times(scenario.step_h)
    for level in _PERCENTILES:
        metrics[f"eens_p{level:02}"] = unserved_kwh.quantile(level / 100)
    for level in _PERCENTILES:
        metrics[f"cost_p{level:02}"] = cost.quantile(level / 100)
    metrics["cost_cvar95"] = cost.tail_mean(0.95)
    metrics["starts"] = means["starts"]
    metrics["curtailed_kwh"] = means["curtailed_kwh"]
    metrics["battery_cycles"] = means["discharged_kwh"].times(1 / (usable_kwh or 1))
    for column in map(emissions_column, scenario.pollutants):
        metrics[column] = means[column]
    for column in ("run_hours", "fuel_l", "battery_life_used"):
        if column in means:
            metrics[column] = means[column]
    used = means.get("battery_life_used")
    if used and used.low > 0 and scenario.days >= _LONG_DAYS:
        lives = Interval(1 / used.estimate, 1 / used.high, 1 / used.low)
        metrics["battery_life_years"] = lives.times(scenario.days / 365)
    if "demand_kwh" in moments and moments["demand_kwh"].mean > moments["unserved_kwh"].mean:
        metrics["renewable_fraction"] = _renewable_fraction(pieces, moments, baseline)
    life = lifetime_of(scenario, pieces, steps.is_exact, baseline)
    if life:
        metrics["npc"] = life.interval("npc")
    if life and np.isfinite(life.cash_flow.lcoe):
        metrics["lcoe"] = life.interval("lcoe")
    if steps.is_exact:
        metrics = {name: Interval.exactly(found.estimate) for name, found in metrics.items()}
    # Multiplying by one turns NumPy's numbers into plain floats.
    return {name: interval.times(1) for name, interval in metrics.items()}


def lifetime_of(
    scenario: Scenario, pieces: Pieces, is_exact: bool, baseline: Mapping[str, float] | None = None
) -> Lifetime | None:
    """The project's life, if the `scenario` has `[economics]`. See `estimate_metrics`."""
    if scenario.economics is None:
        return None

    def columns(*names: str) -> Iterator[dict[str, Array]]:
        for rows in pieces(*names):
            yield {name: _weighted(rows, name, baseline) for name in names}

    return Lifetime(scenario, columns, spells(scenario), is_exact)


def _renewable_fraction(
    pieces: Pieces, moments: Mapping[str, Moments], baseline: Mapping[str, float] | None
) -> Interval:
    """One less the ratio of generated to served energy, whose interval is by the delta method."""
    names = "generated_kwh", "demand_kwh", "unserved_kwh"
    served_kwh = moments["demand_kwh"].mean - moments["unserved_kwh"].mean
    ratio = moments["generated_kwh"].mean / served_kwh
    ratios = Moments()
    for rows in pieces(*names):
        generated_kwh, demand_kwh, unserved_kwh = (_weighted(rows, n, baseline) for n in names)
        ratios.add(ratio + (generated_kwh - ratio * (demand_kwh - unserved_kwh)) / served_kwh)
    # Losses and exports can take the ratio above 1.
    return Interval(*np.clip(signed(ratios, 1.0).complement(), 0, 1))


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
    ratio = max(moments["shed_steps"].mean / events.mean, 1)
    residuals = Moments()
    for rows in pieces("shed_steps", "shed_events"):
        steps = _weighted(rows, "shed_steps", baseline)
        begun = _weighted(rows, "shed_events", baseline)
        residuals.add((steps - ratio * begun) / events.mean)
    further = Moments(count=events.count, mean=ratio - 1, squares=residuals.squares)
    unseen = scenario.steps / (events.count * events.mean)  # With none seen to last, few can.
    _, low, high = amount(further, unseen * events.count)
    longest = 1 + high
    if not repairs_h:  # Only a repair can outlast the replication.
        longest = min(longest, scenario.steps)
    return Interval(ratio, 1 + low, longest)
