"""The bus, through which all processes talk, and the messages that they send.

Every message is a SimPy event, so the order of the processes is free. Power is positive into the
bus, but a load's is its demand. A value is an array over the batch, or a number that all share.
"""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import simpy

from mgsim.compiler import at, in_place
from mgsim.model.spec import Array, Flags, Truths, Values

Process: TypeAlias = Generator[simpy.Event, Any, None]
T = TypeVar("T")

TOLERANCE_KW = 1e-6
"""A step fails when more than this is shed or dumped."""


class DeratingCause(IntEnum):
    """Why a generator can give less than it was counted on for, other than by an outage."""

    NONE = 0
    FUEL = 1
    FAILED_START = 2


class Command(NamedTuple):
    """What a generator is told before a step, while nothing of that step has been seen."""

    on: Any
    ceiling_kw: Values
    """The most that it may give, so that it can still make a planned stop."""
    by_plan: Any
    """Whether this comes from the plan, and not from the controller."""


class OperatingRange(NamedTuple):
    """The least and most power that a device can give in this step."""

    low_kw: Values
    high_kw: Values
    in_service: Any = True
    """False during a forced outage."""
    state: Any = None
    """The device's `state` as the step begins, in the type that its kind of device declares."""
    on: Any = True
    """Whether a generator runs in this step, quick starts apart."""
    standby: "OperatingRange | None" = None
    """What a quick-start unit adds if it is started now. Its `on` is where that is possible."""
    derating_cause: Any = np.int8(DeratingCause.NONE)

    def clip(self, requested_kw: Values) -> Values:
        """The power in the range that is nearest to a request."""
        if isinstance(requested_kw, float) or not requested_kw.ndim:
            return np.minimum(np.maximum(requested_kw, self.low_kw), self.high_kw)
        clipped_kw = np.empty(len(requested_kw))
        _clip(requested_kw, self.low_kw, self.high_kw, clipped_kw)
        return clipped_kw

    def started(self, start: bool | Truths) -> "OperatingRange":
        """The range once a quick-start unit has been started in some replications."""
        standby = self.standby
        if standby is None:
            return self
        start = start & standby.on
        waits = standby.on & ~start
        return self._replace(
            low_kw=self.low_kw + start * standby.low_kw,
            high_kw=self.high_kw + start * standby.high_kw,
            on=self.on | start,
            standby=OperatingRange(standby.low_kw * waits, standby.high_kw * waits, on=waits),
        )

    def stopped(self, where: Flags, derating_cause: DeratingCause | Array) -> "OperatingRange":
        """The range once a unit has gone out of service in some replications."""
        left = ~where
        return OperatingRange(
            self.low_kw * left,
            self.high_kw * left,
            self.in_service & left,
            self.state,
            self.on & left,
            self.standby and self.standby.stopped(where, derating_cause),
            np.where(where, derating_cause, self.derating_cause).astype(np.int8),
        )

    def capped(self, most_kw: Array, derating_cause: DeratingCause) -> "OperatingRange":
        """The range with a further ceiling, which never goes below its floor."""
        standby = self.standby and self.standby.capped(most_kw, derating_cause)
        binds_standby = standby is not None and standby.derating_cause == derating_cause
        binds = (most_kw < self.high_kw) | binds_standby
        return self._replace(
            high_kw=np.clip(most_kw, self.low_kw, self.high_kw),
            standby=standby,
            derating_cause=np.where(binds, derating_cause, self.derating_cause).astype(np.int8),
        )


class Derating(NamedTuple):
    """Ranges that take the place of those offered, by name, and the replications that differ."""

    ranges: dict[str, OperatingRange]
    where: Flags


@in_place
def _clip(values: Array, low: Values, high: Values, clipped: Array) -> None:
    """clipped = min(max(value, low), high), in each replication."""
    for i in range(len(values)):
        clipped[i] = min(max(values[i], at(low, i)), at(high, i))


@dataclass(frozen=True)
class Action:
    """A controller's decision in one step. Each part is by component name.

    Devices follow it as far as their limits, minimum times and outages allow.
    """

    power_kw: Mapping[str, Any] = field(default_factory=dict)
    """This step's set-points in kW. A battery's is positive to discharge."""
    on: Mapping[str, Any] = field(default_factory=dict)
    """Whether each generator is to run in the next step.

    One that is left out follows the plan or, if there is no plan, the last command that it had.
    """
    start: Mapping[str, Any] = field(default_factory=dict)
    """Whether each `quick_start` unit is to run in this very step."""


class Delivery(NamedTuple):
    """What a device really did in a step."""

    power_kw: Values
    state: Any = None
    """As the step ends."""


class Mailbox(Generic[T]):
    """One message from each of some senders. Its event fires when the last one is in."""

    __slots__ = "_missing", "full", "messages"

    def __init__(self, env: simpy.Environment, senders: Iterable[str]) -> None:
        self.full = simpy.Event(env)
        self.messages: dict[str, Any] = dict.fromkeys(senders)
        self._missing = len(self.messages)

    def post(self, name: str, message: T) -> None:
        """Leave the `message` of the sender with a `name`."""
        self.messages[name] = message
        self._missing -= 1
        if not self._missing:
            self.full.succeed(self.messages)


class Step:
    """The messages of one step, in the order in which they are sent."""

    def __init__(self, env: simpy.Environment, names: list[str], minutes: int) -> None:
        self.commands = simpy.Event(env)
        """A `Command` for each generator, by name."""
        self.ranges: Mailbox[OperatingRange] = Mailbox(env, names)
        self.observation = simpy.Event(env)
        self.action = simpy.Event(env)
        self.deliveries: Mailbox[Delivery] = Mailbox(env, names)
        self.end = simpy.Timeout(env, minutes)


class Bus:
    """The meeting place of one batch of replications. Its clock counts minutes."""

    now: Step
    """The present step's messages."""

    def __init__(self, names: list[str], step_minutes: int) -> None:
        self.env = simpy.Environment()
        self._names = names
        self._step_minutes = step_minutes
        self._begin_step()

    def _begin_step(self, *_: simpy.Event) -> None:
        self.now = Step(self.env, self._names, self._step_minutes)
        self.now.end.callbacks.append(self._begin_step)  # Before any process wakes.

    def close(self) -> None:
        """Let go of the last step's messages."""
        self.now.end.callbacks.clear()
        self.now = Step(self.env, self._names, self._step_minutes)
