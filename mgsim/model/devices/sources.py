"""Loads and renewables: power that is forecast rather than chosen."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mgsim.errors import note
from mgsim.model.calendar import Traced
from mgsim.model.devices.bus import Action, Bus, Delivery, OperatingRange, Process
from mgsim.model.devices.protocol import Accounts, Component, Device
from mgsim.model.error_model import ErrorModel
from mgsim.model.history import History
from mgsim.model.past_series import PastSeries
from mgsim.model.plant_power import PlantPower
from mgsim.model.scaling import unscaled_origin
from mgsim.model.shapes import KNOTS, at_scores
from mgsim.model.spec import (
    Amount,
    AmountSeries,
    Array,
    Fraction,
    Integers,
    Matrix,
    Positive,
    Values,
    expand,
)
from mgsim.model.weather import Pv, Turbine
from mgsim.model.weather_power import WeatherPower
from mgsim.model.wording import VISIBLE_KW, amount, span

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


@dataclass(frozen=True)
class Profile:
    """A load or renewable laid out step by step."""

    centre_kw: Array
    """Forecast plus the error's mean."""
    sigma_kw: Array
    limit_kw: float
    error: ErrorModel
    first_step: int = 0
    """The step of the day at which it begins."""
    shapes: Array | None = None
    """Those of a `conditional` error, by step and knot."""

    @property
    def expected_kw(self) -> Array:
        """What the plan is made for."""
        return np.clip(self.centre_kw, 0, self.limit_kw)

    def shape_at(self, scores: Array) -> Array:
        """The error in each step (rows) at each normal score, in standard deviations."""
        if self.shapes is None:
            return self.error.quantiles(scores, len(self.sigma_kw), self.first_step)
        return at_scores(self.shapes, self.error.standardised(scores))

    def quantiles_kw(self, scores: Array) -> Array:
        """Realised power in each step (rows) at each normal score (columns)."""
        errors_kw = self.sigma_kw[:, None] * self.shape_at(scores)
        return np.clip(self.centre_kw[:, None] + errors_kw, 0, self.limit_kw)

    def first_error(self, power_kw: float) -> float:
        """How unusual a power is in the first step: its normal score, or else its error in σ."""
        error = (power_kw - self.centre_kw[0]) / self.sigma_kw[0]
        return error if self.shapes is None else np.interp(error, self.shapes[0], KNOTS)

    def part(self, steps: slice) -> "Profile":
        """That of some of its `steps`."""
        return replace(
            self,
            centre_kw=self.centre_kw[steps],
            sigma_kw=self.sigma_kw[steps],
            first_step=self.first_step + steps.start,
            shapes=None if self.shapes is None else self.shapes[steps],
        )


