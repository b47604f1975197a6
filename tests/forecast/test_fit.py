import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma2ma, arma_acovf

import mgsim
from mgsim.forecast import Fit, walk, with_forecasts
from mgsim.uncertainty.reserve import reserve_required
from tests import microgrids
from tests.microgrids import grid

AR, MA = [1, -1.2, 0.5], [1, 0.4]


def hourly(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq="h"))


def arma(days, seed=1):
    return hourly(100 + lfilter(MA, AR, np.random.default_rng(seed).normal(size=24 * days)))


def fit(series, **keys):
    return Fit(mgsim.History(measured_kw=series, **keys))


@pytest.mark.parametrize("method", ["arma", "seasonal"])
def test_an_arma_process_has_its_order_and_forecast_variance_recovered(method):
    fitted, psi = fit(arma(600), method=method), arma2ma(AR, MA, 24)
    assert fitted.order == (2, 1)
    assert fitted.errors.sigma_kw == pytest.approx(np.sqrt(np.cumsum(psi**2)), rel=0.1)
    assert np.abs(fitted.errors.mean_kw).max() < 0.4
    variance, covariance = arma_acovf(AR, MA, 2)
    assert fitted.errors.correlation[22, 23] == pytest.approx(covariance / variance, abs=0.04)
    assert fitted.errors.best_distribution == "normal"


def test_no_forecast_has_seen_its_own_day_or_a_later_one():
    series = arma(90)
    series.iloc[24 * 50 - 2 : 24 * 50 + 3] = np.nan  # A gap across the midnight of the change.
    changed = series.where(np.arange(len(series)) < 24 * 50, 3 * series)
    usual, other = fit(series), fit(changed[: 24 * 80])
    np.testing.assert_array_equal(usual.past_forecasts_kw[:51], other.past_forecasts_kw[:51])
    assert (usual.past_forecasts_kw[51] != other.past_forecasts_kw[51]).all()
    assert usual.errors_before(50).model() == other.errors_before(50).model()


def test_each_hour_gets_its_own_sigma():
    sigma_kw, shape_kw = np.linspace(1, 6, 24), 100 + 30 * np.sin(np.arange(24) / 4)
    days_kw = np.random.default_rng(1).normal(shape_kw, sigma_kw, (400, 24))
    fitted = fit(hourly(days_kw.ravel()))
    assert fitted.errors.sigma_kw == pytest.approx(sigma_kw, rel=0.15)
    assert fitted.forecast_kw == pytest.approx(shape_kw, abs=2)


def test_the_weekend_is_foreseen():
    weekend = np.repeat(np.arange(7 * 12 + 5) % 7 >= 5, 24)
    series = hourly(np.random.default_rng(1).normal(100 - 40 * weekend, 2))
    assert fit(series).forecast_kw == pytest.approx(60, abs=3)  # It ends on a Friday.


def test_a_constant_history_has_no_error():
    fitted = fit(hourly(np.full(24 * 20, 7.0)))
    assert fitted.forecast_kw == pytest.approx(7)
    assert fitted.errors.model().sigma_kw == pytest.approx([0] * 24, abs=1e-9)


def test_a_short_history_is_refused():
    with pytest.raises(mgsim.InputError, match="too short: it has 5 days"):
        fit(arma(5))


@pytest.mark.parametrize(
    ("file", "column", "steps", "mean_kw", "most"),
    [
        ("rye.csv", "Consumption", 8280, 19.0446, 0.85),
        ("ouessant-2016.csv", "Load", 8760, 773.40, 1.00),
        ("microgrid-bench.csv", ["C1", "C2", "C3"], 17520, None, 0.65),
    ],
)
def test_real_demand_beats_same_as_yesterday(data, file, column, steps, mean_kw, most):
    found = mgsim.fit_forecast(data / file, column).to_dict()
    assert found["history"]["steps"] == steps
    assert mean_kw is None or found["history"]["mean_kw"] == pytest.approx(mean_kw, rel=2e-5)
    assert found["holdout"]["mae_kw"] <= most * found["holdout"]["naive_mae_kw"]
    assert found["errors"]["normality_rejected"]


