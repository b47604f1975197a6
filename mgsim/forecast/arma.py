"""ARMA models (Alvarado-Barrios et al. 2020, eq. 1): choice of order, fit and forecast."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.compiler import kernel
from mgsim.model.spec import Array

_ORDERS = list(product(range(7), range(6)))
"""Up to the paper's (6, 5)."""
_AIC_TIE = 4.0
"""Orders this close to the best AIC are as good, and the simplest of them is taken."""
_CLIMBS = 20
_MOST_VALUES = 50_000
"""Only the latest values are fitted. More would not change a dozen coefficients."""


@dataclass(frozen=True)
class Arma:
    """y[t] = Σ ar[i]·y[t−1−i] + e[t] + Σ ma[j]·e[t−1−j]"""

    ar: Array
    ma: Array

    @property
    def order(self) -> tuple[int, int]:
        return len(self.ar), len(self.ma)

    def shocks(self, values: Array) -> Array:
        return scipy.signal.lfilter(np.r_[1, -self.ar], np.r_[1, self.ma], values)

    def aic(self, values: Array) -> float:
        """By the Gaussian likelihood given the first values, which are the same for all orders."""
        shocks = self.shocks(values)[_given(values) :]
        return len(shocks) * np.log(np.mean(shocks**2) + 1e-300) + 2 * sum(self.order)

    def day_ahead(self, days: Array, lead: int = 0) -> Array:
        """As each day (rows) begins: the forecast of the day `lead` days later. NaN is unknown."""
        return _day_ahead(self.ar, self.ma, np.ascontiguousarray(days), lead)


def fit_arma(values: Array, order: tuple[int, int] | None = None) -> Arma:
    """Fit a series of mean zero, skipping its gaps. With no `order`, choose one by AIC."""
    values = values[~np.isnan(values)][-_MOST_VALUES:]
    fits = [fit for p, q in ([order] if order else _ORDERS) if (fit := _fit(values, p, q))]
    if not fits:
        return Arma(*map(np.zeros, order or (0, 0)))
    aics = [fit.aic(values) for fit in fits]
    ties = [i for i, aic in enumerate(aics) if aic <= min(aics) + _AIC_TIE]
    return fits[min(ties, key=lambda i: (sum(fits[i].order), aics[i]))]


def _fit(values: Array, p: int, q: int) -> Arma | None:
    """Start from Hannan and Rissanen's regressions, and climb to the likelihood's peak."""
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen  # slow to import

    if len(values) < 48 + 4 * (p + q) or np.ptp(values) < 1e-9:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of singular matrices, when the series repeats exactly.
        try:
            fitted, _ = hannan_rissanen(values, p, q, demean=False, unbiased=False)
        except (ValueError, np.linalg.LinAlgError):
            return None
    if not np.isfinite(fitted.params).all():
        return None
    return _climb(_admissible(fitted.ar_params, fitted.ma_params), values)


def _given(values: Array) -> int:
    return min(48, len(values) // 4)


def _climb(arma: Arma, values: Array) -> Arma:
    """Gauss–Newton steps on the conditional likelihood (Box and Jenkins 1970, section 7.2).

    Each costs a few passes of a linear filter, where the exact likelihood needs Kalman filters.
    """
    (p, q), given, aic = arma.order, _given(values), arma.aic(values)
    for _ in range(_CLIMBS if q and given >= max(p, q) else 0):
        shocks = arma.shocks(values)
        filtered = scipy.signal.lfilter([1], np.r_[1, arma.ma], [values, shocks])
        lags = [(0, lag) for lag in range(1, p + 1)] + [(1, lag) for lag in range(1, q + 1)]
        slopes = np.array([filtered[series, given - lag : -lag] for series, lag in lags])
        step = np.linalg.lstsq(slopes @ slopes.T, slopes @ shocks[given:])[0]
        for scale in 0.5 ** np.arange(6):
            trial = _admissible(arma.ar + scale * step[:p], arma.ma + scale * step[p:])
            if (gain := aic - trial.aic(values)) > 0:
                arma, aic = trial, aic - gain
                break
        if gain < 0.2:
            break
    return arma


def _admissible(ar: Array, ma: Array) -> Arma:
    """Stationary and invertible."""
    return Arma(_stable(ar), -_stable(-ma))


def _stable(coefficients: Array) -> Array:
    """Mirror roots that lie outside the unit circle, which leaves the spectrum's shape as it is."""
    roots = np.roots(np.r_[1, -coefficients])
    if np.abs(roots).max(initial=0) < 1:
        return np.array(coefficients, dtype=float)
    outside = np.abs(roots) >= 1
    roots[outside] = 0.999 / roots[outside].conj()
    return -np.poly(roots).real[1:]


@kernel
def _day_ahead(ar: Array, ma: Array, days: Array, lead: int) -> Array:
    steps, lags = days.shape[1], max(len(ar), len(ma))
    values, shocks = np.zeros((2, lags + (lead + 1) * steps))
    forecasts = np.empty_like(days)
    for day in range(len(days)):
        for blind in (True, False):  # First forecast, and only then learn the day.
            for now in range(lags, len(values) if blind else lags + steps):
                expected = 0.0
                for lag in range(len(ar)):
                    expected += ar[lag] * values[now - 1 - lag]
                for lag in range(len(ma)):
                    expected += ma[lag] * shocks[now - 1 - lag]
                seen = np.nan if blind else days[day, now - lags]
                values[now] = expected if np.isnan(seen) else seen
                shocks[now] = values[now] - expected
            if blind:
                forecasts[day] = values[-steps:]
        values[:lags] = values[steps : steps + lags].copy()
        shocks[:lags] = shocks[steps : steps + lags].copy()
    return forecasts
