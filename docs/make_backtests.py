"""Print the tables of backtests.md: python -m docs.make_backtests FOLDER"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import mgsim
from mgsim.forecast.measured import MeasuredDays
from mgsim.forecast.past_days import PastDays
from mgsim.simulation import Simulation, plan_for
from mgsim.uncertainty import StatedDays
from tests.measured_sites import CUMULATIVE, EVERY_FOUR_HOURS, fared, write_site
from tests.measured_years import SITES, agreement, share_of_other_years_held

BY_STEP = {"reserve.storage": "energy", "reserve.directions": "up"}
"""The published rule, in place of that which `mgsim new` writes. A surplus is curtailed."""
ONE_PLAN = {"draw": "errors", "operation.replan": False, "operation.scheduler": "dynamic"}
PLANNING = {
    "each step alone, each midnight": CUMULATIVE | BY_STEP,
    "each step alone, every four hours": EVERY_FOUR_HOURS | BY_STEP,
    "cumulative, each midnight": CUMULATIVE,
    "cumulative, every four hours": EVERY_FOUR_HOURS,
}
DRAWS = ("days", "errors")


def rows(site: str, source: Path | str, data: Path, errors: str) -> dict[str, list[tuple]]:
    """Of each table, for one backtest."""
    keys = {} if site == "rye" else BY_STEP
    scenario = mgsim.load_scenario(source, keys, data=data, fit=False)
    wanted = mgsim.ErrorModel(distribution=errors)
    outcome = mgsim.backtest(scenario.with_sources(lambda s: s.replace(error=wanted)))
    measured = "{:.2f} % ({:.2f} to {:.2f})".format(*100 * outcome.metrics.loc["step_reliability"])
    predicted = f"{100 * outcome.predicted.loc['step_reliability', 'estimate']:.2f} %"
    verdicts = "yes" if outcome.agrees else "no", outcome.guarantee.verdict
    fit = outcome.fit.to_dict()
    exceeded = ", ".join(f"{100 * share:.1f}" for share in fit["net_energy_exceeded"].values())
    means = (f"{n} {kw['simulated'] / kw['measured']:.2f}" for n, kw in fit["mean_kw"].items())
    normal = ", ".join(f"{100 * outcome.fit.normal.exceeded(q):.1f}" for q in (0.5, 0.9, 0.99))
    crps = "{model:,.1f} ({normal:,.1f})".format(**fit["crps_kwh"])
    found = {
        "reliability": [(site, errors, outcome.days, measured, predicted, *verdicts)],
        "errors": [(site, f"{exceeded} % ({normal})", ", ".join(means), crps)],
        "peaks": [peak_row(site, source, data)],
        "forecasts": [forecast_row(site, s) for s in scenario.sources],
    }
    print(found, outcome.causes, outcome.infeasible_days, outcome.metrics, file=sys.stderr)
    return (
        found if errors == "conditional" else found | {"errors": [], "peaks": [], "forecasts": []}
    )


def forecast_row(site: str, source: mgsim.Load | mgsim.Renewable) -> tuple:
    score = mgsim.fit_forecast(source.history, rated_kw=getattr(source, "rated_kw", None)).holdout
    ratio, within = score.mae_kw / score.naive_mae_kw, 100 * score.within_3_sigma
    return site, source.name, f"{ratio:.2f}", f"{within:.2f} %"


def peak_row(site: str, source: Path | str, data: Path) -> tuple:
    """The peak of demand over the backtest's days: as measured, and in 1,000 runs of errors."""
    past = PastDays(mgsim.load_scenario(source, BY_STEP, data=data, fit=False), None)
    name = past.scenario.loads[0].name
    days_kw = StatedDays(past.scenario).draw(1, np.arange(1000))[name]
    peaks_kw = np.max([day_kw.max(axis=0) for day_kw in days_kw], axis=0)
    drawn = "{:,.1f} ({:,.1f} to {:,.1f})".format(*np.quantile(peaks_kw, [0.5, 0.05, 0.95]))
    return site, f"{np.nanmax(past.measured_kw(name)):,.1f}", drawn


