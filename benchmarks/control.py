"""The controllers that commit units, and `dynamic`, beside their peers."""

import statistics
import time
from functools import partial
from unittest import mock

import microgrids

import mgsim
from benchmarks import pypsa_model, speed
from benchmarks.measure import campaign_seconds, rye, seconds
from mgsim.scheduling.dynamic import fleet
from mgsim.simulation import Simulation
from mgsim.uncertainty.streams import BLOCK

ROUNDS = 3


def peers_days_per_second() -> float:
    grid = speed.peer(mgsim.load_scenario(speed.SCENARIO))
    years = (seconds(partial(microgrids.sim_operation, grid)) for _ in range(20))
    return speed.PEER_DAYS / statistics.median(years)


def rules() -> None:
    for name in ("load-following", "cycle-charging"):
        scenario = mgsim.load_scenario(speed.SCENARIO, {"operation.dispatch": name})
        campaign_seconds(scenario, 50_000)  # Compiles.
        rates = (10**6 / campaign_seconds(scenario, 10**6) for _ in range(ROUNDS))
        ratio = statistics.median(rate / peers_days_per_second() for rate in rates)
        print(f"{name:16} on the thesis day: {ratio:5.1f}× Microgrids.py", flush=True)


def adaptive() -> None:
    """At the margin: one more batch of years, once the tables are built."""
    if scenario := rye({"operation.dispatch": "adaptive"}):
        simulation = Simulation(scenario, None, 1)
        tables_s = seconds(partial(simulation.run, [0]))
        rate = BLOCK * scenario.days / seconds(partial(simulation.run, range(BLOCK)))
        ratio = rate / peers_days_per_second()
        print(f"adaptive on Rye's year: {ratio:.1f}× Microgrids.py; tables {tables_s:.0f} s")


def dynamic() -> None:
    for name in ("thesis-economic", "thesis-robust", "thesis-storage-reserve"):
        scenario = mgsim.load_scenario(name, {"operation.scheduler": "dynamic"})
        solvers = [partial(solve, scenario) for solve in (mgsim.schedule, pypsa_model.solve)]
        times = [[seconds(solve, time.perf_counter) for solve in solvers] for _ in range(ROUNDS)]
        ours_s, peer_s = map(statistics.median, zip(*times, strict=True))
        print(
            f"dynamic on {name}: {1000 * ours_s:.1f} ms, {peer_s / ours_s:.0f}× PyPSA", flush=True
        )


def priority_order() -> None:
    """What that reduction loses on the village with six units, beside all 64 of their patterns."""
    village = mgsim.load_scenario("village", {"days": 3, "operation.dispatch": "adaptive"})
    sizes_kw = (45, 35, 25, 20, 15, 10)
    units = [
        mgsim.Generator(
            name=f"unit {kw}",
            min_kw=kw / 4,
            max_kw=kw,
            fuel_cost=mgsim.FuelCost(fixed=0.04 * kw, linear=0.34 - 0.002 * kw),
            start_cost=0.03 * kw,
        )
        for kw in sizes_kw
    ]
    scenario, costs = village.replace(generators=units), []
    for most in (len(units), fleet.MOST_UNITS):
        with mock.patch.object(fleet, "MOST_UNITS", most):
            rows = Simulation(scenario, None, 1).run(range(2000)).rows
        costs.append((rows["cost"] + rows["penalty_cost"]).mean())
    print(f"the priority order costs {costs[1] / costs[0] - 1:.2%} more", flush=True)


def main() -> None:
    rules()
    adaptive()
    dynamic()
    priority_order()
