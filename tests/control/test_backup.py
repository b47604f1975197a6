"""Energy that is kept for a loss, and the controllers that run an outage. All is worked by hand."""

import logging

import numpy as np
import pytest

import mgsim
from mgsim import registry
from mgsim.simulation import Simulation, plan_for
from tests.microgrids import NO_RESERVE, grid, store, unit

HOURS = np.arange(24)
DEAR_EVENING = np.where((HOURS >= 17) & (HOURS < 21), 0.3, 0.1)


class Spendthrift:
    """Asks each battery for all that it has."""

    needs_plan = False

    def dispatch(self, now):
        return dict.fromkeys(now.energy_kwh, 1000.0)


def hospital(batteries, dispatch, generators=(), line=None, **keys):
    """A flat 100 kW on a line of 250 kW."""
    keys = {"reserve": NO_RESERVE} | keys
    line = {"import_kw": 250, "import_price": DEAR_EVENING} | (line or {})
    return grid(100, generators, batteries, dispatch=dispatch, grid=line, **keys)


def trace_of(scenario):
    return mgsim.run(scenario, 1, seed=1, workers=1).replay(0)


def survived(scenario, replications=96, **arguments):
    return mgsim.survive(scenario, replications, 1, hours=1, workers=1, **arguments).chance.estimate


@pytest.mark.parametrize("dispatch", [*registry.CONTROLLERS, Spendthrift])
def test_backup_is_kept_released_and_restored(dispatch):
    """The outage from 21:00 takes 100 kWh. The line then recharges 60 kWh an hour."""
    battery = store(max_kwh=200, initial_kwh=0, kw=100, backup_kwh=120) | {"charge_kw": 60}
    line = {"outages": {"scripted_h": [[21, 22]]}}
    trace = trace_of(hospital([battery], dispatch, line=line))
    energy_kwh = trace.energy_kwh["store"]
    assert energy_kwh[0] == pytest.approx(60)
    assert energy_kwh[1:21].min() >= 120 - 1e-5
    assert energy_kwh[21] == pytest.approx(energy_kwh[20] - 100)
    assert energy_kwh[22] >= 80 - 1e-5
    assert energy_kwh[23] >= 120 - 1e-5
    assert trace.shortfall_kw.max() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("dispatch", ["lookahead", "load-following", "adaptive"])
def test_each_of_two_leaking_batteries_keeps_its_own(dispatch):
    batteries = [
        store("a", 200, 200, 80, 0.9, backup_kwh=150, final_kwh=0, self_discharge_per_h=0.01),
        store("b", 80, 80, 80, min_kwh=10, final_kwh=10, backup_kwh=30),
    ]
    line = {"import_price": np.repeat(DEAR_EVENING, 2)}
    trace = trace_of(hospital(batteries, dispatch, line=line, step_minutes=30))
    assert trace.energy_kwh["a"].min() == pytest.approx(150, abs=1e-4)
    assert trace.energy_kwh["b"].min() == pytest.approx(30, abs=1e-4)


def test_backup_is_not_spent_on_a_line_that_is_too_weak():
    battery = store(max_kwh=200, initial_kwh=200, kw=100, backup_kwh=120)
    trace = trace_of(hospital([battery], "keep-charged", line={"import_kw": 90}))
    assert trace.shortfall_kw.sum() == pytest.approx(24 * 10 - 80)


def test_sizes_of_backup_share_a_batch_and_keep_their_own():
    scenario = hospital([store(max_kwh=200, initial_kwh=200, kw=100)], "load-following")
    sizes = {"battery.store.backup_kwh": [99, 100]}
    swept = mgsim.sweep_survival(scenario.replace(days=2), 96, 1, grid=sizes, hours=1, workers=1)
    assert swept.table["survival"].tolist() == pytest.approx([2 / 48, 1])


@pytest.mark.parametrize("scheduler", ["dynamic", "suc"])
def test_replanned_days_keep_it_and_replay_as_they_ran(scheduler):
    battery = store(max_kwh=200, initial_kwh=130, kw=100, backup_kwh=130)
    line = {"import_price": np.tile(DEAR_EVENING, 2), "outages": {"mttf_h": 20, "mttr_h": 2}}
    operation = {"replan": True, "scheduler": scheduler, "dynamic": {"replan_levels": 3}}
    scenario = hospital([battery], "lookahead", line=line, days=2, operation=operation)
    results = mgsim.open_results(mgsim.run(scenario, 30, seed=1, workers=1).path)
    for number in (3, 29):
        trace = results.replay(number)
        discharges_on_the_grid = (trace.power_kw["grid"] > 0) & (trace.power_kw["store"] > 1e-6)
        assert (trace.energy_kwh["store"][discharges_on_the_grid] >= 130 - 1e-5).all()
        unserved_kwh = results.rows["unserved_kwh"][number]
        assert trace.shortfall_kw.sum() == pytest.approx(unserved_kwh)


