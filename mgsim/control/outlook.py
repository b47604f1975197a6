"""The hours ahead as a controller sees them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mgsim.control.shelf import Shelf
from mgsim.control.trade import Trade
from mgsim.model import Battery, Generator, Penalties, Schedule, Window
from mgsim.model.costs import CostCurve
from mgsim.model.devices.battery import Storage
from mgsim.model.devices.bus import Command
from mgsim.model.devices.generator import UnitState
from mgsim.model.devices.protocol import Equipment
from mgsim.model.minimum_times import is_held
from mgsim.model.penalties import Surcharge
from mgsim.model.spec import Array, Flags, Integers
from mgsim.solvers.merit_order import MeritOrder
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.fitted import as_seen_before_midnight
from mgsim.uncertainty.reserve import planned_range

T = TypeVar("T")


class Groups(NamedTuple):
    """The outlooks of a batch whose replications have different plans."""

    outlooks: tuple["Outlook", ...]
    group_of: Integers
    """By replication."""

    def among(self, places: Integers) -> Iterator[tuple["Outlook", Integers]]:
        """Each outlook that some of these replications have, and which of them have it."""
        theirs = self.group_of[places]
        for group in np.unique(theirs).tolist():
            yield self.outlooks[group], np.flatnonzero(theirs == group)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A window that runs on past midnight, its plan if there is one, and what follows from them.

    It serves for the window's kept steps. Every `step` here is counted from the window's start.
    """

    window: Window
    plan: Schedule | None
    shelf: Shelf = field(default_factory=Shelf)
    groups: Groups | None = None
    """If there are any, this is the first one's outlook. A controller is given its own group's."""

    def starting_otherwise(self, window: Window, plan: Schedule) -> "Outlook":
        """The same steps from another initial state, which shares the work on the net demand."""
        outlook = Outlook(window, plan)
        vars(outlook)["net"] = self.net
        return outlook

    @property
    def schedule(self) -> Schedule:
        """The plan, for a controller that needs one."""
        assert self.plan is not None
        return self.plan

    def table(self, build: Callable[["Outlook"], T]) -> T:
        """What `build` makes of this outlook, worked out once for all batches."""
        return self.shelf.get((build, self._key), partial(build, self))

    @cached_property
    def _key(self) -> object:
        return object()  # Stands for it on the shelf, which must not keep it alive.

    @cached_property
    def net(self) -> NetDemand:
        return NetDemand(self.window)

    @cached_property
    def unrenewed_net(self) -> NetDemand:
        """The same for a controller that commits a day's first step before its forecast is made."""
        return NetDemand(as_seen_before_midnight(self.window)) if self.window.renewed else self.net

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties.of(self.window)

    @cached_property
    def surcharges(self) -> tuple[Surcharge, ...]:
        """On the shedding of dearer loads, at their expected demand in each step."""
        return self.penalties.surcharges(self.net.expected_by_name_kw)

    @cached_property
    def equipment(self) -> tuple[Equipment, ...]:
        return self.window.equipment

    @cached_property
    def other_equipment(self) -> tuple[Equipment, ...]:
        return self.window.other_equipment

    @cached_property
    def trade(self) -> Trade | None:
        return Trade.of(self.window, self.plan) if self.window.grid else None

    @cached_property
    def merit_orders(self) -> list[MeritOrder]:
        """For each step: of the generators, the other equipment, and the pieces of the trade."""
        window = self.window
        curves = list(map(window.objective_curve, window.generators))
        curves += [CostCurve(0, window.objective_price(part), 0) for part in self.other_equipment]
        if self.trade is None:
            return [MeritOrder(curves)] * window.steps
        return [MeritOrder(curves + pieces) for pieces in self.trade.curves]

    @cached_property
    def storage(self) -> dict[str, Storage]:
        return {b.name: b.over(self.window.step_h) for b in self.window.batteries}

    def planned_kw(self, name: str, step: int) -> float:
        """A component's power in the plan, or 0 if there is no plan."""
        return self.plan.power_kw[name][step] if self.plan else 0.0

    def aim_kwh(self, battery: Battery, step: int) -> float:
        """The energy to leave if a controller looks no further than the end of a step."""
        if step == self.window.steps - 1 and step in self.window.final_steps:
            return battery.target_kwh
        planned_kwh = self.schedule.energy_kwh[battery.name][step]
        return min(float(planned_kwh), battery.max_kwh)

    @cached_property
    def curtailed_kw(self) -> Array:
        """Planned curtailment in each step."""
        if self.plan is None:
            return np.zeros(self.window.steps)
        used_kw = sum(self.plan.power_kw[renewable.name] for renewable in self.window.renewables)
        return np.maximum(self.net.renewable_kw - used_kw, 0)

    @cached_property
    def ceilings_kw(self) -> dict[str, Array]:
        """By generator: the most output in each step from which it can stop as planned.

        One that runs outside the plan keeps ready to stop at once.
        """
        ceilings = {}
        for unit in self.window.generators:
            on = self.schedule.commitment[unit.name]
            outside_kw = unit.max_kw if unit.stop_kw is None else unit.stop_kw
            ceilings[unit.name] = np.where(on, unit.ceiling_kw(on, self.window.step_h), outside_kw)
        return ceilings

    def command(self, unit: Generator, step: int, state: UnitState) -> Command:
        """The plan's word to a generator.

        A quick-start unit runs on if a stop would make it miss its next planned start.
        """
        ahead = self.schedule.commitment[unit.name][step:]
        on: Any = ahead[0]
        if unit.quick_start and not on and ahead.any():
            on = state.on & is_held(unit.min_down_h, ahead.argmax() * self.window.step_h)
        return Command(on, self.ceilings_kw[unit.name][step], by_plan=np.True_)

    @cached_property
    def bands_kw(self) -> dict[str, tuple[Array, Array]]:
        """By generator: the least and most output in each step that keep the plan within reach."""
        bands, window, plan = {}, self.window, self.schedule
        for unit in window.generators:
            low_kw, high_kw = planned_range(window, plan, unit)
            if unit.has_ramp:
                on, planned_kw = plan.commitment[unit.name], plan.power_kw[unit.name]
                band_kw = ramp_band(unit, on, planned_kw, window.step_h)
                low_kw, high_kw = np.clip(band_kw, low_kw, high_kw)
            if unit.name in self.rationed:
                ration_kw = plan.power_kw[unit.name].clip(low_kw, high_kw)
                high_kw = np.where(self.rationed[unit.name], ration_kw, high_kw)
            bands[unit.name] = low_kw, high_kw
        return bands

    @cached_property
    def rationed(self) -> dict[str, Flags]:
        """By generator: the steps in which the plan has no fuel to spare for it, if it has any."""
        rationed: dict[str, Flags] = {}
        for resource in self.window.resources if self.plan else ():
            if (scarce := resource.scarce(self.window, self.schedule)).any():
                rationed |= {unit.name: scarce for unit in resource.users(self.window)}
        return rationed


