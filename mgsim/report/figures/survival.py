"""Figures of how long outages are survived."""

import textwrap
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator
from numpy.typing import ArrayLike

from mgsim.report.figures.reliability import count_nines
from mgsim.report.figures.style import GOOD, GREY, INK, SERIES, legend_beside
from mgsim.report.survival import cause_name, loss
from mgsim.studies.survival import SurvivedLoss
from mgsim.studies.sweeps import OutageCases

_COLOURS = {
    "fuel": "#E69F00",
    "failed_start": "#CC79A7",
    "breakdown": "#D55E00",
    "battery": "#009E73",
    "capacity": "#56B4E9",
    "controller": "#999999",
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_OUTAGES_PER_CELL = 40
"""Hours are pooled until a cell of the map has about this many, or it would show mostly noise."""


def draw_survival(result: SurvivedLoss, figure: Figure) -> None:
    """The survival curve. What it lacks of 100 % is coloured by what ended those outages."""
    figure.set_size_inches(9, 4.2)
    axes = figure.subplots()
    hours = np.arange(result.hours + 1)
    estimate, low, high = (np.append(100, 100 * result.curve[key]) for key in result.curve)
    axes.plot(hours, estimate, color=INK, linewidth=2, label="survival", zorder=3)
    axes.plot(hours, low, color=INK, linewidth=0.7, linestyle=":", label="95 % interval")
    axes.plot(hours, high, color=INK, linewidth=0.7, linestyle=":")
    top = np.full(len(hours), 100.0)
    counts = result.ended_by["outages"]
    for cause in counts[counts > 0].sort_values().index:
        bottom = top - np.append(0, 100 * result.ended_within[cause] / result.replications)
        name = f"ended by: {cause_name(cause)}"
        axes.fill_between(hours, bottom, top, color=_COLOURS[cause], alpha=0.6, lw=0, label=name)
        top = bottom
    margin = 0.04 * (100 - low[-1]) or 1.0  # Survival can be certain.
    axes.set(xlim=(0, result.hours), ylim=(low[-1] - margin, 100 + margin))
    axes.set(xlabel="Time since the loss began (h)", ylabel="No critical load shed so far (%)")
    axes.set_title(f"{result.scenario.name}: {loss(result)}")
    in_days = 36 <= result.hours <= 240
    ticks = MultipleLocator(12 if result.hours <= 96 else 24)
    axes.xaxis.set_major_locator(ticks if in_days else MaxNLocator(integer=True))
    legend_beside(axes)


def draw_starts(result: SurvivedLoss, figure: Figure) -> None:
    """Survival by the hour at which the loss begins, and by its month if there are several."""
    tables = [result.by_hour]
    if len(result.by_month) > 1:
        tables.append(result.by_month)
    figure.set_size_inches(9, 0.6 + 2.4 * len(tables))
    panels = figure.subplots(len(tables), squeeze=False)[:, 0]
    for axes, table in zip(panels, tables, strict=True):
        axes.axhline(100 * result.chance.estimate, color=GREY, linestyle="--", linewidth=1)
        axes.vlines(table.index, 100 * table["low"], 100 * table["high"], GOOD, linewidth=1.2)
        axes.plot(table.index, 100 * table["estimate"], "o", color=GOOD, markersize=5)
        axes.set_ylabel("Survival (%)")
    panels[0].set(xticks=range(0, 24, 3), xlabel="Hour of the day at which the loss begins")
    panels[0].set_title(f"{result.scenario.name}: {loss(result)}, by its start")
    for axes in panels[1:]:
        axes.set_xticks(tables[1].index, [_MONTHS[month - 1] for month in tables[1].index])
        axes.set_xlabel("Month in which the loss begins")


def draw_start_map(result: SurvivedLoss, figure: Figure) -> None:
    """A heat map of survival by the month and the hour of the start."""
    outages = result.outages
    months = result.by_month.index
    per_hour = result.replications / (24 * len(months))
    wide_enough_h = [hours for hours in (1, 2, 3, 4) if hours * per_hour >= _OUTAGES_PER_CELL]
    width_h = min(wide_enough_h, default=6)
    edges = np.arange(0, 25, width_h)
    cells = outages.groupby(["month", outages["hour"] // width_h * width_h])["survived"].mean()
    table = 100 * cells.unstack().reindex(columns=edges[:-1])

    figure.set_size_inches(9, 1.6 + 0.27 * max(len(months), 6))
    axes = figure.subplots()
    least = min(table.min(axis=None), 99)
    rows = np.arange(len(months) + 1)
    mesh = axes.pcolormesh(
        edges,
        rows,
        table.to_numpy(),
        vmin=least,
        vmax=100,
        cmap="Oranges_r",
        edgecolors="white",
        linewidth=0.5,
    )
    axes.set_yticks(rows[:-1] + 0.5, [_MONTHS[month - 1] for month in months])
    axes.set(xticks=edges if width_h > 1 else edges[::3], ylim=(len(months), 0))
    axes.set(xlabel="Hour of the day at which the loss begins", facecolor=GREY)
    axes.set_title(f"{result.scenario.name}: {loss(result)}, by month and hour")
    axes.grid(visible=False)
    figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label="Survival (%)")


def draw_survival_sweep(swept: OutageCases, figure: Figure) -> None:
    """Survival against the key that is sized or, if there is no one such key, case by case."""
    figure.set_size_inches(9, 4.6)
    axes = figure.subplots()
    table = swept.table
    sizings = swept.sizings
    has_one_key = len({sizing.key for sizing in sizings}) == 1
    all_are_sized = sum(len(sizing.rows) for sizing in sizings) == len(table)
    if has_one_key and all_are_sized:
        for sizing, colour, marker in zip(sizings, cycle(SERIES), cycle("osD^v")):
            name = sizing.others.replace("=", " = ") or "survival"
            _points(axes, sizing.rows[sizing.key], sizing.rows, colour, f"{marker}-", name)
        axes.set_xlabel(sizings[0].key)
    else:
        _points(axes, table.index, table, GOOD, "o", "survival")
        names = [textwrap.fill(case, 40) for case in table["case"]]
        axes.set_xticks(table.index, names, rotation=30, ha="right", fontsize=8)
    count_nines(axes, 1 - table["survival_low"].to_numpy(), swept.target)
    hollow = "; hollow points show a bound" if table["survival"].max() == 1 else ""
    axes.set(title=f"{swept.name}: {loss(swept.results[0])}{hollow}", ylabel="Survival (%)")
    legend_beside(axes)


def _points(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, colour: str, style: str, name: str
) -> None:
    """On an axis of risks. A case in which no outage failed stands at its bound."""
    estimate, low, high = rows[["survival", "survival_low", "survival_high"]].to_numpy().T
    places = np.asarray(x, float)
    seen = estimate < 1
    axes.plot(places, 1 - np.where(seen, estimate, low), style, color=colour, ms=5, label=name)
    axes.vlines(places[seen], 1 - high[seen], 1 - low[seen], colour, linewidth=1)
    axes.plot(places[~seen], 1 - low[~seen], style[0], color=colour, mfc="white", markersize=5)
