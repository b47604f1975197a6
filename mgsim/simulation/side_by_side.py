"""One batch of many designs under a rule, which all meet the same days.

Those that differ only in their generators and batteries are a **family**. Its draws are made once,
as are each day's forecasts and tables.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.control import PlanningContext, PlanningContexts
from mgsim.control.shared_days import SharedDays, SizedEquipment
from mgsim.model import Scenario
from mgsim.model.mixture import Mixture, layout
from mgsim.model.spec import Array, Integers
from mgsim.model.window import States
from mgsim.simulation.engine import Chance, Engine, Uniforms
from mgsim.simulation.management import Seen
from mgsim.simulation.mixed import joined_chance
from mgsim.simulation.replications import Simulation, controller_of


def runs_side_by_side(scenario: Scenario) -> bool:
    """Whether the controller of a `scenario` can serve such a batch, as the rules can."""
    controller = controller_of(scenario)
    is_free = not (controller.needs_plan(scenario) or controller.runs_user_code)
    return is_free and controller.serves_mixed_batches(scenario)


def batch_key(design: Scenario) -> Hashable:
    """The same for designs that can share a batch. Their other parts must be the same objects."""
    sized = {part.name for part in (*design.sources, *design.generators, *design.batteries)}
    return layout(design), tuple(id(part) for part in design.parts if part.name not in sized)


def family_key(design: Scenario) -> Hashable:
    """The same for the designs of one family."""
    return batch_key(design), tuple(map(id, design.sources))


class Family(NamedTuple):
    """Some `designs` with one `family_key`, and the `simulation` of the first."""

    designs: Sequence[Scenario]
    simulation: Simulation


def run_side_by_side(families: Sequence[Family], numbers: Integers) -> dict[str, Array]:
    """Each design's replications, which are those that it gives alone.

    Args:
        families: With one `batch_key`.
        numbers: Of the replications, in ascending order.

    Returns:
        By column, design and replication. There is no column `shed_events`.
    """
    designs = []
    for family in families:
        for design in family.designs:
            sized = {"generators": design.generators, "batteries": design.batteries}
            designs.append(family.simulation.runnable.model_copy(update=sized))
    index = np.repeat(np.arange(len(designs)), len(numbers))
    mixture = Mixture(designs, index)
    stacked = mixture.stacked()
    fleets = []
    for design in designs:
        if design.generators not in fleets:
            fleets.append(design.generators)
    fleet_index = np.array([fleets.index(design.generators) for design in designs])[index]
    sizes = SizedEquipment(stacked.generators, stacked.batteries, fleets, fleet_index)
    plannings = [family.simulation.planning(numbers) for family in families]

    def contexts(step: int, states: States, seen: Seen) -> PlanningContexts:
        members: list[PlanningContext] = []
        places = []
        for family, planning in zip(families, plannings, strict=True):
            own = planning(step, {}, {})
            days = np.zeros_like(numbers) if own.index is None else own.index
            places.append(np.tile(len(members) + days, len(family.designs)))
            members += own.members
        return SharedDays(members, np.concatenate(places), sizes)

    chances = [_repeated(own.simulation.chance(numbers), len(own.designs)) for own in families]
    chance = joined_chance(chances, [len(own.designs) * len(numbers) for own in families])
    controller = controller_of(stacked)(stacked, len(index), {})
    engine = Engine(stacked, chance, contexts, controller, mixture=mixture)
    engine.skip_causes()
    rows = engine.run().rows
    del rows["shed_events"]  # Whether a loss is a new one depends on its cause.
    return {column: values.reshape(len(designs), -1) for column, values in rows.items()}


def _repeated(chance: Chance, count: int) -> Chance:
    def days(drawn: Iterable[Array]) -> Iterator[Array]:
        for day in drawn:
            yield day if day.ndim == 1 else np.tile(day, count)

    def streams(name: str, kind: str) -> _RepeatedStream:
        assert chance.streams
        return _RepeatedStream(chance.streams(name, kind), count)

    return Chance(
        {name: days(drawn) for name, drawn in chance.draws.items()},
        {name: np.tile(flags, count) for name, flags in chance.outages_under_way.items()},
        streams=streams,
    )


class _RepeatedStream(NamedTuple):
    stream: Uniforms
    times: int

    def uniforms(self) -> Array:
        return np.tile(self.stream.uniforms(), self.times)
