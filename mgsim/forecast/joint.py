"""The fit of the links that join errors across sources, across steps and over midnight."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.conditional import Conditional
from mgsim.forecast.day_share import day_share
from mgsim.forecast.day_variance import variance_of_days
from mgsim.forecast.filters import filtered
from mgsim.model.links import Link, memory_weight
from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array, Flags

MOST_DAYS = 365

# A source's correlation with its last step, towards which a short history is shrunk.
_PRIOR_PER_HOUR = 0.85
_PRIOR_OVER_MIDNIGHT = 0.5
# Standard deviations of the prior: of a source's weights on itself, and per hour on others.
_OWN_PRIOR_SIGMA = 0.3
_OTHER_PRIOR_SIGMA = 0.1
# How many steps the prior noise weighs, and how many days the regression's own day share.
_PRIOR_CASES = 10
_PRIOR_SHARE_DAYS = 20


LinkKeys = dict[str, Link | dict[str, Link]]
"""The keys of one source's `ErrorModel` that join it to its own past and to the others."""


class _Past(NamedTuple):
    """All sources on the same days. Each field is by source and day, and NaN where unknown."""

    scores: Array
    spreads_kw: Array
    """By step, like `scores`: the width of the distribution, or 0 where there is none."""
    day_scores: Array

    def between(self, first: int, end: int) -> "_Past":
        return _Past(*(by_day[:, first:end] for by_day in self))


def fit_links(
    conditionals: Mapping[str, Conditional], first_days: Mapping[str, int], days: Sequence[int]
) -> list[dict[str, LinkKeys]]:
    """Fit the links as they stood before each of some days, from the `MOST_DAYS` before it.

    Args:
        conditionals: By source, the distributions and scores of its history.
        first_days: By source, the number of the day on which its history begins.
        days: Days in the same numbering.

    Returns:
        For each of the `days`, the keys of each source.
    """
    first = max(min(days) - MOST_DAYS, min(*first_days.values(), *days) - 1)
    whole = _aligned(conditionals, first_days, range(first, max(days)))
    ends = [day - first for day in days]

    def fit() -> Arrays:
        pasts = [whole.between(max(end - MOST_DAYS, 0), end) for end in ends]
        tables = np.array([_regressed(past.scores) for past in pasts])
        return {"tables": _with_day_shares(tables, pasts).round(6)}

    tables = cached(np.concatenate(whole, axis=-1), ("links", ends), fit)["tables"]
    return [_keys(list(conditionals), table) for table in tables]


def _aligned(
    conditionals: Mapping[str, Conditional], first_days: Mapping[str, int], days: range
) -> _Past:
    """The scores and spreads of all sources on the same `days`."""
    sources = []
    for name, conditional in conditionals.items():
        rows = np.array(days) - first_days[name]
        unknown = (rows < 0) | (rows >= len(conditional.scores))
        rows[unknown] = 0
        edges_kw = conditional.quantiles_kw[..., np.isin(KNOTS, [-2, 2])][rows]
        fields = conditional.scores[rows], np.diff(edges_kw)[..., 0], conditional.day_scores[rows]
        sources.append([np.where(unknown[:, None], np.nan, by_day) for by_day in fields])
    scores, spreads_kw, day_scores = map(np.array, zip(*sources, strict=True))
    return _Past(scores, np.nan_to_num(spreads_kw), day_scores)


def _keys(names: list[str], table: Array) -> dict[str, LinkKeys]:
    """Each source's keys, from a `table` by field of a `Link`, source and other source."""
    keys: dict[str, LinkKeys] = {}
    for name, row in zip(names, table.transpose(1, 2, 0).tolist(), strict=True):
        links = {other: Link(*fields) for other, fields in zip(names, row, strict=True)}
        keys[name] = {"own_link": links.pop(name), "links": links}
    return keys


