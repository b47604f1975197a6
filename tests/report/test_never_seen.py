"""An amount that no replication showed."""

from pathlib import Path

import pytest

import mgsim
from mgsim.lab.outcome import Outcome
from mgsim.progress import silent
from tests.microgrids import closed_form

CHANCE_IN_100 = 1 - 0.025 ** (1 / 100)
"""The most that the chance of an event can be, after 100 trials without one."""


def row(text, name):
    return next(line for line in text.splitlines() if name in line)


def test_it_is_printed_as_none_and_keeps_its_interval_in_json(cli):
    path = mgsim.run(closed_form(8), 100, 1).path
    printed = cli("report", path, "--detail", "-o", "page.html").stdout
    for key in ("lole_h", "eens_kwh", "surplus_kwh", "penalty_cost", "lold_h", "eens_p95"):
        assert "none in 100 days" in row(printed, key)
        assert " to " not in row(printed, key)
    assert "none in" not in row(printed, "total_cost")
    assert "none in 100 days" in row(Path("page.html").read_text("utf-8"), "eens_kwh")
    stored = cli("report", path, "--json")["metrics"]["eens_kwh"]
    assert stored == pytest.approx({"estimate": 0, "low": 0, "high": 2400 * CHANCE_IN_100})


def test_a_percentile_of_zero_is_not_none_if_the_amount_was_seen(cli):
    printed = cli("report", mgsim.run(closed_form(3), 500, 1).path, "--detail").stdout
    assert "none in" not in row(printed, "lole_p50")
    assert "0 to 0" in row(printed, "lole_p50")


def test_a_difference_is_none_only_if_neither_case_showed_it():
    cases = {"safe": closed_form(8), "safer": closed_form(9), "weak": closed_form(1)}
    page = mgsim.compare(cases, 100, 1).save_page("page.html").read_text("utf-8")
    safer, weak = (line for line in page.splitlines() if "Energy not served" in line)
    assert "none in 100 days" in safer
    assert "higher" in weak


def test_the_lab_says_the_same():
    figures = Outcome.of(closed_form(8), 100, silent).figures()
    assert figures["Energy not served, kWh a day"] == "none in 100 days"
