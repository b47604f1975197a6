"""Giving a scenario the measured days from which its replications are chained."""

from __future__ import annotations

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import note, plural
from mgsim.forecast.errors import wanted_error
from mgsim.forecast.growth import Growth
from mgsim.forecast.past_days import PastDays
from mgsim.forecast.sizes import as_measured, at_sizes_of
from mgsim.model import ErrorModel, Load, Scenario, Source
from mgsim.model.past_series import PastSeries
from mgsim.model.scenario import LONG_RUN_DAYS
from mgsim.model.spec import Array, Matrix, expand, stepwise_series
from mgsim.model.weather_history import WeatherHistory

_LEAST_GROWTH_NOTED = 0.0005
_LONG_STANDSTILL_DAYS = 21


def wants_chained_days(scenario: Scenario) -> bool:
    """Whether `draw` is `"days"` or will be so, for a `scenario` whose days are known."""
    if scenario.stated_draw:
        return scenario.stated_draw == "days"
    wanted = [wanted_error(source) for source in scenario.sources if source.history]
    names_a_distribution = any(error and error.model_fields_set for error in wanted)
    return scenario.days >= LONG_RUN_DAYS and not (scenario.stress or names_a_distribution)


def with_past_series(past: PastDays, level_of: pd.Timestamp | None = None) -> Scenario:
    """The scenario of some `past` days, with all the days of its histories to draw on.

    Args:
        level_of: The last day of the year to whose level the others are brought. By default the
            histories' last day.
    """
    scenario = past.scenario.with_sources(as_measured)
    dates = past.all_dates
    last = (level_of or dates[-1]).date()
    growths = {}
    for source in scenario.sources:
        if isinstance(source.history, WeatherHistory):  # Its plant is the same in every year.
            growths[source.name] = Growth.none(len(dates))
        elif source.history:
            measured_kw = past.bridged_kw(source.name, dates)
            is_load = isinstance(source, Load)
            growths[source.name] = Growth.of(measured_kw, dates.date, last, is_load=is_load)
    factors = {name: growth.by_day for name, growth in growths.items()}
    is_kept = np.isfinite(list(factors.values())).all(axis=0)
    for name, growth in growths.items():
        _report(name, growth, dates)
    for source in scenario.sources:
        if source.history and not isinstance(source.history, WeatherHistory):
            _report_blind_spots(past, source, dates[is_kept])

    def with_past(source: Source) -> Source:
        if source.history is None:
            return source
        series = _past_series(past, source, dates[is_kept], factors[source.name][is_kept])
        return source.replace(past=series)

    scenario = scenario.with_sources(with_past).replace(past_dates=tuple(dates[is_kept].date))
    return at_sizes_of(past.scenario, scenario)


def _past_series(
    past: PastDays, source: Source, dates: pd.DatetimeIndex, factors: Array
) -> PastSeries:
    fitted = past.fitted(source, dates)
    assert fitted.error is not None

    def grown(values_kw: object) -> Array:
        return np.reshape(np.asarray(values_kw), (len(dates), -1)) * factors[:, None]

    def as_power(values_kw: object) -> Matrix:
        return tuple(map(tuple, grown(values_kw).clip(0, source.limit_kw).tolist()))

    in_kw = [key for key in stepwise_series(fitted.error) if key.endswith("_kw")]
    error: ErrorModel = fitted.error.model_copy(
        update={key: tuple(grown(getattr(fitted.error, key)).ravel().tolist()) for key in in_kw}
    )
    return PastSeries(
        measured_kw=as_power(past.bridged_kw(source.name, dates)),
        forecast_kw=as_power(fitted.forecast_kw),
        later_kw=as_power(fitted.later_kw),
        error=error,
        growth_factors=tuple(factors.tolist()),
    )


def _report(name: str, growth: Growth, dates: pd.DatetimeIndex) -> None:
    """Say by how much each year was scaled, and which were left out."""
    if growth.absent.any():
        absent = dates[growth.absent]
        note(
            f"{name}: was under a tenth of its last year's size on {plural(len(absent), 'day')} "
            f"from {absent[0]:%Y-%m-%d} to {absent[-1]:%Y-%m-%d}, which are not drawn on"
        )
    changes = []
    for year, factor in sorted(growth.factors.items(), reverse=True):
        if abs(factor - 1) >= _LEAST_GROWTH_NOTED:
            last_day = dates[growth.years_back == year][-1]
            changes.append(f"{100 * (factor - 1):+.1f} % in the year to {last_day:%Y-%m-%d}")
    if changes:
        last = dates[growth.years_back == 0][-1]
        note(
            f"{name}: growth is taken out, to the level of the year to {last:%Y-%m-%d}, by "
            f"{', '.join(changes)}"
        )


def _report_blind_spots(past: PastDays, source: Source, dates: pd.DatetimeIndex) -> None:
    """Say if the `dates` that are drawn on lack a load's peak, or have a plant before its time."""
    drawn_kw = past.bridged_kw(source.name, dates)
    if isinstance(source, Load):
        fit = past.fits[source.name]
        learning_kw = fit.measured_kw[: (past.all_dates[0] - fit.timeline.first_day).days]
        higher_kw = learning_kw[learning_kw > drawn_kw.max()]
        if len(higher_kw):
            note(
                f"{source.name}: its peak of {higher_kw.max():,.4g} kW is never simulated, since "
                f"the days before {past.all_dates[0]:%Y-%m-%d} only teach the forecasts; the "
                f"highest after them is {drawn_kw.max():,.4g} kW, so begin the history a month "
                "earlier if you can"
            )
        return
    days_before_running = int(np.argmax(drawn_kw.max(axis=1) > 0.01 * drawn_kw.max()))
    if days_before_running >= _LONG_STANDSTILL_DAYS:
        note(
            f"{source.name}: gave next to nothing before {dates[days_before_running]:%Y-%m-%d}, "
            "which is simulated as weather; if it was not yet built, leave those days out"
        )


def changed_since_the_fit(scenario: Scenario) -> str | None:
    """The first source whose forecast or error is no longer that of its measured days."""
    dates = np.array(scenario.dates)
    _, days, places = np.intersect1d(dates, np.array(scenario.past_dates), return_indices=True)
    per_day = scenario.steps_per_day
    for source in scenario.sources:
        past = source.past
        if past is None:
            continue
        profile = source.profile(scenario.steps)
        factors = np.array(past.growth_factors)[places, None]
        forecast_kw = expand(source.forecast_kw or 0.0, scenario.steps).reshape(-1, per_day)
        sigma_kw = profile.sigma_kw.reshape(-1, per_day)
        past_sigma_kw = np.reshape(past.error.sigma_kw or 0.0, (-1, per_day))
        grown_kw = np.minimum(factors * forecast_kw[days], source.limit_kw)
        is_same = np.allclose(grown_kw, np.array(past.forecast_kw)[places])
        if not (is_same and np.allclose(factors * sigma_kw[days], past_sigma_kw[places])):
            return scenario.place_of(source)
    return None
