"""Step-by-step records of a few replications."""

from dataclasses import dataclass

import numpy as np

from mgsim.model import Scenario
from mgsim.model.spec import Array, Flags
from mgsim.simulation.ledger import StepResult


@dataclass(frozen=True)
class Traces:
    """Arrays by replication, step and, where there is a third axis, component."""

    power_kw: Array
    commitment: Flags
    energy_kwh: Array
    shortfall_kw: Array
    surplus_kw: Array
    cause: np.ndarray
    """An index into `CAUSES`, or -1 where the step balanced."""
    tank_l: Array
    device_state: Array


class Recorder:
    """Observes the ledger and fills in `traces`."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._units, self._stores = scenario.generators, scenario.stores
        self._names, self._tanks, self._devices = scenario.names, scenario.tanks, scenario.devices
        shape = size, scenario.steps
        self.traces = Traces(
            power_kw=np.zeros((*shape, len(scenario.names))),
            commitment=np.zeros((*shape, len(scenario.generators)), bool),
            energy_kwh=np.zeros((*shape, len(self._stores))),
            shortfall_kw=np.zeros(shape),
            surplus_kw=np.zeros(shape),
            cause=np.full(shape, -1, np.int8),
            tank_l=np.zeros((*shape, len(self._tanks))),
            device_state=np.zeros((*shape, len(self._devices))),
        )

    def __call__(self, result: StepResult) -> None:
        traces, step, delivered = self.traces, result.observation.step, result.deliveries
        for column, name in enumerate(self._names):
            traces.power_kw[:, step, column] = delivered[name].power_kw
        for column, tank in enumerate(self._tanks):
            traces.tank_l[:, step, column] = delivered[tank.name].state
        for column, device in enumerate(self._devices):
            traces.device_state[:, step, column] = delivered[device.name].state
        for column, unit in enumerate(self._units):
            traces.commitment[:, step, column] = delivered[unit.name].state.on
        for column, store in enumerate(self._stores):
            traces.energy_kwh[:, step, column] = delivered[store.name].state
        traces.shortfall_kw[result.failed, step] = np.maximum(result.shortfall_kw, 0)
        traces.surplus_kw[result.failed, step] = np.maximum(-result.shortfall_kw, 0)
        traces.cause[result.failed, step] = result.causes
