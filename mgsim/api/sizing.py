"""Finding the cheapest design that keeps the lights on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from mgsim.api import Document, Paged, PathName, ScenarioSource, resolved
from mgsim.campaign import writable
from mgsim.campaign.output import study_table
from mgsim.errors import InputError
from mgsim.inputs.scenario_text import save_scenario
from mgsim.report import sizing
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.studies.case_files import folder_beside
from mgsim.studies.evaluation import Effort
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.findings import Findings
from mgsim.studies.sizing.ranges import SizeRange
from mgsim.studies.sizing.search import search


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Findings, Paged):
    """The `best` design, and a `table` of all that were tried."""

    drawing = "draw_frontier"
    template = "size"

    @property
    def sentences(self) -> list[str]:
        """The answer in words."""
        return [*sizing.answer(self), *sizing.alternatives(self)]

    @property
    def caveats(self) -> list[str]:
        """What must be known before the answer is trusted."""
        return sizing.caveats(self)

    def to_dict(self) -> Document:
        """What `mgsim size --json` prints."""
        trial = self.trials[-1]
        chosen = {
            "sizes": trial.sizes,
            "metrics": trial.metrics.to_dict("index"),
            "searched": trial.searched.to_dict(),
            "fresh": trial.fresh.to_dict(),
            "lifetime": trial.lifetime.to_dict(),
            "causes": trial.causes,
        }
        return {
            "scenario": self.scenario.name,
            "target": self.scenario.reserve.target,
            "in_years": trial.searched.in_years,
            "seed": self.seed,
            "best": chosen if self.best else None,
            "nearest": None if self.best else chosen,
            "designs": [design.to_dict() for design in self.designs],
            "short_list": [design.to_dict() for design in self.short_list],
            "close_to_best": [design.sizes for design in self.close_to_best],
            "next_nine": _as_dict(self.cheapest_to_reach(self.next_nine)),
            "cheapest_on_measured_year": _as_dict(self.cheapest_on_measured_year),
            "at_edge": self.at_edge,
            "sentences": self.sentences,
            "caveats": self.caveats,
        }

    def to_toml(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write the best design as a scenario, with its series and fitted errors in full.

        Args:
            path: The TOML file, which is also what is returned.
            overwrite: Whether a file that is already there may be replaced.
        """
        if self.best is None:
            raise InputError(f"{path}: no design meets the target, so there is none to write")
        return save_scenario(self.best.scenario, writable(path, overwrite=overwrite))

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [*self.sentences, *self.caveats], sizing.frontier_table(self)

    def __repr__(self) -> str:
        return f"<Sizing of {self.scenario.name}: {self.sentences[0]}>"


def _as_dict(design: Appraisal | None) -> Document | None:
    return design.to_dict() if design else None


def size(
    scenario: ScenarioSource,
    ranges: Mapping[str, str | Sequence[float]],
    replications: int | None = None,
    seed: int | None = None,
    *,
    target: float | None = None,
    in_years: float = 0.9,
    output: PathName | None = None,
    **effort: Any,
) -> Sizing:
    """Find the design of least net present cost that meets the target in most years.

    All designs meet the same years, and the winner is confirmed on fresh ones.

    Args:
        scenario: A `Scenario` with `[economics]`, the path of such a file, or a bundled name.
        ranges: By component: its sizes, in kWh for a battery, litres for a tank, and otherwise kW.
            A list is tried in full, as is `(low, high, step)`. A tuple `(low, high)` is searched.
            The text of `--range`, such as `"50:300:50"`, will do too.
        replications: The most years that a design is given. By default 100.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        target: The share of steps that must balance. By default `reserve.target`.
        in_years: In what share of the years they must, in the project's worst year.
        output: The CSV file for the table of designs. By default one in `outputs/`. What a resume
            needs goes into a folder beside it.
        **effort: `workers`, `cluster`, `resume`, `overwrite` and `progress`, as for `run`.

    Returns:
        The `best` design, with its `sizes`, `metrics` and `scenario`, or None; and all `designs`.
    """
    how = Effort(replications, seed, **effort)
    if not (isinstance(in_years, Real) and 0 < in_years <= 1):
        raise InputError(f"in_years: must be a share, as 0.9 is for nine in ten, not {in_years!r}")
    parsed = {name: SizeRange.of(name, given) for name, given in ranges.items()}
    scenario = resolved(scenario)
    if target is not None:
        if not (isinstance(target, Real) and 0 < target < 1):
            raise InputError(f"target: must be between 0 and 1, as 0.9973 is, not {target!r}")
        reserve = scenario.reserve.replace(target=target)
        scenario = scenario.model_copy(update={"reserve": reserve})
    name = f"{scenario.name}-size"
    path = study_table(output, name, resume=how.resume, overwrite=how.overwrite)
    found = Sizing(**vars(search(scenario, parsed, float(in_years), how, folder_beside(path))))
    write_table(found.table, path)
    return found
