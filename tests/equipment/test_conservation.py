"""Energy and fuel are conserved under any controller, and every method honours a key or says no."""

from pathlib import Path

import numpy as np
import pytest

import mgsim
from mgsim import registry
from mgsim.inputs.scenario_text import save_scenario
from mgsim.simulation import Simulation, plan_for
from tests.microgrids import from_datasheets, planned


class Reckless:
    needs_plan = False

    def dispatch(self, now):
        power_kw = {"A": 1e3 * np.sin(now.net_kw), "B": 1e3, "store": 99 * np.cos(now.net_kw)}
        return mgsim.Action(power_kw, on={"A": now.step % 3 > 0, "B": True})


def equipped(seed, dispatch):
    keys = {"tank": dispatch != "hindsight", "failures": dispatch not in ("hindsight", "foresight")}
    return from_datasheets(seed, dispatch=dispatch, mpc={"horizon_h": 2}, **keys)


@pytest.mark.parametrize("dispatch", [*registry.CONTROLLERS, Reckless])
@pytest.mark.parametrize("seed", range(8))
def test_energy_and_fuel_are_conserved(seed, dispatch):
    scenario = equipped(seed, dispatch)
    kind = registry.controller_class(dispatch)
    simulation = Simulation(scenario, planned(scenario) if kind.needs_plan(scenario) else None, 1)
    size = 1 if kind.days_per_second(scenario) else 200
    results, traces = simulation.trace(range(size))
    rows, kw = results.rows, dict(zip(scenario.names, traces.power_kw.transpose(2, 0, 1)))

    demand_kw = kw["ward"] + kw["a/c"]
    supply_kw = traces.power_kw.sum(axis=2) - demand_kw
    assert supply_kw + traces.shortfall_kw - traces.surplus_kw == pytest.approx(demand_kw, abs=2e-6)
    by_load = rows["unserved_ward_kwh"] + rows["unserved_a%2Fc_kwh"]
    assert by_load == pytest.approx(traces.shortfall_kw.sum(axis=1))

    (battery,), after_kwh = scenario.batteries, traces.energy_kwh[:, :, 0]
    left_kwh = 0.99 * np.insert(after_kwh[:, :-1], 0, 50, axis=1)
    taken_kwh = np.where(kw["store"] > 0, kw["store"] / 0.9, kw["store"] * 0.9)
    assert after_kwh == pytest.approx(np.maximum(left_kwh - taken_kwh, battery.min_kwh), abs=1e-9)
    assert (taken_kwh <= np.maximum(left_kwh - battery.min_kwh, 0) + 1e-9).all()

    burnt_l = 0
    for unit, on in zip(scenario.generators, traces.commitment.transpose(2, 0, 1)):
        assert np.clip(kw[unit.name], unit.min_kw * on, unit.max_kw * on) == pytest.approx(
            kw[unit.name]
        )
        burnt_l += on * np.interp(kw[unit.name], *np.transpose(unit.fuel.curve_l_per_h))
    assert rows["fuel_l"] == pytest.approx(burnt_l.sum(axis=1))
    assert rows["run_hours"] == pytest.approx(traces.commitment.sum(axis=(1, 2)))
    for tank in scenario.tanks:
        left_l = tank.capacity_l - np.hstack([burnt_l[:, :14].cumsum(1), burnt_l[:, 14:].cumsum(1)])
        assert left_l.min() > -1e-4
        left_l[:, 13] = tank.capacity_l
        assert traces.tank_l[:, :, 0] == pytest.approx(left_l, abs=1e-4)

    if size > 1:
        alone = simulation.run([size - 1]).rows
        assert {k: v[0] for k, v in alone.items()} == {k: v[-1] for k, v in rows.items()}


@pytest.mark.parametrize("seed", range(8))
def test_a_day_without_errors_goes_as_planned_and_foresight_is_no_dearer(seed):
    totals = {}
    for dispatch in ("follow", "foresight"):
        scenario = from_datasheets(seed, failures=False, errors=False, dispatch=dispatch)
        scenario = scenario.replace(tanks=[scenario.tanks[0].replace(capacity_l=190)])
        rows = Simulation(scenario, plan_for(scenario), 1).run([0]).rows
        totals[dispatch] = rows["cost"][0] + rows["penalty_cost"][0]
    plan = mgsim.schedule(scenario)
    assert plan.feasible
    assert list(totals.values()) == pytest.approx([plan.cost] * 2, rel=2e-3)


@pytest.mark.parametrize(
    ("operation", "keys", "named"),
    [
        ({"scheduler": "dynamic"}, {}, "tank.tank"),
        ({"scheduler": "genetic"}, {}, "tank.tank"),
        ({"scheduler": "priority-list"}, {}, "tank.tank"),
        ({"scheduler": "genetic"}, {"tank": False}, "fuel.curve_l_per_h"),
        ({"dispatch": "hindsight"}, {}, "tank.tank"),
        ({"dispatch": "hindsight"}, {"tank": False}, "generator.A.start_failure"),
        ({"dispatch": "foresight"}, {}, "generator.A.start_failure"),
    ],
)
def test_what_a_method_cannot_honour_it_refuses_by_name(operation, keys, named):
    with pytest.raises(mgsim.InputError, match=f"cannot honour .*{named}"):
        mgsim.run(from_datasheets(0, **keys, **operation), 2, 1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "generator.A.fuel.curve_l_per_h=[[0,1],[99,9],[50,20]]",
            "A.fuel.curve_l_per_h: is out of",
        ),
        ("generator.A.fuel.curve_l_per_h=[[0,9],[99,5]]", "A.fuel.curve_l_per_h: burns less"),
        ("generator.A.fuel.curve_l_per_h=[[0,1],[30,9]]", "fuel.curve_l_per_h: .* must span"),
        ("generator.A.fuel.curve_l_per_h=[[0,1,2],[99,9]]", "curve_l_per_h.#1: has 3 entries"),
        ("generator.A.fuel.curve_l_per_h=[[0,1],[99]]", "curve_l_per_h.#2.#2: is missing"),
        ("generator.A.fuel.tank=tnak", "A.fuel.tank: there is no tank 'tnak'; did you mean"),
        ("generator.A.start_failure=150", "A.start_failure: must be between 0 and 1"),
        ("battery.store.self_discharge_per_h=1", "self_discharge_per_h: must be below 1"),
        ("battery.store.outages={mttf_h=9,clock='running'}", "store: outages.clock"),
        ("battery.store.outages={mttr_h=9}", "store: outages: mttr_h needs mttf_h"),
        ("tank.tank.initial_l=999", "tank.tank: initial_l .* is above capacity_l"),
        ("tank=[{name='tank',capacity_l=1},{name='spare',capacity_l=1}]", "tank.spare: no gen"),
    ],
)
def test_an_impossible_value_is_refused_by_its_key(setting, message):
    path = save_scenario(from_datasheets(0), Path("site.toml"))
    with pytest.raises(mgsim.InputError, match=f"site.toml: .*{message}"):
        mgsim.load_scenario(path, [setting])
