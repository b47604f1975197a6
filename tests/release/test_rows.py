"""A seed gives the days and figures that it gave in the release, which `record.py` wrote down."""

import gzip
import json
from pathlib import Path

import pytest

import mgsim

FIXTURE = Path(__file__).resolve().parents[1] / "fixtures/released-rows.json.gz"
RECORDED = json.loads(gzip.decompress(FIXTURE.read_bytes()))


@pytest.mark.parametrize("name", RECORDED)
def test_a_seed_gives_the_released_rows(name):
    then = RECORDED[name]
    scenario = mgsim.Scenario(**then["scenario"])
    if scenario.days > 1:  # The release's plans ended at midnight.
        scenario = scenario.replace(operation=scenario.operation.replace(overlap_h=0))
    now = mgsim.run(scenario, **then["run"], workers=1)

    assert now.plan.cost == pytest.approx(then["plan_cost"], rel=1e-7)
    corrected = {"shed_events"} if "outages" in name else set()
    for column in then["rows"].keys() - corrected:
        assert now.rows[column].tolist() == pytest.approx(then["rows"][column], rel=1e-6, abs=1e-4)
    assert {cause: n for cause, n in now.causes.items() if n} == pytest.approx(
        {cause: n for cause, n in then["causes"].items() if n}
    )
