"""The settings of Explore, and the figures that follow from them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import mgsim
from mgsim.lab import charts
from mgsim.lab.outcome import Day, Outcome, amount, percent
from mgsim.lab.settings import Settings
from mgsim.progress import silent
from tests.microgrids import closed_form, grid, store, unit, with_policy


@pytest.fixture(scope="module")
def thesis():
    return mgsim.load_scenario("thesis-storage-reserve")


def changed(scenario, **changes):
    return replace(Settings.of(scenario), **changes).applied(scenario)


@pytest.mark.parametrize("name", ["thesis-storage-reserve", "kazarlis-10", "osorio", "takano"])
def test_the_controls_begin_at_the_scenario_itself(name):
    scenario = mgsim.load_scenario(name)
    assert changed(scenario) == scenario


def test_the_controls_change_the_keys_that_they_name(thesis):
    controls = {"reserve_sigmas": 2.0, "storage_reserve": "none", "controller": "follow"}
    keys = {"reserve.sigmas": 2, "reserve.storage": "none", "operation.dispatch": "follow"}
    assert changed(thesis, **controls) == mgsim.load_scenario("thesis-storage-reserve", keys)


def test_a_battery_grows_in_energy_and_in_power(thesis):
    [battery] = changed(thesis, battery_factor=2).batteries
    assert (battery.min_kwh, battery.max_kwh, battery.discharge_kw) == (140, 560, 240)


def test_errors_that_the_planner_does_not_know_are_a_stress():
    known, unknown = (
        changed(closed_form(), error_factor=2, persistence=0.9, errors_known=knows)
        for knows in (True, False)
    )
    error = known.loads[0].error
    assert (error.sigma_kw, error.correlation, known.stress) == (20, 0.9, None)
    assert unknown.loads == closed_form().loads
    assert unknown.stress == mgsim.Stress(sigma_factor=2, correlation=0.9)


@pytest.mark.parametrize("knows", [True, False])
def test_errors_twice_as_large_meet_limits_at_half_as_many_sigmas(knows):
    outcome = Outcome.of(changed(closed_form(3), error_factor=2, errors_known=knows), 2000, silent)
    expected = 1 - 2 * norm.sf(1.5)
    assert outcome.verdict == "fails"
    assert outcome.hours.reliability.mean() == pytest.approx(expected, abs=0.006)  # 4 errors.
    assert outcome.hours.hour.tolist() == [hour + 0.5 for hour in range(24)]


def test_with_no_failure_seen_the_bound_is_shown():
    outcome = Outcome.of(closed_form(9), 1000, silent)
    bound = 100 * 0.025 ** (1 / 1000)  # Clopper and Pearson's.
    assert outcome.figures()["Days with no failure"] == f"at least {bound:.2f} % (no failure seen)"
    assert (outcome.verdict, outcome.advice) == ("undecided", "Next, simulate more days.")


def test_amounts_are_for_a_day_however_long_the_scenario():
    outcome = Outcome.of(changed(closed_form(days=3), error_factor=0), 30, silent)
    assert outcome.figures()["Running cost, a day"].startswith("2,400.0 ")
    assert outcome.command == "mgsim run scenario.toml -n 10 --seed 1"
    assert outcome.worst_day_title == "The worst day in the worst of 10 runs"


class Idle:
    def dispatch(self, now):
        return {}


def test_the_worst_day_of_a_plug_in_is_shown_even_if_it_only_dumps():
    """The unit's limits lie 2 σ below the demand and 3 σ above it."""
    only = unit(min_kw=80, max_kw=130, must_run=True, initial_state_h=1)
    scenario = grid(100, [only], error={"sigma_kw": 10}, dispatch=Idle, reserve={"sigmas": 0})
    worst = Outcome.of(scenario, 2000, silent).worst_day
    assert worst.dumped_kw == pytest.approx([max(80 - kw, 0) for kw in worst.demand_kw])
    assert worst.dumped_kwh > worst.shed_kwh


