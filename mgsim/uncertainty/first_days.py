"""The first days of many simulations with one seed, whose replications follow one another."""

import numpy as np
from cachetools import LRUCache

from mgsim.model import Scenario
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.protocol import Days
from mgsim.uncertainty.stated import StatedDays
from mgsim.uncertainty.streams import BLOCK, Stream


class FirstNumbers:
    """The first normal numbers of streams. Each block is drawn once, for all who have a part of it.

    It keeps the latest blocks of so many `sources`.
    """

    def __init__(self, sources: int) -> None:
        self._blocks: LRUCache[tuple[int, str, str, int, int], Array] = LRUCache(2 * sources)

    def normals(self, seed: int, name: str, kind: str, replications: Integers, count: int) -> Array:
        """What a new `Stream` of the first four arguments gives for `normals(count)`."""
        blocks, places = np.divmod(replications, BLOCK)
        parts = []
        for block in range(blocks[0], blocks[-1] + 1):
            key = seed, name, kind, block, count
            if key not in self._blocks:
                whole = block * BLOCK + np.arange(BLOCK)
                self._blocks[key] = Stream(seed, name, kind, whole).normals(count)
            parts.append(self._blocks[key].take(places[blocks == block], axis=1))
        return np.hstack(parts)


class FirstDay(StatedDays):
    """Draws the first day of a scenario, and no more, from `numbers` that others use too."""

    def __init__(self, scenario: Scenario, numbers: FirstNumbers) -> None:
        super().__init__(scenario)
        self._numbers = numbers

    def draw(self, seed: int, replications: Integers, kind: str = "error") -> dict[str, Days]:
        """Each source's power in kW, on the first day alone."""
        innovations = {}
        for name, sampler in self.samplers.items():
            count = sampler.innovations_per_day
            innovations[name] = iter([self._numbers.normals(seed, name, kind, replications, count)])
        return self.realise(innovations)
