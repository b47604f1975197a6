from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.scheduling import check
from tests.microgrids import NO_RESERVE, store, unit


def scenario_of(measured_kw, generators, batteries=(), forecast_kw=None, **keys):
    def hourly(kw):
        return pd.Series(np.ravel(kw), pd.date_range("2021-01-04", periods=np.size(kw), freq="h"))

    own = None if forecast_kw is None else hourly(forecast_kw)
    load = mgsim.Load(
        name="load", history=mgsim.History(measured_kw=hourly(measured_kw), forecast_kw=own)
    )
    return mgsim.Scenario(loads=[load], generators=generators, batteries=batteries, **keys)


def test_it_counts_the_hours_in_which_demand_really_exceeded_capacity():
    measured_kw = np.random.default_rng(1).normal(80, 10, (50, 24))
    measured_kw[40, 3:6] = np.nan  # Filled in order to walk on, but not scored.
    measured_kw[40, [2, 6]] = 150
    measured_kw[45] = np.nan
    outcome = mgsim.backtest(scenario_of(measured_kw, [unit(must_run=True)], reserve=NO_RESERVE))
    tested_kw, estimate = np.delete(measured_kw, 45, axis=0)[28:], outcome.metrics["estimate"]
    assert outcome.days == 21
    assert 1 - estimate["step_reliability"] == pytest.approx(
        (tested_kw > 100).sum() / (21 * 24 - 3)
    )
    assert estimate["day_reliability"] == pytest.approx(1 - (tested_kw > 100).any(axis=1).mean())
    assert estimate["eens_kwh"] == pytest.approx(np.nansum((tested_kw - 100).clip(0)) / 21)
    assert outcome.guarantee.verdict == "fails"
    assert outcome.predicted.loc["step_reliability", "estimate"] == pytest.approx(0.977, abs=0.03)


def test_changing_the_future_changes_no_earlier_decision():
    measured_kw = np.random.default_rng(1).normal(50 + 20 * np.sin(np.arange(24) / 4), 5, (34, 24))
    changed_kw = measured_kw.copy()
    changed_kw.ravel()[24 * 31 + 12 :] *= 1.3
    parts = [unit(fixed=5, min_kw=10)], [store(efficiency=0.9)]
    usual, other = (
        mgsim.backtest(scenario_of(kw, *parts)).trace for kw in (measured_kw, changed_kw[:33])
    )
    noon, midnight = 24 * 3 + 12, 24 * 4
    for name in ("unit", "store"):
        assert (usual.power_kw[name][:noon] == other.power_kw[name][:noon]).all()
        assert (usual.plan.power_kw[name][:midnight] == other.plan.power_kw[name][:midnight]).all()
    assert usual.plan.power_kw["load"][midnight] != other.plan.power_kw["load"][midnight]


def test_minimum_times_ramps_and_start_costs_carry_across_midnight():
    day_kw = np.array([40] * 22 + [150, 150.0])
    days_kw = np.tile(day_kw, (18, 1))
    slow = unit("slow", 0.1, ramp_up_kw_per_h=20, ramp_down_kw_per_h=20, must_run=True)
    start = {"hot": 1, "extra": 50, "cooling_h": 20}
    peaker = unit("peaker", 1, 1, max_kw=150, min_kw=5, min_up_h=5, start_cost=start)
    rules = {"reserve": NO_RESERVE, "operation": {"overlap_h": 0}}
    scenario = scenario_of(days_kw, [slow, peaker], forecast_kw=days_kw, **rules)
    outcome = mgsim.backtest(scenario, last_days=3)
    trace = outcome.trace

    assert np.flatnonzero(trace.commitment["peaker"]).tolist() == [
        *range(22, 27),
        *range(46, 51),
        70,
        71,
    ]
    assert np.abs(np.diff(trace.power_kw["slow"])).max() <= 20 + 1e-6
    assert trace.plan.power_kw["slow"][24] == pytest.approx(trace.power_kw["slow"][23] - 20)
    starts = 51 + 2 * (1 + 50 * (1 - np.exp(-19 / 20)))
    fuel = 0.1 * trace.power_kw["slow"].sum() + trace.power_kw["peaker"].sum() + 12
    assert outcome.daily_cost.sum() == pytest.approx(fuel + starts)
    whole = check(trace.scenario, trace.plan)
    assert {violation.rule for violation in whole.violations} <= {"surplus"}


def test_a_backtest_prepares_for_the_peak_that_it_expects_after_midnight():
    days_kw = np.tile([130] + [60] * 23, (20, 1))
    scenario = scenario_of(days_kw, [unit()], [store(initial_kwh=30, final_kwh=0)])
    assert not mgsim.backtest(scenario, last_days=3).failed.any()


