"""One batch made of replications of several simulations, whose days, plans and sizes differ."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mgsim.control import PlanningContext, PlanningContexts
from mgsim.control.handover import outage_controller_of, with_handover
from mgsim.model.devices.bus import Command
from mgsim.model.devices.protocol import in_replication
from mgsim.model.mixture import Mixture, layout
from mgsim.model.spec import Array, Integers
from mgsim.model.variants import gathered
from mgsim.model.window import States
from mgsim.simulation.engine import Chance, Engine, Uniforms
from mgsim.simulation.ledger import Observer
from mgsim.simulation.management import Seen
from mgsim.simulation.replications import Simulation, controller_of


class Member(NamedTuple):
    """Some replications of one simulation."""

    simulation: Simulation
    numbers: Integers
    """In ascending order. Members with the same seed and numbers face the same chance."""
    first_commands: Mapping[str, Command] | None = None
    """Of the generators, if it continues another run."""


def compatible(members: Iterable[Member]) -> list[list[Member]]:
    """The `members` in as few groups as can each be one batch."""
    groups: dict[Hashable, list[Member]] = {}
    for place, member in enumerate(members):
        scenario = member.simulation.scenario
        key: Hashable = place
        controllers = filter(None, [controller_of(scenario), outage_controller_of(scenario)])
        if all(controller.serves_mixed_batches(scenario) for controller in controllers):
            key = layout(scenario), member.simulation.has_plans, member.first_commands is None
        groups.setdefault(key, []).append(member)
    return list(groups.values())


def begin_mixed(members: Sequence[Member], *observers: Observer) -> Engine:
    """One batch of some `compatible` members, end to end, before its first step.

    Each replication gives the row that it gives alone. The counts by step are those of all.
    """
    first = members[0]
    if len(members) == 1:
        engine = first.simulation.begin(first.numbers, *observers)
        engine.begin_with(first.first_commands or {})
        return engine
    batch = _MixedBatch(members)
    mixture = Mixture([member.simulation.runnable for member in members], batch.index)
    stacked = mixture.stacked()
    controller = controller_of(stacked)(stacked, len(batch.index), {})
    controller = with_handover(controller, stacked, losses=None)
    engine = Engine(stacked, batch.chance(), batch.contexts, controller, observers, mixture)
    if first.first_commands:
        commands = [member.first_commands or {} for member in members]
        engine.begin_with(gathered(commands, batch.index))
    return engine


class _MixedBatch:
    """Joins what each member draws and plans for its own replications."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = members
        self._sizes = [len(member.numbers) for member in members]
        self._places = [slice(*ends) for ends in pairwise([0, *accumulate(self._sizes)])]
        self._plannings = [member.simulation.planning(member.numbers) for member in members]
        self.index = np.repeat(np.arange(len(members)), self._sizes)

    def contexts(self, step: int, states: States, seen: Seen) -> PlanningContexts:
        contexts: list[PlanningContext] = []
        index = np.empty_like(self.index)
        for planning, places in zip(self._plannings, self._places, strict=True):
            own_states = {name: in_replication(state, places) for name, state in states.items()}
            own_seen = {
                name: [in_replication(power_kw, places) for power_kw in powers_kw]
                for name, powers_kw in seen.items()
            }
            own = planning(step, own_states, own_seen)
            index[places] = len(contexts) + (0 if own.index is None else own.index)
            contexts += own.members
        return PlanningContexts(contexts, index, sized=True)

    def chance(self) -> Chance:
        each = [member.simulation.chance(member.numbers) for member in self._members]
        return joined_chance(each, self._sizes)


def joined_chance(each: Sequence[Chance], sizes: Sequence[int]) -> Chance:
    """That of one batch, which is made of batches of some `sizes` with `each` one's own."""
    draws = {name: _joined_days([own.draws[name] for own in each], sizes) for name in each[0].draws}
    under_way = {
        name: np.concatenate([own.outages_under_way[name] for own in each])
        for name in each[0].outages_under_way
    }
    weights = None
    if any(own.weights is not None for own in each):
        of_each = [
            np.ones(size) if own.weights is None else own.weights
            for own, size in zip(each, sizes, strict=True)
        ]
        weights = np.concatenate(of_each)

    def streams(name: str, kind: str) -> _JoinedStream:
        return _JoinedStream([own.streams(name, kind) for own in each if own.streams])

    return Chance(draws, under_way, weights, streams)


def _joined_days(of_each: Sequence[Iterable[Array]], sizes: Sequence[int]) -> Iterator[Array]:
    """Each day's draws by step and replication, or by step alone if all replications agree."""
    ends = list(pairwise([0, *accumulate(sizes)]))
    for days in zip(*of_each, strict=True):
        if all(day.ndim == 1 and np.array_equal(day, days[0]) for day in days):
            yield days[0]
            continue
        joined = np.empty((len(days[0]), sum(sizes)), days[0].dtype)
        for day, (start, stop) in zip(days, ends, strict=True):
            joined[:, start:stop] = day.reshape(len(day), -1)
        yield joined


class _JoinedStream(NamedTuple):
    streams: Sequence[Uniforms]

    def uniforms(self) -> Array:
        return np.concatenate([stream.uniforms() for stream in self.streams])
