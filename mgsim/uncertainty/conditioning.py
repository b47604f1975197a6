"""The forecasts and errors of the steps ahead, given the power that has been seen.

The errors' normal scores are jointly normal. Given those seen, z, the score of a later step has
the mean μ = W·z and a smaller standard deviation s. So that step's quantile at the score k becomes
its former quantile at μ + s·k. The correlations between the later steps are left as they were,
which overstates them a little.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mgsim.model import ErrorModel, Source, Window
from mgsim.model.shapes import KNOTS, NODES, WEIGHTS, at_scores
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.score_correlation import daily_correlation, score_correlation

MOST_STEPS_SEEN = 24
BIN_WIDTH = 0.5
"""Of a rounded expectation, in its own standard deviations."""
_MOST_SCORE = 4.0
_RIDGE = 1e-6
_DIGITS = 9


class Finding(NamedTuple):
    """What some replications have learnt alike."""

    key: bytes
    window: Callable[[], Window]
    """Makes the steps ahead, as they then look."""
    places: Integers


class Conditioning:
    """For a plan that is made at the step `now` of a `whole` window, and keeps so many steps."""

    def __init__(self, whole: Window, now: int, kept: int) -> None:
        self._ahead = Window.of(whole, now, None, kept)
        self._seen_steps = slice(max(now - MOST_STEPS_SEEN, 0), now)
        profiles = [source.profile(whole.steps, whole.first_step) for source in whole.sources]
        self._tables_kw = np.array([profile.quantiles_kw(NODES) for profile in profiles])
        """By source, step and node."""
        self._now = now
        spreads_kw = self._tables_kw @ (NODES * WEIGHTS)
        self._tells = np.zeros(spreads_kw.shape, bool)
        """By source and step: whether it has been seen, and was uncertain until then."""
        self._tells[:, self._seen_steps] = spreads_kw[:, self._seen_steps] > 1e-9

        correlation = score_correlation(whole)
        among_seen = correlation[self._tells][:, self._tells]
        self._with_seen = correlation[:, now:][:, :, self._tells]
        """By source, step ahead and score seen."""
        self._weights = self._with_seen @ np.linalg.inv(
            among_seen + _RIDGE * np.eye(len(among_seen))
        )

        signs = np.array([source.sign for source in whole.sources])
        of_kept_steps = signs[:, None] * spreads_kw[:, now : now + kept]
        net = np.einsum("st,stk->k", of_kept_steps, self._weights[:, :kept])
        self._net_weights = net / (np.sqrt(net @ among_seen @ net) + 1e-100)
        """Give the expected error of net energy in the kept steps, as a standard normal number."""

    def findings(self, seen_kw: Mapping[str, Array], size: int, *, rounded: bool) -> list[Finding]:
        """Group so many replications by what they have learnt.

        Args:
            seen_kw: By source, step and replication: the power in the steps before `now`.
            rounded: Whether to keep only the expected error of net energy, and that in bins. What
                is lost by this widens the errors, so they stay true to what is kept.
        """
        if not self._weights.any():
            return [Finding(b"", lambda: self._ahead, np.arange(size))]
        scores = self._scores(seen_kw)
        if rounded:
            expected = (self._net_weights[:, None] * scores).sum(axis=0)
            learnt = np.round(expected / BIN_WIDTH)[:, None] + 0.0  # With no negative zero.
        else:
            learnt = scores.T.round(_DIGITS) + 0.0
        distinct, index = np.unique(learnt, axis=0, return_inverse=True)
        make = self._given_bin if rounded else self._given_scores
        return [
            Finding(own.tobytes(), partial(make, own), np.flatnonzero(index.ravel() == place))
            for place, own in enumerate(distinct)
        ]

    def _scores(self, seen_kw: Mapping[str, Array]) -> Array:
        """By score seen and replication."""
        names = [source.name for source in self._ahead.sources]
        return np.array(
            [
                _score_of(seen_kw[names[source]][step - self._now], self._tables_kw[source, step])
                for source, step in zip(*np.nonzero(self._tells), strict=True)
            ]
        )

    def _given_scores(self, scores: Array) -> Window:
        explained = (self._weights * self._with_seen).sum(axis=-1)
        return self._window(self._weights @ scores, explained)

    def _given_bin(self, number: Array) -> Window:
        slopes = self._with_seen @ self._net_weights
        mean, variance = _within(BIN_WIDTH * (number[0] - 0.5), BIN_WIDTH * (number[0] + 0.5))
        return self._window(slopes * mean, slopes**2 * (1 - variance))

    def _window(self, means: Array, explained: Array) -> Window:
        """From each score's mean and the share of its variance that is gone, by source and step."""
        spreads = np.sqrt((1 - explained).clip(0))
        ahead = self._ahead
        places = {source.name: place for place, source in enumerate(ahead.sources)}

        def conditioned(source: Source) -> Source:
            place = places[source.name]
            if source.error is None or not (means[place].any() or explained[place].any()):
                return source
            if source.error.distribution == "normal":
                return _normal_given(source, ahead, means[place], spreads[place])
            tables_kw = self._tables_kw[place, self._now :]
            return _tabulated_given(source, tables_kw, means[place], spreads[place])

        return ahead.with_sources(conditioned)


