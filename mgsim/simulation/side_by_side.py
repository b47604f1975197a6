"""One batch of designs that differ only in the sizes of their generators and batteries.

They meet the same draws, which are therefore made once, as are each day's forecasts and tables.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.control import PlanningContexts
from mgsim.control.shared_days import SharedDays, SizedEquipment
from mgsim.model import Scenario
from mgsim.model.mixture import Mixture, layout
from mgsim.model.spec import Array, Integers
from mgsim.model.window import States
from mgsim.simulation.engine import Chance, Engine, Uniforms
from mgsim.simulation.management import Seen
from mgsim.simulation.replications import Simulation, controller_of


def runs_side_by_side(scenario: Scenario) -> bool:
    """Whether the controller of a `scenario` can serve such a batch, as the rules can."""
    controller = controller_of(scenario)
    is_free = not (controller.needs_plan(scenario) or controller.runs_user_code)
    return is_free and controller.serves_mixed_batches(scenario)


def batch_key(design: Scenario) -> Hashable:
    """The same for designs that can share a batch. All else of theirs must be the same objects."""
    sized = {part.name for part in (*design.generators, *design.batteries)}
    return layout(design), tuple(id(part) for part in design.parts if part.name not in sized)


def run_side_by_side(
    designs: Sequence[Scenario], simulation: Simulation, numbers: Integers
) -> dict[str, Array]:
    """Each design's replications, which are those that it gives alone.

    Args:
        designs: With one `batch_key`.
        simulation: That of the first.
        numbers: Of the replications, in ascending order.

    Returns:
        By column, design and replication. There is no column `shed_events`.
    """
    count = len(designs)
    index = np.repeat(np.arange(count), len(numbers))
    first = simulation.runnable
    runnable = [
        first.model_copy(update={"generators": own.generators, "batteries": own.batteries})
        for own in designs
    ]
    mixture = Mixture(runnable, index)
    stacked = mixture.stacked()
    fleets = []
    for design in designs:
        if design.generators not in fleets:
            fleets.append(design.generators)
    fleet_index = np.array([fleets.index(design.generators) for design in designs])[index]
    sizes = SizedEquipment(stacked.generators, stacked.batteries, fleets, fleet_index)
    planning = simulation.planning(numbers)

    def contexts(step: int, states: States, seen: Seen) -> PlanningContexts:
        own = planning(step, {}, {})
        days = None if own.index is None else np.tile(own.index, count)
        return SharedDays(own.members, days, sizes)

    chance = _repeated(simulation.chance(numbers), count)
    controller = controller_of(stacked)(stacked, len(index), {})
    engine = Engine(stacked, chance, contexts, controller, mixture=mixture)
    engine.skip_causes()
    rows = engine.run().rows
    del rows["shed_events"]  # Whether a loss is a new one depends on its cause.
    return {column: values.reshape(count, -1) for column, values in rows.items()}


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
