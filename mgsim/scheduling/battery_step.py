"""A battery's step as optimisation states it: linear, with charge and discharge apart."""

from mgsim.model.devices.battery import Storage
from mgsim.solvers.program import Term


def linear_energy_after(
    storage: Storage, energy_kwh: Term, charge_kw: Term, discharge_kw: Term
) -> Term:
    """The kWh stored after a step that began with `energy_kwh` (Alvarado-Barrios et al., eq. 9).

    The last three arguments are numbers or a program's variables, and neither power is negative.
    This equals the simulation's `energy_after` while one of the powers is zero, except that
    self-discharge does not stop at `min_kwh`, which no linear equation can say.
    """
    stored_kwh = charge_kw * (1 / storage.charge_kw_per_kwh)
    taken_kwh = discharge_kw * (1 / storage.discharge_kw_per_kwh)
    return storage.retained * energy_kwh + stored_kwh - taken_kwh
