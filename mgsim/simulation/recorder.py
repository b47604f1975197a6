"""Step-by-step records of a few replications."""

from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario
from mgsim.model.spec import Array, Values
from mgsim.simulation.ledger import StepResult
from mgsim.simulation.traces import Traces


class _StateColumn(NamedTuple):
    """Where one channel of one device is written."""

    device: str
    field: str | None
    """Of the device's state, or None for the whole of it."""
    values: Array
    """A view of the traces, by step and replication."""


class Recorder:
    """Observes the ledger, and fills in `traces` for the first `size` replications of the batch."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._size = size
        shape = size, scenario.steps
        channels = scenario.channels
        states: dict[str, Array] = {
            name: np.zeros((*shape, len(recorded.names)), recorded.channel.dtype)
            for name, recorded in channels.items()
        }
        self.traces = Traces(
            power_kw=np.zeros((*shape, len(scenario.names))),
            shortfall_kw=np.zeros(shape),
            surplus_kw=np.zeros(shape),
            cause=np.full(shape, -1, np.int8),
            states=states,
        )
        # Transposed, an array runs by component, step and replication.
        self._powers = list(zip(scenario.names, self.traces.power_kw.T, strict=True))
        self._states = []
        for part in scenario.parts:
            for channel in part.channels:
                column = channels[channel.name].names.index(part.name)
                values = states[channel.name].T[column]
                self._states.append(_StateColumn(part.name, channel.field, values))

    def __call__(self, result: StepResult) -> None:
        step = result.observation.step
        delivered = result.deliveries
        for name, values in self._powers:
            values[step] = self._first(delivered[name].power_kw)
        for name, field, values in self._states:
            state = delivered[name].state
            values[step] = self._first(state if field is None else getattr(state, field))
        if len(result.failed) and result.failed[0] < self._size:
            count = result.failed.searchsorted(self._size)
            failed = result.failed[:count]
            shortfall_kw = result.shortfall_kw[:count]
            self.traces.shortfall_kw[failed, step] = np.maximum(shortfall_kw, 0)
            self.traces.surplus_kw[failed, step] = np.maximum(-shortfall_kw, 0)
            self.traces.cause[failed, step] = result.causes[:count]

    def _first(self, values: Values) -> Values:
        """Those of the recorded replications. A number that the batch shares stays one."""
        return values[: self._size] if isinstance(values, np.ndarray) and values.ndim else values
