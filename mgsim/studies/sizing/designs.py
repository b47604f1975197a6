"""A scenario at other sizes."""

from collections.abc import Mapping
from typing import TypeAlias

from mgsim.errors import InputError, suggestion
from mgsim.model import Scenario
from mgsim.model.devices.protocol import Component
from mgsim.model.project_years import part_in_year
from mgsim.studies.sizing.ranges import SizeRange

Sizes: TypeAlias = tuple[float, ...]
"""One for each range, in their order."""

_TRACE = 2.0**-40
"""The `size_factor` at which a plant of 0 kW is simulated, so that it still meets the same days."""


class Designs:
    """The `scenario` with some components at any sizes of their `ranges`."""

    def __init__(self, scenario: Scenario, ranges: Mapping[str, SizeRange]) -> None:
        if scenario.economics is None:
            raise InputError("economics: is needed to price the designs; add [economics]")
        if not ranges:
            raise InputError("range: name at least one, as in --range battery=0:2000")
        self.scenario = scenario
        self.ranges = dict(ranges)
        self._stated = {name: _stated_size(scenario, name) for name in ranges}
        self._parts: dict[tuple[str, float, int], Component] = {}

    def named(self, sizes: Sizes) -> dict[str, float]:
        """Some `sizes` by the names of their components."""
        return dict(zip(self.ranges, sizes, strict=True))

    def at(self, sizes: Sizes) -> Scenario:
        """The design with some `sizes`."""
        return self._made(self._factors(sizes), 1)

    def as_simulated(self, sizes: Sizes, year: int = 1) -> Scenario:
        """That design in a `year` of the project. What two have alike is the same object."""
        factors = self._factors(sizes)
        for plant in self.scenario.renewables:
            if factors.get(plant.name) == 0:
                factors[plant.name] = _TRACE
        return self._made(factors, year)

    def _part(self, part: Component, factor: float, year: int) -> Component:
        if year == 1:
            return part.scaled(factor)
        if (part.name, factor, 1) not in self._parts:
            self._parts[part.name, factor, 1] = part.scaled(factor)
        return part_in_year(self.scenario, self._parts[part.name, factor, 1], year)

    def _factors(self, sizes: Sizes) -> dict[str, float]:
        return {name: size / self._stated[name] for name, size in self.named(sizes).items()}

    def _made(self, factors: Mapping[str, float], year: int) -> Scenario:
        def sized(part: Component) -> Component:
            key = part.name, factors.get(part.name, 1.0), year
            if key not in self._parts:
                self._parts[key] = self._part(part, key[1], year)
            return self._parts[key]

        design = self.scenario.with_components(sized).without_the_absent()
        if self.scenario.grid and not design.grid:  # No grid is left to be lost.
            batteries = tuple(b.model_copy(update={"backup_kwh": 0.0}) for b in design.batteries)
            return design.model_copy(update={"batteries": batteries})
        return design


def _stated_size(scenario: Scenario, name: str) -> float:
    parts = {part.name: part for part in scenario.parts if part not in scenario.loads}
    if name not in parts:
        raise InputError(
            f"range {name}: the scenario has no such equipment with a size above 0; "
            f"{suggestion(name, list(parts))}"
        )
    part = parts[name]
    place = scenario.place_of(part)
    size = part.size(scenario)
    if size is None:
        raise InputError(f"range {name}: needs {place}.rated_kw, the size of its power")
    if not size:
        raise InputError(f"range {name}: {place} has a size of 0, which cannot be scaled")
    if part.capital is None:
        raise InputError(f"range {name}: needs {place}.capital, or any size of it would be free")
    if part.capital.age_years is not None:
        raise InputError(
            f"range {name}: {place}.capital.age_years says that it is already owned; add a "
            "second one for what may be bought"
        )
    return size
