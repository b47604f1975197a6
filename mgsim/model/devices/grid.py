"""The connection to the upstream grid. Its power is positive when importing."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from mgsim.model.billing import billed_peaks, month_ends
from mgsim.model.calendar import Traced
from mgsim.model.devices.bus import TOLERANCE_KW, Delivery, OperatingRange
from mgsim.model.devices.generator import Pollutant
from mgsim.model.devices.protocol import Accounts, Device, Equipment, emissions
from mgsim.model.placing import Dated
from mgsim.model.scaling import unscaled_origin
from mgsim.model.spec import (
    Amount,
    AmountSeries,
    Array,
    Integers,
    Name,
    Truths,
    Values,
    expand,
)
from mgsim.model.time_of_use import PriceSeries
from mgsim.model.wording import VISIBLE_KW, amount, span

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


class Grid(Equipment):
    """A line with limits and prices (Zein Alabedin et al. 2012; Takano et al. 2020)."""

    name: Name = "grid"
    """Unique among all components."""
    import_kw: AmountSeries = 0.0
    """Most power bought, a series."""
    export_kw: AmountSeries = 0.0
    """Most power sold, a series."""
    import_price: PriceSeries = 0.0
    """Paid per kWh bought: a series, or `{ base, periods }`."""
    export_price: PriceSeries = 0.0
    """Earned per kWh sold, in the same forms. The line never buys and sells at once."""
    demand_charge_per_kw: Amount = 0.0
    """Paid on the highest import of each calendar month, and for part of a month by its share of
    the days."""
    initial_peak_kw: Amount = 0.0
    """The first month's highest import before the start, whose demand charge is paid already."""
    import_target_kw: Amount | None = None
    """Plans and controllers keep imports below it where they can, but exceed it to serve load."""
    imbalance_cost_per_kwh: Amount = 0.0
    """Penalty on each kWh by which the trade strays from the plan, if there is one."""
    reserve: bool = True
    """Whether the line's spare capacity counts as reserve."""
    reserve_cost_per_kw: Amount = 0.0
    """Cost per hour of each kW between the planned import and `import_kw`."""
    emissions_kg_per_kwh: dict[Pollutant, Amount] = {}
    """Emission of each pollutant, per kWh bought."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.model_fields_set & {"import_kw", "export_kw"}:
            raise ValueError("needs import_kw or export_kw")
        if self.reserve_cost_per_kw and not self.reserve:
            raise ValueError("reserve_cost_per_kw needs reserve = true")
        if self.initial_peak_kw and not self.demand_charge_per_kw:
            raise ValueError("initial_peak_kw needs a demand_charge_per_kw")
        for key in ("demand_charge_per_kw", "import_target_kw"):
            if getattr(self, key) and "import_kw" not in self.model_fields_set:
                raise ValueError(f"{key} needs import_kw, without which nothing is bought")
        return self

    @property
    def is_absent(self) -> bool:
        if self.size_factor == 0:
            return True
        for limit_kw in (self.import_kw, self.export_kw):
            if isinstance(limit_kw, Traced) and isinstance(unscaled_origin(limit_kw.origin), Dated):
                return False  # On other days the line may carry power.
        return not (np.any(self.import_kw) or np.any(self.export_kw))

    def limits_kw(self, scenario: "Scenario") -> tuple[Array, Array]:
        return -expand(self.export_kw, scenario.steps), expand(self.import_kw, scenario.steps)

    def varying_keys(self) -> tuple[str, ...]:
        series = "import_kw", "export_kw", "import_price", "export_price"
        return *series, "demand_charge_per_kw", "initial_peak_kw", "import_target_kw"

    def layout(self) -> Hashable:
        return super().layout(), self.demand_charge_per_kw > 0, self.import_target_kw is None

    def columns(self) -> dict[str, tuple[str, str]]:
        columns = {"peak_import_kw": ("kW", "Highest import")}
        if self.demand_charge_per_kw:
            columns["demand_charge"] = "money", "The part of the cost that is a demand charge"
        return columns

    def resumed(self, state: float | None) -> Self:
        """A copy that begins with a `state`: the month's peak so far, if that is charged for."""
        if state is None:
            return self
        return self.model_copy(update={"initial_peak_kw": round(float(state), 9)})

    def rounded(self, state: Array | None, levels: int, window: "Scenario") -> Array | None:
        """Its `state`, on about so many `levels` up to the highest demand of the `window`.

        It is rounded down, since a plan must not count on a peak that is not paid for.
        """
        if state is None:
            return None
        demand_kw = sum(float(np.max(load.forecast_kw or 0.0)) for load in window.loads)
        spacing_kw = 2.0 ** round(math.log2((demand_kw or 1.0) / levels))
        return spacing_kw * np.floor(state / spacing_kw + 1e-9)

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        """Itself, since its device takes up the series of the `variants`, and the `index`."""
        return self

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        price = f"buys at {span(self.import_price, unit='')} a kWh"
        if self.demand_charge_per_kw:
            price += f", and {self.demand_charge_per_kw:g} a kW of each month's peak"
        if self.import_target_kw is not None:
            price += f"; aims to stay below {amount(self.import_target_kw)} kW"
        return span(*self.limits_kw(scenario), unit=" kW"), price

    def device(self, scenario: "Scenario", size: int) -> "GridDevice":
        return GridDevice(self, scenario, size)


