"""Percentiles of a replication's losses, against sorting and against closed forms."""

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.results.quantiles import Distribution, least_to_bound
from tests.microgrids import closed_form, grid, unit

LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


def of_losses(values, weights=None):
    rows = {"loss": values} if weights is None else {"loss": values, "weight": weights}
    pieces = [{name: column[part::3] for name, column in rows.items()} for part in range(3)]
    return Distribution(lambda _: pieces, "loss", 1e12, 4.0, logarithmic=True)


def short_of_power(limit_sigmas):
    """It can only shed, and does so in each hour with the normal's chance beyond the limit."""
    only = unit(max_kw=100 + 10 * limit_sigmas, must_run=True, initial_state_h=1)
    return grid(100, [only], error={"sigma_kw": 10}, reserve={"sigmas": 0})


@pytest.mark.parametrize("level", [0.05, 0.3, 0.5, 0.95])
def test_small_losses_are_told_from_none_beside_a_huge_one(level):
    rng = np.random.default_rng(1)
    values = np.concatenate([np.zeros(400), rng.lognormal(-5, 2, 599), [1e9]])
    expected = np.quantile(values, level, method="inverted_cdf")
    found = of_losses(rng.permutation(values)).quantile(level)
    assert found.estimate == pytest.approx(expected, rel=1e-3, abs=0)
    assert found.low <= found.estimate <= found.high


def test_the_metrics_are_those_of_the_sorted_rows_in_hours_and_kwh():
    results = mgsim.run(short_of_power(1).replace(step_minutes=30), 1000, 1)
    amounts = {"lole": results.rows.shed_steps / 2, "eens": results.rows.unserved_kwh}
    for amount, values in amounts.items():
        for name, level in LEVELS.items():
            expected = np.quantile(values, level, method="inverted_cdf")
            assert results.intervals[f"{amount}_{name}"].estimate == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_hours_shed_in_independent_steps_have_the_binomial_percentiles(sampling):
    results = mgsim.run(short_of_power(1.5), 8000, 1, sampling=sampling)
    hours = stats.binom(24, stats.norm.sf(1.5))
    for name, level in LEVELS.items():
        estimate, low, high = results.intervals[f"lole_{name}"]
        assert estimate == hours.ppf(level)
        assert low <= estimate <= high


def test_the_interval_covers_a_weighted_percentile():
    """A quarter of the draws are plain, and the rest are shifted to where losses are large."""
    rng = np.random.default_rng(2)
    covered = 0
    for _ in range(100):
        scores = rng.normal(size=600) + 2 * (rng.random(600) < 0.75)
        weights = 1 / (0.25 + 0.75 * np.exp(2 * scores - 2))
        _, low, high = of_losses(scores.clip(0), weights).quantile(0.95)
        covered += low <= stats.norm.ppf(0.95) <= high
    assert covered >= 93


def test_too_few_replications_give_no_upper_bound(cli):
    assert 0.95 ** least_to_bound(0.95) < 0.025 < 0.95 ** (least_to_bound(0.95) - 1)
    few = mgsim.run(short_of_power(1), 20, 1)
    assert few.intervals["lole_p95"].high == 24
    lines = cli("report", few.path, "--detail").stdout.splitlines()
    assert "at least" in next(line for line in lines if "eens_p95" in line)


def test_a_day_prints_its_percentiles_only_in_detail(cli):
    path = mgsim.run(closed_form(1), 200, 1).path
    assert "percentile" not in cli("report", path).stdout
    assert "Energy not served, kWh, 95th percentile" in cli("report", path, "--detail").stdout
