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
from tests.microgrids import closed_form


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
    assert (outcome.verdict, outcome.advice) == ("undecided", "Try more simulated days.")


def test_amounts_are_for_a_day_however_long_the_scenario():
    outcome = Outcome.of(changed(closed_form(days=3), error_factor=0), 30, silent)
    assert outcome.figures()["Running cost, a day"].startswith("2,400.0 ")
    assert outcome.command == "mgsim run scenario.toml -n 10 --seed 1"


def test_the_download_gives_the_same_figures_and_worst_day_under_mgsim_run(thesis, cli):
    scenario = changed(thesis, error_factor=1.5, persistence=0.8, battery_factor=0.75)
    outcome = Outcome.of(scenario, 1000, silent)
    Path("scenario.toml").write_text(mgsim.to_toml(scenario), "utf-8")
    told = cli(*outcome.command.split()[1:], "--json", "--no-page")
    assert told["guarantee"]["sentence"] == outcome.sentence
    for metric in ("step_reliability", "eens_kwh", "cost", "total_cost"):
        assert told["metrics"][metric] == pytest.approx(outcome.metrics.loc[metric].to_dict())
    most_kwh = mgsim.open_results(told["file"]).rows.unserved_kwh.max()
    assert outcome.worst_day.shed_kwh == pytest.approx(most_kwh)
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
