import re
from itertools import islice

import numpy as np
import pytest

import mgsim
from mgsim.campaign import Workers
from mgsim.studies.papers import Bench, takano, three_sigma
from mgsim.studies.papers.bench import DIFFERS, SAME_PATTERN, shipped


def percentages(text):
    return np.array(re.findall(r"([-+]?[\d.]+) ?%", text), float)


def test_the_five_batteries_rank_as_in_the_paper_and_its_guarantee_holds(cli):
    savings, *guarantees = cli("reproduce", "three-sigma", "--json")["findings"]
    table_5 = np.array([0, -0.15, -2.41, 8.55, 6.48])
    assert percentages(savings["published"]) == pytest.approx(table_5)
    # The paper's day is not published, so only its findings can recur, and not its figures.
    base, less_power, smaller, deeper, deeper_and_smaller = percentages(savings["ours"])
    assert smaller < less_power <= base < deeper_and_smaller < deeper
    assert len(guarantees) == 3
    for found in guarantees:
        _, low, _ = percentages(found["ours"])
        assert low >= 99.73
    assert {found["status"] for found in (savings, *guarantees)} == {SAME_PATTERN}


def test_a_guarantee_that_fails_is_reported_as_differing(monkeypatch):
    def stressed(name, settings):
        return shipped(name, {**settings, "stress.sigma_factor": 40})

    monkeypatch.setattr(three_sigma, "shipped", stressed)
    with Workers(1) as workers:
        _, hindsight = islice(three_sigma.findings(Bench(1, workers)), 2)
    assert hindsight.status == DIFFERS


def test_storage_saves_fuel_and_wind():
    """The stand-in wind is scaled to the paper's totals without the battery."""
    findings = mgsim.reproduce("osorio")
    for found, published in zip(findings.itertuples(), (115_755.8, 99_620.7), strict=True):
        without, with_battery = map(float, re.findall(r"\d{5,}", found.ours.replace(",", "")))
        assert without == pytest.approx(published, rel=0.01)
        assert with_battery < without
        assert found.status == SAME_PATTERN


def test_the_expected_cost_plan_is_the_cheapest_in_expectation(monkeypatch):
    """By the SUC where that is the same, and a short flight, which keeps the test short."""
    *plain, expected = takano.five_cases(1)
    cases = [case.replace(operation=case.operation.replace(scheduler="suc")) for case in plain]
    swarm = expected.operation.swarm.replace(iterations=8)
    cases.append(expected.replace(operation=expected.operation.replace(swarm=swarm)))
    monkeypatch.setattr(takano, "five_cases", lambda seed: cases)
    with Workers(1) as workers:
        on_forecast, expected = takano.findings(Bench(1, workers))
    # In the paper's table 2, case 3 is the cheapest on the forecast, and case 5 in expectation.
    for found, cheapest in ((on_forecast, 3), (expected, 5)):
        assert percentages(found.published).argmin() == cheapest - 1
        ours = percentages(found.ours)
        assert ours[cheapest - 1] == ours.min() < 0
        assert found.status == SAME_PATTERN


def test_an_unknown_paper_is_refused():
    with pytest.raises(mgsim.InputError, match="did you mean 'takano'"):
        mgsim.reproduce("tokano")
