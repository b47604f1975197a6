"""A scenario as PyPSA's committable model."""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa

import mgsim

logging.disable(logging.WARNING)
warnings.filterwarnings("ignore", category=FutureWarning, module="pypsa")


def solve(scenario: mgsim.Scenario) -> pypsa.Network:
    """HiGHS takes no quadratic terms in a mixed-integer program, so each curve is its chord.

    PyPSA has no reserve and one start cost. Its problem is therefore the easier one.
    """
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-01-01", periods=scenario.steps, freq="h"))
    network.add("Bus", "bus")
    for load in scenario.loads:
        network.add("Load", load.name, bus="bus", p_set=np.array(load.forecast_kw))
    for renewable in scenario.renewables:
        share = np.array(renewable.forecast_kw) / (peak_kw := max(renewable.forecast_kw))
        limits = {"p_max_pu": share, "p_min_pu": share * (not renewable.curtailable)}
        network.add("Generator", renewable.name, bus="bus", p_nom=peak_kw, **limits)
    for unit in scenario.generators:
        fixed, linear, quadratic, _ = unit.running_cost
        network.add(
            "Generator",
            unit.name,
            bus="bus",
            committable=True,
            p_nom=unit.max_kw,
            p_min_pu=unit.min_kw / unit.max_kw,
            marginal_cost=linear + quadratic * (unit.min_kw + unit.max_kw),
            stand_by_cost=fixed - quadratic * unit.min_kw * unit.max_kw,
            start_up_cost=unit.cost_of_start(3.0),
        )
    for battery in scenario.batteries:
        network.add(
            "StorageUnit",
            battery.name,
            bus="bus",
            p_nom=battery.discharge_kw,
            max_hours=(battery.max_kwh - battery.min_kwh) / battery.discharge_kw,
            state_of_charge_initial=battery.initial_kwh - battery.min_kwh,
            efficiency_store=battery.charge_efficiency,
            efficiency_dispatch=battery.discharge_efficiency,
        )
    status, _ = network.optimize(
        solver_name="highs", log_to_console=False, include_objective_constant=False
    )
    assert status == "ok"
    return network
