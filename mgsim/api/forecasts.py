"""Forecasts of a user's own history, and a first scenario built on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.api import Document, Drawn, PathName
from mgsim.campaign import writable
from mgsim.errors import InputError
from mgsim.forecast import Fit
from mgsim.forecast.diagnostics import Diagnostics
from mgsim.inputs.columns import history_column
from mgsim.inputs.starter import starter_text
from mgsim.model import History
from mgsim.model.shapes import KNOTS
from mgsim.report import tables
from mgsim.report.tables import TextTable

Columns: TypeAlias = str | int | Sequence[str | int] | None


class Forecast(Fit, Drawn):
    """The next day's forecast, its fitted error, and a score on the history's last 30 %."""

    drawing = "draw_forecast"

    def to_frame(self) -> pd.DataFrame:
        """Each step's forecast, its normal error with the band of 3σ, and the conditional band.

        That holds the central 99.73 % of the conditional error, which scenarios use by default.
        """
        errors = self.errors
        step = f"{self.timeline.step_minutes}min"
        times = pd.date_range(self.next_day, periods=len(self.forecast_kw), freq=step)
        centre_kw = self.forecast_kw + errors.mean_kw
        low_kw, high_kw = (centre_kw + np.outer([-3, 3], errors.sigma_kw)).clip(0, self.limit_kw)
        columns = {
            "forecast_kw": self.forecast_kw,
            "mean_kw": errors.mean_kw,
            "sigma_kw": errors.sigma_kw,
        }
        band = {"low_kw": low_kw, "high_kw": high_kw}
        edges_kw = self.conditional.quantiles_kw[self.past_days][:, np.isin(KNOTS, [-3, 0, 3])]
        for edge, kw in zip(("low", "median", "high"), edges_kw.T, strict=True):
            band[f"conditional_{edge}_kw"] = kw
        return pd.DataFrame(columns | band, times.strftime("%H:%M").rename("time"))

    def to_dict(self) -> Document:
        """What `mgsim forecast --json` prints."""
        filled_kw = self.timeline.filled_kw()
        errors = self.errors
        scores = ("mae_kw", "naive_mae_kw", "within_3_sigma")
        return {
            "history": self.history.summary()._asdict()
            | {
                "steps": int(np.isfinite(filled_kw).sum()),
                "mean_kw": np.nanmean(filled_kw),
            },
            "method": self.order and self.history.method,
            "order": self.order,
            "day": f"{self.next_day:%Y-%m-%d}",
            **self.to_frame().to_dict("list"),
            "holdout": {name: getattr(self.holdout, name) for name in scores},
            "errors": {
                "best_distribution": errors.best_distribution,
                "normality_rejected": errors.normality_rejected,
                "dof": errors.dof,
                "lag_one_correlation": np.diagonal(errors.correlation, 1).mean(),
            },
        }

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [str(self.history.summary()), *tables.forecast_findings(Diagnostics.of(self))], None

    def __repr__(self) -> str:
        return (
            f"<Forecast of {self.timeline.label} for {self.next_day:%Y-%m-%d}, order {self.order}>"
        )


def fit_forecast(
    history: PathName | pd.Series | History,
    column: Columns = None,
    *,
    step_minutes: int = 60,
    rated_kw: float | None = None,
    table: Mapping[str, object] | None = None,
    **options: Any,
) -> Forecast:
    """Forecast the day after a history, and fit the forecast's error.

    Args:
        history: A table of measurements, or a pandas series in kW with a time index.
        column: Its name or position from 1, or several to add. By default the demand is looked for.
        step_minutes: The model's step, which must divide an hour.
        rated_kw: A renewable's rating, above which nothing is forecast.
        table: Keys of a `history`. The table's own `step_minutes` can be given only here.
        options: Keys of a `history` too, such as `unit="W"`.

    Returns:
        The next day's forecast in kW, with its errors and its score on days that it had not seen.
    """
    options = {**options, **(table or {})}
    if step_minutes < 1 or 60 % step_minutes:
        raise InputError(f"step_minutes: must divide an hour, but is {step_minutes}")
    if rated_kw is not None and not rated_kw > 0:
        raise InputError(f"rated_kw: must be above 0, but is {rated_kw}")
    if table and isinstance(history, pd.Series | History):
        raise InputError("table: applies only to a history in a file")
    if isinstance(history, pd.Series):
        of_a_file = options.keys() & {"unit", "unit_source"}
        if of_a_file:
            key = min(of_a_file)
            raise InputError(f"{key}: applies only to a history in a file; give a series in kW")
        history = History(measured_kw=history, **options)
    elif not isinstance(history, History):
        path = Path(history)
        history = history_column(path, column, options).read_history(path, step_minutes)
    forecast = Forecast(history, step_minutes, limit_kw=rated_kw or math.inf)
    forecast.report_doubts("conditional")
    return forecast


def new_scenario(
    path: PathName = "scenario.toml",
    history: PathName | None = None,
    column: Columns = None,
    *,
    wind: Columns = None,
    solar: Columns = None,
    overwrite: bool = False,
    **options: Any,
) -> Path:
    """Write a commented scenario that runs as it is.

    Args:
        path: The TOML file to write.
        history: A table of measurements. The scenario walks through its days, and its assumed
            equipment is sized to their peak.
        column: The demand's column, or several to add. By default it is looked for.
        wind: The column of the same table that holds the wind turbines' measured power.
        solar: The same for the solar panels.
        options: Any keys of a `history`, such as `date_order`. They apply to every column, but
            `forecast_column` only to the demand.
        overwrite: Whether a file that is already there may be replaced.

    Returns:
        The path of the file.
    """
    if history is None and (column or wind or solar or options):
        raise InputError("a column and table options need a history")
    path = Path(path, "scenario.toml") if Path(path).is_dir() else Path(path)
    demand = None
    renewables = {}
    if history:
        demand = history_column(Path(history), column, options)
        shared = {key: value for key, value in options.items() if key != "forecast_column"}
        for name, columns in (("wind", wind), ("solar", solar)):
            if columns:
                renewables[name] = history_column(Path(history), columns, shared)
    text = starter_text(path, demand, renewables)
    writable(path, overwrite=overwrite).write_text(text, "utf-8")
    return path
