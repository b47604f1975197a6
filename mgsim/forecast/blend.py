"""Forecasts that suit wind and sun, and the daily choice among all forecasts of a history.

A pattern with ARMA suits demand. The wind is better told by its latest value, and the sun by the
latest clear days. These are blended by least absolute error, and each day takes whichever of the
pattern, the blend and "same as yesterday" has lately done best. All of it uses past days alone.
"""

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim import deferred_pandas as pd
from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array, Integers

_LEAD_EDGES_H = (0, 2, 6, 12, 24)
"""The blend has weights of its own for each span of hours after midnight."""
_FIT_HALF_LIFE_DAYS, _FIT_DAYS, _REFIT_DAYS = 30, 120, 7
_SCORE_HALF_LIFE_DAYS = 20
_HEAD_START = 0.97
"""The pattern is kept unless another forecast's error is below this share of its own."""
_PATTERN, _BLEND, _YESTERDAY = range(3)


class Blend:
    """Learns from measurements and the pattern's day-ahead forecasts, both by day and step."""

    def __init__(self, measured_kw: Array, pattern_kw: Array) -> None:
        self._measured_kw, self._steps = measured_kw, measured_kw.shape[1]
        self._span = (
            np.searchsorted(_LEAD_EDGES_H, np.arange(self._steps) * 24 / self._steps, "right") - 1
        )
        members_kw = self._members(pattern_kw, lead=0)
        self._weights = self._fit_weights(members_kw)
        self.choice: Integers = self._choose(self._candidates(members_kw, self._span))

    def forecast_kw(self, pattern_kw: Array, lead: int) -> Array:
        """As each day (rows) begins, for the day `lead` days later, given the pattern's own."""
        spans = self._span if lead == 0 else np.full(self._steps, self._span[-1])
        candidates_kw = self._candidates(self._members(pattern_kw, lead), spans)
        chosen_kw = np.choose(self.choice[:, None], candidates_kw)
        return np.where(np.isnan(pattern_kw), np.nan, chosen_kw)

    def _members(self, pattern_kw: Array, lead: int) -> Array:
        """Simple forecasts by member, day and step. The pattern and yesterday come first."""
        past = pd.DataFrame(self._measured_kw).shift(1)
        yesterday_kw = past.ffill().to_numpy()
        usual_kw = past.rolling(7, min_periods=1).median().to_numpy()
        clear_kw = past.rolling(14, min_periods=1).max().to_numpy()
        clearness = np.nansum(yesterday_kw, 1) / np.maximum(np.nansum(clear_kw, 1), 1e-300)
        hours = 24 * lead + np.arange(1, self._steps + 1) * 24 / self._steps
        latest_kw = yesterday_kw[:, -1:] - usual_kw[:, -1:]
        members = [pattern_kw, yesterday_kw, usual_kw, clear_kw * clearness[:, None]]
        members += [past.rolling(3, min_periods=1).median().to_numpy()]
        members += [np.maximum(usual_kw + latest_kw * 0.5 ** (hours / h), 0) for h in (4, 24)]
        return np.where(np.isnan(members), pattern_kw, members)

    def _fit_weights(self, members_kw: Array) -> Array:
        """By day, span and member: fitted each week to the days before."""
        days = len(self._measured_kw)
        weights = np.zeros((days, len(_LEAD_EDGES_H) - 1, len(members_kw)))
        weights[..., 0] = 1
        for day in range(_REFIT_DAYS, days, _REFIT_DAYS):
            past = slice(max(day - _FIT_DAYS, 0), day)
            fading = 0.5 ** ((day - np.arange(days)[past, None]) / _FIT_HALF_LIFE_DAYS)
            for span in np.unique(self._span):
                steps = self._span == span
                given_kw, wanted_kw = members_kw[:, past, steps], self._measured_kw[past, steps]
                known = np.isfinite(wanted_kw + given_kw[0])
                if known.any(axis=1).sum() >= _REFIT_DAYS:
                    trust = np.broadcast_to(fading, known.shape)[known]
                    weights[day:, span] = _least_absolute(
                        given_kw[:, known].T, wanted_kw[known], trust
                    )
        return weights

    def _candidates(self, members_kw: Array, spans: Integers) -> Array:
        blend_kw = np.einsum("mds,dsm->ds", members_kw, self._weights[:, spans])
        return np.array([members_kw[0], blend_kw, members_kw[1]])

    def _choose(self, candidates_kw: Array) -> Integers:
        errors_kw = np.ma.masked_invalid(np.abs(candidates_kw - self._measured_kw))
        lately_kw = past_mean(errors_kw.mean(axis=2).filled(np.nan).T, _SCORE_HALF_LIFE_DAYS)
        return np.nan_to_num(lately_kw * [_HEAD_START, 1, 1]).argmin(axis=1)


def _least_absolute(members_kw: Array, wanted_kw: Array, trust: Array) -> Array:
    """Weights of at least 0, by iteratively reweighted least squares. The pattern is the prior."""
    scale_kw = np.abs(wanted_kw - members_kw[:, 0]).mean()
    weights = prior = np.eye(members_kw.shape[1])[0]
    for _ in range(6 if scale_kw > 0 else 0):
        misses_kw = np.maximum(np.abs(wanted_kw - members_kw @ weights), 0.2 * scale_kw)
        root, ridge = np.sqrt(trust / misses_kw), np.sqrt(10 * scale_kw)
        rows = np.vstack([members_kw * root[:, None], ridge * np.eye(len(prior))])
        weights = scipy.optimize.nnls(rows, np.append(wanted_kw * root, ridge * prior))[0]
    return weights