def test_the_holdout_is_the_last_30_per_cent():
    series = arma(100)
    holdout = fit(series).holdout
    assert holdout.measured_kw.ravel() == pytest.approx(series[24 * 70 :].to_numpy())
    assert holdout.naive_mae_kw == pytest.approx(series.diff(24)[24 * 70 :].abs().mean())


def test_a_long_gap_is_neither_fitted_nor_scored():
    series = arma(100)
    series.iloc[24 * 80 : 24 * 90] = np.nan
    fitted = fit(series)
    assert np.isfinite(fitted.holdout.errors_kw).sum() == 24 * (27 - 1)  # One day has no yesterday.
    assert fitted.errors.sigma_kw[6:].mean() == pytest.approx(
        np.sqrt(arma_acovf(AR, MA)[0]), rel=0.15
    )


def own_forecast(errors_kw):
    forecast_kw = hourly(np.full(errors_kw.size + 24, 100.0))
    forecast_kw.iloc[-24:] = 120
    return fit(forecast_kw + np.append(errors_kw, [np.nan] * 24), forecast_kw=forecast_kw)


def test_a_forecast_of_ones_own_has_only_its_errors_fitted():
    fitted = own_forecast(np.random.default_rng(1).normal(5, 2, (500, 24)))
    assert fitted.order is None
    assert fitted.forecast_kw == pytest.approx(120)
    assert fitted.errors.mean_kw == pytest.approx(5, abs=0.3)
    assert fitted.errors.sigma_kw == pytest.approx(2, rel=0.1)


def test_the_distribution_that_fits_best_is_named(caplog):
    rng = np.random.default_rng(1)
    fat = own_forecast(rng.standard_t(5, (700, 24)))
    assert (fat.errors.best_distribution, fat.errors.dof) == (
        "student-t",
        pytest.approx(5, abs=0.7),
    )
    skewed = own_forecast(rng.exponential(1, (700, 24)))
    skewed.report_doubts("normal")
    assert "normality of the errors is rejected" in caplog.text
    assert skewed.errors.best_distribution == "empirical"


def test_empirical_errors_keep_their_shape_and_their_days():
    rng = np.random.default_rng(1)
    errors_kw = 4 * rng.exponential(1, (700, 1)) + rng.normal(0, 0.1, (700, 24))
    error = own_forecast(errors_kw).errors.model(mgsim.ErrorModel(distribution="empirical"))
    scenario = grid(100, error=error, reserve={"probability": 0.9})
    drawn_kw = microgrids.drawn_kw(scenario, scenario.loads[0], 20_000) - 100
    assert np.quantile(drawn_kw, [0.05, 0.95]) == pytest.approx(
        np.quantile(errors_kw, [0.05, 0.95]), abs=0.3
    )
    assert np.corrcoef(drawn_kw)[0, 23] > 0.99
    required = reserve_required(scenario)
    assert required.up_kw == pytest.approx(4 * (-np.log(0.05) - 1), rel=0.12)
    assert required.down_kw == pytest.approx(4 * (1 + np.log(0.95)), rel=0.12)


def test_sun_stays_between_zero_and_its_rating():
    rng = np.random.default_rng(1)
    sun_kw = (np.sin((np.arange(24) - 6) * np.pi / 12).clip(0) * rng.uniform(5, 15, (60, 1))).clip(
        0, 10
    )
    sun = mgsim.Renewable(name="sun", history=hourly(sun_kw.ravel().round(6)), rated_kw=10)
    scenario = with_forecasts(grid(5, renewables=[sun]))
    drawn_kw = microgrids.drawn_kw(scenario, scenario.renewables[0], 1000)
    assert (drawn_kw.min(), drawn_kw.max(), drawn_kw[:6].max()) == (0, 10, 0)


def test_a_fit_is_cached_by_its_data_and_settings(monkeypatch):
    series = arma(20, seed=5)
    first = fit(series).forecast_kw
    monkeypatch.setattr(walk, "fit_arma", lambda *_: pytest.fail("fitted again"))
    assert (fit(series).forecast_kw == first).all()
    for changed in (fit(series + 1e-9), fit(series, method="arma")):
        with pytest.raises(pytest.fail.Exception):
            _ = changed.forecast_kw
