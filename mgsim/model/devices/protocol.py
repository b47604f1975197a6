"""What every kind of device has: a `Component` of fixed keys, and a `Device` that runs."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mgsim.model.devices.bus import Action, Bus, Delivery, Derating, OperatingRange, Process
from mgsim.model.devices.channels import STORED_ENERGY, Channel
from mgsim.model.devices.priced import Priced
from mgsim.model.devices.rounding import level_to_plan_from
from mgsim.model.outages import Outages
from mgsim.model.spec import Amount, Array, Flags, Integers, Values
from mgsim.model.variants import gathered
from mgsim.model.wording import VISIBLE_KW, amount, span

if TYPE_CHECKING:
    from mgsim.model.devices.generator import Generator
    from mgsim.model.devices.grid import Grid
    from mgsim.model.penalties import Penalties
    from mgsim.model.scenario import Scenario
    from mgsim.model.schedule import Schedule
    from mgsim.solvers.program import LinearProgram, Term

Accounts: TypeAlias = dict[str, Array]
"""Columns of the batch's results, such as `cost`, with a value for each replication."""


class Burner(Protocol):
    """A generator as a unit commitment holds it."""

    def litres(self, steps: slice) -> "Term":
        """What it burns in some `steps`, in terms of the program's variables."""


class RandomStream(Protocol):
    """A device's own random numbers."""

    def uniforms(self) -> Array:
        """The next number from 0 to 1 of each replication."""


class Component(Priced):
    """Anything that a scenario lists by name."""

    channels: ClassVar[tuple[Channel, ...]] = ()
    """What is recorded of its device's state."""

    def columns(self) -> dict[str, tuple[str, str]]:
        """The unit and meaning of each column that it adds to a replication's results."""
        return {}

    def device(self, scenario: "Scenario", size: int) -> "Device[Any]":
        """This component at the start of a batch of `size` replications of the `scenario`."""
        raise NotImplementedError

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        """Its power in the `scenario`, and what else is worth knowing, as text for the report."""
        raise NotImplementedError

    def state_after(self, plan: "Schedule", step_h: float) -> object:
        """Its state once a `plan` with steps of `step_h` hours has been kept, or None."""
        return None

    def resumed(self, state: Any) -> Self:
        """A copy whose `initial_*` keys hold the `state` of one replication."""
        return self

    def later(self, hours: float) -> Self:
        """A copy for a window that begins so many `hours` later, if it keeps a timetable."""
        return self

    def rounded(self, state: Any, levels: int, window: "Scenario") -> Any:
        """Its `state` over a batch, with each amount rounded to one of so many `levels`.

        What cannot affect a plan for the `window` is dropped, so that many replications share one.
        """
        return state

    def varying_keys(self) -> tuple[str, ...]:
        """The keys in which the replications of one batch may differ."""
        return ()

    def layout(self) -> Hashable:
        """All that its variants must have in common to share a batch."""
        # The factors say nothing that the scaled keys do not.
        may_differ = {"size_factor", "applied_factor", *self.varying_keys()}
        return type(self), self.model_dump_json(exclude=may_differ)

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        """A copy for a batch, in which each key that differs among the `variants` is an array.

        `index` says which variant each replication has.
        """
        keys = [{key: getattr(own, key) for key in self.varying_keys()} for own in variants]
        return self.model_copy(update=gathered(keys, index))