@pytest.mark.parametrize("policy", ["follow", "lookahead", "hindsight"])
def test_with_no_error_the_monte_carlo_is_the_backtest(policy):
    days_kw = np.tile([130] + [60] * 22 + [150], (20, 1))
    parts = [unit()], [store(initial_kwh=30, kw=30)]
    scenario = scenario_of(days_kw, *parts, forecast_kw=days_kw, operation={"dispatch": policy})
    outcome = mgsim.backtest(scenario, last_days=3)
    for name in ("eens_kwh", "cost"):
        assert outcome.predicted.loc[name, "estimate"] == pytest.approx(
            outcome.metrics.loc[name, "estimate"]
        )


def test_the_monte_carlo_takes_over_the_word_given_before_midnight():
    class RestsAtEleven:
        needs_plan = False

        def dispatch(self, now):
            return mgsim.Action(on={"unit": now.step != 22})

    days_kw, operation = np.full((20, 24), 60.0), {"dispatch": RestsAtEleven}
    scenario = scenario_of(days_kw, [unit(initial_state_h=1)], operation=operation)
    outcome = mgsim.backtest(scenario, last_days=3)
    assert (
        outcome.predicted.loc["lole_h", "estimate"]
        == outcome.metrics.loc["lole_h", "estimate"]
        == 1
    )


def test_the_overlap_does_not_read_a_forecast_that_is_made_later():
    days_kw = np.full((20, 24), 60.0)
    later_kw = days_kw.copy()
    later_kw[-1, 0] = 130
    parts = [unit()], [store(initial_kwh=0)]
    outcome = mgsim.backtest(scenario_of(later_kw, *parts, forecast_kw=later_kw), last_days=2)
    assert outcome.trace.plan.energy_kwh["store"][23] == pytest.approx(0)


def test_each_day_is_planned_from_the_energy_really_stored():
    measured_kw = np.random.default_rng(1).normal(50, 8, (20, 24))
    parts = [unit(quadratic=0.01, max_kw=55)], [store(max_kwh=400, initial_kwh=200)]
    trace = mgsim.backtest(scenario_of(measured_kw, *parts), last_days=3).trace
    for midnight in (24, 48):
        planned_from = (
            trace.plan.energy_kwh["store"][midnight] + trace.plan.power_kw["store"][midnight]
        )
        assert planned_from == pytest.approx(trace.energy_kwh["store"][midnight - 1], abs=1e-6)


def test_intervals_respect_the_dependence_between_days():
    """Bad weather lasts five days on average, and fails every evening hour."""
    rng, covered, scenario = np.random.default_rng(1), 0, mgsim.load_scenario("thesis-robust")
    for _ in range(200):
        bad = [rng.random() < 0.2]
        for draw in rng.random(729):
            bad.append(draw < (0.8 if bad[-1] else 0.05))
        shed_kw = np.outer(bad, np.arange(24) >= 18).ravel() * 1.0
        trace = mgsim.Replay(scenario, None, 0, {}, {}, {}, {}, shed_kw, 0 * shed_kw, [])
        dates = pd.date_range("2021-01-01", periods=730)
        outcome = mgsim.Backtest(
            scenario, dates, trace, np.ones((730, 24), bool), np.ones(730), 0, None, None
        )
        _, low, high = outcome.metrics.loc["step_reliability"]
        covered += low <= 1 - 0.2 / 4 <= high
    assert covered / 200 >= 0.9


def test_new_forecast_and_backtest_from_a_meter_export(cli):
    times = pd.date_range("2024-03-01", periods=24 * 35, freq="h")
    mw = 2 + np.sin(times.hour / 4) + np.random.default_rng(1).normal(0, 0.1, len(times))
    Path("data").mkdir()
    pd.DataFrame({"Load (MW)": mw, "°C": 5}, times).to_csv("data/meter.csv", sep=";", decimal=",")

    forecast = cli("forecast", "data/meter.csv", "--column", "load", "--json")
    read = [forecast["history"][key] for key in ("steps", "mean_kw", "peak_kw", "unit")]
    assert read == pytest.approx([840, 1000 * np.mean(mw), 1000 * np.max(mw), "MW"])
    assert np.mean(forecast["sigma_kw"]) == pytest.approx(100, rel=0.15)
    assert Path("outputs/meter-forecast.png").exists()
    assert "same as yesterday" in cli("forecast", "data/meter.csv", "--method", "arma").stdout

    cli("new", "study/town.toml", "--history", "data/meter.csv")
    assert "already exists" in cli("new", "study/town.toml", status=2).stderr
    assert cli("schedule", "study/town.toml", "--json")["feasible"]
    assert (
        cli("backtest", "study/town.toml", "--last-days", 2, "-o", "steps.csv", "--json")["days"]
        == 2
    )
    assert pd.read_csv("steps.csv")["demand"].to_numpy() == pytest.approx(1000 * np.array(mw[-48:]))
    assert "Monte Carlo" in cli("backtest", "study/town.toml", "--last-days", 1).stdout


def test_the_plain_starter_runs_but_has_no_history_to_test(cli):
    cli("new")
    assert cli("run", "scenario.toml", "-n", 100, "--json")["plan"]["feasible"]
    assert (
        "needs a load or renewable with a history"
        in cli("backtest", "scenario.toml", status=2).stderr
    )
