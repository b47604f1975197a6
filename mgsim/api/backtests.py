"""Backtests on measured data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from mgsim.api import Document, Paged, PathName, ScenarioSource
from mgsim.api.inspection import history_summaries
from mgsim.campaign import writable
from mgsim.errors import InputError
from mgsim.inputs import load_scenario
from mgsim.model import Scenario
from mgsim.progress import Progress, silent
from mgsim.report import agreement, tables
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.studies.backtest import Walk
from mgsim.studies.backtest_scores import BacktestScores
from mgsim.studies.measured_year import MeasuredYear, YearStudy
from mgsim.studies.model_fit import ModelFit

_MOST_YEARS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(BacktestScores, Paged):
    """The reliability achieved on measured days, beside what the Monte Carlo predicts.

    Its metrics are per day, and count only steps that were measured.
    """

    drawing = "draw_backtest"
    template = "backtest"

    def to_dict(self) -> Document:
        """What `mgsim backtest --json` prints."""
        return {
            "scenario": self.scenario.name,
            "days": self.days,
            "first_day": f"{self.dates[0]:%Y-%m-%d}",
            "last_day": f"{self.dates[-1]:%Y-%m-%d}",
            "guarantee": vars(self.guarantee),
            "metrics": self.metrics.to_dict("index"),
            "predicted": self.predicted.to_dict("index"),
            "generators": self.generators.replace({math.nan: None}).to_dict("index"),
            "causes": self.causes,
            "infeasible_days": self.infeasible_days,
            "fit": self.fit.to_dict() if self.fit else None,
            "histories": history_summaries(self.scenario),
            "agrees": self.agrees,
            "agreement": agreement.in_words(self),
            "year": _year_dict(self.year) if self.year else None,
        }

    def to_csv(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write `to_frame()` to a file, and return its path.

        Args:
            path: The CSV file, or a workbook if its name ends in `.xlsx`.
            overwrite: Whether a file that is already there may be replaced.
        """
        frame = self.to_frame().reset_index(allow_duplicates=True)
        return write_table(frame, writable(path, overwrite=overwrite))

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = [str(self.guarantee), agreement.in_words(self), tables.backtest_span(self)]
        sentences += agreement.year_in_words(self.year_study)
        return sentences, tables.backtest_table(self)

    def __repr__(self) -> str:
        return f"<Backtest of {self.scenario.name} on {self.days} days: {self.guarantee}>"


def _year_dict(year: MeasuredYear) -> Document:
    amounts = {key: placing._asdict() for key, placing in year.amounts.items()}
    return year._asdict() | {"amounts": amounts}


def backtest(
    scenario: ScenarioSource,
    last_days: int | None = None,
    *,
    seed: int = 0,
    years: int | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Test the guarantee on measured days, planning each day from its past alone.

    Args:
        scenario: A `Scenario`, a path or a bundled name. It needs a load or renewable with a
            `history`.
        last_days: Test only so many days at the history's end. By default all after the first 28.
        seed: Drives the Monte Carlo, outages, and any source with an error but no history.
        years: How many years to simulate, among which `year` places the measured one. By default
            100, or none if a solver would make them slow.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        The measured `metrics` per day, those `predicted` by the Monte Carlo of the same plans, and
        whether it `agrees`. No file is written.
    """
    if years is not None and not (isinstance(years, Integral) and 0 <= years <= _MOST_YEARS):
        raise InputError(f"years: must be a whole number from 0 to {_MOST_YEARS:,}, not {years!r}")
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario, fit=False)
    walk = Walk(scenario, last_days, seed)
    trace = walk.run(progress)
    reserve = walk.days.day(0).reserve.model_copy(update={"pool": scenario.pool})
    return Backtest(
        walk.days.day(0).model_copy(update={"period": "next-day", "reserve": reserve}),
        walk.days.dates,
        trace,
        walk.days.scored(),
        walk.daily("cost"),
        walk.infeasible_days,
        *walk.predicted(),
        walk.daily("total_cost"),
        ModelFit.of(walk.days, seed),
        YearStudy(walk.days, walk.so_far(), seed, years),
    )
