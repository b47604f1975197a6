"""The contexts of one batch whose replications differ in their forecasts.

They do so if each plays its own measured days, or if each is planned from what it has seen.
"""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from mgsim.control import PlanningContexts
from mgsim.model import Scenario
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Integers, Values
from mgsim.model.variants import gathered
from mgsim.model.window import States
from mgsim.simulation.management import Seen
from mgsim.simulation.replanning import Outlook, Replanner, digest_of
from mgsim.uncertainty import ChainedDays, Uncertainty
from mgsim.uncertainty.conditioning import MOST_STEPS_SEEN


class BatchPlanning:
    """Tells the `replanner` what each replication knows when it is planned, and nothing later.

    Args:
        past_days: With chained days, by day and replication: the place of its measured day.
    """

    def __init__(
        self,
        scenario: Scenario,
        uncertainty: Uncertainty,
        replanner: Replanner,
        size: int,
        past_days: Integers | None,
    ) -> None:
        self._scenario = scenario
        self._uncertainty = uncertainty
        self._replanner = replanner
        self._size = size
        self._past_days = past_days
        self._last: PlanningContexts | None = None
        self._today: list[Outlook] = []
        self._today_begins = 0
        """The first step of today's windows."""
        self._seen_kw: dict[str, deque[Values]] = {
            source.name: deque(maxlen=MOST_STEPS_SEEN) for source in scenario.sources
        }

    def __call__(self, step: int, states: States, seen: Seen) -> PlanningContexts:
        """The contexts that begin at a `step`, from the states reached and the power `seen`."""
        if self._last is None or not self._last.has_plan:
            states = {}
        elif not self._scenario.replans:
            states = _as_planned(self._last)
        within_days = self._replanner.plans_within_days
        if step % self._scenario.steps_per_day == 0:
            self._replanner.begin_day()
            self._today = list(self._at_midnight(step, looks_back=within_days))
        outlooks = self._today
        if within_days:
            for name, powers_kw in seen.items():
                self._seen_kw[name].extend(powers_kw)
            outlooks = [own for outlook in outlooks for own in self._conditioned(outlook, step)]
        self._last = self._replanner.for_outlooks(step, outlooks, states)
        return self._last

    def _at_midnight(self, step: int, *, looks_back: bool) -> Iterator[Outlook]:
        """The day that begins. It may reach back to the last step of the day before."""
        self._today_begins = step
        if self._past_days is None:
            window = self._replanner.window_of_day(step)
            if looks_back and step and self._scenario.period != "history":
                self._today_begins = step - 1  # A history's forecast has seen that step already.
                window = self._uncertainty.window(step - 1, step + window.steps, window.kept + 1)
            yield Outlook(digest_of(window), lambda: window, np.arange(self._size))
            return
        uncertainty = self._uncertainty
        assert isinstance(uncertainty, ChainedDays)
        of_the_calendar, window = self._replanner.calendar_day(step)
        past_days = self._past_days[step // self._scenario.steps_per_day]
        for day in np.unique(past_days).tolist():
            own_window = partial(uncertainty.on_past_day, window, day)
            places = np.flatnonzero(past_days == day)
            yield Outlook(of_the_calendar + day.to_bytes(4), own_window, places)

    def _conditioned(self, day: Outlook, step: int) -> Iterator[Outlook]:
        """The rest of a `day`, for each group of its replications that have learnt the same."""
        now = step - self._today_begins
        key = day.key + now.to_bytes(4)
        conditioning = self._replanner.conditioning(key, day.window, now)
        seen_kw = {name: self._by_step(seen, day.places) for name, seen in self._seen_kw.items()}
        # What a measured day shows is the same for all who play it, and so needs no rounding.
        is_drawn = any(source.error and not source.past for source in self._scenario.sources)
        rounded = self._replanner.rounds and is_drawn
        for finding in conditioning.findings(seen_kw, len(day.places), rounded=rounded):
            yield Outlook(key + finding.key, finding.window, day.places[finding.places])

    def _by_step(self, powers_kw: deque[Values], places: Integers) -> Array:
        """By step and replication, for some `places` of the batch."""
        table_kw = np.empty((len(powers_kw), len(places)))
        for row, power_kw in zip(table_kw, powers_kw, strict=True):
            row[:] = in_replication(power_kw, places)
        return table_kw


def _as_planned(contexts: PlanningContexts) -> States:
    """The state that each replication would have reached if its day had gone as planned."""
    each = [context.window.states_after(context.schedule) for context in contexts.members]
    return gathered(each, np.zeros(1, np.int64) if contexts.index is None else contexts.index)
