"""The stochastic unit commitment of Alvarado-Barrios et al. 2020."""

from mgsim.model import Schedule, Window
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.scheduling.protocol import Scheduler


class StochasticUnitCommitment(Scheduler):
    """The cheapest schedule for the forecast that holds the reserve, or else that misses least."""

    def schedule(self, window: Window) -> Schedule:
        return OuterApproximation(window).solve()
