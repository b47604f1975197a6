import numpy as np
import pytest

import mgsim
from mgsim.simulation import CAUSES
from tests.microgrids import NO_RESERVE, grid, planned, rts79, simulation, store, unit, with_policy

POLICIES = ("follow", "lookahead", "hindsight")


def assert_within(metrics, widen=1, **exact):
    for name, value in exact.items():
        estimate, low, high = metrics.loc[name]
        assert widen * (low - estimate) <= value - estimate <= widen * (high - estimate), name


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_one_unit_follows_the_two_state_markov_process(step_minutes):
    only = unit(must_run=True, initial_state_h=1, outages={"mttf_h": 45, "mttr_h": 5})
    results = mgsim.run(grid(10, [only], days=2, step_minutes=step_minutes), 40_000, seed=3)
    steps = 48 * 60 / step_minutes
    fails = 0.1 * (1 - np.exp(-step_minutes / 60 * (1 / 45 + 1 / 5)))
    events = steps * 0.9 * fails  # An outage under way at the start began before it.
    assert_within(
        results.metrics,
        step_reliability=0.9,
        day_reliability=0.9 * (1 - fails) ** (steps / 2 - 1),
        lole_h=4.8,
        eens_kwh=48,
        neens=0.1,
        lolf=events,
        lold_h=4.8 / events,
        starts=(steps - 1) * 0.9 * fails,
        widen=1.5,  # For eight figures at once.
    )
    assert results.steps["reliability"].iloc[0] == pytest.approx(0.9, abs=0.005)  # Steady at once.
    assert {name for name, count in results.causes.items() if count} == {"outage"}


@pytest.mark.slow
@pytest.mark.thorough
def test_rts_79(data):
    metrics = mgsim.run(rts79(data / "rts79-load.csv"), 2000, seed=1).metrics
    assert_within(metrics, lole_h=9.394175, eens_kwh=1_176_298)
    assert metrics.loc["lole_h", "high"] - metrics.loc["lole_h", "low"] < 2


@pytest.mark.parametrize("policy", POLICIES)
def test_a_scripted_outage_drains_the_battery_and_then_sheds(policy):
    engine = unit(must_run=True, start_cost=7, initial_state_h=1, outages={"scripted_h": [[0, 4]]})
    results, traces = simulation(grid(20, [engine], [store()], dispatch=policy)).trace([0])
    assert traces.shortfall_kw[0, :5] == pytest.approx([0, 0, 10, 20, 0], abs=1e-4)
    assert [list(CAUSES)[cause] for cause in traces.cause[0, 2:4]] == ["outage"] * 2
    assert traces.commitment[0, :, 0].tolist() == [False] * 4 + [True] * 20
    assert results.rows["cost"] == pytest.approx(traces.power_kw[0, :, 1].sum() + 7)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_battery_that_is_out_neither_gives_nor_takes(policy):
    battery = store(max_kwh=1000, initial_kwh=500, final_kwh=0, outages={"mttf_h": 8, "mttr_h": 2})
    results, traces = simulation(grid(10, [], [battery], dispatch=policy)).trace(range(300))
    assert set(traces.power_kw[:, :, 1].round(9).ravel()) == {0, 10}
    assert results.rows["shed_steps"].mean() == pytest.approx(24 * 0.2, rel=0.1)
    assert results.failures[:, list(CAUSES).index("outage")].sum() == results.failures.sum()


def test_hindsight_foresees_an_outage():
    engine = unit(quadratic=0.01, must_run=True, outages={"scripted_h": [[20, 22]]})
    scenario = grid(20, [engine], [store(initial_kwh=0)])
    shed_kwh = [
        simulation(with_policy(scenario, p)).run([0]).rows["unserved_kwh"] for p in POLICIES
    ]
    assert np.ravel(shed_kwh) == pytest.approx([40, 40, 0], abs=0.5)


def test_lookahead_keeps_energy_against_random_outages():
    engine = unit(quadratic=0.01, must_run=True, outages={"mttf_h": 9, "mttr_h": 1})
    scenario = grid(20, [engine], [store(initial_kwh=0)], operation={"shedding_cost_per_kwh": 100})
    follow, lookahead = (
        simulation(with_policy(scenario, policy)).run(range(2000)).rows["unserved_kwh"].mean()
        for policy in POLICIES[:2]
    )
    assert lookahead < follow / 2


@pytest.mark.parametrize("policy", POLICIES[:2])
def test_a_quick_start_unit_runs_only_when_short_and_keeps_its_minimum_times(policy):
    base = unit(
        "base", 0.1, must_run=True, initial_state_h=1, outages={"scripted_h": [[5, 6], [9, 11]]}
    )
    keys = {"min_kw": 10, "min_up_h": 2, "min_down_h": 3, "start_cost": 4, "quick_start": True}
    results, traces = simulation(
        grid(50, [base, unit("spare", 1, 1, **keys)], dispatch=policy)
    ).trace([0])
    assert np.flatnonzero(traces.commitment[0, :, 1]).tolist() == [5, 6, 10, 11]
    assert traces.power_kw[0, [5, 6], 2] == pytest.approx([50, 10])
    assert np.flatnonzero(traces.shortfall_kw[0]).tolist() == [9]
    assert results.rows["cost"] == pytest.approx(0.1 * (21 * 50 - 20) + 120 + 4 + 2 * 4)


