"""Concave fuel curves, against a search over a fine grid of outputs."""

from itertools import product

import numpy as np
import pytest

import mgsim
from mgsim.model.costs import CostCurve
from mgsim.solvers.merit_order import MeritOrder
from tests.microgrids import grid, simulation, unit, with_policy


def least_cost(curves, lows, highs, total_kw):
    """All but the last unit go through their range, and the last takes the rest."""
    *free, _ = (np.arange(low, high + 0.01, 0.25) for low, high in zip(lows, highs))
    outputs = np.meshgrid(*free)
    outputs = [*outputs, rest := np.asarray(total_kw - sum(outputs))]
    costs = sum(curve.per_hour(1, kw) for curve, kw in zip(curves, outputs))
    return np.where((lows[-1] <= rest) & (rest <= highs[-1]), costs, np.inf).min()


def three_curves(rng):
    signs = [-1, rng.choice([-1, 0, 1]), 1]
    return [
        CostCurve(rng.uniform(0, 2), rng.uniform(0.4, 0.5), s * rng.uniform(0, 0.003))
        for s in signs
    ]


@pytest.mark.parametrize("seed", range(12))
def test_dispatch(seed):
    rng = np.random.default_rng(seed)
    curves, lows, highs = three_curves(rng), [5.0, 0.0, 10.0], [60.0, 40.0, 50.0]
    totals_kw = np.arange(15.0, 151, 5)
    for total_kw, outputs in zip(totals_kw, MeritOrder(curves).share(totals_kw, lows, highs).T):
        assert outputs.sum() == pytest.approx(total_kw)
        assert outputs == pytest.approx(outputs.clip(lows, highs))
        cost = sum(curve.per_hour(1, kw) for curve, kw in zip(curves, outputs))
        assert cost == pytest.approx(least_cost(curves, lows, highs, total_kw), abs=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_commitment_and_simulation(seed):
    rng = np.random.default_rng(seed)
    curves, demand_kw = three_curves(rng), rng.integers(10, 150, 10)
    best = 0
    for total_kw in demand_kw:
        patterns = [np.flatnonzero(on) for on in product([0, 1], repeat=3) if any(on)]
        best += min(
            least_cost([curves[i] for i in on], [5] * len(on), [55] * len(on), total_kw)
            for on in patterns
        )
    units = [
        unit(f"unit{i}", c.linear, c.fixed, c.quadratic, min_kw=5, max_kw=55)
        for i, c in enumerate(curves)
    ]
    plan = mgsim.schedule(scenario := grid([*demand_kw, *[0] * 14], units))
    assert (plan.cost, plan.bound) == pytest.approx((best, best), rel=1e-5)
    for policy in ("follow", "lookahead", "hindsight"):
        rows = simulation(with_policy(scenario, policy)).run([0]).rows
        assert rows["cost"] == pytest.approx(best, rel=1e-5)
