import numpy as np
import pytest

import mgsim
from mgsim.campaign.sequential import looks, run_until_clear, tail_at
from mgsim.results.metrics import StepReliability
from mgsim.simulation import BatchResults, Simulation
from tests.microgrids import closed_form, planned


@pytest.mark.parametrize(("limit", "verdict"), [(2.5, "fails"), (3.2, "holds")])
def test_it_stops_early_on_the_rows_of_a_plain_run(limit, verdict):
    results = mgsim.run(closed_form(limit), seed=1, until_decided=True)
    assert (results.guarantee.verdict, results.partial) == (verdict, False)
    assert results.replications < 100_000
    assert results.rows.equals(mgsim.run(closed_form(limit), results.replications, 1).rows)


def test_it_gives_up_at_the_most_replications():
    results = mgsim.run(closed_form(3), 10_000, seed=1, until_decided=True)
    assert (results.guarantee.verdict, results.replications) == ("undecided", 10_000)


def test_repeated_looks_err_no_more_often_than_one():
    """With one step exactly on the target, any decision is an error. Plain looks make many."""
    scenario, rng, most = closed_form(), np.random.default_rng(1), 2**24
    simulation, sizes = Simulation(scenario, planned(scenario), 1), np.diff(looks(most), prepend=0)
    early = plain = 0
    first_step = BatchResults.no_counts(scenario).failures
    first_step[0, 0] = 1
    for _ in range(400):
        counts = rng.binomial(sizes, 0.0027)
        fresh = (
            BatchResults({"cost": range(n)}, k * first_step, k * first_step[:, 0])
            for n, k in zip(sizes, counts)
        )
        early += run_until_clear(simulation, None, fresh, most) < most
        _, low, high, _ = StepReliability.of(np.cumsum(counts), np.cumsum(sizes))
        plain += ((low >= 0.9973) | (high < 0.9973)).any()
    assert early / 400 <= 0.05 < 0.2 < plain / 400
    assert sum(map(tail_at, looks(most))) < 0.025
