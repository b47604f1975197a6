"""Zein Alabedin et al. 2012, tables I and II: what uncertainty and islanding cost."""

from collections.abc import Iterator

import numpy as np

from mgsim.model import Scenario, Source
from mgsim.scheduling import plan_days
from mgsim.studies.papers.bench import Bench, Finding, listed, pattern, shipped

_PUBLISHED = {"grid": [193_866, 196_237, 197_821], "island": [229_998, 233_592, 235_342]}
_SIGMA_FACTORS = (0, 1, 1.5)


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    def scaled(source: Source) -> Source:
        assert source.error
        spread = factor * np.array(source.error.sigma_fraction)
        return source.replace(error=source.error.replace(sigma_fraction=spread.tolist()))

    return scenario.with_sources(scaled)


def _proof(proved: object) -> str:
    return "The solver's bounds prove the order." if proved else "The solver's gap leaves it open."


def findings(bench: Bench) -> Iterator[Finding]:
    """Whether expected cost rises with the errors, and with islanding."""
    cases = []
    for mode in _PUBLISHED:
        cases += [_scaled(shipped(f"zein-{mode}"), factor) for factor in _SIGMA_FACTORS]
    solved = [plan.details for plan in bench.workers.map(plan_days, cases)]
    by_mode = (len(_PUBLISHED), len(_SIGMA_FACTORS))
    costs = np.reshape([details["expected_cost"] for details in solved], by_mode)
    bounds = np.reshape([details["expected_cost_bound"] for details in solved], by_mode)
    for (mode, published), cost, bound in zip(_PUBLISHED.items(), costs, bounds, strict=True):
        yield Finding(
            f"cost rises with uncertainty ({mode})",
            listed(published, ",.0f"),
            listed(cost, ",.0f"),
            pattern((np.diff(cost) > 0).all()),
            "Expected cost with no error, the stated errors, and 1.5 times those. Units and "
            f"profiles are stand-ins. {_proof((bound[1:] > cost[:-1]).all())}",
        )
    yield Finding(
        "islanding costs more",
        listed(np.divide(_PUBLISHED["island"], _PUBLISHED["grid"]) - 1, "+.1%"),
        listed(costs[1] / costs[0] - 1, "+.1%"),
        pattern((costs[1] > costs[0]).all()),
        "In the same three cases. The size turns on how far demand exceeds the units, which the "
        f"paper only plots. {_proof((bounds[1] > costs[0]).all())}",
    )
