"""The designs of a search for sizes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from mgsim.model.spec import Array
from mgsim.registry import SCREENING_RULE, method_name
from mgsim.report.figures.style import BAD, GOOD, GREY, INK, SERIES, legend_beside
from mgsim.results.certainty import is_certain
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.findings import Findings

_YEAR_H = 24 * 365


def _points(designs: Sequence[Appraisal]) -> Array:
    """Their hours that fail, and their costs."""
    return np.array([(_YEAR_H * (1 - design.reached), design.npc) for design in designs]).T


def draw_frontier(found: Findings, figure: Figure) -> None:
    """Each design's cost against the hours that fail in a bad year."""
    figure.set_size_inches(9, 4.6)
    axes = figure.subplots()
    under = f", under {SCREENING_RULE}" if found.short_list else ""
    axes.plot(*_points(found.designs), ".", color=GREY, alpha=0.6, label=f"designs{under}")
    frontier = _points(found.frontier)
    axes.step(*frontier, "o-", where="pre", color=GOOD, markersize=4, label="the frontier")
    if found.short_list:
        label = f"under {method_name(found.scenario.operation.dispatch)}"
        axes.plot(*_points(found.short_list), "s", color=SERIES[2], label=label)
    measured = found.cheapest_on_measured_year
    if measured:
        label = "cheapest on the measured year alone"
        axes.plot(*_points([measured]), "D", color=SERIES[1], markersize=8, label=label)
    if found.best:
        axes.plot(*_points([found.best.searched]), "*", color=INK, markersize=15, label="the best")
    target = found.scenario.reserve.target
    allowed_h = _YEAR_H * (1 - target)
    axes.axvline(allowed_h, color=BAD, linestyle="--", label=f"{100 * target:g} % allows")

    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set_xlim(-0.3, 1.5 * max(frontier[0].max(), allowed_h))
    shown = _points([*found.frontier, *found.short_list])[1]
    margin = max(np.ptp(shown), 0.05 * np.abs(shown).max()) or 1.0
    axes.set_ylim(shown.min() - 0.1 * margin, shown.max() + 0.6 * margin)
    in_years = f", at most, in {100 * found.designs[0].in_years:g} % of years"
    axes.set_xlabel(f"Hours that fail a year{'' if is_certain(found.scenario) else in_years}")
    axes.set_ylabel("Net present cost")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    legend_beside(axes)
