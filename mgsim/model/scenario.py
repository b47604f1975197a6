"""A whole study: the microgrid, its forecasts and its rules."""

import math
from collections.abc import Callable
from datetime import date, timedelta
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, field_validator, model_validator

from mgsim.limits import MOST_DAYS, MOST_STEPS
from mgsim.model.billing import BillingDay, billing_days
from mgsim.model.calendar import Calendar, Day, Traced, Zone
from mgsim.model.costs import HOURS_TOLERANCE, CostCurve
from mgsim.model.devices import Devices
from mgsim.model.devices.battery import Battery
from mgsim.model.devices.generator import Generator
from mgsim.model.devices.grid import Grid
from mgsim.model.devices.protocol import Component, Equipment, Store
from mgsim.model.devices.sources import Source
from mgsim.model.economics import Economics
from mgsim.model.rules import Operation, Reserve
from mgsim.model.scenario_checks import require_consistent
from mgsim.model.scenario_days import on_its_calendar, series_holders
from mgsim.model.spec import Amount, Array, Count, Integers, Name, Spec, expand, stepwise_series
from mgsim.model.stress import Stress

S = TypeVar("S", bound=Spec)

USUAL_OVERLAP_H = 12.0
LONG_RUN_DAYS = 180
"""From so many days of a history on, replications are chained, and are judged one by one."""


