"""Controllers: an observation in, and set-points and on or off out, as arrays over the batch."""

from mgsim.control.outlook import Outlook
from mgsim.control.outlooks import Outlooks
from mgsim.control.protocol import Controller, Observation

__all__ = ["Controller", "Observation", "Outlook", "Outlooks"]
