"""The real battery of Osório et al. 2015, eq. 13 to 15."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mgsim
from mgsim.model.devices.battery import energy_after, power_range, power_to_reach
from tests.microgrids import NO_RESERVE, grid, planned, simulation, store, unit, with_policy


def efficiency(output_kw, rated_kw=50):
    return output_kw / (0.0119 * rated_kw + 1.0155 * output_kw)


def test_discharge_loses_what_the_curve_says():
    battery = store(max_kwh=1000, initial_kwh=1000, final_kwh=0, converter={})
    _, traces = simulation(grid(20, [], [battery], dispatch="follow")).trace([0])
    assert 1000 - traces.energy_kwh[0, :, 0] == pytest.approx(
        np.arange(1, 25) * 20 / efficiency(20)
    )


def test_a_battery_that_would_just_last_runs_out_behind_a_converter():
    battery = store(max_kwh=480, initial_kwh=480, final_kwh=0, converter={})
    scenario = grid(20, [], [battery], dispatch="follow")
    assert planned(scenario).energy_kwh["store"][-1] == pytest.approx(0, abs=1e-6)
    _, traces = simulation(scenario).trace([0])
    assert np.flatnonzero(traces.shortfall_kw[0])[0] == int(480 / (20 / efficiency(20)))
    assert traces.energy_kwh.min() > -1e-9


def test_the_controller_tapers_the_charge():
    battery = store(max_kwh=90, initial_kwh=0, charge_controller={"capacity_kwh": 100})
    wind = {"name": "wind", "forecast_kw": 200, "curtailable": False}
    scenario = grid(0, [], [battery], dispatch="follow", renewables=[wind])
    _, traces = simulation(scenario).trace([0])
    before = 0
    for after in traces.energy_kwh[0, :3, 0]:

        def excess_kw(kw, before=before):
            return kw - 50 * (1 - np.exp(20.73 / (1 + 0.55) * ((before + kw) / 100 - 0.9)))

        assert after - before == pytest.approx(brentq(excess_kw, 0, 50), abs=1e-6)
        before = after


@pytest.mark.parametrize("policy", ["follow", "lookahead", "hindsight"])
def test_no_policy_creates_energy(policy):
    battery = store(efficiency=0.9, converter={}, charge_controller={"capacity_kwh": 110})
    demand_kw = 60 + 45 * np.sin(np.arange(24) / 2)
    engine = unit(quadratic=0.01, max_kw=90)
    scenario = grid(demand_kw, [engine], [battery], {"sigma_kw": 5}, reserve=NO_RESERVE)
    _, traces = simulation(with_policy(scenario, policy)).trace(range(30))
    stored_kwh, given_kw = traces.energy_kwh[:, :, 0], traces.power_kw[:, :, -1]
    assert -1e-9 < stored_kwh.min() < stored_kwh.max() < 100 + 1e-9
    assert (np.diff(stored_kwh, prepend=50) + given_kw).max() < 1e-9


def test_the_step_at_the_bus_is_the_converter_and_then_the_cells():
    battery = mgsim.Battery(**store(efficiency=0.9, converter={}, self_discharge_per_h=0.02))
    at_bus = battery.at_bus(0.5)
    power_kw = np.array([-40, -0.3, 0, 0.2, 30])
    inner_kw = battery.converter.from_bus(power_kw, 50)
    after_kwh = energy_after(at_bus, 60.0, power_kw)
    assert after_kwh == pytest.approx(energy_after(battery.over(0.5), 60.0, inner_kw))
    assert power_to_reach(at_bus, 60.0, after_kwh[[0, 4]]) == pytest.approx([-40, 30])
    low_kw, _ = power_range(at_bus, 95.0)
    _, high_kw = power_range(at_bus, 5.0)
    assert energy_after(at_bus, 95.0, low_kw) == pytest.approx(100)
    assert energy_after(at_bus, 5.0, high_kw) == pytest.approx(0)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_a_plan_allows_for_the_converter(scheduler):
    """The unit makes up what the battery cannot give: all at once, so that it idles least."""
    battery = store(max_kwh=480, initial_kwh=480, final_kwh=0, converter={})
    scenario = grid(20, [unit()], [battery], None, "follow", operation={"scheduler": scheduler})
    plan = mgsim.schedule(scenario)
    whole_hours, left_kwh = divmod(480, 20 / efficiency(20))
    last_kw = (left_kwh - 0.0119 * 50) / 1.0155
    assert plan.feasible
    assert plan.cost == pytest.approx((24 - whole_hours) * 20 - last_kw, rel=2e-3)
    assert mgsim.run(scenario, 1, 1).rows["unserved_kwh"][0] == 0


def test_a_plan_charges_no_faster_than_the_controller_lets_it():
    battery = store(max_kwh=90, initial_kwh=0, charge_controller={"capacity_kwh": 100})
    line = {"import_kw": 100, "import_price": [0.1] * 2 + [1.0] * 22}
    scenario = grid(20, [], [battery], dispatch="follow", grid=line)
    planned_kwh = planned(scenario).energy_kwh["store"]
    assert 75 < planned_kwh[1] < 85
    assert simulation(scenario).trace([0])[1].energy_kwh[0, :, 0] == pytest.approx(planned_kwh)


def test_a_scheduler_that_leaves_the_converter_out_says_so(caplog):
    scenario = grid(20, [unit()], [store(converter={})], operation={"scheduler": "priority-list"})
    assert mgsim.run(scenario, 1, 1).plan.feasible
    assert "leaves out battery.store.converter" in caplog.text