class Equipment(Component):
    """What is dispatched, and can break down.

    The SUC plans any kind of it from `limits_kw`, `price` and `constrain`. The checker tests it by
    `limits_kw` and `excesses`.
    """

    outages: Outages | None = None
    """Forced outages, as `{ mttf_h, mttr_h }` or `{ scripted_h }`."""

    limit_causes: ClassVar[tuple[str, str]] = ("capacity", "capacity")
    """The cause of a shortfall, and of a surplus, when its range is narrower than counted on."""
    price_keys: ClassVar[tuple[str, ...]] = ("per_kw",)
    keeps_to_plan: ClassVar[bool] = True
    """Whether `other_equipment` leaves its planned power only when the rest can do no more."""
    runs_user_code: ClassVar[bool] = False

    @model_validator(mode="after")
    def _outages_fit_the_kind(self) -> Self:
        if self.outages and self.outages.clock == "running" and not self.starts_and_stops:
            raise ValueError('outages.clock: only a generator has "running" hours')
        only_repairs = self.outages and self.outages.mttr_h and not self.outages.mttf_h
        if only_repairs and not getattr(self, "start_failure", 0):
            raise ValueError("outages: mttr_h needs mttf_h, or a generator's start_failure")
        return self

    @property
    def can_fail(self) -> bool:
        """Whether it may ever be out of service."""
        return self.outages is not None

    def limits_kw(self, scenario: "Scenario") -> tuple[Values, Values]:
        """The least and most power that it can ever give in the `scenario`.

        Each is one number, or a value for each step.
        """
        raise NotImplementedError

    def size(self, scenario: "Scenario") -> float | None:
        return super().size(scenario) if self.rating_key else self.rated_power_kw(scenario)

    def rated_power_kw(self, scenario: "Scenario") -> float:
        """The most that it can give or take in the `scenario`."""
        return float(max(np.abs(limit_kw).max() for limit_kw in self.limits_kw(scenario)))

    def price(self) -> float:
        """What each kWh that it gives costs."""
        return 0.0

    def constrain(
        self, program: "LinearProgram", scenario: "Scenario", power: list["Term"]
    ) -> None:
        """Add to a unit commitment's `program` what else binds its `power` in each step.

        That is one variable, in kW, for each step of the `scenario`.
        """

    def excesses(self, scenario: "Scenario", power_kw: Array) -> Iterator[tuple[str, Array]]:
        """For the checker: each rule of its own, and by how much each step of a plan breaks it.

        The plan gives it `power_kw` in the steps of the `scenario`.
        """
        return iter(())

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        return span(*self.limits_kw(scenario), unit=" kW"), f"{self.price():g} a kWh"

    def expected_kw(self, scenario: "Scenario") -> Array:
        """What it gives in each step of the `scenario` if nothing is asked of it. A load's is less
        than 0. Controllers that make no plan commit units for the net demand less this."""
        least_kw, most_kw = self.limits_kw(scenario)
        return np.clip(np.zeros(scenario.steps), least_kw, most_kw)


class Store(Equipment):
    """Equipment whose state is the energy that it holds, which plans and traces show."""

    min_kwh: Amount = 0.0
    """Least stored energy."""
    max_kwh: Amount
    """Most stored energy."""
    initial_kwh: Amount = Field(default_factory=lambda keys: keys.get("max_kwh", 0.0))
    """Stored energy at the start. Unset: full."""

    channels: ClassVar[tuple[Channel, ...]] = (STORED_ENERGY,)
    price_keys: ClassVar[tuple[str, ...]] = ("per_kwh", "per_kw")

    def size(self, scenario: "Scenario") -> float:
        return self.max_kwh

    def purchase_price(self, scenario: "Scenario") -> float:
        for_power = self.capital.per_kw * self.rated_power_kw(scenario) if self.capital else 0.0
        return super().purchase_price(scenario) + for_power

    def stored_kwh(self, power_kw: Array, step_h: float) -> Array:
        """The energy at the end of each step of `step_h` hours in which it gives `power_kw`."""
        raise NotImplementedError

    def state_after(self, plan: "Schedule", step_h: float) -> float:
        return plan.energy_kwh[self.name][-1]

    def resumed(self, state: float) -> Self:
        kwh = min(max(round(float(state), 9), self.min_kwh), self.max_kwh)
        return self.model_copy(update={"initial_kwh": kwh})

    def rounded(self, state: Array, levels: int, window: "Scenario") -> Array:
        return level_to_plan_from(self.levels_kwh(levels), state, window)

    def levels_kwh(self, levels: int) -> Array:
        """The energies to which its state is rounded, for so many `levels`."""
        return np.linspace(self.min_kwh, self.max_kwh, levels)


class Resource(Component):
    """Something off the bus that generators use up. Its state is how much of it is left."""

    def users(self, scenario: "Scenario") -> tuple["Generator", ...]:
        """The generators of the `scenario` that draw on it."""
        raise NotImplementedError

    def levels(self, scenario: "Scenario", plan: "Schedule") -> Array:
        """What a `plan` leaves of it after each step of the `scenario`; negative if overdrawn."""
        raise NotImplementedError

    def scarce(self, scenario: "Scenario", plan: "Schedule") -> Flags:
        """The steps of the `scenario` in which a `plan` has none of it to spare."""
        raise NotImplementedError

    def level_after(self, scenario: "Scenario", plan: "Schedule") -> float:
        """Its state once all steps of the `scenario` have gone as the `plan` says."""
        raise NotImplementedError

    def constrain(
        self,
        program: "LinearProgram",
        scenario: "Scenario",
        units: Mapping[str, Burner],
        most_slack: float | None,
    ) -> list["Term"]:
        """Bind the `units` in the `program` that plans a `scenario`.

        It returns the slacks by which they may take too much, each at most `most_slack`.
        """
        raise NotImplementedError

    def excesses(self, scenario: "Scenario", plan: "Schedule") -> Iterator[tuple[str, Array]]:
        """For the checker: its rules, and how far the `plan` for a `scenario` breaks each."""
        raise NotImplementedError

    def initial_level(self) -> float:
        """Its state as a replication begins."""
        raise NotImplementedError

    def left_after(
        self,
        scenario: "Scenario",
        step: int,
        state: Array,
        outputs: Mapping[str, tuple[Flags, Values]],
    ) -> Array:
        """What is left over a batch once a `step` of the `scenario` has begun with a `state`.

        `outputs` has, by generator, whether it ran in that step and its power in kW.
        """
        raise NotImplementedError

    def ceilings_kw(self, scenario: "Scenario", state: Array) -> dict[str, Values]:
        """The most that its users in the `scenario` can give, all at once, in a step that begins
        with a `state`. One that it does not hold back may be left out."""
        raise NotImplementedError


