"""Comparisons on the same random days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mgsim import deferred_pandas as pd
from mgsim.api import Paged, PathName, ScenarioSource
from mgsim.api.runs import Results
from mgsim.campaign import default_path
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.sweep_file import Cases, cell, label
from mgsim.model import Scenario
from mgsim.report import comparing
from mgsim.report.tables import TextTable
from mgsim.studies.cases import Effort, run_cases
from mgsim.studies.comparison import paired_differences, require_comparable


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Paged):
    """Strategies on the same random days: their `metrics`, and their paired `differences`."""

    drawing = "draw_comparison"
    template = "comparison"

    results: Mapping[str, Results]
    """Campaigns by label, with the same seed and size. The first is the reference."""

    @property
    def reference(self) -> Results:
        return next(iter(self.results.values()))

    @property
    def metrics(self) -> pd.DataFrame:
        """Each case's own metrics."""
        return pd.concat({label: r.metrics for label, r in self.results.items()}, names=["case"])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each later case less the first, with its paired 95 % interval and the unpaired one."""
        others = list(self.results.items())[1:]
        return pd.concat(
            {label: paired_differences(self.reference, r) for label, r in others}, names=["case"]
        )

    def to_dict(self) -> dict[str, Any]:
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
    scenarios: ScenarioSource | Sequence[ScenarioSource] | Mapping[str, ScenarioSource],
    replications: int | None = None,
    seed: int | None = None,
    *,
    dispatch: Sequence[Any] = (),
    scheduler: Sequence[Any] = (),
    vary: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    **effort: Any,
) -> Comparison:
    """Run each scenario under each policy, scheduler and varied value, on the same random days.

    Every combination is one case, and the first case is the reference.

    Args:
        scenarios: One `Scenario`, path or bundled name, a list of them, or a dict of them by label.
        replications: How many for each case. By default as for `run`.
        seed: Of the random numbers. By default one is picked, and kept in the result.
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
    if isinstance(scenarios, Mapping):
        named = list(scenarios.items())
    else:
        listed: Any = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
        named = [(s.name if isinstance(s, Scenario) else Path(s).stem, s) for s in listed]
    methods = {"operation.scheduler": scheduler, "operation.dispatch": dispatch}
    grid = {
        key: list(values) for key, values in (methods | dict(vary or {})).items() if len(values)
    }

    cases: dict[str, Scenario] = {}
    for name, source in named:
        for case in Cases(grid=grid).expanded() if grid else [{}]:
            parts = [str(cell(v)) if key in methods else label({key: v}) for key, v in case.items()]
            title = ", ".join([name] * (len(named) > 1 or not parts) + parts)
            title += f" ({len(cases) + 1})" * (title in cases)
            cases[title] = varied(source, {**(overrides or {}), **case}, data)
    require_comparable(cases)
    how = Effort(replications, seed, **effort)
    folder = output or default_path(
        f"{named[0][0]}-compare", "", resume=how.resume, overwrite=how.overwrite
    )
    paths = run_cases(list(cases.values()), Path(folder), how)
    return Comparison(dict(zip(cases, map(Results, paths), strict=True)))
