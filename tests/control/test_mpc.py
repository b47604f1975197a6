import numpy as np
import pytest

from mgsim.scheduling import check
from tests.microgrids import NO_RESERVE, grid, planned, simulation, store, unit

UNITS = [
    unit("base", 0.2, 1, 0.001, min_kw=10, initial_state_h=1),
    unit("peak", 0.5, 4, min_kw=5, max_kw=50, start_cost=1, min_up_h=3, min_down_h=2),
]
DEMAND_KW = 75 + 45 * np.sin(np.arange(24) / 4)


def test_without_errors_it_costs_what_the_plan_does():
    scenario = grid(DEMAND_KW, UNITS, [store(efficiency=0.9)], dispatch="mpc")
    rows = simulation(scenario).run([0]).rows
    assert rows["cost"] == pytest.approx(check(scenario, planned(scenario)).cost, rel=3e-4)
    assert rows["penalty_cost"] == pytest.approx(0, abs=1e-5)


def test_it_commits_a_spare_one_step_after_an_outage():
    failing = UNITS[0] | {"outages": {"scripted_h": [[5, 15]]}}
    _, traces = simulation(grid(40, [failing, UNITS[1]], dispatch="mpc")).trace([0])
    assert traces.shortfall_kw[0] == pytest.approx([0] * 5 + [40] + [0] * 18)
    assert traces.commitment[0, 6:15, 1].all()
    assert not traces.commitment[0, 17:, 1].any()


def test_a_lasting_error_is_foreseen_and_the_fixed_plan_sheds_it():
    error, unserved_kwh = {"sigma_kw": 15, "correlation": 0.999}, {}
    for policy in ("follow", "mpc"):
        settings = {"operation": {"mpc": {"horizon_h": 3}}, "reserve": {"sigmas": 0.3}}
        scenario = grid(94, UNITS, error=error, dispatch=policy, **settings)
        _, traces = simulation(scenario).trace(range(6))
        unserved_kwh[policy] = traces.shortfall_kw[:, 1:].sum()
    assert unserved_kwh["mpc"] < 0.02 * unserved_kwh["follow"]


def test_clocks_hold_and_a_replication_alone_equals_its_row():
    settings = {"operation": {"mpc": {"horizon_h": 4}}, "reserve": NO_RESERVE, "days": 2}
    scenario = grid(DEMAND_KW, UNITS, [store(kw=10)], {"sigma_kw": 8}, "mpc", **settings)
    results, traces = simulation(scenario).trace(range(2))
    for on in traces.commitment[:, :, 1]:
        runs = np.split(on, np.flatnonzero(np.diff(on)) + 1)[1:-1]
        assert runs
        assert all(len(run) >= (3 if run[0] else 2) for run in runs)
    assert simulation(scenario).run([1]).rows["cost"][0] == results.rows["cost"][1]


def test_a_limit_on_stopping_does_not_cap_a_running_unit():
    only = unit(stop_kw=40, initial_state_h=1)
    _, traces = simulation(grid(80, [only], dispatch="mpc")).trace([0])
    assert traces.power_kw[0, :, 1] == pytest.approx(80)


def test_a_repaired_unit_returns_at_once():
    only = unit(min_kw=10, outages={"scripted_h": [[5, 6]]})
    _, traces = simulation(grid(80, [only], dispatch="mpc")).trace([0])
    assert traces.shortfall_kw[0] == pytest.approx([0] * 5 + [80] + [0] * 18)