class Source(Component):
    """What loads and renewables have in common."""

    forecast_kw: AmountSeries | None = None
    """The day-ahead forecast, a series."""
    error: ErrorModel | None = None
    """Distribution of the forecast's error. Unset: exact, or with a history `conditional`."""
    history: History | None = Field(default=None, exclude=True, repr=False)
    """Measurements from which the forecast and its error are fitted."""
    reserve_fraction: Fraction = 0.0
    """Share of its own forecast that is added to the up reserve."""
    later_kw: Matrix | None = Field(default=None, repr=False)
    """Written by the fit of `period = "history"`: for each day, the power that was expected at its
    start in the days after it."""
    past: PastSeries | None = Field(default=None, repr=False)
    """Written by the fit of `draw = "days"`: its measured days, each with its forecast."""

    sign: ClassVar[int]
    """How its power counts in the net demand: 1 or -1."""

    @model_validator(mode="after")
    def _has_forecast(self) -> Self:
        if self.history is None and self.forecast_kw is None:
            raise ValueError("needs forecast_kw or history")
        may_be_fitted = self.history is not None or self.weather_power is not None
        if not may_be_fitted and self.error is not None and not self.error.has_spread:
            raise ValueError("error needs sigma_kw or sigma_fraction")
        return self

    @property
    def limit_kw(self) -> float:
        """Most power that can be realised."""
        return math.inf

    @property
    def weather_power(self) -> WeatherPower | None:
        """The power at its stated size, if its forecast comes straight from a weather file."""
        if not isinstance(self.forecast_kw, Traced):
            return None
        origin = unscaled_origin(self.forecast_kw.origin)
        return origin if isinstance(origin, WeatherPower) else None

    @property
    def needs_fit(self) -> bool:
        """Whether it has a history, and still lacks the forecast or the error that comes of it."""
        if self.history is None:
            return False
        return self.forecast_kw is None or self.error is None or not self.error.has_spread

    def profile(self, steps: int, first_step: int = 0) -> Profile:
        """Its forecast and error over `steps` steps, from the step of the day `first_step`."""
        if self.forecast_kw is None or self.needs_fit:
            raise ValueError(f"the history of '{self.name}' has not been fitted")
        forecast_kw = expand(self.forecast_kw, steps)
        error = self.error or ErrorModel()
        sigma_kw = expand(error.sigma_kw or 0.0, steps)
        sigma_kw += expand(error.sigma_fraction or 0.0, steps) * forecast_kw
        centre_kw = forecast_kw + expand(error.mean_kw, steps)
        shapes = np.resize(error.shapes, (steps, len(KNOTS))) if error.shapes else None
        return Profile(centre_kw, sigma_kw, self.limit_kw, error, first_step, shapes)

    def apart_from(self, names: Collection[str]) -> Self:
        """A copy whose error is not correlated with those of the sources with some `names`."""
        if self.error is None:
            return self
        changes = {}
        for key in ("correlated_with", "links"):
            by_source = getattr(self.error, key)
            if by_source.keys() & names:
                changes[key] = {name: by_source[name] for name in by_source if name not in names}
        if not changes:
            return self
        return self.model_copy(update={"error": self.error.model_copy(update=changes)})

    def varying_keys(self) -> tuple[str, ...]:
        return (
            "forecast_kw",
            "error",
            "later_kw",
            "past",
            "rated_kw",
            "uncapped_rating_kw",
            "installed_kw",
        )

    def stacked(self, variants: Sequence[Self], index: Integers) -> Self:
        """Itself, whatever the `index`, since its `variants` differ only in their draws."""
        return self

    def describe(self, scenario: "Scenario") -> tuple[str, str]:
        if self.history:
            return "as its history", "forecast from that"
        profile = self.profile(scenario.steps)
        error = f"{profile.error.distribution} error, σ {span(profile.sigma_kw, unit=' kW')}"
        power = span(profile.expected_kw, unit=" kW")
        return power, error if profile.sigma_kw.any() else "known exactly"


class Load(Source):
    """Demand. It is shed when it cannot be served."""

    critical_fraction: Fraction = 1.0
    """The share that is critical. In an island, `reserve.load_fraction` applies to it alone."""
    shedding_cost_per_kwh: Positive | None = None
    """Its own penalty on being shed. All shares that are not critical go first, the cheapest
    first, and then the critical ones. Unset: that of `[operation]`."""

    sign: ClassVar[int] = 1

    def device(self, scenario: "Scenario", size: int) -> "LoadDevice":
        return LoadDevice(self, scenario, size)


