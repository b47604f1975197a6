"""Takano et al. 2020, table 2: five plans, by their cost on the forecast and in expectation."""

from collections.abc import Iterator

import numpy as np

from mgsim.model import Scenario
from mgsim.scheduling import check, plan_days
from mgsim.studies.evaluation import Case
from mgsim.studies.papers.bench import Bench, Finding, listed, pattern, shipped

_ON_FORECAST = np.array([1_930_868, 1_956_575, 1_907_744, 1_932_835, 1_914_542])
_EXPECTED = np.array([1_941_446, 1_956_986, 1_924_593, 1_924_417, 1_921_193])
_DAYS = 20_000


def five_cases(seed: int) -> list[Scenario]:
    """Units alone, with a reserve, with the battery, with both, and planned for expected cost."""
    seeded = {"operation.seed": seed}
    plain = shipped("takano", seeded)
    reserved = shipped(
        "takano", seeded | {"reserve.load_fraction": 0.05, "reserve.renewable_fraction": 0.1}
    )
    expected = shipped("takano", seeded | {"operation.swarm.expected_cost": True})
    return [plain.replace(batteries=[]), reserved.replace(batteries=[]), plain, reserved, expected]


def findings(bench: Bench) -> Iterator[Finding]:
    """Which of the five plans is the cheapest, by each of the two measures."""
    cases = five_cases(bench.seed)
    plans = list(map(check, cases, bench.workers.map(plan_days, cases)))
    runs = bench.run([Case(plan.scenario, plan=plan) for plan in plans], _DAYS)
    simulated = [run.metrics.loc["total_cost", "estimate"] for run in runs]
    for subject, published, ours, method in (
        ("on the forecast", _ON_FORECAST, [plan.cost for plan in plans], "the plans' costs"),
        ("in expectation", _EXPECTED, simulated, f"means over the same {_DAYS:,} simulated days"),
    ):
        yield Finding(
            f"case {published.argmin() + 1} of the five is the cheapest {subject}",
            listed(published / published[0] - 1, "+.2%"),
            listed(np.divide(ours, ours[0]) - 1, "+.2%"),
            pattern(ours[published.argmin()] <= min(ours) * (1 + 1e-6)),
            f"Ours are {method}, beside case 1. Profiles, prices and the penalty are stand-ins.",
        )
