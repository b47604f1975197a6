"""A site's own figures against the model's: a table's stored energy, and a generator's log."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from tests.microgrids import NO_RESERVE, engine, grid, store, unit
from tests.studies.test_backtest import scenario_of

BATTERY_KW = np.repeat([0.0, -10, 10], [4, 10, 10])
LOSSLESS_KWH = 150 - np.cumsum(BATTERY_KW)


def twin(**keys):
    return grid(30, [unit("g")], [store("b", 300, 150)], reserve=NO_RESERVE, **keys)


def table(**columns):
    return pd.DataFrame({"g": 30 - BATTERY_KW, "b": BATTERY_KW, **columns})


def mismatches(scenario, schedule):
    return mgsim.validate(scenario, schedule, 2, workers=1).energy_mismatches


def lossy_kwh():
    """As a battery with 90 % each way would have it."""
    return 150 - np.cumsum(np.where(BATTERY_KW < 0, 0.9 * BATTERY_KW, BATTERY_KW / 0.9))


@pytest.mark.parametrize(("header", "to_kwh"), [("b_kwh", 1), ("b SoC (MWh)", 1000)])
def test_the_first_step_is_named_in_which_the_energies_part(header, to_kwh):
    table(**{header: lossy_kwh() / to_kwh}).to_csv("log.csv", index=False)
    [found] = mismatches(twin(), "log.csv")
    assert found == pytest.approx(("b", 4, 159, 160, 150 + 90 - 100 / 0.9, 150))


def test_the_command_says_so_and_still_finds_the_schedule_feasible(cli):
    Path("twin.toml").write_text(
        """
        load = [{ name = "l", forecast_kw = 30 }]
        generator = [{ name = "g", max_kw = 60, fuel_cost = { linear = 0.3 } }]
        [[battery]]
        name = "b"
        max_kwh = 300
        initial_kwh = 150
        charge_kw = 50
        discharge_kw = 50
        """
    )
    table(b_kwh=lossy_kwh().round(1)).to_csv("log.csv", index=False)
    command = "validate", "twin.toml", "--schedule", "log.csv", "-n", 2
    printed = " ".join(cli(*command).stdout.split())
    assert "in step 4 (04:00)" in printed
    assert "The table ends at 128.9 kWh, and the model at 150." in printed
    assert cli(*command, "--json")["energy_mismatches"][0]["step"] == 4


def test_columns_in_python_are_compared_too():
    assert mismatches(twin(), table(b_kwh=lossy_kwh()))[0].step == 4


@pytest.mark.parametrize("stated_kwh", [LOSSLESS_KWH, LOSSLESS_KWH + BATTERY_KW])
def test_a_right_table_may_state_the_end_or_the_start_of_each_step(stated_kwh):
    table(b_kwh=stated_kwh).to_csv("log.csv", index=False)
    assert not mismatches(twin(), "log.csv")


def test_a_log_of_half_hours_is_compared_at_the_ends_of_the_steps():
    battery_kw = np.repeat(BATTERY_KW, 2)
    times = pd.date_range("2021-01-04", periods=48, freq="30min")
    log = pd.DataFrame({"time": times, "g": 30 - battery_kw, "b": battery_kw})
    log["b_kwh"] = 150 - np.cumsum(battery_kw) / 2
    log.loc[21:, "b_kwh"] -= 5
    log.to_csv("log.csv", index=False)
    assert mismatches(twin(), "log.csv")[0].step == 10


def test_a_plan_of_its_own_agrees_with_the_model():
    battery = store("b", 300, 150, efficiency=0.9, self_discharge_per_h=0.01)
    line = {"import_kw": 60, "import_price": np.repeat([0.1, 0.4], 12)}
    scenario = grid(30, [unit("g")], [battery], grid=line)
    mgsim.schedule(scenario).to_csv("plan.csv")
    assert not mismatches(scenario, "plan.csv")


def test_a_backtest_totals_fuel_starts_and_running_hours():
    """Twice a day the demand is 50 kW for three hours. The unit then burns 12 litres an hour."""
    day_kw = np.tile(np.repeat([0.0, 50, 0], [4, 3, 5]), 2)
    diesel = engine(curve=((10, 4), (100, 22)), price=2, quick_start=True)
    keys = {"reserve": NO_RESERVE, "operation": {"dispatch": "load-following"}}
    measured_kw = np.tile(day_kw, (31, 1))
    outcome = mgsim.backtest(scenario_of(measured_kw, [diesel], forecast_kw=measured_kw, **keys))
    daily = {"energy_kwh": 300, "run_hours": 6, "starts": 2, "fuel_l": 72, "fuel_cost": 144}
    totals = {key: 3 * amount for key, amount in daily.items()}
    assert outcome.to_dict()["generators"]["diesel"] == pytest.approx(totals)
    for metric in ("run_hours", "starts", "fuel_l"):
        assert outcome.metrics["estimate"][metric] == pytest.approx(daily[metric])
