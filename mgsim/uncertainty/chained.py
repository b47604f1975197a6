"""Replications that are chains of a history's own days, each with its own forecast."""

from datetime import date
from functools import cached_property

import numpy as np

from mgsim.model import Scenario, Source, Window
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.day_chain import DayChain
from mgsim.uncertainty.fitted import FittedDays, as_known_at_midnight
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.stated import StatedDays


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
        measured = {name: _played(kw, past_days) for name, kw in self._measured_kw.items()}
        return super().draw(seed, replications, kind) | measured

    def on_past_day(self, window: Window, day: int) -> Window:
        """A day's `window` with the forecasts and errors that were known as a past `day` began."""

        def as_then(source: Source) -> Source:
            past = self._pasts.get(source.name)
            if past is None:
                return source
            assert source.error is not None
            error = source.error.model_copy(update=past.error_series(day))
            then = source.model_copy(update={"forecast_kw": past.forecast_kw[day], "error": error})
            return as_known_at_midnight(then, past.later_kw[day], window)

        return window.with_sources(as_then).model_copy(update={"measured": True})

    def calendar_part(self, window: Window) -> Window:
        """A `window` without what `on_past_day` replaces."""
        unknown = {"forecast_kw": None, "error": None}
        return window.with_sources(
            lambda source: (
                source.model_copy(update=unknown) if source.name in self._pasts else source
            )
        )

    def dates(self, seed: int, replication: int) -> tuple[date, ...]:
        """The measured days that one `replication` is made of."""
        past_days = self.past_days(seed, np.array([replication]))[:, 0]
        return tuple(self._scenario.past_dates[day] for day in past_days)


def _played(measured_kw: Array, past_days: Integers) -> Days:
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