def ramp_band(unit: Generator, on: Flags, planned_kw: Array, step_h: float) -> tuple[Array, Array]:
    """A band round a planned output within which any path respects the unit's ramps.

    Two neighbouring steps share equally what the plan leaves of the ramp between them. Without
    this, dispatch at equal incremental cost would undo a plan that ramps a slow unit up early.
    Steps are along the last axis.
    """
    rise_kw, runs_on = np.diff(planned_kw), on[..., 1:] & on[..., :-1]
    span_kw, spare = unit.max_kw - unit.min_kw, []
    for ramp_kw, used_kw in ((unit.rise_kw(step_h), rise_kw), (unit.fall_kw(step_h), -rise_kw)):
        half_kw = np.maximum(ramp_kw - used_kw, 0) / 2
        half_kw = np.where(runs_on & (ramp_kw < span_kw), half_kw, np.inf)
        edge = np.full((*half_kw.shape[:-1], 1), np.inf)
        spare.append(np.concatenate([edge, half_kw, edge], axis=-1))
    to_rise, to_fall = spare
    below_kw = np.minimum(to_rise[..., 1:], to_fall[..., :-1])
    above_kw = np.minimum(to_rise[..., :-1], to_fall[..., 1:])
    return planned_kw - below_kw, planned_kw + above_kw
