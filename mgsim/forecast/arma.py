"""ARMA models (Alvarado-Barrios et al. 2020, eq. 1): choice of order, fit and forecast."""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from mgsim.compiler import in_place
from mgsim.forecast.arma_start import Regressions
from mgsim.forecast.filters import filtered
from mgsim.model.spec import Array

_ORDERS = list(product(range(7), range(6)))
"""Up to the paper's (6, 5)."""
_AIC_TIE = 4.0
"""Orders this close to the best AIC are as good, and the simplest of them is taken."""
_CLIMBS = 20
"""The most Gauss–Newton steps of one fit."""
_STEP_SCALES = [0.5**halvings for halvings in range(6)]
_MOST_VALUES = 50_000
"""Only the latest values are fitted. More would not change a dozen coefficients."""


@dataclass(frozen=True)
class Arma:
    """y[t] = Σ ar[i]·y[t−1−i] + e[t] + Σ ma[j]·e[t−1−j]"""

    ar: Array
    ma: Array

    @property
    def order(self) -> tuple[int, int]:
        """(p, q): how many earlier values, and how many earlier shocks, it weighs."""
        return len(self.ar), len(self.ma)

    def shocks(self, values: Array) -> Array:
        """What the model did not expect of each value."""
        return filtered(np.concatenate([[1], -self.ar]), self.ma, values)

    def day_ahead(self, days: Array, lead: int = 0) -> Array:
        """As each day (rows) begins: the forecast of the day `lead` days later. NaN is unknown."""
        size = max(self.order) + (lead + 1) * days.shape[1]
        forecasts = np.empty(days.shape)
        _day_ahead(self.ar, self.ma, np.ascontiguousarray(days), np.zeros((2, size)), forecasts)
        return forecasts


class _Trial(NamedTuple):
    """A model, with how well it fits a series."""

    arma: Arma
    shocks: Array
    aic: float

    @classmethod
    def of(cls, arma: Arma, values: Array) -> Self:
        """By the Gaussian likelihood given the first values, which are the same for all orders."""
        shocks = arma.shocks(values)
        scored = shocks[_burn_in(values) :]
        misfit = len(scored) * np.log((scored**2).sum() / len(scored) + 1e-300)
        return cls(arma, shocks, misfit + 2 * sum(arma.order))


def fit_arma(values: Array, order: tuple[int, int] | None = None) -> Arma:
    """Fit a series of mean zero, skipping its gaps. With no `order`, choose one by AIC."""
    values = values[~np.isnan(values)][-_MOST_VALUES:]
    p, q = order or (0, 0)
    white_noise = Arma(np.zeros(p), np.zeros(q))
    if len(values) == 0 or np.ptp(values) < 1e-9:
        return white_noise
    regressions = Regressions(values)
    orders = [order] if order else _ORDERS
    trials = [_fit(values, regressions, each) for each in orders]
    fits = [trial for trial in trials if trial]
    if not fits:
        return white_noise
    least_aic = min(fit.aic for fit in fits)
    ties = [fit for fit in fits if fit.aic <= least_aic + _AIC_TIE]
    return min(ties, key=lambda fit: (sum(fit.arma.order), fit.aic)).arma


def _fit(values: Array, regressions: Regressions, order: tuple[int, int]) -> _Trial | None:
    """Start from Hannan and Rissanen's regressions, and climb to the likelihood's peak."""
    p, q = order
    if len(values) < 48 + 4 * (p + q):
        return None
    try:
        start = regressions.coefficients(p, q)
    except np.linalg.LinAlgError:  # The series repeats exactly.
        return None
    if not np.isfinite(start).all():
        return None
    return _climb(_Trial.of(_admissible(start[:p], start[p:]), values), values)


