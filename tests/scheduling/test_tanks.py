"""Fleets with tanks, on which branch and bound stalls or runs out of time."""

import math

import numpy as np
import pytest

import mgsim
from mgsim.model import Window
from mgsim.scheduling.milp import outer_approximation, stall
from mgsim.scheduling.rationing.bound import lower_bound
from mgsim.scheduling.rationing.prices import price_fuel
from mgsim.solvers.highs import HardToProve, SearchState
from mgsim.solvers.milp import OutOfTime, Solver
from tests.microgrids import NO_RESERVE, engine, grid, store, unit


def rationed(**tank):
    """Diesel gives 5 kWh a litre at 0.2 a kWh, and the alternative costs 0.5."""
    units = [engine(tank="tank"), unit("dear", linear=0.5)]
    return grid(60, units, [store()], tanks=[{"name": "tank", **tank}], reserve=NO_RESERVE)


def random_window(seed, step_minutes=60, **operation):
    """Noon to midnight for an engine with a concave kink and too little fuel, a dearer unit, and a
    lossy battery."""
    rng = np.random.default_rng(seed)
    steps = 24 * 60 // step_minutes
    wave = np.sin(2 * np.pi * np.arange(steps) / steps + rng.uniform(0, 6))
    curve = ((15, 6), (40, 14), (70, rng.uniform(20, 22)))
    hot_or_cold = {"hot": 1, "cold": 3, "cold_after_h": 4}
    units = [
        engine(curve=curve, tank="tank", start_cost=hot_or_cold if seed % 4 == 3 else 3),
        unit("dear", 0.35, 2, 0.001, max_kw=45, min_kw=4, min_up_h=4 * (seed % 2), start_cost=1),
    ]
    ageing = {"self_discharge_per_h": 0.01 * (seed % 3), "wear_cost_per_kwh": 0.01 * (seed % 2)}
    tank = {"name": "tank", "capacity_l": rng.uniform(60, 90)}
    if seed % 3 == 1:
        tank |= {"capacity_l": 35, "refill_every_h": 6}
    price = rng.uniform(-0.05, 0.7, steps)
    line = {"import_kw": 8, "export_kw": 5, "import_price": price, "export_price": price - 0.1}
    day = grid(
        32 + 9 * wave + rng.normal(0, 2, steps),
        units,
        [store("store", 130, 70, 40, 0.95, min_kwh=15, **ageing)],
        {"sigma_kw": 2},
        tanks=[tank],
        grid=line if seed % 4 == 2 else None,
        reserve={"storage": ("energy", "power", "energy", "energy", "none")[seed % 5]},
        step_minutes=step_minutes,
        operation=operation,
    )
    return Window.of(day, steps // 2, steps)


@pytest.fixture
def stalls_at_once(monkeypatch):
    """The master finds nothing at its first try, and is given up at the first node of the next."""

    def hard_at_first(self, *arguments, most_nodes=None, **keys):
        if most_nodes:
            raise HardToProve
        return solve(self, *arguments, **keys)

    def give_up(self, state):
        self.has_stalled = True
        return True

    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", hard_at_first)
    monkeypatch.setattr(stall.StallTest, "__call__", give_up)


@pytest.mark.parametrize(
    ("tank", "litres"), [({"capacity_l": 100}, 100), ({"capacity_l": 40, "refill_every_h": 12}, 80)]
)
def test_a_litre_is_worth_what_it_saves_and_the_bound_meets_the_optimum(tank, litres):
    window = Window.of(rationed(**tank))
    prices = price_fuel(window)
    assert prices.by_step_and_unit[:, 0] == pytest.approx(5 * (0.5 - 0.2), rel=0.01)
    optimum = litres + 0.5 * (24 * 60 - 5 * litres)
    assert 0.998 * optimum <= lower_bound(window, prices) <= optimum


def test_fuel_that_is_not_short_has_no_price():
    assert not price_fuel(Window.of(rationed(capacity_l=1000))).by_step_and_unit.any()


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_lies_just_below_the_optimum_that_branch_and_bound_proves(seed):
    window = random_window(seed)
    plan = mgsim.schedule(window)
    assert plan.feasible
    assert 0.97 * plan.cost <= lower_bound(window, price_fuel(window)) <= plan.cost


def test_a_stalled_search_ends_with_a_plan_that_is_proved_within_a_per_cent(stalls_at_once, caplog):
    plan = mgsim.schedule(random_window(0, step_minutes=20))
    assert plan.feasible
    assert plan.bound <= plan.cost <= 1.01 * plan.bound
    assert "within 1 %" in caplog.text


def test_a_gap_that_the_user_chose_is_still_met_after_a_stall(request):
    window = random_window(1, gap=1e-5)
    optimum = mgsim.schedule(window).cost
    request.getfixturevalue("stalls_at_once")
    plan = mgsim.schedule(window)
    assert plan.cost == pytest.approx(optimum, rel=1e-5)
    assert plan.bound == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize(
    ("best", "later_bound", "gives_up"),
    [
        (110, 100.1, True),
        (110, 103, False),
        (100.5, 100, False),
        (math.inf, 100.1, True),
        (math.inf, 101, False),
    ],
)
def test_only_a_search_that_is_both_far_and_slow_is_given_up(best, later_bound, gives_up):
    test = stall.StallTest(steps=96)
    assert not test(SearchState(200, best, 100))
    assert not test(SearchState(399, best, later_bound))
    assert test(SearchState(400, best, later_bound)) == gives_up


@pytest.mark.parametrize("timely_solves", [3, 4])
def test_a_search_for_the_least_miss_that_runs_out_of_time_keeps_its_schedule(
    timely_solves, monkeypatch
):
    """500 kWh of fuel and the battery's 50 cannot carry 1,440, whatever the commitment."""

    def late(self, program, gap, time_share=1.0, **keys):
        if time_share is not None:
            calls.append(time_share)
            if len(calls) > timely_solves:
                raise OutOfTime("no schedule")
        return solve(self, program, gap, time_share, **keys)

    calls = []
    solve = Solver.solve
    monkeypatch.setattr(outer_approximation.Solver, "solve", late)
    scenario = rationed(capacity_l=100)
    plan = mgsim.schedule(scenario.replace(generators=scenario.generators[:1]))
    assert len(calls) > timely_solves
    short_kwh = sum(v.amount for v in plan.violations if v.rule == "shortfall")
    assert short_kwh == pytest.approx(1440 - 550, abs=0.01)
    assert "fuel" not in {v.rule for v in plan.violations}
