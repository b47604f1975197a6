"""The kinds of device. Each module holds one kind's keys, physics and process."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Self, get_args

from pydantic import Field, model_validator

from mgsim.errors import suggestion
from mgsim.limits import MOST_COMPONENTS
from mgsim.model.devices.battery import Battery
from mgsim.model.devices.channels import Recorded
from mgsim.model.devices.generator import Generator
from mgsim.model.devices.grid import Grid
from mgsim.model.devices.own import OwnDevice
from mgsim.model.devices.protocol import Component, Resource
from mgsim.model.devices.sources import Load, Renewable, Source
from mgsim.model.devices.tank import Tank
from mgsim.model.spec import Spec


class Devices(Spec):
    """The registry: a line for each kind, whose alias is its heading in a scenario file.

    A new kind is a kind of `Equipment` or of `Resource`, and its line goes last.
    """

    loads: tuple[Load, ...] = Field(alias="load", min_length=1)
    renewables: tuple[Renewable, ...] = Field(alias="renewable", default=())
    generators: tuple[Generator, ...] = Field(alias="generator", default=())
    batteries: tuple[Battery, ...] = Field(alias="battery", default=())
    tanks: tuple[Tank, ...] = Field(alias="tank", default=())
    grid: Grid | None = None
    devices: tuple[OwnDevice, ...] = Field(alias="device", default=())

    @model_validator(mode="after")
    def _names_fit_together(self) -> Self:
        count = len(self.parts)
        if count > MOST_COMPONENTS:
            raise ValueError(f"has {count:,} components, beyond the limit of {MOST_COMPONENTS:,}")
        for name, count in Counter(part.name for part in self.parts).items():
            if count > 1:
                raise ValueError(f"name: duplicate name '{name}'; each component needs its own")
        used = {unit.name: unit.fuel.tank for unit in self.generators if unit.fuel}
        tanks = [tank.name for tank in self.tanks]
        for name, tank in used.items():
            if tank is not None and tank not in tanks:
                hint = suggestion(tank, tanks)
                raise ValueError(f"generator.{name}.fuel.tank: there is no tank '{tank}'; {hint}")
        unused = set(tanks) - set(used.values())
        if unused:
            tank = min(unused)
            raise ValueError(f"tank.{tank}: no generator uses it; name it in one's fuel.tank")
        return self

    @model_validator(mode="after")
    def _has_only_what_is_there(self) -> Self:
        # A validator cannot return another object to `__init__`.
        vars(self).update(vars(self.without_the_absent()))
        if not self.loads:
            raise ValueError("load: each has a size_factor of 0, but a scenario needs one")
        return self

    def without_the_absent(self) -> Self:
        """A copy without the components that have no size."""
        absent = {part.name for part in self.parts if part.is_absent}
        return self._without(absent) if absent else self

    def _without(self, names: set[str]) -> Self:
        """A copy without the components of some `names`, and without what only they needed."""

        def remaining(part: Component) -> Component | None:
            if part.name in names:
                return None
            return part.apart_from(names) if isinstance(part, Source) else part

        left = self.with_components(remaining)
        used = {unit.fuel.tank for unit in left.generators if unit.fuel}
        tanks = tuple(tank for tank in left.tanks if tank.name in used)
        return left.model_copy(update={"tanks": tanks})

    def _by_kind(self) -> Iterator[tuple[str, Component]]:
        for key, kind in _KINDS.items():
            value = getattr(self, key)
            if isinstance(value, tuple):
                for component in value:
                    yield kind, component
            elif value is not None:
                yield kind, value

    @property
    def components(self) -> tuple[Component, ...]:
        """Everything on the bus, in the order of the registry."""
        return tuple(part for _, part in self._by_kind() if not isinstance(part, Resource))

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The tanks, and whatever else lies off the bus."""
        return tuple(part for _, part in self._by_kind() if isinstance(part, Resource))

    @property
    def parts(self) -> tuple[Component, ...]:
        """Both."""
        return (*self.components, *self.resources)

    @property
    def channels(self) -> dict[str, Recorded]:
        """By name: each state that is recorded, and the components that have it.

        That of a kind which the scenario lacks is there too, with no components.
        """
        recorded: dict[str, Recorded] = {}
        for kind in _CLASSES:
            for channel in kind.channels:
                recorded.setdefault(channel.name, Recorded(channel, []))
        for part in self.parts:
            for channel in part.channels:
                recorded.setdefault(channel.name, Recorded(channel, [])).names.append(part.name)
        return recorded

    def as_stated(self) -> Self:
        """A copy to write into a file: no component's keys include its `size_factor` yet."""
        return self.with_components(lambda part: part.as_stated())

    def kind_of(self, component: Component) -> str:
        """The heading of a `component` in a scenario file, such as `battery`."""
        return next(kind for kind, other in self._by_kind() if other.name == component.name)

    def place_of(self, component: Component) -> str:
        """The dotted key of a `component`, such as `battery.bess`, for messages."""
        kind = self.kind_of(component)
        return f"{kind}.{component.name}" if kind in LISTED_KINDS else kind

    def with_components(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to every component. To return None removes one."""
        changed = {}
        for key in _KINDS:
            value = getattr(self, key)
            if isinstance(value, tuple):
                changed[key] = tuple(part for part in map(change, value) if part is not None)
            else:
                changed[key] = value and change(value)
        return self.model_copy(update=changed)


_KINDS = {key: field.alias or key for key, field in Devices.model_fields.items()}
_CLASSES: list[type[Component]] = [
    get_args(field.annotation)[0] for field in Devices.model_fields.values()
]

LISTED_KINDS = tuple(field.alias for field in Devices.model_fields.values() if field.alias)
"""The kinds of which a scenario may have several, each under a heading in double brackets."""
