"""History in; forecast and fitted error model out."""

from mgsim.forecast.error_fit import ErrorFit
from mgsim.forecast.fit import Fit, Holdout, fit_source
from mgsim.forecast.scenarios import with_forecasts
from mgsim.forecast.timeline import Timeline

__all__ = ["ErrorFit", "Fit", "Holdout", "Timeline", "fit_source", "with_forecasts"]
