"""A history's own days, each with the forecast that was made from its past."""

import numpy as np

from mgsim.model import ErrorModel, Source, Window
from mgsim.model.spec import series_keys
from mgsim.uncertainty.stated import StatedDays

_MOST_SCALING = 3
"""The largest factor by which a borrowed error is scaled up to a larger forecast."""


class FittedDays(StatedDays):
    """Errors are drawn as on stated days, but no plan knows a forecast that is made after it."""

    def window(self, start: int, stop: int, kept: int) -> Window:
        """Beyond its first day it has that midnight's forecasts, and that day's errors again."""
        since_midnight = start % self._scenario.steps_per_day
        window = self._from_midnight(start - since_midnight, stop, since_midnight + kept)
        return Window.of(window, since_midnight, None, kept) if since_midnight else window

    def _from_midnight(self, start: int, stop: int, kept: int) -> Window:
        window = super().window(start, stop, kept)
        per_day = self._scenario.steps_per_day
        if kept > per_day:  # Only hindsight is given more than a day at once.
            return window
        day = start // per_day
        later = {s.name: s.later_kw[day] for s in self._scenario.sources if s.later_kw}

        def as_known(source: Source) -> Source:
            if source.name not in later:
                return source
            return as_known_at_midnight(source, later[source.name], window)

        return window.with_sources(as_known).model_copy(update={"renewed": True})


def as_known_at_midnight(source: Source, later_kw: tuple[float, ...], window: Window) -> Source:
    """A source of a window, with `later_kw` as its forecast beyond the first day."""
    per_day = window.steps_per_day
    overlap_steps = max(window.steps - per_day, 0)
    error = source.error
    assert error is not None
    assert isinstance(source.forecast_kw, tuple)

    repeated = {}
    for key in series_keys(ErrorModel):
        values = getattr(error, key)
        if isinstance(values, tuple):
            repeated[key] = tuple(values[step % per_day] for step in range(window.steps))
    repeated["mean_kw"] = repeated["mean_kw"][:per_day] + (0.0,) * overlap_steps

    # An overlap that outlasts those forecasts repeats their last day.
    extended_kw = later_kw + later_kw[-per_day:] * window.days
    forecast_kw = source.forecast_kw[:per_day] + extended_kw[:overlap_steps]
    return source.model_copy(
        update={"forecast_kw": forecast_kw, "error": error.model_copy(update=repeated)}
    )


def as_seen_before_midnight(window: Window) -> Window:
    """For a decision that cannot wait for the next forecast, the overlap is less certain.

    So each of its steps takes the error of the day's last step, if that is larger than its own,
    scaled up to its own forecast. Drawn days go on from the measured past at midnight, so there
    the last error tells nothing.
    """

    def widened(source: Source) -> Source:
        error = source.error
        last = window.kept - 1
        if not (error and isinstance(error.sigma_kw, tuple)):
            return source
        borrowed_from = list(range(len(error.sigma_kw)))
        for step in range(last + 1, len(error.sigma_kw)):
            if error.sigma_kw[step] < error.sigma_kw[last]:
                borrowed_from[step] = last
        centre_kw = source.profile(window.steps).centre_kw
        scaling = centre_kw / np.maximum(centre_kw[borrowed_from], 1e-100)
        sigma_kw = np.clip(scaling, 1, _MOST_SCALING) * np.take(error.sigma_kw, borrowed_from)
        changes = {"sigma_kw": tuple(sigma_kw.tolist())}
        if error.shapes:
            changes["shapes"] = tuple(error.shapes[step] for step in borrowed_from)
        error = error.model_copy(update=changes)
        if error.own_link and not window.measured:
            links = {name: link.anew_at_midnight(0.0) for name, link in error.links.items()}
            error = error.model_copy(
                update={"own_link": error.own_link.anew_at_midnight(1.0), "links": links}
            )
        return source.model_copy(update={"error": error})

    return window.with_sources(widened)
