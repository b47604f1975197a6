"""What it costs to run and to start a generator."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from mgsim.model.scaling import Scale
from mgsim.model.spec import Amount, Array, Number, Positive, Spec, Truths, Values, require_order

HOURS_TOLERANCE = 1e-9
"""Clocks add up steps such as 1/3 h, so they are compared with this much slack."""

Points = tuple[tuple[Amount, Amount], ...]


class FuelCost(Spec):
    """Fuel per hour on: fixed + linear·P + quadratic·P² (Alvarado-Barrios et al. 2020, eq. 3)."""

    fixed: Amount = 0.0
    """Cost per hour on, whatever the output."""
    linear: Amount = 0.0
    """Cost per kWh."""
    quadratic: Number = 0.0
    """Cost per kW² and hour. It may be negative, as long as more output never costs less."""

    other_size_keys: ClassVar[tuple[str, ...]] = ("fixed",)

    def scaled_keys(self, scale: Scale) -> dict[str, object]:
        """After a change of size, `scale`, a kWh costs the same at the same share of the rating."""
        return super().scaled_keys(scale) | {"quadratic": scale.inverse(self.quadratic)}


class CostCurve(NamedTuple):
    """What a generator's running takes per hour: money, priced emissions, or litres."""

    fixed: float
    linear: float
    quadratic: float
    kinks: tuple[tuple[float, float], ...] = ()
    """Each output at which the slope changes, and by how much. Such a curve has no square."""

    @classmethod
    def through(cls, points_kw: Sequence[float], values: Array) -> Self:
        """Straight between some points, whose outputs rise."""
        slopes = (np.diff(values) / np.diff(points_kw)).tolist() or [0.0]
        changes = zip(points_kw[1:-1], np.diff(slopes).tolist(), strict=True)
        noise = 1e-12 * max(map(abs, slopes))
        kinks = tuple((float(kw), change) for kw, change in changes if abs(change) > noise)
        return cls(float(values[0] - slopes[0] * points_kw[0]), slopes[0], 0.0, kinks)

    def per_hour(self, on: Values | Truths, power_kw: Values) -> Any:
        """The amount for a unit that is `on` (1) or off (0) and gives `power_kw`.

        Both are numbers or arrays, and so is the result.
        """
        amount = self.fixed * on + power_kw * (self.linear + self.quadratic * power_kw)
        for kw, change in self.kinks:
            amount = amount + change * np.maximum(power_kw - kw, 0.0)
        return amount

    def marginal(self, power_kw: float) -> float:
        """The slope just above an output."""
        passed = sum(change for kw, change in self.kinks if kw <= power_kw)
        return self.linear + 2 * self.quadratic * power_kw + passed

    def corners_kw(self, low_kw: float, high_kw: float) -> list[float]:
        """Two outputs, and the kinks between them."""
        return [low_kw, *(kw for kw, _ in self.kinks if low_kw < kw < high_kw), high_kw]

    def straightened(self, low_kw: float, high_kw: float) -> "CostCurve":
        """With its chord between two outputs in place of any kinks."""
        ends_kw = [low_kw, high_kw]
        return self.through(ends_kw, self.per_hour(1, np.array(ends_kw))) if self.kinks else self

    def priced(self, price: float, per_kwh: float) -> "CostCurve":
        """This curve times a price, and so much more for each kWh."""
        kinks = tuple((kw, price * change) for kw, change in self.kinks if price)
        linear = price * self.linear + per_kwh
        return CostCurve(price * self.fixed, linear, price * self.quadratic, kinks)


class Fuel(Spec):
    """Consumption as a datasheet gives it."""

    curve_l_per_h: Points = Field(min_length=1)
    """Points `[kW, litres an hour]` that span `min_kw` to `max_kw`. It is straight between them,
    and need not be convex."""
    price_per_l: Amount = 0.0
    """What a litre costs."""
    tank: str | None = None
    """The name of the `[[tank]]` that it comes from. Unset: there is always enough."""

    @field_validator("curve_l_per_h")
    @classmethod
    def _in_order(cls, points: Points) -> Points:
        for (last_kw, last_l), (kw, litres) in pairwise(points):
            if kw <= last_kw:
                raise ValueError(f"is out of order: {kw:g} kW comes after {last_kw:g} kW")
            if litres < last_l:
                raise ValueError(f"burns less at {kw:g} kW ({litres:g}) than at {last_kw:g} kW")
        return points

    def between(self, min_kw: float, max_kw: float) -> CostCurve:
        """The curve of litres an hour, between a unit's `min_kw` and `max_kw`."""
        points_kw, litres = np.array(self.curve_l_per_h).T
        corners_kw = np.unique([min_kw, *points_kw.clip(min_kw, max_kw), max_kw])
        return CostCurve.through(corners_kw.tolist(), np.interp(corners_kw, points_kw, litres))


class HotColdStart(Spec):
    """One price for a hot start and another for a cold one (Kazarlis et al. 1996)."""

    hot: Amount
    """Cost of a start after at most `cold_after_h` hours off."""
    cold: Amount
    """Cost of a start after more than that."""
    cold_after_h: Amount
    """The longest stop after which a start is still hot."""

    other_size_keys: ClassVar[tuple[str, ...]] = ("hot", "cold")

    @model_validator(mode="after")
    def _cold_is_dearer(self) -> Self:
        require_order(self, "hot", "cold")
        return self

    @property
    def cold_h(self) -> float:
        """The hours off after which a start gets no dearer."""
        return self.cold_after_h

    def after(self, off_h: Values) -> Values:
        """The cost of a start after `off_h` hours off."""
        return np.where(off_h > self.cold_after_h + HOURS_TOLERANCE, self.cold, self.hot)[()]


class CoolingStart(Spec):
    """A start that gets dearer as the unit cools (Alvarado-Barrios 2020, thesis eq. 3.28)."""

    hot: Amount
    """Cost of a start right after a stop."""
    extra: Amount
    """What a start from fully cold costs on top of that."""
    cooling_h: Positive
    """Time constant of the cooling."""

    other_size_keys: ClassVar[tuple[str, ...]] = ("hot", "extra")

    @property
    def cold_h(self) -> float:
        """The hours off after which a start gets no dearer, to twelve digits."""
        return float(-np.log(1e-12) * self.cooling_h)

    def after(self, off_h: Values) -> Values:
        """The cost of a start after `off_h` hours off."""
        return self.hot + self.extra * (1 - np.exp(-off_h / self.cooling_h))


def _form(value: object) -> str:
    if not isinstance(value, Mapping | Spec):
        return "<flat>"
    return "<cooling>" if {"extra", "cooling_h"} & dict(value).keys() else "<hot-cold>"


StartCost = Annotated[
    Annotated[Amount, Tag("<flat>")]
    | Annotated[HotColdStart, Tag("<hot-cold>")]
    | Annotated[CoolingStart, Tag("<cooling>")],
    Discriminator(_form),
]


def start_cost_after(cost: StartCost, off_h: Values) -> Values:
    """What a start costs after `off_h` hours off, under any form of `start_cost`."""
    if isinstance(cost, HotColdStart | CoolingStart):
        return cost.after(off_h)
    return cost
