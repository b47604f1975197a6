"""What a search for sizes found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mgsim import deferred_pandas as pd
from mgsim.model import Scenario
from mgsim.results.certainty import is_certain
from mgsim.results.lifetime import Lifetime
from mgsim.results.metrics import lifetime_of
from mgsim.studies.outcome import Outcome
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.ranges import SizeRange


class Trial(NamedTuple):
    """A design that the search chose, and how it fared on years that the search had not seen."""

    searched: Appraisal
    fresh: Appraisal
    outcome: Outcome
    causes: dict[str, float]
    """How many steps failed, by cause: in the first year, or if it misses the target the worst."""

    @property
    def is_confirmed(self) -> bool:
        """Whether it met the target, and the fresh years do not show that to have been luck."""
        return self.searched.meets and self.fresh.may_meet

    @property
    def sizes(self) -> dict[str, float]:
        """By component: kWh, litres or kW."""
        return self.searched.sizes

    @property
    def scenario(self) -> Scenario:
        """The design."""
        return self.outcome.scenario

    @property
    def metrics(self) -> pd.DataFrame:
        """Each metric's estimate and 95 % interval, on the fresh years."""
        return self.outcome.metrics

    @property
    def lifetime(self) -> Lifetime:
        """Its cash flow, and its reliability in each year of the project."""
        life = lifetime_of(self.scenario, self.outcome.pieces, is_certain(self.scenario))
        assert life is not None
        return life


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """Every design that was tried, and the best."""

    scenario: Scenario
    ranges: dict[str, SizeRange]
    designs: list[Appraisal]
    """All that were screened, under a rule."""
    short_list: list[Appraisal]
    """Those that the scenario's own controller was given, if it is no rule."""
    trials: list[Trial]
    """On fresh years, until one was confirmed. If none met the target, that of the nearest."""
    seed: int
    folder: Path
    """Where the search can be resumed."""

    @property
    def best(self) -> Trial | None:
        """The cheapest design that meets the target, or None if none does."""
        return self.trials[-1] if self.trials[-1].is_confirmed else None

    @property
    def judged(self) -> list[Appraisal]:
        """The designs that ran under the scenario's own controller."""
        return self.short_list or self.designs

    @property
    def frontier(self) -> list[Appraisal]:
        """The screened designs that no cheaper one matches in reliability, the cheapest first."""
        return frontier_of(self.designs)

    @property
    def close_to_best(self) -> list[Appraisal]:
        """Those that may truly meet the target at no more cost than the best, cheapest first."""
        if self.best is None:
            return []
        best = self.best.searched
        others = [own for own in self.judged if own is not best]
        if is_certain(self.scenario):
            others = [own for own in others if own.meets]
        close = [own for own in others if own.may_meet and own.dearer_than(best).low <= 0]
        return sorted(close, key=lambda own: own.npc)

    def cheapest_to_reach(self, target: float) -> Appraisal | None:
        """The screened design of least cost that meets a `target` often enough."""
        enough = [own for own in self.designs if own.reached >= target]
        return min(enough, key=lambda own: own.npc, default=None)

    @property
    def next_nine(self) -> float:
        """The target that allows a tenth of the failures."""
        return 1 - (1 - self.scenario.reserve.target) / 10

    @property
    def cheapest_on_measured_year(self) -> Appraisal | None:
        """The screened design that would be chosen on the measured days alone."""
        enough = [own for own in self.designs if (own.measured_reliability or 0) >= own.target]
        return min(enough, key=lambda own: own.npc, default=None)

    @property
    def at_edge(self) -> dict[str, str]:
        """By component: the end of its range at which the best lies, `low` or `high`."""
        edges = {}
        for name, size in self.best.sizes.items() if self.best else ():
            sizes = self.ranges[name].sizes
            if len(sizes) > 1 and size == sizes[-1]:
                edges[name] = "high"
            elif len(sizes) > 1 and size == sizes[0] > 0:
                edges[name] = "low"
        return edges

    @property
    def table(self) -> pd.DataFrame:
        """A row for each screened design, the cheapest first."""
        rows = []
        for design in sorted(self.designs, key=lambda own: own.npc):
            keys = design.to_dict()
            del keys["sizes"]
            rows.append({f"size.{name}": size for name, size in design.sizes.items()} | keys)
        return pd.DataFrame(rows)


def frontier_of(designs: Sequence[Appraisal]) -> list[Appraisal]:
    """Those of some `designs` that no cheaper one matches in reliability, the cheapest first."""
    frontier: list[Appraisal] = []
    for design in sorted(designs, key=lambda own: (own.npc, -own.reached)):
        if not frontier or design.reached > frontier[-1].reached:
            frontier.append(design)
    return frontier
