import re
import shlex

import pytest

import mgsim
from mgsim.report import advice
from mgsim.simulation import CAUSES
from mgsim.simulation.outage_end_causes import END_CAUSES
from tests.microgrids import closed_form


@pytest.mark.parametrize("cause", CAUSES)
def test_every_cause_of_failure_has_advice_that_needs_no_command_line(cause):
    remedies = advice.against_failures(closed_form(), {cause: 1}, planned=True)
    assert remedies
    for remedy in remedies:
        assert not re.search("--|=|mgsim", remedy.idea)


@pytest.mark.parametrize("cause", END_CAUSES)
def test_every_end_of_an_outage_has_advice(cause):
    assert advice.after_outages(cause).startswith("Next, ")


def test_the_terminal_prints_the_advice_of_the_results(cli):
    results = mgsim.run(closed_form(1), 200, 1)
    assert cli("report", results.path).stdout.splitlines()[-1] == results.advice()
    assert "mgsim calibrate" in results.advice()
    assert "mgsim" not in results.advice(commands=False)


@pytest.mark.parametrize(
    "command",
    [
        "run thesis-storage-reserve --set operation.dispatch=follow -n 20000 --seed 1",
        pytest.param("run village --seed 1", marks=pytest.mark.thorough, id="the demo"),
    ],
)
def test_the_last_line_gives_the_command_that_makes_the_guarantee_hold(cli, command):
    quickly = "--no-page", "--workers", 1
    *_, verdict, last = cli(*command.split(), *quickly).stdout.splitlines()
    assert "does not hold" in verdict
    _, advised = last.split(": mgsim ")
    assert advised.endswith("--set reserve.storage=cumulative")
    cli(*shlex.split(advised), *quickly, "--require")


def test_the_cumulative_reserve_is_not_advised_to_those_who_have_it():
    scenario = closed_form().replace(reserve={"storage": "cumulative"})
    remedies = advice.against_failures(scenario, {"battery_empty": 1}, planned=True)
    assert not any("cumulative" in remedy.command for remedy in remedies)
