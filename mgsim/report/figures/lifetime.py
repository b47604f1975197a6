"""A project's cost and reliability over its life."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mgsim.model.spec import Array
from mgsim.report.figures.style import BAD, GOOD, INK, SERIES, legend_beside
from mgsim.results.cash_flow import KINDS
from mgsim.results.lifetime import Lifetime

_MONEY = "{x:,.0f}"


def _stacked(amounts: Array) -> Array:
    """By kind and bar: where each amount begins. Costs stack above zero, and income below."""
    costs = amounts.clip(min=0)
    income = amounts.clip(max=0)
    return np.where(amounts < 0, income.cumsum(axis=0) - income, costs.cumsum(axis=0) - costs)


def draw_lifetime_cost(life: Lifetime, figure: Figure) -> None:
    """A bar for each component, stacked by the kind of cost."""
    values = life.present_values()
    figure.set_size_inches(8, 1.4 + 0.45 * len(values))
    axes = figure.subplots()
    places = np.arange(len(values))
    amounts = np.array([[own.get(kind, 0.0) for own in values.values()] for kind in KINDS])
    for kind, colour, own, start in zip(KINDS, SERIES, amounts, _stacked(amounts), strict=False):
        if own.any():
            axes.barh(places, own, 0.6, start, color=colour)[0].set_label(kind)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(places, [name or "operation" for name in values])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.grid(False, axis="y")
    axes.set_xlabel("Present value")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(StrMethodFormatter(_MONEY))
    legend_beside(axes)


def draw_cash_flow(life: Lifetime, figure: Figure) -> None:
    """What is paid in each year, by kind."""
    figure.set_size_inches(8, 3.2)
    axes = figure.subplots()
    amounts = np.array(list(life.cash_flow.by_year().values()))
    years = np.arange(amounts.shape[1])
    for kind, colour, own, start in zip(KINDS, SERIES, amounts, _stacked(amounts), strict=False):
        if own.any():
            axes.bar(years, own, 0.8, start, color=colour)[0].set_label(kind)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_ylabel("Paid in the year")
    axes.yaxis.set_major_formatter(StrMethodFormatter(_MONEY))
    _year_axis(axes)
    legend_beside(axes)


def draw_ageing(life: Lifetime, figure: Figure) -> None:
    """The hours that fail in each year of the project, against what the target allows."""
    figure.set_size_inches(8, 3.2)
    axes = figure.subplots()
    hours = 24 * 365
    failed_h = hours * (1 - np.array([own.step_reliability for own in life.reliability]))
    expected_h, most_h, least_h = failed_h.T
    simulated = np.isin(life.years, life.simulated)
    axes.fill_between(life.years, least_h, most_h, color=GOOD, alpha=0.2, label="95 % interval")
    axes.plot(life.years, expected_h, color=GOOD)
    axes.plot(life.years[simulated], expected_h[simulated], "o", color=GOOD, label="simulated")
    target = life.scenario.reserve.target
    allowed_h = hours * (1 - target)
    axes.axhline(allowed_h, color=BAD, linestyle="--", label=f"{100 * target:g} % allows")
    if most_h.max() > 20 * allowed_h:  # On an even scale, the crossing would not show.
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set_ylim(0, 1.2 * max(most_h.max(), allowed_h))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.set_ylabel("Hours that fail, a year")
    _year_axis(axes)
    legend_beside(axes)


def _year_axis(axes: Axes) -> None:
    axes.set_xlabel("Year of the project")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
