"""What equipment costs to own, and the terms on which a project's life is priced."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mgsim.model.spec import Amount, Count, Fraction, Number, Positive, Spec

PRICE_KEYS = ("per_kw", "per_kwh", "per_l")
_MOST_YEARS = 100
_MOST_GROWTH = 1000


def _yearly_rate(value: float) -> float:
    if 1 <= abs(value) <= 100:
        raise ValueError(f"is a fraction, not a percentage: write {value / 100:g} for {value:g} %")
    if abs(value) >= 1:
        raise ValueError(f"must be between -1 and 1, but is {value:g}")
    return value


Rate = Annotated[Number, AfterValidator(_yearly_rate)]


class Economics(Spec):
    """The project's life. All money is real, that is, without inflation."""

    years: Annotated[Count, Field(le=_MOST_YEARS)] = 20
    """How long the project lasts."""
    discount_rate: Rate = 0.05
    """The real rate, a year."""
    demand_growth: Rate = 0.0
    """By how much every load grows each year, from the second."""
    price_growth: Rate = 0.0
    """By how much the running cost of the same operation grows each year, from the second."""
    simulate_every_years: Count | None = None
    """With growth or fade: the longest gap between two years that are simulated. Those between are
    interpolated. Unset: 1 if nothing is random or a replication is at most a week, and else 4."""

    @model_validator(mode="after")
    def _demand_stays_within_reason(self) -> Self:
        factor = (1 + self.demand_growth) ** (self.years - 1)
        if not 1 / _MOST_GROWTH <= factor <= _MOST_GROWTH:
            raise ValueError(
                f"demand_growth: would multiply the demand by {factor:.3g} in {self.years} years; "
                f"the limit is a factor of {_MOST_GROWTH:,}"
            )
        return self


class Capital(Spec):
    """What a component costs to buy and to keep, and how long it lasts."""

    per_kw: Amount = 0.0
    """Price of each kW of its rating."""
    per_kwh: Amount = 0.0
    """Price of each kWh of a battery's `max_kwh`."""
    per_l: Amount = 0.0
    """Price of each litre of a tank."""
    fixed: Amount = 0.0
    """Price that does not depend on its size, unless that is 0."""
    upkeep_fraction: Fraction = 0.0
    """The share of the price that is paid each year."""
    life_years: Positive | None = None
    """It is replaced at this age. With no life of any kind, it lasts as long as the project."""
    life_h: Positive | None = None
    """A generator is replaced after so many running hours."""
    age_years: Amount | None = None
    """It is already owned, and so old. Only its replacements are paid for."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not self.model_fields_set & {*PRICE_KEYS, "fixed"}:
            raise ValueError(f"needs a price: {', '.join(PRICE_KEYS)} or fixed")
        return self
