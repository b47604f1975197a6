"""The connection to the upstream grid. Its power is positive when importing."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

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
    Series,
    Truths,
    Values,
    expand,
)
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
    import_price: Series = 0.0
    """Paid per kWh bought, a series."""
    export_price: Series = 0.0
    """Earned per kWh sold, a series. The line never buys and sells at once."""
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
        return "import_kw", "export_kw", "import_price", "export_price"

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        """Itself, since its device takes up the series of the `variants`, and the `index`."""
        return self

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        price = f"buys at {span(self.import_price, unit='')} a kWh"
        return span(*self.limits_kw(scenario), unit=" kW"), price

    def device(self, scenario: "Scenario", size: int) -> "GridDevice":
        return GridDevice(self, scenario, size)


def trade_cost(power_kw: Values, import_price: Values, export_price: Values) -> Any:
    """What an hour of `power_kw` costs: imports at `import_price`, less sales at `export_price`."""
    return import_price * np.maximum(power_kw, 0) + export_price * np.minimum(power_kw, 0)


def _terms(scenario: "Scenario") -> Array:
    """By step: the least and most power, and the prices of buying and of selling."""
    return np.column_stack([*scenario.line_kw(), *scenario.trade_prices(in_money=True)])


class GridDevice(Device[Grid]):
    """Trades what is asked, within the line's limits and while the line is there."""

    def __init__(self, spec: Grid, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self._terms = _terms(scenario)
        self._index: Integers | None = None
        self.pays_for_straying = spec.imbalance_cost_per_kwh > 0
        self._in_service: bool | Truths = True

    def mix(self, scenarios: Sequence["Scenario"], index: Integers) -> None:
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
        return OperatingRange(low_kw * drawn, high_kw * drawn, drawn)

    def book(
        self, accounts: Accounts, step: int, power_kw: Values, planned_kw: Values | None
    ) -> None:
        """To stray from the plan is no imbalance while the line is down."""
        accounts["cost"] += self.step_h * trade_cost(power_kw, self._buy, self._sell)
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
