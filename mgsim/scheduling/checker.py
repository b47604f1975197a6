"""Feasibility and cost of any schedule, worked out afresh and without a solver."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from mgsim.model import Battery, Generator, Scenario, Schedule
from mgsim.model.costs import HOURS_TOLERANCE
from mgsim.model.devices.grid import trade_cost
from mgsim.model.devices.protocol import Equipment
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array, Flags, Values
from mgsim.scheduling.window_check import missing_energy
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.contingencies import backup_owed_kwh
from mgsim.uncertainty.cumulative import DIRECTIONS
from mgsim.uncertainty.reserve import reserve_held, reserve_owed

RULES = {
    "shortfall": "demand is not met by {:.4g} kW",
    "surplus": "supply exceeds demand by {:.4g} kW",
    "reserve_up": "{:.4g} kW of up reserve is missing",
    "reserve_down": "{:.4g} kW of down reserve is missing",
    "cumulative_up": "{:.4g} kWh of up reserve is missing",
    "cumulative_down": "{:.4g} kWh of down reserve is missing",
    "min_kw": "output is {:.4g} kW below its least",
    "max_kw": "output is {:.4g} kW above its most",
    "output_while_off": "gives {:.4g} kW while off",
    "must_run": "is off for {:.4g} h although it must run",
    "min_up_h": "stops {:.4g} h too soon",
    "min_down_h": "starts {:.4g} h too soon",
    "ramp_up_kw_per_h": "rises {:.4g} kW too far",
    "ramp_down_kw_per_h": "falls {:.4g} kW too far",
    "start_kw": "starts {:.4g} kW too high",
    "stop_kw": "stops from {:.4g} kW too high",
    "charge_kw": "charges {:.4g} kW too fast",
    "discharge_kw": "discharges {:.4g} kW too fast",
    "import_kw": "imports {:.4g} kW too much",
    "export_kw": "exports {:.4g} kW too much",
    "min_kwh": "holds {:.4g} kWh too little",
    "max_kwh": "holds {:.4g} kWh too much",
    "final_kwh": "ends {:.4g} kWh too low",
    "backup_kwh": "holds {:.4g} kWh too little of its backup",
    "stored_energy": "its stated energy is {:.4g} kWh from what its power leaves",
    "fuel": "has {:.4g} l too little",
}
"""Each rule that a schedule can break, and how to say so."""

_IDLE_SHARE = 1e-5
"""A discharge below this share of the rating is a solver's noise."""

Excesses = Iterator[tuple[str, Array]]
"""Rules, each with the amount by which it is broken in each step."""


class Violation(NamedTuple):
    step: int
    component: str | None
    """None for a rule of the whole bus."""
    rule: str
    amount: float

    def describe(self, scenario: Scenario) -> str:
        """One line that gives the time on the `scenario`'s clock, the component and the breach."""
        who = f"{self.component} " if self.component else ""
        if self.rule in RULES:
            what = RULES[self.rule].format(self.amount)
        else:  # A rule of some further kind of equipment.
            what = f"breaks {self.rule} by {self.amount:.4g}"
        return f"{scenario.clock(self.step)} {who}{what}"

    def earlier(self, steps: int) -> "Violation":
        """The same in a scenario that begins so many `steps` later."""
        return self._replace(step=self.step - steps)

    def to_dict(self) -> dict[str, object]:
        """Its fields by name."""
        return self._asdict()


