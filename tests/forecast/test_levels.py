"""Loads that keep to a few levels, or below a bound, get no false peaks and no extra energy."""

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.forecast.energy_balance import score_shift
from mgsim.forecast.recalibration import PRIOR_DAYS
from mgsim.uncertainty import StatedDays

NOISE_KW = 0.05
WEEKDAYS = range(5)

TIMERS = {
    "an hour a day": {"hours": (12, 13)},
    "the last two hours": {"hours": (22, 24)},
    "two levels": {"hours": (18, 20), "on_kw": 50, "off_kw": 10},
    "an hour on weekdays": {"hours": (7, 8), "weekdays": WEEKDAYS},
    "all of each weekday": {"hours": (0, 24), "on_kw": 50, "off_kw": 10, "weekdays": WEEKDAYS},
    "once a week": {"hours": (10, 12), "weekdays": [3]},
    "half an hour": {"hours": (6.25, 6.75), "step_minutes": 15},
}


def timer(days, hours, on_kw=8.0, off_kw=0.0, weekdays=range(7), step_minutes=60):
    """The power that is set, and what a noisy meter reads of it. Zero is read exactly."""
    steps = days * 24 * 60 // step_minutes
    times = pd.date_range("2024-05-01", periods=steps, freq=f"{step_minutes}min")
    hour = times.hour + times.minute / 60
    is_on = (hours[0] <= hour) & (hour < hours[1]) & times.day_of_week.isin(weekdays)
    set_kw = np.where(is_on, on_kw, off_kw)
    noise_kw = np.random.default_rng(1).normal(0, NOISE_KW, steps) * (set_kw > 0)
    return set_kw, pd.Series(set_kw + noise_kw, times)


def drawn_kw(history, **keys):
    """By step and replication."""
    load = mgsim.Load(name="load", history=history)
    scenario = with_forecasts(mgsim.Scenario(loads=[load], draw="errors", **keys))
    return np.concatenate(list(StatedDays(scenario).draw(1, np.arange(500))["load"]))


@pytest.mark.parametrize("name", TIMERS)
@pytest.mark.parametrize("period", ["history", "next-day"])
def test_a_timer_is_drawn_at_the_power_that_is_set(name, period):
    step_minutes = TIMERS[name].get("step_minutes", 60)
    week = 7 * 24 * 60 // step_minutes
    set_kw, measured_kw = timer(49, **TIMERS[name])
    if period == "next-day":
        measured_kw = measured_kw[:-week]
    power_kw = drawn_kw(measured_kw, period=period, days=7, step_minutes=step_minutes)
    assert power_kw.mean() == pytest.approx(set_kw[-week:].mean(), rel=0.01)
    assert np.abs(power_kw - set_kw[-week:, None]).max() < 1


def test_a_pump_never_overloads_a_line_that_has_always_carried_it():
    _, measured_kw = timer(42, hours=(12, 13))
    scenario = mgsim.Scenario(
        loads=[mgsim.Load(name="pump", history=measured_kw)],
        grid={"import_kw": 9, "import_price": 1},
        period="history",
        draw="errors",
        days=14,
    )
    results = mgsim.run(scenario, 200, 1, workers=1)
    assert results.rows["failed_steps"].sum() == 0
    # Three standard errors of the sum of 14 readings.
    measured_kwh = pytest.approx(measured_kw[-14 * 24 :].sum(), abs=3 * NOISE_KW * np.sqrt(14))
    assert results.metrics.loc["total_cost", "estimate"] == measured_kwh


def test_a_pump_that_runs_when_its_own_forecast_says_is_drawn_then():
    rng = np.random.default_rng(2)
    set_kw = np.zeros((61, 24))
    set_kw[np.arange(61), rng.integers(10, 14, 61)] = 8
    times = pd.date_range("2024-05-01", periods=set_kw.size, freq="h")
    forecast_kw = pd.Series(set_kw.ravel(), times)
    measured_kw = forecast_kw * rng.normal(1, NOISE_KW / 8, set_kw.size)
    measured_kw.iloc[-24:] = np.nan
    power_kw = drawn_kw(mgsim.History(measured_kw=measured_kw, forecast_kw=forecast_kw))
    assert np.abs(power_kw - set_kw[-1, :, None]).max() < 1


def test_a_planned_day_off_is_believed_despite_a_gap_a_week_before():
    set_kw, measured_kw = timer(43, hours=(10, 14), on_kw=50, off_kw=10)
    forecast_kw = pd.Series(set_kw, measured_kw.index, float)
    forecast_kw.iloc[-24:] = 10
    measured_kw.iloc[-24:] = np.nan
    measured_kw.iloc[-8 * 24 : -7 * 24] = np.nan
    power_kw = drawn_kw(mgsim.History(measured_kw=measured_kw, forecast_kw=forecast_kw))
    assert power_kw.mean() == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("law", ["thermostat", "uniform"])
def test_a_load_that_varies_at_random_keeps_to_its_bound(law):
    rng = np.random.default_rng(3)
    times = pd.date_range("2024-05-01", periods=90 * 24, freq="h")
    if law == "thermostat":
        power_kw = rng.choice([2, 8], len(times)) + rng.normal(0, NOISE_KW, len(times))
    else:
        power_kw = rng.uniform(2, 8, len(times))
    drawn = drawn_kw(pd.Series(power_kw, times), period="history")
    assert drawn.max() < 8.5
    assert drawn.mean() == pytest.approx(power_kw[-len(drawn) :].mean(), rel=0.03)


def test_a_steady_miss_is_made_up_by_the_shift_that_explains_it():
    slopes_kw = np.tile([10.0, 30.0], 45)
    shrunk = 90 / (90 + PRIOR_DAYS)
    assert score_shift(0.2 * slopes_kw, slopes_kw) == pytest.approx(0.2 * shrunk)


def test_one_day_of_great_doubt_does_not_shift_the_sure_days_after_it():
    slopes_kw = np.append(1000.0, np.ones(29))
    missing_kw = np.append(1000.0, np.zeros(29))
    assert 0 < score_shift(missing_kw, slopes_kw) < 1 / 30
