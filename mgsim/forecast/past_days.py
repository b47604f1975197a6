"""A scenario's histories as a run of past days, each as it looked on the evening before."""

from functools import cache

import numpy as np
import pandas as pd

from mgsim.errors import InputError, note, plural
from mgsim.forecast.fit import LEAST_DAYS, Fit, fit_source
from mgsim.model import Scenario, Source, Window
from mgsim.model.spec import Flags, Integers
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.sampler import Sampler

_LEARNING_DAYS = 28


class MeasuredDays:
    """The `Uncertainty` of a backtest: forecasts from each day's past, and what was measured.

    It has the days that every history has mostly measured, and has enough past to forecast.
    """

    def __init__(self, scenario: Scenario, last_days: int | None) -> None:
        self._scenario = scenario
        self.fits = {s.name: fit_source(scenario, s) for s in scenario.sources if s.history}
        if not self.fits:
            raise InputError(
                f"{scenario.name}: a backtest needs a load or renewable with a history"
            )
        if scenario.days != 1 or (scenario.operation.horizon_days or 1) != 1:
            raise InputError(f"{scenario.name}: a backtest needs days and horizon_days of 1")
        if any(part.outages and part.outages.scripted_h for part in scenario.equipment):
            raise InputError(f"{scenario.name}: scripted_h: a backtest takes no scripted outages")
        if last_days is not None and last_days < 1:
            raise InputError(f"last_days: must be at least 1, but is {last_days}")
        for fit in self.fits.values():
            fit.timeline.report_gaps()

        dates = self._usable(_LEARNING_DAYS)
        if len(dates) < (last_days or 1):
            dates = self._usable(LEAST_DAYS)
        if dates.empty:
            raise InputError(
                f"{scenario.name}: the histories are too short, or do not overlap: a backtest "
                f"needs days with {LEAST_DAYS} measured days before them"
            )
        if last_days and len(dates) < last_days:
            note(f"only {plural(len(dates), 'day')} can be tested, not {last_days}")
        self.dates = dates[-last_days:] if last_days else dates
        if skipped := (self.dates[-1] - self.dates[0]).days + 1 - len(self.dates):
            note(f"skipped {plural(skipped, 'day')} with too few measurements")
        self._outlooks_kw = cache(lambda name, lead: self.fits[name].past_outlooks_kw(lead))
        self.scenario = self.day(0).model_copy(update={"days": len(self.dates)})
        """All the days as one replication. Its sources are those of the first."""

    def _usable(self, learning_days: int) -> pd.DatetimeIndex:
        common = None
        for fit in self.fits.values():
            measured = np.isfinite(fit.measured_kw).mean(axis=1) >= 0.5
            forecast = np.isfinite(fit.past_forecasts_kw).all(axis=1)
            learnt = np.cumsum(measured) - measured >= learning_days
            days = np.flatnonzero(measured & forecast & learnt & fit.has_errors_before[:-1])
            dates = fit.timeline.first_day + pd.to_timedelta(days, "D")
            common = dates if common is None else common.intersection(dates)
        return common

    def _row(self, fit: Fit, index: int) -> int:
        return (self.dates[index] - fit.timeline.first_day).days

    def day(self, index: int) -> Scenario:
        """One day, with forecasts and errors fitted to what was known before it."""

        def as_then(source: Source) -> Source:
            if (fit := self.fits.get(source.name)) is None:
                return source
            row = self._row(fit, index)
            wanted = source.error if source.needs_fit else fit.history.error
            error = fit.errors_before(row).model(wanted)
            return source.replace(forecast_kw=fit.past_forecasts_kw[row], error=error)

        return self._scenario.with_sources(as_then)

    def window(self, start: int, stop: int, kept: int) -> Window:
        per_day = self._scenario.steps_per_day
        index, window = start // per_day, Window.of(self.scenario, start, stop, kept)
        today = {source.name: source for source in self.day(index).without_histories().sources}

        def as_then(source: Source) -> Source:
            if (fit := self.fits.get(source.name)) is None:
                return source
            known, row = today[source.name], self._row(fit, index)
            days_kw = [self._outlooks_kw(source.name, lead)[row] for lead in range(window.days)]
            return known.model_copy(update={"forecast_kw": tuple(np.concatenate(days_kw).tolist())})

        steps = range(window.steps)
        return window.with_sources(as_then).with_series(
            lambda v: tuple(v[t % len(v)] for t in steps)
        )

    def draw(self, seed: int, replications: Integers) -> dict[str, Days]:
        """A source with an error but no history is drawn."""
        drawn = {}
        for source in self.scenario.sources:
            if source.name in self.fits:
                drawn[source.name] = self._measured_kw(source.name)
            else:
                sampler = Sampler(self.scenario, source)
                drawn[source.name] = sampler.realise(sampler.innovations(seed, replications))
        return drawn

    def weights(self, seed: int, replications: Integers) -> None:
        return None

    def _measured_kw(self, name: str) -> Days:
        """Each day's measurements, with a line through its gaps that uses no other day."""
        fit = self.fits[name]
        for index in range(len(self.dates)):
            day_kw = fit.measured_kw[self._row(fit, index)]
            known = np.flatnonzero(np.isfinite(day_kw))
            yield np.interp(np.arange(len(day_kw)), known, day_kw[known])

    def scored(self) -> Flags:
        """By day and step: whether every history has a measurement."""
        days = range(len(self.dates))
        known = [
            np.isfinite(f.measured_kw[[self._row(f, d) for d in days]]) for f in self.fits.values()
        ]
        return np.all(known, axis=0)
