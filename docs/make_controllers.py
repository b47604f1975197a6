"""Print the Rye table of controllers.md: python docs/make_controllers.py FOLDER"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import mgsim
from mgsim.control import rules
from mgsim.forecast.measured import MeasuredDays
from mgsim.forecast.past_days import PastDays
from mgsim.simulation import Simulation

THRESHOLDS = [(a / 50, b / 50) for a, b in product(range(0, 21), range(51)) if a <= b]


def walk(data: Path, keys: dict, size: int = 1) -> dict[str, np.ndarray]:
    """Over the measured days, by replication: daily cost, that with penalties, and reliability."""
    past = PastDays(mgsim.load_scenario("rye", keys, data=data, fit=False), None)
    scenario = past.scenario
    rows = Simulation(scenario, None, 0, uncertainty=MeasuredDays(past)).run(range(size)).rows
    return {
        "cost": rows["cost"] / scenario.days,
        "total": (rows["cost"] + rows["penalty_cost"]) / scenario.days,
        "balanced": 100 * (1 - rows["failed_steps"] / scenario.steps),
    }


def show(name: str, found: dict[str, np.ndarray], index: int = 0) -> None:
    cost, total, balanced = (values[index] for values in found.values())
    print(f"| {name} | {cost:.2f} | {total:.2f} | {balanced:.2f} % |", flush=True)


def every_threshold(rule: type[rules.LoadFollowing]) -> type:
    """The rule with another pair of thresholds in each replication."""

    class Varied(rule):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.set_thresholds(*np.array(THRESHOLDS).T.copy())

    return Varied


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for name, rule in [("load-following", "LoadFollowing"), ("cycle-charging", "CycleCharging")]:
        setattr(rules, rule, every_threshold(getattr(rules, rule)))
        for sigmas in (3, 0):
            keys = {"operation.dispatch": name, "reserve.sigmas": sigmas}
            found = walk(data, keys, len(THRESHOLDS))
            if sigmas:
                usual = 0.2, max(0.2, getattr(rules, rule).usual_stop_above)
                show(f"`{name}`, defaults", found, THRESHOLDS.index(usual))
            best = found["total"].argmin()
            show(f"`{name}`, {sigmas}σ, best thresholds {THRESHOLDS[best]}", found, best)
    for name in ("adaptive", "foresight"):
        show(f"`{name}`", walk(data, {"operation.dispatch": name}))