class WindowViolation(Violation):
    """Of the cumulative reserve, in the window of steps that ends with `step`."""

    first_step: int | None = None
    """Where the window begins. None if that is before the schedule does."""

    def beginning(self, first_step: int | None) -> Self:
        """Set its `first_step`, which is no field of the tuple."""
        self.first_step = first_step if first_step is not None and first_step >= 0 else None
        return self

    def describe(self, scenario: Scenario) -> str:
        since = "the day before" if self.first_step is None else scenario.clock(self.first_step)
        return f"{super().describe(scenario)} for the errors from {since} through this step"

    def earlier(self, steps: int) -> Violation:
        moved = WindowViolation(self.step - steps, None, self.rule, self.amount)
        return moved.beginning(None if self.first_step is None else self.first_step - steps)

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"first_step": self.first_step}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Checked(Schedule):
    """A schedule, and what the checker found."""

    scenario: Scenario
    cost: float
    """The true value of the scenario's objective."""
    violations: list[Violation]

    @classmethod
    def of(cls, scenario: Scenario, schedule: Schedule) -> Self:
        """The `schedule` with its true cost, and the rules of the `scenario` that it breaks."""
        cost = float(sum(_cost(scenario, schedule, unit) for unit in scenario.generators))
        cost += _trade_cost(scenario, schedule)
        for part in (*scenario.all_batteries, *scenario.other_equipment):
            given_kwh = scenario.step_h * schedule.power_kw[part.name].clip(0).sum()
            cost += float(scenario.objective_price(part) * given_kwh)
        own = {field.name: getattr(schedule, field.name) for field in fields(Schedule)}
        own["bound"] = None if schedule.bound is None else min(schedule.bound, cost)
        return cls(**own, scenario=scenario, cost=cost, violations=_violations(scenario, schedule))

    @property
    def feasible(self) -> bool:
        return not self.violations


check = Checked.of


def _violations(scenario: Scenario, schedule: Schedule) -> list[Violation]:
    """Test every rule, allowing for floating point and for the schedule's own `rounding_kw`."""
    net = NetDemand.of(scenario)
    parts: list[tuple[str | None, Excesses]] = [(None, _bus(scenario, schedule, net))]
    parts += [(unit.name, _generator(scenario, schedule, unit)) for unit in scenario.generators]
    parts += [(store.name, _battery(scenario, schedule, store)) for store in scenario.all_batteries]
    owed_kwh = backup_owed_kwh(scenario, net.expected_kw)
    for battery in scenario.backup_batteries:
        parts.append((battery.name, _backup(schedule, battery, owed_kwh[battery.name])))
    grid = scenario.grid
    if grid:
        (low_kw, high_kw) = scenario.line_kw()
        traded_kw = schedule.power_kw[grid.name]
        limits = {"import_kw": traded_kw - high_kw, "export_kw": low_kw - traded_kw}
        parts.append((grid.name, iter(limits.items())))
    parts += [(part.name, _other(scenario, schedule, part)) for part in scenario.other_equipment]
    parts += [(part.name, part.excesses(scenario, schedule)) for part in scenario.resources]
    for renewable in scenario.renewables:
        offered_kw = net.profiles[renewable.name].expected_kw
        least_kw = 0 * offered_kw if renewable.curtailable else offered_kw
        used_kw = schedule.power_kw[renewable.name]
        parts.append((renewable.name, _within(used_kw, least_kw, offered_kw)))

    noise = 1e-6 + 1e-7 * max(net.load_kw.max(), net.renewable_kw.max())
    violations = []
    for name, excesses in parts:
        for rule, excess in excesses:
            is_broken = excess > _slack(scenario, schedule, name, rule, noise)
            for step in is_broken.nonzero()[0]:
                violations.append(Violation(int(step), name, rule, float(excess[step])))
    violations += _window_violations(scenario, schedule, noise)
    return sorted(violations, key=lambda violation: violation.step)


def _window_violations(scenario: Scenario, schedule: Schedule, noise: float) -> list[Violation]:
    """For each step and direction, the worst window that ends there, if it lacks energy."""
    missing = missing_energy(scenario, schedule)
    if missing is None:
        return []
    each_step_kw = noise + sum(schedule.rounding_kw.values())
    slack_kwh = noise + each_step_kw * scenario.step_h * missing.length
    for battery in scenario.all_batteries:
        if battery.name in schedule.rounding_kw:
            slack_kwh += rounding_drift_kwh(scenario, battery, schedule.rounding_kw[battery.name])
    violations: list[Violation] = []
    for side, step in np.argwhere(missing.energy_kwh > slack_kwh).tolist():
        rule = f"cumulative_{DIRECTIONS[side]}"
        violation = WindowViolation(step, None, rule, float(missing.energy_kwh[side, step]))
        violations.append(violation.beginning(step + 1 - int(missing.length[side, step])))
    return violations


