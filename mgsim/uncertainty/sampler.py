"""Realised power of a load or renewable, drawn from its error model."""

from collections.abc import Iterable, Iterator

import numpy as np

from mgsim.compiler import kernel
from mgsim.model import Scenario, Source
from mgsim.model.error_model import rank_of
from mgsim.model.shapes import KNOTS
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.streams import Stream


class Sampler:
    """Draws one source's days. What all batches share is worked out once."""

    def __init__(self, scenario: Scenario, source: Source) -> None:
        self._name = source.name
        self._profile = source.profile(scenario.steps, scenario.first_step)
        if scenario.stress:
            self._profile = scenario.stress.applied(source, self._profile)
        self.error = self._profile.error
        self._days = [scenario.steps_of(day) for day in range(scenario.days)]
        # The correlation is one number for an AR(1) process, or a matrix over the steps of a day.
        correlation = self.error.score_correlation()
        self._lag_one = 0.0 if correlation.ndim else float(correlation)
        self._factor = cholesky(correlation) if correlation.ndim else None

        samples = self.error.samples
        self._samples = None if samples is None else np.array(sorted(samples, key=sum)).T
        if source.error is None:
            self.innovations_per_day = 0
        elif samples:  # One number picks a whole day.
            self.innovations_per_day = 1
        else:
            self.innovations_per_day = scenario.steps_per_day

    def innovations(
        self, seed: int, replications: Integers, kind: str = "error"
    ) -> Iterator[Array]:
        """Each day's independent standard normal numbers (rows) in each replication."""
        stream = Stream(seed, self._name, kind, replications)
        for _ in self._days:
            yield stream.normals(self.innovations_per_day)

    def expected_kw(self) -> list[Array]:
        """Each day's expected power, by step."""
        expected_kw = self._profile.expected_kw
        return [expected_kw[steps] for steps in self._days]

    def realise(self, innovations: Iterable[Array], *, joined: bool = False) -> Iterator[Array]:
        """Each day's power by step and replication, or by step alone if it is known exactly.

        If the numbers have been `joined` by a copula, they are the errors' scores already.
        """
        profile = self._profile
        if not (joined or profile.sigma_kw.any()):
            yield from self.expected_kw()
            return
        days = map(profile.error.standardised, innovations) if joined else self._errors(innovations)
        for steps, errors in zip(self._days, days, strict=True):
            errors = errors[: steps.stop - steps.start]  # A window may end within a day.
            if profile.shapes is not None:
                _look_up(errors, profile.shapes[steps], KNOTS[0], KNOTS[1] - KNOTS[0])
            _realise(errors, profile.centre_kw[steps], profile.sigma_kw[steps], profile.limit_kw)
            yield errors

    def _errors(self, innovations: Iterable[Array]) -> Iterator[Array]:
        """Each day's errors in standard deviations. Only a lag-one correlation spans midnight."""
        last = np.empty(0)
        for scores in innovations:
            if self._samples is not None:
                yield self._samples.take(rank_of(scores[0], self._samples.shape[1]), axis=1)
                continue
            if self._factor is not None:
                _mix(scores, self._factor)
            elif self._lag_one:
                _autoregress(scores, self._lag_one, last)
                last = scores[-1].copy()
            yield self._profile.error.standardised(scores)


def cholesky(correlation: Array) -> Array:
    """The lower factor of the nearest matrix that is safely positive definite.

    It also takes a stack of matrices.
    """
    eigenvalues, vectors = np.linalg.eigh(correlation)
    nearest = (vectors * np.maximum(eigenvalues, 1e-9)[..., None, :]) @ vectors.mT
    factor = np.linalg.cholesky(nearest)
    return factor / np.sqrt((factor * factor).sum(axis=-1, keepdims=True))


@kernel
def _mix(scores: Array, factor: Array) -> None:
    """`factor @ scores` in place. BLAS would round differently for each size of batch.

    The factor is lower triangular, so going backwards overwrites no row that is still needed.
    """
    for step in range(len(scores) - 1, -1, -1):
        row = scores[step]
        row *= factor[step, step]
        for earlier in range(step):
            weight = factor[step, earlier]
            other = scores[earlier]
            for i in range(len(row)):
                row[i] += weight * other[i]


@kernel
def _autoregress(scores: Array, correlation: float, last: Array) -> None:
    """A stationary AR(1) process in place: z[t] = ρ · z[t−1] + √(1 − ρ²) · e[t].

    With no `last`, the first row stands as drawn.
    """
    fresh = np.sqrt(1 - correlation**2)
    for step in range(len(scores)):
        row = scores[step]
        for i in range(len(last)):
            row[i] = correlation * last[i] + fresh * row[i]
        last = row


@kernel
def _look_up(scores: Array, shapes: Array, first_knot: float, width: float) -> None:
    """`at_scores` in place: linear interpolation in each step's table of evenly spaced knots.

    position = (score − first_knot) / width, and cell is its whole part, kept within the table
    value = shape[cell] + (position − cell) · (shape[cell + 1] − shape[cell])
    """
    for step in range(len(scores)):
        row = scores[step]
        shape = shapes[step]
        for i in range(len(row)):
            position = (row[i] - first_knot) * (1 / width)
            # An unsigned index spares numba its test for a negative one.
            cell = np.uint32(min(max(position, 0.0), len(shape) - 2.0))
            row[i] = shape[cell] + (position - cell) * (shape[cell + np.uint32(1)] - shape[cell])


@kernel
def _realise(errors: Array, centre_kw: Array, sigma_kw: Array, limit_kw: float) -> None:
    """Turn standardised errors into power in place: clip(centre + σ · error, 0, limit)."""
    for step in range(len(errors)):
        row = errors[step]
        centre = centre_kw[step]
        sigma = sigma_kw[step]
        for i in range(len(row)):
            row[i] = min(max(centre + sigma * row[i], 0.0), limit_kw)
