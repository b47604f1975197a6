"""Comparisons on the same random days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from mgsim.api import Document, Paged, PathName, ScenarioSource
from mgsim.api.cases import SweepDesign, name_of, sweep_file_of, varying
from mgsim.api.runs import Results, results_of
from mgsim.api.sweeps import SurvivalSweep, Sweep
from mgsim.campaign import default_path
from mgsim.errors import InputError
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.sweep_file import Cases, Keys, cell, label, numbered_if_repeated
from mgsim.model import Scenario
from mgsim.report import comparing
from mgsim.report.tables import TextTable
from mgsim.studies.case_files import folder_beside, labelled_paths
from mgsim.studies.comparison import ComparedCases, require_common_draws, require_comparable
from mgsim.studies.evaluation import Case, Effort, evaluate

Comparable: TypeAlias = ScenarioSource | Results | Sweep
Labelled: TypeAlias = list[tuple[str, Comparable]]

_METHOD_KEYS = ("operation.scheduler", "operation.dispatch")
_RESULT_SUFFIXES = (".h5", ".hdf5", ".nc")
_TABLE_SUFFIXES = (".csv", ".xlsx")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparedCases, Paged):
    """Strategies on the same random days: their `metrics`, and their paired `differences`."""

    drawing = "draw_comparison"
    template = "comparison"

    results: Mapping[str, Results]
    """Campaigns by label, with the same seed and size. The first is the reference."""

    @property
    def reference(self) -> Results:
        """The first case, from which the others' differences are taken."""
        return next(iter(self.results.values()))

    def to_dict(self) -> Document:
        """What `mgsim compare --json` prints."""
        first, *others = self.results
        return {
            "reference": first,
            "replications": self.reference.replications,
            "seed": self.reference.seed,
            "cases": {name: result.to_dict() for name, result in self.results.items()},
            "differences": {name: self.differences.loc[name].to_dict("index") for name in others},
        }

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = ["On the same random days:", *comparing.comparison_caveats(self)]
        return sentences, comparing.comparison_table(self)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}>"


def compare(
    scenarios: Comparable | Sequence[Comparable] | Mapping[str, Comparable],
    replications: int | None = None,
    seed: int | None = None,
    *,
    dispatch: Sequence[object] = (),
    scheduler: Sequence[object] = (),
    vary: Mapping[str, Sequence[object]] | None = None,
    overrides: Mapping[str, object] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    **effort: Any,
) -> Comparison:
    """Run each scenario under each policy, scheduler and varied value, on the same random days.

    Every combination is one case, and the first case is the reference. Results that already exist
    are compared as they are: nothing is simulated, and no argument that would change them is taken.

    Args:
        scenarios: One `Scenario`, path or bundled name, a list of them, or a dict of them by label.
            Or one sweep file. Or results: a `Sweep`, its table's file or its folder, or several
            `Results` or result files with the same seed and size.
        replications: How many for each case. By default a sweep file's, or else as for `run`.
        seed: Of the random numbers. By default a sweep file's, or else one is picked.
        dispatch: The controllers to try: names such as `"follow"`, or your own classes or
            instances.
        scheduler: The schedulers to try, in the same way.
        vary: Dotted keys, each with the values to try, such as `{"reserve.sigmas": [3, 4]}`.
        overrides: Dotted keys that are changed in every case.
        data: The folder in which the scenario's tables are looked for first.
        output: The folder for the cases' result files. By default one in `outputs/`.
        **effort: `workers`, `cluster`, `resume`, `overwrite` and `progress`, as for `run`.

    Returns:
        Each case's `metrics`, and their paired `differences` from the reference.

    Examples:
        >>> policies = ["follow", "lookahead"]
        >>> both = mgsim.compare("thesis-storage-reserve", 2000, seed=1, dispatch=policies)
        >>> extra_kwh = both.differences.loc["lookahead"].loc["eens_kwh"]
        >>> bool(extra_kwh["high"] < 0)  # Looking ahead sheds less, beyond doubt.
        True
    """
    sources = _labelled(scenarios)
    if not sources:
        raise InputError("scenarios: is empty, but a comparison needs two or more cases")
    how = Effort(replications, seed, **effort)
    if any(is_result(source) for _, source in sources):
        for_simulating = {
            "dispatch": len(dispatch),
            "scheduler": len(scheduler),
            "vary": vary,
            "overrides": overrides,
            "data": data,
            "output": output,
            "workers": how.workers,
            "cluster": how.cluster,
            "resume": how.resume,
            "overwrite": how.overwrite,
        }
        given = [key for key, value in for_simulating.items() if value]
        if given:
            raise InputError(f"{given[0]}: does not apply to results, which are not run again")
        return _of_results(sources, how)

    lists = {"operation.scheduler": scheduler, "operation.dispatch": dispatch, **(vary or {})}
    wanted = varying({key: list(values) for key, values in lists.items() if len(values)})
    to_run = [(name, source) for name, source in sources if not isinstance(source, Results | Sweep)]
    name, first = to_run[0]
    if len(to_run) == 1 and sweep_file_of(first):
        design = SweepDesign.of(first, wanted, overrides, data, how)
        cases = design.cases
        how = design.effort
    else:
        cases = _crossed(to_run, wanted, overrides or {}, data)
    require_comparable({case.label: case.scenario for case in cases})
    if not output:
        output = default_path(f"{name}-compare", "", resume=how.resume, overwrite=how.overwrite)

    results = results_of(evaluate(cases, how, Path(output)))
    labels = [case.label for case in cases]
    return Comparison(dict(zip(labels, results, strict=True)))


