"""The test that correlations between sources, as a user states them, can all hold at once."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mgsim.errors import suggestion

if TYPE_CHECKING:
    from mgsim.model.scenario import Scenario


def require_possible_correlations(scenario: "Scenario") -> None:
    """Raise a `ValueError` that names the key, unless every `correlated_with` is possible."""
    sources = {source.name: source for source in scenario.sources}
    names, matrix, place = list(sources), np.eye(len(sources)), ""
    for name, source in sources.items():
        for other, correlation in source.error.correlated_with.items() if source.error else ():
            place = f"{scenario.place_of(source)}.error.correlated_with"
            if other not in sources or other == name:
                hint = suggestion(other, sources.keys() - {name})
                raise ValueError(f"{place}: there is no other source '{other}'; {hint}")
            for end in (source, sources[other]):
                if why_not := _why_not_correlated(end):
                    raise ValueError(f"{place}: '{end.name}' {why_not}")
            i, j = names.index(name), names.index(other)
            if matrix[i, j] not in (0, correlation):
                raise ValueError(f"{place}: '{other}' gives another value, {matrix[i, j]:g}")
            matrix[i, j] = matrix[j, i] = correlation
    if not place:
        return
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError(f"{place}: these correlations contradict each other")
    lag_one = [0 if _why_not_correlated(s) else s.error.correlation for s in sources.values()]  # type: ignore[union-attr]
    if np.linalg.eigvalsh(matrix * (1 - np.outer(lag_one, lag_one)))[0] < -1e-9:
        raise ValueError(
            f"{place}: errors that persist so differently from step to step cannot be correlated "
            "so strongly; weaken it, or bring their own `correlation` closer together"
        )


def _why_not_correlated(source: Any) -> str:
    if source.history or (source.error and (source.error.shapes or source.error.samples)):
        return "has a history, from which its correlations are fitted"
    if source.error is None:
        return "has no error"
    return (
        "" if isinstance(source.error.correlation, float) else "needs one number as its correlation"
    )
