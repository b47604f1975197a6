"""On measured days, plans for the cumulative reserve that are made every four hours hold."""

import numpy as np
import pytest

import mgsim
from tests import threshold_rule
from tests.measured_sites import EVERY_FOUR_HOURS, fared, write_site
from tests.microgrids import store, unit


def test_the_yardstick_finds_the_cheapest_way_to_serve_a_flat_load():
    """At 80 % of its rating, the diesel needs to run only half of the time."""
    scenario = mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": 20}],
        generators=[unit(max_kw=50, fuel_cost={"fixed": 4, "linear": 0.2})],
        batteries=[store(max_kwh=200, initial_kwh=0, charge_kw=50, discharge_kw=50)],
    )
    hours = 2000
    running_h = hours * 20 / (0.8 * 50)
    cost = threshold_rule.best_total_cost(scenario, np.full(hours, 20.0))
    assert cost == pytest.approx(4 * running_h + 0.2 * 20 * hours, rel=1e-3)


@pytest.mark.parametrize(
    ("site", "last_days"),
    [
        ("rye", 45),
        pytest.param("rye", None, marks=pytest.mark.thorough),
        pytest.param("ouessant", None, marks=pytest.mark.thorough),
        pytest.param("corsica", None, marks=pytest.mark.thorough),
    ],
)
def test_nearly_all_hours_balance_at_about_the_best_rules_cost(site, last_days, data, tmp_path):
    found = fared(write_site(site, data, tmp_path), data, EVERY_FOUR_HOURS, last_days)
    assert found.balanced >= 0.996
    assert found.total_cost <= 1.15 * found.best_rule
