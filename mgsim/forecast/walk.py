"""Day-ahead forecasts of a whole history, none of which has seen the day that it predicts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsim.forecast.arma import Arma, fit_arma
from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.pattern import Pattern, idle
from mgsim.model.history import Method
from mgsim.model.spec import Array

_FIRST_FIT_DAYS = 5


class Forecasts(NamedTuple):
    days_kw: Array
    """One row per day, NaN where there is no forecast."""
    order: tuple[int, int] | None


class Forecaster:
    """Forecasts a history that is laid out by day, with NaN where nothing was measured."""

    def __init__(self, days_kw: Array, first_weekday: int, method: Method) -> None:
        self._days_kw, self._first_weekday, self._method = days_kw, first_weekday, method
        self._measured = np.flatnonzero(~np.isnan(days_kw).all(axis=1))

    @cached_property
    def _pattern(self) -> Pattern:
        seasonal = self._method.method == "seasonal"
        return Pattern(self._days_kw, self._first_weekday, seasonal=seasonal)

    def walk(self, lead: int = 0) -> Array:
        """As each day begins: the forecast of the day `lead` days later.

        The model is fitted again whenever the history has doubled.
        """
        forecasts_kw, known = np.full_like(self._days_kw, np.nan), _FIRST_FIT_DAYS
        while known < len(self._measured):
            first = self._measured[known - 1] + 1
            forecasts_kw[first:] = self.fitted_before(first, lead).days_kw[first:]
            known *= 2
        return forecasts_kw

    def fitted_before(self, day: int, lead: int = 0) -> Forecasts:
        """Fit to the days before `day`, then forecast from each later midnight."""
        # The pattern of the first days rests on too little to learn from.
        settled = self._measured[min(7, max(1, int((self._measured < day).sum()) // 3))]
        weights = self._pattern.weights(slice(settled, day))
        rest_kw = self._days_kw - self._pattern.blended(weights)
        rest_kw[:settled] = np.nan
        arma = _cached_arma(rest_kw[:day].ravel(), self._method.order)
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
