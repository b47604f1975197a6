"""The figure of a forecast and of how well it has done."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from scipy import special

from mgsim.forecast import Fit
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.report.figures.style import BAD, GOOD, GREY, INK, date_axis, legend_beside


def draw_forecast(fit: Fit, figure: Figure) -> None:
    """The diagnostics of a `fit`."""
    draw_diagnostics(Diagnostics.of(fit), figure)


def draw_diagnostics(found: Diagnostics, figure: Figure) -> None:
    """The band against what was measured, the error by hour, and a Q–Q plot."""
    figure.set_size_inches(10, 6.6)
    top, bottom = figure.subfigures(2, squeeze=False).flat
    _band(top.subplots(), found)
    by_hour, quantiles = bottom.subplots(1, 2)
    _error_by_hour(by_hour, found)
    _quantiles(quantiles, found)


def _band(axes: Axes, found: Diagnostics) -> None:
    low_kw, middle_kw, high_kw = np.array(found.band_kw, float)
    past = len(found.measured_kw)
    minutes = found.step_minutes * (np.arange(len(middle_kw)) - past)
    times = pd.Timestamp(found.next_day) + pd.to_timedelta(minutes, "min")
    conditional = found.within_conditional is not None
    band = "central 99.73 %" if conditional else "3σ band"
    middle = "median" if conditional else "forecast"
    axes.fill_between(times, low_kw, high_kw, color=GOOD, alpha=0.2, linewidth=0, label=band)
    axes.plot(times, middle_kw, color=GOOD, label=middle)
    axes.plot(times[:past], np.array(found.measured_kw, float), color=INK, lw=1, label="measured")
    axes.axvline(times[past], color=GREY, linestyle=":")
    axes.set(title=f"{found.label}: the last days and the next", ylabel="Power (kW)")
    date_axis(axes)
    legend_beside(axes)


def _error_by_hour(axes: Axes, found: Diagnostics) -> None:
    hours = np.linspace(0, 24, len(found.step_mae_kw) + 1)
    for mae_kw, colour, label in (
        (found.step_mae_kw, GOOD, "forecast"),
        (found.naive_step_mae_kw, GREY, "same as yesterday"),
    ):
        axes.stairs(
            np.array(mae_kw, float), hours, baseline=None, color=colour, lw=1.6, label=label
        )
    axes.set(title="Error on the last 30 %", xlabel="Time of day (h)", xlim=(0, 24), ylim=(0, None))
    axes.set_ylabel("Mean absolute error (kW)")
    axes.xaxis.set_major_locator(MultipleLocator(3))
    axes.legend()


def _quantiles(axes: Axes, found: Diagnostics) -> None:
    scores = found.scores
    dof = found.dof
    axes.plot(scores, found.quantiles, ".", color=GOOD, markersize=3, label="errors")
    axes.plot(scores, scores, color=INK, linewidth=1, label="normal")
    student = special.stdtrit(dof, special.ndtr(scores)) * np.sqrt((dof - 2) / dof)
    axes.plot(scores, student, "--", color=BAD, linewidth=1, label=f"Student-t, {dof:.1f} dof")
    axes.set(title="Q–Q plot", xlabel="Normal quantile (σ)", ylabel="Error (σ)")
    axes.legend()
