"""What lies between a real battery and the bus (Osório et al. 2015)."""

import numpy as np

from mgsim.model.spec import Array, Fraction, Positive, Spec, Values


class Converter(Spec):
    """Efficiency P / (idle_loss·rating + (1 + load_loss)·P), eq. 13, with the paper's defaults."""

    idle_loss: Fraction = 0.0119
    """m0: lost whenever power flows, as a share of the larger of the battery's two ratings."""
    load_loss: Fraction = 0.0155
    """m1: lost in proportion to the power that comes out."""

    def to_bus(self, inner_kw: Array, rated_kw: Values) -> Array:
        """The kW at the bus that go with `inner_kw` at the battery, at the rating `rated_kw`.

        Discharge is positive.
        """
        idle_kw = self.idle_loss * rated_kw
        gain = 1 + self.load_loss
        given_kw = np.maximum(inner_kw - idle_kw, 0) / gain
        return np.where(inner_kw < -1e-9, gain * inner_kw - idle_kw, given_kw)

    def from_bus(self, power_kw: Values, rated_kw: Values) -> Array:
        """The kW at the battery that go with `power_kw` at the bus, at the rating `rated_kw`."""
        idle_kw = self.idle_loss * rated_kw
        gain = 1 + self.load_loss
        stored_kw = np.minimum(power_kw + idle_kw, 0) / gain
        return np.where(power_kw > 1e-9, gain * power_kw + idle_kw, stored_kw)


class ChargeController(Spec):
    """Tapers the charge as a flow battery fills, eq. 14 and 15, with the paper's defaults."""

    capacity_kwh: Positive
    """The energy at a state of charge of 1, of which `max_kwh` may be used."""
    m2: Positive = 20.73
    """The higher, the later the taper begins."""
    m3: Positive = 0.55
    """The lower, the more the taper depends on the power."""

    def most_kw(self, room_kwh: Array, charge_kw: float, kw_per_kwh: float) -> Array:
        """The charging power that it lets through, in kW.

        F depends on the energy at the step's end, so the power is found by bisection.

        Args:
            room_kwh: The energy that the battery can still take as the step begins.
            charge_kw: The battery's full rating.
            kw_per_kwh: The charging power that stores one kWh in a step.
        """
        steepness = self.m2 / (1 + self.m3) / self.capacity_kwh
        low_kw = np.zeros_like(room_kwh)
        width_kw = charge_kw
        for _ in range(36):
            width_kw = width_kw / 2
            trial_kw = low_kw + width_kw
            left_kwh = np.maximum(room_kwh - trial_kw / kw_per_kwh, 0)
            passed_kw = -charge_kw * np.expm1(-steepness * left_kwh)
            low_kw = np.where(trial_kw <= passed_kw, trial_kw, low_kw)
        return low_kw
