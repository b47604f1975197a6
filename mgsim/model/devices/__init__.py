"""The kinds of device. Each module holds one kind's keys, physics and process."""

from collections.abc import Callable, Iterator
from typing import Any, Self

from pydantic import Field

from mgsim.model.devices.battery import Battery
from mgsim.model.devices.generator import Generator
from mgsim.model.devices.grid import Grid
from mgsim.model.devices.protocol import Component
from mgsim.model.devices.sources import Load, Renewable
from mgsim.model.spec import Spec


class Devices(Spec):
    """The registry: a line for each kind, whose alias is its heading in a scenario file.

    A new kind is a kind of `Equipment`, and its line goes last.
    """

    loads: tuple[Load, ...] = Field(alias="load", min_length=1)
    renewables: tuple[Renewable, ...] = Field(alias="renewable", default=())
    generators: tuple[Generator, ...] = Field(alias="generator", default=())
    batteries: tuple[Battery, ...] = Field(alias="battery", default=())
    grid: Grid | None = None

    def _by_kind(self) -> Iterator[tuple[str, Component]]:
        for key, kind in _KINDS.items():
            value = getattr(self, key)
            for component in value if isinstance(value, tuple) else filter(None, [value]):
                yield kind, component

    @property
    def components(self) -> tuple[Component, ...]:
        """Everything on the bus, in the order of the registry."""
        return tuple(component for _, component in self._by_kind())

    def kind_of(self, component: Component) -> str:
        """A component's heading in a scenario file, such as `battery`."""
        return next(kind for kind, other in self._by_kind() if other.name == component.name)

    def place_of(self, component: Component) -> str:
        """A component's dotted key, such as `battery.bess`, for messages."""
        kind = self.kind_of(component)
        return f"{kind}.{component.name}" if kind in LISTED_KINDS else kind

    def with_components(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to every component. To return None removes one."""
        changed = {}
        for key in _KINDS:
            if isinstance(value := getattr(self, key), tuple):
                changed[key] = tuple(filter(None, map(change, value)))
            else:
                changed[key] = value and change(value)
        return self.model_copy(update=changed)


_KINDS = {key: field.alias or key for key, field in Devices.model_fields.items()}

LISTED_KINDS = tuple(field.alias for field in Devices.model_fields.values() if field.alias)
"""The kinds of which a scenario may have several, each under a heading in double brackets."""
