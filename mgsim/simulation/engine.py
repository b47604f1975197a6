"""The one simulation: a batch of replications in one SimPy environment."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any, cast

import numpy as np

from mgsim.blame import blamed
from mgsim.control import Controller, Observation
from mgsim.errors import InputError, MgsimError
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action, Bus, Command, Process
from mgsim.model.spec import Array
from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.ledger import Ledger, Observer, StepResult
from mgsim.simulation.management import EnergyManagement, Planning, Steering
from mgsim.uncertainty.streams import Stream

Draws = Mapping[str, Iterable[Array]]
"""By name, day by day: a source's realised power, or whether equipment is in service."""


class Engine:
    """A process for each component, one for the energy management system, and the ledger's.

    Campaigns, backtests and `live` are all loops over `observe` and `advance`.
    """

    def __init__(
        self,
        scenario: Scenario,
        draws: Draws,
        planning: Planning,
        controller: Controller,
        observers: Sequence[Observer] = (),
        *,
        weights: Array | None = None,
        outages_under_way: Mapping[str, Array] | None = None,
        streams: Callable[[str, str], Stream] | None = None,
    ) -> None:
        self.devices = {p.name: p.device(scenario, controller.size) for p in scenario.parts}
        for name, device in self.devices.items():
            device.streams = streams and partial(streams, name)
        self.given_kw: dict[str, float] = {}
        """By source: a power that takes the place of its draw in the next step to be observed."""
        self.scenario, self._bus = scenario, Bus(list(self.devices), scenario.step_minutes)
        self.env = self._bus.env
        self._management = EnergyManagement(scenario, self.devices, planning, controller)
        self._ledger = Ledger(scenario, self.devices, controller.size, weights, outages_under_way)
        self._running = self._processes(draws, observers)
        for process in self._running:
            self.env.process(process)

    def _processes(self, draws: Draws, observers: Sequence[Observer]) -> list[Process]:
        bus, undrawn = self._bus, [np.ones(self.scenario.steps, bool)]
        draws = {resource.name: undrawn for resource in self.scenario.resources} | dict(draws)
        return [
            *(d.process(bus, _steps(n, draws[n], self.given_kw)) for n, d in self.devices.items()),
            self._management.process(bus),
            self._ledger.process(bus, observers),
        ]

    @property
    def step(self) -> int:
        """How many steps have been carried out since the replications began."""
        return self._ledger.steps_booked

    @property
    def done(self) -> bool:
        return self.step == self.scenario.steps

    def begin_with(self, commands: Mapping[str, Command]) -> None:
        """Take the generators' commands for the first step from a run that this one continues."""
        self._management.first_commands = dict(commands)

    def observe(self) -> Observation:
        """The present step: its realised demand, and each device's range and state."""
        if self.done:
            raise InputError(f"the replication has ended after its {self.step} steps")
        with self._devices_blamed():
            while not self._bus.now.observation.triggered or self._is_booked():
                self.env.step()
        return cast(Observation, self._bus.now.observation.value)

    @contextmanager
    def _devices_blamed(self) -> Iterator[None]:
        """A user's device may start SimPy processes, whose errors come out of the environment."""
        try:
            yield
        except Exception as error:
            own = [d.name for d in self.scenario.devices if hasattr(d.model, "process")]
            if not own or isinstance(error, MgsimError):
                raise
            step = min(int(self.env.now // self.scenario.step_minutes), self.scenario.steps - 1)
            who = (
                f"a process of device {' or '.join(own)}, step {step} ({self.scenario.clock(step)})"
            )
            with blamed(who):
                raise error.__cause__ or error from None  # SimPy raises a copy.

    def _is_booked(self) -> bool:
        """Whether the bus still holds the messages of a step that has been carried out."""
        return self._bus.now.action.triggered

    def advance(self, action: Action | Steering | None = None) -> StepResult:
        """Carry out the present step, with an action or else with that of the controller."""
        self.observe()
        self._management.given = action
        with self._devices_blamed():
            self.env.run(until=(self.step + 1) * self.scenario.step_minutes)
        return self._ledger.last

    def total_cost(self) -> Array:
        """Each replication's objective plus penalties so far. A step's cost is its rise."""
        rows = self._ledger.rows()
        objective = "cost" if self.scenario.operation.objective == "cost" else "emission_cost"
        return np.add(rows[objective], rows["penalty_cost"])

    def results(self) -> BatchResults:
        """The accounts so far."""
        return self._ledger.results()

    def run(self) -> BatchResults:
        """Let the controller carry out all steps that are left."""
        while not self.done:
            self.advance()
        self.close()
        return self.results()

    def close(self) -> None:
        """End the processes, whose arrays would otherwise wait for the garbage collector."""
        for process in self._running:
            process.close()
        self._bus.close()


def _steps(name: str, days: Iterable[Array], given_kw: dict[str, float]) -> Iterator[Any]:
    return (given_kw.pop(name, drawn) for drawn in chain.from_iterable(days))
