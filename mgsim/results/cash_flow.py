"""A project's payments, from its equipment and from what happens in each year.

Yearly costs fall at each year's end, and a replacement at the moment that a life ends. What life
is left at the project's end is sold in proportion.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario
from mgsim.model.devices.protocol import Component
from mgsim.model.spec import Array

KINDS = ("capital", "replacement", "upkeep", "running", "salvage")
_ROUNDING = 1e-9


class Use(NamedTuple):
    """What happens in a project. Every array is by year."""

    cost: Array
    """The running cost, at the first year's prices."""
    served_kwh: Array
    wear: Mapping[str, Array]
    """By component: the share of its life that running or cycling uses up."""


class Payments(NamedTuple):
    """Those of one kind, for one component. Salvage is negative."""

    component: str | None
    """None for the running cost, which is that of the whole microgrid."""
    kind: str
    years: Array
    """When they fall, from the project's start."""
    amounts: Array


class CashFlow:
    """All payments of a `scenario` with `[economics]`, given its `use`."""

    def __init__(self, scenario: Scenario, use: Use) -> None:
        economics = scenario.economics
        assert economics is not None
        self._rate = economics.discount_rate
        self._use = use
        self._year_ends = np.arange(1.0, economics.years + 1)
        self.payments: list[Payments] = []
        for part in scenario.parts:
            self.payments += self._of_owning(part, part.purchase_price(scenario))
        running = use.cost * (1 + economics.price_growth) ** (self._year_ends - 1)
        self.payments.append(Payments(None, "running", self._year_ends, running))

    def _of_owning(self, part: Component, price: float) -> Iterator[Payments]:
        capital = part.capital
        if capital is None or not price:
            return
        ends = self._year_ends

        def paid(kind: str, years: Array, amount: float) -> Payments:
            return Payments(part.name, kind, years, np.full(len(years), amount))

        if capital.age_years is None:
            yield paid("capital", np.zeros(1), price)
        yield paid("upkeep", ends, capital.upkeep_fraction * price)
        clocks = []
        if capital.life_years:
            clocks.append(np.full(len(ends), 1 / capital.life_years))
        if part.name in self._use.wear:
            clocks.append(self._use.wear[part.name])
        if clocks:
            replaced, life_left = _lives(np.array(clocks), capital.age_years or 0.0)
            yield paid("replacement", replaced, price)
            if len(replaced) or capital.age_years is None:  # Only what was paid for is sold.
                yield paid("salvage", ends[-1:], -life_left * price)

    def present_value(self, payments: Payments) -> float:
        """What some `payments` are worth at the project's start."""
        return float(self._discount(payments.years) @ payments.amounts)

    def _discount(self, years: Array) -> Array:
        return (1 + self._rate) ** -years

    @property
    def npc(self) -> float:
        """The net present cost: the sum of all present values."""
        return sum(map(self.present_value, self.payments))

    @property
    def lcoe(self) -> float:
        """The levelised cost of energy: the one price of a kWh served that would pay for it all."""
        served_kwh = float(self._discount(self._year_ends) @ self._use.served_kwh)
        return self.npc / served_kwh if served_kwh > 0 else np.nan

    def by_year(self) -> dict[str, Array]:
        """By kind: what is paid at the start, and then in each year, without discounting."""
        sums = {kind: np.zeros(len(self._year_ends) + 1) for kind in KINDS}
        for payments in self.payments:
            years = np.ceil(payments.years - _ROUNDING).astype(int)
            np.add.at(sums[payments.kind], years, payments.amounts)
        return sums


def _lives(clocks: Array, age_years: float) -> tuple[Array, float]:
    """When a component is replaced, and the share of a life that is left at the project's end.

    Args:
        clocks: By clock and year: the share of a life that it uses up. The first to run out counts.
        age_years: At the start. Until then it is taken to have been used as in the first year.
    """
    years = np.arange(clocks.shape[1] + 1.0)
    run = np.column_stack([np.zeros(len(clocks)), clocks.cumsum(axis=1)])  # By clock and year.
    when_new = -age_years * clocks[:, 0]  # What each clock showed when this one was new.
    replaced = []
    while (run[:, -1] - when_new).max() > 1 + _ROUNDING:
        ends = [_first_reached(years, own, new + 1) for own, new in zip(run, when_new, strict=True)]
        replaced.append(min(ends))
        when_new = np.array([np.interp(replaced[-1], years, own) for own in run])
    life_left = 1 - float((run[:, -1] - when_new).max())
    return np.array(replaced), life_left if life_left > _ROUNDING else 0.0


def _first_reached(years: Array, run: Array, reading: float) -> float:
    """When a clock that has `run` so far by each of the `years` first shows a `reading`."""
    after = int(np.searchsorted(run, reading))
    if after == 0:
        return 0.0
    if after == len(run):
        return np.inf
    within = slice(after - 1, after + 1)
    return float(np.interp(reading, run[within], years[within]))
