"""How the normal scores of all sources go together over all steps of a window."""

import numpy as np

from mgsim.model import ErrorModel, Window
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.copula import copula_of


def score_correlation(window: Window) -> Array:
    """By source, step, source and step, with the sources in the `window`'s order."""
    errors = {source.name: source.error or ErrorModel() for source in window.sources}
    count = len(errors)
    correlation = np.zeros((count, window.steps, count, window.steps))
    from_midnight = window.first_step + np.arange(window.steps)
    for place, error in enumerate(errors.values()):
        correlation[place, :, place] = own_correlation(error, from_midnight, window.steps_per_day)
    copula = copula_of(errors, window.steps_per_day)
    if copula:
        places = [list(errors).index(name) for name in copula.names]
        steps = range(window.steps)
        linked = np.ix_(places, steps, places, steps)
        correlation[linked] = copula.over_steps(window.first_step, window.steps)
    return correlation


def own_correlation(error: ErrorModel, steps: Integers, steps_per_day: int) -> Array:
    """Of one source's `error` between some `steps`, which count from a midnight.

    A matrix or samples begin anew each day.
    """
    within_a_day = daily_correlation(error)
    if within_a_day.ndim == 0:
        return within_a_day ** np.abs(steps[:, None] - steps)
    days, of_the_day = np.divmod(steps, steps_per_day)
    return within_a_day[np.ix_(of_the_day, of_the_day)] * (days[:, None] == days)


def daily_correlation(error: ErrorModel) -> Array:
    """Of an `error`'s scores: one number from each step to the next, or a matrix over a day."""
    if error.samples is None:
        return error.score_correlation()
    samples = np.array(error.samples)
    products = samples.T @ samples
    scales = np.sqrt(np.diag(products)) + 1e-100
    correlation = products / np.outer(scales, scales)
    np.fill_diagonal(correlation, 1)
    return correlation
