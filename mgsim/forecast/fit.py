"""Stage 1: from a history to the next day's forecast and the distribution of its error."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.conditional import Conditional, fit_conditional
from mgsim.forecast.error_fit import ErrorFit
from mgsim.forecast.timeline import Timeline
from mgsim.forecast.walk import Forecaster, Forecasts
from mgsim.model import History, Scenario, Source
from mgsim.model.spec import Array, Flags, Integers, expand

LEAST_DAYS = 14
LEAST_ERRORS = 4
_TRAINING_SHARE = 0.7
_MOST_OVER_NAIVE = 1.03
_TAIL_DAYS = 155
"""In this many days, ten hourly errors are expected in a tail of 0.27 %."""


@dataclass(frozen=True)
class Holdout:
    """The last 30 % of a history, forecast day by day with a model fitted to the rest."""

    first_day: pd.Timestamp
    measured_kw: Array
    """By day and step, like the forecast, and NaN where a step is not scored."""
    forecast_kw: Array
    yesterday_kw: Array
    mean_kw: Array
    sigma_kw: Array
    """Like `mean_kw`, fitted each week to the errors before that week."""

    @property
    def errors_kw(self) -> Array:
        """Measured less forecast power, by day and step."""
        return self.measured_kw - self.forecast_kw

    @property
    def mae_kw(self) -> float:
        """The forecast's mean absolute error."""
        return float(np.nanmean(np.abs(self.errors_kw)))

    @property
    def naive_mae_kw(self) -> float:
        """The error of "same as yesterday"."""
        return float(np.nanmean(np.abs(self.measured_kw - self.yesterday_kw)))

    @property
    def within_3_sigma(self) -> float:
        """The share of errors that lie within three standard deviations of their mean."""
        excess_kw = np.abs(self.errors_kw - self.mean_kw) - 3 * self.sigma_kw
        return float(np.mean(excess_kw[~np.isnan(excess_kw)] <= 1e-9))


