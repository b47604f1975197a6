"""The engine: SimPy processes that hold their state as arrays over a batch of replications."""

from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.causes import CAUSES
from mgsim.simulation.defaults import settled
from mgsim.simulation.replications import Simulation, plan_for
from mgsim.simulation.traces import Traces

__all__ = ["CAUSES", "BatchResults", "Simulation", "Traces", "plan_for", "settled"]
