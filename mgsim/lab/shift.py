"""One day that a student operates by hand, and the same day under each controller."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import mgsim
from mgsim.lab.outcome import Day, Progress, supplier_names

RIVALS = {
    "SUC: plan, and look ahead": "lookahead",
    "Rule: load following": "load-following",
    "Rule: cycle charging": "cycle-charging",
    "Adaptive": "adaptive",
    "Hindsight, with the SUC's units": "hindsight",
    "Hindsight, choosing the units too": "foresight",
}


def first_day(scenario: mgsim.Scenario) -> mgsim.Scenario:
    """A scenario's first day, without the outages that are scripted for later ones.

    The student promises no trade ahead, so nobody pays for straying from one.
    """

    def within_the_day(part: Any) -> Any:
        if getattr(part, "imbalance_cost_per_kwh", 0):
            part = part.replace(imbalance_cost_per_kwh=0)
        outages = getattr(part, "outages", None)
        if not outages:
            return part
        scripted_h = tuple(outage for outage in outages.scripted_h if outage[0] < 24)
        kept = outages.model_copy(update={"scripted_h": scripted_h})
        is_left = scripted_h or kept.mttf_h or kept.mttr_h
        return part.model_copy(update={"outages": kept if is_left else None})

    return scenario.day(0).with_components(within_the_day)


def forecasts_kw(scenario: mgsim.Scenario) -> dict[str, list[float]]:
    """The expected demand in each step, and what renewables are expected to leave of it."""
    expected_kw = {s.name: s.profile(scenario.steps).expected_kw for s in scenario.sources}
    demand_kw = np.sum([expected_kw[load.name] for load in scenario.loads], axis=0)
    lines = {"Demand forecast": demand_kw.tolist()}
    if scenario.renewables:
        net_kw = demand_kw - sum(expected_kw[plant.name] for plant in scenario.renewables)
        lines["Net load forecast"] = net_kw.tolist()
    return lines


def grid_prices(scenario: mgsim.Scenario) -> dict[str, list[float]]:
    """The price of a kWh in each step, for each direction in which the line can trade."""
    grid = scenario.grid
    if not grid:
        return {}
    bought, sold = scenario.trade_prices(in_money=True)
    trades = {"Bought": (grid.import_kw, bought), "Sold": (grid.export_kw, sold)}
    return {name: prices.tolist() for name, (kw, prices) in trades.items() if np.any(kw)}


def day_so_far(live: mgsim.Live) -> Day:
    """The steps that have been carried out."""
    log = live.log
    scenario = live.scenario
    return Day(
        scenario.step_h,
        [moment.demand_kw for moment in log],
        {name: [moment.power_kw[name] for moment in log] for name in supplier_names(scenario)},
        {b.name: [moment.energy_kwh[b.name] for moment in log] for b in scenario.batteries},
        [moment.shortfall_kw for moment in log],
        [moment.surplus_kw for moment in log],
    )


def begin(live: mgsim.Live, running: Mapping[str, bool]) -> None:
    """Choose the units for the first hour. A quick-start unit waits for that hour's orders."""
    units = live.scenario.generators
    live.begin_with({unit.name: not unit.quick_start and running[unit.name] for unit in units})


@dataclass(frozen=True)
class Orders:
    """What the student decides in an hour. The running units and the grid balance the rest."""

    running: dict[str, bool]
    """By generator: whether it is to run in the next hour or, if it starts quickly, in this one."""
    battery_kw: dict[str, float]
    """Positive to discharge. A battery that is left out gives or takes only what units cannot."""

    def carry_out(self, live: mgsim.Live) -> None:
        """Run one hour, which may be several steps."""
        units = live.scenario.generators
        start = {unit.name: self.running[unit.name] for unit in units if unit.quick_start}
        next_hour = self.running | dict.fromkeys(start, False)
        for _ in range(60 // live.scenario.step_minutes - 1):
            live.step(mgsim.Action(dict(self.battery_kw), start=dict(start)))
        live.step(mgsim.Action(dict(self.battery_kw), on=dict(next_hour), start=dict(start)))

    def imbalance_kw(self, now: mgsim.Now) -> float:
        """The load that these orders would shed in the present step, or minus the power dumped."""
        low_kw = 0.0
        high_kw = 0.0
        for name in supplier_names(now.scenario):
            low_kw += self.battery_kw.get(name, float(now.low_kw[name]))
            high_kw += self.battery_kw.get(name, float(now.high_kw[name]))
        for unit in now.scenario.generators:
            if self.running[unit.name] and now.standby_kw.get(unit.name):
                low_kw += unit.min_kw
                high_kw += now.standby_kw[unit.name]
        return float(now.demand_kw - min(max(now.demand_kw, low_kw), high_kw))


@dataclass(frozen=True)
class Score:
    """How a whole day went."""

    cost: float
    total_cost: float
    """With the penalties on load shed, power dumped and a battery left low."""
    day: Day

    @classmethod
    def of(cls, live: mgsim.Live) -> Self:
        """Run any steps that are left, and add up."""
        while not live.done:
            live.step()
        return cls(live.log[-1].cost, live.total_cost, day_so_far(live))

    def beats(self, other: Self) -> bool:
        """Whether it cost less with penalties, by more than rounding."""
        return self.total_cost < other.total_cost - 1e-9 * abs(other.total_cost)


def rival_scores(
    scenario: mgsim.Scenario, seed: int, progress: Progress
) -> tuple[dict[str, Score], list[str]]:
    """Each controller's score on the day of that seed, and why any of them cannot run it."""
    scores = {}
    refusals = []
    for done, (name, dispatch) in enumerate(RIVALS.items()):
        progress("Running your day under each controller", done, len(RIVALS))
        operation = scenario.operation.replace(scheduler="suc", dispatch=dispatch)
        try:
            scores[name] = Score.of(mgsim.live(scenario.replace(operation=operation), seed))
        except mgsim.MgsimError as error:
            refusals.append(f"{name} is left out, because {error}")
    return scores, refusals