def one_plan(data: Path) -> str:
    """Rye's year on the plan that all replications share: drawn errors, and the measured ones."""
    past = PastDays(mgsim.load_scenario("rye", ONE_PLAN, data=data, fit=False), None)
    with tempfile.TemporaryDirectory() as folder:
        results = mgsim.run(past.scenario, 1000, 1, output=Path(folder, "rye.h5"), workers=1)
        drawn = 100 * results.metrics.loc["step_reliability", "estimate"]
        low, high = 100 * (1 - results.rows["failed_steps"] / past.scenario.steps).quantile(
            [0.025, 0.975]
        )
    real = Simulation(past.scenario, results.plan, 1, uncertainty=MeasuredDays(past)).run([0])
    measured = 100 * (1 - real.rows["failed_steps"][0] / past.scenario.steps)
    return f"drawn {drawn:.1f} % (years: {low:.1f} to {high:.1f}), measured {measured:.1f} %"


def replanned(data: Path) -> str:
    """The same year, with each day of each replication planned from its own state."""
    keys = {"period": "history", "operation.scheduler": "dynamic", "operation.replan": True}
    scenario = mgsim.load_scenario("rye", keys, data=data)
    failed = Simulation(scenario, plan_for(scenario), 1).run(range(1000)).rows["failed_steps"]
    balanced = 100 * (1 - failed / scenario.steps)
    low, high = np.quantile(balanced, [0.025, 0.975])
    return f"replanned {balanced.mean():.1f} % (years: {low:.1f} to {high:.1f})"


def holding_row(site: str, source: Path | str, data: Path, planning: str) -> tuple:
    """What a way of planning achieves and costs on the measured days."""
    found = fared(source, data, PLANNING[planning])
    costs = f"{found.cost:,.1f}", f"{found.total_cost:,.1f}"
    ratio = f"{found.total_cost / found.best_rule:.2f}"
    return site, planning, f"{100 * found.balanced:.2f} %", *costs, ratio


def years_row(site: str, data: Path, draw: str) -> tuple:
    """How the simulated years of the twelve designs agree with the measured one."""
    found = agreement(site, data, draw=draw)
    ratios = f"{found.median_ratios.min():.2f} to {found.median_ratios.max():.2f}"
    return site, f"`{draw}`", found.within_band, ratios, f"{found.jump_ratio:.2f}"


def other_years(data: Path, draw: str) -> str:
    """How many of Corsica's other years the band from one of them holds."""
    shares = list(share_of_other_years_held(data, draw=draw).values())
    return f"{draw}: {np.mean(shares):.0%} of other years ({min(shares):.0%} to {max(shares):.0%})"


if __name__ == "__main__":
    data = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        years = [pool.submit(year, data) for year in (one_plan, replanned)]
        sources = {site: write_site(site, data, Path(folder)) for site in SITES}
        jobs = [
            pool.submit(rows, site, source, data, errors)
            for site, source in sources.items()
            if site != "corsica"
            for errors in ("conditional", "normal")[: 1 + (site == "rye")]
        ]
        holding = [
            pool.submit(holding_row, site, source, data, planning)
            for site, source in sources.items()
            for planning in PLANNING
        ]
        designs = [pool.submit(years_row, site, data, draw) for site in SITES for draw in DRAWS]
        years += [pool.submit(other_years, data, draw) for draw in DRAWS]
        for table in ("reliability", "errors", "peaks", "forecasts"):
            for job in jobs:
                for cells in job.result()[table]:
                    print(f"| {' | '.join(map(str, cells))} |", flush=True)
            print()
        for job in holding + designs:
            print(f"| {' | '.join(map(str, job.result()))} |", flush=True)
        print(*(year.result() for year in years), sep="\n")
