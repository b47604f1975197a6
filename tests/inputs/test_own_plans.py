"""A plan that mgsim wrote reads back, whatever its components are called."""

from pathlib import Path

import numpy as np
import pytest

import mgsim
from mgsim.inputs.schedule_file import read_schedule
from mgsim.inputs.schedules import as_schedule
from mgsim.inputs.tables import TableOptions

DEMAND_KW = np.tile([600.0, 1500.0], 12)
NAMES = [
    ("Diesel 1 MW", "Diesel 1 kW"),
    ("1", "2"),
    ("A", "A_on"),
    ("A_on", "A"),
    ("time", "Time"),
    ("hour", "date"),
    ("kWh", "Unit"),
    ("=1+1", "-999"),
    ("a", "a "),
    ('x;y;"z"', "p|q|r,s"),
    ("2024-01-01", "12:00"),
    ("#1", "柴油 (W)"),
]


def microgrid(names, days=1, **operation):
    """The first unit is the cheaper, and the second must help in every other hour."""
    units = [
        mgsim.Generator(name=name, min_kw=100, max_kw=1000, fuel_cost={"linear": cost, "fixed": 1})
        for name, cost in zip(names, (0.2, 0.4))
    ]
    load = mgsim.Load(name="demand", forecast_kw=DEMAND_KW)
    return mgsim.Scenario(days=days, loads=[load], generators=units, operation=operation)


def assert_the_plan(plan, names, days=1):
    first, second = names
    assert plan.power_kw[first] == pytest.approx(np.tile([600, 1000], 12 * days))
    assert plan.power_kw[second] == pytest.approx(np.tile([0, 500], 12 * days))
    assert list(plan.commitment[first]) == [True, True] * 12 * days
    assert list(plan.commitment[second]) == [False, True] * 12 * days


@pytest.mark.parametrize("names", NAMES, ids=str)
def test_a_plan_reads_back(names, caplog):
    days = 1 + NAMES.index(names) % 2
    scenario = microgrid(names, days, scheduler="priority-list")
    plan = mgsim.schedule(scenario)
    caplog.clear()
    for file in ("plan.csv", "plan.xlsx"):
        assert_the_plan(read_schedule(scenario, plan.to_csv(file), TableOptions()), names, days)
    assert not caplog.records
    assert_the_plan(as_schedule(scenario, plan), names, days)
    assert_the_plan(as_schedule(scenario, plan.to_frame()), names, days)


class Fixed:
    def schedule(self, day):
        first_kw = np.minimum(DEMAND_KW, 1000)
        return dict(zip((unit.name for unit in day.generators), (first_kw, DEMAND_KW - first_kw)))


@pytest.mark.parametrize("names", NAMES[:5], ids=str)
def test_such_names_under_a_plug_in(names):
    assert_the_plan(mgsim.schedule(microgrid(names, scheduler=Fixed())), names)


@pytest.mark.parametrize(
    ("names", "header", "factor"),
    [
        (("1", "2"), "1,2", 1),
        (("Diesel 1 MW", "Gas 1 MW"), "Diesel 1 MW,gas 1 mw", 1),
        (("Diesel 1 MW", "Gas 1 MW"), "Diesel 1 MW (W),Gas 1 MW [W]", 1000),
        (("A", "A_on"), "A (MW),A_on (MW)", 0.001),
    ],
)
def test_such_names_in_anyones_table(names, header, factor):
    rows = f"{600 * factor},0\n{1000 * factor},{500 * factor}\n" * 12
    Path("plan.csv").write_text(f"{header}\n{rows}")
    assert_the_plan(read_schedule(microgrid(names), Path("plan.csv"), TableOptions()), names)
