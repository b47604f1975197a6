"""A history is fitted as it was measured, and the fit is then scaled by its `size_factor`.

So all sizes of a source have the same fit, and share one entry of the cache.
"""

from mgsim.model import ErrorModel, Scenario, Source
from mgsim.model.scaling import Scale


def as_measured(source: Source) -> Source:
    """A `source` at the size at which its history, if it has one, was measured."""
    if source.history is None or source.size_factor == 1:
        return source
    return source.replace(size_factor=1.0)


def at_sizes_of(given: Scenario, fitted: Scenario) -> Scenario:
    """A `fitted` scenario, with each source at the size that it has in the `given` one."""
    factors = {source.name: source.size_factor for source in given.sources}

    def at_its_size(source: Source) -> Source:
        if source.size_factor == factors[source.name]:
            return source
        return source.replace(size_factor=factors[source.name])

    return fitted.with_sources(at_its_size)


def scaled_error(error: ErrorModel, factor: float) -> ErrorModel:
    """An `error` that was fitted to a history, for a source `factor` times as large."""
    if factor == 1:
        return error
    return error.replace(**error.scaled_keys(Scale(1.0, factor)))
