"""The one source of what is expected to happen, and of what then does."""

from collections.abc import Iterator
from typing import Protocol, TypeAlias

from mgsim.model import Window
from mgsim.model.spec import Array, Integers

Days: TypeAlias = Iterator[Array]
"""An array for each day: by step and replication, or by step alone if all replications agree."""


class Uncertainty(Protocol):
    """The loads and renewables of a replication."""

    def window(self, start: int, stop: int, kept: int) -> Window:
        """Steps `start` to `stop`, with the forecasts and errors that are known at `start`.

        The first `kept` of them are to be carried out. The reserve, the schedulers and the
        controllers all take the distribution from it, through `NetDemand`.
        """

    def draw(self, seed: int, replications: Integers) -> dict[str, Days]:
        """Each source's realised power in kW, for replications given in ascending order."""

    def weights(self, seed: int, replications: Integers) -> Array | None:
        """Each replication's likelihood ratio, or None if the draws follow the true law."""
