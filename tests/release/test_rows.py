"""A seed gives the days and figures that it gave in each release, which `record.py` wrote down."""

import numpy as np
import pytest

import mgsim
from mgsim.scheduling.milp import outer_approximation
from tests.release.releases import RELEASES, read

RECORDED = {version: read(version, "rows.json.gz") for version in RELEASES}
TIED = ("random 6 with outages,", "random 9,", "random 9 with outages,")
"""Of 0.1.0. With their grid, a fuller battery costs the same, and today's plan prefers that."""


def _case(version, name):
    """A case that an earlier release also recorded is repeated only with --thorough."""
    first = next(earlier for earlier, cases in RECORDED.items() if name in cases)
    return pytest.param(version, name, marks=[] if version == first else [pytest.mark.thorough])


CASES = [_case(version, name) for version, cases in RECORDED.items() for name in cases]


@pytest.mark.parametrize(("version", "name"), CASES)
def test_a_seed_gives_the_released_rows(version, name, monkeypatch):
    then = RECORDED[version][name]
    scenario = mgsim.Scenario(**then["scenario"])
    corrected = set()
    if version == "0.1.0" and scenario.days > 1:  # Its plans ended at midnight.
        scenario = scenario.replace(operation=scenario.operation.replace(overlap_h=0))
    if version == "0.1.0" and "outages" in name:
        corrected = {"shed_events"}
    if "suc, replanned" in name:  # As docs/compatibility.md says, it was not rounded then.
        exact = scenario.operation.replace(dynamic={"replan_levels": "exact"})
        scenario = scenario.replace(operation=exact)
    if version == "0.1.0" and name.startswith(TIED):
        # As docs/compatibility.md says, the solver settled ties then. All else must be as it was.
        assert mgsim.schedule(scenario).cost == pytest.approx(then["plan_cost"], rel=1e-7)
        monkeypatch.setattr(outer_approximation, "fill_batteries", lambda *_: False)
    now = mgsim.run(scenario, **then["run"], workers=1)

    if then["plan_cost"] is None:
        assert now.plan is None
    else:
        assert now.plan.cost == pytest.approx(then["plan_cost"], rel=1e-7)
    rows = now.rows
    if any(battery.converter for battery in scenario.batteries):
        # As docs/compatibility.md says, the dispatch did not count a converter's idle loss then.
        # Its days may only have become a little cheaper.
        released = np.add(then["rows"]["cost"], then["rows"]["penalty_cost"])
        saved = 1 - (rows["cost"] + rows["penalty_cost"]) / released
        assert saved.between(0, 1e-3).all()
        return
    for column in then["rows"].keys() - corrected:
        released = pytest.approx(then["rows"][column], rel=1e-6, abs=1e-4)
        assert rows[column].tolist() == released, column
    assert {cause: n for cause, n in now.causes.items() if n} == pytest.approx(
        {cause: n for cause, n in then["causes"].items() if n}
    )
