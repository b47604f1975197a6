"""Figures. Each `draw_*` function fills an empty matplotlib figure."""

from mgsim.report.figures.backtest import draw_backtest, draw_model_fit
from mgsim.report.figures.forecast import draw_diagnostics, draw_forecast
from mgsim.report.figures.lifetime import draw_ageing, draw_cash_flow, draw_lifetime_cost
from mgsim.report.figures.operation import draw_schedule, draw_trace
from mgsim.report.figures.reliability import draw_months, draw_reliability
from mgsim.report.figures.sizing import draw_frontier
from mgsim.report.figures.spread import draw_bands, draw_costs
from mgsim.report.figures.studies import draw_calibration, draw_comparison, draw_sweep
from mgsim.report.figures.style import save, show, svgs
from mgsim.report.figures.survival import (
    draw_start_map,
    draw_starts,
    draw_survival,
    draw_survival_sweep,
)

__all__ = [
    "draw_ageing",
    "draw_backtest",
    "draw_bands",
    "draw_calibration",
    "draw_cash_flow",
    "draw_comparison",
    "draw_costs",
    "draw_diagnostics",
    "draw_forecast",
    "draw_frontier",
    "draw_lifetime_cost",
    "draw_model_fit",
    "draw_months",
    "draw_reliability",
    "draw_schedule",
    "draw_start_map",
    "draw_starts",
    "draw_survival",
    "draw_survival_sweep",
    "draw_sweep",
    "draw_trace",
    "save",
    "show",
    "svgs",
]
