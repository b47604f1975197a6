"""What `survive` says of the controller, and how it is resumed."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.studies import survival
from tests.microgrids import store
from tests.studies.test_survive import assert_near, site, standby, survive

START_FAILURE = 0.0094
EVENING_PEAK_KW = [40] * 17 + [80] * 4 + [40] * 3


def evening_peak(dispatch="lookahead", **keys):
    """The unit cannot carry the peak alone, so the battery must be charged before each."""
    diesel = standby(hourly_failure=1 / 1100, start_failure=START_FAILURE, max_kw=50, fixed=2)
    return site(EVENING_PEAK_KW, [diesel], [store("store", 200, 200)], dispatch, days=3, **keys)


def test_two_standby_units_that_both_run_from_the_start():
    units = [standby(name, 0.01, start_failure=START_FAILURE, max_kw=50) for name in "ab"]
    result = survive(site(40, units, (), "keep-charged", days=3), 20_000, start_step=0)
    assert_near(result, 72, 1 - (1 - (1 - START_FAILURE) * 0.99**72) ** 2)
    assert result.keep_charged is None


def test_the_controller_is_blamed_where_keep_charged_survives():
    """The unit must last until the end of the third peak, since the battery gives only 50 kW."""
    result = survive(evening_peak(), 20_000, start_step=0)
    assert result.chance.estimate == 0
    assert_near(result.keep_charged, 72, (1 - START_FAILURE) * (1 - 1 / 1100) ** 69)
    assert result.blames_controller
    assert "the controller, lookahead, is at fault" in result.diagnosis[-1]
    assert "operation.outage_dispatch=keep-charged" in result.advice
    assert "larger" not in result.advice
    advised = evening_peak(operation={"outage_dispatch": "keep-charged"})
    assert survive(advised, 20_000, start_step=0).outages.equals(result.keep_charged.outages)


def test_the_equipment_is_blamed_where_no_controller_could_do_better():
    result = survive(site(100, [], [store("store", 200, 200, 100)]), 48, hours=3)
    assert result.keep_charged.chance.estimate == 0
    assert not result.blames_controller
    assert "larger battery" in result.advice


def test_a_rule_that_emptied_the_battery_is_told_to_keep_a_backup(cli):
    Path("site.toml").write_text(
        """
        load = [{ name = "ward", forecast_kw = 100 }]
        grid = { import_kw = 250, import_price = 0.1 }
        battery = [{ name = "b", max_kwh = 200, charge_kw = 100, discharge_kw = 100 }]
        operation = { dispatch = "load-following" }
        """
    )
    command = "survive", "site.toml", "--hours", 1, "-n", 48, "--workers", 1, "--no-page", "--json"
    found = cli(*command)
    assert found["survival"][0]["estimate"] == pytest.approx(2 / 24)
    assert "emptied the battery" in found["diagnosis"][0]
    assert found["blames_controller"] is False
    setting = "battery.b.backup_kwh=200"
    assert found["advice"].endswith(f"--set {setting}.")
    assert cli(*command, "--set", setting)["survival"][0]["estimate"] == 1


class StopAfter:
    """A `progress` that interrupts the study once so many outages have been simulated."""

    def __init__(self, outages=math.inf):
        self.outages = outages
        self.simulated = 0
        self._done = math.inf

    def __call__(self, stage, done, total):
        if stage != "Simulating":
            return
        self.simulated += max(done - self._done, 0)
        self._done = done if done < total else math.inf
        if self.simulated >= self.outages:
            raise KeyboardInterrupt


@pytest.fixture
def _batches_of_100(monkeypatch):
    def batches(self, start, replications, workers):
        return (range(first, first + 100) for first in range(start, replications, 100))

    monkeypatch.setattr(survival.OutageCase, "batches", batches)


def interrupted(scenario, outages):
    with pytest.raises(KeyboardInterrupt):
        mgsim.survive(scenario, 300, 7, output="c.csv", workers=1, progress=StopAfter(outages))


@pytest.mark.usefixtures("_batches_of_100")
@pytest.mark.parametrize("finished", [100, 400])
def test_a_resumed_study_simulates_only_the_rest_and_gives_the_same(finished):
    scenario = evening_peak("load-following")
    interrupted(scenario, finished)
    counter = StopAfter()
    resumed = mgsim.survive(scenario, output="c.csv", resume=True, workers=1, progress=counter)
    whole = mgsim.survive(scenario, 300, 7, workers=1)
    assert counter.simulated == 2 * 300 - finished
    assert resumed.outages.equals(whole.outages)
    assert resumed.keep_charged.outages.equals(whole.keep_charged.outages)
    assert np.allclose(pd.read_csv("c.csv")["estimate"], whole.curve["estimate"])
    assert [path.name for path in Path().iterdir()] == ["c.csv"]


@pytest.mark.usefixtures("_batches_of_100")
def test_another_study_is_never_mixed_in():
    scenario = evening_peak("load-following")
    interrupted(scenario, 100)
    attempts = [
        (scenario, {}, "pass --resume or --overwrite"),
        (scenario, {"resume": True, "seed": 8}, "seed was 7"),
        (scenario, {"resume": True, "hours": 5}, "another scenario, loss"),
        (evening_peak("cycle-charging"), {"resume": True}, "another scenario"),
    ]
    for other, arguments, message in attempts:
        with pytest.raises(mgsim.InputError, match=message):
            mgsim.survive(other, output="c.csv", workers=1, **arguments)
    assert mgsim.survive(scenario, output="c.csv", resume=True, workers=1).seed == 7


@pytest.mark.parametrize("name", ["c.csv", "c.xlsx"])
def test_a_resume_replaces_no_finished_result(name):
    scenario = site(100, [standby(hourly_failure=0.1)], (), "load-following")
    arguments = {"hours": 5, "output": name, "workers": 1}
    first = mgsim.survive(scenario, 200, 1, **arguments)
    written = Path(name).read_bytes()
    assert mgsim.survive(scenario, 200, 1, resume=True, **arguments).chance == first.chance
    with pytest.raises(mgsim.InputError, match="another study"):
        mgsim.survive(scenario, 200, 2, resume=True, **arguments)
    with pytest.raises(mgsim.InputError, match="nothing to resume"):
        mgsim.survive(scenario, 200, resume=True, **arguments)
    assert Path(name).read_bytes() == written
