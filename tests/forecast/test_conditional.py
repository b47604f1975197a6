import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.forecast.fit import fit_source
from mgsim.forecast.joint import MOST_DAYS
from mgsim.forecast.past_days import PastDays
from mgsim.uncertainty import StatedDays
from mgsim.uncertainty.net_demand import NetDemand
from mgsim.uncertainty.reserve import reserve_required
from tests import sites
from tests.microgrids import NO_RESERVE, store, unit


def ahead(table, wind_kw, days=1, **keys):
    """Fitted for some more days, on which the wind has this forecast."""
    times = pd.date_range(table.index[-1], periods=24 * days + 1, freq="h")[1:]
    more = pd.DataFrame({"load_forecast": 100.0, "wind_forecast": wind_kw}, times)
    return with_forecasts(sites.scenario_of(pd.concat([table, more]), days=days, **keys))


def drawn(scenario, size=20_000):
    days = StatedDays(scenario).draw(1, np.arange(size))
    return {name: np.concatenate(list(kw)) for name, kw in days.items()}


@pytest.fixture(scope="module")
def table():
    return sites.site(400)


@pytest.fixture(scope="module")
def two_days(table):
    return ahead(table, 40.0, days=2)


@pytest.mark.parametrize("forecast_kw", [15.0, 70.0])
def test_the_wind_follows_its_known_law_at_each_level_of_the_forecast(table, forecast_kw):
    wind_kw, levels = drawn(ahead(table, forecast_kw))["wind"], [0.02, 0.16, 0.5, 0.84, 0.98]
    true_kw = sites.wind_kw(forecast_kw, special.ndtri(levels))
    assert np.quantile(wind_kw, levels) == pytest.approx(true_kw, rel=0.15)
    true_mean_kw = sites.wind_kw(forecast_kw, special.ndtri(np.linspace(0, 1, 999)[1:-1])).mean()
    assert wind_kw.mean() == pytest.approx(true_mean_kw, rel=0.05)
    assert 0 <= wind_kw.min() <= wind_kw.max() <= 100


def test_demand_has_the_spread_of_its_time_of_day(two_days):
    load_kw = drawn(two_days)["load"]
    sigma_kw, hours = load_kw.std(axis=1), np.arange(24)
    correlation = sites.LAG_ONE ** abs(hours - hours[:, None])
    daily_kwh = np.sqrt(sites.LOAD_SIGMA_KW @ correlation @ sites.LOAD_SIGMA_KW)
    assert load_kw[:24].sum(axis=0).std() == pytest.approx(daily_kwh, rel=0.1)
    assert sigma_kw[2:9] == pytest.approx(2, rel=0.2)
    assert sigma_kw[15:22] == pytest.approx(6, rel=0.2)


@pytest.fixture(scope="module")
def drawn_scores(two_days):
    """By source: the normal scores of its draws, by step and replication."""
    ranks = {name: stats.rankdata(kw, axis=1) for name, kw in drawn(two_days).items()}
    return {name: stats.norm.ppf(rank / 20_001) for name, rank in ranks.items()}


def test_errors_are_joined_across_sources_and_midnight(drawn_scores):
    across = (drawn_scores["load"] * drawn_scores["wind"]).mean()
    assert across == pytest.approx(sites.CROSS, abs=0.05)
    for scores in drawn_scores.values():
        assert (scores[23] * scores[24]).mean() == pytest.approx(sites.LAG_ONE, abs=0.08)


def sampling_error(lag, steps):
    """The standard error of an AR(1) series' sample autocorrelation, by Bartlett's formula.

    For a year of hours it is 0.006 at a lag of one, and 0.017 at a lag of four.
    """
    square = sites.LAG_ONE**2
    variance = (1 + square) * (1 - square**lag) / (1 - square) - 2 * lag * square**lag
    return np.sqrt(variance / steps)


@pytest.mark.parametrize("lag", [1, 4])
def test_the_scores_of_the_history_persist_as_its_known_law_does(two_days, lag):
    for source in two_days.sources:
        fit = fit_source(two_days, source)
        scores = fit.conditional.scores[: fit.past_days][-MOST_DAYS:].ravel()
        correlation = pd.Series(scores).autocorr(lag)
        tolerance = 3 * sampling_error(lag, len(scores))
        assert correlation == pytest.approx(sites.LAG_ONE**lag, abs=tolerance)


@pytest.mark.parametrize("name", ["load", "wind"])
@pytest.mark.parametrize("lag", [1, 4])
def test_drawn_errors_persist_as_the_known_law_does(drawn_scores, name, lag):
    scores = drawn_scores[name]
    assert (scores[lag:] * scores[:-lag]).mean() == pytest.approx(sites.LAG_ONE**lag, abs=0.06)


