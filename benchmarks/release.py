"""CPU time of `follow` and `lookahead` beside that of release 0.2.0, which is taken from git."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "b90f4b1"
ROUNDS = 7
START_UP_ROUNDS = 21
ROOT = Path(__file__).resolve().parents[1]
CASES = {"one day": ({}, 1_000_000), "ten days": ({"days": 10}, 50_000)}
SAME_PLANS = {"operation.scheduler": "suc", "operation.replan": False}
"""Stated, so that both do the same work whatever their defaults are."""

TIMING = """
import mgsim
from benchmarks.measure import campaign_seconds
scenario = mgsim.load_scenario("thesis-storage-reserve", {settings})
campaign_seconds(scenario, 5000)
print(min(campaign_seconds(scenario, {size}) for _ in range(3)))
"""


def check_out(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def printed_by(code: str, checkout: Path) -> float:
    """The number that some code prints, when it runs on the mgsim of a checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return float(
        subprocess.check_output([sys.executable, "-c", code], cwd=checkout, env=environment)
    )


def seconds(checkout: Path, settings: dict[str, object], size: int) -> float:
    return printed_by(TIMING.format(settings=settings, size=size), checkout)


def command_seconds(checkout: Path) -> float:
    """CPU time of a short run from the command line, which is mostly start-up."""
    command = [sys.executable, "-m", "mgsim", "run", "thesis-robust", "-n", "1000", "--no-page"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    before = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - before


def start_up(release: Path) -> None:
    command_seconds(ROOT), command_seconds(release)  # They compile.
    ratios = [command_seconds(ROOT) / command_seconds(release) for _ in range(START_UP_ROUNDS)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"a short run takes {statistics.median(ratios):.2f}× the time ({spread})", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        check_out(Path(folder))
        start_up(Path(folder))
        for policy in ("follow", "lookahead"):
            for name, (keys, size) in CASES.items():
                settings = keys | SAME_PLANS | {"operation.dispatch": policy}
                ratios = [
                    seconds(ROOT, settings, size) / seconds(Path(folder), settings, size)
                    for _ in range(ROUNDS)
                ]
                spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
                print(f"{policy:10}{name:9}{statistics.median(ratios):.2f}× the time ({spread})")
