"""Where a schedule's own stored energy parts from what its powers leave in the model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgsim.inputs.stated_energy import StatedEnergy
from mgsim.model import Battery, Scenario, Schedule
from mgsim.model.devices.protocol import Store
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array, Values
from mgsim.scheduling.checker import rounding_drift_kwh

_NOISE = 1e-5
"""Of the capacity: what a solver's tolerances add up to."""


class EnergyMismatch(NamedTuple):
    """The first step in which a store's two energies differ, and the last that the table states."""

    store: str
    step: int
    table_kwh: float
    model_kwh: float
    final_table_kwh: float
    final_model_kwh: float

    def describe(self, scenario: Scenario) -> str:
        """A few sentences, with the step on the `scenario`'s clock."""
        return (
            f"The stored energy of {self.store} parts from the model's in step {self.step} "
            f"({scenario.clock(self.step)}): the table has {self.table_kwh:,.6g} kWh, and the "
            f"model {self.model_kwh:,.6g}. The table ends at {self.final_table_kwh:,.6g} kWh, and "
            f"the model at {self.final_model_kwh:,.6g}. Check the scenario's initial_kwh, "
            "efficiencies and self-discharge against those behind the table."
        )


def energy_mismatches(
    scenario: Scenario, schedule: Schedule, stated: Mapping[str, StatedEnergy]
) -> list[EnergyMismatch]:
    """One for each store of a `scenario` whose `stated` energy the `schedule` does not give.

    The table may state the energy at each step's end or at its start, and with a converter's
    losses or without. It is held to the reading with which it agrees for longest.
    """
    mismatches = []
    for store in scenario.stores:
        if store.name not in stated:
            continue
        table_kwh, rounding_kwh = stated[store.name]
        allowed_kwh: Values = rounding_kwh + _NOISE * store.max_kwh
        if isinstance(store, Battery):
            rounding_kw = schedule.rounding_kw.get(store.name, 0.0)
            allowed_kwh = allowed_kwh + rounding_drift_kwh(scenario, store, rounding_kw)
        readings = _readings_kwh(scenario, schedule, store)
        differs = np.abs(readings - table_kwh) > allowed_kwh
        if not differs.any(axis=1).all():
            continue
        first_steps = differs.argmax(axis=1)
        model_kwh = readings[first_steps.argmax()]
        first = int(first_steps.max())
        last = np.flatnonzero(np.isfinite(table_kwh))[-1]
        amounts_kwh = table_kwh[first], model_kwh[first], table_kwh[last], model_kwh[last]
        mismatches.append(EnergyMismatch(store.name, first, *map(float, amounts_kwh)))
    return mismatches


def _readings_kwh(scenario: Scenario, schedule: Schedule, store: Store) -> Array:
    """By reading and step: the energies that a right table could state."""
    at_ends = [schedule.energy_kwh[store.name]]
    if isinstance(store, Battery) and store.converter:
        at_ends.append(store.really_stored_kwh(schedule.power_kw[store.name], scenario.step_h))
    at_starts = [shifted(kwh, store.initial_kwh) for kwh in at_ends]
    return np.array([*at_ends, *at_starts])
