"""Ten thousand replanned years of Rye, and further years under a rule, beside Microgrids.py."""

import os
import statistics
from functools import partial

from benchmarks.control import ROUNDS, peers_days_per_second
from benchmarks.measure import peak_megabytes, rye, rye_folder, seconds
from mgsim.simulation import Simulation
from mgsim.uncertainty.streams import BLOCK

CODE = """
import mgsim
scenario = mgsim.load_scenario("rye", {{"period": "history"}}, data={data!r})
assert mgsim.run(scenario, {years}, 1, workers=1).guarantee.verdict != "undecided"
"""


def _cpu_of_children() -> float:
    return os.times().children_user + os.times().children_system


def further_years(rule: str) -> None:
    """At the margin: one more batch of years, once the tables are built."""
    scenario = rye({"operation.dispatch": rule})
    assert scenario
    simulation = Simulation(scenario, None, 1)
    simulation.run(range(BLOCK))
    ratios = []
    for batch in range(1, 1 + ROUNDS):
        taken_s = seconds(partial(simulation.run, range(batch * BLOCK, (batch + 1) * BLOCK)))
        ratios.append(BLOCK * scenario.days / taken_s / peers_days_per_second())
    print(f"further years under {rule}: {statistics.median(ratios):.0f}× Microgrids.py", flush=True)


def main() -> None:
    if not (data := rye_folder()):
        return
    for rule in ("load-following", "cycle-charging"):
        further_years(rule)
    before = _cpu_of_children()
    peak = peak_megabytes(CODE.format(data=str(data), years=10_000))
    print(f"{_cpu_of_children() - before:.0f} CPU-s, {peak:.0f} MB")