def _burn_in(values: Array) -> int:
    """How many first values the likelihood takes as given."""
    return min(48, len(values) // 4)


def _climb(best: _Trial, values: Array) -> _Trial:
    """Gauss–Newton steps on the conditional likelihood (Box and Jenkins 1970, section 7.2).

    Each costs a few passes of a linear filter, where the exact likelihood needs Kalman filters.
    """
    p, q = best.arma.order
    first = _burn_in(values)
    if q == 0 or first < max(p, q):  # The regression was exact, or the series is too short.
        return best
    for _ in range(_CLIMBS):
        arma = best.arma
        # The derivatives of the shocks by each coefficient are these two series, lagged.
        by_ar, by_ma = filtered([1], arma.ma, [values, best.shocks])
        lagged = [by_ar[first - lag : -lag] for lag in range(1, p + 1)]
        lagged += [by_ma[first - lag : -lag] for lag in range(1, q + 1)]
        slopes = np.array(lagged)
        step = np.linalg.lstsq(slopes @ slopes.T, slopes @ best.shocks[first:])[0]
        for scale in _STEP_SCALES:
            moved = _admissible(arma.ar + scale * step[:p], arma.ma + scale * step[p:])
            trial = _Trial.of(moved, values)
            gain = best.aic - trial.aic
            if gain > 0:
                best = trial
                break
        if gain < 0.2:
            break
    return best


def _admissible(ar: Array, ma: Array) -> Arma:
    """Stationary and invertible."""
    return Arma(_stable(ar), -_stable(-ma))


def _stable(coefficients: Array) -> Array:
    """Mirror roots that lie outside the unit circle, which leaves the spectrum's shape as it is."""
    if _is_clearly_stable(coefficients.tolist()):  # As most are, and roots are slow to find.
        return np.array(coefficients, dtype=float)
    # These are the steps of np.roots and np.poly, whose checks take longer than the work.
    companion = np.eye(len(coefficients), k=-1)
    companion[0] = coefficients
    roots = np.linalg.eigvals(companion)
    outside = np.abs(roots) >= 1
    if not outside.any():
        return np.array(coefficients, dtype=float)
    roots[outside] = 0.999 / roots[outside].conj()
    polynomial = np.ones(1)
    for root in roots.tolist():
        polynomial = np.convolve(polynomial, [1, -root])
    return -polynomial.real[1:]


def _is_clearly_stable(coefficients: list[float]) -> bool:
    """Whether all partial autocorrelations, by Levinson's recursion run backwards, are below 1."""
    while coefficients:
        *rest, last = coefficients
        if not abs(last) < 1 - 1e-4:
            return False
        pairs = zip(rest, reversed(rest), strict=True)
        coefficients = [(own + last * mirrored) / (1 - last**2) for own, mirrored in pairs]
    return True


@in_place
def _day_ahead(ar: Array, ma: Array, days: Array, recent: Array, forecasts: Array) -> None:
    """Fill in the `forecasts` from each midnight, by the model's own recursion.

        expected[t] = Σ ar[i] · y[t−1−i] + Σ ma[j] · e[t−1−j]
        y[t] = what was measured, or else expected[t]
        e[t] = y[t] − expected[t]

    `recent` has a row of values y and one of shocks e: the last few, and then the days ahead.
    Slices are copied by loops, since numba takes seconds to compile an assignment to one.
    """
    steps = days.shape[1]
    lags = max(len(ar), len(ma))
    end = recent.shape[1]
    for day in range(len(days)):
        for blind in (True, False):  # First forecast, and only then learn the day.
            stop = end if blind else lags + steps
            for now in range(lags, stop):
                expected = 0.0
                for lag in range(len(ar)):
                    expected += ar[lag] * recent[0, now - 1 - lag]
                for lag in range(len(ma)):
                    expected += ma[lag] * recent[1, now - 1 - lag]
                seen = np.nan if blind else days[day, now - lags]
                recent[0, now] = expected if math.isnan(seen) else seen
                recent[1, now] = recent[0, now] - expected
            if blind:
                for step in range(steps):
                    forecasts[day, step] = recent[0, end - steps + step]
        for lag in range(lags):
            recent[0, lag] = recent[0, steps + lag]
            recent[1, lag] = recent[1, steps + lag]
