"""The outcome of some replications."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mgsim.model import Scenario
from mgsim.model.devices.protocol import emissions_column
from mgsim.model.spec import Array

_COLUMNS = {
    "cost": ("money", "Fuel, maintenance, starts and trade"),
    "emission_cost": ("money", "Emissions at their prices"),
    "penalty_cost": ("money", "For shedding, dumping, imbalance and ending below final_kwh"),
    "unserved_kwh": ("kWh", "Load shed"),
    "surplus_kwh": ("kWh", "Energy dumped"),
    "curtailed_kwh": ("kWh", "Renewable energy curtailed"),
    "discharged_kwh": ("kWh", "Energy taken out of the batteries, before losses"),
    "failed_steps": ("1", "Steps with load shed or power dumped"),
    "failed_days": ("1", "Days with a failed step"),
    "shed_steps": ("1", "Steps with load shed"),
    "shed_events": ("1", "Unbroken runs of such steps"),
    "starts": ("1", "Starts of generators"),
}
WEIGHT = {"weight": ("ratio", "Likelihood ratio under importance sampling")}


def columns(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The summary of each replication: every column's unit and meaning. Counts have the unit 1."""
    return _COLUMNS | {
        emissions_column(name): ("kg", f"{name} emitted") for name in scenario.pollutants
    }


@dataclass(frozen=True)
class BatchResults:
    rows: dict[str, np.ndarray]
    failures: Array
    """By step and cause: the summed weights of the replications that failed, 1 each by default."""
    squares: Array
    """By step: the sum of those weights squared."""

    def __len__(self) -> int:
        return len(self.rows["cost"])

    @classmethod
    def join(cls, batches: Sequence["BatchResults"]) -> "BatchResults":
        if len(batches) == 1:
            return batches[0]
        rows = {name: np.concatenate([b.rows[name] for b in batches]) for name in batches[0].rows}
        failures = np.sum([batch.failures for batch in batches], axis=0)
        return cls(rows, failures, np.sum([batch.squares for batch in batches], axis=0))