def test_the_reserve_is_sized_on_the_errors_that_are_drawn(two_days):
    power_kw = drawn(two_days, 40_000)
    errors_kw = power_kw["load"] - power_kw["wind"] - NetDemand(two_days).expected_kw[:, None]
    assert np.abs(errors_kw.mean(axis=1)).max() < 0.3
    assert reserve_required(two_days).up_kw == pytest.approx(3 * errors_kw.std(axis=1), rel=0.03)
    required = reserve_required(two_days.replace(reserve={"probability": 0.99}))
    assert (errors_kw > required.up_kw[:, None]).mean() == pytest.approx(0.005, rel=0.15)
    assert (-errors_kw > required.down_kw[:, None]).mean() == pytest.approx(0.005, rel=0.15)


def test_importance_sampling_finds_the_tail_that_plain_draws_show(table):
    scenario = ahead(table, 40.0, reserve=NO_RESERVE)
    power_kw = drawn(scenario, 100_000)
    limit_kw = np.quantile(power_kw["load"] - power_kw["wind"], 0.999)
    scenario = scenario.replace(generators=[unit(max_kw=limit_kw, must_run=True)])
    results = mgsim.run(scenario, 8192, 1, sampling="importance")
    assert results.metrics.loc["lole_h", "estimate"] == pytest.approx(24 * 0.001, rel=0.2)
    assert results.rows["failed_steps"].gt(0).mean() > 0.1


def test_stress_widens_the_errors_and_invents_no_energy(table):
    usual = ahead(table, 15.0)
    plain, stressed = drawn(usual), drawn(usual.replace(stress={"sigma_factor": 3}))
    assert stressed["load"].std() == pytest.approx(3 * plain["load"].std(), rel=0.02)
    assert (stressed["wind"] == 0).mean() > 0.02
    assert stressed["wind"].mean() == pytest.approx(plain["wind"].mean(), rel=0.02)


def test_fatter_tails_narrow_no_error(table):
    usual = ahead(table, 70.0)
    plain, stressed = drawn(usual), drawn(usual.replace(stress={"dof": 3}))
    assert stressed["wind"].std() > plain["wind"].std()


def test_fourteen_days_at_five_minutes_have_tails_beyond_the_sample(caplog):
    table = sites.site(14, per_hour=12)
    load = mgsim.Load(name="load", history=table["load"])
    sun = mgsim.Renewable(name="sun", history=table["sun"], rated_kw=40)
    scenario = with_forecasts(mgsim.Scenario(loads=[load], renewables=[sun], step_minutes=5))
    power_kw = drawn(scenario, 4096)
    assert "too short a history to speak of a 0.27 % tail" in caplog.text
    assert np.quantile(power_kw["load"], 0.9995) > table["load"].max()
    assert power_kw["sun"][: 12 * 5].max() == 0
    assert power_kw["sun"].mean() == pytest.approx(table["sun"].mean(), rel=0.15)


def test_no_day_is_fitted_to_itself_or_to_a_later_one():
    table = sites.site(40)
    changed = table.copy()
    changed.loc["2021-02-08":, ["load", "wind"]] *= 0.5
    usual, other = (PastDays(sites.scenario_of(t), None) for t in (table, changed))
    index = usual.dates.get_loc("2021-02-08")
    for one, two in zip(usual.day(index).sources, other.day(index).sources, strict=True):
        assert one.error == two.error
    assert usual.day(index + 1).loads[0].error != other.day(index + 1).loads[0].error


@pytest.mark.parametrize("operation", [{"scheduler": "scenario"}, {"dispatch": "mpc"}])
def test_the_other_methods_plan_for_it(table, operation):
    parts = {"generators": [unit(max_kw=150, fixed=1)], "batteries": [store()]}
    scenario = ahead(table, 40.0, operation=operation, **parts)
    results = mgsim.run(scenario, 2, 1)
    demand_kwh = NetDemand(scenario).expected_kw.sum()
    assert results.plan.power_kw["unit"].sum() == pytest.approx(demand_kwh, rel=0.1)
    assert results.metrics.loc["eens_kwh", "estimate"] == 0


@pytest.mark.parametrize("column", ["Consumption", "Wind", "Solar"])
def test_no_forecast_of_rye_loses_to_same_as_yesterday(data, column):
    fitted = mgsim.fit_forecast(data / "rye.csv", column)
    assert not fitted.falls_back
    assert fitted.holdout.mae_kw < fitted.holdout.naive_mae_kw


def test_a_series_that_copies_yesterday_is_forecast_no_worse_than_by_that():
    days_kw = 500 + np.random.default_rng(1).normal(0, 5, (40, 24)).cumsum(axis=0)
    times = pd.date_range("2021-01-04", periods=days_kw.size, freq="h")
    score = mgsim.fit_forecast(pd.Series(days_kw.ravel(), times)).holdout
    assert score.mae_kw <= 1.03 * score.naive_mae_kw
