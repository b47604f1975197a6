"""What the dynamic program is given, in the plain arrays and numbers that a kernel can take."""

from typing import NamedTuple

from mgsim.model.spec import Array, Integers
from mgsim.scheduling.dynamic.energy import Levels
from mgsim.scheduling.dynamic.supply import Supply

STORAGE_READINGS = ("none", "power", "energy")
"""The values of `reserve.storage`. Kernels know each by its place here."""


class Steps(NamedTuple):
    """What each step of the window asks for. Every field is an array over steps."""

    net_kw: Array
    """Demand less renewables."""
    curtailable_kw: Array
    up_kw: Array
    """The up reserve that is required."""
    down_kw: Array
    """The down reserve that is required."""
    weights: Array
    """The weight of the step's running and starting costs in the objective."""
    lacking: Array
    """The price of each cell by which the step ends below the target."""
    battery_in_service: Array
    """1 or 0."""
    conditions: Integers
    """Which row of the `Supply` applies."""
    outages: Integers
    """Which table of successors applies."""


class Rules(NamedTuple):
    """What holds in all steps alike. The first three are prices for each kW and step."""

    shortfall: float
    surplus: float
    reserve: float
    """The price of reserve that is missing."""
    tie: float
    """What a stored cell earns, so that a tie goes to keeping it."""
    target: float
    """The level that the battery is to reach where `Steps.lacking` has a price."""
    storage_reading: int
    """How the battery counts in the reserve, as a place in `STORAGE_READINGS`."""
    n_minus_1: bool
    """Whether the up reserve must also cover the loss of the largest supplier."""


class Problem(NamedTuple):
    """All that the backward and the forward pass share."""

    steps: Steps
    supply: Supply
    levels: Levels
    rules: Rules
    pattern_of: Integers
    """By state of the fleet: its pattern of running units."""
    successors: Integers
    """By set of outages, state and next pattern: the next state, or −1 if that is forbidden."""
    start_costs: Array
    """By state and next pattern."""
