"""The test that correlations between sources, as a user states them, can all hold at once."""

from typing import TYPE_CHECKING

import numpy as np

from mgsim.errors import suggestion
from mgsim.model.devices.sources import Source

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


def require_possible_correlations(scenario: "Scenario") -> None:
    """Raise a `ValueError` that names the key, unless every `correlated_with` is possible."""
    sources = {source.name: source for source in scenario.sources}
    names = list(sources)
    matrix = np.eye(len(sources))
    place = ""
    for name, source in sources.items():
        stated = source.error.correlated_with if source.error else {}
        for other, correlation in stated.items():
            place = f"{scenario.place_of(source)}.error.correlated_with"
            if other not in sources or other == name:
                hint = suggestion(other, sources.keys() - {name})
                raise ValueError(f"{place}: there is no other source '{other}'; {hint}")
            for end in (source, sources[other]):
                why_not = _why_not_correlated(end)
                if why_not:
                    raise ValueError(f"{place}: '{end.name}' {why_not}")
            i = names.index(name)
            j = names.index(other)
            if matrix[i, j] not in (0, correlation):
                raise ValueError(f"{place}: '{other}' gives another value, {matrix[i, j]:g}")
            matrix[i, j] = matrix[j, i] = correlation
    if not place:
        return
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError(f"{place}: these correlations contradict each other")
    # Each error is an AR(1) process, and this is the covariance that their noises would need.
    lag_one = [_lag_one(source) for source in sources.values()]
    noise_covariance = matrix * (1 - np.outer(lag_one, lag_one))
    if np.linalg.eigvalsh(noise_covariance)[0] < -1e-9:
        raise ValueError(
            f"{place}: errors that persist so differently from step to step cannot be correlated "
            "so strongly; weaken it, or bring their own `correlation` closer together"
        )


def _lag_one(source: Source) -> float:
    """Its error's correlation from step to step, or 0 if it can be correlated with no other."""
    if source.error is None or _why_not_correlated(source):
        return 0.0
    assert isinstance(source.error.correlation, float)
    return source.error.correlation


def _why_not_correlated(source: Source) -> str:
    if source.history or (source.error and (source.error.shapes or source.error.samples)):
        return "has a history, from which its correlations are fitted"
    if source.error is None:
        return "has no error"
    if not isinstance(source.error.correlation, float):
        return "needs one number as its correlation"
    return ""
