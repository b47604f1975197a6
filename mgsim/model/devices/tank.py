"""A fuel tank that generators share: its keys, its place in a plan, and its device."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.devices.bus import Action, Delivery, Derating, DeratingCause, OperatingRange
from mgsim.model.devices.channels import Channel
from mgsim.model.devices.generator import Generator
from mgsim.model.devices.protocol import Burner, Device, Resource
from mgsim.model.devices.rounding import level_to_plan_from
from mgsim.model.spec import Amount, Array, Flags, Integers, Positive, Truths, Values, require_order
from mgsim.model.variants import anywhere
from mgsim.model.wording import amount

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario
    from mgsim.model.schedule import Schedule
    from mgsim.solvers.program import LinearProgram, Term

FUEL = Channel(
    name="tank_l",
    dimension="tank",
    unit="l",
    meaning="Fuel at the end of the step, with any refill that the next begins with",
    suffix="l",
)


class Tank(Resource):
    """Fuel for the generators whose `fuel.tank` names it. When it is dry, they stop."""

    capacity_l: Amount
    """What it holds when full."""
    initial_l: Amount | None = None
    """What it holds at the start. Unset: it is full."""
    refill_every_h: Positive | None = None
    """It is filled up this often, as the next step begins. Unset: never."""
    first_refill_h: Positive | None = None
    """When it is first filled up. Unset: after `refill_every_h`."""

    rating_key: ClassVar[str] = "capacity_l"
    price_keys: ClassVar[tuple[str, ...]] = ("per_l",)
    channels: ClassVar[tuple[Channel, ...]] = (FUEL,)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.capacity_l:
            require_order(self, "initial_l", "capacity_l")
        return self

    @property
    def is_absent(self) -> bool:
        """Never. One of 0 litres stays, since its generators must go without fuel."""
        return False

    @property
    def start_l(self) -> float:
        if self.initial_l is None:
            return self.capacity_l
        return np.minimum(self.initial_l, self.capacity_l)

    @property
    def tolerance_l(self) -> float:
        """So much may be overdrawn, since a solver empties a tank no more exactly."""
        return 1e-9 * (self.capacity_l + 1)

    def users(self, scenario: "Scenario") -> tuple[Generator, ...]:
        return tuple(u for u in scenario.generators if u.fuel and u.fuel.tank == self.name)

    def _refills_by(self, hours: Values) -> Any:
        """How many there have been after some `hours`, which are a number or an array."""
        first_h = self.first_refill_h or self.refill_every_h or np.inf
        since_h = hours + HOURS_TOLERANCE - first_h
        if self.refill_every_h is None:
            return 1.0 * (since_h >= 0)
        return np.maximum(np.floor(since_h / self.refill_every_h) + 1, 0)

    def refills(self, scenario: "Scenario") -> Flags:
        """Whether each step of the `scenario`, and the one after the last, begins with a refill."""
        hours = scenario.step_h * np.arange(scenario.steps + 1)
        return np.append(False, np.diff(self._refills_by(hours)) > 0)

    def later(self, hours: float) -> Self:
        first_h = self.first_refill_h or self.refill_every_h
        past = self._refills_by(hours)
        if first_h is None or (past and self.refill_every_h is None):
            return self.model_copy(update={"first_refill_h": None})
        next_h = first_h + past * (self.refill_every_h or 0) - hours
        return self.model_copy(update={"first_refill_h": round(float(next_h), 9)})

    def _stretches(self, scenario: "Scenario") -> Iterator[tuple[slice, float]]:
        """The steps from each refill to the next, and the litres that they begin with."""
        starts = [0, *np.flatnonzero(self.refills(scenario)[:-1]).tolist()]
        for start, stop in zip(starts, [*starts[1:], scenario.steps], strict=True):
            yield slice(start, stop), self.capacity_l if start else self.start_l

    def levels(self, scenario: "Scenario", plan: "Schedule") -> Array:
        burnt_l = np.zeros(scenario.steps)
        for unit in self.users(scenario):
            on = plan.commitment[unit.name]
            power_kw = plan.power_kw[unit.name]
            burnt_l += scenario.step_h * unit.burn.per_hour(on, power_kw)[: scenario.steps]
        stretches = self._stretches(scenario)
        return np.concatenate([litres - burnt_l[steps].cumsum() for steps, litres in stretches])

    def scarce(self, scenario: "Scenario", plan: "Schedule") -> Flags:
        """The steps of the `scenario` in which a `plan` has no fuel to spare.

        They last until each refill before which it leaves less than one step's fuel at full output.
        """
        levels_l = self.levels(scenario, plan)
        scarce = np.zeros(scenario.steps, bool)
        most_l_per_h = max(unit.burn.per_hour(1, unit.max_kw) for unit in self.users(scenario))
        for steps, _ in self._stretches(scenario):
            scarce[steps] = levels_l[steps][-1] < scenario.step_h * most_l_per_h
        return scarce

    def constrain(
        self,
        program: "LinearProgram",
        scenario: "Scenario",
        units: Mapping[str, Burner],
        most_slack: float | None,
    ) -> list["Term"]:
        slacks = []
        for steps, litres in self._stretches(scenario):
            slacks.append(program.amount(0, most_slack))
            burnt_l = sum(units[unit.name].litres(steps) for unit in self.users(scenario))
            program.require(slacks[-1] - burnt_l >= -litres)
        return slacks

    def excesses(self, scenario: "Scenario", plan: "Schedule") -> Iterator[tuple[str, Array]]:
        running = sum(plan.commitment[unit.name] for unit in self.users(scenario))
        yield "fuel", np.where(running, -self.levels(scenario, plan) - self.tolerance_l, 0)

    def resumed(self, state: float) -> Self:
        litres = min(max(round(float(state), 9), 0.0), self.capacity_l)
        return self.model_copy(update={"initial_l": litres})

    def rounded(self, state: Array, levels: int, window: "Scenario") -> Array:
        """The litres of a `state`, on `levels` that crowd towards empty.

        More than the `window` can burn is as good as that.
        """
        most_l_per_h = sum(unit.burn.per_hour(1, unit.max_kw) for unit in self.users(window))
        plenty_l = min(most_l_per_h * window.step_h * (window.steps + 2), self.capacity_l)
        return level_to_plan_from(plenty_l * np.linspace(0, 1, levels) ** 2, state, window)

    def varying_keys(self) -> tuple[str, ...]:
        return ("initial_l",)

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        filled = [own.model_copy(update={"initial_l": own.start_l}) for own in variants]
        return super().stacked(filled, index)

    def level_after(self, scenario: "Scenario", plan: "Schedule") -> float:
        return self.capacity_l if self.refills(scenario)[-1] else self.levels(scenario, plan)[-1]

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        every = f", filled every {self.refill_every_h:g} h" if self.refill_every_h else ""
        users = ", ".join(unit.name for unit in self.users(scenario))
        return "", f"{self.capacity_l:g} l for {users}, from {self.start_l:g}{every}"

    def device(self, scenario: "Scenario", size: int) -> "TankDevice":
        return TankDevice(self, scenario, size)

    def initial_level(self) -> float:
        """The litres that it begins with."""
        return self.start_l

    def left_after(
        self,
        scenario: "Scenario",
        step: int,
        state: Array,
        outputs: Mapping[str, tuple[Flags, Values]],
    ) -> Array:
        """The litres after a `step` of the `scenario`, from a `state` and the units' `outputs`."""
        if self.refill_every_h or self.first_refill_h:
            before, after = self._refills_by(scenario.step_h * np.array([step, step + 1]))
            if after > before:
                return np.full_like(state, self.capacity_l)
        for unit in self.users(scenario):
            on, power_kw = outputs[unit.name]
            if anywhere(on):
                state = state - scenario.step_h * unit.burn.per_hour(on, power_kw)
        return np.maximum(state, 0.0)

    def ceilings_kw(self, scenario: "Scenario", state: Array) -> dict[str, Values]:
        """By user in the `scenario`: its most kW on the litres of a `state`, the first first."""
        users = self.users(scenario)
        plenty_l = scenario.step_h * sum(unit.burn.per_hour(1, unit.max_kw) for unit in users)
        if state.min() >= plenty_l:
            return {}
        ceilings_kw: dict[str, Values] = {}
        left_l = state + self.tolerance_l
        for unit in users:
            burn = _Burn(unit, scenario.step_h)
            can_run = (left_l >= burn.litres[0]) & (left_l > 2 * self.tolerance_l)
            ceilings_kw[unit.name] = can_run * burn.most_kw(left_l)
            left_l = left_l - burn.of(can_run, ceilings_kw[unit.name])
        return ceilings_kw


