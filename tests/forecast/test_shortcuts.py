"""Each shortcut of the fit gives what the library, or the plain way, gives."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

import mgsim
from mgsim.forecast import arma, diagnostics, with_forecasts
from mgsim.forecast.arma_start import Regressions
from mgsim.forecast.blend import Blend
from mgsim.forecast.conditional import fit_conditional
from mgsim.forecast.day_variance import variance_of_days
from mgsim.forecast.errors import links_before
from mgsim.forecast.filters import filtered
from mgsim.forecast.past_days import PastDays
from mgsim.uncertainty.copula import Copula
from tests.sites import scenario_of, site


def by_day(column):
    return column.to_numpy(copy=True).reshape(-1, 24)


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize(
    ("on_inputs", "on_outputs"), [([0, 1], [-0.9]), ([1, -0.5, 0.2], []), ([1], [0.4, 0.1, -0.2])]
)
def test_the_filter_is_scipys(on_inputs, on_outputs, axis):
    values = np.random.default_rng(1).normal(size=(7, 30, 5))
    expected = lfilter(on_inputs, [1, *on_outputs], values, axis=axis)
    assert filtered(on_inputs, on_outputs, values, axis) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("p", "q"), [(1, 0), (6, 0), (0, 2), (2, 1), (6, 5), (30, 1)])
def test_the_first_estimates_are_statsmodels(p, q):
    values = lfilter([1, 0.4], [1, -0.7, 0.1], np.random.default_rng(2).normal(size=900))
    expected, _ = hannan_rissanen(values, p, q, demean=False, unbiased=False)
    found = Regressions(values).coefficients(p, q)
    assert found == pytest.approx([*expected.ar_params, *expected.ma_params], abs=1e-11)


def test_only_unstable_coefficients_are_changed_and_they_become_stable():
    def largest_root(coefficients):
        return abs(np.roots([1, *-coefficients])).max()

    samples = np.random.default_rng(3).normal(0, 0.45, size=(300, 5))
    assert 50 < sum(largest_root(sample) < 1 for sample in samples) < 250
    for sample in samples:
        stable = arma._stable(sample)
        assert largest_root(stable) < 1
        assert (stable == sample).all() == (largest_root(sample) < 1)


def test_a_blend_that_borrows_weights_forecasts_as_it_would_alone(monkeypatch):
    table = site(60)
    measured_kw = by_day(table["wind"])
    pattern_kw = by_day(table["wind_forecast"])
    other = Blend(measured_kw, pattern_kw.copy())
    pattern_kw[34:] *= 1.2
    borrowing_kw = Blend(measured_kw, pattern_kw, other).forecast_kw(pattern_kw, 0)
    monkeypatch.setenv("MGSIM_CACHE", "empty")
    assert (borrowing_kw == Blend(measured_kw, pattern_kw).forecast_kw(pattern_kw, 0)).all()


@pytest.mark.parametrize("limit_kw", [100, np.inf])
def test_a_day_ahead_has_the_distribution_that_it_keeps_once_it_is_past(limit_kw):
    table = site(50)
    measured_kw = by_day(table["wind"])
    measured_kw[20:23] = np.nan
    forecast_kw = by_day(table["wind_forecast"])
    ahead = fit_conditional(forecast_kw, measured_kw[:-1], limit_kw)
    past = fit_conditional(forecast_kw, measured_kw, limit_kw)
    assert ahead.quantiles_kw[-1] == pytest.approx(past.quantiles_kw[-1], rel=1e-12)
    assert np.isnan(ahead.scores[-1]).all()


def test_the_variance_of_a_day_is_that_of_the_copula_that_draws_it():
    rng = np.random.default_rng(4)
    links = rng.uniform(-0.1, 0.1, (3, 6, 2, 2))
    links[:, [0, 3]] += 0.6 * np.eye(2)
    links[:, [2, 5]] += 0.5 * np.eye(2)
    links[2, [0, 3]] += 0.6 * np.eye(2)  # This one is not stationary.
    sizes = rng.random((3, 24, 2))
    for table, weights, found in zip(links, sizes, variance_of_days(links, sizes)):
        copula = Copula(("a", "b"), table.transpose(1, 2, 0), 24)
        assert found == pytest.approx(copula.variance_of_sum(weights), rel=1e-9)


def test_links_fitted_in_blocks_are_those_of_each_day_alone():
    table = site(110)
    table.iloc[24 * 40 : 24 * 43, 0] = np.nan
    past = PastDays(scenario_of(table), None)
    for index in (0, 20, 63, 64, -1):
        alone = links_before(past._joined(), past.dates[index])
        for source in past.day(index % len(past.dates)).sources:
            assert source.error.own_link == pytest.approx(alone[source.name]["own_link"], abs=2e-6)
            assert source.error.links.keys() == alone[source.name]["links"].keys()


def test_diagnostics_are_cached_by_the_data_but_keep_their_own_label(monkeypatch):
    def diagnosed(series, label):
        load = mgsim.Load(name="load", history=mgsim.History(measured_kw=series, label=label))
        return diagnostics.diagnose(with_forecasts(mgsim.Scenario(loads=[load])))["load"]

    series = site(30, seed=9)["load"]
    series.iloc[-30] = np.nan
    first = diagnosed(series, "one")
    monkeypatch.setattr(diagnostics.Diagnostics, "of", lambda *_: pytest.fail("worked out again"))
    again = diagnosed(series, "two")
    assert (again.label, again.history.label) == ("two", "two")
    named = {"label", "history"}
    assert again.model_dump_json(exclude=named) == first.model_dump_json(exclude=named)
    for changed in (series + 1e-6, series.shift(7, freq="D")):
        with pytest.raises(pytest.fail.Exception):
            diagnosed(changed, "one")
