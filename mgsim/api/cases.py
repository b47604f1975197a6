"""From what a caller gives a study to the cases that are evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from mgsim.api import PathName, ScenarioSource
from mgsim.errors import InputError
from mgsim.inputs.messages import validated
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.sweep_file import Cases, Keys, SweepFile, distinct_labels, read_sweep
from mgsim.model import Scenario
from mgsim.studies.evaluation import Case, Effort


def name_of(source: ScenarioSource) -> str:
    """What a scenario or a file is called in labels and in the names of outputs."""
    return source.name if isinstance(source, Scenario) else Path(source).stem


def sweep_file_of(source: ScenarioSource) -> SweepFile | None:
    """The sweep file that `source` names, or None if it is a scenario."""
    return None if isinstance(source, Scenario) else read_sweep(Path(source))


def varying(
    grid: Mapping[str, Sequence[object]] | None,
    cases: Sequence[Keys] = (),
    alone: Mapping[str, Sequence[object]] | None = None,
) -> Cases:
    """The arguments of `mgsim.sweep` that vary keys, checked as those of a file are."""
    return validated(Cases, {"grid": grid or {}, "case": list(cases), "alone": alone or {}})


@dataclass(frozen=True)
class SweepDesign:
    """A sweep before it is run: the caller's arguments, laid over those of any sweep file."""

    name: str
    keys: Sequence[Keys]
    """What each case changes."""
    alone: list[str]
    """The keys that are varied one at a time."""
    cases: list[Case]
    effort: Effort

    @classmethod
    def of(
        cls,
        source: ScenarioSource,
        wanted: Cases,
        overrides: Keys | None,
        data: PathName | None,
        effort: Effort,
    ) -> Self:
        """Read every case's scenario, so that a bad one shows before anything is simulated.

        Args:
            source: A scenario or a sweep file.
            wanted: The keys that the caller varies.
            overrides: The keys that the caller changes in every case.
            data: The folder in which tables are looked for first.
            effort: A size or a seed that it leaves unset is the file's.
        """
        name = name_of(source)
        fixed = dict(overrides or {})
        file = sweep_file_of(source)
        if file:
            source = file.scenario
            fixed = file.set | fixed
            wanted = Cases(
                grid=file.grid | wanted.grid,
                alone=file.alone | wanted.alone,
                case=file.cases + wanted.cases,
            )
            if effort.replications is None:
                effort = replace(effort, replications=file.replications)
            if effort.seed is None:
                effort = replace(effort, seed=file.seed)
        clashes = fixed.keys() & {*wanted.grid, *wanted.alone}
        if clashes:
            raise InputError(f"{min(clashes)}: is both set and varied")

        keys = wanted.expanded()
        cases = []
        for own, label in zip(keys, distinct_labels(keys), strict=True):
            changes = {key: value for key, value in own.items() if key != "name"}
            cases.append(Case(varied(source, fixed | changes, data), label))
        return cls(name, keys, list(wanted.alone), cases, effort)
