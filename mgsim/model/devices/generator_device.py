"""A generator as it runs."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mgsim.compiler import at, in_place
from mgsim.model.costs import start_cost_after
from mgsim.model.devices.breakdowns import Breakdowns
from mgsim.model.devices.bus import (
    TOLERANCE_KW,
    Action,
    Command,
    Delivery,
    Derating,
    DeratingCause,
    OperatingRange,
)
from mgsim.model.devices.generator import Generator, UnitState
from mgsim.model.devices.protocol import Accounts, Device, RandomStream, emissions, in_replication
from mgsim.model.minimum_times import is_held
from mgsim.model.spec import Array, Flags, Integers, Truths, Values
from mgsim.model.variants import among, anywhere

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


class GeneratorDevice(Device[Generator]):
    """Follows each command and set-point, as far as outages, minimum times and ramps allow.

    Each part of its state is one number until the replications differ in it.
    """

    state: UnitState
    takes_commands = True

    def __init__(self, spec: Generator, scenario: "Scenario", size: int) -> None:
        super().__init__(spec, scenario, size)
        self.state = self._before = spec.initial_state
        self._curve = spec.running_cost[:3]
        self._steps_on: Any = 0
        self._litres_per_h: Values = 0.0
        """Summed over the steps."""
        self.derates = spec.fails_in_use
        shortest_run_h = min(self.step_h, np.min(spec.initial_hours))
        self._may_be_held = spec.min_up_h > shortest_run_h or spec.stop_kw is not None
        self._breakdowns = Breakdowns(spec.start_failure, spec.outages, self.step_h, size)

    def operating_range(self, step: int, drawn: Truths, command: Command) -> OperatingRange:
        spec = self.spec
        last = self.state
        may_run = drawn
        if spec.min_down_h:
            may_run = drawn & (last.on | last.tripped | np.invert(self._rests()))
        all_on = command.on.ndim == 0 and command.on
        on = may_run if all_on else _both(command.on, may_run)
        if not all_on and self._may_be_held:
            on = on | _both(drawn, last.on & self._must_stay())
        low_kw, high_kw = spec.output_range(last.on, last.last_kw, command.ceiling_kw, self.step_h)
        standby = None
        if spec.quick_start and not all_on:
            waits = may_run & ~on
            standby = OperatingRange(low_kw * waits, high_kw * waits, on=waits)
        offered = OperatingRange(_where(on, low_kw), _where(on, high_kw), drawn, last, on, standby)
        if self.derates and self.streams:
            return self._breakdowns.begin_step(offered, self._stream.uniforms())
        return offered

    @cached_property
    def _stream(self) -> RandomStream:
        assert self.streams
        return self.streams("device")

    def derating(
        self, ranges: Mapping[str, OperatingRange], action: Action | None
    ) -> Derating | None:
        if not self.streams:
            return None
        name = self.spec.name
        offered = ranges[name]
        to_run = offered.on
        if action and name in action.start:
            to_run = offered.started(action.start[name]).on
        failure = self._breakdowns.attempt(offered, to_run)
        if failure is None:
            return None
        stopped, where = failure
        return Derating({name: stopped}, where)

    def _rests(self) -> Truths:
        """Whether a unit that is off has not been so for long enough to start."""
        return is_held(self.spec.min_down_h, self.state.hours)

    def _must_stay(self) -> Truths:
        """Whether a running unit has run too briefly, or too high, to stop."""
        spec = self.spec
        last = self.state
        stays = is_held(spec.min_up_h, last.hours)
        if spec.stop_kw is not None:
            stays = stays | (last.last_kw > spec.stop_kw + 1e-6 * spec.max_kw)
        return stays

    def follow(self, offered: OperatingRange, action: Action) -> Values:
        if self.spec.name in action.start:
            offered = offered.started(action.start[self.spec.name])
        power_kw: Values = 0.0
        if anywhere(offered.on):
            power_kw = offered.clip(action.power_kw.get(self.spec.name, 0.0))
        self._before = self.state
        self.state = self.spec.after(offered, offered.on, power_kw, self.step_h)
        return power_kw

    def book(
        self, accounts: Accounts, step: int, power_kw: Values, planned_kw: Values | None
    ) -> None:
        on = self.state.on
        if not anywhere(on):
            return
        self._steps_on += on if on.ndim else 1
        if self.spec.fuel:
            self._litres_per_h += self.spec.burn.per_hour(on, power_kw)
        else:
            _spend(accounts["cost"], self._curve, self.step_h, on, power_kw)
        was_on = self._before.on
        if not was_on.ndim and was_on:
            return
        starts = _both(on, ~was_on)
        if anywhere(starts):
            where: Integers | slice = slice(None)
            if starts.ndim:
                where = starts.nonzero()[0]  # type: ignore[misc]  # With an axis it is no scalar.
            accounts["starts"][where] += 1
            off_h = in_replication(self._before.hours, where)
            start_cost = among(self.spec.start_cost, where)
            accounts["cost"][where] += start_cost_after(start_cost, off_h)

    def totals(self, given_kwh: Array) -> Accounts:
        spec = self.spec
        totals = emissions(self.scenario, spec, given_kwh)
        totals["run_hours"] = self.step_h * self._steps_on
        totals["generated_kwh"] = given_kwh
        if spec.capital and spec.capital.life_h:
            totals[spec.wear_column] = totals["run_hours"] / spec.capital.life_h
        if spec.fuel:
            litres = self.step_h * np.asarray(self._litres_per_h)
            totals["fuel_l"] = litres
            maintenance = spec.maintenance_cost_per_kwh * given_kwh
            totals["cost"] = spec.fuel.price_per_l * litres + maintenance
        return totals

    def events(self, offered: OperatingRange, delivery: Delivery) -> Iterator[str]:
        name = self.spec.name
        on = delivery.state.on
        power_kw = float(delivery.power_kw)
        high_kw = float(offered.high_kw)
        if on != offered.state.on:
            yield f"{name} {'starts' if on else 'stops'}"
        if on and power_kw > self.spec.max_kw - TOLERANCE_KW:
            yield f"{name} at its limit"
        elif on and abs(power_kw - high_kw) < TOLERANCE_KW < high_kw:
            by_fuel = offered.derating_cause == DeratingCause.FUEL
            yield f"{name} {'short of fuel' if by_fuel else 'at its ramp limit'}"
        elif on and power_kw < self.spec.min_kw + TOLERANCE_KW:
            yield f"{name} at its minimum"


def _both(flags: Truths, others: Truths) -> Truths:
    """`&`, which between an array and a NumPy scalar is slow."""
    if flags.ndim == others.ndim:
        return flags & others
    if flags.ndim:
        return flags if others else others
    return others if flags else flags


def _where(on: Any, power_kw: Values) -> Values:
    """A power where a unit is on, and 0 elsewhere."""
    if not isinstance(power_kw, float):
        power_kw = power_kw[()]  # An array with no axis becomes a number.
    if not on.ndim:
        return power_kw if on else 0.0
    result_kw = np.empty(len(on))
    _fill_where(on, power_kw, result_kw)
    return result_kw


@in_place
def _fill_where(on: Flags, power_kw: Values, result_kw: Array) -> None:
    """on · power. NumPy would first turn the flags into numbers, which takes longer than that."""
    for i in range(len(on)):
        result_kw[i] = at(power_kw, i) if on[i] else 0.0


@in_place
def _spend(
    cost: Array, curve: tuple[float, ...], step_h: float, on: Truths, power_kw: Values
) -> None:
    """Add Δt·(fixed·on + linear·P + quadratic·P²) to each replication's cost."""
    fixed, linear, quadratic = curve
    for i in range(len(cost)):
        power = at(power_kw, i)
        per_kwh = at(linear, i) + at(quadratic, i) * power
        cost[i] += step_h * (at(fixed, i) * at(on, i) + power * per_kwh)
