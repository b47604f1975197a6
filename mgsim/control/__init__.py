"""Controllers: an observation in, and set-points and on or off out, as arrays over the batch."""

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Controller, Observation

__all__ = ["Controller", "Observation", "PlanningContext", "PlanningContexts"]
