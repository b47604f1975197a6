"""A Monte Carlo campaign, reduced to what the page shows, so that its file need not be kept."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

import mgsim

Progress: TypeAlias = Callable[[str, int, int], None]
"""Is told a stage's name, how much of it is done, and how much there is."""

SEED = 1
"""Every setting meets the same random days, so that a difference is due to the setting."""

DOWNLOAD_NAME = "scenario.toml"


@dataclass(frozen=True)
class Day:
    """What the components did on one day, step by step."""

    step_h: float
    demand_kw: list[float]
    supply_kw: dict[str, list[float]]
    """By name, and negative while a component takes power."""
    stored_kwh: dict[str, list[float]]
    """By battery, as each step ends."""
    shed_kw: list[float]
    dumped_kw: list[float]

    @property
    def shed_kwh(self) -> float:
        return self.step_h * sum(self.shed_kw)

    @property
    def dumped_kwh(self) -> float:
        return self.step_h * sum(self.dumped_kw)


@dataclass(frozen=True)
class Outcome:
    """The verdict on a scenario, and the figures behind it."""

    scenario: mgsim.Scenario
    verdict: str
    sentence: str
    advice: str
    days: int
    metrics: pd.DataFrame
    """As in `Results.metrics`: amounts are for a whole replication."""
    hours: pd.DataFrame
    """The reliability of each hour or step with its bounds, and the `hour` of its middle."""
    worst_day: Day
    exact: bool = False
    """Whether the scenario leaves nothing to chance."""
    caveats: Sequence[str] = ()
    """What must be known of a long run over a history."""

    @classmethod
    def of(cls, scenario: mgsim.Scenario, days: int, progress: Progress) -> Self:
        """Simulate about so many days in all, in a folder that is then removed."""
        replications = max(math.ceil(days / scenario.days), 2)
        with TemporaryDirectory(prefix="mgsim-lab-") as folder:
            output = Path(folder, "results.h5")
            # Other processes would take longer to start than most of these campaigns take to run.
            results = mgsim.run(
                scenario, replications, SEED, output=output, workers=1, progress=progress
            )
            return cls(
                scenario,
                results.guarantee.verdict,
                results.sentence,
                _advice(results),
                replications * scenario.days,
                results.metrics,
                _hours(results),
                _worst_day(results),
                results.guarantee.exact,
                results.caveats if results.years else (),
            )

    @property
    def replications(self) -> int:
        return self.days // self.scenario.days

    @property
    def worst_day_title(self) -> str:
        """A worse day may lie in another run, if the runs last several days."""
        if self.scenario.days == 1:
            return f"The worst of {self.days:,} days"
        return f"The worst day in the worst of {self.replications:,} runs"

    @property
    def command(self) -> str:
        """What gives the same figures from the downloaded scenario."""
        return f"mgsim run {DOWNLOAD_NAME} -n {self.replications} --seed {SEED}"

    def figures(self) -> dict[str, str]:
        """The main metrics under plain names, each with its 95 % interval."""
        steps = "Hours" if self.scenario.step_minutes == 60 else "Steps"
        return {
            f"{steps} that balance": self._share("step_reliability"),
            "Days with no failure": self._share("day_reliability"),
            "Energy not served, kWh a day": self._daily("eens_kwh"),
            "Running cost, a day": self._daily("cost"),
            f"{objective_name(self.scenario)} with penalties, a day": self._daily("total_cost"),
        }

    def _share(self, metric: str) -> str:
        estimate, low, high = self.metrics.loc[metric]
        if self.exact:
            return f"{percent(estimate)} % (exact)"
        if estimate == 1:
            return f"at least {percent(low)} % (no failure seen)"
        return f"{percent(estimate)} % ({percent(low)} to {percent(high)})"

    def _daily(self, metric: str) -> str:
        estimate, low, high = self.metrics.loc[metric] / self.scenario.days
        if self.exact:
            return f"{amount(estimate)} (exact)"
        if estimate == low == 0:
            return f"none in {self.days:,} days"
        return f"{amount(estimate)} ({amount(low)} to {amount(high)})"


def objective_name(scenario: mgsim.Scenario) -> str:
    """What the scenario's plans and controllers keep low."""
    return "Cost" if scenario.operation.objective == "cost" else "Cost of emissions"


def percent(share: float) -> str:
    """A share with enough decimals that only 1 is written as 100."""
    if share >= 1:
        return "100"
    decimals = max(1, 1 - math.floor(math.log10(100 * (1 - share))))
    return f"{100 * share:.{decimals}f}"


def amount(value: float) -> str:
    """With one decimal, or with two significant digits if it is small."""
    if abs(value) >= 1:
        return f"{value:,.1f}"
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def _advice(results: mgsim.Results) -> str:
    # A verdict on measured days needs its warning most when it holds.
    if results.guarantee.verdict == "holds" and results.scenario.draw != "days":
        return ""
    return results.advice(commands=False)


def _hours(results: mgsim.Results) -> pd.DataFrame:
    by_hour_of_day = results.scenario.pool == "hour-of-day"
    hours = results.pools if by_hour_of_day else results.steps
    width_h = 1.0 if by_hour_of_day else results.scenario.step_h
    middles_h = (np.arange(len(hours)) + 0.5) * width_h
    return hours[["reliability", "low", "high"]].reset_index().assign(hour=middles_h)


def _worst_day(results: mgsim.Results) -> Day:
    """Of the replication that shed and dumped most, or else cost most: the day that failed most.

    The result file keeps that replication's steps, so no plug-in is needed to replay it.
    """
    missed_kwh = results.rows.unserved_kwh + results.rows.surplus_kwh
    worst = results.rows.cost[missed_kwh == missed_kwh.max()].idxmax()
    replay = results.replay(int(worst))
    scenario = results.scenario
    demand_kw = np.sum([replay.power_kw[load.name] for load in scenario.loads], axis=0)

    def severity(steps: slice) -> tuple[float, float]:
        missed_kw = replay.shortfall_kw[steps] + replay.surplus_kw[steps]
        return missed_kw.sum(), demand_kw[steps].sum()

    day = max(map(scenario.steps_of, range(scenario.days)), key=severity)
    return Day(
        scenario.step_h,
        demand_kw[day].tolist(),
        {name: replay.power_kw[name][day].tolist() for name in supplier_names(scenario)},
        {name: kwh[day].tolist() for name, kwh in replay.energy_kwh.items()},
        replay.shortfall_kw[day].tolist(),
        replay.surplus_kw[day].tolist(),
    )


def supplier_names(scenario: mgsim.Scenario) -> list[str]:
    """Every component on the bus but the loads."""
    return [part.name for part in (*scenario.renewables, *scenario.equipment)]
