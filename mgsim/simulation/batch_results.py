"""The outcome of some replications."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mgsim.model import Scenario
from mgsim.model.devices.priced import as_column
from mgsim.model.devices.protocol import emissions_column
from mgsim.model.project_years import column_in_year, simulated_years, yearly_columns
from mgsim.model.spec import Array
from mgsim.simulation.causes import CAUSES
from mgsim.simulation.traces import Traces

_COLUMNS = {
    "cost": ("money", "Fuel, maintenance, starts, wear, trade and any demand charge"),
    "emission_cost": ("money", "Emissions at their prices"),
    "penalty_cost": ("money", "For shedding, dumping, imbalance and ending below final_kwh"),
    "demand_kwh": ("kWh", "Demand, served or not"),
    "generated_kwh": ("kWh", "Energy given by generators and imported"),
    "unserved_kwh": ("kWh", "Load shed"),
    "surplus_kwh": ("kWh", "Energy dumped"),
    "curtailed_kwh": ("kWh", "Renewable energy curtailed"),
    "discharged_kwh": ("kWh", "Energy taken out of the batteries, before losses"),
    "failed_steps": ("1", "Steps with load shed or power dumped"),
    "failed_days": ("1", "Days with a failed step"),
    "shed_steps": ("1", "Steps with load shed"),
    "shed_events": ("1", "Unbroken runs of such steps"),
    "starts": ("1", "Starts of generators"),
    "run_hours": ("h", "Hours that generators ran, summed over them"),
}
LARGEST = {"battery_life_used"}
"""The columns that hold the largest of the devices' values, and not their sum."""
COUNTS = ("failures", "squares", "pool_squares")
"""The parts of a batch's results that add up over replications."""
WEIGHT = {"weight": ("ratio", "Likelihood ratio under importance sampling")}


def columns(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The summary of each replication: every column's unit and meaning. Counts have the unit 1."""
    found = _COLUMNS | {
        emissions_column(name): ("kg", f"{name} emitted") for name in scenario.pollutants
    }
    for part in scenario.parts:
        found |= part.columns()
    return found | {c: ("kWh", f"Load shed of {n}") for n, c in load_columns(scenario).items()}


def load_columns(scenario: Scenario) -> dict[str, str]:
    """By load, if there are several: the column of its energy not served."""
    names = [load.name for load in scenario.loads] if len(scenario.loads) > 1 else []
    return {name: f"unserved_{as_column(name)}_kwh" for name in names}


def stored_columns(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The `columns`, and those that are kept of the later years of a project."""
    found = columns(scenario)
    for year in simulated_years(scenario)[1:]:
        for column in yearly_columns(scenario):
            unit, meaning = found[column]
            found[column_in_year(column, year)] = unit, f"{meaning}, in year {year}"
    return found


@dataclass(frozen=True)
class BatchResults:
    rows: dict[str, np.ndarray]
    failures: Array
    """By step and cause: the summed weights of the replications that failed, 1 each by default."""
    squares: Array
    """By step: the sum of those weights squared."""
    pool_squares: Array = field(default_factory=lambda: np.zeros(0))
    """By pool, if steps are pooled: the sum of each replication's weighted failures, squared."""
    traces: Traces | None = None
    """Of its first replications, if they were recorded in passing."""

    def __len__(self) -> int:
        return len(next(iter(self.rows.values())))

    @classmethod
    def join(cls, batches: Sequence["BatchResults"]) -> "BatchResults":
        if len(batches) == 1:
            return batches[0]
        rows = {name: np.concatenate([b.rows[name] for b in batches]) for name in batches[0].rows}
        failures, squares, pool_squares = (
            np.sum([getattr(batch, key) for batch in batches], axis=0) for key in COUNTS
        )
        traced = [batch.traces for batch in batches if batch.traces]
        return cls(rows, failures, squares, pool_squares, Traces.join(traced) if traced else None)

    def counts_with(self, other: "BatchResults") -> "BatchResults":
        """The counts of both, without any rows."""
        return BatchResults({}, *(getattr(self, key) + getattr(other, key) for key in COUNTS))

    @classmethod
    def no_counts(cls, scenario: Scenario) -> "BatchResults":
        pools = 0 if scenario.pool == "step" else scenario.pools().max() + 1
        return cls(
            {}, np.zeros((scenario.steps, len(CAUSES))), np.zeros(scenario.steps), np.zeros(pools)
        )
