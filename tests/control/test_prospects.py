"""Controllers that commit units themselves know of every device, and of the fuel that is left."""

import pytest

import mgsim
from mgsim.report.tables import caveats
from tests.crossing import Pump
from tests.microgrids import engine, grid, store, unit

COMMITTING = ["load-following", "cycle-charging", "adaptive"]
TWO_UNITS = [unit("a", 0.25, 2, max_kw=40), unit("b", 0.3, 2, max_kw=40)]


@pytest.mark.parametrize("dispatch", COMMITTING)
def test_units_are_started_for_a_pump(dispatch):
    pump = {"name": "pump", "model": Pump, "kw": -20, "planned_kw": -20}
    rows = mgsim.run(grid(30, TWO_UNITS, dispatch=dispatch, devices=[pump]), 1, 1).rows
    assert rows["failed_steps"][0] == 0
    assert rows["cost"][0] == pytest.approx(24 * (2 + 0.25 * 40 + 2 + 0.3 * 10))


@pytest.mark.parametrize("dispatch", COMMITTING)
def test_a_pump_that_nobody_expected_is_served_once_it_has_been_seen(dispatch, caplog):
    pump = {"name": "pump", "model": Pump, "kw": -20}
    results = mgsim.run(grid(30, TWO_UNITS, dispatch=dispatch, devices=[pump]), 1, 1)
    assert results.replay(0).shortfall_kw.tolist() == pytest.approx([10] + [0] * 23)
    assert "device.pump has no planned_kw" in caplog.text


@pytest.mark.parametrize("dispatch", COMMITTING)
@pytest.mark.parametrize("users", [1, 2])
def test_another_unit_is_started_before_a_tank_runs_dry(dispatch, users):
    diesels = [engine(f"diesel {i}", ((0, 2), (40, 12)), tank="fuel") for i in range(users)]
    tank = {"name": "fuel", "capacity_l": 100}
    demand_kw = 30 * users
    gas = unit("gas", 0.4, 3, max_kw=70)
    rows = mgsim.run(grid(demand_kw, [*diesels, gas], dispatch=dispatch, tanks=[tank]), 1, 1).rows
    assert rows["unserved_kwh"][0] == pytest.approx(0, abs=1e-6)
    assert rows["fuel_l"][0] > 95


def test_foresight_is_a_bound_with_a_converter_and_is_not_called_one_with_a_taper():
    def run(dispatch, **keys):
        battery = store(initial_kwh=100, kw=60, **keys)
        return mgsim.run(grid(20, [unit("a", 0.25, 4, max_kw=80)], [battery], None, dispatch), 1, 1)

    bound, best = (run(dispatch, converter={}) for dispatch in ("foresight", "adaptive"))
    assert bound.rows["unserved_kwh"][0] == 0
    costs = [results.metrics.loc["total_cost", "estimate"] for results in (bound, best)]
    assert costs[0] <= costs[1] * (1 + 1e-4)
    assert "is a lower bound" in "".join(caveats(bound))
    tapered = run("foresight", charge_controller={"capacity_kwh": 100})
    assert "another controller can cost less" in "".join(caveats(tapered))
