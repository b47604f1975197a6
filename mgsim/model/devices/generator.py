"""A dispatchable unit: its limits, clocks and costs, and its device."""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mgsim.compiler import at, in_place
from mgsim.model.costs import CostCurve, Fuel, FuelCost, StartCost, start_cost_after
from mgsim.model.devices.bus import OperatingRange
from mgsim.model.devices.channels import COMMITMENT, Channel
from mgsim.model.devices.protocol import Device, Equipment
from mgsim.model.devices.rounding import nearest
from mgsim.model.minimum_times import steps_held
from mgsim.model.spec import (
    Amount,
    Array,
    Flags,
    Fraction,
    Integers,
    Number,
    Positive,
    Truths,
    Values,
    require_order,
)
from mgsim.model.wording import span

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario
    from mgsim.model.schedule import Schedule

Pollutant = Annotated[str, Field(pattern=r"^[\w.+ -]+$")]
_POWER_LIMITS = ("ramp_up_kw_per_h", "ramp_down_kw_per_h", "start_kw", "stop_kw")
_NEGLIGIBLE_WARMTH = 0.01
"""A start counts as cold once it saves less than this share of an hour at full output."""
_between = lru_cache(maxsize=256)(Fuel.between)


class UnitState(NamedTuple):
    """A generator between two steps: numbers, or in a simulation arrays over the batch."""

    on: Any
    hours: Any
    """How long it has been on, or off."""
    last_kw: Any
    """Its output in the step before, or NaN if that is not known."""
    tripped: Any = np.False_
    """Whether it has been off since a forced outage, whose repair stands in for its rest."""


