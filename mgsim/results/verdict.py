"""Does the guarantee hold, in which steps not, and why?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mgsim.errors import plural
from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.results.intervals import Interval
from mgsim.results.metrics import StepReliability
from mgsim.results.pools import by_pool, pool_labels
from mgsim.results.wording import EXACT, percent, period_length, period_name
from mgsim.results.years import Years
from mgsim.simulation import causes

Verdict = Literal["holds", "fails", "undecided"]
_SPANS_NAMED = 6


@dataclass(frozen=True)
class Guarantee:
    """The test of the claim that every step balances with at least the target's probability."""

    target: float
    verdict: Verdict
    failing_steps: list[int]
    """The steps that are shown to be below the target; pooled by hour, those of one day."""
    sentence: str
    exact: bool = False
    """Whether the scenario leaves nothing to chance, so that one replication settles it."""

    def __str__(self) -> str:
        return self.sentence


def judge(
    scenario: Scenario,
    steps: StepReliability,
    failures: Array,
    metrics: Mapping[str, Interval],
    planned: bool,
    years: Years | None = None,
) -> Guarantee:
    """Test the guarantee on `steps`, the reliability of each of the scenario's pools.

    `failures` counts the failed replications by step and cause, in a run that was `planned` or not.
    The sentence begins with the `years` that met the target, if given. They change no verdict.
    """
    target = scenario.reserve.target
    worst = metrics["worst_step_reliability"]
    claim = f"The {100 * target:g} % guarantee"
    unit = "hour" if scenario.step_minutes == 60 else "step"
    if years:
        claim = f"{met_in(years, scenario)} Over all of them together, the guarantee"
    step = "hour of the day" if scenario.pool == "hour-of-day" else unit
    labels = pool_labels(scenario)
    failures = by_pool(scenario, failures)
    worst_step = f"the worst {step}, {labels[steps.estimate.argmin()]},"
    failing = np.flatnonzero(steps.joint_high < target).tolist()
    if scenario.pool == "all":
        worst_step = f"the average {unit}"
        failing = []

    verdict: Verdict
    if failing:
        verdict = "fails"
        where = f"in any {step}" if len(failing) == len(labels) else _at(labels, failing)
        which = worst_step if len(failing) > 1 else f"that {step}"
        sentence = (
            f"{claim} does not hold {where}: {which} balances only {percent(worst.estimate)} "
            f"of the time, and {explain(failures[failing].sum(axis=0), planned)}."
        )
    elif worst.high < target:
        verdict = "fails"
        sentence = (
            f"{claim} does not hold: only {percent(metrics['step_reliability'].estimate)} of all "
            f"{unit}s balance, and {explain(failures.sum(axis=0), planned)}."
        )
    elif steps.is_exact:
        verdict = "holds"
        sentence = f"{claim} holds: no {unit} fails."
        if failures.any():
            share = percent(worst.estimate)
            sentence = f"{claim} holds: {worst_step} balances {share} of the time."
    elif worst.low >= target:
        verdict = "holds"
        tested = worst_step if scenario.pool == "all" else f"every {step}"
        days = "no day failed"
        if failures.any():
            share = percent(metrics["day_reliability"].estimate)
            days = f"{share} of days pass without any failure"
        sentence = (
            f"{claim} holds: with 95 % confidence {tested} balances at least "
            f"{percent(worst.low)} of the time, and {days}."
        )
        if scenario.chains_days:  # That bound would rise for ever with the replications.
            measured = plural(len(scenario.past_dates), "measured day")
            sentence = f"{claim} holds, as far as {measured} can tell: {days}."
    else:
        verdict = "undecided"
        which = worst_step if failures.any() else f"no {unit} failed, but the worst"
        sentence = (
            f"{claim} is undecided: {which} balances between {percent(worst.low)} and "
            f"{percent(worst.high)} of the time, so more days are needed to tell."
        )
    if steps.is_exact:
        sentence += f" {EXACT}"
    pool_of_step = scenario.pools()
    if scenario.pool != "step":  # The steps of the first day stand for their pools.
        pool_of_step = pool_of_step[: scenario.steps_per_day]
    failing_steps = np.flatnonzero(np.isin(pool_of_step, failing)).tolist()
    return Guarantee(target, verdict, failing_steps, sentence, steps.is_exact)


def met_in(years: Years, scenario: Scenario) -> str:
    """A sentence on how many of a `scenario`'s `years` met its target."""
    target = scenario.reserve.target
    unit = "hour" if scenario.step_minutes == 60 else "step"
    year = period_name(years.days)
    if years.met is None:
        # Rounded down, so that a rare miss does not read as none.
        count = f"an estimated {math.floor(100 * years.share_met.estimate)} of 100 {year}s"
    else:
        count = f"{years.met:,} of {plural(years.simulated, year)}"
    return (
        f"The target, that {100 * target:g} % of {unit}s balance, is met in "
        f"{count}{period_length(years.days)}."
    )


def explain(counts: Array, planned: bool = True) -> str:
    """The commonest cause, as a clause, from the `counts` by cause of a run, `planned` or not."""
    share = counts.max() / counts.sum()
    how_many = (
        "every failure" if share > 1 - 1e-12 else f"{math.floor(100 * share)} % of the failures"
    )
    meanings = list(causes.meanings(planned).values())
    return f"in {how_many} {meanings[counts.argmax()]}"


def _at(labels: Sequence[str], steps: Sequence[int]) -> str:
    """Such as "at 03:00, 07:00 to 09:00 and 18:00"."""
    gaps = np.flatnonzero(np.diff(steps) > 1)
    runs = np.split(np.asarray(steps), gaps + 1)
    spans = []
    for run in runs[:_SPANS_NAMED]:
        if len(run) > 1:
            spans.append(f"{labels[run[0]]} to {labels[run[-1]]}")
        else:
            spans.append(labels[run[0]])
    if len(runs) > _SPANS_NAMED:
        spans.append(f"{sum(map(len, runs[_SPANS_NAMED:]))} later times")
    if len(spans) == 1:
        return f"at {spans[0]}"
    return f"at {', '.join(spans[:-1])} and {spans[-1]}"
