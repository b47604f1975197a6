"""Sweeps over a scenario's keys, in ordinary operation or through an outage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from mgsim.api import Document, Paged, PathName, ScenarioSource
from mgsim.api.cases import SweepDesign, varying
from mgsim.api.runs import Results, results_of
from mgsim.api.survival import Survival
from mgsim.campaign.output import study_table, table_path
from mgsim.errors import InputError
from mgsim.progress import Progress, silent
from mgsim.report import comparing
from mgsim.report import survival as words
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.studies.case_files import folder_beside
from mgsim.studies.evaluation import Effort, evaluate
from mgsim.studies.survival import USUAL_HOURS, SurvivalStudy
from mgsim.studies.sweeps import OperationCases, OutageCases


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(OperationCases, Paged):
    """A `table` with one row per case, and each case's `results`."""

    drawing = "draw_sweep"
    template = "sweep"

    results: Sequence[Results]

    def to_dict(self) -> Document:
        """What `mgsim sweep --json` prints."""
        return {"cases": self._records(), "limits": self.limits.to_dict("index")}

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = [self.name, *comparing.sweep_answer(self), *comparing.sweep_caveats(self)]
        return sentences, comparing.sweep_table(self)

    def __repr__(self) -> str:
        return f"<Sweep {self.name} of {len(self.cases)} cases>"


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalSweep(OutageCases, Paged):
    """A `table` with one row per case, each case's `results`, and the `least` size that will do.

    A case `holds` if the whole interval of its survival is at or above the target, `fails` if it
    is below, and is otherwise `undecided`.
    """

    drawing = "draw_survival_sweep"
    template = "survival_sweep"

    results: Sequence[Survival]

    @property
    def sentences(self) -> list[str]:
        """The answer in words."""
        return words.sweep_answer(self)

    @property
    def caveats(self) -> list[str]:
        """What must be known before the answer is trusted."""
        lines = []
        for result in self.results:
            lines += result.caveats
        return list(dict.fromkeys(lines))

    def to_dict(self) -> Document:
        """What `mgsim sweep --survive H --json` prints."""
        first = self.results[0]
        return {
            "lose": list(first.lose),
            "hours": first.hours,
            "start_step": first.start_step,
            "critical_only": first.critical_only,
            "target": self.target,
            "cases": self._records(),
            "least": self.least,
            "caveats": self.caveats,
        }

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [*self.sentences, *self.caveats], words.sweep_table(self)

    def __repr__(self) -> str:
        return f"<SurvivalSweep {self.name} of {len(self.cases)} cases>"


def sweep(
    source: ScenarioSource,
    replications: int | None = None,
    seed: int | None = None,
    *,
    grid: Mapping[str, Sequence[object]] | None = None,
    cases: Sequence[Mapping[str, object]] = (),
    alone: Mapping[str, Sequence[object]] | None = None,
    overrides: Mapping[str, object] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    **effort: Any,
) -> Sweep:
    """Vary a scenario's keys, or run a sweep file, with every case on the same random days.

    Args:
        source: A `Scenario`, or the path or bundled name of a scenario or a sweep file.
        replications: How many for each case. By default a sweep file's, or else as for `run`.
        seed: Of the random numbers. By default a sweep file's, or else one is picked.
        grid: Dotted keys, each with the values to try, in every combination.
        cases: Sets of keys, each of which may have a `name`. They are crossed with the grid.
        alone: Keys with values that are tried one at a time, with the others left as they are.
        overrides: Dotted keys that are changed in every case.
        data: The folder in which the scenario's tables are looked for first.
        output: The CSV file for the table. By default one in `outputs/`. The cases' result files go
            into a folder beside it.
        **effort: `workers`, `cluster`, `resume`, `overwrite` and `progress`, as for `run`.

    Returns:
        A `table` with each case's metrics and their paired differences from the first case, and
        each case's `results`.

    Examples:
        >>> grid = {"reserve.storage": ["power", "energy"]}
        >>> swept = mgsim.sweep("thesis-storage-reserve", 20_000, seed=1, grid=grid)
        >>> swept.table["verdict"].tolist()
        ['fails', 'holds']
    """
    how = Effort(replications, seed, **effort)
    design = SweepDesign.of(source, varying(grid, cases, alone), overrides, data, how)
    name = f"{design.name}-sweep"
    path = study_table(output or None, name, resume=how.resume, overwrite=how.overwrite)

    files = evaluate(design.cases, design.effort, folder_beside(path))
    swept = Sweep(design.name, design.keys, results_of(files), design.alone)
    write_table(swept.table, path)
    return swept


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
    grid: Mapping[str, Sequence[object]] | None = None,
    cases: Sequence[Mapping[str, object]] = (),
    alone: Mapping[str, Sequence[object]] | None = None,
    overrides: Mapping[str, object] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: object = None,
    progress: Progress = silent,
) -> SurvivalSweep:
    """Vary a scenario's keys, and find the least size that survives a loss often enough.

    Every case meets the same outages: the same starts, and the same random numbers.

    Args:
        source: A `Scenario`, or the path or bundled name of a scenario or a sweep file.
        replications: How many outages to simulate in each case. By default a sweep file's, or
            else as for `survive`.
        seed: Of the random numbers. By default a sweep file's, or else one is picked.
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
    effort = Effort(replications, seed, workers, cluster, progress=progress)
    if not (isinstance(target, Real) and 0 < target < 1):
        raise InputError(f"target: must be between 0 and 1, as 0.99 is for 99 %, but is {target!r}")
    design = SweepDesign.of(source, varying(grid, cases, alone), overrides, data, effort)
    studies = [
        SurvivalStudy.of(case.scenario, lose, hours, start_step, critical_only)
        for case in design.cases
    ]
    path = table_path(output, f"{design.name}-survival-sweep", overwrite=overwrite)

    outcomes = evaluate([study.case() for study in studies], design.effort)
    results = list(map(Survival, studies, outcomes))
    swept = SurvivalSweep(design.name, design.keys, results, float(target), path)
    write_table(swept.table, path)
    return swept
