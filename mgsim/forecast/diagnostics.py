"""How well a forecast has done, in a form that is small enough to keep with a result."""

import json
from contextlib import suppress
from datetime import date
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy import special

from mgsim.errors import InputError
from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.fit import Fit, fit_source
from mgsim.forecast.sizes import as_measured
from mgsim.model import Scenario, Source
from mgsim.model.history import HistorySummary
from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array

_DAYS_SHOWN = 7
_QUANTILES = 300

Gappy = list[float | None]
"""JSON has no NaN, so what was not measured comes back as None."""


class Diagnostics(BaseModel):
    """What a report shows of one source's forecast."""

    label: str
    model: str
    next_day: date
    step_minutes: int
    band_kw: list[Gappy]
    """The low edge, middle and high edge of the 99.73 % band, on the last days and the next."""
    measured_kw: Gappy
    """On those last days."""
    step_mae_kw: Gappy
    """On the holdout by time of day, as is the next. The three after that are over all of it."""
    naive_step_mae_kw: Gappy
    mae_kw: float
    naive_mae_kw: float
    within_3_sigma: float
    scores: list[float]
    """Normal scores, at which the standardised errors have these `quantiles`."""
    quantiles: list[float]
    dof: float
    best_distribution: str
    within_conditional: float | None = None
    """The share of the holdout within the conditional error's central 99.73 %, if that is used."""
    history: HistorySummary | None = None
    """How it was read. Results of format 1 do not say."""

    @classmethod
    def of(cls, fit: Fit, conditional: bool = True) -> Self:
        """With the band of the `conditional` error, or else with that of the normal one."""
        holdout = fit.holdout
        errors = fit.errors
        per_day = fit.measured_kw.shape[1]
        shown = slice(-min(_DAYS_SHOWN, len(holdout.forecast_kw)), None)
        past_kw = (holdout.forecast_kw + holdout.mean_kw)[shown]
        centre_kw = np.append(past_kw, fit.forecast_kw[:per_day] + errors.mean_kw)
        sigma_kw = np.append(holdout.sigma_kw[shown], errors.sigma_kw)
        scores, quantiles = _thinned(errors.standardised[np.isfinite(errors.standardised)])
        band_kw = (centre_kw + np.outer([-3, 0, 3], sigma_kw)).clip(0, fit.limit_kw)
        within = None
        if conditional:
            days = slice(fit.past_days - len(holdout.measured_kw), fit.past_days + 1)
            edges_kw = fit.conditional.quantiles_kw[days][..., np.isin(KNOTS, [-3, 0, 3])]
            band_kw = edges_kw.reshape(-1, 3)[-len(centre_kw) :].T
            seen_kw = np.minimum(holdout.measured_kw, fit.limit_kw)
            low_kw = edges_kw[:-1, :, 0]  # The last day is the one ahead.
            high_kw = edges_kw[:-1, :, 2]
            beyond_kw = np.maximum(low_kw - seen_kw, seen_kw - high_kw)
            within = float(np.mean(beyond_kw[np.isfinite(beyond_kw)] <= 1e-9))
        return cls(
            label=fit.timeline.label,
            history=fit.history.summary(),
            model=_model(fit),
            next_day=fit.next_day.date(),
            step_minutes=fit.timeline.step_minutes,
            band_kw=band_kw.tolist(),
            within_conditional=within,
            measured_kw=fit.measured_kw[shown].ravel().tolist(),
            step_mae_kw=_step_mae_kw(holdout.errors_kw),
            naive_step_mae_kw=_step_mae_kw(holdout.measured_kw - holdout.yesterday_kw),
            mae_kw=holdout.mae_kw,
            naive_mae_kw=holdout.naive_mae_kw,
            within_3_sigma=holdout.within_3_sigma,
            scores=scores.tolist(),
            quantiles=quantiles.tolist(),
            dof=errors.dof,
            best_distribution=errors.best_distribution,
        )


def _model(fit: Fit) -> str:
    if fit.order is None:
        return "your own forecast"
    if fit.falls_back:
        return '"same as yesterday", which has taken over,'
    blended = fit.history.method == "seasonal"
    return f"the blend with ARMA{fit.order} round the pattern" if blended else f"ARMA{fit.order}"


def diagnose(scenario: Scenario) -> dict[str, Diagnostics]:
    """Of each source whose error was fitted, if its history is long enough for a holdout."""
    found = {}
    for source in scenario.sources:
        if source.history and source.error and "error" in source.history.model_fields_set:
            with suppress(InputError):
                conditional = source.error.distribution == "conditional"
                found[source.name] = _cached_diagnostics(scenario, source, conditional)
    return found


def _cached_diagnostics(scenario: Scenario, source: Source, conditional: bool) -> Diagnostics:
    """Every run asks for these, and the tests of normality take a second with their import."""
    fit = fit_source(scenario, as_measured(source))

    def work_out() -> Arrays:
        found = Diagnostics.of(fit, conditional)
        return {"json": np.array(json.dumps(found.model_dump(), default=str).encode())}

    days_kw = fit.measured_kw
    has_own_forecasts = fit.history.forecast_kw is not None or source.needs_fit
    if has_own_forecasts:
        days_kw = np.concatenate([days_kw, fit.all_forecasts_kw])
    method = fit.history.method, fit.history.order, has_own_forecasts
    settings = "diagnostics", method, fit.past_days, str(fit.next_day), fit.limit_kw, conditional
    keys = json.loads(cached(days_kw, settings, work_out)["json"].item())
    # The same numbers may have come from another file, or in another unit.
    return Diagnostics(**keys | {"label": fit.timeline.label, "history": fit.history.summary()})


def _step_mae_kw(errors_kw: Array) -> Gappy:
    return np.ma.masked_invalid(np.abs(errors_kw)).mean(axis=0).filled(np.nan).tolist()


def _thinned(errors: Array) -> tuple[Array, Array]:
    """Points of a Q–Q plot, evenly spaced in score, which keeps every one in the tails."""
    scores = special.ndtri((np.arange(len(errors)) + 0.5) / max(len(errors), 1))
    _, kept = np.unique(np.round(scores * _QUANTILES / 8), return_index=True)
    return scores[kept], np.sort(errors)[kept]
