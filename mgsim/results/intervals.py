"""95 % confidence intervals. The replication is always the independent unit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from mgsim.model.spec import Array, Values

TAIL = 0.025
"""The chance that the truth lies beyond one given end of an interval."""


class Interval(NamedTuple):
    """An estimate and its confidence bounds."""

    estimate: float
    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> "Interval":
        """That of a `value` which is known without any doubt."""
        return cls(value, value, value)

    def times(self, factor: float) -> "Interval":
        """The interval of the quantity multiplied by a `factor` that is not negative."""
        return Interval(*(float(factor * value) for value in self))

    def complement(self) -> "Interval":
        """The interval of one minus the quantity."""
        return Interval(1 - self.estimate, 1 - self.high, 1 - self.low)


@dataclass
class Moments:
    """Mean and variance of a quantity that arrives in pieces (Chan, Golub and LeVeque 1979)."""

    largest_weight: float = 1.0
    """Above 1 if the values carry the weights of importance sampling."""
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    """The sum of squared deviations from the mean."""
    largest: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments of unweighted `values`."""
        moments = cls()
        moments.add(values)
        return moments

    def add(self, values: np.ndarray) -> None:
        """Take in one more piece of `values`."""
        first = float(values[0])  # Centring on it leaves a constant with no variance at all.
        centred = values - first
        shift = float(centred.mean())
        centred -= shift
        count = self.count + len(values)
        between_means = first + shift - self.mean
        self.squares += float(np.einsum("i,i", centred, centred))
        self.squares += between_means**2 * self.count * len(values) / count
        self.mean += between_means * (len(values) / count)
        self.count = count
        self.largest = max(self.largest, float(values.max()))

    @property
    def plain_count(self) -> float:
        """How many unweighted replications the values are sure to be worth."""
        return self.count / self.largest_weight

    @property
    def error_variance(self) -> float:
        """Variance of the mean, widened from the normal's quantile to Student's."""
        widening = special.stdtrit(self.count - 1, TAIL) / special.ndtri(TAIL)
        return widening**2 * self.squares / (self.count - 1) / self.count


def binomial_bounds(events: Values, trials: Values, tail: float = TAIL) -> tuple[Array, Array]:
    """The lower and upper bound on a probability, from so many `events` in so many `trials`.

    They are exact (Clopper–Pearson): each is wrong at most `tail` of the time.
    """
    others = trials - events
    low = special.betaincinv(np.where(events > 0, events, 1), others + 1, tail)
    high = special.betainccinv(events + 1, np.where(others > 0, others, 1), tail)
    return np.where(events > 0, low, 0.0), np.where(others > 0, high, 1.0)


def effective_trials(counts: Moments, out_of: float, spells: float = 1.0) -> float:
    """How many independent trials would give a share this precisely (Korn and Graubard 1998).

    `counts` are each replication's events in `out_of` steps or days, within which they cluster.
    With no spread to go by, a replication is as many trials as it has independent `spells`.
    """
    share = counts.mean / out_of
    plain = counts.largest_weight == 1
    if (plain and out_of == 1) or counts.count == 1 or not 0 < share < 1:
        return counts.plain_count * spells
    one_trial_variance = share * (1 - share)
    most_trials = counts.count * out_of if plain else 1e15
    share_variance = max(counts.error_variance / out_of**2, one_trial_variance / most_trials)
    return one_trial_variance / share_variance


def proportion(counts: Moments, out_of: float, spells: float = 1.0) -> Interval:
    """The share of steps or days with an event: the exact interval at the effective trials.

    The arguments are those of `effective_trials`.
    """
    share = min(max(counts.mean / out_of, 0.0), 1.0)
    trials = effective_trials(counts, out_of, spells)
    low, high = binomial_bounds(share * trials, trials)
    return Interval(share, float(low), float(high))


def signed(values: Moments, ceiling: float) -> Interval:
    """Student's interval for a mean of either sign, whose size is at most `ceiling`."""
    margin = -special.ndtri(TAIL) * np.sqrt(values.error_variance) if values.count > 1 else ceiling
    return Interval(values.mean, values.mean - margin, values.mean + margin)


def amount(values: Moments, ceiling: float) -> Interval:
    """The mean of a quantity that is never negative, and may be zero in most replications.

    A gamma interval after Fay and Feuer (1997): Poisson's for a few events and the normal one for
    many. With no event, the bound is that on the chance of one, times `ceiling`, its largest size.
    """
    mean = values.mean
    if mean <= 0:
        return Interval(0.0, 0.0, ceiling * float(binomial_bounds(0, values.plain_count)[1]))
    if values.count == 1:
        return Interval(mean, 0.0, max(ceiling, mean))
    variance = values.error_variance
    if variance < 1e-10 * mean**2:
        margin = -special.ndtri(TAIL) * np.sqrt(variance)
        return Interval(mean, mean - margin, mean + margin)
    # The upper bound allows for one more event: as large as the largest seen, and larger still
    # while there have been too few to show how large they come.
    events = mean**2 / variance
    more = max((values.largest - mean) / values.count, mean / events) * (1 + 3 / events)
    low = _gamma_quantile(mean, variance, TAIL)
    return Interval(mean, low, _gamma_quantile(mean + more, variance + more**2, 1 - TAIL))


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return variance / mean * special.gammaincinv(mean**2 / variance, probability)