C = TypeVar("C", bound=Component)


class Device(Generic[C]):
    """A component as it runs, in every replication of a batch at once.

    It enforces its own physics, so a wrong controller can lose load but never create energy.
    """

    state: object = None
    """What it carries from one step to the next. Each kind that has a state declares its type."""
    takes_commands = False
    """Whether it waits for a `Command` before it offers its range."""
    derates = False
    """Whether `derating` is to be asked."""
    pays_for_straying = False
    """Whether `book` is to be told its planned power."""
    streams: Callable[[str], RandomStream] | None = None
    """Gives its own random `Stream` of a kind. None in a run in which nothing is left to chance."""

    def __init__(self, spec: C, scenario: "Scenario", size: int) -> None:
        self.spec = spec
        self.scenario = scenario
        self.step_h = scenario.step_h

    def mix(self, scenarios: Sequence["Scenario"], index: Integers) -> None:
        """Take up the series of several `scenarios`, of which `index` gives each replication's.

        Its sizes need no such call, since they are arrays in its `spec` already.
        """

    def process(self, bus: Bus, draws: Iterable[Any]) -> Process:
        """Offer a range in each step, and then follow the set-point as far as that allows.

        `draws` has each step's power of a source, or whether equipment is in service.
        """
        name = self.spec.name
        for step, drawn in enumerate(draws):
            now = bus.now
            command = (yield now.commands).get(name) if self.takes_commands else None
            now.ranges.post(name, self.operating_range(step, drawn, command))
            action = yield now.action
            power_kw = self.follow(now.ranges.messages[name], action)  # Perhaps derated.
            now.deliveries.post(name, Delivery(power_kw, self.state))
            yield now.end

    def operating_range(self, step: int, drawn: Any, command: Any) -> OperatingRange:
        """What it can give in a step, counted from the replication's start."""
        raise NotImplementedError

    def derating(
        self, ranges: Mapping[str, OperatingRange], action: Action | None
    ) -> Derating | None:
        """What turns out to be impossible, of its own range or of others'.

        It is asked before the controller sees the step, and again with each action that is tried.
        """
        return None

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        """The power in kW that it gives. A device with a state moves that on here."""
        return offered.clip(action.power_kw.get(self.spec.name, 0.0))

    def book(
        self, accounts: Accounts, step: int, power_kw: Values, planned_kw: Values | None
    ) -> None:
        """Add to the accounts what must be counted step by step."""

    def totals(self, given_kwh: Array) -> Accounts:
        """What to add to the accounts for all the energy that it has given so far."""
        if isinstance(self.spec, Equipment):
            return {"cost": self.spec.price() * given_kwh}
        return {}

    def final_penalty(self, prices: "Penalties") -> Values:
        """What the state in which it ends a replication costs."""
        return 0.0

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        """What is worth telling of one replication's step. Both arguments hold plain numbers."""
        yield from exchange(self.spec.name, float(delivery.power_kw))


def exchange(name: str, power_kw: float) -> Iterator[str]:
    """In words: what the device of a `name` gives or takes, if its `power_kw` is enough to show."""
    if abs(power_kw) >= VISIBLE_KW:
        yield f"{name} {'gives' if power_kw > 0 else 'takes'} {amount(abs(power_kw))} kW"


def emissions_column(pollutant: str) -> str:
    """The column of the results that holds the mass of a `pollutant`."""
    return f"emissions_{pollutant}_kg"


def emissions(scenario: "Scenario", emitter: "Generator | Grid", given_kwh: Array) -> Accounts:
    """The kg of each pollutant with an `emitter`'s `given_kwh`, and their cost in a `scenario`."""
    masses = {}
    for pollutant, kg_per_kwh in emitter.emissions_kg_per_kwh.items():
        masses[emissions_column(pollutant)] = kg_per_kwh * given_kwh
    return masses | {"emission_cost": scenario.emission_cost_per_kwh(emitter) * given_kwh}


def in_replication(value: Any, index: int | Integers | slice) -> Any:
    """The part of a message or a state that belongs to one replication, or to an array of them."""
    if isinstance(value, tuple):
        return type(value)(*(in_replication(part, index) for part in value))
    return value[index] if getattr(value, "ndim", 0) else value