def _score_of(power_kw: Array, table_kw: Array) -> Array:
    """The normal score of each power. At zero or the rating, it is the mean of all that give it."""
    scores = np.interp(power_kw, table_kw, NODES)
    rounding_kw = 1e-9 * table_kw[-1]
    lowest_until = NODES[table_kw <= table_kw[0] + rounding_kw][-1]
    highest_from = NODES[table_kw >= table_kw[-1] - rounding_kw][0]
    scores[power_kw <= table_kw[0] + rounding_kw] = _mean_below(lowest_until)
    scores[power_kw >= table_kw[-1] - rounding_kw] = -_mean_below(-highest_from)
    return scores.clip(-_MOST_SCORE, _MOST_SCORE)


def _density(score: float) -> float:
    return float(np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))


def _mean_below(score: float) -> float:
    return -_density(score) / float(special.ndtr(score))


def _within(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of a standard normal number that lies between two ends."""
    points = np.linspace(low, high, 33)
    points = (points[:-1] + points[1:]) / 2
    weights = special.softmax(-(points**2) / 2)
    mean = float(weights @ points)
    return mean, float(weights @ (points - mean) ** 2)


def _normal_given(source: Source, window: Window, means: Array, spreads: Array) -> Source:
    profile = source.profile(window.steps, window.first_step)
    centre_kw = profile.centre_kw + profile.sigma_kw * means
    return _with_error(source, centre_kw, profile.sigma_kw * spreads, {})


def _tabulated_given(source: Source, tables_kw: Array, means: Array, spreads: Array) -> Source:
    assert source.error is not None

    def at(scores: Array) -> Array:
        moved = (means[:, None] + spreads[:, None] * scores).clip(NODES[0], NODES[-1])
        return at_scores(tables_kw, moved, NODES)

    values_kw = at(NODES)
    centre_kw = values_kw @ WEIGHTS
    sigma_kw = np.sqrt((values_kw - centre_kw[:, None]) ** 2 @ WEIGHTS)
    sigma_kw[sigma_kw <= 1e-9 * centre_kw] = 0
    shapes = (at(KNOTS) - centre_kw[:, None]) / np.where(sigma_kw, sigma_kw, np.inf)[:, None]
    correlation = daily_correlation(source.error).tolist()
    keys = {
        "distribution": "conditional",
        "shapes": tuple(map(tuple, shapes.tolist())),
        "correlation": tuple(map(tuple, correlation)) if np.ndim(correlation) else correlation,
        "dof": None,
        "samples": None,
    }
    return _with_error(source, centre_kw, sigma_kw, keys)


def _with_error(
    source: Source, centre_kw: Array, sigma_kw: Array, keys: Mapping[str, object]
) -> Source:
    """The forecast becomes the new centre, as far as that is a possible power."""
    forecast_kw = centre_kw.clip(0, source.limit_kw)
    spread = {
        "mean_kw": tuple((centre_kw - forecast_kw).tolist()),
        "sigma_kw": tuple(sigma_kw.tolist()),
        "sigma_fraction": None,
    }
    error = (source.error or ErrorModel()).model_copy(update={**spread, **keys})
    return source.model_copy(update={"forecast_kw": tuple(forecast_kw.tolist()), "error": error})
