"""Figures of a day's operation, as planned or as it happened."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.report.figures.style import (
    BAD,
    DUMPED,
    GREY,
    INK,
    colours,
    legend_beside,
    time_axis,
    time_edges,
)
from mgsim.results import Trace
from mgsim.scheduling import Checked
from mgsim.uncertainty import NetDemand
from mgsim.uncertainty.reserve import reserve_held, reserve_owed


def draw_schedule(schedule: Checked, figure: Figure) -> None:
    """Stacked supply, stored energy, the reserve held and required, and any rule broken."""
    scenario = schedule.scenario
    supply, *stored, reserve = _panels(figure, scenario, f"{scenario.name}: day-ahead schedule")
    _supply(supply, scenario, schedule.power_kw)
    for axes in stored:
        _stored(axes, scenario, schedule.energy_kwh)
    edges = time_edges(scenario)
    held = reserve_held(scenario, schedule)
    required = reserve_owed(scenario, schedule)
    reserve.stairs(
        held.up_kw, edges, baseline=-held.down_kw, fill=True, color=GREY, alpha=0.4, label="held"
    )
    reserve.stairs(required.up_kw, edges, baseline=None, color=INK, label="required")
    reserve.stairs(-required.down_kw, edges, baseline=None, color=INK)
    broken = sorted({violation.step for violation in schedule.violations})
    if broken:
        middles = (edges[:-1] + edges[1:])[broken] / 2
        top = supply.get_xaxis_transform()
        supply.plot(
            middles, [0.98] * len(broken), "v", color=BAD, transform=top, label="rule broken"
        )
    reserve.set_ylabel("Reserve (kW)\ndown ← → up")
    for axes in figure.axes:
        legend_beside(axes)


def draw_trace(trace: Trace, figure: Figure) -> None:
    """One replication: its supply and stored energy, and its error beside what failed."""
    scenario = trace.scenario
    edges = time_edges(trace.scenario)
    title = f"{scenario.name}: replication {trace.replication}"
    supply, *stored, errors = _panels(
        figure, scenario, title, bool(trace.tank_l) + bool(trace.device_state)
    )
    _supply(supply, scenario, trace.power_kw)
    if trace.device_state:
        _device_states(stored.pop(), scenario, trace.device_state)
    if trace.tank_l:
        _fuel(stored.pop(), scenario, trace.tank_l)
    # A replanned run stores only the plans for the forecast, which this replication did not have.
    planned_kwh = trace.plan.energy_kwh if trace.plan and not scenario.plans_differ else None
    for axes in stored:
        _stored(axes, scenario, trace.energy_kwh, planned_kwh)
    forecast_kw = NetDemand(scenario).load_kw
    # In a backtest, only the plans hold each day's own forecast.
    if trace.plan and not trace.measured_days:
        forecast_kw = np.sum([trace.plan.power_kw[load.name] for load in scenario.loads], axis=0)
    error_kw = sum(trace.power_kw[load.name] for load in scenario.loads) - forecast_kw
    errors.stairs(error_kw, edges, baseline=None, color=INK, label="demand less forecast")
    errors.stairs(trace.shortfall_kw, edges, fill=True, color=BAD, label="load shed")
    errors.stairs(-trace.surplus_kw, edges, fill=True, color=DUMPED, label="power dumped")
    errors.set_ylabel("Power (kW)")
    for axes in figure.axes:
        legend_beside(axes)


def _panels(figure: Figure, scenario: Scenario, title: str, more: int = 0) -> list[Axes]:
    low_panels = 1 + more
    if scenario.stores:
        low_panels += 1
    heights = [2.0] + low_panels * [1.0]
    figure.set_size_inches(9, 0.6 + 1.7 * sum(heights))
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[0].set_title(title)
    time_axis(panels[-1], scenario)
    return panels


def _supply(axes: Axes, scenario: Scenario, power_kw: Mapping[str, Array]) -> None:
    """Supply is stacked up from zero, and charging down from it."""
    edges = time_edges(scenario)
    colour = colours(scenario)
    above_kw, below_kw = np.zeros((2, scenario.steps))
    for name in scenario.names[len(scenario.loads) :]:
        top_kw = above_kw + power_kw[name].clip(0)
        bottom_kw = below_kw + power_kw[name].clip(max=0)
        axes.stairs(top_kw, edges, baseline=above_kw, fill=True, color=colour[name], label=name)
        axes.stairs(bottom_kw, edges, baseline=below_kw, fill=True, color=colour[name])
        above_kw = top_kw
        below_kw = bottom_kw
    demand_kw = sum(power_kw[load.name] for load in scenario.loads)
    axes.stairs(demand_kw, edges, baseline=None, color=INK, linewidth=1.6, label="demand")
    axes.use_sticky_edges = False
    axes.set_ylabel("Power (kW)")


def _stored(
    axes: Axes,
    scenario: Scenario,
    energy_kwh: Mapping[str, Array],
    planned_kwh: Mapping[str, Array] | None = None,
) -> None:
    edges = time_edges(scenario)
    colour = colours(scenario)
    for battery in scenario.stores:
        name = battery.name
        first = battery is scenario.stores[0]
        axes.plot(edges, [battery.initial_kwh, *energy_kwh[name]], color=colour[name], label=name)
        if planned_kwh:
            path_kwh = [battery.initial_kwh, *planned_kwh[name]]
            axes.plot(
                edges, path_kwh, "--", color=INK, linewidth=0.8, label="plan" if first else ""
            )
        limits_kwh = [battery.min_kwh, battery.max_kwh]
        label = "limits" if first else ""  # The legend needs it only once.
        axes.hlines(limits_kwh, 0, edges[-1], colors=GREY, linestyles=":", label=label)
    axes.set_ylabel("Stored (kWh)")


def _fuel(axes: Axes, scenario: Scenario, tank_l: Mapping[str, Array]) -> None:
    for tank in scenario.tanks:
        litres = [tank.start_l, *tank_l[tank.name]]
        colour = colours(scenario)[tank.name]
        axes.plot(time_edges(scenario), litres, color=colour, label=tank.name)
    axes.set_ylabel("Fuel (l)")
    axes.set_ylim(bottom=0)


def _device_states(axes: Axes, scenario: Scenario, states: Mapping[str, Array]) -> None:
    for name, values in states.items():
        axes.plot(time_edges(scenario)[1:], values, color=colours(scenario)[name], label=name)
    axes.set_ylabel("Device's state")
