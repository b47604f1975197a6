"""Random numbers that belong to a replication, however it is batched."""

import hashlib
from typing import NamedTuple

import numpy as np

from mgsim.compiler import kernel
from mgsim.model.spec import Array, Integers

BLOCK = 4096
"""Replications per generator. Changing it changes every seed's results."""


class Block(NamedTuple):
    """A generator, which always draws for its whole block, and who of the block is wanted."""

    generator: np.random.Generator
    places: Integers
    """Within the block."""
    start: int
    """Where the first of them is within the batch."""


class Stream:
    """One component's draws of one kind, for some replications in ascending order.

    The numbers depend only on the seed, the name, the kind and the block of replications.
    """

    def __init__(self, seed: int, name: str, kind: str, replications: Integers) -> None:
        digest = hashlib.sha256(f"{kind}\n{name}".encode()).digest()
        key = np.frombuffer(digest, "<u4", 4).tolist()
        self.size = len(replications)
        self.blocks: list[Block] = []
        start = 0
        while start < self.size:
            block = int(replications[start]) // BLOCK
            stop = int(np.searchsorted(replications, (block + 1) * BLOCK))
            sequence = np.random.SeedSequence(seed, spawn_key=(*key, block))
            generator = np.random.Generator(np.random.SFC64(sequence))
            self.blocks.append(Block(generator, replications[start:stop] - block * BLOCK, start))
            start = stop

    def uniforms(self) -> Array:
        """The next number between 0 and 1 of each replication."""
        return np.concatenate(
            [block.generator.random(BLOCK)[block.places] for block in self.blocks]
        )

    def normals(self, count: int) -> Array:
        """The next `count` standard normal numbers (rows) of each replication (columns)."""
        numbers = np.empty((count, self.size))
        for block in self.blocks:
            _draw_normals(*block, numbers)
        return numbers


@kernel
def _draw_normals(generator: np.random.Generator, places: Integers, start: int, out: Array) -> None:
    """Fill a block's columns of `out` with standard normal numbers, a whole block to each row.

    It is NumPy's own algorithm, which runs twice as fast when it is compiled inline.
    """
    whole = np.empty(BLOCK)
    for row in range(len(out)):
        wanted = out[row, start : start + len(places)]
        drawn = wanted if len(places) == BLOCK else whole
        for i in range(BLOCK):
            drawn[i] = generator.standard_normal()
        if len(places) < BLOCK:
            for i in range(len(places)):
                wanted[i] = whole[places[i]]
