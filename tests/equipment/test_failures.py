import numpy as np
import pytest

from mgsim.simulation import CAUSES, Simulation
from tests.microgrids import NO_RESERVE, grid, simulation, store, unit

SIZE = 20_000


def run(demand_kw, *parts, dispatch="follow", **keys):
    scenario = grid(demand_kw, *parts, dispatch=dispatch, reserve=NO_RESERVE, **keys)
    planned = simulation(scenario) if dispatch == "follow" else Simulation(scenario, None, 1)
    return planned.run(range(SIZE))


def failing(results):
    return results.failures.sum(axis=1) / SIZE


def near(chances):
    return pytest.approx(chances, abs=4 * np.sqrt(0.25 / SIZE))


@pytest.mark.parametrize("step_minutes", [60, 30])
@pytest.mark.parametrize("clock", ["calendar", "running"])
def test_a_unit_that_is_never_repaired_may_fail_from_the_first_step(clock, step_minutes):
    only = unit(must_run=True, outages={"mttf_h": 10, "clock": clock})
    hours = np.arange(1, 24 * 60 // step_minutes + 1) * step_minutes / 60
    assert failing(run(50, [only], step_minutes=step_minutes)) == near(1 - np.exp(-hours / 10))


def test_a_running_clock_stands_still_while_the_unit_does():
    only = unit(fixed=1, outages={"mttf_h": 10, "clock": "running"})
    results = run([0] * 20 + [50] * 4, [only])
    assert failing(results)[20:] == near(1 - np.exp(-np.arange(1, 5) / 10))


def test_a_unit_that_always_runs_is_out_for_its_share_of_the_time():
    only = unit(must_run=True, outages={"mttf_h": 6, "mttr_h": 2, "clock": "running"})
    assert failing(run(50, [only])) == near(0.25 * (1 - np.exp(-np.arange(1, 25) * (2 / 3))))


def test_after_a_failed_start_it_is_repaired_and_tries_again():
    results = run(50, [unit(start_failure=0.3, outages={"mttr_h": 4})])
    stays_out = 1 - (1 - np.exp(-1 / 4)) * 0.7
    assert failing(results) == near(0.3 * stays_out ** np.arange(24))
    assert results.failures.sum() == results.failures[:, list(CAUSES).index("failed_start")].sum()


@pytest.mark.parametrize("dispatch", ["load-following", "adaptive"])
def test_if_a_quick_start_fails_the_next_unit_is_tried_in_the_same_step(dispatch):
    units = [unit(name, fixed=1, quick_start=True, start_failure=0.4) for name in "AB"]
    assert failing(run([0] * 5 + [50] * 19, units, dispatch=dispatch))[5:] == near([0.16] * 19)


@pytest.mark.parametrize("dispatch", ["load-following", "cycle-charging", "adaptive"])
def test_the_standby_case_of_reopt(dispatch):
    """It must start, and run for the 20 hours that the battery cannot give."""
    outages = {"mttf_h": -1 / np.log(0.99), "clock": "running"}
    standby = unit(quick_start=True, start_failure=1 - 0.98 * 0.9, outages=outages)
    battery = store(max_kwh=400, initial_kwh=400, kw=100, final_kwh=0)
    results = run(100, [standby], [battery], dispatch=dispatch)
    assert (results.rows["shed_steps"] == 0).mean() == near(0.721394)
