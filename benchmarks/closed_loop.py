"""The runs that users wait for, each in CPU times of Microgrids.py over one year."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import microgrids

import mgsim
from benchmarks.measure import peak_megabytes, rye_folder, seconds
from benchmarks.speed import SCENARIO, peer
from mgsim.progress import Progress, silent

ROUNDS = 3
YEARS = 1000
SAMPLE_EVERY_S = 0.5
MEMORY = """
import mgsim
scenario = mgsim.load_scenario("rye", {{"period": "history"}}, data={data!r})
mgsim.run(scenario, {years}, 1, workers=1).to_dict()
"""


class Stopwatch:
    """Times some work in the peer's years, which are run before, during and after it.

    A shared machine's speed drifts within seconds, and so both meet the same drift.
    """

    def __init__(self) -> None:
        microgrid = peer(mgsim.load_scenario(SCENARIO))
        self._year = partial(microgrids.sim_operation, microgrid)
        self._samples_s: list[float] = []
        self._sampled_at = 0.0

    def _sample(self) -> None:
        self._samples_s.append(seconds(self._year))
        self._sampled_at = time.process_time()

    def _progress(self, stage: str, done: int, total: int) -> None:
        if time.process_time() - self._sampled_at > SAMPLE_EVERY_S:
            self._sample()

    def units(self, work: Callable[[Progress], object]) -> float:
        self._samples_s = []
        for _ in range(3):
            self._sample()
        taken_s = seconds(partial(work, self._progress)) - sum(self._samples_s[3:])
        for _ in range(3):
            self._sample()
        return taken_s / statistics.median(self._samples_s)

    def show(self, name: str, work: Callable[[Progress], object], per: int = 1) -> None:
        found = [self.units(work) / per for _ in range(ROUNDS)]
        spread = f"{min(found):.3g} to {max(found):.3g}"
        print(f"{name}: {statistics.median(found):.3g} units ({spread})", flush=True)


def run(source: object, keys: dict[str, object], size: int, progress: Progress) -> None:
    """From the scenario's file to the result's, with the plans, the traces and the verdict."""
    scenario = mgsim.load_scenario(source, keys, data=rye_folder() if source == "rye" else None)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "benchmark.h5")
        mgsim.run(scenario, size, 1, output=output, workers=1, progress=progress).to_dict()


def backtest(
    source: object, keys: dict[str, object], years: int | None, progress: Progress
) -> None:
    scenario = mgsim.load_scenario(source, keys, data=rye_folder(), fit=False)
    outcome = mgsim.backtest(scenario, years=years, progress=progress)
    assert outcome.year_study
    outcome.year_study.run(progress)
    outcome.to_dict()


def main() -> None:
    stopwatch = Stopwatch()
    for rule in ("load-following", "cycle-charging"):
        work = partial(run, SCENARIO, {"days": 365, "operation.dispatch": rule}, 2)
        work(silent)  # It compiles.
        stopwatch.show(f"two thesis years under {rule}", work)
    data = rye_folder()
    if data is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        mgsim.new_scenario(site, data / "rye.csv", wind="Wind", solar="Solar")
        for name, source in (("rye", "rye"), ("the new site", site)):
            backtest(source, {}, 2, silent)  # It fills the cache of fits.
            stopwatch.show(f"a backtest of {name}", partial(backtest, source, {}, None))
            stopwatch.show("the same with --years 0", partial(backtest, source, {}, 0))
    cumulative: dict[str, object] = {"reserve.storage": "cumulative", "reserve.probability": 0.9973}
    for every_h in (24, 4):
        keys = cumulative | ({"operation.replan_every_h": every_h} if every_h < 24 else {})
        name = f"a backtest of rye with the cumulative reserve, planned every {every_h} h"
        stopwatch.show(name, partial(backtest, "rye", keys, None))
    run("rye", {"period": "history"}, 2, silent)
    work = partial(run, "rye", {"period": "history"}, YEARS)
    stopwatch.show(f"each of {YEARS:,} replanned years", work, per=YEARS)
    print(f"they peak at {peak_megabytes(MEMORY.format(data=str(data), years=YEARS)):.0f} MB")
