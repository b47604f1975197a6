"""A history's own days, each with the forecast that was made from its past."""

from typing import Any

import numpy as np

from mgsim.model import ErrorModel, Scenario, Source, Window
from mgsim.model.spec import series_keys
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.stated import StatedDays

_MOST_SCALING = 3


class FittedDays(StatedDays):
    """Errors are drawn as on stated days, but no plan knows a forecast that is made after it."""

    def window(self, start: int, stop: int, kept: int) -> Window:
        """Beyond its first day it has that midnight's forecasts, and that day's errors again."""
        window, per_day = super().window(start, stop, kept), self._scenario.steps_per_day
        if kept > per_day:  # Only hindsight is given more than a day at once.
            return window
        later = {s.name: s.later_kw[start // per_day] for s in self._scenario.sources if s.later_kw}
        steps = range(window.steps)

        def as_known(source: Any) -> Source:
            if source.name not in later:
                return source
            error, later_kw = source.error, later[source.name]
            again = {
                key: tuple(values[step % per_day] for step in steps)
                for key in series_keys(ErrorModel)
                if isinstance(values := getattr(error, key), tuple)
            }
            again["mean_kw"] = again["mean_kw"][:per_day] + (0.0,) * len(steps[per_day:])
            # An overlap that outlasts those forecasts repeats their last day.
            overlap_kw = (later_kw + later_kw[-per_day:] * window.days)[: len(steps[per_day:])]
            forecast_kw = source.forecast_kw[:per_day] + overlap_kw
            return source.model_copy(
                update={"forecast_kw": forecast_kw, "error": error.model_copy(update=again)}
            )

        return window.with_sources(as_known).model_copy(update={"renewed": True})


def as_seen_before_midnight(window: Window) -> Window:
    """For a decision that cannot wait for the next forecast, the overlap is less certain.

    So each of its steps takes the error of the day's last step, if that is larger than its own,
    scaled up to its own forecast. Drawn days go on from the measured past at midnight, so there
    the last error tells nothing.
    """

    def widened(source: Any) -> Source:
        error, last = source.error, window.kept - 1
        if not (error and isinstance(error.sigma_kw, tuple)):
            return source
        like = [
            last if step > last and sigma_kw < error.sigma_kw[last] else step
            for step, sigma_kw in enumerate(error.sigma_kw)
        ]
        centre_kw = source.profile(window.steps).centre_kw
        more = np.clip(centre_kw / np.maximum(centre_kw[like], 1e-100), 1, _MOST_SCALING)
        changes = {"sigma_kw": tuple((more * np.take(error.sigma_kw, like)).tolist())}
        if error.shapes:
            changes["shapes"] = tuple(error.shapes[step] for step in like)
        error = error.model_copy(update=changes)
        if error.own_link and not window.measured:
            links = {name: link.anew_at_midnight(0.0) for name, link in error.links.items()}
            error = error.model_copy(
                update={"own_link": error.own_link.anew_at_midnight(1.0), "links": links}
            )
        return source.model_copy(update={"error": error})

    return window.with_sources(widened)


def uncertainty_of(scenario: Scenario, proposal: Proposal | None = None) -> StatedDays:
    """That which a scenario's own keys describe."""
    return (FittedDays if scenario.period == "history" else StatedDays)(scenario, proposal)
