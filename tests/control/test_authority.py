"""A user's controller that switches generators, with a plan or with none."""

from pathlib import Path

import numpy as np
import pytest

import mgsim
from mgsim.scheduling.milp.suc import StochasticUnitCommitment
from tests.microgrids import grid, store, unit

DIESEL = unit("diesel", 0.3, 2, min_kw=10, min_up_h=3, min_down_h=2)


class StartsWhenLow:
    needs_plan = False

    def decide(self, now):
        low = now.energy_kwh["store"] < 45
        return mgsim.Action({} if now.on["diesel"] else {"store": now.net_kw}, on={"diesel": low})


def run(controller, demand_kw=20, units=(DIESEL,), batteries=(), size=1, **keys):
    return mgsim.run(grid(demand_kw, units, batteries, dispatch=controller, **keys), size, 1)


def without_plan(answer):
    return type("Rule", (), {"needs_plan": False, "dispatch": lambda self, now: answer(now)})


def test_with_no_plan_nothing_is_solved_and_a_start_comes_one_step_later(monkeypatch):
    monkeypatch.delattr(StochasticUnitCommitment, "schedule")
    results = run(StartsWhenLow, batteries=[store(initial_kwh=100)])
    replay = results.replay(0)
    assert replay.energy_kwh["store"][:5] == pytest.approx([80, 60, 40, 20, 20])
    assert replay.commitment["diesel"].argmax() == 4
    assert results.plan is results.to_dict()["plan"] is None


def test_minimum_times_hold_whatever_is_asked_and_the_clocks_are_shown():
    seen = []

    def flicker(now):
        seen.append((now.on["diesel"].item(), now.hours["diesel"].item()))
        return mgsim.Action(on={"diesel": ~now.on["diesel"]})

    run(without_plan(flicker))
    assert seen[:7] == [
        *((False, np.inf), (True, 0), (True, 1), (True, 2), (False, 0), (False, 1), (True, 0))
    ]


def test_only_a_quick_start_unit_starts_within_the_step():
    def at_five(now):
        return mgsim.Action({"diesel": 0 if now.step != 5 else 20}, start={"diesel": now.step == 5})

    quick = unit("diesel", quick_start=True)
    replay = run(without_plan(at_five), units=[quick]).replay(0)
    assert np.flatnonzero(replay.commitment["diesel"]).tolist() == [5]
    with pytest.raises(mgsim.PluginError, match="'diesel' under `start`, which it cannot set"):
        run(without_plan(at_five))
    with pytest.raises(mgsim.PluginError, match="not a bool"):
        run(without_plan(lambda now: mgsim.Action(on={"diesel": 20})))


def test_a_word_overrules_the_plan_for_one_step_in_the_replications_that_give_it():
    class StopsOnLowDemand:
        def decide(self, now):
            stops = now.step == 23 and now.day == 0 and now.demand_kw < 20
            return mgsim.Action(on={"diesel": False} if stops else {})

    results = run(StopsOnLowDemand, units=[unit("diesel")], error={"sigma_kw": 1}, days=2, size=12)
    stopped = [results.replay(k).power_kw["load"][23] < 20 for k in range(12)]
    assert results.rows["shed_steps"].tolist() == stopped
    assert 0 < results.causes["commitment"] == sum(stopped) < 12


@pytest.mark.parametrize(
    ("cause", "on", "keys"),
    [
        ("commitment", False, {"batteries": [store(initial_kwh=0)]}),
        ("commitment", True, {"demand_kw": 5}),
        ("capacity", True, {"demand_kw": 130}),
        ("battery_empty", True, {"demand_kw": 130, "batteries": [store(initial_kwh=0)]}),
        ("outage", True, {"units": [DIESEL | {"outages": {"scripted_h": [[1, 24]]}}]}),
    ],
)
def test_causes_make_sense_with_no_plan(cause, on, keys):
    results = run(without_plan(lambda now: mgsim.Action(on={"diesel": on})), size=3, **keys)
    assert results.replay(0).causes[1:] == [cause] * 23
    assert "plan" not in results.guarantee.sentence


def test_every_command_takes_a_controller_with_no_plan(cli):
    Path("no_plan.py").write_text(
        "import mgsim\nclass AllOn:\n    needs_plan = False\n"
        "    def dispatch(self, now):\n"
        "        return mgsim.Action(on=dict.fromkeys(now.on, True))\n"
    )
    own = ("thesis-robust", "-n", 30, "--set", "operation.dispatch=no_plan:AllOn")
    cli("run", *own, "-o", "run.h5")
    assert "with no plan" in Path("run.html").read_text("utf-8")
    assert "30 days" in cli("report", "run.h5").stdout
    assert "23:00" in cli("replay", "run.h5", 3, "--events", "--dispatch", "no_plan:AllOn").stdout
    assert cli("run", *own, "--sampling", "importance", "--no-page", "--json")["plan"] is None
    assert cli("sweep", *own, "--vary", "days=1,2", "--json")["cases"][1]["plan_cost"] is None
    assert "less follow" in cli("compare", *own[:3], "--dispatch", "follow,no_plan:AllOn").stdout
    assert "no reserve to find" in cli("calibrate", *own, status=2).stderr


def test_a_scheduler_may_ask_for_the_overlap():
    lengths = []

    class Overlapping:
        overlaps = True

        def schedule(self, window):
            lengths.append(window.steps)
            return mgsim.schedule(window)

    demand_kw, battery = [60] * 24 + [130] + [60] * 23, store(initial_kwh=0)
    scenario = grid(demand_kw, [unit()], [battery], days=2, operation={"scheduler": Overlapping})
    assert mgsim.schedule(scenario).feasible
    assert lengths == [36, 24]
