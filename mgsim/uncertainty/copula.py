"""The Gaussian copula that joins the errors of linked sources. `model.links` has its form."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import tee

import numpy as np
from numpy.typing import ArrayLike

from mgsim.compiler import kernel
from mgsim.model import ErrorModel
from mgsim.model.links import Link, memory_weight
from mgsim.model.spec import Array
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.sampler import cholesky

_UNLINKED = Link(*(0.0,) * 6)
_FORGOTTEN = 1e-10
"""What is left of a state then adds less than its square to a covariance."""


def copula_of(errors: Mapping[str, ErrorModel], steps_per_day: int) -> "Copula | None":
    """Of those among some sources' errors that have fitted links or stated correlations."""
    stated: dict[frozenset[str], float] = {
        frozenset([name, other]): correlation
        for name, error in errors.items()
        for other, correlation in error.correlated_with.items()
        if other in errors
    }
    names = [n for n, e in errors.items() if e.own_link or any(n in pair for pair in stated)]
    if not names:
        return None
    own = {
        n: errors[n].own_link or Link.lag_one(float(errors[n].score_correlation())) for n in names
    }

    def link(name: str, other: str) -> Link:
        if name == other:
            return own[name]
        if (correlation := stated.get(frozenset([name, other]))) is None:
            return errors[name].links.get(other, _UNLINKED)
        # The noises must be more alike than the scores, as far as the two persist differently.
        one, two = own[name], own[other]
        noise = correlation * (1 - one.last * two.last) / np.sqrt(one.noise * two.noise)
        return Link(*(0.0, 0.0, float(noise)) * 2)

    links = tuple(tuple(link(name, other) for other in names) for name in names)
    return _cached_copula(tuple(names), links, steps_per_day)


class Copula:
    """Scores that are standard normal in every step. Matrices are by source, as in `names`."""

    def __init__(self, names: tuple[str, ...], links: ArrayLike, steps_per_day: int) -> None:
        """`links` has a `Link` for each source (rows) on each source."""
        self.names, count = names, len(names)
        table = np.array(links).transpose(2, 0, 1).reshape(2, 3, count, count)
        self._weights = np.concatenate([table[:, 0], table[:, 1]], axis=-1)
        """Within a day and at midnight: on the last scores, and then on the memories."""
        self._factors = np.array([_noise_factor(noise) for noise in table[:, 2]])
        self._memory_weight, self._steps = memory_weight(24 / steps_per_day), steps_per_day
        moved, added = self._whole_day()
        while np.abs(np.linalg.eigvals(moved)).max() >= 1:
            self._weights = 0.98 * self._weights  # A fit to very few days may not be stationary.
            moved, added = self._whole_day()

        covariances = self._covariances(moved, added)
        self._steady = covariances
        self._scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)[:, :count])
        units = self._scales[:, :, None] * self._scales[:, None, :]
        self.same_step: Array = covariances[:, :count, :count] / units
        """By step of the day: the correlation between each two sources' scores."""
        is_last = np.arange(steps_per_day) == steps_per_day - 1
        following = self._weights[is_last.astype(int)].mT
        units = self._scales[:, :, None] * np.roll(self._scales, -1, axis=0)[:, None, :]
        self.next_step: Array = covariances[:, :count] @ following / units
        """The same between each source's score (rows) and each one's in the next step."""
        self._first = self._scales[0, :, None] * cholesky(self.same_step[0])

    def _transition(self, step: int) -> tuple[Array, Array]:
        """What becomes of the scores and memories on entering a step, and the covariance added."""
        count = len(self.names)
        midnight = int(step == 0)
        share = self._memory_weight
        weights = self._weights[midnight]
        factor = self._factors[midnight]
        kept = (1 - share) * (1 - midnight) * np.eye(count, 2 * count, count)
        noise = np.concatenate([factor, share * factor])
        return np.concatenate([weights, share * weights + kept]), noise @ noise.T

    def _whole_day(self) -> tuple[Array, Array]:
        """The same for all steps of a day."""
        first_move, first_added = self._transition(0)
        move, add = self._transition(1)
        moved = np.linalg.matrix_power(move, self._steps - 1) @ first_move
        return moved, _propagated(first_added, move, add, self._steps)[-1]

    def _covariances(self, moved: Array, covariance: Array) -> Array:
        """Of the scores and memories in each step, in the steady state, from `_whole_day`."""
        for _ in range(24):  # Each round doubles the days that have passed.
            covariance = moved @ covariance @ moved.T + covariance
            moved = moved @ moved
            if not np.abs(moved).max() > _FORGOTTEN:
                break
        first_move, first_added = self._transition(0)
        first = first_move @ covariance @ first_move.T + first_added
        return _propagated(first, *self._transition(1), self._steps)

    def variance_of_sum(self, weights: Array) -> Array:
        """By source: that of a day's scores, added up with some weights by step and source."""
        count, move = len(self.names), self._transition(1)[0]
        variance, with_sum = np.zeros(count), np.zeros((2 * count, count))
        for covariance, weight in zip(self._steady, weights / self._scales, strict=True):
            with_sum, added = move @ with_sum, covariance[:, :count] * weight
            variance += weight * np.diagonal(2 * with_sum + added)
            with_sum += added
        return variance

    def scores(self, innovations: Mapping[str, Days]) -> dict[str, Days]:
        """Each source's days of scores, from its independent standard normal numbers."""

        def joined() -> Iterator[list[Array]]:
            state = None
            for days in zip(*(innovations[name] for name in self.names), strict=True):
                numbers, factors = np.array(days), self._factors
                if state is None:
                    state = np.zeros((2 * len(days), numbers.shape[-1]))
                    factors = np.array([factors[0], self._first])
                _advance(numbers, state, self._weights, factors, self._scales, self._memory_weight)
                yield list(numbers)

        def own(days: Iterator[list[Array | None]], index: int) -> Days:
            for day in days:  # Taken out, since `tee` holds on to dozens of days.
                scores, day[index] = day[index], None
                yield scores  # type: ignore[misc]

        copies = tee(joined(), len(self.names))
        return {name: own(copies[i], i) for i, name in enumerate(self.names)}  # type: ignore[arg-type]


