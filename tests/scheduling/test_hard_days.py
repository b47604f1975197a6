import os
import signal
import threading

import pytest

import mgsim
from mgsim.scheduling.milp import outer_approximation
from mgsim.solvers import highs
from tests.microgrids import grid, random_microgrid, store, unit


def flat(step_minutes, **operation):
    diesel = unit(linear=0.246, fixed=9.8, min_kw=30, max_kw=120, start_cost=2)
    battery = store(max_kwh=280, initial_kwh=140, kw=120, efficiency=0.9, min_kwh=70)
    keys = {"step_minutes": step_minutes, "operation": operation}
    return grid(60, [diesel], [battery], {"sigma_kw": 3}, **keys)


@pytest.mark.parametrize(("step_minutes", "hours_on"), [(60, 14), (15, 13.5)])
def test_a_flat_demand_on_which_many_schedules_tie_is_proved(step_minutes, hours_on):
    """The diesel must run for 24 / 1.81 hours, and the battery bridges at most 3.15 hours."""
    plan = mgsim.schedule(flat(step_minutes))
    lost_kwh = 60 * (24 - hours_on) * (1 / 0.81 - 1)
    assert plan.cost == pytest.approx(9.8 * hours_on + 0.246 * (1440 + lost_kwh) + 4 * 2)
    assert plan.bound == pytest.approx(plan.cost, rel=1e-6)


@pytest.mark.parametrize("seed", [5, 8, 11, 14, 17])
def test_the_cuts_and_the_start_cut_off_no_optimum(seed, monkeypatch):
    scenario = random_microgrid(seed)
    monkeypatch.setattr(outer_approximation, "_EASY_NODES", None)
    plain = mgsim.schedule(scenario)

    def hard_at_first(self, *arguments, most_nodes=None, **keys):
        if most_nodes:
            raise highs.HardToProve
        return solve(self, *arguments, **keys)

    solve = outer_approximation.Solver.solve
    monkeypatch.setattr(outer_approximation, "_EASY_NODES", 1)
    monkeypatch.setattr(outer_approximation.Solver, "solve", hard_at_first)
    assert mgsim.schedule(scenario).cost == pytest.approx(plain.cost, rel=3e-4)


def test_a_long_search_reports_its_gap_and_ends_on_ctrl_c(monkeypatch, request):
    words = []

    def press_ctrl_c(message):
        words.append(message)
        os.kill(os.getpid(), signal.SIGINT)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach only the main thread")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(outer_approximation, "_EASY_NODES", None)
    monkeypatch.setattr(highs, "_FIRST_WORD_S", 0.3)
    monkeypatch.setattr(highs, "note", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        mgsim.schedule(flat(15))
    assert len(words) == 1
    assert "still searching" in words[0]
