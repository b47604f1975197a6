"""The campaigns whose files are recorded: finished ones, and ones that were killed halfway."""

import multiprocessing
import os
import signal
from pathlib import Path

import mgsim
from mgsim.campaign import runner
from tests.sites import site

REPLICATIONS = 6
KILLED_AFTER = 3
EXTENDED_TO = 8
SEED = 5

SITE = """\
# A synthetic site whose battery ends few days where the plan left it.
period = "history"
days = 3

[[load]]
name = "load"
history = { file = "synthetic.csv", column = "load", unit = "kW" }

[[renewable]]
name = "wind"
history = { file = "synthetic.csv", column = "wind", forecast_column = "foreseen", unit = "kW" }
rated_kw = 100

[[generator]]
name = "diesel"
min_kw = 30
max_kw = 110
fuel_cost = { fixed = 4, linear = 0.25 }
start_cost = 3
min_up_h = 2

[[battery]]
name = "battery"
min_kwh = 30
max_kwh = 300
initial_kwh = 150
charge_kw = 80
discharge_kw = 80
charge_efficiency = 0.95
discharge_efficiency = 0.95

[reserve]
sigmas = 1
directions = "up"
"""
OPERATIONS = {
    "history-unset": [],
    "history-dynamic-lookahead": ["replan = true", 'scheduler = "dynamic"'],
    "history-dynamic-follow": ["replan = true", 'scheduler = "dynamic"', 'dispatch = "follow"'],
    "history-suc": ["replan = true", 'scheduler = "suc"'],
    "history-replan-alone": ["replan = true"],
    "history-rule": ['dispatch = "load-following"'],
}
"""By campaign: all that its scenario file says under `[operation]`."""
KILLED = ("history-unset", "history-dynamic-lookahead", "history-suc", "days-unset")


def _write_scenarios():
    """Into the current folder. Gives each campaign's name with the arguments of its run."""
    table = site(35)[["load", "wind", "wind_forecast"]]
    table = table.rename(columns={"wind_forecast": "foreseen"})
    table.round(1).to_csv("synthetic.csv")
    runs = {}
    for name, lines in OPERATIONS.items():
        operation = ["", "[operation]", *lines, ""] if lines else []
        Path(f"{name}.toml").write_text(SITE + "\n".join(operation), "utf-8")
        runs[name] = {}

    # These two files are written by mgsim itself.
    thesis = mgsim.load_scenario("thesis-storage-reserve")
    Path("days-unset.toml").write_text(mgsim.to_toml(thesis.replace(days=3)), "utf-8")
    runs["days-unset"] = {}
    Path("importance.toml").write_text(mgsim.to_toml(thesis), "utf-8")
    runs["importance"] = {"sampling": "importance"}
    return runs


def _run_until_killed(name):
    """In a process of its own, which ends with no chance to tidy up."""

    def two_batches(*_):
        return iter([range(KILLED_AFTER), range(KILLED_AFTER, REPLICATIONS)])

    def kill_after_a_batch(stage, done, _total):
        if stage == "Simulating" and done:
            os.kill(os.getpid(), signal.SIGKILL)

    runner.batches = two_batches  # So few replications would otherwise be one batch.
    output = f"{name}-killed.h5"
    mgsim.run(
        f"{name}.toml", REPLICATIONS, SEED, output=output, workers=1, progress=kill_after_a_batch
    )


def _kill_halfway(name):
    process = multiprocessing.get_context("spawn").Process(target=_run_until_killed, args=[name])
    process.start()
    process.join()
    assert mgsim.open_results(f"{name}-killed.h5").replications == KILLED_AFTER


def write_files(scratch):
    """Write the files into the current folder, and give what the release read from each.

    The rows are those of a longer run, in `scratch`, so that they also tell what extending gives.
    """
    recorded = {}
    for name, keys in _write_scenarios().items():
        source = f"{name}.toml"
        results = mgsim.run(source, REPLICATIONS, SEED, output=f"{name}.h5", workers=1, **keys)
        longer = mgsim.run(source, EXTENDED_TO, SEED, output=scratch / name, workers=1, **keys)
        if name in KILLED:
            _kill_halfway(name)
        recorded[name] = {
            "report": results.to_dict(),
            "rows": longer.rows.to_dict("list"),
            "killed_after": KILLED_AFTER if name in KILLED else None,
        }
    return recorded
