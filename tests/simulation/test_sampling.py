import numpy as np
import pytest
from scipy import stats

from tests.microgrids import drawn_kw, grid


def draws(error, size=20_000, days=1, forecast_kw=1000, seed=1, **keys):
    scenario = grid(forecast_kw, error=error, days=days, **keys)
    return drawn_kw(scenario, scenario.loads[0], size, seed)


@pytest.mark.parametrize("correlation", [0, 0.8, -0.5])
@pytest.mark.parametrize("dof", [None, 6])
def test_each_step_has_the_stated_distribution_and_correlation(dof, correlation):
    shape = {"distribution": "student-t", "dof": dof} if dof else {}
    kw = draws({"sigma_kw": 10, "mean_kw": 4, "correlation": correlation, **shape}, days=2)
    exact = stats.t(dof, 1004, 10 * np.sqrt((dof - 2) / dof)) if dof else stats.norm(1004, 10)
    for step in (0, 1, 24, 47):
        assert stats.kstest(kw[step], exact.cdf).pvalue > 1e-3
    assert kw.std() == pytest.approx(10, rel=0.01)
    assert np.corrcoef(kw[:-1].ravel(), kw[1:].ravel())[0, 1] == pytest.approx(
        correlation, abs=0.004
    )
    assert np.corrcoef(kw[23], kw[24])[0, 1] == pytest.approx(correlation, abs=0.025)


def test_a_matrix_gives_every_pair_its_correlation():
    matrix = 0.6 + 0.4 * np.eye(24)
    assert np.corrcoef(draws({"sigma_kw": 1, "correlation": matrix})) == pytest.approx(
        matrix, abs=0.025
    )


def test_sigma_may_be_a_fraction_of_the_forecast():
    forecast_kw = np.linspace(100, 500, 24)
    kw = draws({"sigma_fraction": 0.05}, forecast_kw=forecast_kw)
    assert kw.std(axis=1) == pytest.approx(0.05 * forecast_kw, rel=0.02)


def test_power_is_never_negative():
    kw = draws({"sigma_kw": 10}, forecast_kw=10)
    assert kw.min() == 0
    assert (kw == 0).mean() == pytest.approx(stats.norm.cdf(-1), abs=0.002)


def test_draws_depend_on_the_seed_and_the_name_alone():
    scenario = grid(100, error={"sigma_kw": 1})
    (load,) = scenario.loads

    def first(source, seed=1):
        crowded = scenario.replace(loads=[load.replace(name="other"), source])
        return drawn_kw(crowded, source, 10, seed)

    assert (first(load) == draws({"sigma_kw": 1}, 10, forecast_kw=100)).all()
    assert (first(load) != first(load, seed=2)).all()
    assert (first(load) != first(load.replace(name="renamed"))).all()
