"""Importance sampling: draw days that fail more often, and weigh each by how much more.

A replication's innovations, the standard normal numbers behind its errors, come from a mixture.
One part is their true distribution, so no weight exceeds 1 / `DEFENSIVE`, however poor the rest
(Hesterberg 1995). Each other part moves one day's innovations to where a step begins to fail.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mgsim.compiler import kernel
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.sampler import Sampler
from mgsim.uncertainty.streams import Stream

DEFENSIVE = 0.25
"""The share of replications that are drawn from the true distribution."""


@dataclass(frozen=True)
class Proposal:
    """The proposal distribution: the parts of the mixture, other than the defensive one."""

    day: Integers
    """By part: the day whose innovations it shifts."""
    probability: Array
    """By part: the chance that a replication draws it."""
    shift: Array
    """By part: the mean of the day's innovations, with those of the sources end to end."""
    baseline: dict[str, float]
    """The row of a replication without errors. Estimates weigh only the difference from it."""

    def innovations(
        self, samplers: Mapping[str, Sampler], seed: int, replications: Integers
    ) -> dict[str, Iterator[Array]]:
        """Each source's innovations, day by day, shifted by the part that each replication drew."""
        uniforms = Stream(seed, "", "mixture", replications).uniforms()
        parts = np.searchsorted(np.cumsum(self.probability), uniforms, "right")
        # Beyond the last part lies the defensive one, which shifts no day.
        shifted_day = np.append(self.day, -1)[parts]

        def shifted(plain: Iterable[Array], shift: Array) -> Iterator[Array]:
            for day, numbers in enumerate(plain):
                is_shifted = shifted_day == day
                numbers[:, is_shifted] += shift[parts[is_shifted]].T
                yield numbers

        shifts = split_by_source(samplers, self.shift.T)
        return {
            name: shifted(sampler.innovations(seed, replications), shifts[name].T)
            for name, sampler in samplers.items()
        }

    def weights(self, samplers: Mapping[str, Sampler], seed: int, replications: Integers) -> Array:
        """The true density of each replication's innovations over the mixture's."""
        density = np.full(len(replications), 1 - self.probability.sum())
        by_source = self.innovations(samplers, seed, replications).values()
        for day, numbers in enumerate(zip(*by_source, strict=True)):
            today = self.day == day
            _add_densities(density, self.probability[today], self.shift[today], np.vstack(numbers))
        return 1 / density


def split_by_source(samplers: Mapping[str, Sampler], innovations: Array) -> dict[str, Array]:
    """Cut a day's `innovations`, whose rows are all sources' end to end, into each one's."""
    ends = np.cumsum([sampler.innovations_per_day for sampler in samplers.values()])
    return dict(zip(samplers, np.split(innovations, ends[:-1]), strict=True))


@kernel
def _add_densities(density: Array, probability: Array, shift: Array, numbers: Array) -> None:
    """Add each part's density, relative to the true one, to that of each replication's numbers x.

    density += probability · exp(shift · x − |shift|² / 2)
    """
    exponent = np.empty(len(density))
    for part in range(len(probability)):
        exponent[:] = -0.5 * (shift[part] ** 2).sum()
        for index in np.flatnonzero(shift[part]):
            mean = shift[part, index]
            row = numbers[index]
            for i in range(len(row)):
                exponent[i] += mean * row[i]
        for i in range(len(density)):
            density[i] += probability[part] * np.exp(exponent[i])
