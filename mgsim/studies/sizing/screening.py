"""Many designs under a rule, all on the same years."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mgsim.campaign import Workers
from mgsim.model import Scenario
from mgsim.model.project_years import column_in_year, simulated_years, yearly_columns
from mgsim.model.scenario import LONG_RUN_DAYS
from mgsim.model.spec import Array
from mgsim.progress import Progress
from mgsim.simulation import Simulation
from mgsim.simulation.side_by_side import Family, batch_key, family_key, run_side_by_side
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.designs import Designs, Sizes
from mgsim.studies.sizing.saved import SavedRows
from mgsim.uncertainty.chained import EndingOnTheMeasuredYear

_MOST_IN_A_BATCH = 12_000
_MOST_FAMILIES = 8
"""In a batch. Each holds its own tables."""


class _Group(NamedTuple):
    """Designs of one family, in one year of the project."""

    year: int
    sizes: list[Sizes]


class _Batch(NamedTuple):
    families: list[list[Scenario]]
    seed: int
    years: int
    with_measured_year: bool


def _simulated(batch: _Batch) -> list[dict[str, Array]]:
    """By family, column, design and replication. The measured year, if there is one, comes last."""
    families = []
    for designs in batch.families:
        first = designs[0]
        uncertainty = EndingOnTheMeasuredYear(first) if batch.with_measured_year else None
        simulation = Simulation(first, None, batch.seed, uncertainty=uncertainty)
        families.append(Family(designs, simulation))
    rows = run_side_by_side(families, np.arange(batch.years + batch.with_measured_year))
    columns = yearly_columns(batch.families[0][0])
    ends = pairwise([0, *accumulate(map(len, batch.families))])
    return [{column: rows[column][start:stop] for column in columns} for start, stop in ends]


@dataclass
class Screening:
    """Appraises each design once, over so many `years` for each year of the project."""

    designs: Designs
    years: int
    in_years: float
    seed: int
    workers: Workers
    saved: SavedRows
    progress: Progress

    def __post_init__(self) -> None:
        self.found: dict[Sizes, Appraisal] = {}
        scenario = self.designs.scenario
        has_own_days = set(scenario.dates) <= set(scenario.past_dates)
        self._with_measured_year = scenario.chains_days and has_own_days
        self._done = 0
        self._total = 0

    def appraise(self, wanted: Sequence[Sizes]) -> None:
        """Add to `found` those of the `wanted` designs that it lacks."""
        missing = [sizes for sizes in dict.fromkeys(wanted) if sizes not in self.found]
        rows: dict[Sizes, dict[str, Array]] = defaultdict(dict)
        for group, found in self._rows_of(list(self._groups(missing))):
            for column, by_design in found.items():
                for sizes, values in zip(group.sizes, by_design, strict=True):
                    rows[sizes][column_in_year(column, group.year)] = values
            self._done += len(group.sizes)
            self.progress("Screening", self._done, self._total)
        for sizes in missing:
            self.found[sizes] = self._appraisal(sizes, rows[sizes])

    def _groups(self, wanted: Sequence[Sizes]) -> Iterator[_Group]:
        families: dict[tuple[int, Hashable], list[Sizes]] = defaultdict(list)
        for year in simulated_years(self.designs.scenario):
            for sizes in wanted:
                families[year, family_key(self.designs.as_simulated(sizes, year))].append(sizes)
        most = max(_MOST_IN_A_BATCH // self.years, 1)
        for (year, _), family in families.items():
            for first in range(0, len(family), most):
                yield _Group(year, family[first : first + most])

    def _rows_of(self, groups: Sequence[_Group]) -> Iterator[tuple[_Group, dict[str, Array]]]:
        """Each group with its rows: as they were saved, or else simulated."""
        self._total += sum(len(group.sizes) for group in groups)
        self.progress("Screening", self._done, self._total)
        unsaved = []
        for group in groups:
            rows = self.saved.read(repr(group))
            if rows:
                yield group, rows
            else:
                unsaved.append(group)
        packed = self._packed(unsaved)
        batches = [
            _Batch(
                list(map(self._designs_of, own)), self.seed, self.years, self._with_measured_year
            )
            for own in packed
        ]
        is_long = self.designs.scenario.days >= LONG_RUN_DAYS
        fresh = self.workers.map(_simulated, batches, worth_starting=2 if is_long else 16)
        for own, of_each in zip(packed, fresh, strict=True):
            for group, rows in zip(own, of_each, strict=True):
                self.saved.write(repr(group), rows)
                yield group, rows

    def _packed(self, groups: Sequence[_Group]) -> list[list[_Group]]:
        """Into few batches, since a step takes long however small its batch, but one a worker."""
        most_families = min(math.ceil(len(groups) / self.workers.size), _MOST_FAMILIES)
        batches: list[list[_Group]] = []
        filling: dict[Hashable, list[_Group]] = {}
        for group in groups:
            key = batch_key(self.designs.as_simulated(group.sizes[0], group.year))
            batch = filling.get(key, [])
            size = self.years * sum(len(own.sizes) for own in (*batch, group))
            if not batch or len(batch) == most_families or size > _MOST_IN_A_BATCH:
                batch = filling[key] = []
                batches.append(batch)
            batch.append(group)
        return batches

    def _designs_of(self, group: _Group) -> list[Scenario]:
        return [self.designs.as_simulated(sizes, group.year) for sizes in group.sizes]

    def _appraisal(self, sizes: Sizes, rows: dict[str, Array]) -> Appraisal:
        design = self.designs.at(sizes)
        measured = None
        if self._with_measured_year:
            columns = [column_in_year("failed_steps", year) for year in simulated_years(design)]
            measured = 1 - max(int(rows[column][-1]) for column in columns) / design.steps
        simulated = {column: values[: self.years] for column, values in rows.items()}
        return Appraisal.of(design, self.designs.named(sizes), simulated, self.in_years, measured)
