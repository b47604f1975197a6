import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mgsim
from mgsim.uncertainty.reserve import reserve_required
from tests.microgrids import grid, unit

WIND = {"name": "wind", "forecast_kw": 200, "error": {"sigma_kw": 4, "mean_kw": -10}}
T5 = {"distribution": "student-t", "dof": 5, "sigma_kw": 3}


def test_variances_add_and_fractions_go_on_top():
    reserve = {"sigmas": 2, "load_fraction": 0.1, "renewable_fraction": 0.2}
    required = reserve_required(
        grid(500, error={"sigma_kw": 3}, renewables=[WIND], reserve=reserve)
    )
    assert required.up_kw == pytest.approx(2 * 5 + 50 + 0.2 * 190)
    assert required.down_kw == pytest.approx(2 * 5)


def test_the_plan_is_for_the_forecast_plus_the_mean_error():
    scenario = grid(250, [unit()], error={"sigma_kw": 1, "mean_kw": 7}, renewables=[WIND])
    assert mgsim.schedule(scenario).power_kw["unit"] == pytest.approx(257 - 190)


@pytest.mark.parametrize(
    ("error", "shape"), [({"sigma_kw": 3}, stats.norm(0, 3)), (T5, stats.t(5, 0, 3 * np.sqrt(0.6)))]
)
def test_a_probability_takes_the_errors_own_quantiles(error, shape):
    required = reserve_required(grid(500, error=error, reserve={"probability": 0.9973}))
    assert np.array(required) == pytest.approx(shape.ppf(0.99865), rel=1e-5)


def test_quantiles_of_a_sum_of_errors():
    def below(kw):
        t = stats.t(5, 0, 3 * np.sqrt(0.6))
        return integrate.quad(lambda x: stats.norm.pdf(x, 0, 4) * t.cdf(kw - x), -40, 40)[0]

    required = reserve_required(
        grid(500, error=T5, renewables=[WIND], reserve={"probability": 0.99})
    )
    exact = optimize.brentq(lambda kw: below(kw) - 0.995, 0, 50)
    assert np.array(required) == pytest.approx(exact, rel=1e-3)
