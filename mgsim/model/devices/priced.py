"""What a component costs to own, and how it ages."""

from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import model_validator

from mgsim.model.devices.sized import Sized
from mgsim.model.economics import PRICE_KEYS, Capital

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


class Priced(Sized):
    """A component's price and life."""

    capital: Capital | None = None
    """Its price, upkeep and life, for `[economics]`."""

    price_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of `capital` that go by a size of this kind. The first goes by its `size`."""
    starts_and_stops: ClassVar[bool] = False

    @model_validator(mode="after")
    def _capital_fits_the_kind(self) -> Self:
        if self.capital is None:
            return self
        for key in PRICE_KEYS:
            if getattr(self.capital, key) and key not in self.price_keys:
                others = " or ".join([*self.price_keys, "fixed"])
                raise ValueError(f"capital.{key}: does not apply to this kind; give {others}")
        if self.capital.life_h and not self.starts_and_stops:
            raise ValueError("capital.life_h: only a generator has running hours; give life_years")
        return self

    def size(self, scenario: "Scenario") -> float | None:
        """Its kW, or a store's kWh or a tank's litres, in the `scenario`. None if it has none."""
        return getattr(self, self.rating_key) if self.rating_key else None

    def purchase_price(self, scenario: "Scenario") -> float:
        """What a new one of its size in the `scenario` costs."""
        size = self.size(scenario)
        if self.capital is None or size == 0:
            return 0.0
        by_size = getattr(self.capital, self.price_keys[0]) * size if size else 0.0
        return self.capital.fixed + by_size

    def fade(self) -> float:
        """The share of its capacity that it loses each year."""
        return 0.0

    def faded(self, share: float) -> Self:
        """A copy with a `share` of its capacity."""
        return self.scaled(share)

    @property
    def wear_column(self) -> str:
        """The column of the share of its life that it has used up, if it counts that."""
        return f"life_used_{as_column(self.name)}"


def as_column(name: str) -> str:
    """A component's `name` as part of a column's. HDF5 takes no slash."""
    return name.replace("%", "%25").replace("/", "%2F")
