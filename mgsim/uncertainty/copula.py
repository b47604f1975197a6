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

_UNLINKED = Link(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_FORGOTTEN = 1e-10
"""What is left of a state then adds less than its square to a covariance."""


def copula_of(errors: Mapping[str, ErrorModel], steps_per_day: int) -> "Copula | None":
    """The copula of those sources whose errors have fitted links or stated correlations.

    Args:
        errors: Each source's error model, by its name.
        steps_per_day: The period after which the copula repeats.

    Returns:
        None if all the errors are independent.
    """
    stated: dict[frozenset[str], float] = {}
    for name, error in errors.items():
        for other, correlation in error.correlated_with.items():
            if other in errors:
                stated[frozenset([name, other])] = correlation

    own_links: dict[str, Link] = {}
    for name, error in errors.items():
        if error.own_link:
            own_links[name] = error.own_link
        elif any(name in pair for pair in stated):
            own_links[name] = Link.lag_one(float(error.score_correlation()))
    if not own_links:
        return None

    def link(name: str, other: str) -> Link:
        if name == other:
            return own_links[name]
        correlation = stated.get(frozenset([name, other]))
        if correlation is None:
            return errors[name].links.get(other, _UNLINKED)
        # The noises must be more alike than the scores, as far as the two persist differently.
        one = own_links[name]
        two = own_links[other]
        noise = float(correlation * (1 - one.last * two.last) / np.sqrt(one.noise * two.noise))
        return Link(0.0, 0.0, noise, 0.0, 0.0, noise)  # The same within a day and at midnight.

    names = tuple(own_links)
    links = []
    for name in names:
        links.append(tuple(link(name, other) for other in names))
    return _cached_copula(names, tuple(links), steps_per_day)


class Copula:
    """Scores that are standard normal in every step. Matrices are by source, as in `names`.

    They follow a vector autoregression, whose equations are with `_advance`. Its state is each
    source's last score, followed by each source's memory: a moving average of its scores that day.
    """

    def __init__(self, names: tuple[str, ...], links: ArrayLike, steps_per_day: int) -> None:
        """`links` has a `Link` for each source (rows) on each source."""
        self.names = names
        count = len(names)
        # The axes: within a day or at midnight; last score, memory or noise; source; source.
        table = np.array(links).transpose(2, 0, 1).reshape(2, 3, count, count)
        self._weights = np.concatenate([table[:, 0], table[:, 1]], axis=-1)
        """Within a day and at midnight: on the last scores, and then on the memories."""
        self._factors = np.array([_noise_factor(noise) for noise in table[:, 2]])
        self._memory_weight = memory_weight(24 / steps_per_day)
        self._steps = steps_per_day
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
        memory_left = 0.0 if midnight else 1 - share
        kept = memory_left * np.eye(count, 2 * count, count)
        noise = np.concatenate([factor, share * factor])
        return np.concatenate([weights, share * weights + kept]), noise @ noise.T

    def _whole_day(self) -> tuple[Array, Array]:
        """What `_transition` gives, but for all steps of a day together."""
        first_move, first_added = self._transition(0)
        move, add = self._transition(1)
        moved = np.linalg.matrix_power(move, self._steps - 1) @ first_move
        return moved, _propagated(first_added, move, add, self._steps)[-1]

    def _covariances(self, moved: Array, covariance: Array) -> Array:
        """The state's covariance in each step of a day, once the start has been forgotten.

        The arguments are what `_whole_day` gives.
        """
        for _ in range(24):  # Each round doubles the days that have passed.
            covariance = moved @ covariance @ moved.T + covariance
            moved = moved @ moved
            if not np.abs(moved).max() > _FORGOTTEN:
                break
        first_move, first_added = self._transition(0)
        first = first_move @ covariance @ first_move.T + first_added
        move, add = self._transition(1)
        return _propagated(first, move, add, self._steps)

    def over_steps(self, first_step: int, steps: int) -> Array:
        """The scores' correlation by source, step, source and step, from a step of the day on."""
        count = len(self.names)
        moves = self._transition(1)[0], self._transition(0)[0]
        of_the_day = (first_step + np.arange(steps)) % self._steps
        covariance = np.zeros((count, steps, count, steps))
        with_earlier = np.zeros((steps, 2 * count, count))  # Of the state with each step's scores.
        for step, own in enumerate(of_the_day):
            with_earlier[:step] = moves[int(own == 0)] @ with_earlier[:step]
            with_earlier[step] = self._steady[own, :, :count]
            so_far = with_earlier[: step + 1, :count]
            covariance[:, step, :, : step + 1] = so_far.transpose(1, 2, 0)
            covariance[:, : step + 1, :, step] = so_far.transpose(2, 0, 1)
        scales = self._scales[of_the_day].T
        return covariance / np.multiply.outer(scales, scales)

    def variance_of_sum(self, weights: Array) -> Array:
        """The variance of each source's daily sum of scores, with `weights` by step and source."""
        count = len(self.names)
        move, _ = self._transition(1)
        variance = np.zeros(count)
        with_sum = np.zeros((2 * count, count))  # The covariance of the state with the sum so far.
        for covariance, weight in zip(self._steady, weights / self._scales, strict=True):
            with_sum = move @ with_sum
            added = covariance[:, :count] * weight
            variance += weight * np.diagonal(2 * with_sum + added)
            with_sum += added
        return variance

    def covariance_between(self, weights: Array, first_step: int) -> Array:
        """The covariance between each two steps' weighted sums of the sources' scores.

        The `weights` are by step and source, and begin at the step of the day `first_step`.
        """
        correlation = self.over_steps(first_step, len(weights))
        return np.einsum("si,isjt,tj->st", weights, correlation, weights)

    def scores(self, innovations: Mapping[str, Days]) -> dict[str, Days]:
        """Each source's days of scores, from its independent standard normal numbers."""
        copies = tee(self._joined_days(innovations), len(self.names))
        return {name: _days_of(name, days) for name, days in zip(self.names, copies, strict=True)}

    def _joined_days(self, innovations: Mapping[str, Days]) -> Iterator[dict[str, Array]]:
        """Day by day, the scores of all sources, by name."""
        state = None
        for days in zip(*(innovations[name] for name in self.names), strict=True):
            numbers = np.array(days)
            factors = self._factors
            if state is None:
                # The very first step has no past, so its noise carries the whole variance.
                state = np.zeros((2 * len(days), numbers.shape[-1]))
                factors = np.array([factors[0], self._first])
            _advance(numbers, state, self._weights, factors, self._scales, self._memory_weight)
            yield dict(zip(self.names, numbers, strict=True))


def _days_of(name: str, days: Iterator[dict[str, Array]]) -> Days:
    """One source's scores. They are taken out of each day, since `tee` holds on to dozens."""
    for day in days:
        yield day.pop(name)


_cached_copula = lru_cache(maxsize=1024)(Copula)


def _noise_factor(noise: Array) -> Array:
    """The Cholesky factor of the noise, given variances on the diagonal and correlations off it."""
    correlation = (noise + noise.T) / 2
    np.fill_diagonal(correlation, 1)
    return np.sqrt(np.diag(noise))[:, None] * cholesky(correlation)


@kernel
def _propagated(first: Array, move: Array, add: Array, steps: int) -> Array:
    """The covariance in each step, from that in the `first`: C[t] = move · C[t−1] · moveᵀ + add."""
    size = len(first)
    covariances = np.zeros((steps, size, size))
    for i in range(size):
        for j in range(size):
            covariances[0, i, j] = first[i, j]
    for step in range(1, steps):
        half = np.zeros((size, size))  # move · C[t−1]
        for i in range(size):
            for k in range(size):
                for j in range(size):
                    half[i, j] += move[i, k] * covariances[step - 1, k, j]
        for i in range(size):
            for j in range(size):
                covariances[step, i, j] = add[i, j]
                for k in range(size):
                    covariances[step, i, j] += half[i, k] * move[j, k]
    return covariances


@kernel
def _advance(
    numbers: Array, state: Array, weights: Array, factors: Array, scales: Array, share: float
) -> None:
    """Turn one day's numbers e, by source, step and replication, into scores in place.

        z[t] = factors · e[t] + weights · (z[t−1], m[t−1])
        m[t] = (1 − share) · m[t−1] + share · z[t]
        score[t] = z[t] / scales[t]

    `state` holds z and the memory m. The step after midnight has weights and factors of its own,
    and its memory begins anew, as share · z[t].
    """
    count, steps, size = numbers.shape
    fresh = np.empty((count, size))
    for step in range(steps):
        midnight = 1 if step == 0 else 0
        for source in range(count):
            row = fresh[source]
            row[:] = 0
            for other in range(3 * count):
                if other < count:
                    weight = factors[midnight, source, other]
                    values = numbers[other, step]
                else:
                    weight = weights[midnight, source, other - count]
                    values = state[other - count]
                if weight == 0:
                    continue
                for i in range(size):
                    row[i] += weight * values[i]
        kept = 0.0 if midnight else 1 - share
        for source in range(count):
            row = fresh[source]
            last = state[source]
            memory = state[count + source]
            scores = numbers[source, step]
            scale = 1 / scales[step, source]
            for i in range(size):
                last[i] = row[i]
                scores[i] = scale * row[i]
                memory[i] = kept * memory[i] + share * row[i]
