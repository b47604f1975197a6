"""Day-ahead forecasts of a whole history, none of which has seen the day that it predicts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.forecast.arma import Arma, fit_arma
from mgsim.forecast.blend import Blend
from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.pattern import Pattern, idle
from mgsim.model.history import Method
from mgsim.model.spec import Array

_FIRST_FIT_DAYS = 5


class Forecasts(NamedTuple):
    """Forecasts of a history, and the ARMA order behind them, which is None for a user's own."""

    days_kw: Array
    """One row per day, NaN where there is no forecast."""
    order: tuple[int, int] | None


class _Model(NamedTuple):
    weights: Array
    """Of the pattern's terms."""
    rest_kw: Array
    """By day and step: what the pattern leaves to the ARMA model."""
    arma: Arma


class Forecaster:
    """Forecasts a history that is laid out by day, with NaN where nothing was measured."""

    def __init__(self, days_kw: Array, first_weekday: int, method: Method) -> None:
        self._days_kw = days_kw
        self._first_weekday = first_weekday
        self._method = method
        self._measured = np.flatnonzero(~np.isnan(days_kw).all(axis=1))
        self._walks: dict[int, Array] = {}
        self._models: dict[int, _Model] = {}
        self._blends: dict[bytes, Blend] = {}

    @cached_property
    def _pattern(self) -> Pattern:
        seasonal = self._method.method == "seasonal"
        return Pattern(self._days_kw, self._first_weekday, seasonal=seasonal)

    def walk(self, lead: int = 0) -> Array:
        """As each day begins: the forecast of the day `lead` days later."""
        return self._blended(self._walk(0), self._walk(lead), lead)

    def fitted_before(self, day: int, lead: int = 0) -> Forecasts:
        """The same from `day` on, with the pattern and the ARMA model fitted before that day."""
        next_kw, order = self._modelled(day, 0)
        next_kw = np.concatenate([self._walk(0)[:day], next_kw[day:]])
        return Forecasts(self._blended(next_kw, self._modelled(day, lead).days_kw, lead), order)

    def after_the_next(self, day: int) -> Array:
        """The days that follow the first unmeasured one, `day`, as forecast at its start."""
        later_kw = self._modelled(day, 0).days_kw
        leads = range(1, len(later_kw) - day)
        next_kw = np.concatenate([self._walk(0)[:day], later_kw[day:]])
        days_kw = []
        for lead in leads:
            ahead_kw = np.roll(later_kw, -lead, axis=0)
            days_kw.append(self._blended(next_kw, ahead_kw, lead)[day])
        return np.array(days_kw)

    def yesterday(self) -> Array:
        """Each day's "same as yesterday": the latest measurement at each time of day."""
        return pd.DataFrame(self._days_kw).shift(1).ffill().to_numpy(copy=True)

    def _blended(self, next_kw: Array, later_kw: Array, lead: int) -> Array:
        if self._method.method != "seasonal":
            return later_kw.copy()
        key = next_kw.tobytes()
        if key not in self._blends:
            first = next(iter(self._blends.values()), None)
            self._blends[key] = Blend(self._days_kw, next_kw, first)
        return self._blends[key].forecast_kw(later_kw, lead)

    def _walk(self, lead: int) -> Array:
        """By the pattern and ARMA, which are fitted again whenever the history has doubled."""
        if lead not in self._walks:
            forecasts_kw = np.full_like(self._days_kw, np.nan)
            known = _FIRST_FIT_DAYS
            while known < len(self._measured):
                first = self._measured[known - 1] + 1
                forecasts_kw[first:] = self._modelled(first, lead).days_kw[first:]
                known *= 2
            self._walks[lead] = forecasts_kw
        return self._walks[lead]

    def _fit(self, day: int) -> _Model:
        # The pattern of the first days rests on too little to learn from.
        measured_days = int((self._measured < day).sum())
        skipped_days = min(7, max(1, measured_days // 3))
        settled = self._measured[skipped_days]
        weights = self._pattern.weights(slice(settled, day))
        rest_kw = self._days_kw - self._pattern.blended(weights)
        rest_kw[:settled] = np.nan
        return _Model(weights, rest_kw, _cached_arma(rest_kw[:day].ravel(), self._method.order))

    def _modelled(self, day: int, lead: int) -> Forecasts:
        """By the pattern and ARMA as fitted to the days before `day`, from each later midnight."""
        if day not in self._models:
            self._models[day] = self._fit(day)
        weights, rest_kw, arma = self._models[day]
        days_kw = np.maximum(
            self._pattern.blended(weights, lead) + arma.day_ahead(rest_kw, lead), 0
        )
        if self._method.method == "seasonal":
            days_kw[idle(self._days_kw)] = 0
        days_kw[:day] = np.nan
        return Forecasts(days_kw, arma.order)


def _cached_arma(values: Array, order: tuple[int, int] | None) -> Arma:
    def fit() -> Arrays:
        return vars(fit_arma(values, order))

    return Arma(**cached(values, order, fit))
