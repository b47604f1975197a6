"""The grid connection in the plan, the dispatch and the books."""

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.scheduling import check
from tests.microgrids import (
    NO_RESERVE,
    connected,
    grid,
    planned,
    random_microgrid,
    simulation,
    store,
    unit,
    with_policy,
)

POLICIES = ("follow", "lookahead", "hindsight")
LINE = {"import_kw": 130, "import_price": 0.2}


def test_it_buys_when_that_is_cheaper_and_sells_when_that_pays():
    prices = [0.1] * 12 + [0.5] * 12
    line = {"import_kw": 30, "export_kw": 20, "import_price": prices, "export_price": prices}
    plan = mgsim.schedule(grid(50, [unit(linear=0.3)], grid=line))
    assert plan.power_kw["grid"] == pytest.approx([30] * 12 + [-20] * 12)
    assert plan.cost == pytest.approx(12 * (30 * 0.1 + 20 * 0.3) + 12 * (70 * 0.3 - 20 * 0.5))


def test_a_battery_does_not_burn_energy_for_a_negative_price():
    full = store(initial_kwh=100, efficiency=0.5, kw=10)
    line = {"import_kw": 100, "import_price": [-1] + [0] * 23}
    assert mgsim.schedule(grid(10, [], [full], grid=line)).cost == pytest.approx(-10)


@pytest.mark.parametrize(("counts", "idling_cost"), [(True, 0), (False, 24)])
def test_reserve_from_the_line(counts, idling_cost):
    rules = {"grid": LINE | {"reserve": counts}, "reserve": {"directions": ["up"]}}
    plan = mgsim.schedule(grid(100, [unit(fixed=1)], error={"sigma_kw": 5}, **rules))
    assert plan.cost == pytest.approx(24 * 100 * 0.2 + idling_cost)


def test_the_limit_and_the_imbalance_have_closed_forms():
    line = LINE | {"imbalance_cost_per_kwh": 2}
    operation = {"shedding_cost_per_kwh": 10}
    scenario = grid(100, error={"sigma_kw": 10}, grid=line, operation=operation)
    metrics = mgsim.run(scenario, 40_000, 1).metrics
    unserved_kwh = 24 * 10 * (stats.norm.pdf(3) - 3 * stats.norm.sf(3))
    expected = {
        "step_reliability": stats.norm.cdf(3),
        "cost": 0.2 * (2400 - unserved_kwh),
        "penalty_cost": 2 * (24 * 10 * np.sqrt(2 / np.pi) - unserved_kwh) + 10 * unserved_kwh,
    }
    for name, value in expected.items():
        assert metrics.loc[name, "low"] < value < metrics.loc[name, "high"], name


def test_a_microgrid_that_earns_has_a_negative_cost():
    line = {"export_kw": 100, "export_price": 0.1}
    wind = {"name": "wind", "forecast_kw": 60}
    scenario = grid(20, error={"sigma_kw": 2}, renewables=[wind], grid=line, reserve=NO_RESERVE)
    _, low, high = mgsim.run(scenario, 2000, 1).metrics.loc["cost"]
    assert -96.1 < low < -96 < high < -95.9


@pytest.mark.parametrize("policy", [*POLICIES, "mpc"])
def test_loss_of_the_grid_is_an_outage(policy):
    line = LINE | {"outages": {"scripted_h": [[10, 12]]}}
    backup = unit(max_kw=60, must_run=True)
    results = mgsim.run(grid(100, [backup], grid=line, dispatch=policy), 2, 1)
    assert results.replay(0).shortfall_kw == pytest.approx([0] * 10 + [40] * 2 + [0] * 12)
    assert results.causes["outage"] == 4
    assert results.replay(0).cost == pytest.approx(22 * 100 * 0.2 + 2 * 60)


@pytest.mark.parametrize("seed", range(10))
def test_a_day_without_errors_goes_as_planned(seed):
    scenario = connected(random_microgrid(seed, errors=False), seed)
    audit = check(scenario, planned(scenario))
    missed = sum(v.amount for v in audit.violations if v.rule in ("shortfall", "surplus"))
    for policy in POLICIES:
        rows = simulation(with_policy(scenario, policy)).run(range(1)).rows
        assert rows["unserved_kwh"] + rows["surplus_kwh"] >= 0.999 * missed * scenario.step_h
        if audit.feasible:
            assert rows["failed_steps"] == 0, policy
            assert rows["cost"] + rows["penalty_cost"] < audit.cost + 3e-4 * abs(audit.cost) + 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_the_line_is_used_up_before_a_step_fails(seed):
    totals = {}
    for policy in POLICIES:
        scenario = connected(random_microgrid(seed, dispatch=policy), seed)
        results, traces = simulation(scenario).trace(range(20))
        traded_kw, (low_kw, high_kw) = traces.power_kw[:, :, -1], scenario.line_kw()
        assert np.abs(traded_kw.clip(low_kw, high_kw) - traded_kw).max() < 1e-9
        assert np.abs((traded_kw - high_kw) * (traces.shortfall_kw > 0)).max() < 1e-5
        assert np.abs((traded_kw - low_kw) * (traces.surplus_kw > 0)).max() < 1e-5
        totals[policy] = (results.rows["cost"] + results.rows["penalty_cost"]).mean()
    assert totals["hindsight"] <= min(totals.values()) + 1e-4 * abs(totals["follow"])


def test_a_written_plan_validates_and_an_excess_is_named(cli):
    cli("schedule", "takano", "--set", "operation.scheduler=suc", "-o", "plan.csv")
    validate = ("validate", "takano", "--schedule", "plan.csv", "-n", 50, "--json")
    assert cli(*validate)["gap"] == pytest.approx(0, abs=1e-6)
    broken = cli(*validate, "--set", "grid.import_kw=3", status=1)["violations"]
    assert {violation["rule"] for violation in broken} == {"import_kw"}
