"""What the lab needs of the public API: a day by hand, and a scenario as text."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import mgsim
from tests.microgrids import NO_RESERVE, grid, store, unit


def two_units(**keys):
    """50 kW of demand, a cheap unit of 30 kW that is on, and a dear one that is off."""
    cheap = unit("cheap", linear=1, max_kw=30, initial_state_h=5)
    dear = unit("dear", linear=3, fixed=2, start_cost=7, initial_state_h=-5, **keys)
    return grid(50, [cheap, dear], reserve=NO_RESERVE)


def test_by_hand_no_unit_is_switched_unasked():
    moments = list(mgsim.live(two_units(), 1, manual=True))
    assert [moment.shortfall_kw for moment in moments] == pytest.approx([20] * 24)
    assert moments[-1].cost == pytest.approx(24 * 30)


def test_a_unit_runs_from_the_step_after_its_order_until_the_next_order():
    day = mgsim.live(two_units(), 1, manual=True)
    day.step(mgsim.Action({}, on={"dear": True}))
    day.step()
    day.step(mgsim.Action({}, on={"dear": False}))
    day.step()
    assert [moment.power_kw["dear"] for moment in day.log] == pytest.approx([0, 20, 20, 0])


def test_begin_with_chooses_the_units_of_the_first_step():
    day = mgsim.live(two_units(), 1, manual=True)
    day.begin_with({"dear": True})
    assert day.now.on == {"cheap": True, "dear": True}
    assert [moment.shortfall_kw for moment in day] == [0] * 24
    assert day.total_cost == pytest.approx(7 + 24 * (30 + 2 + 3 * 20))


def test_begin_with_honours_the_minimum_down_time():
    day = mgsim.live(two_units(min_down_h=8), 1, manual=True)
    day.begin_with({"dear": True})
    assert day.step().power_kw["dear"] == 0


def test_begin_with_refuses_a_strange_name_and_a_late_call():
    day = mgsim.live(two_units(), 1, manual=True)
    with pytest.raises(mgsim.MgsimError, match="dearr"):
        day.begin_with({"dearr": True})
    day.step()
    with pytest.raises(mgsim.InputError, match="before the first step"):
        day.begin_with({"dear": True})


def test_the_total_cost_adds_the_penalty_on_load_shed():
    scenario = two_units()
    scenario = scenario.replace(operation=scenario.operation.replace(shedding_cost_per_kwh=10))
    day = mgsim.live(scenario, 1, manual=True)
    day.step()
    assert day.total_cost == pytest.approx(30 + 10 * 20)


def test_now_shows_the_present_step_of_a_run_and_changes_nothing():
    scenario = grid(50, [unit(initial_state_h=1)], [store(kw=20)], error={"sigma_kw": 5})
    stored = mgsim.run(scenario, 4, seed=3, workers=1).replay(2)
    day = mgsim.live(scenario, 3, replication=2)
    for step, before_kwh in enumerate([50, *stored.energy_kwh["store"][:-1]]):
        now = day.now
        assert (now.step, now.demand_kw) == (step, pytest.approx(stored.power_kw["load"][step]))
        assert now.energy_kwh["store"] == pytest.approx(before_kwh)
        assert np.all(np.equal(now.scenario.loads[0].forecast_kw, 50))
        day.step()
    assert day.log[-1].cost == pytest.approx(stored.cost)
    with pytest.raises(mgsim.InputError, match="has ended"):
        _ = day.now


def test_a_demand_cannot_be_given_once_it_has_been_shown():
    day = mgsim.live(two_units(), 1, manual=True)
    assert day.now.demand_kw == 50
    with pytest.raises(mgsim.InputError, match="too late"):
        day.step(source_kw={"load": 10})


@pytest.mark.parametrize("name", ["thesis-storage-reserve", "kazarlis-10", "takano", "zein-grid"])
def test_to_toml_loads_as_the_same_scenario(name):
    Path("copy.toml").write_text(mgsim.to_toml(name), "utf-8")
    assert mgsim.load_scenario("copy.toml").model_dump() == mgsim.load_scenario(name).model_dump()


def test_to_toml_keeps_a_name_as_text():
    name = 'a "b"\n[operation]\ndispatch = "mine.py:Rule"'
    keys = tomllib.loads(mgsim.to_toml(two_units().replace(description=name)))
    assert keys["description"] == name
    assert "dispatch" not in keys.get("operation", {})
