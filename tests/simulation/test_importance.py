from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.simulation import Simulation
from tests.microgrids import closed_form, grid, simulation, unit


@pytest.mark.parametrize(
    ("keys", "tail"),
    [
        ({}, stats.norm.sf(5.5)),
        ({"correlation": 0.9}, stats.norm.sf(5.5)),
        ({"days": 3, "correlation": 0.5}, stats.norm.sf(5.5)),
        ({"distribution": "student-t", "dof": 20}, stats.t.sf(5.5 / np.sqrt(0.9), 20)),
    ],
)
def test_limits_at_five_and_a_half_sigma(keys, tail):
    results = mgsim.run(closed_form(5.5, **keys), 100_000, seed=1, sampling="importance", workers=1)
    hours = 24 * keys.get("days", 1)
    estimate, low, high = results.metrics.loc["lole_h"]
    assert estimate == pytest.approx(hours * tail, rel=0.05)
    assert 0.9 * hours * tail < low < high < 1.1 * hours * tail
    assert results.metrics.loc["cost", "estimate"] == pytest.approx(100 * hours, rel=1e-3)
    assert results.guarantee.verdict == "holds"
    assert 20_000 < results.effective_sample_size < 100_000
    assert results.replay(99_999).row["weight"] == results.rows["weight"][99_999]


def test_intervals_cover_the_exact_value():
    covered, scenario = 0, closed_form(5.5)
    for seed in range(60):
        _, low, high = mgsim.run(
            scenario, 4096, seed, sampling="importance", overwrite=True
        ).metrics.loc["lole_h"]
        covered += low <= 24 * stats.norm.sf(5.5) <= high
    assert covered >= 54


def test_it_agrees_with_plain_sampling_on_a_battery_and_is_sharper():
    plain, weighted = (
        mgsim.run("thesis-storage-reserve", size, seed=1, sampling=sampling, workers=1).metrics
        for size, sampling in ((600_000, "plain"), (100_000, "importance"))
    )
    assert ((plain["low"] <= weighted["high"]) & (weighted["low"] <= plain["high"])).all()
    widths = [
        metrics.loc["lole_h", "high"] - metrics.loc["lole_h", "low"]
        for metrics in (plain, weighted)
    ]
    assert widths[1] < widths[0]


def test_a_proposal_that_looks_the_wrong_way_cannot_mislead():
    good = simulation(closed_form(2.5)).importance_sampled()
    only_down = replace(good.proposal, shift=-np.abs(good.proposal.shift) * 2)
    rows = Simulation(good.scenario, good.schedule, 1, only_down).run(range(60_000)).rows
    assert rows["weight"].max() <= 4 + 1e-9
    assert (rows["weight"] * rows["shed_steps"]).mean() == pytest.approx(
        24 * stats.norm.sf(2.5), rel=0.06
    )


def test_with_no_failure_in_reach_it_is_plain_sampling():
    results = mgsim.run(closed_form(9.9), 3000, seed=1, sampling="importance")
    assert results.effective_sample_size == pytest.approx(3000)


def test_it_needs_an_error_to_shift():
    with pytest.raises(mgsim.InputError, match="forecast errors"):
        mgsim.run(grid(10, [unit()]), sampling="importance")


@pytest.mark.parametrize("step", [71, 72])
def test_one_tight_step_among_many_is_found(step):
    demand_kw = np.where(np.arange(96) == step, 110, 90)
    scenario = grid(demand_kw, [unit(max_kw=150)], error={"sigma_kw": 10}, step_minutes=15)
    results = mgsim.run(scenario, 20_000, seed=1, sampling="importance", workers=1)
    exact_h = stats.norm.sf((150 - demand_kw) / 10).sum() / 4
    assert results.metrics.loc["lole_h", "estimate"] == pytest.approx(exact_h, rel=0.1)


def test_fat_tails_that_fail_one_at_a_time_are_found():
    """So far out, the tail of a sum is all but the sum of the tails."""
    error = {"distribution": "student-t", "dof": 4, "sigma_kw": 10}
    loads = [{"name": name, "forecast_kw": 100, "error": error} for name in "ab"]
    scenario = mgsim.Scenario(loads=loads, generators=[unit(max_kw=500)])
    results = mgsim.run(scenario, 20_000, seed=1, sampling="importance", workers=1)
    expected_h = 48 * stats.t.sf(30 / np.sqrt(0.5), 4)
    assert results.metrics.loc["lole_h", "estimate"] == pytest.approx(expected_h, rel=0.1)
