"""Equipment of any further kind in the unit commitment."""

import numpy as np

from mgsim.model import Window
from mgsim.model.devices.protocol import Equipment
from mgsim.solvers.program import LinearProgram, Term, total


class EquipmentConstraints:
    """A power within its limits, and the constraints that it adds itself. It holds no reserve."""

    def __init__(self, program: LinearProgram, window: Window, part: Equipment) -> None:
        self.name = part.name
        limits_kw = (np.broadcast_to(kw, window.steps).tolist() for kw in part.limits_kw(window))
        self.power = [program.amount(*limits) for limits in zip(*limits_kw, strict=True)]
        self.highest = self.lowest = self.power
        self._price = window.step_h * window.objective_price(part)
        self._given = program.amounts()
        for given, power in zip(self._given, self.power, strict=True):
            program.require(given >= power)
        part.constrain(program, window, self.power)

    def cost(self, steps: slice) -> Term:
        return self._price * total(self._given[steps])