def _slack(
    scenario: Scenario, schedule: Schedule, name: str | None, rule: str, noise: float
) -> Values:
    """By how much a rule may seem broken although the unrounded schedule keeps it."""
    if rule in ("must_run", "min_up_h", "min_down_h"):
        return HOURS_TOLERANCE
    rounding_kw = schedule.rounding_kw
    if not rounding_kw:
        return noise
    drift_kwh = {
        b.name: rounding_drift_kwh(scenario, b, rounding_kw.get(b.name, 0))
        for b in scenario.all_batteries
    }
    if name is not None:
        own_kw = rounding_kw.get(name, 0) * (2 if rule.startswith("ramp") else 1)
        return noise + (drift_kwh.get(name, own_kw) if rule.endswith("kwh") else own_kw)
    slack_kw: Values = noise + sum(rounding_kw.values())
    for unit in scenario.generators:
        own_kw = rounding_kw.get(unit.name, 0)
        if unit.min_kw > own_kw:  # Then its 0 is exact.
            slack_kw -= own_kw * (schedule.power_kw[unit.name] == 0)
    if rule.startswith("reserve") and scenario.reserve.storage_in_step == "energy":
        for battery in scenario.all_batteries:
            slack_kw += drift_kwh[battery.name] * battery.over(scenario.step_h).charge_kw_per_kwh
    return slack_kw


def rounding_drift_kwh(scenario: Scenario, battery: Battery, rounding_kw: float) -> Array:
    """What rounded powers can add up to: the worst case while that is small, and then 3σ."""
    steps = np.arange(1, scenario.steps + 1)
    each_kwh = rounding_kw * scenario.step_h / battery.discharge_efficiency
    small_kwh = 0.01 * (battery.max_kwh - battery.min_kwh)
    return np.minimum(each_kwh * steps, np.maximum(each_kwh * np.sqrt(3 * steps), small_kwh))


def _bus(scenario: Scenario, schedule: Schedule, net: NetDemand) -> Excesses:
    suppliers = scenario.names[len(scenario.loads) :]
    shortfall_kw = net.load_kw - sum(schedule.power_kw[name] for name in suppliers)
    yield "shortfall", shortfall_kw
    yield "surplus", -shortfall_kw
    required = reserve_owed(scenario, schedule)
    held = reserve_held(scenario, schedule)
    yield "reserve_up", required.up_kw - held.up_kw
    yield "reserve_down", required.down_kw - held.down_kw


def _within(power_kw: Array, least_kw: Values, most_kw: Values) -> Excesses:
    yield "min_kw", least_kw - power_kw
    yield "max_kw", power_kw - most_kw


def _generator(scenario: Scenario, schedule: Schedule, unit: Generator) -> Excesses:
    on = schedule.commitment[unit.name]
    power_kw = schedule.power_kw[unit.name]
    was_on = shifted(on, unit.initially_on)
    last_kw = shifted(power_kw, unit.initial_kw)
    starts = on & ~was_on
    stops = was_on & ~on
    runs_on = on & was_on
    hours = _hours_before(unit, on, scenario.step_h)

    yield from _within(power_kw * on, unit.min_kw * on, unit.max_kw * on)
    yield "output_while_off", np.where(on, 0, np.abs(power_kw))
    yield "must_run", np.where(on, 0, unit.must_run * scenario.step_h)
    yield "min_up_h", np.where(stops, unit.min_up_h - hours, 0)
    yield "min_down_h", np.where(starts, unit.min_down_h - hours, 0)
    rise_kw = np.where(runs_on, power_kw - last_kw, 0)
    yield "ramp_up_kw_per_h", rise_kw - unit.rise_kw(scenario.step_h)
    yield "ramp_down_kw_per_h", -rise_kw - unit.fall_kw(scenario.step_h)
    if unit.start_kw is not None:
        yield "start_kw", np.where(starts, power_kw - unit.start_kw, 0)
    if unit.stop_kw is not None:
        yield "stop_kw", np.where(stops, last_kw - unit.stop_kw, 0)


