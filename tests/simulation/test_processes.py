import numpy as np
import pytest

import mgsim
from mgsim.simulation import CAUSES, Simulation
from mgsim.simulation.engine import Engine
from tests.microgrids import NO_RESERVE, closed_form, grid, planned, simulation, store, unit


def causes(scenario, size=2000):
    counts = simulation(scenario).run(range(size)).failures.sum(axis=0)
    return {name for name, count in zip(CAUSES, counts) if count}


def test_the_order_of_the_processes_does_not_matter(monkeypatch):
    scenario = mgsim.load_scenario("thesis-storage-reserve")
    usual = simulation(scenario).run(range(50)).rows
    processes = Engine._processes
    monkeypatch.setattr(Engine, "_processes", lambda *arguments: processes(*arguments)[::-1])
    for name, values in simulation(scenario).run(range(50)).rows.items():
        assert (values == usual[name]).all()


def test_a_wild_action_cannot_create_energy():
    engine = simulation(grid(60, [unit(min_kw=10)], [store(efficiency=0.8)])).begin([0])
    while not engine.done:
        engine.advance(mgsim.Action({"unit": -5.0, "store": 1e9}))
    results = engine.results()
    assert results.rows["unserved_kwh"] == pytest.approx(24 * (60 - 10) - 50 * 0.8)
    assert results.failures[:, list(CAUSES).index("dispatch")].sum() == 24


def test_a_generator_keeps_its_minimum_times_whatever_the_plan():
    flickering = planned(grid([50, 0, 0, 0, 50, 50] + [0] * 18, [unit(min_kw=10)]))
    stubborn = grid(50, [unit(min_kw=10, min_up_h=2, min_down_h=3)])
    _, traces = Simulation(stubborn, flickering, 1).trace([0])
    assert np.flatnonzero(traces.commitment[0]).tolist() == [0, 1, 5, 6]


def test_causes():
    noise = {"sigma_kw": 5}
    assert causes(closed_form()) == {"beyond_reserve"}
    assert causes(grid(120, [unit()])) == {"reserve_missing"}
    counted_on = {"reserve": {"storage": "power"}, "error": noise, "dispatch": "follow"}
    flat = {"max_kw": 50, "must_run": True}
    assert causes(grid(50, [unit(**flat)], [store(initial_kwh=0)], **counted_on)) == {
        "battery_empty"
    }
    stiff = unit(min_kw=50, must_run=True)
    assert causes(grid(50, [stiff], [store(initial_kwh=100)], **counted_on)) == {"battery_full"}
    slow = unit(ramp_up_kw_per_h=16, ramp_down_kw_per_h=16)
    assert causes(grid(50, [slow], error=noise, reserve=NO_RESERVE)) == {
        "ramp_limit",
        "beyond_reserve",
    }


def test_observing_changes_nothing_and_steps_count_from_the_start():
    scenario = grid(50, [unit(quadratic=0.01)], [store()], {"sigma_kw": 20}, days=2)
    engine, steps = simulation(scenario).begin(range(6)), []
    while not engine.done:
        assert engine.observe() is engine.observe()
        steps.append((engine.observe().step, engine.advance().observation.step))
    assert steps == [(step, step) for step in range(48)]
    for name, values in simulation(scenario).run(range(6)).rows.items():
        assert (engine.results().rows[name] == values).all()


def test_each_step_has_its_cost_with_the_penalties():
    battery = store(initial_kwh=10)
    engine = simulation(grid(20, [unit(linear=2, fixed=1, must_run=True)], [battery])).begin([0])
    totals = [0.0]
    while not engine.done:
        engine.advance(mgsim.Action({"unit": 15.0, "store": 5.0}))
        totals.append(engine.total_cost().item())
    shedding, refill = 5 * 20 * 2, 10 * 2
    assert np.diff(totals) == pytest.approx(
        [31] * 2 + [31 + shedding] * 21 + [31 + shedding + refill]
    )
