import runpy
import sys
from pathlib import Path

import mosaik
import mosaik_api_v3
import numpy as np
import pytest

import mgsim
from tests.manual import write_files_shown
from tests.microgrids import NO_RESERVE, from_datasheets, grid, store, unit


class Partner(mosaik_api_v3.Simulator):
    """Sends `values` in turn, and keeps what it is sent."""

    def __init__(self):
        model = {"public": True, "params": ["values", "got"], "any_inputs": True, "attrs": ["out"]}
        super().__init__({"type": "time-based", "models": {"End": model}})

    def create(self, num, model, values=(), got=None):
        self.values, self.got = iter(values), [] if got is None else got
        return [{"eid": "end", "type": model}]

    def step(self, time, inputs, max_advance):
        sent = inputs.get("end", {}).items()
        self.got.append(
            {(key, who.split(".", 1)[1]): v for key, by in sent for who, v in by.items()}
        )
        self.out = next(self.values, None)
        return time + 4

    def get_data(self, outputs):
        return {"end": {"out": self.out}}


def co_simulate(scenario, watched, sent=(), hours=24):
    """The watched (attribute, name) in each hour, in a world that counts quarter hours."""
    sys.modules["partner"], got = sys.modules[__name__], []
    config = {"mgsim": {"python": "mgsim.mosaik:Simulator"}, "other": {"python": "partner:Partner"}}
    with mosaik.World(config, time_resolution=900, skip_greetings=True) as world:
        microgrid = world.start("mgsim").Microgrid(scenario=scenario, seed=3, replication=2)
        parts = {part.eid: part for part in (microgrid, *microgrid.children)}
        end = world.start("other").End(got=got)
        for attribute, name in watched:
            world.connect(parts[name], end, attribute)
        for attribute, name, values in sent:
            world.connect(world.start("other").End(values=values), parts[name], ("out", attribute))
        world.run(until=4 * hours, print_progress=False)
    return {key: [step[key] for step in got] for key in watched}


def test_with_no_input_it_gives_the_figures_of_live():
    scenario = from_datasheets(1, dispatch="load-following")
    watched = [("power_kw", name) for name in scenario.names]
    watched += [("energy_kwh", "store"), ("on", "A"), ("tank_l", "tank")]
    got, moments = (
        co_simulate(scenario, [*watched, ("cost", "microgrid")]),
        list(mgsim.live(scenario, 3, 2)),
    )
    assert got.pop(("cost", "microgrid")) == [moment.cost for moment in moments]
    assert got == {(key, name): [getattr(m, key)[name] for m in moments] for key, name in watched}


def site(dispatch="follow"):
    battery = store(max_kwh=1000, initial_kwh=500, efficiency=0.9)
    return grid(50, [unit(must_run=True)], [battery], dispatch=dispatch, reserve=NO_RESERVE)


@pytest.mark.parametrize("dispatch", ["follow", "cycle-charging"])
def test_it_takes_demand_and_set_points_and_the_controller_does_the_rest(dispatch):
    demand_kw = np.arange(30.0, 54.0)
    sent = [
        ("demand_kw", "load", demand_kw),
        ("setpoint_kw", "store", [4] * 24),
        ("setpoint_kw", "store", [5] * 24),
    ]
    got = co_simulate(site(dispatch), [("power_kw", "unit"), ("energy_kwh", "store")], sent)
    assert got["power_kw", "unit"] == pytest.approx(demand_kw - 9)
    assert got["energy_kwh", "store"] == pytest.approx(500 - 10 * np.arange(1, 25))


def test_a_nan_names_its_sender_and_the_step():
    with pytest.raises(mgsim.PluginError, match=r"other-1.end, step 2 .* nan to load.demand_kw"):
        co_simulate(site(), [], [("demand_kw", "load", [1, None, float("nan")])])


def test_the_manuals_feeder_has_the_voltage_drop_of_its_cable():
    pytest.importorskip("pandapower", reason="the feeder example needs pandapower")
    write_files_shown()
    voltages = np.array(runpy.run_path("feeder.py", run_name="__main__")["voltages"])
    sent_kw = np.array([moment.power_kw["MT"] for moment in mgsim.live("thesis-robust", 1)])
    drop = 1000 * sent_kw * 0.06 * 0.208 / 400**2  # P·R / U² over the first 60 m.
    assert 1 - voltages[:, 1] == pytest.approx(drop, abs=1e-3)
    assert Path("voltages.png").exists()
