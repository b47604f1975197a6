import pytest

import mgsim
from tests.microgrids import NO_RESERVE, store, unit

LOADS = [
    {"name": "ward", "forecast_kw": 40, "critical_fraction": 0.75, "shedding_cost_per_kwh": 90},
    {"name": "a/c", "forecast_kw": 40, "critical_fraction": 0.5},
]


@pytest.mark.parametrize(
    ("short_kw", "ward_kw", "cooling_kw"), [(15, 0, 15), (25, 5, 20), (45, 10, 35), (70, 30, 40)]
)
def test_what_is_not_critical_goes_first_and_each_kind_by_price(short_kw, ward_kw, cooling_kw):
    scenario = mgsim.Scenario(loads=LOADS, generators=[unit(linear=0.1, max_kw=80 - short_kw)])
    metrics = mgsim.run(scenario, 2, 1).metrics["estimate"] / 24
    assert metrics[["eens_ward_kwh", "eens_a/c_kwh"]].tolist() == pytest.approx(
        [ward_kw, cooling_kw]
    )
    assert metrics["penalty_cost"] == pytest.approx(90 * ward_kw + 10 * cooling_kw)


@pytest.mark.parametrize("dispatch", ["adaptive", "foresight"])
@pytest.mark.parametrize(("price", "starts"), [(2, 0), (90, 1)])
def test_a_unit_is_started_only_for_a_load_that_is_worth_it(dispatch, price, starts):
    loads = [
        {"name": "pump", "forecast_kw": 30, "shedding_cost_per_kwh": 1},
        {"name": "ward", "forecast_kw": 10, "shedding_cost_per_kwh": price},
    ]
    scenario = mgsim.Scenario(
        loads=loads,
        generators=[unit(linear=0.1, fixed=100)],
        batteries=[store(max_kwh=0)],
        reserve=NO_RESERVE,
        operation={"dispatch": dispatch},
    )
    assert mgsim.run(scenario, 2, 1).replay(0).row["starts"] == starts