class Generator(Equipment):
    """A diesel engine, turbine or any other unit that is committed and dispatched."""

    min_kw: Amount = 0.0
    """Least output while on."""
    max_kw: Amount
    """Most output. A unit of 0 kW is absent."""
    fuel_cost: FuelCost = FuelCost()
    """Fuel per hour on, as `{ fixed, linear, quadratic }`."""
    fuel: Fuel | None = None
    """In place of `fuel_cost`: `{ curve_l_per_h, price_per_l, tank }`."""
    maintenance_cost_per_kwh: Amount = 0.0
    """Wear, in proportion to output."""
    start_cost: StartCost = 0.0
    """A number, `{ hot, cold, cold_after_h }` or `{ hot, extra, cooling_h }`."""
    reserve_cost_per_kw: Amount = 0.0
    """Cost per hour of each kW between the planned output and `max_kw`."""
    emissions_kg_per_kwh: dict[Pollutant, Amount] = {}
    """Emission of each pollutant, such as `{ co2 = 0.65 }`."""
    min_up_h: Amount = 0.0
    """Once started, the unit runs at least this long."""
    min_down_h: Amount = 0.0
    """Once stopped, it rests at least this long."""
    ramp_up_kw_per_h: Positive | None = None
    """Fastest rise between two running steps."""
    ramp_down_kw_per_h: Positive | None = None
    """Fastest fall between two running steps."""
    start_kw: Amount | None = None
    """Most output in the first running step."""
    stop_kw: Amount | None = None
    """Most output in the last running step."""
    initial_state_h: Number | None = None
    """Hours on (positive) or off (negative) before the start. Unset: off for long."""
    initial_kw: Amount | None = None
    """Output just before the start. Unset: the first step is free of ramps."""
    must_run: bool = False
    """Keep the unit on in every step."""
    quick_start: bool = False
    """Let dispatch start the unit when supply is short. While off, it is no spinning reserve."""
    standby_reserve: bool = False
    """Let plans count a `quick_start` unit towards `reserve.n_minus_1` while it is off."""
    start_failure: Fraction = 0.0
    """Chance that a start fails. The unit is then out until repaired, by `outages.mttr_h`."""

    limit_causes: ClassVar[tuple[str, str]] = ("ramp_limit", "ramp_limit")
    starts_and_stops: ClassVar[bool] = True
    rating_key: ClassVar[str] = "max_kw"
    other_size_keys: ClassVar[tuple[str, ...]] = ("start_cost",)
    channels: ClassVar[tuple[Channel, ...]] = (COMMITMENT,)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_absent:
            return self
        require_order(self, "min_kw", "max_kw")
        if self.fuel:
            self._require_spanned(self.fuel)
        outputs = ["start_kw", "stop_kw"]
        if self.initially_on:
            outputs.append("initial_kw")
        for key in outputs:
            require_order(self, "min_kw", key)
            require_order(self, key, "max_kw")
        if self.running_cost.marginal(self.max_kw) < 0 and not self.fuel:
            raise ValueError("fuel_cost: is so concave that the cost falls before max_kw")
        if self.initial_state_h == 0:
            raise ValueError("initial_state_h must be positive (hours on) or negative (hours off)")
        if self.initial_kw and not self.initially_on:
            raise ValueError("initial_kw needs a running unit: give a positive initial_state_h")
        if self.standby_reserve and not self.quick_start:
            raise ValueError("standby_reserve needs quick_start = true")
        if self.must_run and not self.initially_on and self.initial_hours < self.min_down_h:
            raise ValueError("must_run cannot hold: initial_state_h is within min_down_h")
        return self

    def _require_spanned(self, fuel: Fuel) -> None:
        if self.fuel_cost != FuelCost():
            raise ValueError("give fuel or fuel_cost, not both")
        first_kw = fuel.curve_l_per_h[0][0]
        last_kw = fuel.curve_l_per_h[-1][0]
        if first_kw > self.min_kw or last_kw < self.max_kw:
            raise ValueError(
                f"fuel.curve_l_per_h: runs from {first_kw:g} to {last_kw:g} kW, but must span "
                f"min_kw to max_kw ({self.min_kw:g} to {self.max_kw:g})"
            )

    @property
    def is_absent(self) -> bool:
        return self.max_kw == 0

    @property
    def fails_in_use(self) -> bool:
        """Whether its failures depend on when it starts and runs."""
        return bool(self.start_failure or (self.outages and self.outages.clock == "running"))

    @property
    def can_fail(self) -> bool:
        return bool(self.outages or self.start_failure or (self.fuel and self.fuel.tank))

    def columns(self) -> dict[str, tuple[str, str]]:
        found = {}
        if self.fuel:
            found["fuel_l"] = "l", "Fuel burnt by units with a fuel curve"
        if self.capital and self.capital.life_h:
            found[self.wear_column] = "ratio", f"Share of its life_h that {self.name} used"
        return found

    @property
    def initially_on(self) -> bool:
        return self.initial_state_h is not None and self.initial_state_h > 0

    @property
    def initial_hours(self) -> float:
        """How long the unit has been on, or off, before the start."""
        return math.inf if self.initial_state_h is None else abs(self.initial_state_h)

    @property
    def initial_state(self) -> UnitState:
        last_kw = np.nan if self.initial_kw is None else self.initial_kw
        return UnitState(np.bool_(self.initially_on), self.initial_hours, last_kw)

    def after(
        self, offered: OperatingRange, on: Truths, power_kw: Values, step_h: float
    ) -> UnitState:
        """The state that a step leaves.

        Args:
            offered: The operating range that was offered in the step, with the state before it.
            on: Whether the unit ran.
            power_kw: Its output.
            step_h: The step's length in hours.
        """
        last = offered.state
        hours: Values
        if isinstance(on, np.ndarray) and on.ndim:
            hours = np.empty(len(on))
            _fill_hours(on, last.on, last.hours, step_h, hours)
        elif isinstance(last.on, np.ndarray):
            hours = np.where(on == last.on, last.hours, 0.0)[()] + step_h
        else:
            hours = last.hours + step_h if on == last.on else np.float64(step_h)
        tripped = (last.tripped | ~offered.in_service) & ~on if self.min_down_h else np.False_
        return UnitState(on, hours, power_kw, tripped)

    @property
    def standby_kw(self) -> float:
        """What a plan may count on after a loss, while the unit is off and free to start."""
        if not self.standby_reserve:
            return 0.0
        # A unit that runs outside the plan keeps ready to stop, so `stop_kw` binds too.
        return min(kw for kw in (self.max_kw, self.start_kw, self.stop_kw) if kw is not None)

    @property
    def has_ramp(self) -> bool:
        return self.ramp_up_kw_per_h is not None or self.ramp_down_kw_per_h is not None

    @property
    def running_cost(self) -> CostCurve:
        """Fuel and maintenance."""
        if self.fuel:
            return self.burn.priced(self.fuel.price_per_l, self.maintenance_cost_per_kwh)
        fuel = self.fuel_cost
        return CostCurve(fuel.fixed, fuel.linear + self.maintenance_cost_per_kwh, fuel.quadratic)

    @property
    def burn(self) -> CostCurve:
        """Litres an hour, of a unit that has `fuel`."""
        assert self.fuel
        return _between(self.fuel, self.min_kw, self.max_kw)

    def cost_of_start(self, off_h: Values) -> Values:
        """The cost of a start after `off_h` hours off."""
        return start_cost_after(self.start_cost, off_h)

    def steps_to_cool(self, step_h: float) -> int:
        """The steps off, of `step_h` hours, after which a start is free to make and as if cold."""
        steps = max(steps_held(self.min_down_h, 0.0, step_h), 1)
        negligible = _NEGLIGIBLE_WARMTH * self.running_cost.per_hour(1, self.max_kw) + 1e-9
        while self.cost_of_start(math.inf) - self.cost_of_start(steps * step_h) > negligible:
            steps += 1 + steps // 2048  # Beyond that, no method tells the steps apart.
        return steps

    def binding_limit(self, step_h: float) -> str | None:
        """The first key that ties its output to that of the step, of `step_h` hours, beside it."""
        for key in _POWER_LIMITS:
            limit = getattr(self, key)
            if limit is None:
                continue
            if key.endswith("per_h") and limit * step_h < self.max_kw - self.min_kw:
                return key
            if key.endswith("kw") and limit < self.max_kw:
                return key
        return None

    def rise_kw(self, step_h: float) -> float:
        """How far the output may rise in one step of `step_h` hours."""
        return math.inf if self.ramp_up_kw_per_h is None else self.ramp_up_kw_per_h * step_h

    def fall_kw(self, step_h: float) -> float:
        """How far the output may fall in one step of `step_h` hours."""
        return math.inf if self.ramp_down_kw_per_h is None else self.ramp_down_kw_per_h * step_h

    def ceiling_kw(self, commitment: Flags, step_h: float) -> Array:
        """Most output in each step of a `commitment` from which its stops can still be made.

        The steps last `step_h` hours.
        """
        ceiling = np.full(len(commitment), self.max_kw)
        if self.stop_kw is not None:
            for step in reversed(range(len(commitment) - 1)):
                onward = ceiling[step + 1] + self.fall_kw(step_h)
                ceiling[step] = min(self.max_kw, onward) if commitment[step + 1] else self.stop_kw
        return ceiling

    def output_range(
        self, was_on: Truths, last_kw: Values, ceiling_kw: Values, step_h: float
    ) -> tuple[Any, Any]:
        """Least and most output, in kW, of a step in which the unit runs.

        Args:
            was_on: Whether it ran in the step before.
            last_kw: Its output then, or NaN where that is not known.
            ceiling_kw: The most from which its next stop can still be made.
            step_h: The step's length in hours.
        """
        low_kw: Values = self.min_kw
        high_kw = ceiling_kw
        if self.start_kw is not None:
            high_kw = np.where(was_on, high_kw, np.minimum(high_kw, self.start_kw))
        if self.has_ramp:
            last_kw = np.where(was_on, last_kw, np.nan)
            low_kw = np.fmax(low_kw, last_kw - self.fall_kw(step_h))
            high_kw = np.maximum(low_kw, np.fmin(high_kw, last_kw + self.rise_kw(step_h)))
        return low_kw, high_kw

    def limits_kw(self, scenario: "Scenario") -> tuple[float, float]:
        return self.min_kw * self.must_run, self.max_kw

    def state_after(self, plan: "Schedule", step_h: float) -> UnitState:
        on = plan.commitment[self.name]
        unlike_the_last = np.flatnonzero(on != on[-1])
        if unlike_the_last.size:
            hours = (len(on) - 1 - unlike_the_last[-1]) * step_h
        elif self.initially_on == on[-1]:
            hours = len(on) * step_h + self.initial_hours
        else:
            hours = len(on) * step_h
        return UnitState(bool(on[-1]), hours, plan.power_kw[self.name][-1])

    def resumed(self, state: UnitState) -> Self:
        hours = round(float(state.hours), 12)
        state_h: float | None = None
        if state.on:
            state_h = min(hours, max(self.min_up_h, 1.0))
        elif hours <= self._memory_h:
            state_h = -max(hours, self.min_down_h) if state.tripped else -hours
        ties_steps = self.has_ramp or self.stop_kw is not None
        matters = state.on and ties_steps and np.isfinite(state.last_kw)
        last_kw = min(max(float(state.last_kw), self.min_kw), self.max_kw) if matters else None
        return self.model_copy(update={"initial_state_h": state_h, "initial_kw": last_kw})

    def rounded(self, state: UnitState, levels: int, window: "Scenario") -> UnitState:
        step_h = window.step_h
        hours = np.where(state.tripped, np.maximum(state.hours, self.min_down_h), state.hours)
        on_h = max(self.min_up_h, step_h)
        off_h = self.steps_to_cool(step_h) * step_h
        hours = np.minimum(hours, np.where(state.on, on_h, off_h))
        last_kw = np.asarray(self.min_kw)
        if self.binding_limit(step_h):
            last_kw = nearest(np.linspace(self.min_kw, self.max_kw, levels), state.last_kw)
        return UnitState(state.on, hours.round(9), last_kw)

    def varying_keys(self) -> tuple[str, ...]:
        state = "initial_state_h", "initial_kw"
        if self.fuel:  # Its curve has corners of its own for each size.
            return state
        return *state, "min_kw", "max_kw", "fuel_cost", "start_cost", *_POWER_LIMITS

    def layout(self) -> Hashable:
        has_limits = tuple(getattr(self, key) is not None for key in _POWER_LIMITS)
        return super().layout(), type(self.start_cost).__name__, has_limits

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        return super().stacked([own._with_numbers_for_unset() for own in variants], index)

    def _with_numbers_for_unset(self) -> Self:
        """With an initial state that an array can hold."""
        state = self.initial_state
        state_h = state.hours if state.on else -state.hours
        return self.model_copy(update={"initial_state_h": state_h, "initial_kw": state.last_kw})

    @property
    def _memory_h(self) -> float:
        """After this long a stop, a unit is no different from one that has always been off."""
        cost = self.start_cost
        return max(self.min_down_h, 0.0 if isinstance(cost, float) else cost.cold_h)

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        curve = "{:g} + {:g}·P + {:g}·P² an hour".format(*self.running_cost)
        if self.fuel:
            litres = self.burn.per_hour(1, np.array([self.min_kw, self.max_kw]))
            curve = f"{span(litres, unit=' l')} an hour, at {self.fuel.price_per_l:g} a litre"
        return span(self.min_kw, self.max_kw, unit=" kW"), curve

    def device(self, scenario: "Scenario", size: int) -> "Device[Generator]":
        from mgsim.model.devices.generator_device import GeneratorDevice  # It imports this.

        return GeneratorDevice(self, scenario, size)


@in_place
def _fill_hours(on: Flags, was_on: Truths, hours: Values, step_h: float, after: Array) -> None:
    """The hours on, or off, after a step: `hours` + Δt, or Δt alone if the unit has switched."""
    for i in range(len(on)):
        so_far = at(hours, i)
        after[i] = (so_far if on[i] == at(was_on, i) else 0.0) + step_h
