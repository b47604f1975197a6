"""Plans from the state really reached: the defaults that choose them, and what they cost."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mgsim
from mgsim.inputs.scenario_file import varied
from mgsim.simulation import Simulation, plan_for, settled
from tests import sites
from tests.microgrids import NO_RESERVE, grid, store, unit


@pytest.fixture(scope="module")
def over_history():
    parts = {"generators": [unit(max_kw=130, fixed=5)], "batteries": [store(max_kwh=400)]}
    return sites.scenario_of(sites.site(33), period="history", days=4, **parts)


def chosen(scenario, **keys):
    operation = settled(scenario, **keys).operation
    return operation.replan, operation.scheduler


def with_operation(scenario, **keys):
    return scenario.replace(operation=scenario.operation.replace(**keys))


def test_over_a_history_days_are_replanned_by_dynamic_and_notes_say_so(over_history, caplog):
    outcome = mgsim.run(over_history, 10, 1).to_dict()
    assert (outcome["replan"], outcome["scheduler"]) == (True, "dynamic")
    assert "planned from the state really reached" in caplog.text
    assert 'so "dynamic" plans' in caplog.text


def test_what_is_stated_is_obeyed(over_history):
    assert chosen(with_operation(over_history, replan=False)) == (False, "suc")
    assert chosen(with_operation(over_history, scheduler="suc")) == (True, "suc")
    assert chosen(with_operation(over_history, scheduler="suc"), backtest=True)[1] == "suc"


def test_other_scenarios_keep_one_plan_by_suc_except_in_a_backtest(over_history):
    assert chosen(mgsim.load_scenario("thesis-robust", {"days": 3})) == (False, "suc")
    assert chosen(over_history.replace(period="next-day", days=1), backtest=True)[1] == "dynamic"


def test_a_fleet_that_dynamic_refuses_gets_suc_and_the_reason(over_history, caplog):
    ramping = over_history.replace(generators=[unit(max_kw=130, ramp_up_kw_per_h=40)])
    assert chosen(ramping) == (True, "suc")
    assert "cannot honour generator.unit.ramp_up_kw_per_h" in caplog.text


def test_unset_stays_unset_and_stated_stays_stated_when_varied_or_saved():
    file = sites.write_scenario(32)
    for keys, expected in (({}, (True, "dynamic")), ({"operation.replan": False}, (False, "suc"))):
        loaded = mgsim.load_scenario(file, keys)
        saved = Path("saved.toml")
        saved.write_text(mgsim.to_toml(loaded), "utf-8")
        assert chosen(loaded) == expected
        assert chosen(varied(loaded, {"reserve.sigmas": 2})) == expected
        assert chosen(mgsim.load_scenario(saved)) == expected


def test_a_given_schedule_is_kept_to(over_history):
    plan = mgsim.schedule(over_history)
    results = mgsim.validate(over_history, plan, 5, 1).results
    assert not results.scenario.operation.replan
    for number in range(5):
        assert (results.replay(number).commitment["unit"] == plan.commitment["unit"]).all()


def test_run_schedule_and_live_show_the_same(over_history):
    results = mgsim.run(over_history, 3, 1)
    assert mgsim.schedule(over_history).cost == pytest.approx(results.plan.cost)
    live = mgsim.live(over_history, 1, replication=2)
    assert len(list(live)) == 96
    assert live.to_frame()["unit"].to_numpy() == pytest.approx(results.replay(2).power_kw["unit"])


def test_a_unit_is_started_for_a_battery_that_is_emptier_than_foreseen():
    """The battery covers 10 kW for three days, but the demand is 20 kW, so it lasts 36 hours."""
    battery = store(max_kwh=720, initial_kwh=720, final_kwh=0)
    keys = {"days": 3, "reserve": NO_RESERVE, "stress": {"bias_sigmas": 10_000}}
    scenario = grid(10, [unit(min_kw=5, fixed=1)], [battery], {"sigma_kw": 0.001}, **keys)
    shed_kwh = [
        mgsim.run(with_operation(scenario, replan=replan), 2, 1).rows["unserved_kwh"].mean()
        for replan in (False, True)
    ]
    assert shed_kwh[0] == pytest.approx(20 * 36, abs=1)
    assert shed_kwh[1] < 20 * 24


def test_with_nothing_random_no_state_is_rounded_and_the_plan_is_met():
    demand_kw = 40 + 30 * np.sin(np.arange(72) / 5)
    parts = [unit(fixed=9, min_kw=30)], [store(max_kwh=333, initial_kwh=101, final_kwh=0)]
    scenario = grid(demand_kw, *parts, None, "follow", days=3, operation={"replan": True})
    results = mgsim.run(scenario, 2, 1)
    assert results.rows["failed_steps"].sum() == 0
    assert results.rows["cost"].to_numpy() == pytest.approx(results.plan.cost)


class Logged:
    """The SUC, which notes each start that it is given, and in which process."""

    log = None

    def schedule(self, day):
        state = day.loads[0].forecast_kw[0], day.batteries[0].initial_kwh
        with self.log.open("a") as file:
            print(os.getpid(), *state, day.generators[0].initial_state_h, file=file)
        return mgsim.schedule(day)


def ramping(**operation):
    ramps = unit(fixed=2, min_kw=20, max_kw=60, ramp_up_kw_per_h=30, must_run=True)
    operation = {"replan": True, "gap": 0.05, "dynamic": {"replan_levels": 3}, **operation}
    error = {"sigma_kw": 15, "correlation": 0.9}
    demand_kw = np.repeat([48, 50, 52], 24)
    keys = {"days": 3, "reserve": NO_RESERVE, "operation": operation}
    return grid(demand_kw, [ramps], [store()], error, "follow", **keys)


def test_each_day_and_rounded_state_is_solved_once_for_all_batches():
    scenario = ramping(scheduler="suc")
    simulation = Simulation(scenario, plan_for(scenario), 1)
    solved = []

    def solving(solve, windows):
        solved.extend(window.model_dump_json() for window in windows)
        return map(solve, windows)

    simulation.replanner.solving = solving
    rows = [simulation.run(range(first, first + 50)).rows["cost"] for first in (0, 50, 100)]
    assert max(Counter(solved).values()) == 1
    assert 2 < len(solved) <= 2 * 3 * 3  # Days, levels of energy, and levels of output.
    afresh = Simulation(scenario, simulation.schedule, 1)
    assert afresh.run([7, 149]).rows["cost"] == pytest.approx([rows[0][7], rows[2][49]])


def test_the_workers_share_the_plans_and_the_time_is_told_first(caplog, tmp_path):
    scheduler = Logged()
    scheduler.log = tmp_path / "solved.txt"
    told = []

    def progress(stage, done, total):
        if stage == "Replanning":
            told.append("plans of" in caplog.text and "on 2 workers" in caplog.text)

    shared = mgsim.run(ramping(scheduler=scheduler), 150, 1, workers=2, progress=progress)
    lines = [line.split(maxsplit=1) for line in Path(scheduler.log).read_text().splitlines()]
    on_workers = [start for process, start in lines if int(process) != os.getpid()]
    assert set(told) == {True}
    assert 2 < len(on_workers) <= 2 * 3 * 3
    alone = mgsim.run(ramping(scheduler=scheduler), 150, 1, workers=1)
    assert shared.rows["cost"].to_numpy() == pytest.approx(alone.rows["cost"].to_numpy())


def test_a_small_campaign_is_simulated_once_and_keeps_its_traces(monkeypatch):
    scenario = mgsim.load_scenario("thesis-robust", {"operation.dispatch": "load-following"})
    begun = []
    begin = Simulation.begin

    def counted(self, replications, *observers):
        begun.append(list(replications))
        return begin(self, replications, *observers)

    monkeypatch.setattr(Simulation, "begin", counted)
    results = mgsim.run(scenario, 3, 1, workers=1)
    assert begun == [[0, 1, 2]]
    _, again = results.simulation().trace([2])
    assert results.first_traces().power_kw[2] == pytest.approx(again.power_kw[0])


def test_a_result_s_own_scenario_and_plan_can_be_validated(over_history):
    results = mgsim.run(over_history, 2, 1)
    validated = mgsim.validate(results.scenario, results.plan, 2, 1)
    assert not validated.results.scenario.operation.replan


def test_a_study_that_was_begun_on_one_plan_is_completed_on_one_plan(over_history):
    keys = {"vary": {"reserve.sigmas": [3, 3.01]}, "output": "study", "seed": 1}
    one_plan = with_operation(over_history, replan=False, gap=0.05)
    mgsim.compare(one_plan, 3, **keys)
    Path("study/case-2.h5").unlink()
    mgsim.compare(with_operation(over_history, gap=0.05), 3, resume=True, **keys)
    operation = mgsim.open_results("study/case-2.h5").scenario.operation
    assert (operation.replan, operation.scheduler) == (False, "suc")
