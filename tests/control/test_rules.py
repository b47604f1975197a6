import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mgsim
from mgsim.simulation import Simulation
from tests.microgrids import NO_RESERVE, grid, store, unit

RULES = ["load-following", "cycle-charging"]


def day(dispatch, *parts, demand_kw=20, rule=None, **keys):
    scenario = grid(demand_kw, *parts, dispatch=dispatch, operation={"rule": rule or {}}, **keys)
    return mgsim.run(scenario, 2, 1).replay(0)


def test_load_following_spares_a_low_battery_and_does_not_charge_it():
    replay = day("load-following", [unit()], [store(initial_kwh=100)], rule={"start_below": 0.5})
    assert replay.power_kw["unit"].tolist() == [0] * 3 + [20] * 21
    assert replay.energy_kwh["store"][2:] == pytest.approx(40)


def test_cycle_charging_runs_flat_out_from_one_threshold_to_the_other():
    rule = {"start_below": 0.3, "stop_above": 0.8}
    replay = day("cycle-charging", [unit(max_kw=50)], [store(initial_kwh=80)], rule=rule)
    assert replay.power_kw["unit"][:10].tolist() == [0, 0, 0, 50, 50] * 2


@pytest.mark.parametrize("dispatch", RULES)
def test_the_cheapest_units_that_hold_the_operating_reserve_run(dispatch):
    units = [unit("small", 0.3, 1, max_kw=50), unit("large", 0.3, 5, max_kw=200)]
    error, demand_kw = {"sigma_kw": 5}, [30] * 12 + [40] * 12
    scenario = grid(demand_kw, units, (), error, dispatch, reserve={"sigmas": 3})
    on = mgsim.run(scenario, 2, 1).replay(0).commitment
    assert (on["small"][:12].all(), on["large"][:12].any(), on["large"][12:].all()) == (1, 0, 1)


@pytest.mark.parametrize("dispatch", RULES)
def test_a_unit_runs_where_it_is_cheaper_than_the_grid(dispatch):
    """It costs 2 + 0.3 × 20 = 8 an hour at 20 kW, and 2.3 at 1 kW."""
    line = {"import_kw": 100, "import_price": [0.2] * 8 + [1.0] * 16}
    demand_kw = [20] * 16 + [1] * 8
    replay = day(dispatch, [unit(linear=0.3, fixed=2)], demand_kw=demand_kw, grid=line)
    assert replay.commitment["unit"].tolist() == [False] * 8 + [True] * 8 + [False] * 8
    assert replay.cost == pytest.approx(8 * (0.2 * 20 + 8 + 1))


def test_the_reserve_is_held_on_what_the_last_step_leaves_unknown():
    """What is left of σ is 8 kW. Units of 1 kW add half a kW to the rule, on average."""
    units = [unit(f"u{i}", 1, 0.01, max_kw=1) for i in range(45)] + [unit(must_run=True, max_kw=80)]
    scenario = grid(
        90, units, (), {"sigma_kw": 10, "correlation": 0.6}, RULES[0], reserve={"sigmas": 1}
    )
    lole_h = mgsim.run(scenario, 1000, 1).metrics.loc["lole_h", "estimate"]
    assert lole_h == pytest.approx(24 * stats.norm.sf(1 + 0.5 / 8), rel=0.06)


@pytest.mark.parametrize("dispatch", [*RULES, "adaptive"])
def test_another_unit_takes_over_from_one_that_is_out(dispatch):
    units = [unit("cheap", 0.1, 1, outages={"scripted_h": [[5, 12]]}), unit("dear", 0.5, 1)]
    assert np.flatnonzero(day(dispatch, units).shortfall_kw).tolist() == [5]


@pytest.mark.parametrize("dispatch", [*RULES, "adaptive"])
def test_a_unit_is_wound_down_so_that_it_can_stop(dispatch):
    slow = unit("slow", 0.1, 9, min_kw=10, stop_kw=10, ramp_down_kw_per_h=30, initial_state_h=1)
    units, demand_kw = [slow, unit("small", 0.2, max_kw=45)], [60] * 6 + [40] * 18
    replay = day(dispatch, units, demand_kw=demand_kw)
    assert not replay.commitment["slow"][9:].any()
    assert not replay.shortfall_kw.any()


def test_thresholds_that_nothing_reads_get_a_note(caplog):
    day("follow", [unit()], rule={"start_below": 0.5})
    assert "operation.rule has no effect" in caplog.text


def test_load_following_is_the_rule_of_microgrids_py_over_ouessants_year(data):
    microgrids = pytest.importorskip("microgrids")
    table = pd.read_csv(data / "ouessant-2016.csv", skiprows=1)
    load_kw, sun_kw, loss = table["Load"].to_numpy(), 3 * table["Ppv1k"].to_numpy(), 0.05
    theirs = microgrids.sim_operation(
        microgrids.Microgrid(
            microgrids.Project(),
            load_kw,
            microgrids.DispatchableGenerator(1200, 0.04, 0.24, 1, 0, 0, 15_000),
            microgrids.Battery(5000, 0, 0, 15, 3000, 0.5, 0.3, loss, SoC_min=0.1, SoC_ini=0.5),
            {"sun": microgrids.WindPower(1, sun_kw, 0, 0, 25)},
        )
    )
    battery = store(max_kwh=5000, min_kwh=500, initial_kwh=2500, charge_kw=2500, discharge_kw=1500)
    battery |= {"charge_efficiency": 1 - loss, "discharge_efficiency": 1 / (1 + loss)}
    scenario = grid(
        load_kw,
        [unit(linear=0.24, fixed=0.04 * 1200, max_kw=1200, quick_start=True)],
        [battery],
        dispatch="load-following",
        renewables=[{"name": "sun", "forecast_kw": sun_kw}],
        days=365,
        reserve=NO_RESERVE,
        operation={"rule": {"start_below": 0, "stop_above": 0}},
    )
    ours = Simulation(scenario, None, 1).run([0]).rows
    assert theirs.shed_energy > 1000
    assert ours["cost"][0] == pytest.approx(theirs.gen_fuel, rel=1e-6)
    assert ours["unserved_kwh"][0] == pytest.approx(theirs.shed_energy, rel=1e-6)
