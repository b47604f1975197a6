"""A scenario's first day and clock, and all its series laid on the days that follow from them."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, TypeVar

from mgsim.errors import InputError, note
from mgsim.model.calendar import Calendar
from mgsim.model.devices.protocol import Component
from mgsim.model.devices.sources import Source
from mgsim.model.laying import first_day, laid_on
from mgsim.model.spec import Spec
from mgsim.model.weather_history import with_weather_in_its_part

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario

S = TypeVar("S", bound="Scenario")


def series_holders(scenario: Scenario) -> Iterator[tuple[str, Spec]]:
    """Each part of a `scenario` that can hold a series, with its dotted key. The loads lead."""
    for part in scenario.components:
        yield scenario.place_of(part), part
    for source in scenario.sources:
        if source.error is not None:
            yield f"{scenario.place_of(source)}.error", source.error
    yield "reserve", scenario.reserve


def calendar_of(scenario: Scenario) -> Calendar:
    """The steps of a `scenario`, with their dates if it knows them."""
    histories = [source.history for source in scenario.sources if source.history]
    made_up = bool(histories) and all(history.times == "made-up" for history in histories)
    step_s = 60 * scenario.step_minutes
    return Calendar(scenario.days, step_s, scenario.simulated_dates, scenario.timezone, made_up)


def on_its_calendar(scenario: S) -> S:
    """A `scenario` that knows its first day, with every series laid on its days.

    While a history is still to be fitted the days are not known, and the series wait.
    """
    scenario = _with_histories_on_its_clock(scenario)
    scenario = with_weather_in_its_part(scenario)
    stated = scenario.stated_start
    if scenario.awaits_history or any(source.needs_fit for source in scenario.sources):
        _require_dated_histories(scenario)
        return _beginning(scenario, stated)
    if scenario.dates and stated not in (None, scenario.dates[0]):
        raise InputError(
            f"start: is {stated}, but the history has been fitted for the days from "
            f"{scenario.dates[0]}; set start before the fit, as an override of load_scenario does"
        )
    start = scenario.dates[0] if scenario.dates else stated
    if start is None:
        start = first_day((spec for _, spec in series_holders(scenario)), scenario.timezone)
    return with_series_laid(_beginning(scenario, start))


def with_series_laid(scenario: S) -> S:
    """A `scenario` whose series lie on its `simulated_dates`."""
    if not any(spec.traced() for _, spec in series_holders(scenario)):
        return scenario
    calendar = calendar_of(scenario)
    if scenario.period == "history" and len(calendar.dates) != calendar.days:
        return scenario  # Its `days` are refused.

    def laid(part: Component) -> Component:
        place = scenario.place_of(part)
        if isinstance(part, Source) and part.error is not None and part.error.traced():
            error = laid_on(calendar, part.error, f"{place}.error")
            part = part.model_copy(update={"error": error})
        placed = laid_on(calendar, part, place)
        is_exact_weather = isinstance(part, Source) and part.weather_power and part.error is None
        if is_exact_weather and placed is not part:
            note(
                f"{place}: its output from the weather is taken as known, with no forecast error; "
                'period = "history" fits one, or error states one'
            )
        return placed

    reserve = laid_on(calendar, scenario.reserve, "reserve")
    return scenario.with_components(laid).model_copy(update={"reserve": reserve})


def _beginning(scenario: S, start: date | None) -> S:
    """With a `start` that does not count as given, so that a changed copy finds its own."""
    if scenario.start == start:
        return scenario
    changed = scenario.model_copy(update={"start": start})
    changed.model_fields_set.discard("start")
    return changed


def _with_histories_on_its_clock(scenario: S) -> S:
    timezone = scenario.timezone
    if timezone is None:
        return scenario

    def on_the_clock(source: Source) -> Source:
        history = source.history and source.history.on_the_clock_of(timezone)
        if history is source.history:
            return source
        if scenario.dates:
            raise InputError(
                f"timezone: the history of '{source.name}' has been fitted on another clock; set "
                "timezone before the fit, as an override of load_scenario does"
            )
        return source.model_copy(update={"history": history})

    return scenario.with_sources(on_the_clock)


def _require_dated_histories(scenario: Scenario) -> None:
    if scenario.stated_start is None:
        return
    for source in scenario.sources:
        if source.history and source.history.times == "made-up":
            raise InputError(
                f"start: the history of '{source.name}' ({source.history.label}) has no dates, so "
                f"{scenario.start} cannot be found in it; give it stamps, or remove start"
            )
