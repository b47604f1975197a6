"""The bus's books: what was shed, dumped and spent in each replication."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mgsim.compiler import at, in_place, kernel
from mgsim.control import Observation
from mgsim.model import Penalties, Scenario
from mgsim.model.devices.bus import TOLERANCE_KW, Bus, Delivery, Process
from mgsim.model.devices.protocol import Device
from mgsim.model.spec import Array, Flags, Integers, Values
from mgsim.simulation.batch_results import LARGEST, BatchResults, columns, load_columns
from mgsim.simulation.causes import CAUSES, WHATEVER_IS_OUT, diagnose
from mgsim.simulation.inherited_losses import InheritedLosses
from mgsim.simulation.shedding import shed_by_load


class StepResult(NamedTuple):
    """One step as the ledger booked it."""

    observation: Observation
    deliveries: Mapping[str, Delivery]
    failed: Integers
    """The places in the batch of the replications that failed."""
    shortfall_kw: Array
    """Of each of those: load shed, or minus the power dumped."""
    causes: Integers


Observer: TypeAlias = Callable[[StepResult], None]

_NONE_FAILED: Integers = np.zeros(0, np.int64)
_NO_SHORTFALL: Array = np.zeros(0)


class _FailureBooks(NamedTuple):
    """By replication: the columns that count failures, and what they need of the past."""

    failed_steps: Integers
    failed_days: Integers
    shed_steps: Integers
    shed_events: Integers
    unserved_kwh: Array
    surplus_kwh: Array
    last_shed: Integers
    last_failed_day: Integers
    inherited: Flags


class Ledger:
    """Books the difference between demand and supply. Each device adds its own costs."""

    last: StepResult
    finds_causes = True
    """If not, every failure is booked under the first cause."""

    def __init__(
        self,
        scenario: Scenario,
        devices: Mapping[str, Device[Any]],
        size: int,
        weights: Array | None,
        outages_under_way: Mapping[str, Flags],
        prices: Penalties,
    ) -> None:
        self._scenario = scenario
        self._devices = devices
        self._prices = prices
        self._load_columns = load_columns(scenario)
        curtailable = [renewable for renewable in scenario.renewables if renewable.curtailable]
        self._dispatched = [(p.name, devices[p.name]) for p in (*curtailable, *scenario.equipment)]
        self._inherited = InheritedLosses(scenario, size, outages_under_way)
        self._rows = {
            name: np.zeros(size, np.int32 if unit == "1" else float)
            for name, (unit, _) in columns(scenario).items()
        }
        if weights is not None:
            self._rows["weight"] = weights
        counts = BatchResults.no_counts(scenario)
        self._failures = counts.failures
        self._squares = counts.squares
        self._pools = scenario.pools()
        self._pooled = np.zeros((len(counts.pool_squares), size))
        """By pool and replication: the failures, each counted by its weight."""
        self._given_kw = {part.name: np.zeros(size) for part in scenario.equipment}
        """The power that each has given to the bus, summed over the steps."""
        self._loads = [load.name for load in scenario.loads]
        self._demand_kw = np.zeros(size)
        """Likewise summed."""
        self._failure_books = _FailureBooks(
            last_shed=np.full(size, -2, np.int32),
            last_failed_day=np.full(size, -2, np.int32),
            inherited=self._inherited.pending,
            **{name: rows for name, rows in self._rows.items() if name in _FailureBooks._fields},
        )
        self.steps_booked = 0

    def process(self, bus: Bus, observers: Sequence[Observer]) -> Process:
        for _ in range(self._scenario.steps):
            now = yield bus.now.observation
            delivered = yield bus.now.deliveries.full
            shortfall_kw = self._balance(now, delivered)
            self._inherited.update(now)
            failed = _NONE_FAILED
            causes = _NONE_FAILED
            failing_kw = _NO_SHORTFALL
            failures = _count_beyond(shortfall_kw, TOLERANCE_KW)
            if failures:
                failed = _places_beyond(shortfall_kw, TOLERANCE_KW, failures)
                failing_kw = shortfall_kw[failed]
                causes = np.zeros_like(failed)
                if self.finds_causes:
                    causes = diagnose(now, delivered, failed, failing_kw)
                self._book_failures(now, failed, failing_kw, causes)
            self.last = StepResult(now, delivered, failed, failing_kw, causes)
            self.steps_booked += 1
            for observe in observers:
                observe(self.last)
            yield bus.now.end

    def _balance(self, now: Observation, delivered: Mapping[str, Delivery]) -> Array:
        """Demand less supply. What each device did is booked on the way."""
        shortfall_kw = now.net_kw.copy()
        for name in self._loads:
            _add(self._demand_kw, now.ranges[name].high_kw)
        for name, device in self._dispatched:
            power_kw = delivered[name].power_kw
            if name not in self._given_kw:  # A renewable, whose offer is in the net demand.
                offered_kw = now.ranges[name].high_kw
                if power_kw is not offered_kw:
                    shortfall_kw += offered_kw - power_kw
            elif not isinstance(power_kw, float) or power_kw:
                _supply(shortfall_kw, self._given_kw[name], power_kw)
            planned_kw = None
            if device.pays_for_straying and now.contexts.has_plan:
                planned_kw = now.contexts.planned_kw(name, now.at)
            device.book(self._rows, now.step, power_kw, planned_kw)
        return shortfall_kw

    def _book_failures(
        self, now: Observation, failed: Integers, shortfall_kw: Array, causes: Integers
    ) -> None:
        rows = self._rows
        step = now.step
        shortfall_kwh = shortfall_kw * self._scenario.step_h
        weights = rows["weight"][failed] if "weight" in rows else np.ones(len(failed))
        self._failures[step] = np.bincount(causes, weights, len(CAUSES))
        self._squares[step] = (weights**2).sum()
        if len(self._pooled):
            self._pooled[self._pools[step], failed] += weights
        day = step // self._scenario.steps_per_day
        books = self._failure_books
        _count_failures(books, step, day, failed, shortfall_kwh, WHATEVER_IS_OUT[causes])
        if self._load_columns:
            shed = failed[shortfall_kw > 0]
            by_load = shed_by_load(self._prices, now, shed, shortfall_kw[shortfall_kw > 0])
            for name, shed_kw in by_load.items():
                rows[self._load_columns[name]][shed] += self._scenario.step_h * shed_kw

    def results(self) -> BatchResults:
        """The books as they stand."""
        rows = self.rows()
        booked = slice(self.steps_booked)
        if self.steps_booked < self._scenario.steps:
            rows = {name: values.copy() for name, values in rows.items()}
        return BatchResults(
            rows, self._failures[booked], self._squares[booked], (self._pooled**2).sum(axis=1)
        )

    def rows(self) -> dict[str, Array]:
        """Valid until the next step. What a final state costs counts only after the last one."""
        scenario = self._scenario
        rows = dict(self._rows)
        rows["demand_kwh"] = scenario.step_h * self._demand_kw
        prices = self._prices
        penalty = prices.dumping * rows["surplus_kwh"]
        for name, price in prices.shedding.items():
            penalty += price * rows[self._load_columns.get(name, "unserved_kwh")]
        rows["penalty_cost"] = penalty + rows["penalty_cost"]
        ended = self.steps_booked == scenario.steps
        for name, given_kw in self._given_kw.items():
            for column, amount in self._devices[name].totals(scenario.step_h * given_kw).items():
                rows[column] = (np.maximum if column in LARGEST else np.add)(rows[column], amount)
            if ended:
                rows["penalty_cost"] += self._devices[name].final_penalty(prices)
        return rows


@in_place
def _count_failures(
    books: _FailureBooks, step: int, day: int, failed: Integers, short_kwh: Array, anyway: Flags
) -> None:
    """A loss that is inherited is no new event, unless the step would have failed `anyway`."""
    for k, i in enumerate(failed):
        books.failed_steps[i] += 1
        books.failed_days[i] += books.last_failed_day[i] < day
        books.last_failed_day[i] = day
        if short_kwh[k] > 0:
            begins = books.last_shed[i] < step - 1 and (anyway[k] or not books.inherited[i])
            books.shed_events[i] += begins
            books.shed_steps[i] += 1
            books.unserved_kwh[i] += short_kwh[k]
            books.last_shed[i] = step
            books.inherited[i] = False
        else:
            books.surplus_kwh[i] -= short_kwh[k]


@in_place
def _add(sum_kw: Array, power_kw: Values) -> None:
    for i in range(len(sum_kw)):
        sum_kw[i] += at(power_kw, i)


@in_place
def _supply(shortfall_kw: Array, given_kw: Array, power_kw: Values) -> None:
    """Take a power off the shortfall, and add it to what its device has given, if positive."""
    for i in range(len(shortfall_kw)):
        shortfall_kw[i] -= at(power_kw, i)
        given_kw[i] += max(at(power_kw, i), 0.0)


@in_place
def _count_beyond(shortfall_kw: Array, tolerance_kw: float) -> int:
    """How many are beyond the tolerance either way. Counting spares most steps the search."""
    count = 0
    for i in range(len(shortfall_kw)):
        count += abs(shortfall_kw[i]) > tolerance_kw
    return count


@kernel
def _places_beyond(shortfall_kw: Array, tolerance_kw: float, count: int) -> Integers:
    places = np.empty(count, np.int64)
    found = 0
    for i in range(len(shortfall_kw)):
        if abs(shortfall_kw[i]) > tolerance_kw:
            places[found] = i
            found += 1
    return places
