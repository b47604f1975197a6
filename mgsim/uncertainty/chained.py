"""Replications that are chains of a history's own days, each with its own forecast."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mgsim.model import Scenario, Source, Window
from mgsim.model.past_series import PastSeries
from mgsim.model.spec import Array, Integers, stepwise_series
from mgsim.uncertainty.day_chain import DayChain
from mgsim.uncertainty.fitted import FittedDays, as_known_at_midnight
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.stated import StatedDays


class Played(NamedTuple):
    """The measured days of one replication, and its scenario with their forecasts and errors."""

    dates: tuple[date, ...]
    scenario: Scenario


class ChainedDays(FittedDays):
    """The sources with a history come from the measured days. All else stays on the calendar."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._pasts = {source.name: source.past for source in scenario.sources if source.past}
        self._last_drawn: tuple[tuple[int, bytes], Integers] | None = None

    @cached_property
    def _measured_kw(self) -> dict[str, Array]:
        """By source, measured day and step."""
        return {name: np.array(past.measured_kw) for name, past in self._pasts.items()}

    @cached_property
    def _chain(self) -> DayChain:
        """It takes each source at the size that was measured, so all sizes meet the same days."""
        scenario = self._scenario
        net_parts_kw = {
            source.name: source.sign * self._measured_kw[source.name] / source.size_factor
            for source in scenario.sources
            if source.past
        }
        return DayChain(scenario.dates, scenario.past_dates, net_parts_kw)

    def past_days(self, seed: int, replications: Integers) -> Integers:
        """By day and replication: the place of its measured day among the `past_dates`."""
        key = seed, replications.tobytes()
        if self._last_drawn is None or self._last_drawn[0] != key:
            self._last_drawn = key, self._chain.draw(seed, replications)
        return self._last_drawn[1]

    def draw(self, seed: int, replications: Integers, kind: str = "error") -> dict[str, Days]:
        """Each source's power in kW: as measured if it has a history, and otherwise drawn."""
        past_days = self.past_days(seed, replications)
        measured = {name: _day_by_day(kw, past_days) for name, kw in self._measured_kw.items()}
        return super().draw(seed, replications, kind) | measured

    def on_past_day(self, window: Window, day: int) -> Window:
        """A day's `window` with the forecasts and errors that were known as a past `day` began."""

        def as_then(source: Source) -> Source:
            past = self._pasts.get(source.name)
            if past is None:
                return source
            return as_known_at_midnight(_on_days(source, past, [day]), past.later_kw[day], window)

        return window.with_sources(as_then).model_copy(update={"measured": True})

    def calendar_part(self, window: Window) -> Window:
        """A `window` without what `on_past_day` replaces."""
        unknown = {"forecast_kw": None, "error": None}
        return window.with_sources(
            lambda source: (
                source.model_copy(update=unknown) if source.name in self._pasts else source
            )
        )

    def played(self, seed: int, replication: int) -> Played:
        """What one `replication` is made of."""
        days = self.past_days(seed, np.array([replication]))[:, 0].tolist()

        def as_played(source: Source) -> Source:
            if source.past is None:
                return source
            return _on_days(source, source.past, days)

        dates = tuple(self._scenario.past_dates[day] for day in days)
        return Played(dates, self._scenario.with_sources(as_played))


class EndingOnTheMeasuredYear(ChainedDays):
    """The last replication of a batch plays each date's own measured day."""

    def past_days(self, seed: int, replications: Integers) -> Integers:
        days = super().past_days(seed, replications).copy()
        scenario = self._scenario
        days[:, -1] = np.searchsorted(np.array(scenario.past_dates), np.array(scenario.dates))
        return days


def _on_days(source: Source, past: PastSeries, days: Sequence[int]) -> Source:
    """A `source` with the forecasts and errors of some of its `past` days, end to end."""
    assert source.error is not None
    per_day = len(past.forecast_kw[0])

    def end_to_end(series: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(chain(*(series[day * per_day : (day + 1) * per_day] for day in days)))

    error = {key: end_to_end(series) for key, series in stepwise_series(past.error).items()}
    changes = {
        "forecast_kw": tuple(chain(*(past.forecast_kw[day] for day in days))),
        "error": source.error.model_copy(update=error),
    }
    return source.model_copy(update=changes)


def _day_by_day(measured_kw: Array, past_days: Integers) -> Days:
    """Each day's power by step and replication."""
    by_step = np.ascontiguousarray(measured_kw.T)
    for of_the_batch in past_days:
        yield by_step.take(of_the_batch, axis=1)


def uncertainty_of(scenario: Scenario, proposal: Proposal | None = None) -> StatedDays:
    """The uncertainty that a scenario's keys describe, importance-sampled if given a `proposal`."""
    if scenario.chains_days:
        return ChainedDays(scenario)
    if scenario.period == "history":
        return FittedDays(scenario, proposal)
    return StatedDays(scenario, proposal)
