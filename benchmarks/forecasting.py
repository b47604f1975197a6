"""The whole fit of a history, beside release 0.2.0, beside statsmodels, and on more rows."""

import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

import mgsim
from benchmarks import release
from benchmarks.measure import rye_folder, seconds
from mgsim.inputs.bundled import bundled_folder

ROUNDS = 5
LOAD = (
    "import mgsim\nscenario = mgsim.load_scenario('rye', {{'period': {period!r}}}, data={data!r})"
)
DIAGNOSE = "\nfrom mgsim.forecast.diagnostics import diagnose\ndiagnose(scenario)"


def first_fit_seconds(code: str, checkout: Path) -> float:
    """CPU time of a whole process, imports included, that begins with no fit in its cache."""
    with tempfile.TemporaryDirectory() as cache:
        own = {"PYTHONPATH": str(checkout), "MGSIM_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", code]
        before = sum(os.times()[2:4])
        subprocess.run(command, cwd=cache, env=os.environ | own, capture_output=True, check=True)
        return sum(os.times()[2:4]) - before


def first_fit_of_rye(data: Path) -> None:
    """Its three sources, in rounds that alternate between this checkout and the release."""
    history = LOAD.format(period="history", data=str(data))
    cases = {
        "the next day": LOAD.format(period="next-day", data=str(data)),
        "every past day": history,
        "the same with a run's diagnostics": history + DIAGNOSE,
    }
    with tempfile.TemporaryDirectory() as folder:
        checkouts = release.ROOT, Path(folder)
        release.check_out(Path(folder))
        for checkout in checkouts:
            first_fit_seconds(history, checkout)  # Compiles.
        for name, code in cases.items():
            rounds = [[first_fit_seconds(code, c) for c in checkouts] for _ in range(ROUNDS)]
            now_s, then_s = np.median(rounds, axis=0)
            ratios = [now / then for now, then in rounds]
            print(
                f"first fit of Rye, {name}: {now_s:.1f} s, the release {then_s:.1f} s: "
                f"{statistics.median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})",
                flush=True,
            )


def fit(path: Path) -> None:
    """Reading, the order searches, all past forecasts and the error fit, with nothing cached."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MGSIM_CACHE"] = cache
        mgsim.fit_forecast(path).to_dict()
    del os.environ["MGSIM_CACHE"]


def megabytes(path: Path) -> float:
    tracemalloc.start()
    fit(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    data = rye_folder()
    if data:
        first_fit_of_rye(data)

    two_years = bundled_folder("scenarios") / "island-demand-synthetic.csv"
    demand_kw = pd.read_csv(two_years, comment="#")["demand_kw"].to_numpy()
    fit(two_years)  # Compiles.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        arima_s = seconds(lambda: ARIMA(demand_kw, order=(6, 0, 5)).fit())
    small_s, small_mb = seconds(lambda: fit(two_years)), megabytes(two_years)
    print(f"ARIMA(6,0,5) {arima_s:.1f} s, mgsim {small_s:.1f} s: {small_s / arima_s:.2f}×")

    with tempfile.TemporaryDirectory() as folder:
        longer_kw = np.tile(demand_kw, 10) + np.random.default_rng(1).normal(
            0, 1, 10 * len(demand_kw)
        )
        times = pd.date_range("2000-01-01", periods=len(longer_kw), freq="h", name="time")
        pd.Series(longer_kw, times, name="demand").round(1).to_csv(path := Path(folder, "long.csv"))
        large_s, large_mb = seconds(lambda: fit(path)), megabytes(path)
    print(f"ten times the rows: time {large_s / small_s:.1f}×, memory {large_mb / small_mb:.1f}×")
