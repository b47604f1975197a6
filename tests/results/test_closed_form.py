"""One must-run unit, with flat demand 3σ from both limits, has exact answers."""

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.results.metrics import StepReliability, estimate_metrics
from mgsim.simulation import Simulation
from tests.microgrids import closed_form, planned


def day_reliability(limit, correlation):
    """The chance that an AR(1) path stays within ±limit for 24 steps, by quadrature."""
    nodes, weights = (limit * x for x in np.polynomial.legendre.leggauss(200))
    onward = stats.norm.pdf(nodes[:, None], correlation * nodes, np.sqrt(1 - correlation**2))
    return weights @ np.linalg.matrix_power(onward * weights, 23) @ stats.norm.pdf(nodes)


def exact(shape, limit=3.0, correlation=0.0):
    tail, beyond = shape.sf(limit), shape.expect(lambda x: x - limit, lb=limit)
    step = 1 - 2 * tail
    return {
        "step_reliability": step,
        "worst_step_reliability": step,
        "day_reliability": day_reliability(limit, correlation) if correlation else step**24,
        "lole_h": 24 * tail,
        "eens_kwh": 240 * beyond,
        "surplus_kwh": 240 * shape.expect(lambda x: min(x, 10) - limit, lb=limit),
        "cost": 2400,
    }


def test_the_exact_values_are_the_published_ones():
    values = exact(stats.norm())
    assert values["step_reliability"] == pytest.approx(0.9973002, abs=1e-7)
    assert values["day_reliability"] == pytest.approx(0.937177, abs=1e-6)
    assert values["eens_kwh"] == pytest.approx(24 * 0.000382154 * 10, rel=1e-5)
    assert day_reliability(3, 1e-9) == pytest.approx(0.937177, abs=1e-6)


@pytest.mark.parametrize(
    ("error", "shape"),
    [
        ({}, stats.norm()),
        ({"correlation": 0.9}, stats.norm()),
        ({"distribution": "student-t", "dof": 5}, stats.t(5, scale=np.sqrt(3 / 5))),
    ],
)
def test_exact_values_lie_in_their_intervals(error, shape):
    metrics = mgsim.run(closed_form(**error), 400_000, seed=2).metrics
    for name, value in exact(shape, correlation=error.get("correlation", 0)).items():
        assert metrics.loc[name, "low"] <= value <= metrics.loc[name, "high"], name


@pytest.mark.parametrize(("correlation", "size"), [(0, 4096), (0.9, 4096), (0.9, 512)])
def test_intervals_cover_95_per_cent_of_the_time(correlation, size):
    scenario, seeds = closed_form(correlation=correlation), 400
    truth = exact(stats.norm(), correlation=correlation)
    covered = dict.fromkeys(truth, 0)
    for seed in range(seeds):
        results = Simulation(scenario, planned(scenario), seed).run(range(size))
        steps = StepReliability.of(results.failures.sum(axis=1), size)
        metrics = estimate_metrics(scenario, lambda *_, rows=results.rows: [rows], steps)
        for name, value in truth.items():
            covered[name] += metrics[name].low <= value <= metrics[name].high
    assert covered.pop("worst_step_reliability") / seeds >= 0.95  # Conservative when steps tie.
    for name, count in covered.items():
        assert 0.92 <= count / seeds <= (0.98 if size > 1000 else 0.99), name


@pytest.mark.parametrize(("limit", "verdict"), [(2.8, "fails"), (3, "undecided"), (3.3, "holds")])
def test_verdict(limit, verdict):
    guarantee = mgsim.run(closed_form(limit), 100_000, seed=1).guarantee
    assert guarantee.verdict == verdict
    assert len(guarantee.failing_steps) == 24 * (verdict == "fails")


def test_no_failure_gives_a_bound():
    results = mgsim.run(closed_form(8), 100, seed=1)
    assert results.guarantee.verdict == "undecided"
    for name in ("step_reliability", "worst_step_reliability", "day_reliability"):
        assert results.metrics.loc[name].tolist() == pytest.approx([1, 0.025 ** (1 / 100), 1])
    assert (results.metrics.loc[["lole_h", "eens_kwh", "surplus_kwh"], "high"] > 0).all()


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_quantiles_and_cvar_of_a_normal_cost(sampling):
    metrics = mgsim.run(closed_form(5.5), 100_000, seed=2, sampling=sampling).metrics
    cost = stats.norm(2400, 10 * np.sqrt(24))
    exact = {f"cost_p{level:02}": cost.ppf(level / 100) for level in (5, 50, 95)}
    exact["cost_cvar95"] = cost.expect(lb=cost.ppf(0.95), conditional=True)
    for name, value in exact.items():
        assert metrics.loc[name, "low"] <= value <= metrics.loc[name, "high"] < value + 3, name
