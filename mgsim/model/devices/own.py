"""A user's own device: its keys, and how its class is called and its answers are checked."""

import inspect
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
import simpy
from numpy.typing import ArrayLike
from pydantic import (
    ConfigDict,
    Field,
    InstanceOf,
    JsonValue,
    PlainSerializer,
    field_validator,
    model_validator,
)
from pydantic_core import to_jsonable_python
from scipy import special

from mgsim.blame import blamed
from mgsim.errors import PluginError
from mgsim.model.calendar import Traced
from mgsim.model.devices.bus import Action, Bus, Derating, OperatingRange, Process
from mgsim.model.devices.channels import Channel
from mgsim.model.devices.protocol import Accounts, Device, Equipment
from mgsim.model.placing import Dated
from mgsim.model.spec import Amount, Array, Series, Truths, Values, expand, with_stamps
from mgsim.registry import method_name

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario

OWN_STATE = Channel(
    name="device_state",
    dimension="device",
    unit="1",
    meaning="The state of a user's own device at the end of the step",
    suffix="state",
)


class OwnDevice(Equipment):
    """Equipment whose physics is a class of the user's. Any further keys go to that class."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    model: Annotated[Any, PlainSerializer(method_name)]
    """The class, as `"module:Class"`. In Python it may be the class itself."""
    planned_kw: Series = 0.0
    """The power that plans count on, a series. It is negative for a load."""
    price_per_kwh: Amount = 0.0
    """Its place in the merit order: what a kWh that it gives costs, or one that it takes is worth.
    At 0 it takes only what is spare."""

    dated_keys: dict[str, InstanceOf[Traced]] = Field(default={}, exclude=True, repr=False)
    # Those of the keys for the class that have stamps. The class itself gets plain lists.

    keeps_to_plan: ClassVar[bool] = False
    runs_user_code: ClassVar[bool] = True
    channels: ClassVar[tuple[Channel, ...]] = (OWN_STATE,)

    @field_validator("model")
    @classmethod
    def _names_a_class(cls, model: object) -> object:
        if not (isinstance(model, type) or re.fullmatch(r"[\w.]+:[\w.]+", str(model))):
            raise ValueError(f'must name a class, as in "pump:WaterPump", not {model!r}')
        return model

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, keys: object) -> object:
        """Result files store those for the class, so they become plain numbers and lists."""

        def plain(value: object) -> object:
            if not hasattr(value, "tolist"):
                raise ValueError(
                    f"takes numbers, text, lists and tables, not {type(value).__name__}"
                )
            return value.tolist()

        if not isinstance(keys, dict):
            return keys
        own = {key: value for key, value in keys.items() if key not in cls.model_fields}
        earlier = keys.get("dated_keys", {})
        dated = {}
        for key, value in own.items():
            if isinstance(value, Traced):
                dated[key] = value
                own[key] = list(value)
            elif key in earlier and isinstance(value, list) and value == list(earlier[key]):
                dated[key] = earlier[key]
            else:
                stamped = with_stamps(value)
                if stamped and isinstance(stamped.origin, Dated):
                    dated[key] = Traced.of(replace(stamped.origin, any_length=True), stamped)
        return keys | to_jsonable_python(own, fallback=plain) | {"dated_keys": dated}

    def traced(self) -> dict[str, Traced]:
        """By key: its series that come from a table or from stamps, with those for the class."""
        return super().traced() | self.dated_keys

    def limits_kw(self, scenario: "Scenario") -> tuple[Array, Array]:
        planned_kw = expand(self.planned_kw, scenario.steps)
        return planned_kw, planned_kw

    def size(self, scenario: "Scenario") -> float | None:
        """Its class's own `max_kw` or `rated_kw` in any `scenario`, if that has such a key."""
        stated_kw = self._stated_kw()
        return None if stated_kw is None else self.size_factor * stated_kw

    def _stated_kw(self) -> float | None:
        own_keys = self.model_extra or {}
        stated_kw = own_keys.get("max_kw", own_keys.get("rated_kw"))
        return stated_kw if isinstance(stated_kw, int | float) else None

    @model_validator(mode="after")
    def _price_has_its_size(self) -> Self:
        if self.capital and self.capital.per_kw and self._stated_kw() is None:
            raise ValueError("capital.per_kw: needs its own max_kw or rated_kw; give fixed")
        return self

    def price(self) -> float:
        return self.price_per_kwh

    def rounded(self, state: Array, levels: int, window: "Scenario") -> None:
        """Nothing, whatever the `levels`, since no plan for a `window` looks at its `state`."""

    def layout(self) -> Hashable:
        # The keys for the class are not scaled, so only the factor tells its size.
        return super().layout(), self.size_factor

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        keys = ", ".join(f"{key} = {value}" for key, value in (self.model_extra or {}).items())
        power = "as it offers" if self.size_factor == 1 else f"{self.size_factor:g} × its offer"
        return power, f"{method_name(self.model)}({keys})"

    def device(self, scenario: "Scenario", size: int) -> "PluggedDevice":
        return PluggedDevice(self, scenario, size)


