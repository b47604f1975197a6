"""Figures of how far replications differ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mgsim.model.spec import Array
from mgsim.report.figures.style import BAD, GREY, INK, colours, legend_beside, time_axis, time_edges
from mgsim.results import ResultFile
from mgsim.results.spread import Sample, cost_histogram
from mgsim.uncertainty import NetDemand

_BANDS = ((0, 100, 0.15, "all"), (5, 95, 0.4, "the middle 90 %"))


def draw_bands(sample: Sample, figure: Figure) -> None:
    """The range of demand and of each battery's energy, round the plan."""
    scenario = sample.scenario
    traces = sample.traces
    plan = None if scenario.plans_differ else sample.plan
    figure.set_size_inches(9, 0.6 + 2.3 * (1 + len(scenario.stores)))
    demand, *stored = figure.subplots(1 + len(scenario.stores), sharex=True, squeeze=False).flat
    edges = time_edges(scenario)
    colour = colours(scenario)

    demand_kw = traces.power_kw[:, :, : len(scenario.loads)].sum(axis=2)
    forecast_kw = NetDemand(scenario).load_kw
    held = np.repeat(np.arange(scenario.steps), 2)  # Power lasts from one edge to the next.
    _band(demand, np.repeat(edges, 2)[1:-1], demand_kw[:, held], INK)
    _dashed(demand, np.repeat(edges, 2)[1:-1], forecast_kw[held], "plan" if plan else "forecast")
    demand.set_ylabel("Demand (kW)")

    for index, (axes, battery) in enumerate(zip(stored, scenario.stores, strict=True)):
        paths_kwh = np.insert(traces.energy_kwh[:, :, index], 0, battery.initial_kwh, axis=1)
        _band(axes, edges, paths_kwh, colour[battery.name])
        if plan:
            _dashed(
                axes, edges, np.append(battery.initial_kwh, plan.energy_kwh[battery.name]), "plan"
            )
        limits_kwh = [battery.min_kwh, battery.max_kwh]
        axes.hlines(limits_kwh, 0, edges[-1], colors=GREY, linestyles=":", label="limits")
        axes.set_ylabel(f"Stored in {battery.name} (kWh)")
    time_axis(figure.axes[-1], scenario)
    for axes in figure.axes:
        legend_beside(axes)


def _band(axes: Axes, times: Array, paths: Array, colour: str) -> None:
    for low, high, alpha, label in _BANDS:
        limits = np.percentile(paths, [low, high], axis=0)
        axes.fill_between(times, *limits, color=colour, alpha=alpha, linewidth=0, label=label)


def _dashed(axes: Axes, times: Array, path: Array, label: str) -> None:
    axes.plot(times, path, "--", color=INK, linewidth=0.9, label=label)


def draw_costs(results: ResultFile, figure: Figure) -> None:
    """A histogram of the replications' costs, on a logarithmic axis that shows the tails."""
    figure.set_size_inches(9, 3.2)
    axes = figure.subplots()
    shares, edges = cost_histogram(results)
    floor = shares[shares > 0].min() / 3
    axes.stairs(shares.clip(floor), edges, baseline=floor, fill=True, color=GREY)
    estimate = results.metrics["estimate"]
    axes.axvline(estimate["cost"], color=INK, label="mean")
    axes.axvline(estimate["cost_p95"], color=BAD, linestyle="--", label="95th percentile")
    axes.ticklabel_format(axis="x", style="plain")
    axes.set(yscale="log", xlabel="Cost (money)", ylabel="Replications (%)", ylim=(floor, None))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.locator_params(axis="x", nbins=7)
    legend_beside(axes)
