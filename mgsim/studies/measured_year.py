"""Where the year that a backtest measured falls among the years that a run simulates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsim.campaign.batches import batches, solved_days_per_second
from mgsim.forecast.past_days import PastDays
from mgsim.forecast.past_series import wants_chained_days, with_past_series
from mgsim.model import Scenario
from mgsim.model.scenario import LONG_RUN_DAYS
from mgsim.model.spec import Array
from mgsim.progress import Progress, silent
from mgsim.simulation import BatchResults, Simulation
from mgsim.simulation.defaults import as_backtested

USUAL_YEARS = 100
_YEAR_DAYS = 365


class Placing(NamedTuple):
    """One amount of the measured year, beside its percentiles over the simulated years."""

    measured: float
    p05: float
    p50: float
    p95: float
    share_below: float
    """Of the simulated years. Those that equal the measured one count half."""

    @classmethod
    def of(cls, measured: float, simulated: Array) -> "Placing":
        """Of a `measured` amount among the `simulated` ones."""
        is_equal = np.isclose(simulated, measured, rtol=1e-9, atol=1e-6)
        share_below = np.where(is_equal, 0.5, simulated < measured).mean()
        p05, p50, p95 = np.percentile(simulated, [5, 50, 95]).tolist()
        return cls(measured, p05, p50, p95, float(share_below))

    @property
    def is_within_band(self) -> bool:
        """Whether the measured year lies in the 5 to 95 % band."""
        return self.p05 - 1e-6 <= self.measured <= self.p95 + 1e-6


class MeasuredYear(NamedTuple):
    """The last 365 days of a backtest, or all if it has fewer, among simulations of those days."""

    days: int
    simulated_years: int
    draw: str
    amounts: dict[str, Placing]
    """Totals over those days: `failed_h`, `lole_h`, `eens_kwh` and `cost`."""


@dataclass
class YearStudy:
    """Simulates a backtest's last year with the same equipment and controller, once asked to.

    Args:
        so_far: By column of the results: what the backtest had reached at the end of each day.
        wanted_years: How many to simulate. By default 100, or none if each takes a solver.
    """

    past: PastDays
    so_far: dict[str, Array]
    seed: int
    wanted_years: int | None
    _found: MeasuredYear | None = None

    @cached_property
    def _scenario(self) -> Scenario:
        scenario = self.past.scenario
        if wants_chained_days(scenario):
            scenario = with_past_series(self.past, level_of=self.past.dates[-1])
        days = min(scenario.days, _YEAR_DAYS)
        return as_backtested(scenario.day(scenario.days - days, days))

    @property
    def is_too_slow(self) -> bool:
        """Whether it is left out unless the user asks for it."""
        if self.wanted_years is not None or self.past.scenario.days < LONG_RUN_DAYS:
            return False
        return solved_days_per_second(self._scenario) is not None

    def run(self, progress: Progress = silent) -> MeasuredYear | None:
        """What it finds, or None if there are too few days or no years are to be simulated."""
        is_long = self.past.scenario.days >= LONG_RUN_DAYS
        if self._found is None and is_long and self.wanted_years != 0 and not self.is_too_slow:
            self._found = self._simulated(self.wanted_years or USUAL_YEARS, progress)
        return self._found

    def _simulated(self, years: int, progress: Progress) -> MeasuredYear:
        scenario = self._scenario
        simulation = Simulation(scenario, None, self.seed)
        simulation.replanner.progress = progress
        rows = BatchResults.join(list(map(simulation.run, batches(scenario, 0, [years])))).rows

        def placing(column: str, factor: float = 1.0) -> Placing:
            so_far = np.append(0, self.so_far[column])
            measured = float(so_far[-1] - so_far[-1 - scenario.days])
            return Placing.of(factor * measured, factor * rows[column])

        amounts = {
            "failed_h": placing("failed_steps", scenario.step_h),
            "lole_h": placing("shed_steps", scenario.step_h),
            "eens_kwh": placing("unserved_kwh"),
            "cost": placing("cost"),
        }
        return MeasuredYear(scenario.days, years, scenario.draw or "errors", amounts)
