"""What is not known in advance: its distribution, its random draws, and the reserve against it."""

from mgsim.uncertainty.chained import ChainedDays, uncertainty_of
from mgsim.uncertainty.net_demand import NetDemand
from mgsim.uncertainty.protocol import Uncertainty
from mgsim.uncertainty.stated import StatedDays

__all__ = ["ChainedDays", "NetDemand", "StatedDays", "Uncertainty", "uncertainty_of"]
