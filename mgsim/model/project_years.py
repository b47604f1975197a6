"""A microgrid in the later years of its project, when demand has grown and capacity has faded."""

import math
from itertools import pairwise

import numpy as np

from mgsim.model.devices.protocol import Component
from mgsim.model.devices.sources import Load
from mgsim.model.scenario import Scenario

_SHORT_DAYS = 7
_USUAL_GAP_YEARS = 4


def in_year(scenario: Scenario, year: int) -> Scenario:
    """A `scenario` as it will be in a `year` of its project, counted from 1."""
    return scenario.with_components(lambda part: part_in_year(scenario, part, year))


def part_in_year(scenario: Scenario, part: Component, year: int) -> Component:
    """Likewise one `part` of it."""
    assert scenario.economics is not None
    if isinstance(part, Load):
        return part.scaled((1 + scenario.economics.demand_growth) ** (year - 1))
    # Its keys give its capacity in the first year, and that of each replacement when new.
    share = (1 - part.fade()) ** min(_age_years(part, year), year - 1)
    return part if share == 1 else part.faded(share)


def _age_years(part: Component, year: int) -> float:
    """As a `year` begins, if each life ends by the calendar."""
    capital = part.capital
    if capital is None:
        return year - 1
    first_age = capital.age_years or 0.0
    if capital.life_years is None:
        return first_age + year - 1
    if first_age >= capital.life_years:  # It is replaced at once.
        first_age = 0.0
    return (first_age + year - 1) % capital.life_years


def simulated_years(scenario: Scenario) -> list[int]:
    """The years of the project that are simulated, in order. The first always is.

    So are the last, and the two between which something that fades is replaced.
    """
    economics = scenario.economics
    fading = [part for part in scenario.parts if part.fade()]
    if economics is None or not (economics.demand_growth or fading):
        return [1]
    renewals = [
        year
        for year in range(2, economics.years + 1)
        if any(_age_years(part, year) <= _age_years(part, year - 1) for part in fading)
    ]
    gap = economics.simulate_every_years or _usual_gap(scenario)
    years: list[int] = []
    for first, stop in pairwise([1, *renewals, economics.years + 1]):
        gaps = math.ceil((stop - 1 - first) / gap)
        years += np.linspace(first, stop - 1, gaps + 1).round().astype(int).tolist()
    return years


def _usual_gap(scenario: Scenario) -> int:
    is_random = scenario.fails_at_random or any(source.error for source in scenario.sources)
    return _USUAL_GAP_YEARS if is_random and scenario.days > _SHORT_DAYS else 1


def wearing_parts(scenario: Scenario) -> list[Component]:
    """Those whose price is counted, and whose life is used up by running or by cycling."""
    return [part for part in scenario.parts if part.wear_column in part.columns()]


def yearly_columns(scenario: Scenario) -> list[str]:
    """The columns of the results that are kept of every simulated year."""
    wear = [part.wear_column for part in wearing_parts(scenario)]
    return ["cost", "demand_kwh", "unserved_kwh", "failed_steps", *wear]


def column_in_year(column: str, year: int) -> str:
    """The name under which a `column` is kept of a `year`."""
    return column if year == 1 else f"year_{year}_{column}"
