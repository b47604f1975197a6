"""With a grid, the plan that keeps its batteries fullest among those that cost the same.

The grid may fail at any time, and a solver left to itself empties a battery as soon as not.
"""

from mgsim.model import Window
from mgsim.scheduling.milp.formulation import Formulation
from mgsim.solvers.program import total, value
from mgsim.solvers.ties import Ties

_LEAST_GAIN = 1e-4
"""Of the batteries' capacity, in the mean over the steps. Less is the solver's tolerance."""


def fill_batteries(window: Window, solved: Formulation) -> bool:
    """Make a `solved` plan of a `window` store more at no more cost, and tell whether it could.

    The commitment stays, and so do any missed aims and the outputs of units with a quadratic cost.
    """
    if not window.grid:
        return False
    stored = total(kwh for battery in solved.base.batteries for kwh in battery.energy)
    all_full_kwh = window.steps * sum(battery.max_kwh for battery in window.all_batteries)
    worth_having_kwh = value(stored) + _LEAST_GAIN * all_full_kwh
    if worth_having_kwh >= all_full_kwh:
        return False
    ties = Ties(solved.program, solved.unweighted_cost())
    # To move a shortfall into an earlier step would also leave more in the battery.
    ties.hold([variable for variable, _ in total(solved.slacks).items()])
    for unit in solved.units:
        if unit.fuel.quadratic:
            ties.hold(unit.power)
    idle_flows = [flow for battery in solved.batteries for flow in battery.idle_flows()]
    if not ties.maximise(stored):
        return False
    if solved.wasteful_batteries():  # Then each step keeps its direction.
        ties.hold(idle_flows)
        ties.maximise(stored)
    is_allowed = not (solved.wasteful_batteries() or solved.forbid_needless_curtailment())
    if is_allowed and value(stored) > worth_having_kwh:
        return True
    ties.restore()
    return False
