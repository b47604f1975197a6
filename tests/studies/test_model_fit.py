from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import mgsim
from mgsim.forecast.past_days import PastDays
from mgsim.studies.model_fit import EnergyScore, ModelFit
from tests import sites
from tests.microgrids import NO_RESERVE, unit


def test_the_crps_of_a_normal_forecast_has_its_closed_form():
    """Gneiting and Raftery 2007, section 4.2."""
    drawn = special.ndtri((np.arange(2000) + 0.5) / 2000)[None]
    score = EnergyScore.of(drawn, np.array([1.0]))
    exact = (2 * special.ndtr(1) - 1) + 2 * np.exp(-0.5) / np.sqrt(2 * np.pi) - 1 / np.sqrt(np.pi)
    assert score.crps_kwh == pytest.approx(exact, rel=1e-3)
    assert (score.exceeded(0.5), score.exceeded(0.9)) == (1, 0)


@pytest.mark.slow
def test_on_rye_the_model_is_calibrated_and_invents_no_energy(data):
    fit = ModelFit.of(PastDays(mgsim.load_scenario("rye", data=data, fit=False), None), seed=0)
    assert 0.44 <= fit.model.exceeded(0.5) <= 0.56
    assert 0.06 <= fit.model.exceeded(0.9) <= 0.14
    assert fit.model.exceeded(0.99) <= 0.025
    assert fit.model.crps_kwh < fit.normal.crps_kwh
    for means in fit.mean_kw.values():
        assert means["simulated"] == pytest.approx(means["measured"], rel=0.1)


def test_a_backtest_says_whether_the_monte_carlo_agreed():
    table = sites.site(50)
    keys = {"generators": [unit(max_kw=70, must_run=True)], "reserve": NO_RESERVE}
    outcome = mgsim.backtest(sites.scenario_of(table, **keys))
    document = outcome.to_dict()
    assert "agrees with the measured days" in outcome.save_page("page.html").read_text()
    assert "With so few days, that is a weak test" in document["agreement"]
    measured_kw = table.loc["2021-02-01":, "wind"].mean()
    assert document["fit"]["mean_kw"]["wind"]["measured"] == pytest.approx(measured_kw)
    assert list(document["fit"]["net_energy_exceeded"]) == ["0.5", "0.9", "0.99"]

    for predicted, words in [(1.0, "too hopeful"), (0.0, "too gloomy")]:
        wrong = replace(outcome, predicted=0 * outcome.predicted + predicted).to_dict()
        assert not wrong["agrees"]
        assert words in wrong["agreement"]
