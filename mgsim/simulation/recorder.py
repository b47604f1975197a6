"""Step-by-step records of a few replications."""

from collections.abc import Sequence

import numpy as np

from mgsim.model import Scenario
from mgsim.model.devices.protocol import Component
from mgsim.model.spec import Array, Values
from mgsim.simulation.ledger import StepResult
from mgsim.simulation.traces import Traces


class Recorder:
    """Observes the ledger, and fills in `traces` for the first `size` replications of the batch."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._size = size
        shape = size, scenario.steps
        traces = Traces(
            power_kw=np.zeros((*shape, len(scenario.names))),
            commitment=np.zeros((*shape, len(scenario.generators)), bool),
            energy_kwh=np.zeros((*shape, len(scenario.stores))),
            shortfall_kw=np.zeros(shape),
            surplus_kw=np.zeros(shape),
            cause=np.full(shape, -1, np.int8),
            tank_l=np.zeros((*shape, len(scenario.tanks))),
            device_state=np.zeros((*shape, len(scenario.devices))),
        )
        self.traces = traces
        self._powers = _columns(scenario.components, traces.power_kw)
        self._commitments = _columns(scenario.generators, traces.commitment)
        self._states = [
            *_columns(scenario.stores, traces.energy_kwh),
            *_columns(scenario.tanks, traces.tank_l),
            *_columns(scenario.devices, traces.device_state),
        ]

    def __call__(self, result: StepResult) -> None:
        step = result.observation.step
        delivered = result.deliveries
        for name, column in self._powers:
            column[step] = self._first(delivered[name].power_kw)
        for name, column in self._commitments:
            column[step] = self._first(delivered[name].state.on)
        for name, column in self._states:
            column[step] = self._first(delivered[name].state)
        if len(result.failed) and result.failed[0] < self._size:
            count = result.failed.searchsorted(self._size)
            failed = result.failed[:count]
            shortfall_kw = result.shortfall_kw[:count]
            self.traces.shortfall_kw[failed, step] = np.maximum(shortfall_kw, 0)
            self.traces.surplus_kw[failed, step] = np.maximum(-shortfall_kw, 0)
            self.traces.cause[failed, step] = result.causes[:count]

    def _first(self, values: Values) -> Values:
        return values[: self._size] if isinstance(values, np.ndarray) and values.ndim else values


def _columns(parts: Sequence[Component], table: Array) -> list[tuple[str, Array]]:
    """Each part's name, with a view of its column of a `table`, by step and replication."""
    return [(part.name, table[:, :, column].T) for column, part in enumerate(parts)]
