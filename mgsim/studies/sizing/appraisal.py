"""What one design costs, and how often it meets the target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mgsim.model import Scenario
from mgsim.model.project_years import column_in_year, simulated_years
from mgsim.model.spec import Array
from mgsim.results.intervals import Interval, Moments, binomial_bounds, signed
from mgsim.results.lifetime import Lifetime


@dataclass(frozen=True, eq=False)
class Appraisal:
    """One design over some simulated years. Its reliability is that of the project's worst year."""

    sizes: dict[str, float]
    npc: float
    lcoe: float
    npc_samples: Array
    """By replication."""
    balanced: Array
    """By replication, in ascending order: the share of its steps that balanced."""
    worst_year: int
    target: float
    in_years: float
    measured_reliability: float | None = None
    """The share of steps that balanced on the measured days themselves, if there are any."""

    @classmethod
    def of(
        cls,
        design: Scenario,
        sizes: dict[str, float],
        rows: Mapping[str, Array],
        in_years: float,
        measured_reliability: float | None = None,
    ) -> Self:
        """From the `rows` of a `design`'s replications, which have the later years' columns too."""
        life = Lifetime(design, lambda *_: [rows])
        by_year = {}
        for year in simulated_years(design):
            failed_steps = rows[column_in_year("failed_steps", year)]
            by_year[year] = np.sort((design.steps - failed_steps) / design.steps)

        def standing(year: int) -> tuple[float, float]:
            return _reached(by_year[year], in_years), by_year[year].mean()

        worst_year = min(reversed(by_year), key=standing)  # Of years that tie, the last.
        (samples,) = life.samples("npc")
        return cls(
            sizes,
            life.cash_flow.npc,
            life.cash_flow.lcoe,
            samples,
            by_year[worst_year],
            worst_year,
            design.reserve.target,
            in_years,
            measured_reliability,
        )

    @property
    def step_reliability(self) -> float:
        """The share of all steps that balanced."""
        return float(self.balanced.mean())

    @property
    def reached(self) -> float:
        """The share of steps that balanced, at least, in `in_years` of the years."""
        return _reached(self.balanced, self.in_years)

    @property
    def meets(self) -> bool:
        """Whether the target was met often enough."""
        return self.reached >= self.target

    @property
    def years_met(self) -> int:
        """How many of the years met the target."""
        return int((self.balanced >= self.target).sum())

    @property
    def may_meet(self) -> bool:
        """Whether too few years were simulated to show that it does not."""
        _, high = binomial_bounds(self.years_met, len(self.balanced))
        return bool(high >= self.in_years)

    def dearer_than(self, other: "Appraisal") -> Interval:
        """Its net present cost less that of an `other`, which met the same years."""
        return signed(Moments.of(self.npc_samples - other.npc_samples), 0.0)

    def to_dict(self) -> dict[str, object]:
        """As it is printed in JSON."""
        return {
            "sizes": self.sizes,
            "npc": self.npc,
            "lcoe": self.lcoe if math.isfinite(self.lcoe) else None,
            "step_reliability": self.step_reliability,
            "reached": self.reached,
            "years_met": self.years_met,
            "years": len(self.balanced),
            "worst_year": self.worst_year,
            "measured_reliability": self.measured_reliability,
            "meets": self.meets,
        }


def _reached(ascending: Array, in_years: float) -> float:
    needed = math.ceil(in_years * len(ascending) - 1e-9)
    return float(ascending[-needed])