class DeviceNow:
    """What a user's device knows: the time, and random numbers of its own."""

    def __init__(self, device: "PluggedDevice", place: int | slice) -> None:
        self._device = device
        self._place = place
        self._step_of_draw = -1
        self._draw = 0
        """The place of the last random number among those of its step."""
        self.step_h = device.step_h
        """The length of a step in hours."""

    @property
    def step(self) -> int:
        """Counted from 0 at the replication's start."""
        return self._device.step

    @property
    def hour(self) -> float:
        """The time of day at which this step begins."""
        return (self._device.scenario.first_step + self.step) * self.step_h % 24

    def random(self) -> Any:
        """A number from 0 to 1, or for a `batched` device an array of them.

        It depends only on the seed, the replication, the device's name, the step, and how many
        have been drawn in this step.
        """
        step = self.step
        self._draw = self._draw + 1 if step == self._step_of_draw else 0
        self._step_of_draw = step
        numbers = self._device.numbers(self._draw)[self._place]
        return numbers.copy() if numbers.ndim else float(numbers)

    def normal(self) -> Any:
        """The same from the standard normal distribution."""
        return special.ndtri(np.maximum(self.random(), 1e-300))


class PluggedDevice(Device[OwnDevice]):
    """Has an instance of the class for each replication or, if that is `batched`, one for all.

    With a `size_factor` of k it acts as k such devices in step. The class is not told: its offers
    and costs are multiplied by k, it follows a k-th of the power, and its state is that of one.
    """

    state: Array
    """The class's own `state`, in whatever unit it has."""
    derates = True
    takes_commands = True  # So that its own processes have their turn before it offers.
    _env: simpy.Environment

    def __init__(self, spec: OwnDevice, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self._size = size
        self._who = f"device {spec.name} ({method_name(spec.model)})"
        self._batched = getattr(spec.model, "batched", False) is True
        places: Iterable[int | slice] = [slice(None)] if self._batched else range(size)
        self._nows = [DeviceNow(self, place) for place in places]
        self._numbers: dict[tuple[int, int], Array] = {}
        self._cost: Values = 0.0
        with blamed(self._who):
            for method, call in (("offer", "self, now"), ("follow", "self, now, power_kw")):
                if not callable(getattr(spec.model, method, None)):
                    raise PluginError(f"needs a method {method}({call})")
            if spec.size_factor != 1 and "size_factor" in inspect.signature(spec.model).parameters:
                raise PluginError(
                    "takes a size_factor of its own, but mgsim applies that key itself; "
                    "give the class's another name"
                )
            self._instances = [spec.model(**deepcopy(spec.model_extra or {})) for _ in self._nows]
            self.state = self._states()

    @property
    def step(self) -> int:
        return int(self._env.now // self.scenario.step_minutes)

    def numbers(self, draw: int) -> Array:
        """Each replication's uniform number for one draw of the present step."""
        key = self.step, draw
        if key not in self._numbers:
            if self.streams:
                self._numbers[key] = self.streams(f"device {self.step} {draw}").uniforms()
            else:  # Nothing is left to chance, so each number is the median.
                self._numbers[key] = np.full(self._size, 0.5)
        return self._numbers[key]

    def _blamed(self) -> AbstractContextManager[None]:
        step = min(self.step, self.scenario.steps - 1)
        return blamed(f"{self._who}, step {step} ({self.scenario.clock(step)})")

    def process(self, bus: Bus, draws: Iterable[Truths]) -> Process:
        self._env = bus.env
        if hasattr(self.spec.model, "process"):
            for instance, now in zip(self._instances, self._nows, strict=True):
                bus.env.process(self._own_process(instance, now))
        yield from super().process(bus, draws)

    def _own_process(self, instance: Any, now: DeviceNow) -> Process:
        try:
            events: Any = instance.process(self._env, now)
            if not hasattr(events, "throw"):
                raise PluginError("process must yield SimPy events")
            yield self._env.process(events)
        except Exception:
            with self._blamed():
                raise

    def operating_range(self, step: int, drawn: Truths, command: None) -> OperatingRange:
        self._numbers = {key: x for key, x in self._numbers.items() if key[0] >= step}
        with self._blamed():
            offers = [one.offer(now) for one, now in zip(self._instances, self._nows, strict=True)]
            for offer in offers:
                if not (hasattr(offer, "__len__") and len(offer) == 2):
                    raise PluginError(f"offer returned {offer!r:.60}, not (low_kw, high_kw)")
            lows, highs = zip(*offers, strict=True)
            low_kw = self._joined("offer returned", lows)
            high_kw = self._joined("offer returned", highs)
            inverted = np.flatnonzero(low_kw > high_kw)
            if len(inverted):
                i = inverted[0]
                raise PluginError(
                    f"offer returned a low of {low_kw[i]:g} above its high of {high_kw[i]:g}; "
                    "power that it takes is negative"
                )
            self.state = self._states()
        working = self.spec.size_factor * drawn
        return OperatingRange(low_kw * working, high_kw * working, drawn, self.state)

    def derating(
        self, ranges: Mapping[str, OperatingRange], action: Action | None
    ) -> Derating | None:
        """What it must have is the last to be shed, but it gets no more than the whole supply."""
        if action or not (ranges[self.spec.name].high_kw < np.float64(0)).any():
            return None
        suppliers = self.scenario.names[len(self.scenario.loads) :]
        lacking_kw = -sum(ranges[name].started(np.True_).high_kw for name in suppliers)
        offered = ranges[self.spec.name]
        high_kw = offered.high_kw + np.clip(lacking_kw, 0, np.maximum(-offered.high_kw, 0))
        return Derating(
            {self.spec.name: offered._replace(high_kw=high_kw)}, np.asarray(lacking_kw > 0)
        )

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        power_kw = np.full(self._size, super().follow(offered, action))
        own_kw = power_kw / self.spec.size_factor
        each_kw = [own_kw] if self._batched else own_kw.tolist()
        with self._blamed():
            calls = zip(self._instances, self._nows, each_kw, strict=True)
            costs = [one.follow(now, kw) for one, now, kw in calls]
            self._cost += self._joined("follow returned", [0 if c is None else c for c in costs])
            self.state = self._states()
        return power_kw

    def totals(self, given_kwh: Array) -> Accounts:
        return {"cost": self.spec.size_factor * self._cost + self.spec.price() * given_kwh}

    def _states(self) -> Array:
        return self._joined("state is", [getattr(one, "state", 0.0) for one in self._instances])

    def _joined(self, what: str, answers: Iterable[ArrayLike | None]) -> Array:
        """Each instance's answer, as one finite number for each replication."""
        answers = list(answers)
        if any(answer is None for answer in answers):
            raise PluginError(f"{what} None, not a number")
        try:
            values = np.array(answers[0] if self._batched else answers, dtype=float)
        except (TypeError, ValueError):
            raise PluginError(f"{what} {answers[0]!r:.60}, not a number") from None
        if values.shape not in ((), (self._size,)):
            wanted = f"({self._size},) or a number" if self._batched else "a number"
            raise PluginError(f"{what} shape {np.asarray(answers[0]).shape}, not {wanted}")
        if not np.isfinite(values).all():
            raise PluginError(f"{what} {'NaN' if np.isnan(values).any() else 'infinity'}")
        return np.full(self._size, values)
