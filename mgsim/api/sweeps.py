"""Sweeps over a scenario's keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mgsim import deferred_pandas as pd
from mgsim.api import Paged, PathName, ScenarioSource
from mgsim.api.runs import Results
from mgsim.campaign import default_path, writable
from mgsim.campaign.output import stem_of
from mgsim.errors import InputError
from mgsim.inputs.messages import validated
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.sweep_file import Cases, cell, label, read_sweep
from mgsim.model import Scenario
from mgsim.report import comparing
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.studies.cases import Effort, run_cases


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Paged):
    """A `table` with one row per case, and each case's `results`."""

    drawing = "draw_sweep"
    template = "sweep"

    name: str
    cases: Sequence[Mapping[str, Any]]
    results: Sequence[Results]
    alone: Sequence[str] = ()
    """The keys that were varied one at a time."""

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for case in self.cases for key in case if key != "name"))

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per case: its keys, its plan, its verdict, and each metric with its bounds."""
        rows = []
        for case, result in zip(self.cases, self.results, strict=True):
            plan = result.plan
            row = {"case": label(case)} | {key: cell(case.get(key)) for key in self.keys}
            row |= {
                "feasible": plan is None or plan.feasible,
                "plan_cost": plan.cost if plan else None,
                "verdict": result.guarantee.verdict,
            }
            for name, (estimate, low, high) in result.metrics.iterrows():
                row |= {name: estimate, f"{name}_low": low, f"{name}_high": high}
            rows.append(row | {"replications": result.replications, "seed": result.seed})
        return pd.DataFrame(rows)

    @property
    def limits(self) -> pd.DataFrame:
        """Of each key varied alone: the value up to which all hold, and the first that fails."""
        rows = {}
        for key in self.alone:
            own = self.table[self.table[key].notna()]
            holding = own[key][(own["verdict"] == "holds").cummin()].tolist()
            failing = own[key][own["verdict"] == "fails"].tolist()
            rows[key] = (holding or [None])[-1], (failing or [None])[0]
        return pd.DataFrame(
            rows.values(), pd.Index(rows, name="key"), ["holds_to", "fails_from"], object
        )

    def to_dict(self) -> dict[str, Any]:
        """What `mgsim sweep --json` prints."""
        table = self.table.astype(object).where(self.table.notna(), None)
        return {"cases": table.to_dict("records"), "limits": self.limits.to_dict("index")}

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [
            self.name,
            *comparing.sweep_answer(self),
            *comparing.sweep_caveats(self),
        ], comparing.sweep_table(self)

    def __repr__(self) -> str:
        return f"<Sweep {self.name} of {len(self.cases)} cases>"


def sweep(
    source: ScenarioSource,
    replications: int | None = None,
    seed: int | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    cases: Sequence[Mapping[str, Any]] = (),
    alone: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: PathName | None = None,
    output: PathName | None = None,
    **effort: Any,
) -> Sweep:
    """Vary a scenario's keys, or run a sweep file, with every case on the same random days.

    Args:
        source: A `Scenario`, or the path or bundled name of a scenario or a sweep file.
        replications: How many for each case. By default as for `run`.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        grid: Dotted keys, each with the values to try, in every combination.
        cases: Sets of keys, each of which may have a `name`. They are crossed with the grid.
        alone: Keys with values that are tried one at a time, with the others left as they are.
        overrides: Dotted keys that are changed in every case.
        data: The folder in which the scenario's tables are looked for first.
        output: The CSV file for the table. By default one in `outputs/`. The cases' result files go
            into a folder beside it.
        **effort: `workers`, `cluster`, `resume`, `overwrite` and `progress`, as for `run`.

    Returns:
        A `table` with one row for each case, and each case's `results`.

    Examples:
        >>> grid = {"reserve.storage": ["power", "energy"]}
        >>> swept = mgsim.sweep("thesis-storage-reserve", 20_000, seed=1, grid=grid)
        >>> swept.table["verdict"].tolist()
        ['fails', 'holds']
    """
    how = Effort(replications, seed, **effort)
    name, wanted, scenarios = swept_cases(source, grid, cases, alone, overrides, data)
    again = {"resume": how.resume, "overwrite": how.overwrite}
    path = Path(output or default_path(f"{name}-sweep", ".cases", **again).with_suffix(".csv"))
    writable(path, overwrite=any(again.values()))
    results = list(
        map(Results, run_cases(scenarios, path.with_name(f"{stem_of(path)}.cases"), how))
    )
    outcome = Sweep(name, wanted.expanded(), results, list(wanted.alone))
    write_table(outcome.table, path)
    return outcome


def swept_cases(
    source: ScenarioSource,
    grid: Mapping[str, Sequence[Any]] | None,
    cases: Sequence[Mapping[str, Any]],
    alone: Mapping[str, Sequence[Any]] | None,
    overrides: Mapping[str, Any] | None,
    data: PathName | None,
) -> tuple[str, Cases, list[Scenario]]:
    """A sweep's name, its cases with those of a sweep file, and each case's scenario."""
    name = source.name if isinstance(source, Scenario) else Path(source).stem
    wanted = validated(Cases, {"grid": grid or {}, "case": list(cases), "alone": alone or {}})
    fixed = dict(overrides or {})
    if not isinstance(source, Scenario) and (file := read_sweep(Path(source))):
        source, fixed = file.scenario, file.set | fixed
        wanted = Cases(
            grid=file.grid | wanted.grid,
            alone=file.alone | wanted.alone,
            case=file.cases + wanted.cases,
        )
    for key in fixed.keys() & {*wanted.grid, *wanted.alone}:
        raise InputError(f"{key}: is both set and varied")
    scenarios = [
        varied(source, fixed | {k: v for k, v in case.items() if k != "name"}, data)
        for case in wanted.expanded()
    ]
    return name, wanted, scenarios
