"""The contexts of a batch whose replications may differ in their day, plan and sizes."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.model import Generator, Window
from mgsim.model.devices.battery import Storage
from mgsim.model.devices.bus import Command
from mgsim.model.devices.generator import UnitState
from mgsim.model.devices.protocol import Equipment, Resource, in_replication
from mgsim.model.mixture import Mixture
from mgsim.model.spec import Array, Integers, Values
from mgsim.solvers.merit_order import MeritOrder

T = TypeVar("T")


class PlanningContexts:
    """Some contexts for the same steps, and by replication an index to its own.

    What is looked up through it is one number if all replications agree, and else an array whose
    last axis runs over the batch. It lasts until the next plans are made.

    Args:
        members: Each is some replication's. Their windows have one `layout`.
        index: By replication: its place among the `members`. None if there is only one.
        sized: Whether the members' equipment differs, and not only their days and plans.
    """

    def __init__(
        self,
        members: Sequence[PlanningContext],
        index: Integers | None = None,
        *,
        sized: bool = False,
    ) -> None:
        self.members = tuple(members)
        self.index = index if len(members) > 1 else None
        self._sized = sized and self.index is not None
        self.has_plan = members[0].plan is not None
        self._series: dict[Hashable, _Series] = {}
        self._rows: dict[Hashable, object] = {}
        self._last_rows: dict[Hashable, tuple[int, object]] = {}
        self._tables: dict[Hashable, list[Any]] = {}

    @property
    def only(self) -> PlanningContext:
        """The one context of a batch whose controller does not serve mixed ones."""
        (context,) = self.members
        return context

    def among(self, places: Integers) -> "PlanningContexts":
        """For some `places` of the batch."""
        if self.index is None:
            return self
        used, index = np.unique(self.index[places], return_inverse=True)
        return PlanningContexts([self.members[i] for i in used], index, sized=self._sized)

    @cached_property
    def places(self) -> list[Integers]:
        """By member: the replications that have it."""
        assert self.index is not None
        in_order = self.index.argsort(kind="stable")
        return np.split(in_order, np.bincount(self.index).cumsum()[:-1])

    @cached_property
    def window(self) -> Window:
        """For the equipment and the rules, with an array for each size that differs.

        Its forecasts and prices are those of the first member, so they are not to be used.
        """
        if self.index is None or not self._sized:
            return self.members[0].window
        return Mixture([member.window for member in self.members], self.index).stacked()

    @cached_property
    def equipment(self) -> tuple[Equipment, ...]:
        return self.window.equipment if self._sized else self.members[0].equipment

    @cached_property
    def other_equipment(self) -> tuple[Equipment, ...]:
        return self.window.other_equipment if self._sized else self.members[0].other_equipment

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        return self.members[0].resources

    @cached_property
    def storage(self) -> dict[str, Storage]:
        if not self._sized:
            return self.members[0].storage
        return {b.name: b.at_bus(self.window.step_h) for b in self.window.all_batteries}

    @cached_property
    def quick_starts(self) -> list[str]:
        """The names of the units that dispatch may start, in the order in which it does."""
        return [unit.name for unit in self.members[0].window.quick_starts]

    @cached_property
    def curtailable(self) -> list[str]:
        """The names of the renewables that may be turned down."""
        return [source.name for source in self.window.renewables if source.curtailable]

    @cached_property
    def rationed(self) -> set[str]:
        """The generators for which some plan has no fuel to spare."""
        return {name for member in self.members for name in member.rationed}

    @cached_property
    def banded(self) -> set[str]:
        """The generators that some plan keeps within a band."""
        return {name for member in self.members for name in member.banded}

    @cached_property
    def holds_room(self) -> bool:
        """Whether some plan keeps room in a battery for the output of its running units."""
        is_cumulative = self.members[0].window.reserve.storage == "cumulative"
        return is_cumulative and any(member.held_room for member in self.members)

    def each(self, read: Callable[..., Array], step: int, *arguments: Hashable) -> Any:
        """In each replication: `read(context, *arguments)[step]`, of its own context."""
        if self.index is None:
            return read(self.members[0], *arguments)[step]
        key = read, arguments
        if key not in self._series:
            self._series[key] = _Series([read(member, *arguments) for member in self.members])
        return self._series[key].at(step, self.index)

    def tables(self, build: Callable[[PlanningContext], T]) -> list[T]:
        """By member: what `build` makes of it."""
        if build not in self._tables:
            self._tables[build] = [member.table(build) for member in self.members]
        return self._tables[build]

    def row(self, build: Callable[[PlanningContext], T], step: int) -> T:
        """In each replication: one step of a table, which is a named tuple of arrays by step."""
        if self.index is None:
            if (build, step) not in self._rows:
                table: Any = self.tables(build)[0]
                self._rows[build, step] = table._make([field[step] for field in table])
            return cast(T, self._rows[build, step])
        # A rule asks for each step twice: as the next one, and as the present one.
        last_step, last_row = self._last_rows.get(build, (-1, None))
        if last_step == step:
            return cast(T, last_row)
        tables: list[Any] = self.tables(build)
        fields = []
        for position in range(len(tables[0])):
            key = build, position
            if key not in self._series:
                self._series[key] = _Series([table[position] for table in tables])
            fields.append(self._series[key].at(step, self.index))
        row = tables[0]._make(fields)
        self._last_rows[build] = step, row
        return cast(T, row)

    def planned_kw(self, name: str, step: int) -> Values:
        """A component's power in the plan, or 0 if there is no plan."""
        return self.each(PlanningContext.planned_kw, step, name) if self.has_plan else 0.0

    def command(self, unit: Generator, step: int, state: UnitState) -> Command:
        """The plan's command to a generator."""
        on = self.each(PlanningContext.commitment, step, unit.name)
        if unit.quick_start:
            runs_on = self.each(PlanningContext.must_not_stop, step, unit.name)
            if runs_on.any():
                on = on | (state.on & runs_on)
        ceiling_kw = self.each(PlanningContext.ceiling_kw, step, unit.name)
        return Command(on, ceiling_kw, by_plan=np.True_)

    def share(
        self, step: int, total_kw: Array, low_kw: Sequence[Values], high_kw: Sequence[Values]
    ) -> Array:
        """As `MeritOrder.share`, with each replication's own cost curves and prices."""
        if self.index is None:
            return self.members[0].merit_orders[step].share(total_kw, low_kw, high_kw)
        groups: dict[MeritOrder, list[Integers]] = {}
        for member, places in zip(self.members, self.places, strict=True):
            groups.setdefault(member.merit_orders[step], []).append(places)
        if len(groups) == 1:
            return next(iter(groups)).share(total_kw, low_kw, high_kw)
        output_kw = np.empty((len(low_kw), len(total_kw)))
        for merit_order, parts in groups.items():
            places = np.concatenate(parts)
            lows = [in_replication(kw, places) for kw in low_kw]
            highs = [in_replication(kw, places) for kw in high_kw]
            output_kw[:, places] = merit_order.share(total_kw[places], lows, highs)
        return output_kw


class _Series:
    """One quantity of several contexts, by step and, along the last axis, context."""

    def __init__(self, series: Sequence[Array]) -> None:
        self._values = np.stack(series, axis=-1)
        as_the_first = self._values == self._values[..., :1]
        self._agree: list[bool] = as_the_first.reshape(len(self._values), -1).all(axis=1).tolist()

    def at(self, step: int, index: Integers) -> Any:
        if self._agree[step]:
            return self._values[step, ..., 0].copy()[()]
        return self._values[step].take(index, axis=-1)
