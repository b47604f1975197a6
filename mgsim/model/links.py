"""How the normal scores of sources' errors depend on each other and on the past.

The scores are a vector autoregression. In each step a source's score is a weighted sum of every
source's last score, of a fading mean of that day's scores, and of correlated noise. The first step
of a day has weights of its own, since a forecast made at midnight has seen the evening before.
"""

from typing import NamedTuple

MEMORY_HALF_LIFE_H = 4.0


class Link(NamedTuple):
    """How one source's score depends on another's, or on its own."""

    last: float
    memory: float
    noise: float
    """The correlation between their noises, or the variance of its own."""
    midnight_last: float
    midnight_memory: float
    midnight_noise: float

    @classmethod
    def lag_one(cls, correlation: float) -> "Link":
        """A source's own, if its score is a plain AR(1) process."""
        correlation = min(max(correlation, -1 + 1e-6), 1 - 1e-6)
        noise = 1 - correlation**2
        return cls(correlation, 0.0, noise, correlation, 0.0, noise)

    def anew_at_midnight(self, noise: float) -> "Link":
        """With a first step of the day that has only `noise`, and no memory of the day before."""
        return self._replace(midnight_last=0.0, midnight_memory=0.0, midnight_noise=noise)

    def only_noise(self) -> "Link":
        """With no dependence on the past."""
        return Link(0.0, 0.0, self.noise, 0.0, 0.0, self.midnight_noise)


def memory_weight(step_h: float) -> float:
    """The share of the fading mean that each new score makes up."""
    return 1 - 0.5 ** (step_h / MEMORY_HALF_LIFE_H)
