"""Figures of comparisons, sweeps and calibrations."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgsim.report.figures.reliability import count_nines
from mgsim.report.figures.style import BAD, GOOD, GREY, INK, SERIES, legend_beside
from mgsim.studies.comparison import ComparedCases
from mgsim.studies.sweeps import OperationCases
from mgsim.studies.trials import Calibrated

_WORST = "worst_step_reliability"
_BOUNDS = [_WORST, f"{_WORST}_low", f"{_WORST}_high"]
_NO_RISK = 1e-15
"""Stands in for an exact risk of zero, which has no logarithm."""
_DIFFERENCES = {
    "cost": (1, "Cost (money)"),
    "total_cost": (1, "With penalties (money)"),
    "day_reliability": (100, "Days that pass (% points)"),
}


def draw_comparison(compared: ComparedCases, figure: Figure) -> None:
    """Each case's cost against its reliability, and below that its differences from the first."""
    first, *others = compared.results
    heights = 3.8, 1.9 + 0.45 * len(others)
    figure.set_size_inches(10, sum(heights))
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False).flat
    _cost_and_reliability(compared, above.subplots())
    table = compared.differences.swaplevel()
    panels = below.subplots(1, len(_DIFFERENCES), sharey=True)
    for axes, (metric, (scale, title)) in zip(panels, _DIFFERENCES.items(), strict=True):
        rows = scale * table.reindex([(metric, label) for label in others])
        places = np.arange(len(others))
        unpaired = rows["unpaired_low"], rows["unpaired_high"]
        axes.hlines(places, *unpaired, GREY, lw=7, alpha=0.4, label="unpaired")
        axes.hlines(places, rows["low"], rows["high"], GOOD, lw=2, label="paired")
        axes.plot(rows["difference"], places, "o", color=GOOD, markersize=4)
        axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
        axes.set_xlabel(title)
        axes.locator_params(axis="x", nbins=4)
    panels[0].set_yticks(range(len(others)), others)
    panels[0].set_ylim(len(others) - 0.5, -0.5)
    below.suptitle(f"Difference from {first}, with 95 % intervals", x=0.01, ha="left")
    legend_beside(panels[-1])


def _cost_and_reliability(compared: ComparedCases, axes: Axes) -> None:
    metrics = compared.metrics
    target = compared.reference.scenario.reserve.target
    steps = metrics.xs("step_reliability", level=1)
    # A logarithmic axis has no zero, so a case with no failure stands at half of one.
    rarest = 0.5 / (compared.reference.replications * compared.reference.scenario.steps)
    for index, label in enumerate(compared.results):
        cost = metrics.loc[(label, "cost"), "estimate"]
        colour = SERIES[index % len(SERIES)]
        estimate, low, high = steps.loc[label]
        has_failed = estimate < 1
        risk = 1 - estimate if has_failed or low == 1 else rarest
        face = colour if has_failed else "white"
        axes.vlines(cost, min(max(1 - high, rarest), risk), 1 - low, colour, linewidth=1)
        axes.plot(cost, risk, "osD^vP"[index % 6], color=colour, mfc=face, label=label)
    count_nines(axes, np.append(1 - steps["low"].to_numpy(), rarest), target)
    hollow = ": hollow points saw no failure" if steps["estimate"].max() == 1 else ""
    axes.set(title="Cost and reliability" + hollow, ylabel="Steps that balance (%)")
    axes.set_xlabel("Cost of a replication, without penalties (money)")
    legend_beside(axes)


def draw_sweep(swept: OperationCases, figure: Figure) -> None:
    """Cost against reliability or, for keys that were varied alone, reliability against each."""
    table = swept.table
    target = swept.results[0].scenario.reserve.target
    panels = _against_keys(swept, figure) if swept.alone else _against_cost(swept, figure)
    for axes in panels:
        count_nines(axes, 1 - table[f"{_WORST}_low"].to_numpy(), target)
    panels[0].set_ylabel("Worst step's chance of balancing (%)")
    hollow = ": hollow points saw no failure, and show a bound" if table[_WORST].max() == 1 else ""
    figure.suptitle(swept.name + hollow, x=0.01, ha="left")
    legend_beside(panels[-1])


