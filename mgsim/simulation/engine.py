"""The one simulation: a batch of replications in one SimPy environment."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Protocol, cast

import numpy as np

from mgsim.blame import blamed
from mgsim.control import Controller, Observation
from mgsim.errors import InputError, MgsimError
from mgsim.model import Penalties, Scenario
from mgsim.model.devices.bus import Action, Bus, Command, Process
from mgsim.model.mixture import Mixture
from mgsim.model.spec import Array, Flags, Values
from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.ledger import Ledger, Observer, StepResult
from mgsim.simulation.management import EnergyManagement, Planning, Steering

Draws = Mapping[str, Iterable[Array]]
"""By name, day by day: a source's realised power, or whether equipment is in service."""


class Uniforms(Protocol):
    """A random stream, as a device sees it."""

    def uniforms(self) -> Array:
        """The next number between 0 and 1 of each replication."""


@dataclass(frozen=True)
class Chance:
    """All that is random in a batch."""

    draws: Draws
    outages_under_way: Mapping[str, Flags] = field(default_factory=dict)
    """By name: whether each replication begins within an outage."""
    weights: Array | None = None
    """Each replication's likelihood ratio, under importance sampling."""
    streams: Callable[[str, str], Uniforms] | None = None
    """Gives a device's own stream, by its name and the kind of draw."""


class Engine:
    """A process for each component, one for the energy management system, and the ledger's.

    Campaigns, backtests and `live` are all loops over `observe` and `advance`.

    Args:
        mixture: If the replications differ in their scenario. Then `scenario` is its `stacked` one.
    """

    def __init__(
        self,
        scenario: Scenario,
        chance: Chance,
        planning: Planning,
        controller: Controller,
        observers: Sequence[Observer] = (),
        mixture: Mixture[Scenario] | None = None,
    ) -> None:
        self.scenario = scenario
        self.devices = {p.name: p.device(scenario, controller.size) for p in scenario.parts}
        for name, device in self.devices.items():
            if chance.streams:
                device.streams = partial(chance.streams, name)
            if mixture:
                device.mix(mixture.scenarios, mixture.index)
        self.given_kw: dict[str, float] = {}
        """By source: a power that takes the place of its draw in the next step to be observed."""
        self._bus = Bus(list(self.devices), scenario.step_minutes)
        self.env = self._bus.env
        self._management = EnergyManagement(scenario, self.devices, planning, controller)
        prices = mixture.penalties() if mixture else Penalties.of(scenario)
        self._ledger = Ledger(
            scenario,
            self.devices,
            controller.size,
            chance.weights,
            chance.outages_under_way,
            prices,
        )
        self._running = self._processes(chance.draws, observers)
        for process in self._running:
            self.env.process(process)

    def _processes(self, draws: Draws, observers: Sequence[Observer]) -> list[Process]:
        bus = self._bus
        undrawn = [np.ones(self.scenario.steps, bool)]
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

    def skip_causes(self) -> None:
        """Spare the time that it takes to find why steps fail, where only the rows are wanted."""
        self._ledger.finds_causes = False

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
        self._management.outside_action = action
        with self._devices_blamed():
            self.env.run(until=(self.step + 1) * self.scenario.step_minutes)
        return self._ledger.last

    def run_until(self, step: int) -> None:
        """Let the controller carry out all steps that are left before a `step`."""
        if self.step < step:
            with self._devices_blamed():
                self.env.run(until=step * self.scenario.step_minutes)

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
        self.run_until(self.scenario.steps)
        self.close()
        return self.results()

    def close(self) -> None:
        """End the processes, whose arrays would otherwise wait for the garbage collector."""
        for process in self._running:
            process.close()
        self._bus.close()


def _steps(name: str, days: Iterable[Array], given_kw: dict[str, float]) -> Iterator[Values]:
    return (given_kw.pop(name, drawn) for drawn in chain.from_iterable(days))
