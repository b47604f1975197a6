"""Time and peak memory for one and ten thousand years of Rye, whose data is in MGSIM_TEST_DATA."""

import os

from benchmarks.measure import peak_megabytes, rye_folder, seconds

CODE = """
import mgsim
scenario = mgsim.load_scenario("rye", {{"period": "history"}}, data={data!r})
assert mgsim.run(scenario, {years}, 1, workers=1).guarantee.verdict != "undecided"
"""


def _cpu_of_children() -> float:
    return os.times().children_user + os.times().children_system


def main() -> None:
    if not (data := rye_folder()):
        return
    times, peaks = [], []
    for years in (1000, 10_000):
        code = CODE.format(data=str(data), years=years)
        times.append(seconds(lambda c=code: peaks.append(peak_megabytes(c)), _cpu_of_children))
        print(f"{years:7,} years {times[-1]:6.1f} CPU-s {peaks[-1]:6.0f} MB", flush=True)
    print(f"ratios: time {times[1] / times[0]:.1f}×, memory {peaks[1] / peaks[0]:.2f}×")