def _against_keys(swept: OperationCases, figure: Figure) -> list[Axes]:
    figure.set_size_inches(1.5 + 2.6 * len(swept.alone), 3.8)
    panels = list(figure.subplots(1, len(swept.alone), sharey=True, squeeze=False).flat)
    for axes, key in zip(panels, swept.alone, strict=True):
        own = swept.table[swept.table[key].notna()]
        _points(axes, range(len(own)), own[_BOUNDS], GOOD, "o-")
        axes.set_xticks(range(len(own)), map(_short, own[key]), fontsize=8)
        axes.set_xlabel(key)
    return panels


def _against_cost(swept: OperationCases, figure: Figure) -> list[Axes]:
    """The last key runs along each line and labels its points. The others tell the lines apart."""
    figure.set_size_inches(9, 5)
    table = swept.table
    axes = figure.subplots()
    *outer, last = swept.keys or ["case"]
    named = any("name" in case for case in swept.cases)
    names = table["case"] if named else [last] * len(table)
    if outer and not named:
        names = table[outer].map(_short).agg(", ".join, axis=1)
    risks = 1 - table[_WORST].where(table[_WORST] < 1, table[f"{_WORST}_low"])
    places = table.assign(line=names, risk=risks)
    lines = zip(places.groupby("line", sort=False), cycle(SERIES), cycle("osD^v"))
    for index, ((name, own), colour, marker) in enumerate(lines):
        _points(axes, own["cost"], own[_BOUNDS], colour, f"{marker}-", name)
        if named:
            continue
        # Points that would overlap share one label.
        apart = own["cost"].diff().abs() > np.ptp(table["cost"]) / 40
        apart |= np.log10(own["risk"].clip(_NO_RISK)).diff().abs() > 0.15
        for _, near in own.groupby(apart.cumsum()):
            ends = [_short(value) for value in near[last].iloc[[0, -1]]]
            text = " to ".join(dict.fromkeys(ends))
            spot = near[["cost", "risk"]].iloc[0]
            shift = (7, -4 - 10 * index)
            axes.annotate(text, spot, shift, textcoords="offset points", fontsize=8, color=colour)
    labelled = "" if named else f", labelled with {last}"
    axes.set_xlabel(f"Mean cost per replication (money){labelled}")
    axes.margins(x=0.08)
    return [axes]


def draw_calibration(calibrated: Calibrated, figure: Figure) -> None:
    """The reliability and the cost of each plan that was tried."""
    figure.set_size_inches(9, 5.6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    trials = calibrated.trials
    key = calibrated.key
    values = trials["value" if key else "sigmas"]
    tried = "values tried" if key else "plans tried"
    _points(above, values, trials[[_WORST, "low", "high"]], GOOD, "o-", tried)
    count_nines(above, 1 - trials["low"].to_numpy(), calibrated.guarantee.target)
    found = calibrated.value if key else np.max(calibrated.scenario.reserve.sigmas or 0)
    above.axvline(found or 0, color=BAD, label="found" if calibrated.reached else "best")
    above.set(
        title=f"{calibrated.scenario.name}: the search for {key or 'the reserve'}",
        ylabel="Worst step balances (%)",
    )
    costs = trials["cost" if key else "plan_cost"]
    below.plot(values, costs, "o-", color=GOOD, markersize=4, label=tried)
    if calibrated.three_sigma_cost is None:
        wide = values.min() > 0 and values.max() > 100 * values.min()
        below.set(xlabel=key, ylabel="Mean cost (money)", xscale="log" if wide else "linear")
    else:
        below.axhline(calibrated.three_sigma_cost, color=INK, linestyle=":", label="3σ plan")
        below.set(xlabel="Largest reserve (σ)", ylabel="Plan's cost (money)")
    for axes in (above, below):
        legend_beside(axes)


def _points(
    axes: Axes, x: Sequence[float], bounds: pd.DataFrame, colour: str, style: str, name: str = ""
) -> None:
    estimate, low, high = bounds.to_numpy(float).T
    places = np.asarray(x)
    seen = estimate < 1
    risks = 1 - np.where(seen, estimate, low)
    axes.plot(places, risks, style, color=colour, markersize=5, lw=1, label=name)
    axes.vlines(places[seen], 1 - high[seen], 1 - low[seen], colour, linewidth=1)
    axes.plot(places[~seen], 1 - low[~seen], style[0], color=colour, mfc="white", markersize=5)


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
