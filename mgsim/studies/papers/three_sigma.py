"""Alvarado-Barrios et al. 2020: the savings of five batteries, and the guarantee."""

from collections.abc import Iterator

import numpy as np

from mgsim.inputs.bundled import bundled
from mgsim.inputs.sweep_file import read_sweep
from mgsim.results.wording import percent
from mgsim.studies.evaluation import Case
from mgsim.studies.papers.bench import Bench, Finding, listed, pattern, planned, shipped

_SAVINGS = np.array([0, -0.15, -2.41, 8.55, 6.48]) / 100


def findings(bench: Bench) -> Iterator[Finding]:
    """The order of the savings, and the worst hour's reliability under three controllers."""
    sweep = read_sweep(bundled("scenarios/sweeps")["bess-cases"])
    assert sweep
    costs = []
    for case in sweep.expanded():
        keys = {key: value for key, value in case.items() if key != "name"}
        costs.append(planned(shipped("three-sigma", keys)).cost)
    savings = (1 - np.array(costs) / costs[0]).round(5) + 0  # The sum turns −0 into 0.
    yield Finding(
        "saving with each of the five batteries",
        listed(_SAVINGS, "+.2%"),
        listed(savings, "+.2%"),
        pattern((np.diff(savings[_SAVINGS.argsort()]) >= 0).all()),
        "The paper's day is not published, so its units run on the thesis day. The order of the "
        "cases is compared.",
    )

    for policy, days, reason in (
        ("hindsight", 2000, "This is the paper's own dispatch, which knows the day's errors."),
        ("lookahead", 100_000, "This dispatch knows only the past, and plans for errors to come."),
        ("follow", 100_000, "This dispatch knows only the past, and keeps to the plan."),
    ):
        scenario = shipped("three-sigma", {"operation.dispatch": policy})
        [results] = bench.run([Case(scenario)], days)
        worst = results.metrics.loc["worst_step_reliability"].map(percent)
        yield Finding(
            f"the worst hour's reliability under {policy}",
            "at least 99.73 %",
            f"{worst['estimate']} ({worst['low']} to {worst['high']}) on {days:,} days",
            pattern(results.guarantee.verdict == "holds"),
            f"{reason} {results.guarantee}",
        )