def trade_cost(power_kw: Values, import_price: Values, export_price: Values) -> Any:
    """What an hour of `power_kw` costs: imports at `import_price`, less sales at `export_price`."""
    return import_price * np.maximum(power_kw, 0) + export_price * np.minimum(power_kw, 0)


def _terms(scenario: "Scenario") -> Array:
    """By step: the least and most power, and the prices of buying and of selling."""
    return np.column_stack([*scenario.line_kw(), *scenario.trade_prices(in_money=True)])


class _PeakMeter:
    """The demand charge of a batch, of which `index` gives each replication's scenario."""

    def __init__(self, scenarios: Sequence["Scenario"], index: Integers) -> None:
        self._index = index
        self._prices = np.zeros((scenarios[0].steps, len(scenarios)))
        self._month_goes_on = np.ones(self._prices.shape, bool)
        initial_kw = np.zeros(len(scenarios))
        for column, scenario in enumerate(scenarios):
            months = billed_peaks(scenario)
            initial_kw[column] = months[0].paid_kw
            for month in months:
                self._prices[month.steps, column] = month.price_per_kw
            self._month_goes_on[month_ends(scenario), column] = False
        self.peak_kw = initial_kw[index]
        """Of the month so far."""

    def read(self, step: int, power_kw: Values) -> Array:
        """Take in the power of a `step`, and give what it adds to the charge."""
        peak_kw = np.maximum(self.peak_kw, power_kw)
        charge: Array = self._prices[step].take(self._index) * (peak_kw - self.peak_kw)
        self.peak_kw = peak_kw * self._month_goes_on[step].take(self._index)
        return charge


class GridDevice(Device[Grid]):
    """Trades what is asked, within the line's limits and while the line is there."""

    state: Array | None = None
    """Under a demand charge: the month's highest import so far."""

    def __init__(self, spec: Grid, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self._terms = _terms(scenario)
        self._index: Integers | None = None
        self.pays_for_straying = spec.imbalance_cost_per_kwh > 0
        self._in_service: bool | Truths = True
        self._meter: _PeakMeter | None = None
        self._begin_metering([scenario], np.zeros(size, np.int64))

    def _begin_metering(self, scenarios: Sequence["Scenario"], index: Integers) -> None:
        if self.spec.demand_charge_per_kw:
            self._meter = _PeakMeter(scenarios, index)
            self.state = self._meter.peak_kw

    def mix(self, scenarios: Sequence["Scenario"], index: Integers) -> None:
        self._begin_metering(scenarios, index)
        variants = [_terms(scenario) for scenario in scenarios]
        if any((terms != self._terms).any() for terms in variants):
            self._terms = np.stack(variants, axis=-1)
            self._index = index

    def operating_range(self, step: int, drawn: Truths, command: None) -> OperatingRange:
        terms = self._terms[step]
        if self._index is not None:
            terms = terms.take(self._index, axis=-1)
        low_kw, high_kw, self._buy, self._sell = terms
        self._in_service = drawn
        return OperatingRange(low_kw * drawn, high_kw * drawn, drawn, self.state)

    def book(
        self, accounts: Accounts, step: int, power_kw: Values, planned_kw: Values | None
    ) -> None:
        """To stray from the plan is no imbalance while the line is down."""
        accounts["cost"] += self.step_h * trade_cost(power_kw, self._buy, self._sell)
        np.maximum(accounts["peak_import_kw"], power_kw, out=accounts["peak_import_kw"])
        if self._meter:
            charge = self._meter.read(step, power_kw)
            accounts["cost"] += charge
            accounts["demand_charge"] += charge
            self.state = self._meter.peak_kw
        if planned_kw is not None:
            price = self.spec.imbalance_cost_per_kwh
            strayed_kw = np.abs(power_kw - planned_kw)
            counted = self._in_service & (strayed_kw > TOLERANCE_KW)
            accounts["penalty_cost"] += self.step_h * price * strayed_kw * counted

    def totals(self, given_kwh: Array) -> Accounts:
        return emissions(self.scenario, self.spec, given_kwh) | {"generated_kwh": given_kwh}

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        power_kw = float(delivery.power_kw)
        if abs(power_kw) >= VISIBLE_KW:
            room_kw = min(float(offered.high_kw) - power_kw, power_kw - float(offered.low_kw))
            limit = ", the line's limit" if room_kw < TOLERANCE_KW else ""
            yield f"{amount(abs(power_kw))} kW {'bought' if power_kw > 0 else 'sold'}{limit}"
