"""What a source's history gives to replications that are chains of measured days."""

from typing import Self

from pydantic import model_validator

from mgsim.model.error_model import ErrorModel
from mgsim.model.spec import Matrix, Spec, stepwise_series


class PastSeries(Spec):
    """One source on the scenario's `past_dates`, with its growth taken out."""

    measured_kw: Matrix
    """By day and step."""
    forecast_kw: Matrix
    """By day and step, each made from that day's past."""
    later_kw: Matrix
    """By day: the power that was expected at its start in the days after it."""
    error: ErrorModel
    """Its series run through all the days. Its other keys are those of the source's own error."""
    growth_factors: tuple[float, ...]
    """By day: by how much its powers have been multiplied."""

    @model_validator(mode="after")
    def _has_the_same_days_throughout(self) -> Self:
        days = len(self.measured_kw)
        widths = {len(day_kw) for day_kw in (*self.measured_kw, *self.forecast_kw)}
        lengths = {len(self.forecast_kw), len(self.later_kw), len(self.growth_factors)}
        if len(widths) != 1 or lengths != {days}:
            raise ValueError("its series must have the same days")
        if {len(series) for series in stepwise_series(self.error).values()} != {days * min(widths)}:
            raise ValueError("error: its series must have the same days as measured_kw")
        return self
