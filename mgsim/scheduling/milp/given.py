"""What a unit commitment is told, and does not choose."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgsim.model.spec import Array, Flags


class Given(NamedTuple):
    """Each mapping is by component name, and each array by step."""

    commitment: Mapping[str, Flags] = {}
    """The units whose on and off is settled in all steps."""
    first_step: Mapping[str, bool] = {}
    """Whether a generator is on in the first step."""
    on_at_least: Mapping[str, Flags] = {}
    """The steps in which a generator is on, whatever else is chosen."""
    ceiling_kw: Mapping[str, Array] = {}
    """A generator's most output."""
    outages: Mapping[str, Flags] = {}
    """The steps in which equipment is out of service, which only hindsight knows."""
    trade_kw: Array | None = None
    """The planned trade, from which to stray is an imbalance."""
    is_relaxed: bool = False
    """Whether it will be solved with fractions in place of its switches."""

    @property
    def knows_the_future(self) -> bool:
        return bool(self.outages)

    def in_service(self, name: str, steps: int) -> Flags:
        """In which of so many `steps` the equipment of this `name` can be used."""
        return ~self.outages.get(name, np.zeros(steps, bool))
