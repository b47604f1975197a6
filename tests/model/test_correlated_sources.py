import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.uncertainty.reserve import reserve_required
from tests.microgrids import NO_RESERVE, drawn_kw, grid, unit


def site(correlated_with, lag_one=0.0, wind_lag_one=0.0, wind_with=None, **keys):
    error = {"sigma_kw": 4, "correlation": wind_lag_one, "correlated_with": wind_with or {}}
    wind = {"name": "wind", "forecast_kw": 50, "error": error}
    error = {"sigma_kw": 3, "correlation": lag_one, "correlated_with": correlated_with}
    return grid(150, error=error, renewables=[wind], **keys)


@pytest.mark.parametrize(("lag_one", "wind_lag_one"), [(0, 0), (0.9, 0.9), (0.8, 0.5)])
def test_the_stated_correlations_are_those_of_the_draws(lag_one, wind_lag_one):
    scenario = site({"wind": -0.5}, lag_one, wind_lag_one, days=2)
    load, wind = (stats.zscore(drawn_kw(scenario, s, 20_000), axis=1) for s in scenario.sources)
    assert (load * wind).mean(axis=1) == pytest.approx(-0.5, abs=0.03)
    assert (load[1:] * load[:-1]).mean(axis=1) == pytest.approx(lag_one, abs=0.03)
    assert (wind[1:] * wind[:-1]).mean(axis=1) == pytest.approx(wind_lag_one, abs=0.03)


def test_reserve_and_failures_follow_the_variance_of_the_difference():
    sigma_kw = np.sqrt(3**2 + 4**2 + 2 * 0.5 * 3 * 4)
    assert reserve_required(site({"wind": -0.5})).up_kw == pytest.approx(3 * sigma_kw, rel=1e-3)
    only = unit(max_kw=100 + 2 * sigma_kw, must_run=True)
    results = mgsim.run(site({"wind": -0.5}, generators=[only], reserve=NO_RESERVE), 10_000, 1)
    assert results.metrics.loc["lole_h", "estimate"] == pytest.approx(
        24 * stats.norm.sf(2), rel=0.05
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"correlated_with": {"wnid": 0.3}}, "no other source 'wnid'"),
        ({"correlated_with": {"wind": 0.3}, "wind_with": {"load": 0.4}}, "another value"),
        ({"correlated_with": {"wind": 0.9}, "lag_one": 0.95}, "persist so differently"),
    ],
)
def test_an_impossible_correlation_is_refused(keys, cause):
    with pytest.raises((mgsim.InputError, ValueError), match=cause):
        site(**keys)
