"""Giving a scenario the forecasts and errors that its histories call for."""

from typing import Any

import numpy as np

from mgsim.errors import InputError, note
from mgsim.forecast.errors import distribution_of, fitted_error, links_before, wanted_error
from mgsim.forecast.first_day import from_the_next_day, with_own_forecasts_laid
from mgsim.forecast.fit import Fit, fit_source
from mgsim.forecast.past_days import PastDays
from mgsim.forecast.past_series import wants_chained_days, with_past_series
from mgsim.forecast.sizes import as_measured, at_sizes_of
from mgsim.model import ErrorModel, Scenario, Source


def with_forecasts(scenario: Scenario) -> Scenario:
    """The scenario with a forecast and an error model fitted to each history that lacks them."""
    if scenario.draw == "days" and not (scenario.past_dates or scenario.awaits_history):
        if not any(source.history for source in scenario.sources):
            raise InputError('draw: "days" needs the histories, so load the scenario\'s own file')
        scenario = without_fit(scenario)
    if scenario.awaits_history:
        past = PastDays(scenario, scenario.days if "days" in scenario.model_fields_set else None)
        for source in scenario.sources:
            if source.history:
                past.fits[source.name].report_doubts(distribution_of(wanted_error(source)))
        return with_past_series(past) if wants_chained_days(past.scenario) else past.scenario
    scenario = with_own_forecasts_laid(scenario)
    if not any(source.needs_fit for source in scenario.sources):
        return scenario
    measured = scenario.with_sources(as_measured)
    fits = {s.name: fit_source(measured, s) for s in measured.sources if s.needs_fit}
    return at_sizes_of(scenario, _for_the_days_ahead(measured, fits))


def _for_the_days_ahead(scenario: Scenario, fits: dict[str, Fit]) -> Scenario:
    lacking = [
        s for s in scenario.sources if s.name in fits and not (s.error and s.error.has_spread)
    ]
    joined = {s.name: fits[s.name] for s in lacking if distribution_of(s.error) == "conditional"}
    next_day = max(fit.next_day for fit in fits.values())
    links = links_before(joined, next_day)

    def fitted(source: Source) -> Source:
        fit = fits.get(source.name)
        if fit is None:
            return source
        changes: dict[str, Any] = {"forecast_kw": fit.forecast_kw}
        fit.report_doubts(distribution_of(source.error))
        if source in lacking:
            days = fit.past_days + np.arange(scenario.days)
            changes["error"] = fitted_error(fit, source.error, days, links.get(source.name, {}))
            whole = source.history or fit.history  # The fit has seen none of it from `start` on.
            changes["history"] = whole.model_copy(update={"error": source.error})
        if fit.next_day != next_day:
            note(
                f"{fit.timeline.label}: ends sooner, so its forecast is for {fit.next_day:%Y-%m-%d}"
            )
        return source.replace(**changes)

    return from_the_next_day(scenario.with_sources(fitted), next_day.date())


def without_fit(scenario: Scenario, *, keep_forecasts: bool = False) -> Scenario:
    """The scenario with each source that has a history as it was before that was fitted.

    Those of the days ahead may be kept, since they can be the user's own.
    """
    kept = keep_forecasts and scenario.period != "history"

    def unfitted(source: Source) -> Source:
        if source.history is None:
            return source
        wanted = wanted_error(source)
        error = None
        if wanted:
            error = ErrorModel(distribution=distribution_of(wanted), dof=wanted.dof)  # type: ignore[arg-type]
        forecast_kw = source.forecast_kw if kept else None
        return source.model_copy(
            update={"forecast_kw": forecast_kw, "later_kw": None, "error": error}
        )

    return scenario.without_past().with_sources(unfitted).model_copy(update={"dates": ()})
