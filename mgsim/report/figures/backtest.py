"""The figure of a backtest."""

import numpy as np
from matplotlib.figure import Figure

from mgsim.report.figures.style import (
    BAD,
    DUMPED,
    GOOD,
    INK,
    date_axis,
    legend_beside,
    time_axis,
    time_edges,
)
from mgsim.studies.backtest_scores import BacktestScores
from mgsim.studies.model_fit import ModelFit


def draw_backtest(outcome: BacktestScores, figure: Figure) -> None:
    """When steps failed, and how often each did beside the prediction."""
    figure.set_size_inches(9, 6)
    scenario = outcome.scenario
    trace = outcome.trace
    daily, by_step = figure.subplots(2)
    for power_kw, sign, colour, label in (
        (trace.shortfall_kw, 1, BAD, "load shed"),
        (trace.surplus_kw, -1, DUMPED, "power dumped"),
    ):
        scored_kw = power_kw.reshape(outcome.scored.shape) * outcome.scored
        kwh = scored_kw.sum(axis=1) * scenario.step_h
        daily.vlines(outcome.dates, 0, sign * kwh, colors=colour, linewidth=2, label=label)
    daily.axhline(0, color=INK, linewidth=0.6)
    daily.set(
        title=f"{scenario.name}: backtest on {outcome.days} days", ylabel="Energy per day (kWh)"
    )
    date_axis(daily)

    edges = time_edges(scenario)
    steps = outcome.step_reliability
    high, low = 100 * (1 - np.array([steps.low, steps.high]))
    # With no failure, the bound would fill the plot.
    seen = np.where(steps.estimate < 1, high, low)
    by_step.stairs(
        seen, edges, baseline=low, fill=True, color=BAD, alpha=0.15, label="95 % interval"
    )
    for shares, colour, label in (
        (steps, BAD, "achieved"),
        (outcome.predicted_steps, GOOD, "Monte Carlo"),
    ):
        by_step.stairs(
            100 * (1 - shares.estimate), edges, baseline=None, color=colour, lw=1.6, label=label
        )
    allowed = 100 * (1 - scenario.reserve.target)
    by_step.axhline(
        allowed, color=INK, linestyle="--", linewidth=1, label=f"allowed, {allowed:.3g} %"
    )
    by_step.set(title="Failures by time of day", ylabel="Days that failed (%)")
    time_axis(by_step, scenario)
    for axes in figure.axes:
        legend_beside(axes)


def draw_model_fit(fit: ModelFit, figure: Figure) -> None:
    """Calibration: how often daily net energy stayed below each of a model's quantiles."""
    figure.set_size_inches(7.5, 4.6)
    axes = figure.subplots()
    levels = np.linspace(0, 1, 201)
    axes.plot([0, 100], [0, 100], "--", color=INK, linewidth=1, label="right")
    for score, colour, name in (
        (fit.normal, BAD, "normal errors"),
        (fit.model, GOOD, "this model"),
    ):
        below = [100 * (1 - score.exceeded(level)) for level in levels]
        label = f"{name}, CRPS {score.crps_kwh:,.4g} kWh"
        axes.plot(100 * levels, below, color=colour, linewidth=1.8, label=label)
    axes.set(title="Calibration of daily net energy", xlim=(0, 100), ylim=(0, 100))
    axes.set(xlabel="The model's quantile (%)", ylabel="Measured days below it (%)")
    legend_beside(axes)
