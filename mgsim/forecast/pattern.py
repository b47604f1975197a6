"""The daily and weekly pattern of a history, for each day from the days before it alone."""

import numpy as np

from mgsim.forecast.filters import filtered
from mgsim.model.spec import Array, Flags

_HALF_LIVES_DAYS = (1, 4, 21)
_WEEKEND_HALF_LIFE_DAYS = 42
_WEEKDAY_HALF_LIFE_DAYS = 84


def past_mean(days: Array, half_life_days: float, counted: Flags | None = None) -> Array:
    """For each day and step, the fading mean of that step on earlier days; NaN if there is none.

    Args:
        days: Values by day and step, with NaN where one is unknown.
        half_life_days: The age at which a value counts half.
        counted: By day, whether it counts at all. By default every day does.
    """
    known = ~np.isnan(days)
    if counted is not None:
        known = known & counted[:, None]
    fade = 0.5 ** (1 / half_life_days)
    sums, weights = filtered([0, 1], [-fade], [np.where(known, days, 0), known], axis=1)
    return sums / np.where(weights > 1e-250, weights, np.nan)


class Pattern:
    """The long-run mean plus a blend of terms, whose weights are fitted to the history.

    The terms are the recent level and the recent shape of the day, each with three memories, and
    how weekends and single weekdays differ. So one set of defaults suits a village, whose level
    follows the weather, and an office, whose week does not. With no terms it is the plain mean.
    """

    def __init__(self, days_kw: Array, first_weekday: int, *, seasonal: bool) -> None:
        self._days_kw = days_kw
        self._first_weekday = first_weekday
        self._seasonal = seasonal
        self._base_kw = _level(past_mean(days_kw, np.inf))
        self._terms_kw = self._terms(lead=0)

    def _terms(self, lead: int) -> Array:
        days_kw = self._days_kw
        terms = []
        if self._seasonal:
            for half_life in _HALF_LIVES_DAYS:
                recent_kw = past_mean(days_kw, half_life)
                level_kw = _level(recent_kw)
                terms.append(level_kw - self._base_kw)
                terms.append(recent_kw - level_kw)
            weekday = (self._first_weekday + np.arange(len(days_kw))) % 7
            wanted = (weekday + lead) % 7
            unusual_kw = days_kw - past_mean(days_kw, 7)
            terms.append(_contrast(unusual_kw, weekday >= 5, wanted >= 5, _WEEKEND_HALF_LIFE_DAYS))
            terms.append(_contrast(unusual_kw, weekday, wanted, _WEEKDAY_HALF_LIFE_DAYS))
        return np.nan_to_num(np.reshape(terms, (-1, *days_kw.shape)), copy=False)

    def blended(self, weights: Array, lead: int = 0) -> Array:
        """As it stands on each day (rows): the pattern of the day `lead` days later."""
        terms_kw = self._terms(lead) if lead else self._terms_kw
        return self._base_kw + np.einsum("i,ijk->jk", weights, terms_kw)

    def weights(self, days: slice) -> Array:
        """The weights of the terms that fit some `days` best."""
        wanted_kw = (self._days_kw - self._base_kw)[days]
        known = ~np.isnan(wanted_kw)
        terms_kw = self._terms_kw[:, days][:, known]
        wanted_kw = wanted_kw[known]
        # Least squares, then again with less weight on spikes, and a ridge as strong as one day
        # of noise, which keeps the weights of a short history tame.
        case_weights = np.ones_like(wanted_kw)
        ridge = 0.0
        for _ in range(4):
            gram = (case_weights * terms_kw) @ terms_kw.T + ridge * np.eye(len(terms_kw))
            weights = np.linalg.lstsq(gram, terms_kw @ (case_weights * wanted_kw))[0]
            misses_kw = np.abs(wanted_kw - weights @ terms_kw) + 1e-12
            case_weights = np.minimum(1, misses_kw.mean() / misses_kw)
            ridge = self._days_kw.shape[1] * np.mean(case_weights * misses_kw**2)
        return weights


def idle(days_kw: Array) -> Flags:
    """The steps that have lately been zero day after day, as those of a PV plant at night."""
    return past_mean(np.sign(days_kw), 1) < 0.01


def _level(days_kw: Array) -> Array:
    """Each day's mean over the steps that are known, repeated for every step."""
    counts = (~np.isnan(days_kw)).sum(axis=1, keepdims=True)
    return np.broadcast_to(np.nansum(days_kw, 1, keepdims=True) / counts.clip(1), days_kw.shape)


def _contrast(
    unusual_kw: Array, kinds: np.ndarray, wanted: np.ndarray, half_life_days: float
) -> Array:
    """How the earlier days of the kind that is `wanted` on each day differed from all of them."""
    own_kw = np.empty_like(unusual_kw)
    for kind in np.unique(wanted):
        of_kind_kw = past_mean(unusual_kw, half_life_days, kinds == kind)
        own_kw[wanted == kind] = of_kind_kw[wanted == kind]
    return own_kw - past_mean(unusual_kw, half_life_days)