@pytest.mark.parametrize("dispatch", ["follow", "lookahead"])
@pytest.mark.parametrize("step_minutes", [60, 30])
def test_what_a_plan_holds_for_the_loss_of_the_grid_is_not_spent(dispatch, step_minutes):
    """The evening's price tempts it. Only the energy for one step must stay."""
    line = {"import_price": np.repeat(DEAR_EVENING, 60 // step_minutes)}
    keys = {"line": line, "reserve": {"n_minus_1": True}, "step_minutes": step_minutes}
    scenario = hospital([store(max_kwh=200, initial_kwh=100, kw=100)], dispatch, **keys)
    lowest_kwh = trace_of(scenario).energy_kwh["store"].min()
    assert lowest_kwh == pytest.approx(100 * step_minutes / 60, abs=1e-3)


def test_it_is_spent_on_the_loss_itself():
    batteries = [store(name, 100, 60, 60) for name in "ab"]
    assert survived(hospital(batteries, "lookahead", reserve={"n_minus_1": True})) == 1


def test_an_island_keeps_it_for_the_loss_of_a_unit():
    """The battery would save the dear unit's 20 kW at the peak, and leave too little."""
    demand_kw = np.where(HOURS >= 17, 80, 40)
    units = [unit("cheap", 0.1, max_kw=60), unit("dear", 0.5, max_kw=40, must_run=True)]
    scenario = grid(demand_kw, units, [store(initial_kwh=60)], reserve={"n_minus_1": True})
    assert survived(scenario, lose="cheap") == 1


def test_keep_charged_runs_every_unit_and_stores_what_is_spare():
    demand_kw = np.where(HOURS == 5, 90, 40)
    units = [unit("a", max_kw=30, quick_start=True), unit("b", 2, max_kw=30)]
    scenario = grid(demand_kw, units, [store()], dispatch="keep-charged", reserve=NO_RESERVE)
    trace = trace_of(scenario)
    assert trace.commitment["a"].all()
    assert trace.commitment["b"].all()
    assert trace.energy_kwh["store"][:8] == pytest.approx([70, 90, 100, 100, 100, 70, 90, 100])


@pytest.mark.parametrize(
    "dispatch", ["follow", "lookahead", "mpc", "load-following", "adaptive", Spendthrift]
)
def test_the_outage_controller_takes_over_and_hands_back(dispatch):
    """The unit's 20 spare kW charge the battery. It is told to stop once the grid is seen again."""
    diesel = unit("diesel", 0.5, fixed=5, max_kw=120, quick_start=True)
    line = {"import_price": 0.1, "outages": {"scripted_h": [[4, 7]]}}
    operation = {"outage_dispatch": "keep-charged", "mpc": {"horizon_h": 2}}
    battery = store(max_kwh=1000, initial_kwh=0, wear_cost_per_kwh=0.01)
    trace = trace_of(hospital([battery], dispatch, [diesel], line, operation=operation))
    assert trace.power_kw["diesel"][4:7] == pytest.approx(120)
    assert np.flatnonzero(trace.commitment["diesel"]).tolist() == [4, 5, 6, 7]


def test_a_replication_is_handed_over_alike_in_any_batch():
    diesel = unit("diesel", 0.5, fixed=5, max_kw=120, quick_start=True, min_up_h=2)
    line = {"outages": {"mttf_h": 10, "mttr_h": 3}}
    battery = store(max_kwh=200, initial_kwh=100, backup_kwh=80)
    for dispatch in ("lookahead", "cycle-charging"):
        operation = {"outage_dispatch": "keep-charged"}
        scenario = hospital([battery], dispatch, [diesel], line, operation=operation)
        simulation = Simulation(scenario, plan_for(scenario), seed=1)
        alone = [simulation.run([number]).rows["cost"][0] for number in range(6)]
        assert simulation.run(range(6)).rows["cost"].tolist() == alone


@pytest.mark.parametrize(
    ("dispatch", "relief", "cause"),
    [
        ("load-following", "follow", "needs a plan"),
        ("follow", "mpc", "calls a solver"),
        ("follow", "foresight", "knows the future"),
        ("follow", "mine:Own", "takes no plug-in"),
        ("follow", "keep-chargd", "keep-charged"),
    ],
)
def test_a_controller_that_cannot_take_over_is_refused(dispatch, relief, cause):
    with pytest.raises(ValueError, match=rf"(?s)outage_dispatch.*{cause}"):
        trace_of(hospital([], dispatch, operation={"outage_dispatch": relief}))


def test_keys_that_cannot_act_are_refused_or_noted(caplog):
    with pytest.raises(ValueError, match=r"battery\.store\.backup_kwh.*grid"):
        grid(10, [unit()], [store(backup_kwh=10)])
    with pytest.raises(ValueError, match="backup_kwh"):
        hospital([store(backup_kwh=101)], "follow")
    with pytest.raises(ValueError, match="standby_reserve needs quick_start"):
        hospital([], "follow", [unit(standby_reserve=True)])
    standby = unit(quick_start=True, standby_reserve=True)
    with caplog.at_level(logging.WARNING):
        plan_for(hospital([store(min_kwh=20, backup_kwh=20)], "load-following", [standby]))
    assert "battery.store.backup_kwh has no effect" in caplog.text
    assert "generator.unit.standby_reserve has no effect" in caplog.text
