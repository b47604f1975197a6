"""`dynamic` with `replan` on Rye: its rate beside the first release's, and what rounding costs."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import release
from benchmarks.measure import campaign_seconds, rye, rye_folder
from mgsim.simulation import Simulation, plan_for

REPLAN = {"operation.replan": True, "operation.scheduler": "dynamic"}
TIMING = """
import mgsim
from benchmarks.measure import campaign_seconds
scenario = mgsim.load_scenario("rye", {{"days": 10, "operation.replan": True}}, data={data!r})
print(campaign_seconds(scenario, 2))
"""


def rate() -> None:
    """Both from the first batch to the verdict, with the traces that a result file keeps."""
    with tempfile.TemporaryDirectory() as folder:
        release.check_out(Path(folder))
        before = 20 / release.printed_by(TIMING.format(data=str(rye_folder())), Path(folder))
    campaign_seconds(rye(REPLAN | {"days": 2}), 10)  # Compiles.
    now = 60_000 / campaign_seconds(rye(REPLAN | {"days": 60}), 1000)
    print(f"{now:,.0f} days per CPU-second, against {before:.1f}: {now / before:.0f}×", flush=True)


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
        rate()
        rounding()
