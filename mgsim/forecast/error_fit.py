"""The distribution of a day-ahead forecast's error, step by step through the day."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy  # Its slow parts load on first use.

from mgsim.forecast.filters import filtered
from mgsim.forecast.pattern import past_mean
from mgsim.model import ErrorModel
from mgsim.model.spec import Array

_HALF_LIVES_DAYS = (np.inf, 60.0, 20.0)
_TRIAL_DAYS = 21
"""How many days of errors a memory is given before it is judged, and the most that are skipped."""
_MOST_DAYS = 730
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class ErrorFit:
    """What past errors say of the next day's."""

    mean_kw: Array
    sigma_kw: Array
    half_life_days: float
    """How quickly old errors are forgotten. Infinite unless their size changes with the season."""
    standardised: Array
    """Past errors by day and step, in the standard deviations of their own season."""

    @classmethod
    def of(cls, errors_kw: Array, half_life_days: float | None = None) -> Self:
        """From measured less forecast power, by day and step, with NaN where it is unknown.

        Unless `half_life_days` is given, it is the one that foretold the errors best.
        """
        errors_kw = errors_kw[~np.isnan(errors_kw).all(axis=1)]
        errors_kw = errors_kw[min(_TRIAL_DAYS, len(errors_kw) // 8) :]  # The model was still raw.
        errors_kw = errors_kw[-_MOST_DAYS:]
        half_life = half_life_days
        if not half_life:
            half_life = min(_HALF_LIVES_DAYS, key=lambda days: _log_loss(errors_kw, days))
        mean_kw, sigma_kw = _local_moments(errors_kw, half_life)
        scale_kw = np.where(sigma_kw > 1e-9, sigma_kw, np.nan)
        standardised = (errors_kw - mean_kw) / scale_kw
        known = standardised[~np.isnan(standardised)]
        if len(known):
            standardised /= known.std() or 1
        return cls(mean_kw[-1], sigma_kw[-1], half_life, standardised)

    @property
    def days(self) -> int:
        """How many days of errors it rests on."""
        return len(self.standardised)

    def model(self, wanted: ErrorModel | None = None) -> ErrorModel:
        """The fit as an error model. `wanted` chooses the distribution, and may fix its `dof`."""
        distribution = wanted.distribution if wanted else "normal"
        keys: dict[str, Any] = {"sigma_kw": self.sigma_kw, "mean_kw": self.mean_kw}
        if distribution == "empirical":
            keys["samples"] = self.samples.round(9).tolist()
        else:
            keys["correlation"] = self.correlation
        if distribution == "student-t":
            keys["dof"] = wanted.dof if wanted and wanted.dof else self.dof
        return ErrorModel(distribution=distribution, **keys)

    def normal_model(self) -> ErrorModel:
        """What `model()` gives. A backtest needs one for each day, so it is spared the checks."""
        return ErrorModel.model_construct(
            distribution="normal",
            sigma_kw=tuple(self.sigma_kw.tolist()),
            mean_kw=tuple(self.mean_kw.tolist()),
            correlation=tuple(map(tuple, self.correlation.tolist())),
        )

    @cached_property
    def samples(self) -> Array:
        """Past days, each step with mean 0 and variance 1. A missing value is put at the mean."""
        known = ~np.isnan(self.standardised)
        nearly_whole = known.sum(axis=1) >= 0.9 * np.median(known.sum(axis=1))
        days = np.nan_to_num(self.standardised[nearly_whole])
        days -= days.mean(axis=0)
        return days / np.maximum(days.std(axis=0), 1e-12)

    @cached_property
    def correlation(self) -> Array:
        """Between every two steps of the day."""
        matrix = self.samples.T @ self.samples / len(self.samples)
        np.fill_diagonal(matrix, 1)
        return matrix

    @cached_property
    def dof(self) -> float:
        """The likeliest degrees of freedom of a Student-t with the fitted variance."""
        errors = self.standardised[~np.isnan(self.standardised)]
        best = scipy.optimize.minimize_scalar(
            lambda inverse: -_unit_t(1 / inverse).logpdf(errors).sum(), bounds=(0.01, 0.4)
        )
        return round(float(1 / best.x), 2)

    @cached_property
    def normality_rejected(self) -> bool:
        """Whether Shapiro and Wilk's test rejects normal errors at some time of day."""
        return self._rejects(lambda errors: scipy.stats.shapiro(errors[-5000:]).pvalue)

    @cached_property
    def best_distribution(self) -> str:
        """The simplest that no test rejects."""
        if not self.normality_rejected:
            return "normal"
        cdf = _unit_t(self.dof).cdf
        fails = self._rejects(lambda errors: scipy.stats.cramervonmises(errors, cdf).pvalue)
        return "empirical" if fails else "student-t"

    def _rejects(self, p_value: Callable[[Array], float]) -> bool:
        """Test each step on its own, since days are nearly independent but steps are not."""
        steps = [errors[~np.isnan(errors)] for errors in self.standardised.T]
        p_values = [p_value(errors) for errors in steps if len(errors) >= 8 and np.ptp(errors)]
        if not p_values:
            return False
        return bool(min(p_values) < _SIGNIFICANCE / len(p_values))  # Bonferroni's correction.


def _unit_t(dof: float) -> Any:
    """SciPy's Student-t distribution, scaled to a variance of one."""
    return scipy.stats.t(dof, scale=np.sqrt((dof - 2) / dof))


def _log_loss(errors_kw: Array, half_life_days: float) -> float:
    """How badly the spread of earlier errors foretold each day's, by Laplace's log score."""
    sizes_kw = np.abs(errors_kw)
    scale_kw = past_mean(sizes_kw, half_life_days) + 0.01 * np.nanmean(sizes_kw) + 1e-12
    return float(np.nansum((np.log(scale_kw) + sizes_kw / scale_kw)[_TRIAL_DAYS:]))


def _local_moments(errors_kw: Array, half_life_days: float) -> tuple[Array, Array]:
    """Each step's mean and standard deviation round each day, with weights that fade both ways."""

    def faded(values: Array, half_life: float) -> Array:
        fade = 0.5 ** (1 / half_life)
        before = filtered([1], [-fade], values, axis=0)
        after = filtered([1], [-fade], values[::-1], axis=0)[::-1]
        return before + after - values

    known = (~np.isnan(errors_kw)).astype(float)
    errors_kw = np.nan_to_num(errors_kw)
    weight = np.maximum(faded(known, half_life_days), 1e-100)
    mean_kw = faded(errors_kw, half_life_days) / weight
    squares = np.maximum(faded(errors_kw**2, half_life_days) - weight * mean_kw**2, 0)
    freedom = weight - faded(known, half_life_days / 2) / weight  # n − 1, for unequal weights
    return mean_kw, np.sqrt(squares / np.maximum(freedom, 1e-9))
