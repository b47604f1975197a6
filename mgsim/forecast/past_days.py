"""A scenario's histories as a run of past days, each as it looked on the evening before."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, plural
from mgsim.forecast.errors import (
    dependence,
    distribution_of,
    fitted_error,
    links_before,
    links_before_each,
    wanted_error,
)
from mgsim.forecast.first_day import from_start, starts_before
from mgsim.forecast.fit import LEAST_DAYS, Fit
from mgsim.forecast.joint import LinkKeys
from mgsim.forecast.pattern import past_mean
from mgsim.forecast.sizes import as_measured, at_sizes_of, scaled_error
from mgsim.model import Scenario, Source
from mgsim.model.history import LEARNING_DAYS
from mgsim.model.spec import Array, Flags, Integers
from mgsim.model.weather_history import WeatherHistory

S = TypeVar("S", bound=Scenario)

_BIAS_HALF_LIFE_DAYS = 30
_MOST_LEAD_DAYS = 7
_DAYS_LINKED_AT_ONCE = 64


class _PastFit(Fit):
    looks_back = False


def _report_weather(scenario: Scenario) -> None:
    for source in scenario.renewables:
        if isinstance(source.history, WeatherHistory):
            for sentence in source.history.notes:
                note(f"{scenario.place_of(source)}: {sentence}")


class PastDays:
    """The days that every history has mostly measured, and has enough past to forecast."""

    def __init__(self, scenario: Scenario, last_days: int | None) -> None:
        """Fit the `scenario`'s histories, and take so many `last_days` of them, or else all."""
        _report_weather(scenario)
        self._given = scenario.with_sources(as_measured)
        step_minutes = scenario.step_minutes
        self._size_factors = {source.name: source.size_factor for source in scenario.sources}
        self.fits: dict[str, Fit] = {
            source.name: _PastFit(source.history, step_minutes, limit_kw=source.limit_kw)
            for source in self._given.sources
            if source.history
        }
        """By source: the fit of its history as it was measured, whatever its `size_factor`."""
        self._wanted = {s.name: wanted_error(s) for s in scenario.sources if s.history}
        self._link_blocks: dict[int, list[dict[str, LinkKeys]]] = {}
        dates = self._usable(LEARNING_DAYS)
        well_learnt = dates
        if len(dates) < (last_days or 1) or starts_before(scenario, dates):
            dates = self._usable(LEAST_DAYS)
        if dates.empty:
            raise InputError(
                f"{scenario.name}: the histories are too short, or do not overlap: to walk through "
                f"them needs days with {LEAST_DAYS} measured days before them"
            )
        dates = from_start(scenario, dates)
        if last_days and len(dates) < last_days:
            note(f"only {plural(len(dates), 'day')} can be tested, not {last_days}")
        self.dates = dates[-last_days:] if last_days else dates
        self.all_dates = well_learnt.union(self.dates)
        """Those, and all others that it could have taken."""
        skipped = (self.dates[-1] - self.dates[0]).days + 1 - len(self.dates)
        if skipped:
            note(f"skipped {plural(skipped, 'day')} with too few measurements")
        self.scenario = at_sizes_of(scenario, self._end_to_end())
        """All the days as one replication. Errors are joined as they were known on the last."""

    def _usable(self, learning_days: int) -> pd.DatetimeIndex:
        """The dates that all histories can simulate, once each has had so many `learning_days`."""
        common = None
        for fit in self.fits.values():
            measured = np.isfinite(fit.measured_kw).mean(axis=1) >= 0.5
            forecast = np.isfinite(fit.past_forecasts_kw).all(axis=1)
            learnt = np.cumsum(measured) - measured >= learning_days
            days = np.flatnonzero(measured & forecast & learnt & fit.has_errors_before[:-1])
            dates = fit.timeline.first_day + pd.to_timedelta(days, "D")
            common = dates if common is None else common.intersection(dates)
        return common

    def _rows(self, name: str) -> Integers:
        """Where the days stand in a source's own history."""
        return self._rows_by_name[name]

    @cached_property
    def _rows_by_name(self) -> dict[str, Integers]:
        return {name: self._rows_of(name, self.dates) for name in self.fits}

    def _rows_of(self, name: str, dates: pd.DatetimeIndex) -> Integers:
        return (dates - self.fits[name].timeline.first_day).days.to_numpy()

    def _joined(self) -> dict[str, Fit]:
        """The fits of the sources whose errors are conditional, and so are linked."""
        names = [name for name, e in self._wanted.items() if distribution_of(e) == "conditional"]
        return {name: self.fits[name] for name in names}

    @cached_property
    def _last_links(self) -> dict[str, LinkKeys]:
        return links_before(self._joined(), self.dates[-1])

    def _links_among_many(self, index: int) -> dict[str, LinkKeys]:
        """For a caller that goes through the days, whose links are fitted a block at a time."""
        block, place = divmod(index % len(self.dates), _DAYS_LINKED_AT_ONCE)
        if block not in self._link_blocks:
            first = block * _DAYS_LINKED_AT_ONCE
            dates = self.dates[first : first + _DAYS_LINKED_AT_ONCE]
            self._link_blocks[block] = links_before_each(self._joined(), list(dates))
        return self._link_blocks[block][place]

    def fitted(self, source: Source, dates: pd.DatetimeIndex) -> Source:
        """A `source`, at its measured size, with the forecasts and errors of some `dates`."""
        name = source.name
        fit = self.fits.get(name)
        if fit is None:
            return source
        rows = self._rows_of(name, dates)
        wanted = self._wanted[name]
        return source.replace(
            forecast_kw=fit.past_forecasts_kw[rows].ravel(),
            error=fitted_error(fit, wanted, rows, self._last_links.get(name, {})),
            later_kw=self._later_kw(fit)[rows].tolist(),
            history=fit.history.model_copy(update={"error": wanted}),
        )

    def _end_to_end(self) -> Scenario:
        unfitted = self._given.without_past()
        fitted = unfitted.with_sources(lambda source: self.fitted(source, self.dates))
        days = {"period": "history", "days": len(self.dates), "dates": tuple(self.dates.date)}
        start = self.dates[0].date() if self._given.stated_start else None  # It may be later.
        try:
            return fitted.replace(**days, start=start)
        except ValidationError as error:  # Only now is it known how long other series must be.
            raise InputError(str(error.errors()[0]["ctx"]["error"])) from None

    def _later_kw(self, fit: Fit) -> Array:
        """As each day began: the days of its overlap as forecast, plus the recent mean error."""
        overlap_days = math.ceil(self._given.overlap_steps / self._given.steps_per_day)
        days_kw = []
        leads = min(max(overlap_days, 1), _MOST_LEAD_DAYS)
        for lead in range(1, leads + 1):
            forecast_kw = fit.past_outlooks_kw(lead)
            errors_kw = fit.measured_kw - pd.DataFrame(forecast_kw).shift(lead).to_numpy()
            days_kw.append(forecast_kw + np.nan_to_num(past_mean(errors_kw, _BIAS_HALF_LIFE_DAYS)))
        return np.hstack(days_kw).clip(0, fit.limit_kw)

    def with_dependence_of(self, index: int, scenario: S) -> S:
        """Some of the days, with their errors joined as was known on the eve of one of them."""
        links = self._links_among_many(index)

        def as_then(source: Source) -> Source:
            name = source.name
            fit = self.fits.get(name)
            if fit is None:
                return source
            assert source.error is not None
            keys = dependence(fit, self._wanted[name], self._rows(name)[index], links.get(name, {}))
            return source.model_copy(update={"error": source.error.model_copy(update=keys)})

        return scenario.with_sources(as_then)

    def day(self, index: int) -> Scenario:
        """One day, with forecasts and errors fitted to what was known before it."""
        return self.with_dependence_of(index, self.scenario.day(index))

    def normal_day(self, index: int) -> Scenario:
        """The same with the independent normal errors of the three-sigma paper."""

        def normal(source: Source) -> Source:
            fit = self.fits.get(source.name)
            if fit is None:
                return source
            half_life_days = self._half_lives_days[source.name][index]
            errors = fit.errors_before(self._rows(source.name)[index], half_life_days)
            error = scaled_error(errors.normal_model(), source.size_factor)
            return source.model_copy(update={"error": error})

        return self.scenario.day(index).with_sources(normal)

    @cached_property
    def _half_lives_days(self) -> dict[str, Array]:
        return {name: fit.half_lives_days(self._rows(name)) for name, fit in self.fits.items()}

    def measured_kw(self, name: str) -> Array:
        """By day and step, with NaN where nothing was measured."""
        return self._size_factors[name] * self.fits[name].measured_kw[self._rows(name)]

    def bridged_kw(self, name: str, dates: pd.DatetimeIndex) -> Array:
        """By date and step, at the measured size. A line through each gap uses no other day."""
        days_kw = self.fits[name].measured_kw[self._rows_of(name, dates)]
        for day_kw in days_kw:
            gaps = np.isnan(day_kw)
            day_kw[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), day_kw[~gaps])
        return days_kw

    def scored(self) -> Flags:
        """By day and step: whether every history has a measurement."""
        return np.isfinite(np.sum([self.measured_kw(name) for name in self.fits], axis=0))
