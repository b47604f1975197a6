import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.results.pools import pool_reliability
from mgsim.results.seasons import worst_spells
from tests.microgrids import closed_form, simulation


def pooled(scenario, pool):
    return scenario.replace(reserve=scenario.reserve.replace(pool=pool))


@pytest.mark.parametrize(("pool", "count"), [("hour-of-day", 24), ("all", 1)])
def test_pooling_decides_what_single_steps_cannot(pool, count):
    scenario = closed_form(3.5, days=30)
    assert mgsim.run(scenario, 500, 1).guarantee.verdict == "undecided"
    results = mgsim.run(pooled(scenario, pool), 500, 1)
    assert results.guarantee.verdict == "holds"
    assert len(results.pools) == count
    assert results.pools["reliability"].mean() == pytest.approx(
        1 - 2 * stats.norm.sf(3.5), abs=1e-4
    )
    assert mgsim.open_results(results.path).guarantee == results.guarantee


@pytest.mark.parametrize("pool", ["hour-of-day", "all"])
def test_the_interval_of_a_pool_covers_although_failures_come_in_spells(pool):
    scenario = pooled(closed_form(2.5, days=4, correlation=0.98), pool)
    run, true, covered = simulation(scenario), 1 - 2 * stats.norm.sf(2.5), 0
    for first in range(0, 100 * 128, 128):
        counts = run.run(np.arange(first, first + 128))
        steps = pool_reliability(scenario, counts, 128, weighted=False)
        covered += steps.low[0] <= true <= steps.high[0]
    assert covered >= 90


def test_spells_are_ranked_by_the_hours_that_fail():
    chances = np.zeros((24 * 20, 2))
    chances[30:33, 0], chances[[100, 104, 108], 1] = 0.2, 0.5
    spells = worst_spells(closed_form(days=20), chances)
    assert [tuple(spell) for spell in spells] == [
        (100, 108, 1.5, 0.5, 1),
        (30, 32, pytest.approx(0.6), 0.2, 0),
    ]
