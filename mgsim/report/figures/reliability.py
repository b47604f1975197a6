"""The figure of each step's reliability against the target."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mgsim.model.spec import Array
from mgsim.report.figures.style import BAD, GOOD, GREY, INK, legend_beside, time_axis, time_edges
from mgsim.results import ResultFile

_MOST_BARS = 200
_TESTED = {"step": "each step", "hour-of-day": "each hour of the day", "all": "all steps together"}


def count_nines(axes: Axes, risks: Array, target: float) -> None:
    """Make an axis of risks read as reliabilities, with 90, 99 and 99.9 % evenly spaced."""
    axes.axhline(1 - target, color=INK, linestyle="--", lw=1, label=f"target, {100 * target:g} %")
    bottom = min(1.3, 3 * max(risks.max(), 1 - target))
    if risks.min() > 0:
        axes.set_yscale("log")
        axes.set_ylim(bottom, min(risks.min() / 10, (1 - target) / 3))
    else:  # An exact result can have no risk at all, so the axis ends in a linear stretch.
        least = 10 ** np.floor(np.log10(risks[risks > 0].min(initial=1 - target)))
        axes.set_yscale("symlog", linthresh=least)
        axes.set_ylim(bottom, -least / 4)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{100 * (1 - risk):.12g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def draw_reliability(results: ResultFile, figure: Figure) -> None:
    """Each step's chance of balancing with its interval, coloured by its verdict."""
    figure.set_size_inches(9, 3.8)
    scenario = results.scenario
    steps = results.pool_reliability
    axes = figure.subplots()
    target = scenario.reserve.target
    pooled = scenario.pool != "step"
    edges = np.linspace(0, 24, len(steps.estimate) + 1) if pooled else time_edges(scenario)
    times = (edges[:-1] + edges[1:]) / 2
    risk = 1 - steps.estimate
    seen = risk > 0
    fails = steps.joint_high < target
    holds = steps.low >= target
    groups = (
        (seen & holds, GOOD, "o", "above the target"),
        (seen & ~holds & ~fails, GREY, "D", "undecided"),
        (fails, BAD, "s", "below the target"),
    )
    size = 5 if len(risk) <= _MOST_BARS else 1.5
    for shown, colour, marker, label in groups:
        if shown.any():
            axes.plot(times[shown], risk[shown], marker, color=colour, markersize=size, label=label)
        if shown.any() and len(risk) <= _MOST_BARS:
            ends = 1 - steps.high[shown], 1 - steps.low[shown]
            axes.vlines(times[shown], *ends, colors=colour, linewidth=1.2)
    if not seen.all():
        label = "no failure" if steps.is_exact else "no failure: at least this"
        axes.plot(
            times[~seen], 1 - steps.low[~seen], "^", color=GOOD, mfc="white", ms=size, label=label
        )
    count_nines(axes, 1 - steps.low, target)
    axes.set_ylabel("Chance of balancing (%)")
    how_sure = "exactly" if steps.is_exact else "with 95 % intervals"
    axes.set_title(f"{scenario.name}: reliability of {_TESTED[scenario.pool]}, {how_sure}")
    time_axis(axes, scenario.day(0) if pooled else scenario)
    legend_beside(axes)


def draw_months(results: ResultFile, figure: Figure) -> None:
    """A heat map of the share of steps that fail: blue within the target, and orange beyond it."""
    months = results.months
    allowed = 100 * (1 - results.scenario.reserve.target)
    figure.set_size_inches(9, 1.6 + 0.27 * max(len(months), 6))
    limits = [0, allowed / 100, allowed / 10, allowed, *np.geomspace(allowed, 100, 6)[1:]]
    shades = [
        "#0072B2",
        "#6FAFD4",
        "#CFE5F2",
        "#FDE3C8",
        "#F9B97B",
        "#EC8532",
        "#C24E00",
        "#6B2400",
    ]
    axes = figure.subplots()
    cells = axes.pcolormesh(
        100 * (1 - months.to_numpy()),
        cmap=ListedColormap(shades),
        norm=BoundaryNorm(limits, len(shades)),
        edgecolors="white",
        linewidth=0.5,
    )
    axes.set_yticks(np.arange(len(months)) + 0.5, months.index)
    axes.set(title=f"{results.scenario.name}: failures by month and hour", ylim=(len(months), 0))
    time_axis(axes, results.scenario.day(0))
    axes.grid(visible=False)
    bar = axes.inset_axes((1.02, 0, 0.025, 1))
    figure.colorbar(cells, cax=bar, label="Steps that fail (%)", ticks=limits)
    bar.set_yticklabels([f"{float(f'{limit:.2g}'):g}" for limit in limits])
