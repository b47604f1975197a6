"""What a long run over a history says."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.lab.outcome import Outcome
from mgsim.progress import silent
from mgsim.results.verdict import met_in
from mgsim.results.years import count_years
from tests.microgrids import store, unit
from tests.sites import scenario_of, site

DAYS = 310
TARGET = 0.988
FAULT = "calms are cut short at midnight"
EXTREMES = "Measured days never exceed their own extremes"


@cache
def long_run(draw="errors", max_kw=100, days=DAYS, batteries=True):
    scenario = scenario_of(
        site(DAYS + 28),
        period="history",
        days=days,
        draw=draw,
        generators=[unit(max_kw=max_kw, must_run=True, initial_state_h=1)],
        batteries=[store(max_kwh=4, initial_kwh=2, kw=2)] if batteries else [],
        reserve={"target": TARGET},
        operation={"dispatch": "load-following"},
    )
    return with_forecasts(scenario)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    output = tmp_path_factory.mktemp("years") / "run.h5"
    return mgsim.run(long_run(), 80, 1, output=output, workers=1)


def years_met(results):
    return int((results.rows.failed_steps <= (1 - TARGET) * 24 * DAYS).sum())


def test_the_verdict_counts_the_years_that_met_the_target(results):
    met = years_met(results)
    assert 0 < met < 80
    assert f"met in {met} of 80 years of {DAYS} days" in results.guarantee.sentence
    exact = stats.binomtest(met, 80).proportion_ci()
    share = {"estimate": met / 80, "low": exact.low, "high": exact.high}
    expected = {"days": DAYS, "simulated": 80, "met": met, "share_met": pytest.approx(share)}
    assert results.to_dict()["years"] == expected


def test_every_form_leads_with_a_typical_and_a_bad_year(results, cli):
    hours = np.sort(results.rows.shed_steps)
    parts = [
        f"A typical year of {DAYS} days sheds load for {hours[39]} hours",
        f"A bad year (1 in 20) sheds load for {hours[75]} hours",
        f"met in {years_met(results)} of 80 years",
    ]
    terminal = cli("report", results.path).stdout
    page = results.save_page("page.html").read_text("utf-8")
    for text in (terminal, page, str(results), cli("report", results.path, "--json")["sentence"]):
        assert sorted(parts, key=text.index) == parts
    for text in (terminal, page):
        assert text.index(parts[0]) < text.index("Hours that balance")
        assert "More replications cannot narrow the 5 to 95 % band" in text
        assert "only the noise of the draws" in text


def test_a_year_exactly_at_the_target_meets_it_and_weights_count(results):
    steps = 24 * DAYS
    scenario = results.scenario.replace(reserve={"target": 0.9})
    rows = {"failed_steps": np.array([0, steps // 10, steps // 10 + 1, steps])}
    assert count_years(scenario, lambda _: [rows]).met == 2
    rows["weight"] = np.array([2.0, 1.5, 0.25, 0.25])
    weighted = count_years(scenario, lambda _: [rows], weighted=True)
    assert weighted.share_met.estimate == 1 - 0.5 / 4
    assert "an estimated 87 of 100 years" in met_in(weighted, scenario)


def test_half_a_year_is_not_called_a_year_and_a_shorter_run_is_not_counted():
    half = mgsim.run(long_run(days=180), 3, 1, workers=1)
    assert "of 3 periods of 180 days" in str(half)
    assert "year" not in str(half)
    shorter = mgsim.run(long_run(days=179), 3, 1, workers=1)
    assert shorter.to_dict()["years"] is None
    assert FAULT not in str(shorter.caveats)


def test_fitted_errors_own_up_to_their_fault_only_with_a_battery(results):
    [caveat] = [line for line in results.caveats if FAULT in line]
    assert 'draw = "days"' in caveat
    assert FAULT not in str(mgsim.run(long_run(batteries=False), 2, 1, workers=1).caveats)


def test_measured_days_that_never_fail_say_how_to_test_beyond_them(results):
    ample = mgsim.run(long_run("days", max_kw=200), 3, 1, workers=1)
    assert "none in 3 simulated years" in str(ample)
    assert FAULT not in str(ample.caveats)
    for words in (EXTREMES, 'draw = "errors"', "[stress]", "size_factor"):
        assert words in ample.advice()
    assert EXTREMES not in mgsim.run(long_run("days", max_kw=60), 3, 1, workers=1).advice()
    assert EXTREMES not in mgsim.run(long_run(max_kw=200), 3, 1, workers=1).advice()


def test_studies_and_the_lab_speak_in_years_too(results):
    met = f"{years_met(results)} of 80"
    sizes = {"generator.unit.max_kw": [100, 200]}
    swept = mgsim.sweep(long_run(), 80, 1, grid=sizes, workers=1)
    assert swept.table["share_met"].tolist() == [pytest.approx(years_met(results) / 80), 1]
    for study in (swept, mgsim.compare(swept)):
        page = study.save_page("page.html").read_text("utf-8")
        assert f"<td>{met}</td>" in page
        assert FAULT in page
    outcome = Outcome.of(long_run(), 80 * DAYS, silent)
    assert outcome.sentence.startswith("A typical year")
    assert met in outcome.sentence
    assert FAULT in str(outcome.caveats)


def test_a_calibration_counts_its_fresh_years():
    found = mgsim.calibrate(long_run(days=180), 0.5, 4, 1, workers=1)
    assert found.to_dict()["years"]["met"] == 4
    assert "met in 4 of 4 periods" in found.sentence
    assert FAULT in str(found.caveats)
