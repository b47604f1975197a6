"""A grid of 216 designs over 100 years each, beside Microgrids.py's rate."""

import logging
import tempfile
from functools import partial
from pathlib import Path

import mgsim
from benchmarks.closed_loop import ROUNDS, Stopwatch
from benchmarks.measure import peak_megabytes, rye_folder
from mgsim.progress import Progress, silent

YEARS = 100
RANGES = {"diesel": "20:70:10", "battery": "100:600:100", "solar": "0:200:40"}
KEYS = {
    "period": "history",
    "operation.dispatch": "load-following",
    "economics.years": 20,
    "generator.diesel.capital": {"per_kw": 500, "life_h": 15_000},
    "battery.battery.capital": {"per_kwh": 350, "life_years": 15},
    "renewable.solar.capital": {"per_kw": 1000, "life_years": 25},
}
MEMORY = """
import mgsim
scenario = mgsim.load_scenario("rye", {keys!r}, data={data!r})
mgsim.size(scenario, {ranges!r}, {years}, 1, workers=1).to_dict()
"""


def search(ranges: dict[str, str], progress: Progress, years: list[float] | None = None) -> None:
    """From the scenario's file to the answer. It adds the years that it screened to `years`."""
    scenario = mgsim.load_scenario("rye", KEYS, data=rye_folder())
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "designs.csv")
        found = mgsim.size(scenario, ranges, YEARS, 1, output=output, workers=1, progress=progress)
        found.to_dict()
    if years is not None:
        years.append(len(found.designs) * YEARS * scenario.days / 365)


def main() -> None:
    logging.getLogger("mgsim").setLevel(logging.ERROR)  # Each round would repeat the notes.
    if rye_folder() is None:
        return
    search({"diesel": "40,50", "battery": "100,200"}, silent)  # It compiles, and fits.
    stopwatch = Stopwatch()
    years: list[float] = []
    units = [stopwatch.units(partial(search, RANGES, years=years)) for _ in range(ROUNDS)]
    rates = ", ".join(f"{rate:.1f}" for rate in sorted(years[0] / own for own in units))
    print(f"{years[0]:,.0f} years of 365 days, at {rates} times the peer's rate")
    code = MEMORY.format(keys=KEYS, data=str(rye_folder()), ranges=RANGES, years=YEARS)
    print(f"they peak at {peak_megabytes(code):.0f} MB")
