from itertools import islice

import pytest

import mgsim
from mgsim.campaign import Workers
from mgsim.studies.papers import Bench, takano, three_sigma
from mgsim.studies.papers.bench import shipped

SAME = "same pattern on stand-in data"


def test_the_savings_of_the_five_batteries_are_those_of_the_proven_optima(cli):
    savings, *guarantees = cli("reproduce", "three-sigma", "--json")["findings"]
    assert savings["ours"] == "+0.00%, +0.00%, -1.06%, +6.91%, +6.02%"
    assert savings["status"] == SAME
    # Its units hold several times the 3σ asked for, so no policy lets an hour fall short.
    assert [found["status"] for found in guarantees] == [SAME] * 3
    assert all("guarantee holds" in found["reason"] for found in guarantees)


def test_a_guarantee_that_fails_is_reported_as_differing(tmp_path, monkeypatch):
    def stressed(name, settings):
        return shipped(name, {**settings, "stress.sigma_factor": 40})

    monkeypatch.setattr(three_sigma, "shipped", stressed)
    with Workers(1) as workers:
        _, hindsight = islice(three_sigma.findings(Bench(1, workers, tmp_path)), 2)
    assert hindsight.status == "differs"


def test_storage_saves_fuel_and_wind(cli):
    printed = cli("reproduce", "osorio").stdout
    assert "115,756 to 113,784" in printed
    assert printed.count(SAME) == 2


def test_the_expected_cost_plan_is_the_cheapest_in_expectation(tmp_path, monkeypatch):
    """By the SUC where that is the same, and a short flight, which keeps the test short."""
    *plain, expected = takano.five_cases(1)
    cases = [case.replace(operation=case.operation.replace(scheduler="suc")) for case in plain]
    swarm = expected.operation.swarm.replace(iterations=8)
    cases.append(expected.replace(operation=expected.operation.replace(swarm=swarm)))
    monkeypatch.setattr(takano, "five_cases", lambda seed: cases)
    with Workers(1) as workers:
        assert [found.status for found in takano.findings(Bench(1, workers, tmp_path))] == [
            SAME
        ] * 2


def test_an_unknown_paper_is_refused():
    with pytest.raises(mgsim.InputError, match="did you mean 'takano'"):
        mgsim.reproduce("tokano")
