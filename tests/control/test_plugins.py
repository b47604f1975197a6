import sys
from pathlib import Path

import numpy as np
import pytest

import mgsim
from tests.microgrids import grid, random_microgrid, simulation, store, unit, with_policy

SCENARIO = grid(50, [unit(quadratic=0.001, max_kw=55)], [store()], {"sigma_kw": 4})


class Single:
    def decide(self, now):
        assert type(now.net_kw) is type(now.energy_kwh["store"]) is float
        return {"store": now.net_kw - 52} if now.net_kw > 52 else {"store": 0}


class Batched:
    def dispatch(self, now):
        return {"store": np.maximum(now.net_kw - 52, 0)}


def test_a_policy_for_one_replication_equals_that_for_the_batch():
    single, batched = (
        mgsim.run(with_policy(SCENARIO, p), 300, seed=1) for p in (Single, Batched())
    )
    assert single.rows.equals(batched.rows)
    replay = single.replay(7)
    enough = replay.energy_kwh["store"] > 0
    assert replay.power_kw["unit"][enough] == pytest.approx(
        replay.power_kw["load"].clip(max=52)[enough]
    )
    assert single.scenario.operation.dispatch.endswith(":Single")


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_what_a_policy_leaves_out_is_dispatched_as_by_follow(seed):
    class Silent:
        def decide(self, now):
            return {}

    scenario = random_microgrid(seed, dispatch="follow")
    usual = simulation(scenario)
    plugged = type(usual)(with_policy(scenario, Silent), usual.schedule, 1)
    assert (plugged.run(range(20)).rows["cost"] == usual.run(range(20)).rows["cost"]).all()


def test_each_replication_has_a_memory_of_its_own():
    class Echo:
        last_kw = 50.0

        def decide(self, now):
            answer, self.last_kw = {"unit": self.last_kw, "store": 0}, now.demand_kw
            return answer

    replay = mgsim.run(with_policy(SCENARIO, Echo()), 20, seed=1).replay(13)
    assert replay.power_kw["unit"][1:] == pytest.approx(replay.power_kw["load"][:-1].clip(max=55))


def test_a_policy_sees_nothing_of_the_future_and_can_change_nothing():
    class Spy:
        def dispatch(self, now):
            assert now.scenario.stress is None
            assert now.scenario.generators[0].outages is None
            for values in (
                now.demand_kw,
                now.net_kw,
                *now.high_kw.values(),
                *now.energy_kwh.values(),
            ):
                assert values.base is None
                values[:] = 1e6
            now.plan.energy_kwh["store"][:] = 0
            return {}

    hidden = SCENARIO.replace(
        stress={"sigma_factor": 2},
        generators=[SCENARIO.generators[0].replace(outages={"scripted_h": [[20, 21]]})],
    )
    spied, followed = (mgsim.run(with_policy(hidden, p), 50, seed=1).rows for p in (Spy, "follow"))
    assert spied.equals(followed)


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("dispatch", lambda: {"unit": np.zeros(3)}, r"shape \(3,\) for 'unit'"),
        ("decide", lambda: {"unit": [1, 2]}, r"shape \(2,\) for 'unit'"),
        ("dispatch", lambda: {"unit": np.nan}, "NaN for 'unit'"),
        ("decide", lambda: {"unit": float("nan")}, "NaN for 'unit'"),
        ("decide", lambda: {"unti": 1}, "did you mean 'unit'"),
        ("decide", lambda: None, "returned NoneType"),
        ("decide", lambda: {"unit": "much"}, "ValueError"),
        ("dispatch", lambda: 1 / 0, r"ZeroDivisionError.*test_plugins.py, line \d+"),
    ],
)
def test_a_faulty_policy_is_named_with_its_step(method, answer, message):
    faulty = type("Faulty", (), {method: lambda self, now: answer() if now.step == 13 else {}})
    with pytest.raises(mgsim.PluginError, match=rf":Faulty, step 13 \(13:00\).*{message}"):
        mgsim.run(with_policy(SCENARIO, faulty), 10)


def scheduled_by(answer):
    planner = type("Mine", (), {"schedule": lambda self, day: answer(day)})
    return SCENARIO.replace(operation={"scheduler": planner})


def test_a_scheduler_of_ones_own_is_checked_and_simulated():
    flat = mgsim.run(scheduled_by(lambda day: {"unit": 50}), 10)
    assert (flat.plan.feasible, flat.plan.cost) == (True, pytest.approx(24 * 52.5))
    assert {v.rule for v in mgsim.schedule(scheduled_by(lambda day: {"unit": 56})).violations} >= {
        "max_kw"
    }
    assert mgsim.schedule(scheduled_by(mgsim.schedule)).cost == mgsim.schedule(SCENARIO).cost


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda day: {"unit": [1, 2]}, "shape"),
        (lambda day: {"unit": [1] * 23 + [np.nan]}, "step 23"),
        (lambda day: {}, "generator 'unit'"),
        (lambda day: day.nothing, "AttributeError"),
    ],
)
def test_a_faulty_scheduler_is_named(answer, message):
    with pytest.raises(mgsim.PluginError, match=f"day 1: scheduler plug-in .*:Mine: .*{message}"):
        mgsim.schedule(scheduled_by(answer))


def test_a_named_plugin_reaches_the_workers_and_is_never_run_from_a_result(cli, monkeypatch):
    code = "open('imported', 'w').close()\nclass Idle:\n    dispatch = lambda *_: {'bess': 0}\n"
    Path("idle_policy.py").write_text(code)
    named = ("--set", "operation.dispatch=idle_policy:Idle")
    ran = cli("run", "thesis-robust", *named, "-n", 6000, "--workers", 2, "-o", "run.h5", "--json")
    Path("imported").unlink()
    monkeypatch.delitem(sys.modules, "idle_policy")

    assert cli("report", "run.h5", "--json") == ran
    assert cli("replay", "run.h5", 400, "--json")["power_kw"]["bess"] == [0] * 24
    assert "--dispatch idle_policy:Idle" in cli("replay", "run.h5", 5999, status=2).stderr
    assert not Path("imported").exists()
    assert cli("replay", "run.h5", 5999, "--dispatch", "idle_policy:Idle", "--json")["cost"] > 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("folow", "did you mean 'follow'"),
        ("nowhere:X", "No module named"),
        ("json:X", "no such class"),
        ("json:JSONDecoder", "needs a method"),
    ],
)
def test_a_wrong_name_exits_2(cli, name, message):
    assert (
        message in cli("run", "thesis-eco", "--set", f"operation.dispatch={name}", status=2).stderr
    )


def test_a_plugin_named_by_its_file_is_told_its_name_and_not_run(cli):
    Path("mine.py").write_text("open('ran', 'w').close()")
    assert "as in mine:Rule" in cli("check", "mine.py:Rule", status=2).stderr
    assert not Path("ran").exists()


def test_a_plugin_can_neither_spoil_the_json_nor_end_the_command(cli):
    Path("unruly.py").write_text(
        "class Loud:\n    def dispatch(self, now):\n        print('hello')\n        return {}\n"
        "class Quitter:\n    def dispatch(self, now):\n        raise SystemExit(0)\n"
    )
    run = ("run", "thesis-robust", "-n", 3, "--no-page", "--json", "--set")
    assert cli(*run, "operation.dispatch=unruly:Loud")["replications"] == 3
    assert "SystemExit" in cli(*run, "operation.dispatch=unruly:Quitter", status=2).stderr