class Renewable(Source):
    """Wind, sun or any other free supply."""

    curtailable: bool = True
    """Whether its output may be turned down."""
    rated_kw: Amount | None = None
    """Most output, whatever the error. It only caps, and makes no plant larger. Unset: that of
    `pv` or `turbine`. A plant of 0 kW is absent."""
    uncapped_rating_kw: Amount | None = Field(default=None, repr=False)
    """Written by mgsim: a `rated_kw` that caps nothing, since it is that of panels which are given
    by `irradiance_w_m2`, and which exceed it in cold sunshine."""
    installed_kw: Amount | None = Field(default=None, repr=False)
    """Written by mgsim: the rating of its `pv` or `turbine`, by which it is priced and sized, if
    `rated_kw` caps that."""
    pv: Pv | None = Field(default=None, exclude=True, repr=False)
    """In place of `forecast_kw`: panels and their weather."""
    turbine: Turbine | None = Field(default=None, exclude=True, repr=False)
    """In place of `forecast_kw`: a wind turbine and its wind."""
    fade_per_year: Annotated[Fraction, Field(lt=1)] = 0.0
    """With `[economics]`: the share of its power that it loses each year, until it is replaced."""

    sign: ClassVar[int] = -1
    rating_key: ClassVar[str] = "rated_kw"
    price_keys: ClassVar[tuple[str, ...]] = ("per_kw",)

    def model_post_init(self, context: object) -> None:
        """Turn the weather into a forecast, which keeps it as its origin."""
        plant = self.pv or self.turbine
        if plant is None:
            return
        if self.forecast_kw is not None or self.history or (self.pv and self.turbine):
            raise ValueError("give one of forecast_kw, history, pv and turbine")
        key = "pv" if self.pv else "turbine"
        self._doubt(plant, key)
        self._take_rating_of(plant)
        forecast_kw: float | Traced
        if plant.weather is None:
            forecast_kw = PlantPower(plant, key, self.limit_kw).forecast_kw()
        else:
            power_kw = plant.power_kw().clip(max=self.limit_kw)
            forecast_kw = Traced.of(WeatherPower(plant.weather.readings(power_kw)))
        vars(self).update(forecast_kw=forecast_kw, pv=None, turbine=None)
        self.model_fields_set.update(("forecast_kw", "rated_kw"))

    def _doubt(self, plant: Pv | Turbine, key: str) -> None:
        """Note what has no effect on a `plant`, which is given under a `key`."""
        place = f"renewable.{self.name}"
        if self.rated_kw is not None and self.rated_kw > plant.rated_kw:
            note(
                f"{place}.rated_kw: only caps the output, so {self.rated_kw:g} makes the plant of "
                f"{plant.rated_kw:g} kW no larger; for that, set {place}.{key}.rated_kw or "
                f"{place}.size_factor"
            )
        if isinstance(plant, Turbine):
            for sentence in plant.curve_doubts():
                note(f"{place}.{key}: {sentence}")

    def _take_rating_of(self, plant: Pv | Turbine) -> None:
        """Make `rated_kw` the `plant`'s own, unless it is stated as a cap."""
        rated_kw = self.rated_kw
        if rated_kw is None or not plant.rated_kw:
            rated_kw = plant.rated_kw
        elif plant.weather is not None:
            rated_kw = min(rated_kw, plant.rated_kw)
        if self.rated_kw is None and isinstance(plant, Pv) and plant.weather is None:
            vars(self)["uncapped_rating_kw"] = rated_kw
            self.model_fields_set.add("uncapped_rating_kw")
        if self.capital and rated_kw != plant.rated_kw:
            vars(self)["installed_kw"] = plant.rated_kw
            self.model_fields_set.add("installed_kw")
        vars(self)["rated_kw"] = rated_kw

    def size(self, scenario: "Scenario") -> float | None:
        return self.rated_kw if self.installed_kw is None else self.installed_kw

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        peak_kw = np.max(self.forecast_kw or 0.0)
        if peak_kw > self.limit_kw:
            raise ValueError(f"forecast_kw ({peak_kw:g}) is above rated_kw ({self.limit_kw:g})")
        if self.capital and self.capital.per_kw and self.rated_kw is None:
            raise ValueError("capital.per_kw: needs rated_kw")
        return self

    def fade(self) -> float:
        return self.fade_per_year

    @property
    def is_absent(self) -> bool:
        return self.rated_kw == 0

    @property
    def limit_kw(self) -> float:
        if self.rated_kw == self.uncapped_rating_kw:
            return math.inf
        return self.rated_kw or math.inf

    def device(self, scenario: "Scenario", size: int) -> "RenewableDevice":
        return RenewableDevice(self, scenario, size)


def _as_drawn(name: str, bus: Bus, draws: Iterable[Values]) -> Process:
    """The process of a source that no action can change, and which therefore waits for none."""
    for power_kw in draws:
        now = bus.now
        now.ranges.post(name, OperatingRange(power_kw, power_kw))
        now.deliveries.post(name, Delivery(power_kw))
        yield now.end


class LoadDevice(Device[Load]):
    """Asks for the realised demand. What is not supplied, the ledger books as shed."""

    def process(self, bus: Bus, draws: Iterable[Values]) -> Process:
        return _as_drawn(self.spec.name, bus, draws)

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        return iter(())


class RenewableDevice(Device[Renewable]):
    """Gives what the weather allows, or less if it is asked to and can be curtailed."""

    _offered_kw: Values

    def process(self, bus: Bus, draws: Iterable[Values]) -> Process:
        if self.spec.curtailable:
            return super().process(bus, draws)
        return _as_drawn(self.spec.name, bus, draws)

    def operating_range(self, step: int, drawn: Values, command: None) -> OperatingRange:
        self._offered_kw = drawn
        return OperatingRange(0.0, drawn)

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        if self.spec.name in action.power_kw:
            return super().follow(offered, action)
        return offered.high_kw

    def book(
        self, accounts: Accounts, step: int, power_kw: Values, planned_kw: Values | None
    ) -> None:
        if self.spec.curtailable:
            accounts["curtailed_kwh"] += (self._offered_kw - power_kw) * self.step_h

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        curtailed_kw = float(offered.high_kw - delivery.power_kw)
        if curtailed_kw > VISIBLE_KW:
            yield f"{self.spec.name} curtailed by {amount(curtailed_kw)} kW"
