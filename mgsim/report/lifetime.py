"""A project's cost and reliability over its life, in words and tables."""

import math

from mgsim.errors import plural
from mgsim.model import Scenario
from mgsim.model.project_years import simulated_years
from mgsim.report.tables import TextTable
from mgsim.results.cash_flow import KINDS
from mgsim.results.lifetime import YEAR_DAYS, Lifetime
from mgsim.results.wording import percent, rounded

_NOTABLE_SHARE = 0.02
_LEAST_DAYS = 300
"""Fewer do not stand for a year."""


def cost_table(life: Lifetime) -> TextTable:
    """The present value of each kind of cost, by component."""
    values = life.present_values()
    rows = []
    for name, by_kind in values.items():
        cells = [rounded(by_kind[kind]) if by_kind.get(kind) else "" for kind in KINDS]
        rows.append((name or "operation", *cells, rounded(sum(by_kind.values()))))
    sums = [sum(by_kind.get(kind, 0.0) for by_kind in values.values()) for kind in KINDS]
    rows.append(("net present cost", *map(rounded, sums), rounded(life.cash_flow.npc)))
    return TextTable(("present value", *KINDS, "total"), rows)


def cost_in_words(life: Lifetime) -> str:
    """The net present cost, and the cost of energy."""
    economics = life.scenario.economics
    assert economics is not None
    cash_flow = life.cash_flow
    energy = f", or {cash_flow.lcoe:,.3g} a kWh served" if math.isfinite(cash_flow.lcoe) else ""
    return (
        f"Over {plural(economics.years, 'year')} at {100 * economics.discount_rate:g} %, the net "
        f"present cost is {rounded(cash_flow.npc)}{energy}."
    )


def ageing_in_words(life: Lifetime) -> list[str]:
    """In which year the target is lost, if the years differ."""
    if len(life.simulated) == 1:
        return []
    scenario = life.scenario
    steps = "hours" if scenario.step_minutes == 60 else "steps"
    target = f"{100 * scenario.reserve.target:g} % of {steps} balance"
    worst = min(life.reliability, key=lambda own: own.step_reliability.estimate)
    at_worst = f"In the worst year, {worst.year}, {percent(worst.step_reliability.estimate)} do."
    lost = life.target_lost_in
    if lost is None:
        return [f"On average, at least {target} in every year of the project. {at_worst}"]
    lines = [
        f"Averaged over all {steps}, the guarantee is lost in year {lost}, when fewer than "
        f"{target}. {at_worst}"
    ]
    before = [year for year in life.simulated if year < lost]
    after = min(year for year in life.simulated if year >= lost)
    if before and after - before[-1] > 1:
        lines.append(
            f"That is interpolated between the simulated years {before[-1]} and {after}; "
            "economics.simulate_every_years = 1 simulates them all."
        )
    return lines


def first_year_caveats(scenario: Scenario) -> list[str]:
    """Which year a run's verdict speaks of, if the years of a `scenario` differ."""
    if len(simulated_years(scenario)) == 1:
        return []
    return ["The verdict and the yearly figures are those of the project's first year."]


def _free_charge(scenario: Scenario) -> list[str]:
    stored_kwh = sum(store.initial_kwh - store.min_kwh for store in scenario.stores)
    demand_kw = sum(load.profile(scenario.steps).expected_kw.sum() for load in scenario.loads)
    demand_kwh = scenario.step_h * demand_kw
    if stored_kwh <= _NOTABLE_SHARE * demand_kwh or not demand_kwh:
        return []
    return [
        f"Each replication begins with {rounded(stored_kwh)} kWh stored for free, which is "
        f"{100 * stored_kwh / demand_kwh:,.0f} % of its demand. Scaled to a year, that flatters a "
        "battery, so simulate more days or lower initial_kwh."
    ]


def caveats(scenario: Scenario) -> list[str]:
    """The limits of the lifetime cost of a `scenario`."""
    if scenario.economics is None:
        return []
    lines = []
    if scenario.days < _LEAST_DAYS:
        lines.append(
            f"The lifetime cost scales {plural(scenario.days, 'day')} to {YEAR_DAYS}, and so "
            "leaves out the other seasons."
        )
    lines += _free_charge(scenario)
    priced = (*scenario.renewables, *scenario.generators, *scenario.batteries, *scenario.devices)
    free = [part.name for part in priced if part.capital is None and part.size(scenario) != 0]
    if free:
        lines.append(f"These have no capital, and so count as free: {', '.join(free)}.")
    for battery in scenario.all_batteries:
        if battery.capital and battery.wear_cost_per_kwh:
            lines.append(
                f"The lifetime cost counts both the wear_cost_per_kwh of {battery.name} and its "
                "replacements."
            )
        if battery.fade_per_year and battery.cycle_life:
            lines.append(
                f"{battery.name} fades until capital.life_years, also if cycling ends its life "
                "sooner."
            )
    return lines
