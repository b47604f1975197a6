"""How long the lab's Explore takes to answer a control, on thesis-storage-reserve."""

import json
import statistics
from dataclasses import replace
from functools import partial
from typing import Any

import mgsim
from benchmarks.measure import seconds
from mgsim.lab import charts
from mgsim.lab.outcome import Outcome
from mgsim.lab.settings import Settings
from mgsim.progress import silent

DAYS = 10_000
MOVES: dict[str, list[Any]] = {
    "error_factor": [0.5, 1.5, 2, 3],
    "persistence": [0.4, 0.8, 0.95],
    "reserve_sigmas": [0, 2, 4, 6],
    "battery_factor": [0, 0.5, 2, 4],
    "storage_reserve": ["power", "none"],
    "controller": ["follow", "load-following", "cycle-charging", "adaptive", "hindsight"],
}


def answer(scenario: mgsim.Scenario, **changes: Any) -> None:
    """All that the server computes for one move: the plan, the days, the figures and charts."""
    outcome = Outcome.of(replace(Settings.of(scenario), **changes).applied(scenario), DAYS, silent)
    drawn = charts.reliability({"": outcome}, scenario.reserve.target)
    json.dumps([outcome.figures(), drawn, charts.dispatch(outcome.worst_day)])


def main() -> None:
    scenario, all_s = mgsim.load_scenario("thesis-storage-reserve"), []
    first_s = seconds(partial(answer, scenario))
    print(f"CPU seconds for {DAYS:,} days. The first answer, which loads the code: {first_s:.1f}")
    for control, values in MOVES.items():
        times_s = {
            value: seconds(partial(answer, scenario, **{control: value})) for value in values
        }
        all_s += times_s.values()
        print(f"{control}: " + ", ".join(f"{value} {s:.1f}" for value, s in times_s.items()))
    print(f"median of {len(all_s)} moves: {statistics.median(all_s):.1f}")
