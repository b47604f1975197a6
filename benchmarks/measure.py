"""Ways to time a campaign and to weigh its memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mgsim


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def campaign_seconds(
    scenario: mgsim.Scenario,
    replications: int,
    clock: Callable[[], float] = time.process_time,
    workers: int = 1,
) -> float:
    """From the first batch to the verdict, HDF5 included. The plan is start-up, and left out."""
    started = []

    def progress(stage: str, done: int, total: int) -> None:
        if stage == "Simulating" and not started:
            started.append(clock())

    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "benchmark.h5")
        results = mgsim.run(
            scenario, replications, 1, output=output, progress=progress, workers=workers
        )
        str(results.guarantee)
        return clock() - started[0]


def peak_megabytes(code: str) -> float:
    """The most memory that a fresh Python process holds while it runs some code."""
    report = "\nprint(next(line for line in open('/proc/self/status') if 'VmHWM' in line))"
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output([sys.executable, "-c", code + report], cwd=folder)
    return int(output.split()[-2]) / 1024


def rye_folder() -> Path | None:
    """Where rye.csv lies, by MGSIM_TEST_DATA."""
    folder = Path(os.environ.get("MGSIM_TEST_DATA", "../shared/data")).resolve()
    if (folder / "rye.csv").is_file():
        return folder
    print(f"skipped: there is no rye.csv in {folder}")
    return None


def rye(keys: dict[str, Any]) -> mgsim.Scenario | None:
    """On the days of its history."""
    folder = rye_folder()
    return (
        mgsim.load_scenario("rye", {"period": "history", **keys}, data=folder) if folder else None
    )