def is_result(source: Comparable) -> bool:
    """Whether `source` has been simulated already, and is no scenario or sweep file."""
    if isinstance(source, Results | Sweep):
        return True
    if isinstance(source, Scenario):
        return False
    path = Path(source)
    if path.suffix.lower() in _RESULT_SUFFIXES + _TABLE_SUFFIXES:
        return True
    # A folder may happen to have the name of a bundled scenario.
    return path.is_dir() and (path.suffix == ".cases" or any(path.glob("case-*.h5")))


def _labelled(scenarios: object) -> Labelled:
    """Each thing that is to be compared, after its label."""
    if isinstance(scenarios, Mapping):
        return [(own, _checked(source)) for own, source in scenarios.items()]
    listed = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    sources = [_checked(source) for source in listed]
    return [(_name(source), source) for source in sources]


def _checked(source: object) -> Comparable:
    if isinstance(source, SurvivalSweep):
        raise InputError("scenarios: a survival sweep's differences are in its own table")
    if not isinstance(source, Scenario | str | PathLike | Results | Sweep):
        kind = type(source).__name__
        raise InputError(f"scenarios: takes scenarios, a sweep file or results, but not a {kind}")
    return source


def _name(source: Comparable) -> str:
    if isinstance(source, Results):
        return source.path.stem
    if isinstance(source, Sweep):
        return source.name
    return name_of(source)


def _crossed(
    sources: Sequence[tuple[str, ScenarioSource]],
    wanted: Cases,
    overrides: Keys,
    data: PathName | None,
) -> list[Case]:
    """Every scenario under every combination of the keys that are varied."""
    combinations = wanted.expanded() if wanted.grid else [{}]
    scenarios = []
    labels = []
    for name, source in sources:
        if sweep_file_of(source):
            raise InputError(f"{source}: is a sweep file, which is compared by itself")
        for keys in combinations:
            words = [_in_words(key, value) for key, value in keys.items()]
            if len(sources) > 1 or not words:
                words.insert(0, name)
            labels.append(", ".join(words))
            scenarios.append(varied(source, {**overrides, **keys}, data))
    return list(map(Case, scenarios, numbered_if_repeated(labels)))


def _in_words(key: str, value: object) -> str:
    """A method's name speaks for itself, and any other value needs its key."""
    return str(cell(value)) if key in _METHOD_KEYS else label({key: value})


def _of_results(sources: Labelled, effort: Effort) -> Comparison:
    labels = []
    results = []
    for name, source in sources:
        for own, result in _results_in(name, source):
            labels.append(own)
            results.append(result)
    cases = dict(zip(numbered_if_repeated(labels), results, strict=True))
    require_common_draws(cases)
    require_comparable({own: result.scenario for own, result in cases.items()})

    first = results[0]
    if effort.seed not in (None, first.seed):
        raise InputError(f"seed: is {effort.seed}, but {first.path} was run with {first.seed}")
    if effort.replications not in (None, first.replications):
        raise InputError(
            f"replications: is {effort.replications:,}, but {first.path} has {first.replications:,}"
        )
    return Comparison(cases)


def _results_in(name: str, source: Comparable) -> list[tuple[str, Results]]:
    """The labelled cases of a study, or a single campaign under `name`."""
    if isinstance(source, Results):
        return [(name, source)]
    if isinstance(source, Sweep):
        return list(zip(source.labels, source.results, strict=True))
    if isinstance(source, Scenario) or not is_result(source):
        raise InputError(f"{name}: is yet to be run, so it cannot be compared with results")
    path = Path(source)
    if path.suffix.lower() in _RESULT_SUFFIXES:
        return [(name, Results(path))]
    folder = path if path.is_dir() else folder_beside(path)
    if not folder.is_dir():
        raise InputError(f"{path}: has no folder {folder.name} of a sweep's results beside it")
    return [(own, Results(file)) for own, file in labelled_paths(folder)]
