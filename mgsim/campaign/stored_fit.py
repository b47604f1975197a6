"""A campaign goes on with the errors that it was begun with, though a release fits them better."""

import numpy as np

from mgsim.forecast.diagnostics import Diagnostics, diagnose
from mgsim.model import Scenario, Source
from mgsim.results.stored import Stored


def with_stored_fit(scenario: Scenario, stored: Stored) -> Scenario:
    """The scenario with the stored conditional error of each source whose history is unchanged.

    Args:
        scenario: As it is given for the resume, with its histories fitted anew.
        stored: The campaign.

    Returns:
        A scenario that differs from the stored one only where the user has changed something.
    """
    stored_errors = {source.name: source.error for source in stored.scenario.sources}
    fitted_anew = set()
    for source in scenario.sources:
        was = stored_errors.get(source.name)
        now = source.error
        if was and now and was != now and was.distribution == now.distribution == "conditional":
            fitted_anew.add(source.name)
    if not fitted_anew:
        return scenario
    diagnostics = diagnose(scenario)

    def as_stored(source: Source) -> Source:
        name = source.name
        if name in fitted_anew and _is_same(stored.forecasts.get(name), diagnostics.get(name)):
            return source.model_copy(update={"error": stored_errors[name]})
        return source

    return scenario.with_sources(as_stored)


def _is_same(was: Diagnostics | None, now: Diagnostics | None) -> bool:
    """Whether two histories are alike. A result file keeps none, but it keeps figures of each."""
    if not (was and was.history and now and now.history):
        return False
    figures_then = [was.history.mean_kw, was.mae_kw, was.naive_mae_kw, *was.quantiles]
    figures_now = [now.history.mean_kw, now.mae_kw, now.naive_mae_kw, *now.quantiles]
    if len(figures_then) != len(figures_now):
        return False
    return np.allclose(np.array(figures_then), np.array(figures_now), rtol=1e-9, atol=1e-9)
