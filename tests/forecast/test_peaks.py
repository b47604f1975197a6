"""Simulated peaks are like measured ones, and can still exceed them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.forecast.conditional import fit_conditional
from mgsim.forecast.peaks import restrained_kw
from mgsim.model.shapes import KNOTS
from mgsim.uncertainty import StatedDays
from tests import sites


def yearly_peaks_kw(history):
    load = mgsim.Load(name="load", history=history)
    scenario = with_forecasts(mgsim.Scenario(loads=[load], period="history", draw="errors"))
    days_kw = StatedDays(scenario).draw(1, np.arange(200))["load"]
    return np.max([day_kw.max(axis=0) for day_kw in days_kw], axis=0)


@pytest.mark.parametrize("shape", [0.0, -0.2])
def test_a_wide_tail_is_cut_to_the_known_law_of_the_peaks(shape):
    law = stats.genpareto(shape, loc=50, scale=4)
    peaks_kw = law.ppf(np.arange(0.5, 100_000) / 100_000)
    # A table that passes the peaks' 95 % quantile at a score of 2.
    table_kw = law.isf(0.05) + 100 * (KNOTS - 2)
    found_kw = restrained_kw(table_kw[None], peaks_kw)[0]
    beyond = KNOTS > 2
    chances = 0.05 * special.ndtr(-KNOTS[beyond]) / special.ndtr(-2)
    assert found_kw[beyond] == pytest.approx(law.isf(chances), rel=0.005)
    assert found_kw[~beyond] == pytest.approx(table_kw[~beyond], rel=1e-4)


def test_a_step_that_is_expected_beyond_the_record_keeps_its_median():
    table_kw = 200 + 10 * KNOTS
    found_kw = restrained_kw(table_kw[None], np.linspace(90, 100, 60))[0]
    assert (found_kw[KNOTS <= 0] == table_kw[KNOTS <= 0]).all()
    assert (np.diff(found_kw) > 0).all()


def test_the_peak_of_a_year_errs_high_by_under_a_twentieth():
    sigma_kw = np.tile(sites.LOAD_SIGMA_KW, 365 - 28)
    true_kw = [100 + (sigma_kw * sites.scores(len(sigma_kw), seed)[0]).max() for seed in range(200)]
    drawn_kw = []
    for seed in range(6):
        table = sites.site(365, seed)
        history = mgsim.History(measured_kw=table["load"], forecast_kw=table["load_forecast"])
        drawn_kw.extend(yearly_peaks_kw(history))
    assert 1 < np.median(drawn_kw) / np.median(true_kw) < 1.05


def test_the_first_days_do_not_widen_the_distributions_of_a_year():
    variances = []
    for seed in range(4):
        table = sites.site(365, seed)
        forecast_kw = table["load_forecast"].to_numpy().reshape(-1, 24)
        measured_kw = table["load"].to_numpy().reshape(-1, 24)
        variances.append(fit_conditional(forecast_kw, measured_kw, np.inf).scores[28:].var())
    # Three standard errors of the variance of an AR(1) series.
    square = sites.LAG_ONE**2
    tolerance = 3 * np.sqrt(2 * (1 + square) / (1 - square) / (4 * 337 * 24))
    assert np.mean(variances) == pytest.approx(1, abs=tolerance)


def measured_demand_kw(site, data):
    if site == "rye":
        return pd.read_csv(data / "rye.csv", index_col=0, parse_dates=True)["Consumption"]
    if site == "ouessant":
        file = data / "ouessant-2016.csv"
        return pd.read_csv(file, skiprows=1, index_col=0, parse_dates=True)["Load"]
    if site == "corsica":
        table = pd.read_csv(data / "corsica-2016-2022.csv", index_col=0, parse_dates=True)
        return table.loc["2019", "load (MW)"]
    table = pd.read_csv(data / "microgrid-bench.csv", sep=";")
    table.index = pd.date_range("2014-01-01", periods=len(table), freq="h")
    return table[["C1", "C2", "C3"]].sum(axis=1)


@pytest.mark.parametrize("site", ["rye", "ouessant", "microgrid-bench", "corsica"])
def test_a_simulated_peak_is_like_the_measured_one(data, site):
    measured_kw = measured_demand_kw(site, data)
    peaks_kw = yearly_peaks_kw(measured_kw)
    assert np.median(peaks_kw) == pytest.approx(measured_kw.max(), rel=0.15)
    assert peaks_kw.max() > 1.05 * measured_kw.max()
