"""What each generator did in a run, as a site's own log would have it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mgsim.model import Generator
from mgsim.model.schedule import shifted
from mgsim.model.spec import Array
from mgsim.results import Trace


class GeneratorLog(NamedTuple):
    """One generator's amounts. Every field is an array over the steps."""

    energy_kwh: Array
    run_hours: Array
    starts: Array
    fuel_l: Array
    """NaN unless it has a fuel curve."""
    fuel_cost: Array
    """Without maintenance and starts."""

    @classmethod
    def of(cls, trace: Trace, unit: Generator) -> GeneratorLog:
        """Of a `unit` in the steps of a `trace`."""
        step_h = trace.scenario.step_h
        on = np.asarray(trace.commitment[unit.name], bool)
        power_kw = trace.power_kw[unit.name]
        energy_kwh = step_h * power_kw
        starts = on & ~shifted(on, unit.initially_on)
        fuel_l = np.full(len(on), np.nan)
        if unit.fuel:
            fuel_l = step_h * unit.burn.per_hour(on, power_kw)
        running_cost = step_h * unit.running_cost.per_hour(on, power_kw)
        fuel_cost = running_cost - unit.maintenance_cost_per_kwh * energy_kwh
        return cls(energy_kwh, step_h * on, starts.astype(int), fuel_l, fuel_cost)
