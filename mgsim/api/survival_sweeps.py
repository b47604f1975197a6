"""Sizing equipment for an outage: a sweep whose cases all meet the same losses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from mgsim import deferred_pandas as pd
from mgsim.api import Paged, PathName, ScenarioSource
from mgsim.api.survival import Survival
from mgsim.api.sweeps import swept_cases
from mgsim.campaign import Workers, pick_seed
from mgsim.campaign.output import table_path
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError
from mgsim.inputs.sweep_file import cell, label
from mgsim.progress import Progress, silent
from mgsim.report import survival as words
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.studies.survival import USUAL_HOURS, SurvivalStudy


class Sizing(NamedTuple):
    """The cases that differ only in the number which their last key takes."""

    key: str
    others: str
    """The keys that they share, as a label."""
    rows: pd.DataFrame
    """Theirs of the sweep's table, from the least value to the largest."""

    @property
    def least(self) -> float | None:
        """The least value that is shown to reach the target, as every larger one is.

        Testing from the largest down, and stopping at the first doubt, keeps the chance of error
        of a single test however many values there are (a fixed-sequence test).
        """
        downwards = self.rows.iloc[::-1]
        holding = downwards[self.key][(downwards["verdict"] == "holds").cummin()].tolist()
        return holding[-1] if holding else None


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalSweep(Paged):
    """A `table` with one row per case, each case's `results`, and the `least` size that will do."""

    drawing = "draw_survival_sweep"
    template = "survival_sweep"

    name: str
    cases: Sequence[Mapping[str, Any]]
    results: Sequence[Survival]
    target: float
    """The chance of surviving that is to be reached."""
    path: Path
    """Where the table is written."""

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per case: its keys, its survival and verdict, and the share ended by each cause.

        The verdict is `holds` if the whole interval is at or above the target, `fails` if it is
        below, and otherwise `undecided`.
        """
        keys = dict.fromkeys(key for case in self.cases for key in case if key != "name")
        rows = []
        for case, result in zip(self.cases, self.results, strict=True):
            estimate, low, high = result.chance
            verdict = "fails" if high < self.target else "undecided"
            row = {"case": label(case)} | {key: cell(case.get(key)) for key in keys}
            row |= {"survival": estimate, "survival_low": low, "survival_high": high}
            row["verdict"] = "holds" if low >= self.target else verdict
            row |= result.ended_by["estimate"].add_prefix("ended_by_").to_dict()
            rows.append(row | {"replications": result.replications, "seed": result.seed})
        return pd.DataFrame(rows)

    @property
    def verdict(self) -> str:
        """That of the best case."""
        return min(self.table["verdict"], key=["holds", "undecided", "fails"].index)

    @cached_property
    def sizings(self) -> list[Sizing]:
        """Each run of two or more cases along a key that takes numbers."""
        groups: dict[tuple[str, str], list[int]] = {}
        for index, case in enumerate(self.cases):
            *others, (key, value) = case.items() or [("name", "")]
            if key != "name" and isinstance(value, Real) and not isinstance(value, bool):
                groups.setdefault((key, label(dict(others))), []).append(index)
        return [
            Sizing(key, others, self.table.loc[rows].sort_values(key))
            for (key, others), rows in groups.items()
            if len(rows) > 1
        ]

    @property
    def least(self) -> list[dict[str, Any]]:
        """For each of the `sizings`: its `key`, the keys it goes `with`, and its least `value`.

        That is None unless the largest value is shown to reach the target.
        """
        return [{"key": s.key, "with": s.others, "value": s.least} for s in self.sizings]

    @property
    def sentences(self) -> list[str]:
        """The answer in words."""
        return words.sweep_answer(self)

    @property
    def caveats(self) -> list[str]:
        """What must be known before the answer is trusted."""
        return list(dict.fromkeys(line for result in self.results for line in result.caveats))

    def to_dict(self) -> dict[str, Any]:
        """What `mgsim sweep --survive H --json` prints."""
        first, table = self.results[0], self.table.astype(object).where(self.table.notna(), None)
        return {
            "lose": list(first.lose),
            "hours": first.hours,
            "start_step": first.start_step,
            "critical_only": first.critical_only,
            "target": self.target,
            "cases": table.to_dict("records"),
            "least": self.least,
            "caveats": self.caveats,
        }

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [*self.sentences, *self.caveats], words.sweep_table(self)

    def __repr__(self) -> str:
        return f"<SurvivalSweep {self.name} of {len(self.cases)} cases>"


def sweep_survival(
    source: ScenarioSource,
    replications: int | None = None,
    seed: int | None = None,
    *,
    hours: int = USUAL_HOURS,
    target: float = 0.99,
    lose: str | Sequence[str] = (),
    start_step: int | None = None,
    critical_only: bool = False,
    grid: Mapping[str, Sequence[Any]] | None = None,
    cases: Sequence[Mapping[str, Any]] = (),
    alone: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress = silent,
) -> SurvivalSweep:
    """Vary a scenario's keys, and find the least size that survives a loss often enough.

    Every case meets the same outages: the same starts, and the same random numbers.

    Args:
        source: A `Scenario`, or the path or bundled name of a scenario or a sweep file.
        replications: How many outages to simulate in each case. By default as for `survive`.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        hours: How long the loss lasts, in whole hours.
        target: The chance of surviving all `hours` that is to be reached, between 0 and 1.
        lose: The names of what is taken away. By default the grid.
        start_step: The step at which every loss begins, counted from 0. By default random steps.
        critical_only: Disconnect the load that is not critical while the loss lasts.
        grid: Dotted keys, each with the values to try, in every combination. The last key is the
            one that is sized, such as `{"tank.main.capacity_l": [200, 400, 800]}`.
        cases: Sets of keys, each of which may have a `name`. They are crossed with the grid.
        alone: Keys with values that are tried one at a time, with the others left as they are.
        overrides: Dotted keys that are changed in every case.
        data: The folder in which the scenario's tables are looked for first.
        output: The CSV or xlsx file for the table. By default one in `outputs/`.
        overwrite: Whether a file that is already there may be replaced.
        workers: How many processes to use. By default all cores, if that is worth their start.
        cluster: In place of `workers`: a Dask scheduler's address, a cluster or a client.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        Each case's chance with its 95 % interval and verdict, and the least size that holds.
    """
    require_size_and_seed(replications, seed)
    if not (isinstance(target, Real) and 0 < target < 1):
        raise InputError(f"target: must be between 0 and 1, as 0.99 is for 99 %, but is {target!r}")
    name, wanted, scenarios = swept_cases(source, grid, cases, alone, overrides, data)
    studies = [SurvivalStudy.of(s, lose, hours, start_step, critical_only) for s in scenarios]
    path = table_path(output, f"{name}-survival-sweep", overwrite=overwrite)
    seed = pick_seed() if seed is None else seed
    size = replications or min(study.default_replications() for study in studies)

    results: list[Survival] = []

    def of_all_cases(stage: str, done: int, total: int) -> None:
        progress(stage, len(results) * total + done, len(studies) * total)

    with Workers(workers, cluster) as pool:
        for study in studies:
            results.append(Survival(study, seed, study.run(size, seed, pool, of_all_cases)))
    swept = SurvivalSweep(name, wanted.expanded(), results, float(target), path)
    write_table(swept.table, path)
    return swept