def _with_day_shares(tables: Array, pasts: Sequence[_Past]) -> Array:
    """The links, with each source's memory set so that its daily energy varies as was measured."""
    # Each step's part in the spread of a day's energy.
    spreads_kw = np.array([past.spreads_kw.sum(axis=1).T for past in pasts]) + 1e-12
    sizes = spreads_kw / spreads_kw.sum(axis=1, keepdims=True)
    _, steps, count = sizes.shape
    own = np.arange(count)
    # The first two fields of a link are its weights on the last score and on the memory.
    forgetting = (1 - tables[:, 0, own, own] - tables[:, 1, own, own]).clip(1e-3 * 24 / steps)

    def changed(more: Array) -> Array:
        """At 1 a source forgets nothing within a day, and at −1 twice as fast."""
        links = tables.copy()
        links[:, 1, own, own] += more * forgetting
        return links

    shares = variance_of_days(tables, sizes)
    wanted = shares.copy()
    for index, past in enumerate(pasts):
        for source, day_scores in enumerate(past.day_scores):
            days = np.isfinite(day_scores[:, 0]).sum()
            if days:
                weight = days / (days + _PRIOR_SHARE_DAYS)
                wanted[index, source] += weight * (day_share(day_scores) - shares[index, source])
    # Bisection, up to ±1.5.
    more = 0.75 * np.sign(wanted - shares)
    for halvings in range(1, 6):
        direction = np.sign(wanted - variance_of_days(changed(more), sizes))
        more += 0.75 / 2**halvings * direction
    return changed(more)


def _regressed(scores: Array) -> Array:
    """The six matrices of a `Link`, from scores by source, day and step."""
    count, _, steps = scores.shape
    step_h = 24 / steps
    known = np.isfinite(scores)
    states = np.zeros((2 * count, *scores.shape[1:]))
    for source in range(count):
        states[source, known[source]] = _standardised(scores[source, known[source]])
    weight = memory_weight(step_h)
    states[count:] = filtered([weight], [weight - 1], states[:count])

    within = _regress(
        states[:, :, :-1],
        states[:count, :, 1:],
        known[:, :, :-1] & known[:, :, 1:],
        _PRIOR_PER_HOUR**step_h,
        step_h,
    )
    midnight = _regress(
        states[:, :-1, -1],
        states[:count, 1:, 0],
        known[:, :-1, -1] & known[:, 1:, 0],
        _PRIOR_OVER_MIDNIGHT,
        1.0,
    )
    return np.concatenate([within, midnight])


def _standardised(scores: Array) -> Array:
    return (scores - scores.mean()) / (scores.std() + 1e-9) if len(scores) > 1 else scores


def _regress(states: Array, scores: Array, known: Flags, prior_own: float, step_h: float) -> Array:
    """Ridge regression of scores on the states before them: the three matrices of one `Link`.

    All are by source first. `known` says where a score and its own last one were both measured.
    """
    count = len(scores)
    states = states.reshape(2 * count, -1)
    scores = scores.reshape(count, -1)
    counted = known.reshape(count, -1).astype(float)
    own = np.tile(np.eye(count, dtype=bool), 2)
    prior_sigmas = np.where(own, _OWN_PRIOR_SIGMA, _OTHER_PRIOR_SIGMA * step_h)
    ridges = (1 - prior_own**2) / prior_sigmas**2
    weights = prior_own * np.eye(count, 2 * count)
    left = scores - prior_own * states[:count]
    for source in range(count):
        given = states * counted[source]
        gram = given @ states.T + np.diag(ridges[source])
        weights[source] += np.linalg.solve(gram, given @ left[source])
    noises = (scores - weights @ states) * counted
    prior_squares = _PRIOR_CASES * (1 - prior_own**2)
    squares = noises**2 @ counted.T + prior_squares  # Of each (rows), where each other is known.
    noise = noises @ noises.T / np.sqrt(squares * squares.T)
    np.fill_diagonal(noise, np.diag(squares) / (counted.sum(axis=1) + _PRIOR_CASES))
    return np.array([weights[:, :count], weights[:, count:], noise])
