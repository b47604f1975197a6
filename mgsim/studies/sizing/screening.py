"""Many designs under a rule, all on the same years."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsim.campaign import Workers
from mgsim.model import Scenario
from mgsim.model.project_years import column_in_year, simulated_years, yearly_columns
from mgsim.model.spec import Array
from mgsim.progress import Progress
from mgsim.simulation import Simulation
from mgsim.simulation.side_by_side import batch_key, run_side_by_side
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.designs import Designs, Sizes
from mgsim.studies.sizing.saved import SavedRows
from mgsim.uncertainty.chained import EndingOnTheMeasuredYear

_MOST_IN_A_BATCH = 8192


class _Batch(NamedTuple):
    """Some designs in one year of the project."""

    designs: list[Scenario]
    columns: list[str]
    seed: int
    years: int
    with_measured_year: bool


def _simulated(batch: _Batch) -> dict[str, Array]:
    """By column, design and replication. The measured year, if there is one, comes last."""
    first = batch.designs[0]
    uncertainty = EndingOnTheMeasuredYear(first) if batch.with_measured_year else None
    simulation = Simulation(first, None, batch.seed, uncertainty=uncertainty)
    numbers = np.arange(batch.years + batch.with_measured_year)
    rows = run_side_by_side(batch.designs, simulation, numbers)
    return {column: rows[column] for column in batch.columns}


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
        groups = list(self._groups(missing))
        for (year, group), found in zip(groups, self._rows_of(groups), strict=True):
            for column, by_design in found.items():
                for sizes, values in zip(group, by_design, strict=True):
                    rows[sizes][column_in_year(column, year)] = values
        for sizes in missing:
            self.found[sizes] = self._appraisal(sizes, rows[sizes])

    def _groups(self, wanted: Sequence[Sizes]) -> Iterator[tuple[int, list[Sizes]]]:
        """Each year of the project, with designs that can share a batch in it."""
        groups: dict[tuple[int, Hashable], list[Sizes]] = defaultdict(list)
        for year in simulated_years(self.designs.scenario):
            for sizes in wanted:
                groups[year, batch_key(self.designs.as_simulated(sizes, year))].append(sizes)
        most = max(_MOST_IN_A_BATCH // self.years, 1)
        for (year, _), group in groups.items():
            for first in range(0, len(group), most):
                yield year, group[first : first + most]

    def _rows_of(self, groups: Sequence[tuple[int, list[Sizes]]]) -> Iterator[dict[str, Array]]:
        """Of each group: as they were saved, or else simulated."""
        names = list(map(repr, groups))
        saved = [self.saved.read(name) for name in names]
        batches = [self._batch(*group) for group, own in zip(groups, saved, strict=True) if not own]
        self._total += sum(len(group) for _, group in groups)
        self.progress("Screening", self._done, self._total)
        fresh = self.workers.map(_simulated, batches, worth_starting=4)
        for (_, group), name, rows in zip(groups, names, saved, strict=True):
            if not rows:
                rows = next(fresh)
                self.saved.write(name, rows)
            self._done += len(group)
            self.progress("Screening", self._done, self._total)
            yield rows

    def _batch(self, year: int, group: list[Sizes]) -> _Batch:
        designs = [self.designs.as_simulated(sizes, year) for sizes in group]
        columns = yearly_columns(designs[0])
        return _Batch(designs, columns, self.seed, self.years, self._with_measured_year)

    def _appraisal(self, sizes: Sizes, rows: dict[str, Array]) -> Appraisal:
        design = self.designs.at(sizes)
        measured = None
        if self._with_measured_year:
            columns = [column_in_year("failed_steps", year) for year in simulated_years(design)]
            measured = 1 - max(int(rows[column][-1]) for column in columns) / design.steps
        simulated = {column: values[: self.years] for column, values in rows.items()}
        return Appraisal.of(design, self.designs.named(sizes), simulated, self.in_years, measured)
