"""The fit of the links that join errors across sources, across steps and over midnight."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.forecast.conditional import Conditional
from mgsim.forecast.day_share import day_share
from mgsim.model.links import Link, memory_weight
from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array
from mgsim.uncertainty.copula import Copula

MOST_DAYS = 365

_PRIOR_PER_HOUR, _PRIOR_OVER_MIDNIGHT = 0.85, 0.5
"""A source's correlation with its last step, towards which a short history is shrunk."""
_OWN_DOUBT, _OTHER_DOUBT = 0.3, 0.1
"""Standard deviations of the prior: of a source's weights on itself, and per hour on others."""
_PRIOR_CASES, _PRIOR_SHARE_DAYS = 10, 20


def fit_links(pasts: Mapping[str, Conditional]) -> dict[str, dict[str, Any]]:
    """Each source's `own_link` and `links`, from the same past days of all sources."""
    names, x = list(pasts), np.stack([_standardised(p.scores) for p in pasts.values()], -1)
    step_h = 24 / x.shape[1]
    weight = memory_weight(step_h)
    memory = scipy.signal.lfilter([weight], [1, weight - 1], np.nan_to_num(x), axis=1)
    states = np.concatenate([x, memory], axis=-1)
    within = _regress(states[:, :-1], x[:, 1:], _PRIOR_PER_HOUR**step_h, step_h)
    midnight = _regress(states[:-1, -1], x[1:, 0], _PRIOR_OVER_MIDNIGHT, 1.0)
    table = _with_day_shares(np.concatenate([within, midnight]), pasts).round(6)
    keys = {}
    for i, name in enumerate(names):
        links = {other: Link(*table[:, i, j].tolist()) for j, other in enumerate(names)}
        keys[name] = {"own_link": links.pop(name), "links": links}
    return keys


def _with_day_shares(table: Array, pasts: Mapping[str, Conditional]) -> Array:
    """The links, with each source's memory set so that its daily energy varies as was measured."""
    sizes = np.array([_step_sizes(past.quantiles_kw) for past in pasts.values()]).T
    forgetting = np.diag(1 - table[0] - table[1]).clip(1e-3 * 24 / len(sizes))

    def changed(more: Array) -> Array:
        """At 1 a source forgets nothing within a day, and at −1 twice as fast."""
        links = table.copy()
        links[1] += np.diag(more * forgetting)
        return links

    def shares(more: Array) -> Array:
        links = changed(more).transpose(1, 2, 0)
        return Copula(tuple(pasts), links, len(sizes)).variance_of_sum(sizes)

    wanted = shares(np.zeros(len(pasts)))
    for source, past in enumerate(pasts.values()):
        if days := np.isfinite(past.day_scores[:, 0]).sum():
            trust = days / (days + _PRIOR_SHARE_DAYS)
            wanted[source] += trust * (day_share(past.day_scores) - wanted[source])
    more, stride = np.zeros(len(pasts)), 0.75
    for _ in range(6):  # Bisection, up to ±1.5.
        more, stride = more + stride * np.sign(wanted - shares(more)), stride / 2
    return changed(more)


def _step_sizes(quantiles_kw: Array) -> Array:
    """Each step's part in the spread of a day's energy."""
    spreads_kw = np.nansum(np.diff(quantiles_kw[..., np.isin(KNOTS, [-2, 2])]), axis=(0, 2)) + 1e-12
    return spreads_kw / spreads_kw.sum()


def _standardised(scores: Array) -> Array:
    known = scores[np.isfinite(scores)]
    return (scores - known.mean()) / (known.std() + 1e-9) if len(known) > 1 else scores


def _regress(states: Array, scores: Array, prior_own: float, step_h: float) -> Array:
    """Ridge regression of scores on the states before them: the three matrices of one `Link`."""
    count = scores.shape[-1]
    states, scores = states.reshape(-1, 2 * count), scores.reshape(-1, count)
    weights, noises = np.zeros((count, 2 * count)), np.full(scores.shape, np.nan)
    for source in range(count):
        known = np.isfinite(scores[:, source] + states[:, source])
        given, prior = np.nan_to_num(states[known]), prior_own * np.eye(2 * count)[source]
        own = np.arange(2 * count) % count == source
        ridge = np.diag((1 - prior_own**2) / np.where(own, _OWN_DOUBT, _OTHER_DOUBT * step_h) ** 2)
        left = scores[known, source] - given @ prior
        weights[source] = prior + np.linalg.solve(given.T @ given + ridge, given.T @ left)
        noises[known, source] = scores[known, source] - given @ weights[source]
    counted, noises = 1.0 * np.isfinite(noises), np.nan_to_num(noises)
    prior_squares = _PRIOR_CASES * (1 - prior_own**2)
    squares = (noises**2).T @ counted + prior_squares  # Of each (rows), where each other is known.
    noise = noises.T @ noises / np.sqrt(squares * squares.T)
    np.fill_diagonal(noise, np.diag(squares) / (counted.sum(axis=0) + _PRIOR_CASES))
    return np.array([weights[:, :count], weights[:, count:], noise])