_cached_copula = lru_cache(maxsize=1024)(Copula)


def _noise_factor(noise: Array) -> Array:
    """From a matrix with variances on its diagonal, and correlations off it."""
    correlation = (noise + noise.T) / 2
    np.fill_diagonal(correlation, 1)
    return np.sqrt(np.diag(noise))[:, None] * cholesky(correlation)


@kernel
def _propagated(first: Array, move: Array, add: Array, steps: int) -> Array:
    """The covariance in each step, from that in the `first`: C[t] = move · C[t−1] · moveᵀ + add."""
    size = len(first)
    covariances = np.zeros((steps, size, size))
    for step in range(steps):
        half = np.zeros((size, size))
        for i in range(size if step else 0):
            for k in range(size):
                for j in range(size):
                    half[i, j] += move[i, k] * covariances[step - 1, k, j]
        for i in range(size):
            for j in range(size):
                covariances[step, i, j] = add[i, j] if step else first[i, j]
                for k in range(size):
                    covariances[step, i, j] += half[i, k] * move[j, k]
    return covariances


@kernel
def _advance(
    numbers: Array, state: Array, weights: Array, factors: Array, scales: Array, share: float
) -> None:
    """Turn one day's numbers, by source, step and replication, into scores in place."""
    count, steps, size = numbers.shape
    fresh = np.empty((count, size))
    for step in range(steps):
        midnight = 1 if step == 0 else 0
        for source in range(count):
            row = fresh[source]
            row[:] = 0
            for other in range(3 * count):
                if other < count:
                    weight, values = factors[midnight, source, other], numbers[other, step]
                else:
                    weight, values = weights[midnight, source, other - count], state[other - count]
                for i in range(size if weight else 0):
                    row[i] += weight * values[i]
        kept = 0.0 if midnight else 1 - share
        for source in range(count):
            row, last, memory = fresh[source], state[source], state[count + source]
            scores, scale = numbers[source, step], 1 / scales[step, source]
            for i in range(size):
                last[i], scores[i] = row[i], scale * row[i]
                memory[i] = kept * memory[i] + share * row[i]
