import numpy as np
import pytest
import rainflow

import mgsim
from mgsim.model.devices.rainflow import Rainflow
from tests.microgrids import NO_RESERVE, grid, store, unit


def damage(series, exponent):
    counter = Rainflow(series[0], exponent)
    for values in series[1:]:
        counter.add(values)
    return counter.damage()


@pytest.mark.parametrize("exponent", [1.0, 2.0, 3.0])
def test_the_series_of_astm_e1049(exponent):
    series = np.array([[-2, 1, -3, 5, -1, 3, -4, 4, -2]], float).T
    cycles = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert damage(series, exponent) == sum(n * size**exponent for size, n in cycles.items())


def test_cycles_are_those_of_the_rainflow_package():
    series = np.random.default_rng(1).normal(size=(400, 30)).cumsum(axis=0).clip(-6, 6).round(1)
    series[:, 0] = np.linspace(9, 1, 400) * (-1) ** np.arange(400)  # No cycle of it ever closes.
    theirs = [sum(n * size**1.7 for size, n in rainflow.count_cycles(s)) for s in series.T]
    assert damage(series, 1.7) == pytest.approx(theirs)


def arbitrage(days=1, dispatch="lookahead", scheduler="suc", **ageing):
    """Buying at 0.1 until noon, and at 0.3 after it."""
    line = {"import_kw": 100, "import_price": [0.1] * 12 + [0.3] * 12}
    battery = store(initial_kwh=20, min_kwh=20, **ageing)
    keys = {"grid": line, "reserve": NO_RESERVE, "operation": {"scheduler": scheduler}}
    return grid(20, [], [battery], dispatch=dispatch, days=days, **keys)


def test_a_long_replication_gives_the_years_of_life():
    scenario = arbitrage(
        28, "follow", wear_cost_per_kwh=0.01, cycle_life={"cycles": 4000, "exponent": 2}
    )
    metrics = mgsim.run(scenario, 2, 1).metrics["estimate"]
    assert metrics["battery_life_used"] == pytest.approx(28 * 0.8**2 / 4000)
    assert metrics["battery_life_years"] == pytest.approx(4000 / 0.8**2 / 365)


@pytest.mark.parametrize(("wear", "saved"), [(0.15, 80 * 0.05), (0.25, 0)])
@pytest.mark.parametrize(
    ("dispatch", "scheduler"),
    [
        ("follow", "dynamic"),
        *((d, "suc") for d in ("lookahead", "hindsight", "adaptive", "foresight")),
    ],
)
def test_a_battery_is_cycled_only_if_that_pays_for_its_wear(dispatch, scheduler, wear, saved):
    scenario = arbitrage(1, dispatch, scheduler, wear_cost_per_kwh=wear)
    assert mgsim.schedule(scenario).cost == pytest.approx(96 - saved)
    assert mgsim.run(scenario, 2, 1).replay(0).cost == pytest.approx(96 - saved, rel=1e-5)


@pytest.mark.parametrize(("wear", "used_kwh"), [(0.2, 40), (0.4, 0)])
def test_a_rule_spares_a_battery_whose_wear_costs_more_than_fuel(wear, used_kwh):
    battery = store(initial_kwh=60, wear_cost_per_kwh=wear)
    scenario = grid(20, [unit(linear=0.3)], [battery], dispatch="load-following")
    scenario = scenario.replace(operation=scenario.operation.replace(rule={"start_below": 0.3}))
    assert mgsim.run(scenario, 2, 1).replay(0).row["discharged_kwh"] == pytest.approx(used_kwh)


@pytest.mark.parametrize("step_minutes", [60, 20])
def test_an_idle_battery_leaks_down_to_its_floor(step_minutes):
    battery = store(initial_kwh=100, min_kwh=70, final_kwh=0, self_discharge_per_h=0.02)
    scenario = grid(0, [], [battery], dispatch="load-following", step_minutes=step_minutes)
    hours = np.arange(1, scenario.steps + 1) * scenario.step_h
    energy_kwh = mgsim.run(scenario, 2, 1).replay(0).energy_kwh["store"]
    assert energy_kwh == pytest.approx(np.maximum(100 * 0.98**hours, 70))


@pytest.mark.parametrize("scheduler", ["suc", "dynamic", "genetic", "priority-list", "swarm"])
def test_every_plan_makes_up_for_self_discharge(scheduler):
    """The best one empties the battery at once, and fills it again in the last hour."""
    battery = store(initial_kwh=50, self_discharge_per_h=0.05, wear_cost_per_kwh=0.01)
    small = {"genetic": {"population": 100, "generations": 60}, "swarm": {"iterations": 2}}
    keys = {"reserve": NO_RESERVE, "operation": {"scheduler": scheduler, **small}}
    plan = mgsim.schedule(grid(50, [unit(must_run=True)], [battery], **keys))
    best = 24 * 50 - 47.5 * 0.99 + 50
    assert plan.feasible
    assert (
        best - 1e-3 <= plan.cost <= best * (1 + 1e-5 if scheduler in ("suc", "dynamic") else 1.06)
    )


@pytest.mark.parametrize("dispatch", ["hindsight", "foresight"])
def test_the_bounds_do_not_make_up_for_a_loss_that_stops_at_the_floor(dispatch):
    battery = store(min_kwh=80, initial_kwh=80, self_discharge_per_h=0.01)
    scenario = grid(
        10, [], [battery], dispatch=dispatch, grid={"import_kw": 50, "import_price": 0.2}
    )
    assert mgsim.run(scenario, 2, 1).replay(0).cost == pytest.approx(48)


def test_a_typed_battery_of_no_size_can_be_swept_upwards():
    battery = {"name": "b", "max_kwh": 0, "final_kwh": 0, "charge_kw": 9, "discharge_kw": 9}
    swept = mgsim.sweep(grid(5, [], [battery]), 2, 1, grid={"battery.b.max_kwh": [0, 100]})
    assert swept.table["eens_kwh"].tolist() == pytest.approx([120, 20])
