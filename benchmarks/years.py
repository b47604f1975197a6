"""Time and peak memory for ten thousand years of Rye, whose data is in MGSIM_TEST_DATA."""

import os

from benchmarks.measure import peak_megabytes, rye_folder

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
    before = _cpu_of_children()
    peak = peak_megabytes(CODE.format(data=str(data), years=10_000))
    print(f"{_cpu_of_children() - before:.0f} CPU-s, {peak:.0f} MB")