def test_the_n_minus_1_rule():
    units = [unit(name, linear, fixed=1, max_kw=60) for name, linear in zip("abcd", (1, 2, 3, 4))]
    scenario = grid([50] * 12 + [100] * 12, units, reserve={"n_minus_1": True})
    running = np.sum(list(planned(scenario).commitment.values()), axis=0)
    assert running.tolist() == [2] * 12 + [3] * 12

    failing = [units[0] | {"outages": {"scripted_h": [[0, 24]]}}, *units[1:]]
    assert simulation(scenario.replace(generators=failing)).run([0]).rows["failed_steps"] == 0
    (missing, *_) = mgsim.schedule(scenario.replace(generators=units[:2])).violations
    assert missing == (12, None, "reserve_up", pytest.approx(40))


def test_amounts_of_a_known_day():
    wind = {"name": "wind", "forecast_kw": [30] * 12 + [0] * 12}
    engine = unit(must_run=True, emissions_kg_per_kwh={"co2": 0.5})
    battery = store(max_kwh=50, initial_kwh=0, efficiency=0.8)
    scenario = grid(10, [engine], [battery], renewables=[wind], reserve=NO_RESERVE)
    estimate = mgsim.run(scenario, 3).metrics["estimate"]
    assert estimate["curtailed_kwh"] == pytest.approx(12 * 20 - 50 / 0.8)
    assert estimate["battery_cycles"] == pytest.approx(1)
    assert estimate["emissions_co2_kg"] == pytest.approx(0.5 * (12 * 10 - 50 * 0.8))
    assert estimate["starts"] == 1


@pytest.mark.parametrize("days", [1, 4])
def test_an_outage_under_way_at_the_start_is_no_beginning(days):
    only = unit(must_run=True, outages={"mttf_h": 300, "mttr_h": 50})
    estimate = mgsim.run(grid(50, [only], days=days), 800_000 // days, 1).metrics["estimate"]
    assert estimate["lolf"] == pytest.approx(days * 24 / 350, rel=0.025)
    assert estimate["lold_h"] == pytest.approx(50, rel=0.025)


def test_nor_is_it_one_if_the_battery_bridges_its_first_hours():
    only = unit(must_run=True, outages={"mttf_h": 100, "mttr_h": 25})
    scenario = grid(50, [only], [store(initial_kwh=100)], dispatch="follow")
    estimate = mgsim.run(scenario, 100_000, 1).metrics["estimate"]
    assert estimate["lold_h"] == pytest.approx(25, rel=0.06)  # What is left of a repair: no memory.


def test_a_loss_at_the_evening_peak_begins_then_however_old_the_outage():
    units = [
        unit("a", must_run=True),
        unit("b", must_run=True, outages={"mttf_h": 900, "mttr_h": 100}),
    ]
    estimate = mgsim.run(grid([50] * 18 + [150] + [50] * 5, units), 20_000, 1).metrics["estimate"]
    assert (estimate["lolf"], estimate["lold_h"]) == pytest.approx((0.1, 1), rel=0.06)


def test_with_no_beginning_seen_the_duration_is_bounded_by_the_repair():
    only = unit(must_run=True, outages={"mttf_h": 1e6, "mttr_h": 1e6})
    _, low, high = mgsim.run(grid(50, [only]), 200, 1).metrics.loc["lold_h"]
    assert 24 < low < 1e6 <= high


def test_a_scripted_outage_from_the_first_step_is_a_beginning():
    only = unit(must_run=True, outages={"scripted_h": [[0, 3]]})
    estimate = mgsim.run(grid(50, [only]), 2).metrics["estimate"]
    assert (estimate["lolf"], estimate["lold_h"]) == (1, 3)


def test_an_outage_that_does_not_fit_the_step_is_named_wherever_the_result_is_read(caplog, cli):
    only = unit(must_run=True, outages={"scripted_h": [[10.9, 11.1]]})
    results = mgsim.run(grid(50, [only]), 2)
    told = "widened to [10, 12]; step_minutes = 6 would fit it"
    assert told in caplog.text
    assert told in cli("report", results.path).stdout

    caplog.clear()
    assert mgsim.run(grid(50, [only], step_minutes=6), 1).rows["unserved_kwh"][0] == pytest.approx(
        10
    )
    assert "widened" not in caplog.text


@pytest.mark.parametrize("must_run", [False, True])
@pytest.mark.parametrize("policy", [*POLICIES, "mpc"])
def test_a_forced_outage_is_no_stop_by_choice_when_a_day_is_replanned(policy, must_run):
    keys = {"min_down_h": 3, "initial_state_h": 9, "outages": {"scripted_h": [[23, 24]]}}
    only = unit(fixed=1, must_run=must_run, **keys)
    scenario = grid(80, [only], dispatch=policy, days=2, operation={"replan": True})
    assert mgsim.run(scenario, 1).rows["unserved_kwh"][0] == pytest.approx(80)
