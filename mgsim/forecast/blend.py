"""Forecasts that suit wind and sun, and the daily choice among all forecasts of a history.

A pattern with ARMA suits demand. The wind is better told by its latest value, and the sun by the
latest clear days. These are blended by least absolute error, and each day takes whichever of the
pattern, the blend and "same as yesterday" has lately done best. All of it uses past days alone.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim import deferred_pandas as pd
from mgsim.forecast.cache import Arrays, cached
from mgsim.forecast.pattern import past_mean
from mgsim.model.spec import Array, Integers

_LEAD_EDGES_H = (0, 2, 6, 12, 24)
"""The blend has weights of its own for each span of hours after midnight."""
_FIT_HALF_LIFE_DAYS = 30
_FIT_DAYS = 120
_REFIT_DAYS = 7
_SCORE_HALF_LIFE_DAYS = 20
_HEAD_START = 0.97
"""The pattern is kept unless another forecast's error is below this share of its own."""


class _Recent(NamedTuple):
    """By day and step: what that step was on the days before."""

    yesterday_kw: Array
    three_days_kw: Array
    """Their median, as `usual_kw` is that of a week."""
    usual_kw: Array
    clear_kw: Array
    """The most in two weeks."""

    @classmethod
    def of(cls, measured_kw: Array) -> Self:
        past = pd.DataFrame(measured_kw).shift(1)
        return cls(
            past.ffill().to_numpy(),
            past.rolling(3, min_periods=1).median().to_numpy(),
            past.rolling(7, min_periods=1).median().to_numpy(),
            past.rolling(14, min_periods=1).max().to_numpy(),
        )


class Blend:
    """Learns from measurements and the pattern's day-ahead forecasts, both by day and step."""

    def __init__(self, measured_kw: Array, pattern_kw: Array, other: Self | None = None) -> None:
        """`other` is a blend of the same measurements, which spares the fits that the two share."""
        self._measured_kw = measured_kw
        self._pattern_kw = pattern_kw
        self._steps = measured_kw.shape[1]
        self._recent: _Recent = other._recent if other else _Recent.of(measured_kw)
        hours = np.arange(self._steps) * 24 / self._steps
        self._span = np.searchsorted(_LEAD_EDGES_H, hours, "right") - 1
        members_kw = self._members(pattern_kw, lead=0)

        def fit() -> Arrays:
            return {"weights": self._fit_weights(members_kw, other)}

        self._weights: Array = cached(np.array([measured_kw, pattern_kw]), "blend", fit)["weights"]
        self.choice: Integers = self._choose(self._candidates(members_kw, self._span))
        """By day: 0 for the pattern, 1 for the blend and 2 for "same as yesterday"."""

    def forecast_kw(self, pattern_kw: Array, lead: int) -> Array:
        """As each day (rows) begins, for the day `lead` days later, given the pattern's own."""
        spans = self._span if lead == 0 else np.full(self._steps, self._span[-1])
        candidates_kw = self._candidates(self._members(pattern_kw, lead), spans)
        chosen_kw = np.choose(self.choice[:, None], candidates_kw)
        return np.where(np.isnan(pattern_kw), np.nan, chosen_kw)

    def _members(self, pattern_kw: Array, lead: int) -> Array:
        """Simple forecasts by member, day and step. The pattern and yesterday come first."""
        yesterday_kw, three_days_kw, usual_kw, clear_kw = self._recent
        clearness = np.nansum(yesterday_kw, 1) / np.maximum(np.nansum(clear_kw, 1), 1e-300)
        hours = 24 * lead + np.arange(1, self._steps + 1) * 24 / self._steps
        latest_kw = yesterday_kw[:, -1:] - usual_kw[:, -1:]
        members = [
            pattern_kw,
            yesterday_kw,
            usual_kw,
            clear_kw * clearness[:, None],
            three_days_kw,
        ]
        for half_life_h in (4, 24):  # The latest departure from the usual, as it dies away.
            members.append(np.maximum(usual_kw + latest_kw * 0.5 ** (hours / half_life_h), 0))
        return np.where(np.isnan(members), pattern_kw, members)

    def _fit_weights(self, members_kw: Array, other: Self | None) -> Array:
        """By day, span and member: fitted each week to the days before."""
        days = len(self._measured_kw)
        weights = np.zeros((days, len(_LEAD_EDGES_H) - 1, len(members_kw)))
        weights[..., 0] = 1
        shared_days = _days_alike(self._pattern_kw, other._pattern_kw) if other else 0
        for day in range(_REFIT_DAYS, days, _REFIT_DAYS):
            if other and day <= shared_days:
                weights[day:] = other._weights[day]
                continue
            past = slice(max(day - _FIT_DAYS, 0), day)
            fading = 0.5 ** ((day - np.arange(days)[past, None]) / _FIT_HALF_LIFE_DAYS)
            for span in np.unique(self._span):
                steps = self._span == span
                given_kw = members_kw[:, past, steps]
                wanted_kw = self._measured_kw[past, steps]
                known = np.isfinite(wanted_kw + given_kw[0])
                if known.any(axis=1).sum() >= _REFIT_DAYS:
                    case_weights = np.broadcast_to(fading, known.shape)[known]
                    weights[day:, span] = _least_absolute(
                        given_kw[:, known].T, wanted_kw[known], case_weights
                    )
        return weights

    def _candidates(self, members_kw: Array, spans: Integers) -> Array:
        """The pattern, the blend and "same as yesterday", each by day and step."""
        blend_kw = np.einsum("mds,dsm->ds", members_kw, self._weights[:, spans])
        return np.array([members_kw[0], blend_kw, members_kw[1]])

    def _choose(self, candidates_kw: Array) -> Integers:
        """By day: the candidate whose mean absolute error has lately been least."""
        errors_kw = np.ma.masked_invalid(np.abs(candidates_kw - self._measured_kw))
        lately_kw = past_mean(errors_kw.mean(axis=2).filled(np.nan).T, _SCORE_HALF_LIFE_DAYS)
        return np.nan_to_num(lately_kw * [_HEAD_START, 1, 1]).argmin(axis=1)


def _days_alike(one_kw: Array, other_kw: Array) -> int:
    """For how many days from the first two forecasts are the same."""
    alike = (one_kw == other_kw) | (np.isnan(one_kw) & np.isnan(other_kw))
    return int(np.logical_and.accumulate(alike.all(axis=1)).sum())


def _least_absolute(members_kw: Array, wanted_kw: Array, case_weights: Array) -> Array:
    """Weights of at least 0, by iteratively reweighted least squares. The pattern is the prior."""
    cases, count = members_kw.shape
    scale_kw = np.abs(wanted_kw - members_kw[:, 0]).mean()
    weights = np.eye(count)[0]
    if not scale_kw > 0:  # The pattern is exact.
        return weights
    # The last rows hold the ridge, which is the same in every round.
    rows = np.zeros((cases + count, count))
    rows[cases:] = np.sqrt(10 * scale_kw) * np.eye(count)
    wanted = rows[:, 0].copy()
    for _ in range(6):
        misses_kw = np.maximum(np.abs(wanted_kw - members_kw @ weights), 0.2 * scale_kw)
        root = np.sqrt(case_weights / misses_kw)
        np.multiply(members_kw, root[:, None], out=rows[:cases])
        np.multiply(wanted_kw, root, out=wanted[:cases])
        weights = scipy.optimize.nnls(rows, wanted)[0]
    return weights
