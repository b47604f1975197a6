"""CPU time of 100,000 outages of 72 hours over that of an ordinary run of as many steps.

An outage's steps are its lead-in and its 72 hours. Fits and plans are start-up, and left out.
"""

import math
import time
from statistics import median

import mgsim
from benchmarks.measure import campaign_seconds

OUTAGES, HOURS, ROUNDS = 100_000, 72, 5


def standby_site(dispatch: str) -> mgsim.Scenario:
    """One day, in whose ordinary run the diesel never starts. So the lead-in hides nothing."""
    return mgsim.Scenario(
        loads=[mgsim.Load(name="load", forecast_kw=80, error=mgsim.ErrorModel(sigma_kw=5))],
        generators=[
            mgsim.Generator(
                name="diesel",
                max_kw=100,
                fuel_cost=mgsim.FuelCost(linear=0.4),
                quick_start=True,
                start_failure=0.1,
                outages=mgsim.Outages(mttf_h=100, clock="running"),
            )
        ],
        batteries=[mgsim.Battery(name="battery", max_kwh=400, charge_kw=100, discharge_kw=100)],
        grid=mgsim.Grid(import_kw=200, import_price=0.1),
        operation=mgsim.Operation(dispatch=dispatch),
    )


def with_tank(site: mgsim.Scenario) -> mgsim.Scenario:
    """The same with a fuel curve that is not convex, and a tank for about three days."""
    fuel = {"curve_l_per_h": [[25, 9.5], [50, 17], [100, 28]], "price_per_l": 1.4, "tank": "main"}
    diesel = site.generators[0].replace(min_kw=25, fuel_cost=mgsim.FuelCost(), fuel=fuel)
    return site.replace(generators=[diesel], tanks=[{"name": "main", "capacity_l": 2000}])


def survival_seconds(scenario: mgsim.Scenario, outages: int) -> float:
    """From the first batch to the last, without the second pass under `keep-charged`."""
    started = []
    finished = []

    def progress(stage: str, done: int, total: int) -> None:
        if stage == "Simulating" and not started:
            started.append(time.process_time())
        if stage == "Simulating" and done == total:
            finished.append(time.process_time())

    mgsim.survive(scenario, outages, 1, hours=HOURS, workers=1, progress=progress)
    return finished[0] - started[0]


def compare(name: str, scenario: mgsim.Scenario, rounds: int) -> None:
    steps = OUTAGES * ((scenario.steps - 1) / 2 + HOURS / scenario.step_h)
    ordinary = scenario if scenario.days > 1 else scenario.replace(days=HOURS // 24)
    replications = math.ceil(steps / ordinary.steps)
    survival_seconds(scenario, 100), campaign_seconds(ordinary, 100)  # They load the kernels.
    times = [
        (survival_seconds(scenario, OUTAGES), campaign_seconds(ordinary, replications))
        for _ in range(rounds)
    ]
    outages_s, ordinary_s = map(median, zip(*times, strict=True))
    print(f"{name}: {outages_s:.2f} s over {ordinary_s:.2f} s = {outages_s / ordinary_s:.2f}")


def main() -> None:
    for dispatch in ("lookahead", "follow", "load-following"):
        compare(f"standby site, {dispatch}", standby_site(dispatch), ROUNDS)
    compare("with a tank, load-following", with_tank(standby_site("load-following")), ROUNDS)
    compare("clinic", mgsim.load_scenario("clinic"), 1)