class TankDevice(Device[Tank]):
    """Lets each unit count on all that is left. If together they ask for more, the first win.

    Its state is what the next step begins with, so a refill shows at the end of the step before.
    """

    state: Array
    """The fuel in litres."""
    derates = True

    def __init__(self, spec: Tank, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self.state = np.full(size, spec.start_l)
        self._refills = spec.refills(scenario)
        self._burns = {unit.name: _Burn(unit, self.step_h) for unit in spec.users(scenario)}
        self._plenty_l = sum(burn.litres[-1] for burn in self._burns.values()) + spec.tolerance_l
        self._step = 0
        self._burnt_l: Values = 0.0
        """By the last action that was tried, which is the one that is carried out."""

    def operating_range(self, step: int, drawn: object, command: None) -> OperatingRange:
        self._step = step
        return OperatingRange(0.0, 0.0, state=self.state)

    def derating(
        self, ranges: Mapping[str, OperatingRange], action: Action | None
    ) -> Derating | None:
        return self._shared(ranges, action) if action else self._each_alone(ranges)

    def _each_alone(self, ranges: Mapping[str, OperatingRange]) -> Derating | None:
        """Before any action: each unit is held to what it could give on all the fuel."""
        low = self.state < self._plenty_l
        if not low.any():
            return None
        left_l = self.state + self.spec.tolerance_l
        derated = {}
        for name, burn in self._burns.items():
            least_l = burn.of(True, ranges[name].started(np.True_).low_kw)
            dry = (least_l > left_l) | (self.state <= self.spec.tolerance_l)
            offered = ranges[name].capped(burn.most_kw(left_l), DeratingCause.FUEL)
            derated[name] = offered.stopped(dry, DeratingCause.FUEL)
        return Derating(derated, low)

    def _shared(self, ranges: Mapping[str, OperatingRange], action: Action) -> Derating | None:
        """If an `action` asks for more than is left, the units get it in their order."""
        asked_l = {}
        for name, burn in self._burns.items():
            offered = ranges[name].started(action.start.get(name, np.False_))
            if np.any(offered.on):
                asked_l[name] = burn.of(offered.on, offered.clip(action.power_kw.get(name, 0.0)))
        self._burnt_l = sum(asked_l.values(), 0.0)
        over = self._burnt_l > self.state + 2 * self.spec.tolerance_l
        if not over.any():
            return None
        left_l = self.state + self.spec.tolerance_l
        derated = {}
        for name, burn in self._burns.items():
            offered = ranges[name].started(over & action.start.get(name, np.False_))
            given_l = np.minimum(asked_l.get(name, 0.0), left_l)
            fits = offered.on & (burn.of(True, offered.low_kw) <= given_l)
            offered = offered.capped(
                np.where(over, burn.most_kw(given_l), np.inf), DeratingCause.FUEL
            )
            derated[name] = offered.stopped(over & ~fits, DeratingCause.FUEL)
            left_l = left_l - given_l * fits
        return Derating(derated, over)

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        self.state = np.maximum(self.state - self._burnt_l, 0.0)
        if self._refills[self._step + 1]:
            self.state = np.full_like(self.state, self.spec.capacity_l)
        return 0.0

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        if delivery.state > offered.state:
            yield f"{self.spec.name} refilled"
        elif delivery.state < offered.state:
            yield f"{self.spec.name} has {amount(float(delivery.state))} l left"


class _Burn:
    """A unit's litres in one step, at the corners of its curve."""

    def __init__(self, unit: Generator, step_h: float) -> None:
        self.corners_kw = np.array(unit.burn.corners_kw(unit.min_kw, unit.max_kw))
        self.litres = step_h * unit.burn.per_hour(1, self.corners_kw)

    def of(self, on: bool | Truths, power_kw: Values) -> Values:
        """The litres that it burns."""
        return on * np.interp(power_kw, self.corners_kw, self.litres)

    def most_kw(self, litres: Array) -> Array:
        """The most that it can give on some `litres`."""
        return np.interp(litres, self.litres, self.corners_kw)
