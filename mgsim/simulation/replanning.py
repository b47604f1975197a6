"""The plans of a simulation, each made when it is first needed."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from cachetools import LRUCache

from mgsim.control import PlanningContext, PlanningContexts
from mgsim.control.table_cache import TableCache
from mgsim.errors import PluginError, SolverError
from mgsim.model import Scenario, Schedule, Window
from mgsim.model.devices import Devices
from mgsim.model.devices.protocol import in_replication
from mgsim.model.scenario import USUAL_OVERLAP_H
from mgsim.model.spec import Array, Integers
from mgsim.model.window import States
from mgsim.progress import Progress, silent
from mgsim.scheduling import Planner
from mgsim.simulation.intervals import Interval, Intervals
from mgsim.simulation.management import Seen
from mgsim.uncertainty import ChainedDays, Uncertainty
from mgsim.uncertainty.conditioning import Conditioning

Solving: TypeAlias = Callable[[Callable[[Window], Schedule], Sequence[Window]], Iterable[Schedule]]
"""Like `map`: gives the plan of each window, here or on workers."""

_STATEFUL = set(Devices.model_fields) - {"loads", "renewables"}
_PLANS_KEPT = 50_000
"""A plan takes some 5 kB."""
_CONDITIONINGS_KEPT = 500


class Outlook(NamedTuple):
    """The steps ahead, as some replications of a batch see them."""

    key: bytes
    """The same for outlooks that are alike."""
    window: Callable[[], Window]
    places: Integers


class Replanner:
    """Gives a batch its contexts whenever those before them run out. It calls any scheduler.

    A replication's plan depends on its own state alone, and not on its batch.

    Args:
        schedule: For all steps, if there is one. Under `replan` only its first plan is used.
        replans: Whether plans start from the state reached. With no `schedule`, the first does too.
        steps_at_once: How many steps each context keeps, if the plans are known that far.
    """

    def __init__(
        self,
        scenario: Scenario,
        uncertainty: Uncertainty,
        schedule: Schedule | None,
        *,
        replans: bool,
        steps_at_once: int,
    ) -> None:
        self._scenario = scenario
        self._uncertainty = uncertainty
        self._schedule = schedule
        self._replans = replans
        self._kept = steps_at_once
        self.solving: Solving = map
        self.progress: Progress = silent
        self._table_cache = TableCache()
        self._foreseen: list[PlanningContext] = []
        self._last_shared: PlanningContexts | None = None
        self._alike: dict[bytes, PlanningContext] = {}
        self._unplanned: dict[bytes, PlanningContext] = {}
        # Under a demand charge each day has its own place in the month, and never comes again.
        days_recur = scenario.chains_days and not scenario.has_demand_charge
        self._calendar_days: dict[int, tuple[bytes, Window]] = {}
        self._intervals = Intervals(days_kept=7 if days_recur else 1)
        self._conditionings: LRUCache[bytes, Conditioning] = LRUCache(_CONDITIONINGS_KEPT)
        self._plans: LRUCache[tuple[bytes, str], Schedule] = LRUCache(_PLANS_KEPT)

    @property
    def plans_within_days(self) -> bool:
        """Whether its plans allow for what has been seen since the day's forecast was made."""
        return self._replans and self._scenario.operation.replan_every_h is not None

    @property
    def rounds(self) -> bool:
        """Whether replications that are nearly alike share plans. Those of a backtest do not."""
        is_exact = self._scenario.operation.dynamic.replan_levels == "exact"
        return self._scenario.plans_differ and not is_exact

    def contexts(self, step: int, states: States, seen: Seen) -> PlanningContexts:
        """Those that begin at a `step`, for a batch with one forecast, whatever it has `seen`."""
        if not self._replans or (step == 0 and self._schedule):
            context = self.foreseen(step)
            if self._last_shared is None or self._last_shared.only is not context:
                self._last_shared = PlanningContexts([context])
            return self._last_shared
        with self._planning_at(step):
            window = self._planner.window(step, {})
            self.begin_day()
            interval = self._intervals.get(digest_of(window), lambda: window)
            return PlanningContexts(*self._from_states(interval, states))

    def begin_day(self) -> None:
        """Forget what the days before have not used."""
        self._intervals.begin_day()

    def window_of_day(self, midnight: int) -> Window:
        """The day that begins at the step `midnight`, and its overlap."""
        end = midnight + self._kept
        stop = end + self._planner.overlap if self._replans else self._seen_until(end)
        return self._uncertainty.window(midnight, stop, self._kept)

    def calendar_day(self, midnight: int) -> tuple[bytes, Window]:
        """With chained days: `window_of_day`, and the digest of what stays on the calendar."""
        if midnight not in self._calendar_days:
            assert isinstance(self._uncertainty, ChainedDays)
            window = self.window_of_day(midnight)
            digest = digest_of(self._uncertainty.calendar_part(window))
            self._calendar_days[midnight] = digest, window
        return self._calendar_days[midnight]

    def conditioning(self, key: bytes, whole: Callable[[], Window], now: int) -> Conditioning:
        """For the plans made at the step `now` of a `whole` day, which `key` stands for."""
        if key not in self._conditionings:
            self._conditionings[key] = Conditioning(whole(), now, self._scenario.steps_per_plan)
        return self._conditionings[key]

    def for_outlooks(
        self, step: int, outlooks: Sequence[Outlook], states: States
    ) -> PlanningContexts:
        """The contexts that begin at a `step`, for a batch whose `outlooks` differ.

        With no `states`, the plans begin from the scenario's initial state.
        """
        contexts: list[PlanningContext] = []
        index = np.empty(sum(len(outlook.places) for outlook in outlooks), np.int64)
        for key, window, places in outlooks:
            index[places] = len(contexts)
            if not self._replans:
                contexts.append(self._without_plan(key, window))
                continue
            own_states = {name: in_replication(state, places) for name, state in states.items()}
            with self._planning_at(step):
                own, own_index = self._from_states(self._intervals.get(key, window), own_states)
            index[places] += own_index
            contexts += own
        return PlanningContexts(contexts, index)

    @contextmanager
    def _planning_at(self, step: int) -> Iterator[None]:
        """Report the progress, and name the day in any error."""
        day = step // self._scenario.steps_per_day + 1
        self.progress("Replanning", day, self._scenario.days)
        try:
            yield
        except (PluginError, SolverError) as error:
            raise type(error)(f"day {day}: {error}") from error.__cause__

    def _without_plan(self, key: bytes, window: Callable[[], Window]) -> PlanningContext:
        if key not in self._unplanned:
            self._unplanned[key] = PlanningContext(window(), None, self._table_cache)
        return self._unplanned[key]

    def foreseen(self, step: int) -> PlanningContext:
        """The context that begins at a `step` if all before it went as the schedule says."""
        while len(self._foreseen) <= step // self._kept:
            self._foreseen.append(self._next_foreseen())
        return self._foreseen[step // self._kept]

    def foresee(self, context: PlanningContext) -> None:
        """Take over the next `context`, with the tables that it has already."""
        self._foreseen.append(context)

    def _next_foreseen(self) -> PlanningContext:
        """Like contexts are one object, and share its tables."""
        start = len(self._foreseen) * self._kept
        window = self._uncertainty.window(start, self._seen_until(start + self._kept), self._kept)
        plan = None
        if self._schedule is None and self._foreseen and self._foreseen[-1].window is window:
            return self._foreseen[-1]
        if self._schedule:
            if self._foreseen:
                last = self._foreseen[-1]
                window = window.starting_from(last.window.states_after(last.schedule))
            plan = self._schedule.part(slice(start, start + window.steps))
            if self._schedule.overlaps and self._kept == self._scenario.steps_per_day:
                overlap = self._schedule.overlaps[start // self._kept]
                plan = Schedule.join([plan.part(slice(self._kept)), overlap])
        return self._alike.setdefault(
            digest_of(window, plan), PlanningContext(window, plan, self._table_cache)
        )

    def _seen_until(self, end: int) -> int:
        """The overlap beyond a step. Within a plan of several days it is at least the usual one."""
        scenario = self._scenario
        left_of_plan = -end % scenario.steps_per_plan
        usual = round(USUAL_OVERLAP_H / scenario.step_h)
        return end + max(scenario.overlap_steps, min(usual, left_of_plan))

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._scenario, self._uncertainty)

    def _from_states(
        self, interval: Interval, states: States
    ) -> tuple[list[PlanningContext], Integers]:
        """A context for each distinct state, and by replication the place of its own."""
        states = self._as_planned_from(states, interval.window)
        keys, firsts, index = _distinct(states)
        contexts = {key: interval.contexts[key] for key in keys if key in interval.contexts}
        starts = {}
        for key, first in zip(keys, firsts, strict=True):
            if key not in contexts:
                own = {name: in_replication(state, first) for name, state in states.items()}
                starts[key] = interval.window.starting_from(own)
        plans = self._plans_from(interval, list(starts.values()))
        for key, plan in zip(starts, plans, strict=True):
            contexts[key] = PlanningContext(starts[key], plan, common_work=interval.common_work)
        interval.contexts.update(contexts)
        return [contexts[key] for key in keys], index

    def _as_planned_from(self, states: States, window: Window) -> States:
        levels = self._scenario.operation.dynamic.replan_levels
        if levels == "exact" or not (states and self.rounds):
            return states
        return {part.name: part.rounded(states[part.name], levels, window) for part in window.parts}

    def _plans_from(self, interval: Interval, starts: list[Window]) -> list[Schedule]:
        """The plan of each start. Only those that no replication has had before are solved."""
        keys = [(interval.digest, start.model_dump_json(include=_STATEFUL)) for start in starts]
        plans = {key: self._plans[key] for key in keys if key in self._plans}
        missing = {key: start for key, start in zip(keys, starts, strict=True) if key not in plans}
        if missing:
            plans.update(zip(missing, self._solved(interval, list(missing.values())), strict=True))
        self._plans.update(plans)
        return [plans[key] for key in keys]

    def _solved(self, interval: Interval, starts: list[Window]) -> Iterable[Schedule]:
        if not self._planner.scheduler.plans_from_any_state:
            return self.solving(self._planner.solver, starts)
        if interval.solver is None:
            interval.solver = self._planner.from_any_state(interval.window)
        return map(interval.solver, starts)


def digest_of(window: Window, plan: Schedule | None = None) -> bytes:
    """The same for windows, and plans, that are alike."""
    digest = hashlib.sha256(window.model_dump_json().encode())
    if plan:
        for values in (*plan.commitment.values(), *plan.power_kw.values()):
            digest.update(values.tobytes())
    return digest.digest()


def _distinct(states: States) -> tuple[list[bytes], Integers, Integers]:
    """A key for each distinct state, a replication that is in it, and each one's index to it."""
    columns: list[Array] = [np.zeros(1)]
    for state in states.values():
        if state is not None:
            columns += map(np.ravel, state if isinstance(state, tuple) else [state])
    table = np.column_stack(np.broadcast_arrays(*columns))
    # As bytes, the rows are quicker to sort, and an unknown output is equal to itself.
    rows = table.view(np.dtype((np.void, table[0].nbytes))).ravel()
    keys, firsts, index = np.unique(rows, return_index=True, return_inverse=True)
    return keys.tolist(), firsts, index
