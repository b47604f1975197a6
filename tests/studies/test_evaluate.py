"""The core of the studies."""

from pathlib import Path

import pytest
from scipy import stats

from mgsim.errors import InputError
from mgsim.studies import evaluation, outcome
from mgsim.studies.differences import differences
from mgsim.studies.evaluation import Case, Effort, evaluate
from tests.microgrids import closed_form, with_policy


def test_cases_meet_the_same_draws_and_leave_no_file():
    tight, wide = evaluate([Case(closed_form(2)), Case(closed_form(2.5))], Effort(5000, 1, 1))
    # On common draws, a step that exceeds 2.5σ also exceeds 2σ.
    assert (wide.columns["failed_steps"] <= tight.columns["failed_steps"]).all()
    gain = differences(tight, wide)["step_reliability"]
    assert gain.low < 2 * (stats.norm.sf(2) - stats.norm.sf(2.5)) < gain.high
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("rows_in_memory", [10**6, 10])
def test_the_statistics_are_the_same_with_files_and_without(monkeypatch, rows_in_memory):
    monkeypatch.setattr(outcome, "_MOST_ROWS_IN_MEMORY", rows_in_memory)
    cases = [Case(closed_form(2))]
    effort = Effort(70_000, 1, 1)  # Several batches, and more rows than are read at once.
    [unfiled] = evaluate(cases, effort)
    [filed] = evaluate(cases, effort, Path("study"))
    assert unfiled.intervals == filed.intervals
    assert unfiled.guarantee == filed.guarantee
    assert unfiled.causes == filed.causes


def test_a_seed_that_is_picked_is_shared():
    first, second = evaluate([Case(closed_form(2))] * 2, Effort(50, workers=1))
    assert first.seed == second.seed
    assert first.columns["cost"].tolist() == second.columns["cost"].tolist()


def test_cases_that_differ_only_in_their_controller_share_a_plan(monkeypatch):
    planned = []
    plan_for = evaluation.plan_for

    def counted(scenario):
        planned.append(scenario)
        return plan_for(scenario)

    monkeypatch.setattr(evaluation, "plan_for", counted)
    scenarios = [closed_form(2), with_policy(closed_form(2), "follow"), closed_form(3)]
    evaluate(list(map(Case, scenarios)), Effort(5, 1, 1))
    assert len(planned) == 2


def test_only_files_can_be_resumed():
    with pytest.raises(InputError, match="no result files"):
        evaluate([Case(closed_form())], Effort(5, resume=True))
