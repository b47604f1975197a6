"""Real processes, which are killed, interrupted and denied their disk."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mgsim
from tests.microgrids import closed_form

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
]

SIZE = 400_000
SCENARIO = """
[[load]]
name = "load"
forecast_kw = 100
error = { sigma_kw = 10, correlation = 0.5 }

[[generator]]
name = "unit"
max_kw = 125
fuel_cost = { linear = 1 }
outages = { mttf_h = 2000, mttr_h = 5 }

[reserve]
sigmas = 2
"""


@pytest.fixture(autouse=True)
def _scenario(_in_empty_folder):
    Path("study.toml").write_text(SCENARIO)


def start(*options, size=SIZE, **keys):
    command = [sys.executable, "-m", "mgsim", "run", "study.toml", "-o", "run.h5", "--seed", "5"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, "-n", str(size), *options], **pipes, **keys)


def wait_for(pattern, process):
    deadline = time.monotonic() + 120
    while not list(Path().glob(pattern)) and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.002)


def undisturbed(size=SIZE):
    return mgsim.run("study.toml", size, seed=5, output="whole.h5", workers=1)


def assert_same(results, expected):
    assert not results.partial
    assert results.rows.equals(expected.rows)
    assert results.steps.equals(expected.steps)
    assert results.guarantee == expected.guarantee
    assert not list(Path().glob("run.h5.*"))


@pytest.mark.thorough
def test_twenty_kills_at_random_moments():
    """A third of the runs extend a finished campaign, and each saves every batch at once."""
    expected, rng, found = undisturbed(), np.random.default_rng(1), []
    code = "import mgsim.results.journal as j, mgsim; j._FLUSH_S = 0; "
    code += f"mgsim.run('study.toml', {SIZE}, 5, output='run.h5', resume=True, workers=1)"

    def launch():
        process = subprocess.Popen([sys.executable, "-c", code])
        wait_for("run.h5.parts", process)
        return process

    process, began = launch(), time.monotonic()
    wait_for("run.h5", process)
    lifetime_s = time.monotonic() - began
    process.wait()
    for kill in range(20):
        Path("run.h5").unlink()
        if kill % 3 == 0:
            mgsim.run("study.toml", 50_001, seed=5, output="run.h5")
        process = launch()
        time.sleep(rng.uniform(0, 1.05) * lifetime_s)
        process.kill()
        process.wait()
        found.append(len(list(Path().glob("run.h5.parts/*.npz"))))
        assert_same(
            mgsim.run("study.toml", SIZE, 5, output="run.h5", resume=True, workers=1), expected
        )
    assert max(found) > 0


@pytest.mark.parametrize(("sent", "workers"), [("SIGINT", "1"), ("SIGINT", "2"), ("SIGKILL", "2")])
def test_a_stopped_campaign_is_partial_and_resumes(cli, request, sent, workers):
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job may not.
    process = start(
        "--workers", workers, size=3 * 10**7, start_new_session=True, preexec_fn=heed_ctrl_c
    )
    request.addfinalizer(process.kill)
    wait_for("run.h5.parts/*.npz", process)
    assert (
        "another run is writing"
        in cli("run", "study.toml", "-o", "run.h5", "--resume", status=2).stderr
    )
    (os.killpg if sent == "SIGINT" else os.kill)(process.pid, getattr(signal, sent))
    _, errors = process.communicate(timeout=60)  # It returns only once the workers have gone too.
    if sent == "SIGINT":
        assert process.returncode == 130
        assert "--resume" in errors

    assert "partial" in cli("report", "run.h5").stdout
    assert "partial campaign" in cli("run", "study.toml", "-o", "run.h5", status=2).stderr
    stopped = mgsim.open_results("run.h5")
    assert (stopped.partial, stopped.planned) == (True, 3 * 10**7)
    size = stopped.replications + 1000
    expected = undisturbed(size)
    assert stopped.rows.equals(expected.rows[:-1000])
    assert stopped.replay(7).cost == expected.rows["cost"][7]
    assert_same(mgsim.run("study.toml", size, output="run.h5", resume=True), expected)


@pytest.mark.parametrize(("most_bytes", "size"), [(4 * 10**6, SIZE), (512 * 10**5, 2 * 10**6)])
def test_a_full_disk_loses_no_finished_batch(most_bytes, size):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    expected = undisturbed(size)
    process = start("--workers", "1", size=size, preexec_fn=limit)
    _, errors = process.communicate()
    assert process.returncode == 2, errors
    assert "run.h5: cannot be written: File too large" in errors
    assert "Traceback" not in errors
    assert mgsim.open_results("run.h5").partial
    assert_same(mgsim.run("study.toml", output="run.h5", resume=True), expected)


def test_a_damaged_batch_is_run_again(caplog):
    def stop(stage, done, total):
        if stage == "Simulating" and done > 100_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mgsim.run("study.toml", SIZE, 5, output="run.h5", workers=1, progress=stop)
    last = max(Path().glob("run.h5.parts/*.npz"))
    last.write_bytes(last.read_bytes()[:-5000])
    assert_same(mgsim.run("study.toml", output="run.h5", resume=True), undisturbed())
    assert "is damaged" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--seed", 6], "seed was 5, and is now 6"),
        (["--set", "generator.unit.max_kw=130"], "generator.unit.max_kw was 125, and is now 130"),
        (["--set", "generator.unit="], "generator was ['unit'], and is now []"),
        (["--sampling", "importance"], "sampling was 'plain'"),
        (["-n", 50], "has 100 replications"),
    ],
)
def test_resuming_something_else_is_refused(cli, options, message):
    before = mgsim.run("study.toml", 100, seed=5).path.read_bytes()
    assert message in cli("run", "study.toml", "--resume", *options, status=2).stderr
    assert Path("outputs/study.h5").read_bytes() == before


def test_importance_sampling_resumes_with_its_proposal():
    mgsim.run(closed_form(4), 3000, 1, sampling="importance", output="run.h5")
    whole = mgsim.run(closed_form(4), 9000, 1, sampling="importance")
    assert mgsim.run(closed_form(4), 9000, output="run.h5", resume=True).rows.equals(whole.rows)
