"""Plans that keep a backup, count a standby unit, and settle ties towards a full battery."""

import numpy as np
import pytest

import mgsim
from mgsim.inputs.schedules import as_schedule
from mgsim.scheduling import check, plan_days
from tests.microgrids import NO_RESERVE, grid, store, unit

HOURS = np.arange(24)
DEAR_EVENING = np.where((HOURS >= 17) & (HOURS < 21), 0.3, 0.1)
IMPORTS_COST = 100 * DEAR_EVENING.sum()
N_MINUS_1 = {"n_minus_1": True}


def hospital(generators=(), batteries=(), scheduler="suc", price=DEAR_EVENING, **keys):
    keys = {"reserve": NO_RESERVE, "grid": {"import_kw": 250, "import_price": price}} | keys
    return grid(100, generators, batteries, operation={"scheduler": scheduler}, **keys)


def checked(scenario):
    return check(scenario, plan_days(scenario))


def standby(**keys):
    return unit("diesel", 0.5, fixed=4, quick_start=True, standby_reserve=True, **keys)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_only_the_energy_above_the_backup_is_traded(scheduler):
    battery = store(max_kwh=200, initial_kwh=200, kw=100, backup_kwh=120)
    found = checked(hospital([], [battery], scheduler))
    assert not found.violations
    assert found.cost == pytest.approx(IMPORTS_COST - 80 * (0.3 - 0.1))


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_it_is_restored_at_once_though_power_gets_cheaper(scheduler):
    """The line has 40 kW to spare, and the unit is not started for it."""
    line = {"import_kw": 140, "import_price": np.where(HOURS < 6, 0.3, 0.1)}
    battery = store(max_kwh=200, initial_kwh=0, kw=100, backup_kwh=100)
    plan = plan_days(hospital([unit(fixed=1)], [battery], scheduler, grid=line))
    assert plan.energy_kwh["store"][:2] == pytest.approx([40, 80], abs=1e-4)
    assert plan.energy_kwh["store"][2:].min() == pytest.approx(100, abs=1e-4)
    assert not plan.commitment["unit"].any()


@pytest.mark.parametrize("seed", range(12))
def test_dynamic_is_near_the_proved_optimum(seed):
    rng = np.random.default_rng(seed)
    battery = store("store", 200, rng.uniform(20, 200), rng.uniform(30, 90), 0.9, min_kwh=20)
    battery["backup_kwh"] = rng.uniform(80, 200)
    line = {"import_kw": rng.uniform(70, 130), "import_price": rng.uniform(0.1, 0.4, 24)}
    reserve = {"load_fraction": 0.3, "storage": ["energy", "power", "none"][seed % 3]}
    parts = rng.uniform(30, 90, 24), [unit(linear=0.3, fixed=3, min_kw=10)], [battery]
    proved, quick = (
        checked(grid(*parts, grid=line, reserve=reserve, operation={"scheduler": name}))
        for name in ("suc", "dynamic")
    )
    assert not proved.violations
    assert not quick.violations
    # While the backup is restored, `dynamic` charges from the line alone.
    allowed = 0.02 if battery["initial_kwh"] < battery["backup_kwh"] else 0.005
    assert proved.cost * (1 - 1e-4) <= quick.cost <= proved.cost * (1 + allowed)


def test_dynamic_names_what_it_cannot_combine_with_a_backup():
    battery = store(backup_kwh=40, self_discharge_per_h=0.01)
    with pytest.raises(mgsim.InputError, match="backup_kwh with self_discharge_per_h"):
        plan_days(hospital([], [battery], "dynamic"))


def test_the_checker_finds_a_backup_that_is_spent():
    scenario = hospital([], [store(backup_kwh=40)])
    power_kw = np.zeros(24)
    power_kw[[3, 4]] = 25, -25
    [violation] = check(scenario, as_schedule(scenario, {"store": power_kw}, 0)).violations
    assert (violation.rule, violation.step) == ("backup_kwh", 3)
    assert violation.amount == pytest.approx(15)


def test_a_backup_counts_for_the_loss_of_the_grid_and_for_no_other_reserve():
    battery = store(max_kwh=100, initial_kwh=100, kw=100, backup_kwh=100)
    assert not checked(hospital([], [battery], reserve=N_MINUS_1)).violations
    line = {"import_kw": 100, "import_price": 0.1}
    found = checked(hospital([], [battery], reserve={"load_fraction": 0.1}, grid=line))
    assert [v.amount for v in found.violations] == pytest.approx([10] * 24)


def test_a_standby_unit_need_not_run():
    spinning = hospital([standby() | {"standby_reserve": False}], reserve=N_MINUS_1)
    assert checked(spinning).cost == pytest.approx(IMPORTS_COST + 24 * 4)
    waiting = hospital([standby()], reserve=N_MINUS_1)
    found = checked(waiting)
    assert not found.violations
    assert found.cost == pytest.approx(IMPORTS_COST)
    assert mgsim.survive(waiting, 48, 1, hours=3, workers=1).chance.estimate == 1


def test_a_standby_unit_counts_for_what_it_gives_as_it_starts_and_not_while_it_rests():
    resting = hospital([standby(min_down_h=3, initial_state_h=-1)], reserve=N_MINUS_1)
    assert [violation.step for violation in checked(resting).violations] == [0, 1]
    slow = hospital([standby(start_kw=70)], reserve=N_MINUS_1)
    idle = as_schedule(slow, {"diesel": np.zeros(24)}, 0)
    assert [v.amount for v in check(slow, idle).violations] == pytest.approx([30] * 24)


def test_a_standby_unit_is_no_reserve_against_errors():
    line = {"import_kw": 100, "import_price": 0.1}
    reserve = {"n_minus_1": True, "load_fraction": 0.1}
    scenario = hospital([standby(max_kw=300)], grid=line, reserve=reserve)
    idle = as_schedule(scenario, {"diesel": np.zeros(24)}, 0)
    assert [v.amount for v in check(scenario, idle).violations] == pytest.approx([10] * 24)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic", "scenario"])
def test_ties_go_to_a_full_battery(scheduler):
    """At one price and with no losses, every path to the day's target costs the same."""
    battery = store(max_kwh=200, initial_kwh=200, kw=100)
    scenario = hospital([], [battery], scheduler, price=0.1, days=2)
    assert plan_days(scenario).energy_kwh["store"] == pytest.approx(200, abs=1e-3)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_it_is_emptied_as_late_and_filled_as_soon_as_is_free(scheduler):
    scenario = hospital([], [store(max_kwh=200, initial_kwh=100, kw=100)], scheduler)
    expected_kwh = [200] * 19 + [100, 0, 100, 200, 100]
    assert plan_days(scenario).energy_kwh["store"] == pytest.approx(expected_kwh, abs=1e-3)
