import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.scheduling.milp.suc import StochasticUnitCommitment
from tests.microgrids import (
    NO_RESERVE,
    closed_form,
    grid,
    random_microgrid,
    simulation,
    store,
    unit,
)


@pytest.fixture
def solves(monkeypatch):
    days, solve = [], StochasticUnitCommitment.schedule
    monkeypatch.setattr(
        StochasticUnitCommitment, "schedule", lambda self, day: days.append(day) or solve(self, day)
    )
    return days


def test_a_year_of_the_closed_form_is_planned_twice(solves):
    metrics = mgsim.run(closed_form(days=365), 200, seed=1, workers=1).metrics
    assert len(solves) <= 2
    for name, exact in {"day_reliability": 0.937177, "lole_h": 8760 * stats.norm.sf(3)}.items():
        assert metrics.loc[name, "low"] <= exact <= metrics.loc[name, "high"]


def test_minimum_times_and_start_costs_carry_over_midnight():
    start = {"hot": 1, "cold": 100, "cold_after_h": 19}
    peaker = unit("peaker", 1, 1, min_up_h=5, start_cost=start)
    scenario = grid([40] * 22 + [150, 150], [unit("base", 0), peaker], days=3)
    plan = mgsim.schedule(scenario)
    assert plan.feasible
    assert np.flatnonzero(plan.commitment["peaker"]).tolist() == [
        *range(22, 27),
        *range(46, 51),
        70,
        71,
    ]
    assert plan.cost == pytest.approx(100 + 1 + 1 + 12 + 6 * 50)
    assert simulation(scenario).run([0]).rows["cost"] == pytest.approx(plan.cost)


@pytest.mark.parametrize("replan", [False, True])
def test_stored_energy_carries_over_and_plans_may_follow_it(replan, solves):
    parts = [unit(quadratic=0.01, max_kw=52, must_run=True)], [store(max_kwh=400, initial_kwh=200)]
    scenario = grid(
        50,
        *parts,
        {"sigma_kw": 8},
        "follow",
        days=2,
        reserve=NO_RESERVE,
        operation={"replan": replan, "dynamic": {"replan_levels": "exact"}},
    )
    runner = simulation(scenario)
    solves.clear()
    results, traces = runner.trace(range(3))
    energy_kwh, power_kw = traces.energy_kwh[:, :, 0], traces.power_kw[:, :, 2]
    assert np.diff(energy_kwh) == pytest.approx(-power_kw[:, 1:])
    planned_from = [day.batteries[0].initial_kwh for day in solves]
    assert sorted(planned_from) == pytest.approx(sorted(energy_kwh[:, 23]) if replan else [])
    assert runner.run([2]).rows["cost"] == results.rows["cost"][2]


@pytest.mark.parametrize("seed", [2, 5, 7, 9, 10, 11])
def test_outages_and_quick_starts_on_random_microgrids(seed):
    scenario, outages = random_microgrid(seed), {"mttf_h": 20, "mttr_h": 4}
    scenario = scenario.replace(
        days=2,
        generators=[u.replace(outages=outages, quick_start=True) for u in scenario.generators],
        batteries=[b.replace(outages=outages) for b in scenario.batteries],
    )
    for policy in ("follow", "lookahead", "hindsight"):
        runner = simulation(scenario.replace(operation=scenario.operation.replace(dispatch=policy)))
        results, traces = runner.trace(range(4094, 4102))
        demand_kw = traces.power_kw[:, :, : len(scenario.loads)].sum(axis=2)
        unbalanced_kw = (
            traces.power_kw.sum(axis=2) - 2 * demand_kw + traces.shortfall_kw - traces.surplus_kw
        )
        assert np.abs(unbalanced_kw).max() < 2e-6
        unused = results.failures[:, list(mgsim.simulation.CAUSES).index("dispatch")].sum()
        assert unused == 0 or policy == "hindsight"  # It may find a start dearer than shedding.
        assert runner.run([4100]).rows["cost"] == results.rows["cost"][6]
