"""A student's orders, and the controllers on the same day."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import streamlit as st

import mgsim
from mgsim.lab import operate, shift
from mgsim.lab.operate_controls import equipment_tables, reading
from mgsim.lab.shift import Orders, Score
from mgsim.progress import silent
from tests.microgrids import NO_RESERVE, grid, store, unit, with_policy


def small(**keys):
    """50 kW of demand, a unit of 20 to 40 kW, and a battery with 50 of its 100 kWh."""
    only = unit(min_kw=20, max_kw=40, initial_state_h=1)
    return grid(50, [only], [store()], reserve=NO_RESERVE, **keys)


@pytest.mark.parametrize(
    ("battery_kw", "imbalance_kw"), [({"store": 0}, 10), ({"store": 35}, -5), ({}, 0)]
)
def test_the_warning_is_what_then_happens(battery_kw, imbalance_kw):
    live, orders = mgsim.live(small(), 1, manual=True), Orders({"unit": True}, battery_kw)
    assert orders.imbalance_kw(live.now) == pytest.approx(imbalance_kw)
    orders.carry_out(live)
    [moment] = live.log
    assert moment.shortfall_kw - moment.surplus_kw == pytest.approx(imbalance_kw)


def test_orders_hold_for_all_steps_of_their_hour():
    live = mgsim.live(small(step_minutes=15), 1, manual=True)
    Orders({"unit": False}, {"store": 12}).carry_out(live)
    day = shift.day_so_far(live)
    assert day.supply_kw == {"unit": [38] * 4, "store": [12] * 4}
    assert day.stored_kwh["store"] == pytest.approx([47, 44, 41, 38])
    assert live.now.on == {"unit": False}


def test_a_quick_start_unit_runs_in_the_hour_of_its_order():
    scenario = grid(50, [unit(quick_start=True, initial_state_h=-1)], reserve=NO_RESERVE)
    live = mgsim.live(scenario, 1, manual=True)
    shift.begin(live, {})
    for running, shed_kw in ((False, 50), (True, 0), (True, 0), (False, 50)):
        orders = Orders({"unit": running}, {})
        assert orders.imbalance_kw(live.now) == pytest.approx(shed_kw)
        orders.carry_out(live)
        assert live.log[-1].shortfall_kw == pytest.approx(shed_kw)


def test_a_score_adds_up_the_day():
    score = Score.of(mgsim.live(small(), 1, manual=True))
    assert score.cost == pytest.approx(24 * 40)
    assert score.day.shed_kwh == pytest.approx(24 * 10 - 50)
    assert not score.beats(score)


def test_every_controller_meets_the_students_day_and_scores_as_in_a_run():
    units = [unit("a", max_kw=55, fixed=5, initial_state_h=1), unit("b", linear=2, fixed=3)]
    scenario = grid(50, units, [store(kw=10)], error={"sigma_kw": 5})
    own, classmate, other = (Score.of(mgsim.live(scenario, s, manual=True)) for s in (7, 7, 8))
    assert own.day.demand_kw == classmate.day.demand_kw != other.day.demand_kw
    scores, refusals = shift.rival_scores(scenario, 7, silent)
    assert (list(scores), refusals) == (list(shift.RIVALS), [])
    for name, dispatch in shift.RIVALS.items():
        row = mgsim.run(with_policy(scenario, dispatch), 2, 7, workers=1).rows.loc[0]
        assert scores[name].day.demand_kw == own.day.demand_kw
        assert scores[name].cost == pytest.approx(row.cost)
        assert scores[name].day.shed_kwh == pytest.approx(row.unserved_kwh, abs=1e-6)


def test_the_forecast_lines_hold_no_error():
    wind = {"name": "wind", "forecast_kw": 15, "error": {"sigma_kw": 5}}
    lines = shift.forecasts_kw(small(error={"sigma_kw": 5}, renewables=[wind]))
    assert lines == {"Demand forecast": [50] * 24, "Net load forecast": [35] * 24}


def test_prices_are_shown_for_the_directions_that_trade():
    line = {"import_kw": 10, "import_price": list(range(24))}
    assert shift.grid_prices(small(grid=line)) == {"Bought": list(range(24))}
    assert shift.grid_prices(small()) == {}


def test_the_first_day_keeps_only_its_own_outages():
    failing = unit(must_run=True, initial_state_h=1, outages={"scripted_h": [[3, 5], [30, 32]]})
    day = shift.first_day(grid(50, [failing], reserve=NO_RESERVE, days=2))
    shed_kw = Score.of(mgsim.live(day, 1, manual=True)).day.shed_kw
    assert shed_kw == [50 if hour in (3, 4) else 0 for hour in range(24)]


def test_the_first_day_keeps_the_repair_after_a_failed_start():
    failing = unit(start_failure=0.5, outages={"mttr_h": 1})
    assert shift.first_day(grid(50, [failing])).generators[0].outages.mttr_h == 1


def test_with_nothing_to_decide_every_controller_scores_as_the_student():
    line = {"import_kw": 100, "import_price": 2, "imbalance_cost_per_kwh": 1}
    day = shift.first_day(grid(50, error={"sigma_kw": 5}, grid=line))
    own, (rivals, _) = Score.of(mgsim.live(day, 1, manual=True)), shift.rival_scores(day, 1, silent)
    totals = [score.total_cost for score in (own, *rivals.values())]
    assert totals == pytest.approx([2 * sum(own.day.demand_kw)] * 7)


def test_clicks_in_quick_succession_each_run_one_hour(monkeypatch):
    """With no server, Streamlit draws nothing and gives each control's default."""
    scenario = small(step_minutes=2)
    attempt = operate.Attempt("own", scenario, mgsim.live(scenario, 1, manual=True), 0, begun=True)
    monkeypatch.setattr(st, "session_state", {"attempt": attempt})
    monkeypatch.setattr(st, "button", lambda label, **keys: label == "Run this hour")
    monkeypatch.setattr(st, "rerun", lambda: None)
    with ThreadPoolExecutor(4) as clicks:
        list(clicks.map(operate.show, ["own"] * 4, [scenario] * 4))
    assert [moment.shortfall_kw for moment in attempt.live.log] == pytest.approx([10] * 4 * 30)


def test_the_student_is_told_the_limits_that_the_controllers_know():
    line = {"import_kw": [70] * 12 + [35] * 12, "export_kw": 20}
    scenario = grid(50, [unit(ramp_up_kw_per_h=15)], [store(efficiency=0.9)], grid=line)
    units, others = equipment_tables(scenario)
    assert others.loc["grid", "Power, kW"] == "−20 to 70, at times less"
    assert units.loc["unit", "Most rise, fall, kW an hour"] == "15, any"
    assert others.loc["store", "Round trip"] == "81 %"


def test_the_desk_shows_a_households_power_and_no_rounding_error():
    assert list(map(reading, (0.38, -1e-15, 1234.56))) == ["0.38", "0", "1,234.6"]