@pytest.mark.parametrize("controller", ["load-following", "cycle-charging", "adaptive"])
def test_the_reserve_is_offered_to_the_controllers_on_which_it_bears(controller):
    units = [unit("a", max_kw=55, initial_state_h=1), unit("b", linear=2, fixed=3)]
    scenario = grid(50, units, error={"sigma_kw": 2}, dispatch=controller)
    costs = {list(mgsim.live(changed(scenario, reserve_sigmas=s), 1))[-1].cost for s in (0.0, 6.0)}
    assert mgsim.capabilities(scenario, controller).holds_reserve == (len(costs) == 2)


def test_a_rule_is_not_advised_to_move_a_control_that_only_a_plan_has():
    scenario = with_policy(grid(50, [], [store()]), "load-following")
    advice = Outcome.of(scenario, 100, silent).advice
    assert "larger battery" in advice
    assert "reserve" not in advice
    assert advice == mgsim.run(scenario, 100, 1).advice(commands=False)


def test_a_persistence_that_the_planner_cannot_be_told_is_said():
    days = {"distribution": "empirical", "samples": [[1] * 24, [-1] * 24]}
    for scenario, known in ((closed_form(), "yes"), (closed_form(**days), "only their size")):
        chosen = replace(Settings.of(scenario), persistence=0.9)
        is_stress = chosen.applied(scenario).stress is not None
        assert chosen.in_words(scenario)["The planner knows the errors"] == known
        assert is_stress == bool(chosen.caveats(scenario)) == (known != "yes")


def test_a_stress_that_keeps_a_change_from_some_errors_is_said():
    wind = {"name": "wind", "forecast_kw": 15, "error": {"sigma_kw": 5}}
    scenario = grid(50, error={"sigma_kw": 5}, renewables=[wind], stress={"components": ["wind"]})
    chosen = replace(Settings.of(scenario), error_factor=2, errors_known=False)
    assert "changes only wind" in chosen.caveats(scenario)[0]


def test_the_download_gives_the_same_figures_and_worst_day_under_mgsim_run(thesis, cli):
    scenario = changed(thesis, error_factor=1.5, persistence=0.8, battery_factor=0.75)
    outcome = Outcome.of(scenario, 1000, silent)
    Path("scenario.toml").write_text(mgsim.to_toml(scenario), "utf-8")
    told = cli(*outcome.command.split()[1:], "--json", "--no-page")
    assert told["guarantee"]["sentence"] == outcome.sentence
    for metric in ("step_reliability", "eens_kwh", "cost", "total_cost"):
        assert told["metrics"][metric] == pytest.approx(outcome.metrics.loc[metric].to_dict())
    rows, worst = mgsim.open_results(told["file"]).rows, outcome.worst_day
    most_kwh = (rows.unserved_kwh + rows.surplus_kwh).max()
    assert worst.shed_kwh + worst.dumped_kwh == pytest.approx(most_kwh)
    assert most_kwh > 0


@pytest.mark.parametrize(("share", "text"), [(1, "100"), (0.5, "50.0"), (0.999996, "99.99960")])
def test_only_certainty_is_written_as_100_percent(share, text):
    assert percent(share) == text


def test_small_amounts_keep_two_digits():
    assert list(map(amount, (1234.56, 0.001234, 0))) == ["1,234.6", "0.0012", "0"]


def test_supply_is_stacked_upwards_and_charging_downwards():
    day = Day(1, [50], {"a": [40], "store": [-10], "b": [15]}, {}, [5], [0])
    rows = charts.dispatch(day)["layer"][0]["data"]["values"]
    spans = {row["name"]: (row["base"], row["value"]) for row in rows}
    assert spans == {"a": (0, 40), "store": (0, -10), "b": (40, 55), "Load shed": (55, 60)}


def test_an_interval_that_reaches_certainty_can_be_drawn():
    outcome = Outcome.of(closed_form(2), 100, silent)
    outcome = replace(outcome, hours=outcome.hours.assign(high=1.0))
    chart = json.loads(json.dumps(charts.reliability({"one": outcome}, 0.99), allow_nan=False))
    assert np.min(chart["layer"][0]["encoding"]["y"]["scale"]["domain"]) > 0
