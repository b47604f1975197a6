"""One result never mixes two ways of simulating, and no command loses another's file."""

import errno
import sys
from pathlib import Path

import filelock
import pytest

import mgsim
from mgsim.model.devices.generator import Generator
from tests.microgrids import closed_form, with_policy

SCENARIO = """
[[load]]
name = "load"
forecast_kw = 50
[[generator]]
name = "unit"
max_kw = 100
[operation]
dispatch = "own_rule:Rule"
"""
RULE = """
import own_limits
open("ran", "w").close()
class Rule:
    def dispatch(self, now):
        return {"unit": own_limits.MOST_KW}
"""


@pytest.fixture
def _beside(monkeypatch):
    Path("site").mkdir()
    for name, text in (
        ("s.toml", SCENARIO),
        ("own_rule.py", RULE),
        ("own_limits.py", "MOST_KW = 50"),
    ):
        Path("site", name).write_text(text)
    yield
    for name in ("own_rule", "own_limits"):
        sys.modules.pop(name, None)


@pytest.mark.usefixtures("_beside")
def test_a_plugin_is_named_before_it_runs_and_only_what_needs_it_runs_it(cli):
    cli("schedule", "site/s.toml")
    assert not Path("ran").exists()
    assert (
        f"running {Path('site/own_rule.py').resolve()}"
        in cli("run", "site/s.toml", "-n", 2, "--no-page").stderr
    )
    assert Path("ran").exists()


@pytest.mark.usefixtures("_beside")
@pytest.mark.parametrize("file", ["own_rule.py", "own_limits.py"])
def test_an_edited_plugin_is_not_resumed(cli, file):
    command = "run", "site/s.toml", "--no-page", "--resume", "-n"
    assert "nothing to resume" in cli(*command, 2).stderr
    assert "is complete" in cli(*command, 2).stderr
    cli(*command, 4)
    with Path("site", file).open("a") as source:
        source.write("\nMOST_KW = 49")
    assert "own_rule:Rule has changed" in cli(*command, 6, status=2).stderr
    assert mgsim.open_results("outputs/s.h5").replications == 4


def of_a_notebook(limit_kw):
    names = {"__name__": "__main__", "LIMIT_KW": limit_kw}
    exec(
        "class Rule:\n def dispatch(self, now): return {'unit': now.net_kw.clip(0, LIMIT_KW)}",
        names,
    )
    return names["Rule"]


class Capped:
    def __init__(self, limit_kw):
        self.limit_kw = limit_kw

    def dispatch(self, now):
        return {"unit": now.net_kw.clip(0, self.limit_kw)}


@pytest.mark.parametrize("policy", [of_a_notebook, Capped])
def test_a_change_that_no_stored_replication_shows_is_noticed_too(policy):
    def run(limit_kw, size):
        scenario = with_policy(closed_form(), policy(limit_kw))
        return mgsim.run(scenario, size, 1, output="run.h5", resume=True, workers=1)

    run(500, 2)
    assert run(500, 4).replications == 4
    with pytest.raises(mgsim.InputError, match="has changed"):
        run(600, 6)


def test_batches_of_a_release_that_simulates_differently_are_not_resumed(monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(Generator, "output_range", lambda *_, **__: (0.0, 125.0))
        mgsim.run(closed_form(), 300, 1, output="run.h5")
    with pytest.raises(mgsim.InputError, match="is now simulated differently"):
        mgsim.run(closed_form(), 600, output="run.h5", resume=True)


def test_a_failed_overwrite_hides_nothing_and_can_be_resumed(caplog):
    def stop(stage, done, total):
        if stage == "Simulating":
            raise KeyboardInterrupt

    old = mgsim.run(closed_form(), 10, 1, output="run.h5").rows
    with pytest.raises(KeyboardInterrupt):
        mgsim.run(closed_form(), 20, 2, output="run.h5", overwrite=True, progress=stop)
    assert mgsim.open_results("run.h5").rows.equals(old)
    assert "is the earlier result" in caplog.text
    assert mgsim.run(closed_form(), output="run.h5", resume=True).seed == 2


def test_figures_and_pages_replace_only_those_of_the_same_result():
    Path("sigma2.5-reliability.png").write_text("mine")
    for name in ("sigma2.5", "sigma2.7", "sigma2.5", "sigma2.5.h5"):
        results = mgsim.run(closed_form(), 2, 1, output=name, overwrite=True)
        results.save_figure_beside(results.path, "-reliability")
        results.save_page_beside(results.path)
    assert Path("sigma2.5-reliability.png").read_text() == "mine"
    assert {p.name for p in Path().glob("*.html")} == {
        "sigma2.5.html",
        "sigma2.7.html",
        "sigma2.5-2.html",
    }
    assert len(list(Path().glob("*.png"))) == 4


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_a_drive_without_locks_gets_a_note(monkeypatch, caplog, error):
    def fail(_):
        raise error

    monkeypatch.setattr(filelock.FileLock, "_acquire", fail)
    assert mgsim.run(closed_form(), 2, 1).replications == 2
    assert "has no locks" in caplog.text
