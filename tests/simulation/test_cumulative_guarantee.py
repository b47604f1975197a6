"""Under the cumulative reserve, plain `follow` balances every step as often as is claimed."""

import numpy as np
import pytest

import mgsim
from tests.islands import random_island
from tests.microgrids import grid, store, unit

TARGET = 0.9973


def worst_step(scenario, size):
    results = mgsim.run(scenario, size, 1, workers=1)
    assert results.plan.feasible
    return 1 - results.failures.sum(axis=1).max() / size


def thesis_day(max_kwh, correlation, storage, **keys):
    keys |= {"battery.bess.size_factor": max_kwh / 280}
    keys |= {"load.demand.error.correlation": correlation}
    keys |= {"reserve.storage": storage, "operation.dispatch": "follow"}
    return mgsim.load_scenario("thesis-storage-reserve", keys)


def thesis_cases():
    for max_kwh in (280, 700, 1400):
        for correlation in (0, 0.3, 0.5, 0.7, 0.9, 0.95):
            is_quick = (max_kwh, correlation) in {(280, 0), (1400, 0.9)}
            yield pytest.param(max_kwh, correlation, marks=() if is_quick else pytest.mark.thorough)


@pytest.mark.parametrize(("max_kwh", "correlation"), list(thesis_cases()))
def test_the_thesis_day_holds_for_under_half_a_percent(max_kwh, correlation):
    by_step = mgsim.run(thesis_day(max_kwh, correlation, "energy"), 2000, 1, workers=1)
    assert by_step.guarantee.verdict == "fails" or max_kwh == 700  # That plan has energy to spare.
    results = mgsim.run(thesis_day(max_kwh, correlation, "cumulative"), 100_000, 1, workers=1)
    assert results.guarantee.verdict == "holds"
    assert results.plan.cost <= 1.005 * by_step.plan.cost

    quick = thesis_day(max_kwh, correlation, "cumulative", **{"operation.scheduler": "dynamic"})
    assert mgsim.schedule(quick).cost <= 1.001 * results.plan.bound
    assert worst_step(quick, 100_000) >= TARGET


@pytest.mark.parametrize("seed", [11, 21, *range(1, 11), *range(12, 21)])
def test_it_holds_on_random_islands_with_ramps_and_losses(seed):
    scenario = random_island(seed)
    # The rule holds for any plan that keeps it, so the cheapest need not be found.
    scenario = scenario.replace(operation=scenario.operation.replace(gap=0.2))
    assert worst_step(scenario, 50_000) >= TARGET


@pytest.mark.parametrize("replan", [False, True])
@pytest.mark.parametrize("seed", [5, 12, 1, 2, 7, 8, 10])
def test_it_holds_over_several_days(seed, replan):
    scenario = random_island(seed, ramps=False, batteries=1, days=3)
    operation = {"dispatch": "follow", "scheduler": "dynamic", "replan": replan}
    assert worst_step(scenario.replace(operation=operation), 30_000) >= TARGET


def two_days(demand_kw, base, initial_kwh):
    """Replanned from the levels 0, 100, ... 800 kWh, with a dear unit that need not run."""
    units = [
        unit("base", 0.2, must_run=True, initial_state_h=1, **base),
        unit("peaker", 0.4, 3, max_kw=30),
    ]
    return grid(
        np.tile(demand_kw, 2),
        units,
        [store(max_kwh=800, initial_kwh=initial_kwh)],
        {"sigma_kw": 1},
        days=2,
        reserve={"storage": "cumulative"},
        operation={"dispatch": "follow", "scheduler": "dynamic", "replan": True, "overlap_h": 0},
    )


def test_a_rounded_state_is_not_given_energy_that_it_lacks():
    """From 60 kWh, a plan for the nearest level would spend 100 on the first hours."""
    scenario = two_days([120] * 4 + [70] * 20, {"max_kw": 100}, 60)
    assert worst_step(scenario, 20_000) >= TARGET


def test_a_rounded_state_is_not_given_room_that_it_lacks():
    """From 790 kWh, a plan for 700 would count on room for the surplus of the first hours."""
    wind = {"name": "wind", "forecast_kw": np.tile([20] * 4 + [0] * 20, 2), "curtailable": False}
    scenario = two_days([50] * 4 + [80] * 20, {"max_kw": 100, "min_kw": 40}, 790)
    (base, peaker) = scenario.generators
    stoppable = base.replace(must_run=False, start_cost=5)
    scenario = scenario.replace(renewables=[wind], generators=[stoppable, peaker])
    assert worst_step(scenario, 20_000) >= TARGET