def _hours_before(unit: Generator, on: Flags, step_h: float) -> Array:
    """How long the unit has been in its last state as each step begins."""
    hours = [unit.initial_hours]
    state = unit.initially_on
    for now in on[:-1].tolist():
        hours.append(hours[-1] + step_h if now == state else step_h)
        state = now
    return np.array(hours)


def _battery(scenario: Scenario, schedule: Schedule, battery: Battery) -> Excesses:
    power_kw = schedule.power_kw[battery.name]
    energy_kwh = battery.stored_kwh(power_kw, scenario.step_h)
    if battery.converter:  # A plan may leave it out, as the papers' methods and most tables do.
        stated_kwh = schedule.energy_kwh[battery.name]
        real_kwh = battery.really_stored_kwh(power_kw, scenario.step_h)
        if np.abs(real_kwh - stated_kwh).max() < np.abs(energy_kwh - stated_kwh).max():
            energy_kwh = real_kwh
    yield "charge_kw", -power_kw - battery.charge_kw
    yield "discharge_kw", power_kw - battery.discharge_kw
    yield "min_kwh", battery.min_kwh - energy_kwh
    yield "max_kwh", energy_kwh - battery.max_kwh
    yield "stored_energy", np.abs(energy_kwh - schedule.energy_kwh[battery.name])
    if battery.target_kwh > battery.min_kwh:
        is_final = np.isin(np.arange(scenario.steps), scenario.final_steps)
        yield "final_kwh", np.where(is_final, battery.target_kwh - energy_kwh, 0)


def _backup(schedule: Schedule, battery: Battery, owed_kwh: Array) -> Excesses:
    """It must have what can have been restored, and all of its backup after any discharge."""
    gives = schedule.power_kw[battery.name] > _IDLE_SHARE * battery.discharge_kw
    least_kwh = np.where(gives, battery.backup_kwh, owed_kwh)
    yield "backup_kwh", least_kwh - schedule.energy_kwh[battery.name]


def _other(scenario: Scenario, schedule: Schedule, part: Equipment) -> Excesses:
    power_kw = schedule.power_kw[part.name]
    yield from _within(power_kw, *part.limits_kw(scenario))
    yield from part.excesses(scenario, power_kw)


def _trade_cost(scenario: Scenario, schedule: Schedule) -> float:
    grid = scenario.grid
    if not grid:
        return 0.0
    traded_kw = schedule.power_kw[grid.name]
    per_hour = trade_cost(traded_kw, *scenario.trade_prices())
    if scenario.operation.objective == "cost":
        per_hour += grid.reserve_cost_per_kw * (scenario.line_kw()[1] - traded_kw.clip(0)).clip(0)
    return float(scenario.step_h * per_hour.sum())


def _cost(scenario: Scenario, schedule: Schedule, unit: Generator) -> float:
    on = schedule.commitment[unit.name]
    power_kw = schedule.power_kw[unit.name]
    cost = scenario.step_h * scenario.objective_curve(unit).per_hour(on, power_kw).sum()
    if scenario.operation.objective == "cost":
        headroom_kw = np.maximum(unit.max_kw * on - power_kw, 0)
        cost += scenario.step_h * unit.reserve_cost_per_kw * headroom_kw.sum()
        starts = on & ~shifted(on, unit.initially_on)
        cost += sum(map(unit.cost_of_start, _hours_before(unit, on, scenario.step_h)[starts]))
    return cost
