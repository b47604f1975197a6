"""A file of format 1, which every later release must open whole. It is never written again."""

import shutil
from pathlib import Path

import pytest

import mgsim

FIXTURE = Path(__file__).resolve().parents[1] / "fixtures/0.1.0/format-1.h5"


def test_it_opens_whole(caplog):
    results = mgsim.open_results(FIXTURE)
    rows = results.rows
    assert (results.seed, results.replications, results.scenario.name) == (1, 60, "format-1")
    assert results.scenario.names == ["demand", "wind", "pv", "DE", "MT", "bess", "grid"]
    assert results.scenario.generators[0].outages.mttf_h == 200
    assert results.plan.feasible
    assert results.plan.cost == pytest.approx(results.plan.bound, rel=1e-6)
    assert results.metrics.loc["cost", "estimate"] == pytest.approx(rows["cost"].mean())
    assert sum(results.causes.values()) == rows["failed_steps"].sum() > 0
    assert results.forecasts["demand"].mae_kw < results.forecasts["demand"].naive_mae_kw
    for replication in (0, 59):
        assert results.replay(replication).cost == pytest.approx(rows["cost"][replication])
    assert "runs differently" not in caplog.text
    assert "The forecast of demand" in results.save_page("page.html").read_text("utf-8")


def test_a_run_of_several_days_replays_as_it_ran():
    results = mgsim.open_results(FIXTURE.with_name("format-1-two-days.h5"))
    for replication, cost in results.rows["cost"].items():
        assert list(results.live(replication))[-1].cost == pytest.approx(cost, rel=1e-9)
    assert "The worst replication" in results.save_page("page.html").read_text("utf-8")


def test_a_run_whose_outages_are_now_counted_otherwise_is_not_extended():
    shutil.copy(FIXTURE.with_name("format-1-two-days.h5"), "run.h5")
    before = mgsim.open_results("run.h5")
    rows = before.rows
    with pytest.raises(mgsim.InputError, match="0.1.0, and is now simulated differently: shed_ev"):
        mgsim.run(before.scenario, 50, output="run.h5", resume=True)
    assert mgsim.open_results("run.h5").rows.equals(rows)


def test_an_interrupted_run_opens_and_is_completed():
    shutil.copytree(FIXTURE.with_name("format-1-partial.h5.parts"), "run.h5.parts")
    partial = mgsim.open_results("run.h5")
    assert (partial.partial, partial.replications) == (True, 30)
    completed = mgsim.run(partial.scenario, output="run.h5", resume=True)
    afresh = mgsim.run(partial.scenario, 60, seed=3)
    assert completed.rows.to_numpy() == pytest.approx(afresh.rows[list(completed.rows)].to_numpy())
    assert completed.causes == afresh.causes