class Fit:
    """A history's forecasts, past and future. Each part is worked out when first asked for."""

    looks_back = True
    """Whether the score on the holdout may choose the method, which no past day could have done."""

    def __init__(
        self, history: History, step_minutes: int = 60, days: int = 1, limit_kw: float = math.inf
    ) -> None:
        """Lay a `history` out on steps of `step_minutes`, to forecast so many `days` ahead.

        No forecast exceeds `limit_kw`, the most that the source can give.
        """
        timeline = Timeline.of(history, step_minutes)
        self.history = history
        self.timeline = timeline
        self.limit_kw = limit_kw
        self._days = days
        measured_kw = timeline.by_day(timeline.measured_kw)
        last_day, last_step = np.argwhere(~np.isnan(measured_kw))[-1]
        is_last_day_whole = last_step == measured_kw.shape[1] - 1
        self.past_days = int(last_day + 1 if is_last_day_whole else last_day)
        """The days up to the last midnight, from which the forecast is made."""
        self.measured_kw = measured_kw[: self.past_days]
        """By day and step, with NaN where nothing was measured."""
        known = np.isfinite(self.measured_kw).sum() / measured_kw.shape[1]
        if known < LEAST_DAYS - 1:
            raise InputError(
                f"{timeline.label}: the history is too short: it has {known:.3g} days of "
                f"measurements, and a fit needs at least {LEAST_DAYS}"
            )
        padded_kw = np.pad(self.measured_kw, ((0, days), (0, 0)), constant_values=np.nan)
        self._forecaster = Forecaster(padded_kw, timeline.first_day.day_of_week, history)
        own_kw = timeline.forecast_kw
        self._own_kw = None if own_kw is None else timeline.by_day(own_kw)

    @property
    def next_day(self) -> pd.Timestamp:
        """The first day ahead."""
        return self.timeline.first_day + pd.Timedelta(days=self.past_days)

    @cached_property
    def past_forecasts_kw(self) -> Array:
        """Each past day's forecast as it stood the night before, or NaN if there was none."""
        return self.past_outlooks_kw(lead=0)

    def past_outlooks_kw(self, lead: int) -> Array:
        """As each past day (rows) began: the forecast of the day `lead` days later.

        Your own forecasts reach one day ahead, so for any later day they are repeated.
        """
        if self._own_kw is not None:
            days_kw = self._own_kw
        elif self.falls_back:
            days_kw = self._forecaster.yesterday()
        else:
            days_kw = self._forecaster.walk(lead)
        return np.minimum(days_kw[: self.past_days], self.limit_kw)

    @cached_property
    def all_forecasts_kw(self) -> Array:
        """By day and step: of the past days, and then of the days ahead."""
        return np.concatenate([self.past_forecasts_kw, self.forecast_kw.reshape(self._days, -1)])

    @cached_property
    def conditional(self) -> Conditional:
        """The distribution of each of those days, given its forecast."""
        forecasts_kw = self.all_forecasts_kw if self.looks_back else self.past_forecasts_kw
        return fit_conditional(forecasts_kw, self.measured_kw, self.limit_kw)

    @cached_property
    def _holdout_start(self) -> int:
        measured = np.flatnonzero(np.isfinite(self.measured_kw).any(axis=1))
        return int(measured[round(_TRAINING_SHARE * len(measured))])

    @cached_property
    def _over_naive(self) -> float:
        """The fitted forecast's error on the holdout, over that of "same as yesterday"."""
        first = self._holdout_start
        fitted_kw = self._forecaster.fitted_before(first).days_kw[first : self.past_days]
        forecasts_kw = np.array(
            [fitted_kw.clip(max=self.limit_kw), self.measured_kw[first - 1 : -1]]
        )
        errors_kw = np.abs(forecasts_kw - self.measured_kw[first:])
        fitted, naive = errors_kw[:, np.isfinite(errors_kw).all(axis=0)].sum(axis=1)
        return (fitted + 1e-9) / (naive + 1e-9)

    @cached_property
    def falls_back(self) -> bool:
        """Whether "same as yesterday" did clearly better on the holdout, and so takes over."""
        is_default = (
            self._own_kw is None and self.history.method == "seasonal" and not self.history.order
        )
        return self.looks_back and is_default and self._over_naive > _MOST_OVER_NAIVE

    @cached_property
    def has_errors_before(self) -> Flags:
        """Whether each past day, and the next, has enough errors before it for every step."""
        counts = np.isfinite(self.measured_kw - self.past_forecasts_kw).cumsum(axis=0)
        return np.append(False, counts.min(axis=1) >= LEAST_ERRORS)

    def require_errors_before(self, day: int) -> None:
        """Raise `InputError` if too few errors come before a `day`, counted from 0, to fit them."""
        if not self.has_errors_before[day]:
            raise InputError(
                f"{self.timeline.label}: the history is too short: some time of day has fewer "
                f"than {LEAST_ERRORS} forecast errors to fit"
            )

    def errors_before(self, day: int, half_life_days: float | None = None) -> ErrorFit:
        """The errors before a `day` of the history, counted from 0, by time of day alone.

        `half_life_days` spares the search for it, if it is known from `half_lives_days`.
        """
        self.require_errors_before(day)
        errors_kw = self.measured_kw[:day] - self.past_forecasts_kw[:day]
        return ErrorFit.of(errors_kw, half_life_days)

    def half_lives_days(self, days: Integers) -> Array:
        """How quickly the errors before each of some `days` are best forgotten, in days."""

        def search() -> Arrays:
            return {"days": np.array([self.errors_before(day).half_life_days for day in days])}

        errors_kw = self.measured_kw - self.past_forecasts_kw
        return cached(errors_kw, ("half-lives", days.tolist()), search)["days"]

    @cached_property
    def errors(self) -> ErrorFit:
        """The errors of the whole history, by time of day alone."""
        return self.errors_before(self.past_days)

    def _fitted_before(self, day: int) -> Forecasts:
        if self._own_kw is not None:
            return Forecasts(np.minimum(self._own_kw, self.limit_kw), None)
        if self.falls_back:
            return Forecasts(np.minimum(self._forecaster.yesterday(), self.limit_kw), (0, 0))
        days_kw, order = self._forecaster.fitted_before(day)
        return Forecasts(np.minimum(days_kw, self.limit_kw), order)

    @cached_property
    def _future(self) -> Forecasts:
        return self._fitted_before(self.past_days)

    @property
    def order(self) -> tuple[int, int] | None:
        """The ARMA order, or None for a forecast of the user's own."""
        return self._future.order

    @cached_property
    def forecast_kw(self) -> Array:
        """The days ahead, step by step. A user's forecast that ends sooner gives its last day."""
        days_kw = self._future.days_kw
        ahead_kw = days_kw[self.past_days : self.past_days + self._days].copy()
        if self._own_kw is None and not self.falls_back and len(ahead_kw) > 1:
            ahead_kw[1:] = self._forecaster.after_the_next(self.past_days).clip(max=self.limit_kw)
        if len(ahead_kw) == self._days and np.isfinite(ahead_kw).all():
            return ahead_kw.ravel()
        label = self.timeline.label
        whole = np.flatnonzero(np.isfinite(days_kw).all(axis=1))
        if not len(whole):
            raise InputError(f"{label}: the forecast column covers no whole day")
        date = self.timeline.first_day + pd.Timedelta(days=whole[-1])
        note(f"{label}: the forecast column does not cover the days ahead; using {date:%Y-%m-%d}")
        return np.tile(days_kw[whole[-1]], self._days)

    @cached_property
    def holdout(self) -> Holdout:
        """How a model that has not seen the last part of the history does on it."""
        first = self._holdout_start
        forecast_kw = self._fitted_before(first).days_kw[first : self.past_days]
        yesterday_kw = self.measured_kw[first - 1 : -1]
        scored = np.isfinite(self.measured_kw[first:] + forecast_kw + yesterday_kw)
        if not scored.any():
            raise InputError(
                f"{self.timeline.label}: its last 30 % has no two days in a row to score"
            )
        errors_kw = self.measured_kw - np.concatenate([self.past_forecasts_kw[:first], forecast_kw])
        weekly = [self.errors_before(first)]
        weekly += [ErrorFit.of(errors_kw[:day]) for day in range(first + 7, self.past_days, 7)]
        return Holdout(
            self.timeline.first_day + pd.Timedelta(days=first),
            np.where(scored, self.measured_kw[first:], np.nan),
            forecast_kw,
            yesterday_kw,
            np.repeat([fit.mean_kw for fit in weekly], 7, axis=0)[: len(scored)],
            np.repeat([fit.sigma_kw for fit in weekly], 7, axis=0)[: len(scored)],
        )

    def report_doubts(self, distribution: str) -> None:
        """Note what a user should know before trusting the fit, with errors of a `distribution`."""
        label = self.timeline.label
        errors = self.errors
        self.timeline.report_gaps()
        above = int((self.measured_kw > self.limit_kw * 1.05).sum())
        if above:
            note(f"{label}: {above:,} measurements are above rated_kw ({self.limit_kw:g})")
        if self.falls_back:
            note(
                f'{label}: the forecast is "same as yesterday", since on the last 30 % the '
                f"fitted one had {100 * (self._over_naive - 1):.1f} % more error"
            )
        if errors.days < 30:
            note(f"{label}: σ rests on only {errors.days} days of errors, so it is rough")
        self.report_short_tail()
        if distribution != "conditional":
            self._doubt_the_shape(distribution)

    def report_short_tail(self) -> None:
        """Write a note if the history is too short to speak of a 0.27 % tail."""
        label = self.timeline.label
        days = np.isfinite(self.measured_kw).mean(axis=1).sum()
        if days < _TAIL_DAYS:
            note(
                f"{label}: {days:.0f} days are too short a history to speak of a 0.27 % tail, "
                f"which takes about {_TAIL_DAYS}; that far out, the errors are extrapolated"
            )

    def _doubt_the_shape(self, distribution: str) -> None:
        label = self.timeline.label
        errors = self.errors
        centre_kw = self.forecast_kw if self.looks_back else self.past_forecasts_kw[-1]
        centre_kw = centre_kw[: len(errors.mean_kw)] + errors.mean_kw
        scores = special.ndtri((np.arange(50) + 0.5) / 50)
        drawn_kw = (centre_kw + np.outer(scores, errors.sigma_kw)).clip(0, self.limit_kw).mean()
        planned_kw = centre_kw.clip(0).mean()
        if drawn_kw > 1.1 * planned_kw:
            note(
                f"{label}: the errors are large beside the forecast and are cut off at zero, which "
                f"lifts the simulated mean from {planned_kw:.3g} to about {drawn_kw:.3g} kW; "
                'distribution = "conditional" does not'
            )
        if distribution == "normal" and errors.normality_rejected:
            note(
                f"{label}: normality of the errors is rejected, so 3σ need not cover 99.73 %; "
                f'distribution = "{errors.best_distribution}" fits best of those that know only '
                'the time of day, and "conditional" also follows the forecast'
            )


def fit_source(scenario: Scenario, source: Source) -> Fit:
    """A `source`'s fit for the scenario's days ahead, with any forecast of them that it has."""
    assert source.history is not None
    days = 1 if scenario.period == "history" else scenario.days
    history = source.history.before(None if scenario.period == "history" else scenario.stated_start)
    fit = Fit(history, scenario.step_minutes, days, source.limit_kw)
    if source.needs_fit and source.forecast_kw is not None and scenario.period != "history":
        fit.forecast_kw = expand(source.forecast_kw, scenario.steps)
    return fit
