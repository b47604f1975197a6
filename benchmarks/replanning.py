"""What it costs to round the state from which Rye's days are planned again."""

import numpy as np

from benchmarks.measure import rye, rye_folder
from mgsim.simulation import Simulation, plan_for

REPLAN = {"operation.replan": True, "operation.scheduler": "dynamic"}


def rounding() -> None:
    """Paired, on 40 replications of the last 10 days."""
    exact = None
    for levels in ("exact", 5, 9):
        scenario = rye(REPLAN | {"days": 10, "operation.dynamic.replan_levels": levels})
        rows = Simulation(scenario, plan_for(scenario), 1).run(range(40)).rows
        exact, words = exact or rows, []
        for column in ("cost", "failed_steps"):
            apart = rows[column] - exact[column]
            error = 1.96 * apart.std(ddof=1) / np.sqrt(len(apart))
            words.append(f"{column} {rows[column].mean():.1f} ({apart.mean():+.1f} ± {error:.1f})")
        print(f"{levels:>5}: {', '.join(words)}", flush=True)


def main() -> None:
    if rye_folder():
        rounding()
