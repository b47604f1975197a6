"""A stored campaign opens, replays and resumes under the defaults that it was run with.

Each is resumed from the scenario file that began it, in which unset keys are still unset.
"""

import tarfile

import pandas as pd
import pytest

import mgsim
from tests.release.releases import FIXTURES, RELEASES, read

RECORDED = {
    (version, name): campaign
    for version in RELEASES
    if version != "0.1.0"  # Its files have tests of their own, in test_format_1.py.
    for name, campaign in read(version, "campaigns.json.gz").items()
}
KILLED = [key for key, campaign in RECORDED.items() if campaign["killed_after"]]
every_campaign = pytest.mark.parametrize(("version", "name"), RECORDED)
every_killed_campaign = pytest.mark.parametrize(("version", "name"), KILLED)


def _slow_or_quick(key):
    """Replanning with the SUC is slow, and `history-replan-alone` covers the same."""
    marks = [pytest.mark.thorough] if key[1] == "history-suc" else []
    return pytest.param(*key, marks=marks)


@pytest.fixture
def then(version, name, tmp_path):
    """What the release gave. Its files are unpacked into the current folder."""
    with tarfile.open(FIXTURES / version / "campaigns.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        archive.extractall(tmp_path)
    return RECORDED[version, name]


def assert_released_rows(results, then, count):
    rows = results.rows
    for column, values in then["rows"].items():
        assert rows[column].tolist() == pytest.approx(values[:count], rel=1e-6, abs=1e-4), column


def assert_released_replay(results, then, replication):
    row = results.replay(replication).row
    for column, values in then["rows"].items():
        assert row[column] == pytest.approx(values[replication], rel=1e-6, abs=1e-4), column


def assert_released_report(report, then):
    released = then["report"]
    for key in ("scenario", "days", "first_day", "pool", "replications", "seed", "dispatch"):
        assert report[key] == released[key], key
    assert not report["partial"]
    assert report["guarantee"]["verdict"] == released["guarantee"]["verdict"]
    for cause, count in released["causes"].items():
        assert report["causes"][cause] == pytest.approx(count), cause
    for metric, interval in released["metrics"].items():
        assert report["metrics"][metric] == pytest.approx(interval, rel=1e-6, abs=1e-4), metric
    for source, summary in released["histories"].items():
        assert summary.items() <= report["histories"][source].items()
    if released["plan"]:
        assert report["plan"]["cost"] == pytest.approx(released["plan"]["cost"])
        assert report["plan"]["feasible"] == released["plan"]["feasible"]


@every_campaign
def test_it_opens_and_reports_what_it_did(then, name, cli):
    assert_released_rows(mgsim.open_results(f"{name}.h5"), then, then["report"]["replications"])
    assert_released_report(cli("report", f"{name}.h5", "--json"), then)
    cli("report", f"{name}.h5")  # Its wording may change, but it must succeed.


@pytest.mark.parametrize("version", ["0.2.0"])
@pytest.mark.parametrize("name", ["history-unset", "history-dynamic-lookahead"])
def test_its_page_is_written(then, name):
    page = mgsim.open_results(f"{name}.h5").save_page("page.html").read_text("utf-8")
    assert "The forecast of load" in page
    assert then["report"]["first_day"] in page


@every_campaign
def test_it_replays_as_it_ran(then, name):
    results = mgsim.open_results(f"{name}.h5")
    last = results.replications - 1
    assert_released_replay(results, then, last)
    # A replay may come from the stored trace, whereas `live` always simulates.
    moments = list(results.live(last))
    assert moments[-1].cost == pytest.approx(then["rows"]["cost"][last], rel=1e-6)


@pytest.mark.parametrize(("version", "name"), [_slow_or_quick(key) for key in RECORDED])
def test_it_is_extended_from_its_scenario_file(then, name):
    count = len(then["rows"]["cost"])
    extended = mgsim.run(f"{name}.toml", count, output=f"{name}.h5", resume=True, workers=1)
    assert_released_rows(extended, then, count)


@every_killed_campaign
def test_a_killed_one_opens_and_replays(then, name):
    partial = mgsim.open_results(f"{name}-killed.h5")
    assert partial.partial
    assert partial.planned == then["report"]["replications"]
    assert_released_rows(partial, then, then["killed_after"])
    assert_released_replay(partial, then, then["killed_after"] - 1)


@every_killed_campaign
def test_a_killed_one_is_completed_from_its_scenario_file(then, name, cli):
    output = f"{name}-killed.h5"
    options = ["--resume", "--workers", 1, "--no-page", "--json"]
    assert_released_report(cli("run", f"{name}.toml", "-o", output, *options), then)
    completed = mgsim.open_results(output)
    assert_released_rows(completed, then, then["report"]["replications"])

    # The file that today's code has now written must still say how the campaign was run.
    moments = list(completed.live(0))
    assert moments[-1].cost == pytest.approx(then["rows"]["cost"][0], rel=1e-6)


@pytest.mark.parametrize("version", ["0.2.0"])
@pytest.mark.parametrize("name", ["history-unset"])
def test_it_keeps_its_stored_fit_through_two_resumes(then, name, caplog):
    begun = mgsim.open_results(f"{name}.h5")
    errors = [source.error for source in begun.scenario.sources]
    count = begun.replications
    for more in (1, 2):
        resumed = mgsim.run(f"{name}.toml", count + more, output=f"{name}.h5", resume=True)
        assert resumed.replications == count + more
        assert [source.error for source in resumed.scenario.sources] == errors
    assert "goes on with its stored errors" in caplog.text


@pytest.mark.parametrize("version", ["0.2.0"])
@pytest.mark.parametrize("name", ["history-unset"])
def test_it_is_not_resumed_from_other_measurements(then, name):
    """The wind has a forecast column, so its measurements change nothing but its errors."""
    table = pd.read_csv("synthetic.csv")
    table.loc[100, "wind"] /= 2
    table.to_csv("synthetic.csv", index=False)
    with pytest.raises(mgsim.InputError, match=r"cannot resume .* renewable\.wind\."):
        mgsim.run(f"{name}.toml", 1000, output=f"{name}.h5", resume=True)


def test_the_recorded_ways_to_plan_give_different_rows():
    """Or the tests above could not notice a campaign that is resumed under another default."""
    names = ["history-unset", "history-dynamic-lookahead", "history-suc"]
    costs = {round(RECORDED["0.2.0", name]["rows"]["cost"][-1], 1) for name in names}
    assert len(costs) == len(names)