class Scenario(Devices):
    """One bus, the components on it, and how they are operated."""

    name: Name = "scenario"
    """Names the result file. In a file, unset: the file's name."""
    description: str = ""
    """One line on what the study is."""
    start: Day | None = None
    """The first day, such as `"2024-08-01"`. Unset: from the histories, else that of the first
    load with stamps, else that of any series with stamps."""
    timezone: Zone | None = None
    """The site's clock, such as `"Europe/London"`, for every table that does not name its own."""
    step_minutes: Count = 60
    """Length of a step. It must divide an hour."""
    days: Annotated[Count, Field(le=MOST_DAYS)] = 1
    """Length of one replication. With `period = "history"`: so many days from `start`, or else the
    last so many, and if unset every day that a backtest would test."""
    period: Literal["next-day", "history"] = "next-day"
    """Whether a replication begins when the histories end, or walks through their own days."""
    draw: Literal["days", "errors"] | None = None
    """With `period = "history"`: whether a replication is a chain of measured days, or the
    calendar's own forecasts with fitted errors. Unset: `days` if 180 days or more are simulated,
    and no `error.distribution`, `[stress]` or importance sampling asks for fitted errors."""
    dates: tuple[date, ...] = Field(default=(), repr=False)
    """Written by the fit of a history: the date of each day."""
    past_dates: tuple[date, ...] = Field(default=(), repr=False)
    """Written by the fit of `draw = "days"`: the measured days that replications are made of."""
    reserve: Reserve = Reserve()
    operation: Operation = Operation()
    stress: Stress | None = None
    economics: Economics | None = None
    emission_cost_per_kg: dict[str, Amount] = {}
    """The price of each pollutant."""

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError(f"must divide an hour (60, 30, 20, 15, 10, ...), but is {minutes}")
        return minutes

    @model_validator(mode="after")
    def _series_fit_the_horizon(self) -> Self:
        if self.steps > MOST_STEPS:
            raise ValueError(f"days: make {self.steps:,} steps, beyond the limit of {MOST_STEPS:,}")
        if self.start is None:  # What is derived below must not count as given.
            self.model_fields_set.discard("start")
        vars(self).update(vars(on_its_calendar(self)))
        if self.awaits_history:
            return self
        calendar = Calendar(self.days, 60 * self.step_minutes)
        for place, spec in series_holders(self):
            for key, series in stepwise_series(spec).items():
                if not isinstance(series, Traced):  # That is checked as it is laid.
                    calendar.require_length(len(series), f"{place}.{key}")
            if np.shape(getattr(spec, "correlation", 0)) not in ((), (self.steps_per_day,) * 2):
                raise ValueError(f"{place}.correlation: needs {self.steps_per_day} rows")
            samples = getattr(spec, "samples", None)
            if samples and len(samples[0]) != self.steps_per_day:
                raise ValueError(f"{place}.samples: each row needs {self.steps_per_day} values")
        return self

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        require_consistent(self)
        if self.draw is None:  # What is derived must not count as given.
            self.model_fields_set.discard("draw")
            has_past = any(source.past for source in self.sources)
            vars(self)["draw"] = "days" if has_past and not self.stress else None
        return self

    def _without(self, names: set[str]) -> Self:
        stress = self.stress and self.stress.without(names)
        return super()._without(names).model_copy(update={"stress": stress})

    @property
    def awaits_history(self) -> bool:
        """Whether it is to walk through a history, whose days have not been fitted yet."""
        return self.period == "history" and not any(source.later_kw for source in self.sources)

    @property
    def stated_start(self) -> date | None:
        """`start` if it was given, and None if it follows from the histories or the series."""
        return self.start if "start" in self.model_fields_set else None

    @property
    def stated_draw(self) -> str | None:
        """`draw` if it was given, and None if it follows from the other keys."""
        return self.draw if "draw" in self.model_fields_set else None

    @property
    def chains_days(self) -> bool:
        """Whether each replication is a chain of measured days."""
        return self.draw == "days" and bool(self.past_dates)

    def without_past(self) -> Self:
        """A copy without the measured days that replications are chained from."""
        without = self.with_sources(lambda source: source.model_copy(update={"past": None}))
        without = without.model_copy(update={"past_dates": ()})
        vars(without)["draw"] = self.stated_draw
        return without

    def with_errors_drawn(self) -> Self:
        """A copy that draws fitted errors, if it has measured days that it could chain."""
        if not self.past_dates:
            return self
        return self.without_past().model_copy(update={"draw": "errors"})

    @property
    def simulated_dates(self) -> tuple[date, ...]:
        """The date of each day, or none if nothing tells them. A history may skip some."""
        if self.period == "history":
            return self.dates
        if self.start is None:
            return ()
        return tuple(self.start + timedelta(days=day) for day in range(self.days))

    def unforeseen(self) -> Self:
        """The scenario as an operator knows it: with no stress, scripted outage or history."""

        def unscripted(part: Component) -> Component:
            if not isinstance(part, Equipment) or part.outages is None:
                return part
            return part.model_copy(update={"outages": part.outages.unscripted()})

        unknown = {"history": None, "later_kw": None, "past": None}
        known = self.with_sources(lambda source: source.model_copy(update=unknown))
        plain = {"stress": None, "period": "next-day", "dates": (), "start": None}
        plain |= {"draw": None, "past_dates": (), "economics": None}
        return known.with_components(unscripted).model_copy(update=plain)

    def above_backup(self) -> Self:
        """A copy whose batteries end at their backup, as they do for as long as the grid is up."""
        names = {battery.name for battery in self.backup_batteries}

        def raised(part: Component) -> Component:
            if not (isinstance(part, Battery) and part.name in names):
                return part
            levels_kwh = {
                "min_kwh": part.backup_kwh,
                "initial_kwh": max(part.initial_kwh, part.backup_kwh),
                "final_kwh": max(part.target_kwh, part.backup_kwh),
            }
            return part.model_copy(update=levels_kwh)

        return self.with_components(raised) if names else self

    def widened_outages(self) -> list[str]:
        """A sentence on each outage that is simulated as longer than it is stated."""
        return [
            f"{self.place_of(part)}.outages.{sentence}"
            for part in self.equipment
            if part.outages
            for sentence in part.outages.widened(self.step_minutes)
        ]

    def without_economics(self) -> Self:
        """A copy for a study that looks at the first year alone."""
        return self.model_copy(update={"economics": None}) if self.economics else self

    def without_histories(self) -> Self:
        """A copy that keeps its fitted forecasts and errors, but not the measurements."""
        return self.with_sources(lambda source: source.model_copy(update={"history": None}))

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        return 24 * 60 // self.step_minutes

    @property
    def steps(self) -> int:
        return self.days * self.steps_per_day

    @property
    def first_step(self) -> int:
        """The step of the day at which it begins."""
        return 0

    @property
    def replans(self) -> bool:
        """Whether its later plans, if it has any, are made from the state reached."""
        return self.operation.replan and self.steps > self.steps_per_plan

    @property
    def plans_differ(self) -> bool:
        """Whether each replication has its own plans, if any: for its state, or for its days."""
        return self.replans or self.chains_days

    @property
    def steps_per_plan(self) -> int:
        """How many steps are kept of each plan."""
        if self.operation.replan_every_h:
            return round(self.operation.replan_every_h / self.step_h)
        days = 1 if self.period == "history" else self.operation.days_per_plan
        return days * self.steps_per_day

    @property
    def overlap_steps(self) -> int:
        """How many steps each plan looks beyond the midnight at which those, or their day, end."""
        hours = self.operation.overlap_h
        if hours is None:
            minimum_h = (max(u.min_up_h, u.min_down_h) for u in self.generators if not u.must_run)
            hours = max([USUAL_OVERLAP_H, *minimum_h])
        return math.ceil((hours - HOURS_TOLERANCE) / self.step_h)

    @property
    def days_are_alike(self) -> bool:
        """Whether all its series repeat each day, and nothing else keeps a timetable."""
        for _, spec in series_holders(self):
            if any(len(series) != self.steps_per_day for series in stepwise_series(spec).values()):
                return False
        return not (self.resources or self.has_demand_charge)

    @property
    def plan_ends(self) -> tuple[int, ...]:
        """The steps at whose end plans aim for `final_kwh`: the last that is kept of each.

        Plans that are made within the day aim for it only at the very end.
        """
        size = self.steps_per_plan
        if size < self.steps_per_day:
            return (self.steps - 1,)
        return (*range(size - 1, self.steps - 1, size), self.steps - 1)

    @property
    def final_steps(self) -> tuple[int, ...]:
        """The steps at whose end any schedule for the whole must leave `final_kwh`."""
        return (self.steps - 1,)

    @property
    def sources(self) -> tuple[Source, ...]:
        return (*self.loads, *self.renewables)

    @property
    def equipment(self) -> tuple[Equipment, ...]:
        """All that is dispatched: generators, batteries, the grid, and `other_equipment`."""
        return tuple(part for part in self.components if isinstance(part, Equipment))

    @property
    def other_equipment(self) -> tuple[Equipment, ...]:
        """That of any further kind, which methods know only through `Equipment`."""
        known = Generator, Battery, Grid
        return tuple(part for part in self.equipment if not isinstance(part, known))

    @property
    def all_batteries(self) -> tuple[Battery, ...]:
        """The batteries, and those of any further kind of `Battery`. Methods treat all alike."""
        return tuple(part for part in self.components if isinstance(part, Battery))

    @property
    def backup_batteries(self) -> tuple[Battery, ...]:
        """Those that keep some of their usable energy for a loss of the grid."""
        if not self.grid:
            return ()
        return tuple(b for b in self.all_batteries if np.any(b.backup_kwh > b.min_kwh))

    @property
    def stores(self) -> tuple[Store, ...]:
        """The batteries, and any other equipment that holds energy."""
        return tuple(part for part in self.components if isinstance(part, Store))

    @property
    def quick_starts(self) -> list[Generator]:
        """The units that dispatch may start, from the cheapest at full output to the dearest."""
        units = [unit for unit in self.generators if unit.quick_start]
        return sorted(units, key=self.price_at_full_output)

    @property
    def emitters(self) -> tuple[Generator | Grid, ...]:
        return (*self.generators, self.grid) if self.grid else self.generators

    @property
    def fails_at_random(self) -> bool:
        """Whether any equipment has random outages or failed starts."""
        if any(unit.start_failure for unit in self.generators):
            return True
        return any(part.outages and part.outages.mttf_h for part in self.equipment)

    @property
    def pollutants(self) -> list[str]:
        return sorted({name for unit in self.emitters for name in unit.emissions_kg_per_kwh})

    @property
    def names(self) -> list[str]:
        """Every component's name: the loads, the renewables, and then the equipment."""
        return [part.name for part in self.components]

    def clock(self, step: int) -> str:
        """When a `step`, counted from 0, begins: `13:00`, `day 2 13:00` or `2020-03-06 13:00`."""
        day, minutes = divmod((self.first_step + int(step)) * self.step_minutes, 24 * 60)
        time = f"{minutes // 60:02}:{minutes % 60:02}"
        if self.period == "history" and self.dates:
            return f"{self.dates[day]} {time}"
        return f"day {day + 1} {time}" if self.days > 1 else time

    @property
    def pool(self) -> str:
        """`reserve.pool`, or its default."""
        return self.reserve.pool or ("hour-of-day" if self.period == "history" else "step")

    def pools(self) -> Integers:
        """By step: the number of the pool in which the verdict tests it."""
        steps = np.arange(self.steps)
        if self.pool == "hour-of-day":
            return (self.first_step + steps) * self.step_minutes // 60 % 24
        return steps if self.pool == "step" else 0 * steps

    def steps_of(self, day: int) -> slice:
        """The steps of a `day`, counted from 0."""
        midnight = day * self.steps_per_day - self.first_step
        return slice(max(midnight, 0), min(midnight + self.steps_per_day, self.steps))

    def emission_cost_per_kwh(self, unit: Generator | Grid) -> float:
        """The priced emissions of a kWh from `unit` (Alvarado-Barrios 2020, thesis eq. 3.30)."""
        prices = self.emission_cost_per_kg
        emitted = unit.emissions_kg_per_kwh
        return sum((kg * prices.get(name, 0) for name, kg in emitted.items()), 0.0)

    def objective_curve(self, unit: Generator) -> CostCurve:
        """What an hour's running of a `unit` adds to the objective, as a curve over its kW."""
        if self.operation.objective == "emissions":
            return CostCurve(0.0, self.emission_cost_per_kwh(unit), 0.0)
        return unit.running_cost

    def price_at_full_output(self, unit: Generator) -> float:
        """What each kWh adds to the objective while a `unit` runs at `max_kw`."""
        return float(self.objective_curve(unit).per_hour(1, unit.max_kw)) / unit.max_kw

    def objective_price(self, part: Equipment) -> float:
        """What each kWh given by `part`, a battery or other equipment, adds to the objective."""
        return part.price() if self.operation.objective == "cost" else 0.0

    def trade_prices(self, *, in_money: bool = False) -> tuple[Array, Array]:
        """What a kWh bought adds to the objective in each step, and what one sold takes off.

        With `in_money` they are the tariff's prices, even if the objective is emissions.
        """
        assert self.grid
        prices = self.grid.import_price, self.grid.export_price
        if self.operation.objective == "emissions" and not in_money:
            prices = self.emission_cost_per_kwh(self.grid), 0.0
        return expand(prices[0], self.steps), expand(prices[1], self.steps)

    @property
    def has_demand_charge(self) -> bool:
        """Whether its grid bills each month's highest import."""
        return self.grid is not None and self.grid.demand_charge_per_kw > 0

    @property
    def weighs_peaks(self) -> bool:
        """Whether a demand charge is part of its objective."""
        return self.has_demand_charge and self.operation.objective == "cost"

    def billing_days(self, wanted: range) -> tuple[BillingDay, ...]:
        """What each of the `wanted` days, counted from 0, knows of the month that it is in."""
        return billing_days(self, wanted)

    def line_kw(self) -> tuple[Array, Array]:
        """The least (exporting) and most power of the grid connection in each step."""
        assert self.grid
        return self.grid.limits_kw(self)

    def with_sources(self, change: Callable[[Source], Source]) -> Self:
        """A copy with `change` applied to every load and renewable."""
        loads = tuple(map(change, self.loads))
        renewables = tuple(map(change, self.renewables))
        return self.model_copy(update={"loads": loads, "renewables": renewables})

    def day(self, index: int, count: int = 1) -> Self:
        """`count` days from the day `index`, counted from 0, as a scenario of their own.

        It still has the first day's initial state.
        """
        steps = slice(index * self.steps_per_day, (index + count) * self.steps_per_day)
        one_day = self.steps_per_day  # A series of this length repeats, and so is kept whole.
        cut = self.with_series(lambda series: series[steps] if len(series) > one_day else series)
        days = slice(index, index + count)
        cut = cut.with_sources(
            lambda s: s.model_copy(update={"later_kw": s.later_kw and s.later_kw[days]})
        )
        timing = {"days": count, "dates": self.dates[days], "start": self._date_of(index)}
        return cut.model_copy(update=timing)

    def _date_of(self, day: int) -> date | None:
        if day < len(self.dates):
            return self.dates[day]
        return self.start and self.start + timedelta(days=day)

    def with_series(self, change: Callable[[tuple[float, ...]], tuple[float, ...]]) -> Self:
        """A copy with `change` applied to every series that is given step by step.

        The new series are plain numbers, which are not placed by any stamps again.
        """

        def changed(spec: S) -> S:
            changes: dict[str, object] = {}
            for key, series in stepwise_series(spec).items():
                changes[key] = tuple(change(series))
            if isinstance(spec, Source) and spec.error is not None:
                changes["error"] = changed(spec.error)
            return spec.model_copy(update=changes) if changes else spec

        return self.with_components(changed).model_copy(update={"reserve": changed(self.reserve)})
