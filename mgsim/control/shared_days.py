"""The contexts of a batch in which several designs meet the same days, with no plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.model import Battery, Generator, Window
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Integers, Values
from mgsim.model.variants import among
from mgsim.solvers.merit_order import MeritOrder


@dataclass(frozen=True)
class SizedEquipment:
    """The generators and batteries of a batch, with an array for each size that differs."""

    generators: tuple[Generator, ...]
    batteries: tuple[Battery, ...]
    fleets: Sequence[tuple[Generator, ...]]
    """Each distinct set of generators, with plain sizes."""
    fleet_index: Integers
    """By replication: which of those it has."""

    def among(self, places: Integers) -> "SizedEquipment":
        """For some `places` of the batch."""
        return SizedEquipment(
            tuple(among(unit, places) for unit in self.generators),
            tuple(among(battery, places) for battery in self.batteries),
            self.fleets,
            self.fleet_index[places],
        )

    @cached_property
    def places(self) -> list[Integers]:
        """By fleet: the replications that have it."""
        return [np.flatnonzero(self.fleet_index == fleet) for fleet in range(len(self.fleets))]


class SharedDays(PlanningContexts):
    """Each member serves all designs with its sources, so its tables are built only once."""

    def __init__(
        self, members: Sequence[PlanningContext], index: Integers | None, sizes: SizedEquipment
    ) -> None:
        super().__init__(members, index)
        self._sized = True
        self._sizes = sizes

    def among(self, places: Integers) -> "SharedDays":
        index = None if self.index is None else self.index[places]
        return SharedDays(self.members, index, self._sizes.among(places))

    @cached_property
    def window(self) -> Window:
        sizes = {"generators": self._sizes.generators, "batteries": self._sizes.batteries}
        return self.members[0].window.model_copy(update=sizes)

    @cached_property
    def _merit_orders(self) -> list[list[MeritOrder]]:
        """By fleet and step. Prices stay on the calendar, so all members have the same."""
        window = self.members[0].window
        return [
            PlanningContext(window.model_copy(update={"generators": fleet}), None).merit_orders
            for fleet in self._sizes.fleets
        ]

    def share(
        self, step: int, total_kw: Array, low_kw: Sequence[Values], high_kw: Sequence[Values]
    ) -> Array:
        if len(low_kw) == 1:  # It gives all that it can, whatever its costs.
            return self.members[0].merit_orders[step].share(total_kw, low_kw, high_kw)
        orders = [by_step[step] for by_step in self._merit_orders]
        if all(order is orders[0] for order in orders):
            return orders[0].share(total_kw, low_kw, high_kw)
        output_kw = np.empty((len(low_kw), len(total_kw)))
        for order, places in zip(orders, self._sizes.places, strict=True):
            if not len(places):
                continue
            lows = [in_replication(kw, places) for kw in low_kw]
            highs = [in_replication(kw, places) for kw in high_kw]
            output_kw[:, places] = order.share(total_kw[places], lows, highs)
        return output_kw
