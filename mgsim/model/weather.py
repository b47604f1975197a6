"""Power from the weather (Alvarado-Barrios 2020, thesis eq. 3.4 and 3.5)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mgsim.model.spec import Amount, AmountSeries, Array, Number, Positive, Series, Spec

_STANDARD_W_M2 = 1000.0
_STANDARD_C = 25.0


class Pv(Spec):
    """Panels whose output follows the irradiance, and falls as they warm."""

    rated_kw: Amount
    """Output at 1,000 W/m² and 25 °C."""
    irradiance_w_m2: AmountSeries
    """On the plane of the panels, a series."""
    temperature_c: Series = _STANDARD_C
    """Of the air, a series."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.004
    """Change in output per °C, as a fraction. The default is typical of silicon."""
    heating_c: Amount = 30.0
    """How much warmer than the air the panels are at 1,000 W/m². The default is typical too."""

    def power_kw(self) -> Array:
        """The plant's output in each step of its weather."""
        sun = np.array(self.irradiance_w_m2) / _STANDARD_W_M2
        air_c = np.array(self.temperature_c)
        if sun.ndim and air_c.ndim and len(sun) != len(air_c):
            raise ValueError("irradiance_w_m2 and temperature_c need the same length")
        warmth_c = air_c + self.heating_c * sun - _STANDARD_C
        return np.maximum(self.rated_kw * sun * (1 + self.temperature_coefficient * warmth_c), 0)


class Turbine(Spec):
    """A wind turbine whose output grows with the cube of the speed up to its rating."""

    rated_kw: Amount
    """Most output."""
    speed_m_s: AmountSeries
    """At the height of the hub, a series."""
    cut_in_m_s: Amount = 3.0
    """Below this it gives nothing."""
    rated_m_s: Positive = 12.0
    """From this on it gives `rated_kw`."""
    cut_out_m_s: Positive = 25.0
    """Above this it stops."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("needs cut_in_m_s < rated_m_s ≤ cut_out_m_s")
        return self

    def power_kw(self) -> Array:
        """The turbine's output at each of its wind speeds."""
        speed = np.array(self.speed_m_s)
        share = (speed**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
        return self.rated_kw * share.clip(0, 1) * (speed <= self.cut_out_m_s)
