"""Scenarios that run side by side in one batch, though their days, sizes or states differ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from mgsim.model.devices.protocol import Component
from mgsim.model.penalties import Penalties
from mgsim.model.scenario import Scenario
from mgsim.model.spec import Integers
from mgsim.model.variants import gathered

S = TypeVar("S", bound=Scenario)


@dataclass(frozen=True)
class Mixture(Generic[S]):
    """Some scenarios of one `layout`, and which of them each replication has."""

    scenarios: Sequence[S]
    index: Integers

    def stacked(self) -> S:
        """The first scenario, with each size and initial state that differs as an array."""
        by_name: dict[str, list[Component]] = {}
        for scenario in self.scenarios:
            for part in scenario.parts:
                by_name.setdefault(part.name, []).append(part)

        def stacked_part(part: Component) -> Component:
            return part.stacked(by_name[part.name], self.index)

        return self.scenarios[0].with_components(stacked_part)

    def penalties(self) -> Penalties:
        """With each price that the ledger books as an array, if it differs."""
        each = [Penalties.of(scenario) for scenario in self.scenarios]
        return replace(
            each[0],
            shedding=gathered([own.shedding for own in each], self.index),
            dumping=gathered([own.dumping for own in each], self.index),
            refill=gathered([own.refill for own in each], self.index),
        )


def layout(scenario: Scenario) -> Hashable:
    """All that scenarios must have in common to share a batch."""
    rules = scenario.model_dump_json(
        include={
            "step_minutes": True,
            "operation": True,
            "emission_cost_per_kg": True,
            "reserve": {"n_minus_1"},
        }
    )
    parts = tuple(part.layout() for part in scenario.parts)
    shedding_order = repr([tier.shares for tier in Penalties.of(scenario).tiers])
    starting_order = tuple(unit.name for unit in scenario.quick_starts)
    timing = scenario.steps, scenario.first_step, scenario.pool
    return rules, parts, shedding_order, starting_order, timing
