"""The names that `mgsim` itself offers."""

from mgsim.api.backtests import Backtest, backtest
from mgsim.api.calibration import Calibration, calibrate
from mgsim.api.comparisons import Comparison, compare
from mgsim.api.forecasts import Forecast, fit_forecast, new_scenario
from mgsim.api.plans import Plan, schedule
from mgsim.api.reproduction import reproduce
from mgsim.api.runs import Replay, Results, live, open_results, run
from mgsim.api.survival import Survival, survive
from mgsim.api.survival_sweeps import SurvivalSweep, sweep_survival
from mgsim.api.sweeps import Sweep, sweep
from mgsim.api.validation import Validation, validate
from mgsim.control.now import Now
from mgsim.errors import InputError, MgsimError, PluginError, SolverError
from mgsim.inputs import list_components, list_scenarios, load_scenario
from mgsim.inputs.sweep_file import list_sweeps
from mgsim.model import (
    Battery,
    ChargeController,
    Converter,
    CoolingStart,
    ErrorModel,
    FuelCost,
    Generator,
    Grid,
    History,
    HotColdStart,
    Load,
    Operation,
    Outages,
    Pv,
    Renewable,
    Reserve,
    Scenario,
    Schedule,
    Stress,
    Turbine,
)
from mgsim.model.devices.bus import Action
from mgsim.simulation.live import Live
from mgsim.simulation.moments import Moment

__all__ = [
    "Action",
    "Backtest",
    "Battery",
    "Calibration",
    "ChargeController",
    "Comparison",
    "Converter",
    "CoolingStart",
    "ErrorModel",
    "Forecast",
    "FuelCost",
    "Generator",
    "Grid",
    "History",
    "HotColdStart",
    "InputError",
    "Live",
    "Load",
    "MgsimError",
    "Moment",
    "Now",
    "Operation",
    "Outages",
    "Plan",
    "PluginError",
    "Pv",
    "Renewable",
    "Replay",
    "Reserve",
    "Results",
    "Scenario",
    "Schedule",
    "SolverError",
    "Stress",
    "Survival",
    "SurvivalSweep",
    "Sweep",
    "Turbine",
    "Validation",
    "backtest",
    "calibrate",
    "compare",
    "fit_forecast",
    "list_components",
    "list_scenarios",
    "list_sweeps",
    "live",
    "load_scenario",
    "new_scenario",
    "open_results",
    "reproduce",
    "run",
    "schedule",
    "survive",
    "sweep",
    "sweep_survival",
    "validate",
]
