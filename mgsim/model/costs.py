"""What it costs to run and to start a generator."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from mgsim.model.spec import Amount, Number, Positive, Spec, Values, require_order

HOURS_TOLERANCE = 1e-9
"""Clocks add up steps such as 1/3 h, so they are compared with this much slack."""


class FuelCost(Spec):
    """Fuel per hour on: fixed + linear·P + quadratic·P² (Alvarado-Barrios et al. 2020, eq. 3)."""

    fixed: Amount = 0.0
    """Cost per hour on, whatever the output."""
    linear: Amount = 0.0
    """Cost per kWh."""
    quadratic: Number = 0.0
    """Cost per kW² and hour. It may be negative, as long as more output never costs less."""


class CostCurve(NamedTuple):
    """A generator's whole running cost per hour, in money or in priced emissions."""

    fixed: float
    linear: float
    quadratic: float

    def per_hour(self, on: Any, power_kw: Any) -> Any:
        return self.fixed * on + power_kw * (self.linear + self.quadratic * power_kw)

    def marginal(self, power_kw: float) -> float:
        return self.linear + 2 * self.quadratic * power_kw


class HotColdStart(Spec):
    """One price for a hot start and another for a cold one (Kazarlis et al. 1996)."""

    hot: Amount
    """Cost of a start after at most `cold_after_h` hours off."""
    cold: Amount
    """Cost of a start after more than that."""
    cold_after_h: Amount
    """The longest stop after which a start is still hot."""

    @model_validator(mode="after")
    def _cold_is_dearer(self) -> Self:
        require_order(self, "hot", "cold")
        return self

    @property
    def cold_h(self) -> float:
        """The hours off after which a start gets no dearer."""
        return self.cold_after_h

    def after(self, off_h: Values) -> Values:
        return np.where(off_h > self.cold_after_h + HOURS_TOLERANCE, self.cold, self.hot)[()]


class CoolingStart(Spec):
    """A start that gets dearer as the unit cools (Alvarado-Barrios 2020, thesis eq. 3.28)."""

    hot: Amount
    """Cost of a start right after a stop."""
    extra: Amount
    """What a start from fully cold costs on top of that."""
    cooling_h: Positive
    """Time constant of the cooling."""

    @property
    def cold_h(self) -> float:
        """The hours off after which a start gets no dearer, to twelve digits."""
        return float(-np.log(1e-12) * self.cooling_h)

    def after(self, off_h: Values) -> Values:
        return self.hot + self.extra * (1 - np.exp(-off_h / self.cooling_h))


def _form(value: Any) -> str:
    if not isinstance(value, Mapping | Spec):
        return "<flat>"
    return "<cooling>" if {"extra", "cooling_h"} & dict(value).keys() else "<hot-cold>"


StartCost = Annotated[
    Annotated[Amount, Tag("<flat>")]
    | Annotated[HotColdStart, Tag("<hot-cold>")]
    | Annotated[CoolingStart, Tag("<cooling>")],
    Discriminator(_form),
]
