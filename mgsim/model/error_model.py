"""How far the realised power strays from its forecast.

Every distribution is a monotone function of a standard normal score, and the scores carry the
correlation (a Gaussian copula). So each step has exactly the stated distribution, and steps
without correlation are independent.
"""

from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy import special

from mgsim.model.links import Link
from mgsim.model.shapes import KNOTS, at_scores
from mgsim.model.spec import AmountSeries, Array, Integers, Matrix, Number, Rows, Series, Spec

SCORES = np.linspace(-8.0, 8.0, 2**14 + 1)
"""Normal scores at which a Student-t shape is tabulated; linear in between."""


def _correlation(value: object) -> float | Matrix:
    if isinstance(value, bool | str | dict):
        raise ValueError(f"must be a number between -1 and 1, not {value!r}")
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be one number, or a square matrix of numbers") from None
    if matrix.ndim == 0:
        if not -1 <= matrix <= 1:
            raise ValueError(f"must be between -1 and 1, but is {value}")
        return float(matrix)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("must be one number, or a symmetric matrix with ones on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise ValueError("is no correlation matrix: it has a negative eigenvalue")
    return tuple(map(tuple, matrix.tolist()))


class ErrorModel(Spec):
    """The distribution of realised minus forecast power."""

    distribution: Literal["normal", "student-t", "empirical", "conditional"] = "normal"
    """The shape of the error in each step. With a history, unset: `conditional`, which follows the
    forecast's level and the time of day. `empirical` resamples whole days of a history."""
    dof: Annotated[Number, Field(gt=2)] | None = None
    """Degrees of freedom of `student-t`. Above 2, or σ would not exist."""
    sigma_kw: AmountSeries | None = None
    """Standard deviation, a series."""
    sigma_fraction: AmountSeries | None = None
    """Standard deviation as a fraction of the forecast, a series."""
    mean_kw: Series = 0.0
    """Mean error, a series. The plan is made for the forecast plus this."""
    correlation: Annotated[float | Matrix, BeforeValidator(_correlation)] = 0.0
    """Lag-one correlation between steps, or a matrix of all pairs of steps within a day."""
    samples: Matrix | None = Field(default=None, repr=False)
    """The days that `empirical` resamples, one row each, in standard deviations from the mean."""
    correlated_with: dict[str, Annotated[Number, Field(ge=-1, le=1)]] = {}
    """Correlation with other sources' errors in the same step, such as `{ wind = -0.3 }`. None of
    them may have a history."""
    shapes: Rows | None = Field(default=None, repr=False)
    """Written by the fit of `conditional`: each step's quantiles at the normal scores −4.5, −4,
    ..., 4.5, in standard deviations from the mean."""
    own_link: Link | None = Field(default=None, repr=False)
    """Written by that fit: how the error's normal score depends on its own past."""
    links: dict[str, Link] = Field(default={}, repr=False)
    """Written by that fit: how it depends on other sources' scores."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sigma_kw is not None and self.sigma_fraction is not None:
            raise ValueError("give sigma_kw or sigma_fraction, not both")
        if self.dof is not None and self.distribution != "student-t":
            raise ValueError('dof needs distribution = "student-t"')
        if self.distribution == "student-t" and self.dof is None and self.has_spread:
            raise ValueError("student-t needs dof, its degrees of freedom")
        if self.distribution == "empirical" and self.has_spread and not self.samples:
            raise ValueError('distribution = "empirical" needs a history in place of a sigma')
        if self.samples and (self.distribution != "empirical" or self.correlation):
            raise ValueError('samples need distribution = "empirical", and no correlation')
        if len(set(map(len, self.samples or ()))) > 1:
            raise ValueError("samples must all have the same length")
        return self

    @model_validator(mode="after")
    def _conditional_is_whole(self) -> Self:
        conditional = self.distribution == "conditional"
        if conditional and self.has_spread and not (self.shapes and self.own_link):
            raise ValueError('distribution = "conditional" needs a history in place of a sigma')
        if not conditional and (self.shapes or self.own_link or self.links):
            raise ValueError('shapes and links need distribution = "conditional"')
        if self.shapes and {len(row) for row in self.shapes} != {len(KNOTS)}:
            raise ValueError(f"shapes: each row needs {len(KNOTS)} values")
        if self.shapes and (np.diff(self.shapes) < 0).any():
            raise ValueError("shapes: each row must rise")
        if self.own_link and min(self.own_link.noise, self.own_link.midnight_noise) <= 0:
            raise ValueError("own_link: its noises must be above 0")
        if conditional and (self.correlation or self.correlated_with):
            raise ValueError("a conditional error takes its correlations from its history")
        return self

    @property
    def has_spread(self) -> bool:
        return self.sigma_kw is not None or self.sigma_fraction is not None

    def standardised(self, scores: Array) -> Array:
        """The error, in standard deviations from its mean, at each of the normal `scores`."""
        if self.dof is None:
            return scores
        body = np.sqrt(self.dof / (self.dof - 2)) if self.shapes else 1  # A shape keeps its middle.
        return body * _interpolate(_student_t(self.dof), scores)

    def quantiles(self, scores: Array, steps: int, first_step: int = 0) -> Array:
        """The error, in standard deviations, at each of the normal `scores` (columns).

        The rows are `steps` steps from the step of the day `first_step`. This also serves
        `empirical` and `conditional`, whose shapes differ from step to step.
        """
        if self.shapes is not None:
            return at_scores(np.resize(self.shapes, (steps, len(KNOTS))), self.standardised(scores))
        if self.samples is None:
            return np.broadcast_to(self.standardised(scores), (steps, len(scores)))
        ranked = np.sort(self.samples, axis=0)
        day = ranked[rank_of(scores, len(ranked))].T
        return day[(first_step + np.arange(steps)) % len(day)]

    def score_correlation(self) -> Array:
        """The correlation that the scores need for the errors to have the stated one."""
        wanted = np.asarray(self.correlation)
        return wanted if self.dof is None else np.interp(wanted, *_copula_correlation(self.dof))

    def lag_one(self, steps_per_day: int) -> Array:
        """Correlation between each of a day's `steps_per_day` steps and the next."""
        if self.samples is not None:
            samples = np.array(self.samples)
            return np.clip((samples[:, :-1] * samples[:, 1:]).mean(axis=0), -1, 1)
        if isinstance(self.correlation, float):
            return np.full(steps_per_day - 1, self.correlation)
        return np.diagonal(self.correlation, 1)

    def persistence(self, steps: int, first_step: int, steps_per_day: int) -> Array:
        """`lag_one` for a run of `steps` steps, from `first_step` of a day's `steps_per_day`.

        A matrix or samples begin anew at midnight.
        """
        over_midnight = self.correlation if isinstance(self.correlation, float) else 0.0
        day = np.append(self.lag_one(steps_per_day), over_midnight)
        return day[(first_step + np.arange(steps - 1)) % steps_per_day]


def rank_of(scores: Array, count: int) -> Integers:
    """Which of `count` equally likely ranks each normal score falls on."""
    return np.minimum(special.ndtr(scores) * count, count - 1).astype(np.int64)


@cache
def _student_t(dof: float) -> Array:
    """Quantiles of the unit-variance Student-t at `SCORES`, each taken from its nearer tail."""
    tail = special.stdtrit(dof, special.ndtr(-np.abs(SCORES)))
    return np.copysign(tail, SCORES) * np.sqrt((dof - 2) / dof)


def _interpolate(table: Array, scores: Array) -> Array:
    """As `np.interp` on `SCORES`, whose even spacing saves the search."""
    position = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1)
    cell = np.minimum(position.astype(np.intp), len(SCORES) - 2)
    return table[cell] + (position - cell) * np.diff(table)[cell]


@cache
def _copula_correlation(dof: float) -> tuple[Array, Array]:
    """Correlations of Student-t errors, and those of the scores that cause them.

    By Mehler's formula the former is Σ c_k²·ρ^k, where c_k are the coefficients of the shape in
    the orthonormal Hermite polynomials.
    """
    weighted = _student_t(dof) * np.exp(-(SCORES**2) / 2)
    orders = np.arange(1, 60, 2)
    hermite = special.eval_hermitenorm(orders[:, None], SCORES)
    squares = np.array([weighted @ row for row in hermite]) ** 2 / special.gamma(orders + 1)
    rho = np.arange(-1000, 1001) / 1000
    return rho[:, None] ** orders @ squares / squares.sum(), rho
