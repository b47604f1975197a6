"""The months in which a demand charge is billed, and the price that a plan puts on a peak.

A month of which only some days are simulated is billed for that share of its days.
"""

from __future__ import annotations

from calendar import monthrange
from datetime import date, timedelta
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mgsim.model.spec import Array, expand

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario
    from mgsim.model.window import Window

_FIRST_UNDATED_DAY = date(2001, 1, 1)
"""A scenario with no dates begins on 1 January of a common year."""
_RECENT_DAYS = 28
_NEARLY = 0.9
_ALWAYS_KW = 1e300
"""The net demand of a day that reaches any other's."""


class BillingDay(NamedTuple):
    """What one day knows of its month."""

    month: int
    """Counted from the replication's first."""
    share: float
    """Of the month's days, how many are simulated."""
    is_last: bool
    """Of those."""
    later_days: int
    """How many follow it whose prices spread about as widely, so that a battery earns as much."""
    like_later_kw: tuple[float, ...]
    """The highest forecast net demand of each of some days that stand for the later ones."""

    def later_days_reaching(self, net_kw: float) -> float:
        """On how many of the later days the net demand is expected to reach `net_kw`."""
        if not self.later_days:
            return 0.0
        reaching = sum(kw >= net_kw - 1e-9 * abs(net_kw) for kw in self.like_later_kw)
        return self.later_days * reaching / len(self.like_later_kw)


class Peak(NamedTuple):
    """Some steps of one month, whose highest import has a price."""

    steps: slice
    price_per_kw: float
    paid_kw: float
    """Up to this, an import adds nothing."""


def billing_days(scenario: Scenario, wanted: range) -> tuple[BillingDay, ...]:
    """Those of a `scenario`'s days, counted from 0, that are `wanted`."""
    dates = scenario.simulated_dates
    if not dates:
        dates = tuple(_FIRST_UNDATED_DAY + timedelta(days=day) for day in range(scenario.days))
    peaks_kw = _net_kw(scenario).reshape(scenario.days, -1).max(axis=1).tolist()
    spreads = np.ptp(scenario.trade_prices()[0].reshape(scenario.days, -1), axis=1)
    days = []
    first = 0
    for month, (name, own) in enumerate(groupby(dates, lambda day: (day.year, day.month))):
        count = len(list(own))
        end = first + count
        share = min(count / monthrange(*name)[1], 1.0)
        for day in range(max(first, wanted.start), min(end, wanted.stop)):
            later = [d for d in range(day + 1, end) if spreads[d] >= _NEARLY * spreads[day]]
            like_later_kw = [peaks_kw[later_day] for later_day in later]
            if scenario.period == "history":
                # Later forecasts are not made yet. With no past to go by, every day is like today.
                like_later_kw = [*peaks_kw[max(day - _RECENT_DAYS, 0) : day], _ALWAYS_KW]
            days.append(BillingDay(month, share, day == end - 1, len(later), tuple(like_later_kw)))
        first = end
    return tuple(days)


def _net_kw(scenario: Scenario) -> Array:
    """By step: the forecast of the loads less that of the renewables."""
    net_kw = np.zeros(scenario.steps)
    for source in scenario.sources:
        assert source.forecast_kw is not None
        net_kw += source.sign * expand(source.forecast_kw, scenario.steps)
    return net_kw


def _stretches(scenario: Scenario, split_day: int = 0) -> list[tuple[slice, list[BillingDay]]]:
    """The steps and the days of each month, which is cut in two as a `split_day` begins."""
    stretches = []
    numbered = enumerate(scenario.billing_days(range(scenario.days)))
    for _, own in groupby(numbered, lambda pair: (pair[1].month, pair[0] < split_day)):
        numbers, days = zip(*own, strict=True)
        steps = slice(scenario.steps_of(numbers[0]).start, scenario.steps_of(numbers[-1]).stop)
        stretches.append((steps, list(days)))
    return stretches


def billed_peaks(scenario: Scenario) -> list[Peak]:
    """Each month of a `scenario` as it is billed. There are none without a demand charge."""
    grid = scenario.grid
    if not (grid and grid.demand_charge_per_kw):
        return []
    peaks = []
    for steps, days in _stretches(scenario):
        paid_kw = grid.initial_peak_kw if steps.start == 0 else 0.0
        peaks.append(Peak(steps, grid.demand_charge_per_kw * days[0].share, paid_kw))
    return peaks


def month_ends(scenario: Scenario) -> list[int]:
    """The steps of a `scenario` after which the month's peak is forgotten."""
    ends = []
    for steps, days in _stretches(scenario):
        at_midnight = (scenario.first_step + steps.stop) % scenario.steps_per_day == 0
        if at_midnight and days[-1].is_last:
            ends.append(steps.stop - 1)
    return ends


def peak_after(window: Window, traded_kw: Array) -> float:
    """The month's peak so far, once the first steps of a `window` have `traded_kw`."""
    last = len(traded_kw) - 1
    if last in month_ends(window):
        return 0.0
    month = next(peak for peak in billed_peaks(window) if last < peak.steps.stop)
    return max(month.paid_kw, float(traded_kw[month.steps].max()))


def planned_peaks(window: Window) -> list[Peak]:
    """The peaks that the plan of a `window` weighs: of its kept days, and then of its overlap.

    A higher peak is paid for once, and serves for the rest of the month. So the days of a plan
    share its price with those later days whose net demand is expected to be as high. If there are
    none, as in a plan for the whole month, the plan weighs exactly what is billed.
    """
    grid = window.grid
    if not (grid and window.weighs_peaks):
        return []
    kept_days = (window.first_step + window.kept - 1) // window.steps_per_day + 1
    kept_stop = window.steps_of(kept_days - 1).stop
    net_kw = _net_kw(window)
    stretches = _stretches(window, kept_days)
    first_month = stretches[0][1][0].month
    peaks = []
    for steps, days in stretches:
        sharing_days = len(days) + days[-1].later_days_reaching(float(net_kw[steps].max()))
        price = grid.demand_charge_per_kw * days[0].share * len(days) / sharing_days
        paid_kw = grid.initial_peak_kw if days[0].month == first_month else 0.0
        if steps.start >= kept_stop:
            # Or the plan would raise its own days' peak, to bring the overlap's far below it.
            paid_kw = max(paid_kw, float(net_kw[:kept_stop].max()))
        peaks.append(Peak(steps, price, paid_kw))
    return peaks
