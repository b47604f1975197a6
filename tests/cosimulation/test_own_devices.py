import random
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import mgsim
from mgsim.simulation import Simulation, plan_for
from tests.manual import write_files_shown
from tests.microgrids import NO_RESERVE, grid, store, unit


class Heater:
    """Must have up to 20 kW at random, and costs 1 a step."""

    state = 0.0

    def offer(self, now):
        need_kw = 20 * now.random()
        return -need_kw, -need_kw

    def follow(self, now, power_kw):
        self.state = self.state - power_kw * now.step_h
        return 1.0


class Heaters(Heater):
    batched = True


class Ticking(Heater):
    def process(self, env, now):
        while True:
            yield env.timeout(25)
            self.state += 1000


def site(model, dispatch="load-following", **keys):
    devices = [{"name": "own", "model": model, **keys}]
    units = [unit(max_kw=65, must_run=True)]
    return grid(50, units, dispatch=dispatch, devices=devices, reserve=NO_RESERVE)


def run(scenario, replications):
    return Simulation(scenario, plan_for(scenario), 1).trace(replications)


@pytest.mark.parametrize("dispatch", ["follow", "load-following", "adaptive"])
def test_floats_and_arrays_give_the_same_days_and_the_closed_form(dispatch):
    (floats, traces), (arrays, _) = (run(site(m, dispatch), range(500)) for m in (Heater, Heaters))
    assert floats.rows["cost"] == pytest.approx(arrays.rows["cost"])
    assert floats.rows["shed_steps"].mean() == pytest.approx(24 / 4, rel=0.05)
    assert floats.rows["cost"].mean() == pytest.approx(24 * (1 + 60 - 5**2 / 40), rel=0.005)
    assert traces.device_state[:, :, 0] == pytest.approx(-traces.power_kw[:, :, 2].cumsum(axis=1))
    assert run(site(Heater, dispatch), [499])[0].rows["cost"] == floats.rows["cost"][-1]


def test_a_process_has_events_between_steps():
    states = run(site(Ticking), [0])[1].device_state[0, :4, 0]
    assert (states // 1000).tolist() == [0, 2, 4, 7]


def test_a_plan_counts_on_planned_kw():
    plan = mgsim.schedule(site(Heater, planned_kw=-10))
    assert (plan.feasible, plan.cost) == (True, pytest.approx(24 * 60))


def test_the_manuals_pump_takes_what_is_spare_and_its_file_opens_without_it(cli):
    write_files_shown()
    fixed = cli(
        "run",
        "hamlet.toml",
        "-n",
        200,
        "--seed",
        1,
        "--set",
        "device.pump.shiftable=false",
        "--no-page",
        "--json",
    )
    shifted = cli("run", "hamlet.toml", "-n", 510, "--seed", 1, "-o", "run.h5", "--json")
    assert shifted["metrics"]["lole_h"]["high"] < fixed["metrics"]["lole_h"]["low"]
    assert shifted["metrics"]["curtailed_kwh"]["high"] < fixed["metrics"]["curtailed_kwh"]["low"]
    assert "pump:WaterPump" in Path("run.html").read_text("utf-8")
    assert (
        cli("replay", "run.h5", 1, "--events", "--device", "pump:WaterPump").stdout.count(
            "pump takes"
        )
        > 20
    )

    Path("pump.py").write_text("raise SystemExit('it ran')")
    del sys.modules["pump"]
    cli("report", "run.h5", "-o", "again.html")
    assert len(cli("replay", "run.h5", 1, "--json")["device_state"]["pump"]) == 7 * 24
    assert "--device pump:WaterPump" in cli("replay", "run.h5", 1, "--events", status=2).stderr


class Late(Heaters):
    def offer(self, now):
        if len(now.random()) < 4096 and now.step == 5:
            raise ZeroDivisionError("no water")
        return 0, 0


def test_an_exception_names_the_device_and_the_step_and_loses_no_batch():
    with pytest.raises(mgsim.PluginError, match=r"device own .*Late\), step 5 .* no water .*line"):
        mgsim.run(site(Late), 5000, 1, output="run.h5", workers=1)
    assert mgsim.open_results("run.h5").replications == 4096


def broken(base=Heater, **methods):
    return type("Broken", (base,), methods)


def crashes(self, env, now):
    yield env.timeout(130)
    raise KeyError("valve")


def child_crashes(self, env, now):
    env.process(crashes(self, env, now))
    yield env.timeout(1)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (broken(process=child_crashes), "device checked, step 2 .* KeyError: 'valve'"),
        (broken(offer=lambda self, now: (-random.random(), 0)), "Run again"),
        (broken(offer=lambda self, now: -5), r"step 0 .* returned -5, not \(low_kw, high_kw\)"),
        (broken(offer=lambda self, now: (5, 0)), "low of 5 above its high of 0"),
        (broken(offer=lambda self, now: (0, np.nan if now.step else 0)), "step 1 .* NaN"),
        (broken(Heaters, offer=lambda self, now: (0, np.ones(3))), r"shape \(3,\), not \(8,\)"),
        (broken(follow=lambda self, now, kw: "free"), "follow returned 'free', not a number"),
        (broken(follow=None), "needs a method follow"),
        (broken(__init__=lambda self, size: None), "missing 1 required .* 'size'"),
        (broken(process=crashes), "step 2 .* KeyError: 'valve'"),
        (broken(process=lambda self, env, now: None), "process must yield"),
        (broken(offer=lambda self, now: (-random.random(),) * 2), "Run again, it differs"),
        (broken(Heaters, offer=lambda self, now: (-now.random().mean(),) * 2), "alone differs"),
        (broken(object, decide=lambda self, now: {"nobody": 1}), "step 0 .* 'nobody'"),
        (broken(object, decide=lambda self, now: {"unit": random.random()}), "Run again"),
        (broken(object), "has neither"),
    ],
)
def test_the_checker_says_what_is_wrong(plugin, fault):
    found = mgsim.check_plugin(plugin, site(Heaters))
    assert not found
    assert re.search(fault, str(found))


def test_the_checker_passes_what_is_right(cli):
    assert all(
        mgsim.check_plugin(m, grid(5, [unit()], dispatch="follow"))
        for m in (Heater, Heaters, Ticking)
    )
    Path("rule.py").write_text("class Rule:\n    def decide(self, now):\n        return {'bes': 0}")
    assert "did you mean 'bess'" in cli("check", "rule:Rule", status=1).stdout


def test_a_device_gets_no_power_that_the_bus_does_not_have():
    scenario = site(broken(offer=lambda self, now: (-90, -90)))
    results, traces = run(scenario, [0])
    assert (traces.device_state[0, -1, 0], results.rows["unserved_kwh"][0]) == (24 * 65, 24 * 50)


@pytest.mark.parametrize("dispatch", ["load-following", "cycle-charging", "adaptive"])
def test_a_device_that_gives_for_free_charges_the_battery(dispatch):
    hydro = {"name": "hydro", "model": broken(offer=lambda self, now: (0, 20))}
    scenario = grid([10] * 20 + [30] * 4, [], [store()], dispatch=dispatch, devices=[hydro], days=2)
    assert run(scenario, [0])[0].rows["failed_steps"] == 0
