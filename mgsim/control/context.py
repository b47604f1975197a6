"""The hours ahead as a controller sees them."""

from collections.abc import Callable, Hashable, MutableMapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np

from mgsim.control.held_energy import held_for_a_loss_kwh
from mgsim.control.held_room import fullest_kwh
from mgsim.control.table_cache import TableCache
from mgsim.control.trade import Trade
from mgsim.model import Battery, Generator, Penalties, Schedule, Window
from mgsim.model.costs import CostCurve
from mgsim.model.devices.battery import Storage
from mgsim.model.devices.protocol import Component, Equipment, Resource
from mgsim.model.minimum_times import is_held
from mgsim.model.penalties import Surcharge
from mgsim.model.spec import Array, Flags
from mgsim.solvers.merit_order import MeritOrder, merit_order_of
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.fitted import as_seen_before_midnight
from mgsim.uncertainty.reserve import planned_range

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PlanningContext:
    """A window that runs on past midnight, its plan if there is one, and what follows from them.

    It serves for the window's kept steps. Every `step` here is counted from the window's start, and
    every array is by step.
    """

    window: Window
    plan: Schedule | None
    table_cache: TableCache | None = None
    """Holds the tables of a planning context that is kept for as long as its simulation."""
    common_work: MutableMapping[Hashable, object] | None = None
    """What it shares with the plans for the same steps from other states."""

    @property
    def schedule(self) -> Schedule:
        """The plan, for a controller that needs one."""
        assert self.plan is not None
        return self.plan

    def table(self, build: Callable[["PlanningContext"], T]) -> T:
        """What `build` makes of this context, worked out once for all batches."""
        if self.table_cache:
            return self.table_cache.get((build, self._key), partial(build, self))
        if build not in self._tables:
            self._tables[build] = build(self)
        return cast(T, self._tables[build])

    def shared(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` gives, unless the plan from another state has it under the same `key`."""
        if self.common_work is None:
            return build()
        if key not in self.common_work:
            self.common_work[key] = build()
        return cast(T, self.common_work[key])

    @cached_property
    def _tables(self) -> dict[Hashable, object]:
        return {}

    @cached_property
    def _key(self) -> object:
        return object()  # Stands for it on the table cache, which must not keep it alive.

    @cached_property
    def net(self) -> NetDemand:
        return NetDemand.of(self.window)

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
    def resources(self) -> tuple[Resource, ...]:
        return self.window.resources

    def expected_kw(self, name: str) -> Array:
        """What a piece of the `other_equipment` gives if nothing is asked of it."""
        return self._expected_kw[name]

    @cached_property
    def _expected_kw(self) -> dict[str, Array]:
        return {part.name: part.expected_kw(self.window) for part in self.other_equipment}

    @cached_property
    def others_kw(self) -> Array:
        """The same for all of it together."""
        return sum(self._expected_kw.values(), np.zeros(self.window.steps))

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
            return [merit_order_of(tuple(curves))] * window.steps
        return [merit_order_of((*curves, *pieces)) for pieces in self.trade.curves]

    @cached_property
    def storage(self) -> dict[str, Storage]:
        return {b.name: b.at_bus(self.window.step_h) for b in self.window.all_batteries}

    def commitment(self, name: str) -> Flags:
        """Whether the plan has a generator on."""
        return self.schedule.commitment[name]

    def planned_kw(self, name: str) -> Array:
        """A component's power in the plan."""
        return self.schedule.power_kw[name]

    def planned_kwh(self, name: str) -> Array:
        """The energy that the plan leaves in a store."""
        return self.schedule.energy_kwh[name]

    def held_kwh(self, name: str) -> Array:
        """The part of that on which the plan counts for `n_minus_1`."""
        return self._held_kwh[name]

    @cached_property
    def _held_kwh(self) -> dict[str, Array]:
        return held_for_a_loss_kwh(self.window, self.schedule)

    def fullest_kwh(self, name: str) -> Array:
        """How far a battery may be filled with power that could be curtailed."""
        return self.held_room.get(name, np.full(self.window.steps, self.storage[name].max_kwh))

    @cached_property
    def held_room(self) -> dict[str, Array]:
        """`fullest_kwh` of the batteries in which the plan needs any room."""
        return fullest_kwh(self.window, self.plan, self.net) if self.plan else {}

    def trade_edges_kw(self) -> Array:
        """The `edges_kw` of the grid's `trade`."""
        assert self.trade
        return self.trade.edges_kw

    def trade_prices(self) -> Array:
        """The `prices` of the grid's `trade`."""
        assert self.trade
        return self.trade.prices

    def import_target_kw(self) -> Array:
        """The `target_kw` of the grid's `trade`."""
        assert self.trade
        return self.trade.target_kw

    def aim_kwh(self, battery: Battery, step: int) -> float:
        """The energy to leave if a controller looks no further than the end of a step."""
        if step == self.window.steps - 1 and step in self.window.final_steps:
            return battery.target_kwh
        planned_kwh = self.schedule.energy_kwh[battery.name][step]
        return min(float(planned_kwh), battery.max_kwh)

    def aiming_for(self, window: Window, step: int) -> Window:
        """A `window` whose batteries are to end with the `aim_kwh` of a `step`."""

        def aiming(part: Component) -> Component:
            if isinstance(part, Battery):
                return part.model_copy(update={"final_kwh": self.aim_kwh(part, step)})
            return part

        return window.with_components(aiming)

    def curtailed_kw(self) -> Array:
        """Planned curtailment."""
        return self._curtailed_kw

    @cached_property
    def _curtailed_kw(self) -> Array:
        used_kw = sum(self.planned_kw(renewable.name) for renewable in self.window.renewables)
        return np.maximum(self.net.renewable_kw - used_kw, 0)

    def ceiling_kw(self, name: str) -> Array:
        """The most output from which a generator can stop as planned.

        One that runs outside the plan keeps ready to stop at once.
        """
        return self._ceilings_kw[name]

    @cached_property
    def _ceilings_kw(self) -> dict[str, Array]:
        ceilings = {}
        for unit in self.window.generators:
            on = self.commitment(unit.name)
            outside_kw = unit.max_kw if unit.stop_kw is None else unit.stop_kw
            ceilings[unit.name] = np.where(on, unit.ceiling_kw(on, self.window.step_h), outside_kw)
        return ceilings

    def must_not_stop(self, name: str) -> Flags:
        """Whether a stop would make a quick-start unit miss its next planned start."""
        return self._must_not_stop[name]

    @cached_property
    def _must_not_stop(self) -> dict[str, Flags]:
        flags = {}
        steps = np.arange(self.window.steps)
        for unit in self.window.quick_starts:
            on = self.commitment(unit.name)
            running_steps = np.append(np.flatnonzero(on), np.inf)
            steps_to_start = running_steps[running_steps.searchsorted(steps)] - steps
            flags[unit.name] = ~on & is_held(unit.min_down_h, steps_to_start * self.window.step_h)
        return flags

    @cached_property
    def banded(self) -> set[str]:
        """The generators that dispatch keeps within their `bands_kw` for as long as it can."""
        if self.plan is None:
            return set()
        return {unit.name for unit in self.window.generators if unit.has_ramp} | set(self.rationed)

    def band_kw(self, name: str) -> Array:
        """A generator's band as two columns. It has no bounds unless the unit is `banded`."""
        return self._dispatch_bands_kw[name]

    @cached_property
    def _dispatch_bands_kw(self) -> dict[str, Array]:
        unbounded = np.tile([-np.inf, np.inf], (self.window.steps, 1))
        bands = {unit.name: unbounded for unit in self.window.generators}
        return bands | {name: np.column_stack(self.bands_kw[name]) for name in self.banded}

    def lacks_fuel(self, name: str) -> Flags:
        """Whether the plan has a generator off, and no fuel to spare for it."""
        return self.rationed.get(name, False) & ~self.commitment(name)

    @cached_property
    def bands_kw(self) -> dict[str, tuple[Array, Array]]:
        """By generator: the least and most output in each step that keep the plan within reach."""
        bands = {}
        window = self.window
        plan = self.schedule
        for unit in window.generators:
            low_kw, high_kw = planned_range(window, plan, unit)
            if unit.has_ramp:
                on = plan.commitment[unit.name]
                planned_kw = plan.power_kw[unit.name]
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
            scarce = resource.scarce(self.window, self.schedule)
            if scarce.any():
                rationed |= {unit.name: scarce for unit in resource.users(self.window)}
        return rationed


def ramp_band(unit: Generator, on: Flags, planned_kw: Array, step_h: float) -> tuple[Array, Array]:
    """A band round a planned output within which any path respects the unit's ramps.

    Two neighbouring steps share equally what the plan leaves of the ramp between them. Without
    this, dispatch at equal incremental cost would undo a plan that ramps a slow unit up early.
    Steps are along the last axis.
    """
    rise_kw = np.diff(planned_kw)
    runs_on = on[..., 1:] & on[..., :-1]
    span_kw = unit.max_kw - unit.min_kw
    spare = []
    for ramp_kw, used_kw in ((unit.rise_kw(step_h), rise_kw), (unit.fall_kw(step_h), -rise_kw)):
        half_kw = np.maximum(ramp_kw - used_kw, 0) / 2
        half_kw = np.where(runs_on & (ramp_kw < span_kw), half_kw, np.inf)
        edge = np.full((*half_kw.shape[:-1], 1), np.inf)
        spare.append(np.concatenate([edge, half_kw, edge], axis=-1))
    to_rise, to_fall = spare
    below_kw = np.minimum(to_rise[..., 1:], to_fall[..., :-1])
    above_kw = np.minimum(to_rise[..., :-1], to_fall[..., 1:])
    return planned_kw - below_kw, planned_kw + above_kw
