"""Measured power, from which a forecast and its error are fitted."""

from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, model_validator

from mgsim import deferred_pandas as pd
from mgsim.model.calendar import seconds_of, utc_offsets_s
from mgsim.model.error_model import ErrorModel
from mgsim.model.scaling import Scale
from mgsim.model.spec import Array, Spec

LEARNING_DAYS = 28
"""A day is simulated once its forecast has had so many to learn from, if the history allows."""

Lags = Annotated[int, Field(ge=0, le=48)]


def _a_series(value: object) -> object:
    if not isinstance(value, pd.Series):
        raise ValueError("must be a pandas series")
    return value


PandasSeries: TypeAlias = Annotated[Any, AfterValidator(_a_series)]


class Method(Spec):
    """How a history is forecast."""

    method: Literal["seasonal", "arma"] = "seasonal"
    """ARMA round the daily and weekly pattern, or plain ARMA as in the three-sigma paper."""
    order: tuple[Lags, Lags] | None = None
    """The ARMA order `[p, q]`. Unset: chosen by AIC."""


class HistorySummary(NamedTuple):
    """How a history was read: enough to see at a glance whether its size is right."""

    label: str
    mean_kw: float | None
    """Over the time that has values, or None if there are none."""
    peak_kw: float | None
    """The largest value, at the history's own step."""
    step_minutes: float
    """The history's own usual step."""
    unit: str
    """The unit in which the values were given."""
    unit_source: str
    """Where that unit is stated, or `assumed`."""

    def __str__(self) -> str:
        sizes = "no values"
        if self.mean_kw is not None:
            sizes = f"mean {self.mean_kw:,.5g} kW, peak {self.peak_kw:,.5g} kW"
        source = self.unit_source if self.unit_source == "assumed" else f"from {self.unit_source}"
        steps = f"{self.step_minutes:g}-minute steps"
        return f"{self.label}: {sizes}, {steps}, unit {self.unit} ({source})"


class History(Method):
    """Measurements in kW. A pandas series with a time index is accepted in its place."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    measured_kw: PandasSeries
    """Indexed by the time at which each interval begins, with NaN where a value is missing."""
    forecast_kw: PandasSeries | None = None
    """The user's own day-ahead forecasts, on the same index. Then only their errors are fitted."""
    clock_shift: np.ndarray | None = None
    """What to add to an index without time zone to get the local clock, as timedeltas."""
    error: ErrorModel | None = None
    """Once it has been fitted: the error as it was asked for, which a backtest fits anew."""
    label: str = "history"
    """Names the data in messages."""
    unit: str = "kW"
    """For its summary: the unit in which the values were given, before they were converted."""
    unit_source: str = "the name measured_kw"
    """For its summary: where that unit is stated, or `assumed`."""
    step_minutes: float | None = None
    """For its summary: the step at which the values were given. Unset: the index's usual step."""

    times: Literal["local", "utc", "made-up"] = "local"
    """What an index without time zone holds. A scenario's `timezone` gives UTC its local clock,
    and dates are made up for a table that has none."""

    _stated_kw: dict[str, Array] = {}
    """By key: the values before they were scaled. Fits are cached by these, to the last bit."""

    @model_validator(mode="before")
    @classmethod
    def _from_series(cls, value: object) -> object:
        return {"measured_kw": value} if isinstance(value, pd.Series) else value

    @model_validator(mode="after")
    def _consistent(self) -> "History":
        index = self.measured_kw.index
        if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
            raise ValueError("needs a pandas series with a DatetimeIndex")
        if self.forecast_kw is not None and not self.forecast_kw.index.equals(index):
            raise ValueError("forecast_kw and measured_kw need the same index")
        if self.forecast_kw is not None and (self.order or self.method != "seasonal"):
            raise ValueError("method and order do not apply to a forecast of your own")
        return self

    def _resized(self, scale: Scale) -> Self:
        changes = {}
        stated_kw = {}
        for key in ("measured_kw", "forecast_kw"):
            series = getattr(self, key)
            if series is not None:
                stated_kw[key] = self._before_scaling_kw(key, scale.old)
                changes[key] = pd.Series(stated_kw[key] * scale.new, series.index, name=series.name)
        resized = self.model_copy(update=changes)
        resized._stated_kw = stated_kw
        return resized

    def _before_scaling_kw(self, key: str, factor: float) -> Array:
        """The values of a `key` as they were before they were multiplied by `factor`."""
        values_kw = getattr(self, key).astype(float).to_numpy()
        kept_kw = self._stated_kw.get(key)
        if kept_kw is None or kept_kw.shape != values_kw.shape:
            return values_kw / factor
        return np.where(kept_kw * factor == values_kw, kept_kw, values_kw / factor)

    def on_the_clock_of(self, timezone: str) -> Self:
        """With the local clock of a `timezone`, if its times are in UTC or have a zone.

        It is the same object if that changes no time of day.
        """
        index = self.measured_kw.index
        if index.tz is None and self.times != "utc":
            return self
        utc = index if index.tz is None else index.tz_convert(None)
        shift = utc_offsets_s(seconds_of(utc), timezone).astype("m8[s]")
        if (utc + shift).equals(self.clock()):
            return self
        changes = {"measured_kw": self.measured_kw.set_axis(utc), "clock_shift": shift}
        if self.forecast_kw is not None:
            changes["forecast_kw"] = self.forecast_kw.set_axis(utc)
        return self.model_copy(update={**changes, "times": "utc"})

    def before(self, day: date | None) -> Self:
        """Without what was measured from the start of a `day` on. Own forecasts stay."""
        if day is None:
            return self
        is_earlier = self.clock() < pd.Timestamp(day)
        if is_earlier.all():
            return self
        measured_kw = self.measured_kw.where(is_earlier)
        label = f"{self.label} before start = {day}"
        return self.model_copy(update={"measured_kw": measured_kw, "label": label})

    def clock(self) -> "pd.DatetimeIndex":
        """When each interval begins on the local clock."""
        index = self.measured_kw.index
        if index.tz is not None or self.clock_shift is None:
            return index.tz_localize(None)
        return index + self.clock_shift

    def summary(self) -> HistorySummary:
        """Its mean and peak in kW, its step, and its unit with where that came from."""
        measured_kw = self.measured_kw.astype(float).sort_index()
        steps = measured_kw.index.to_series().diff().shift(-1).dt.total_seconds().to_numpy() / 60
        usual = float(np.nanmedian(steps)) if len(steps) > 1 else 60.0
        # Each value counts for its interval. A step that is longer than the one before is a gap.
        weights = np.fmin(steps, np.append(usual, steps[:-1])[: len(steps)]) + 1e-9
        values_kw = measured_kw.to_numpy()
        known = np.isfinite(values_kw)
        mean_kw = peak_kw = None
        if known.any():
            mean_kw = float(np.average(values_kw[known], weights=weights[known]))
            peak_kw = float(values_kw[known].max())
        step = self.step_minutes or usual
        return HistorySummary(self.label, mean_kw, peak_kw, step, self.unit, self.unit_source)

    def __eq__(self, other: object) -> bool:
        return self is other  # pandas compares element by element, which gives no single answer.
