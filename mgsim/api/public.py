"""The names that `mgsim` itself offers."""

from mgsim.api.backtests import Backtest, backtest
from mgsim.api.calibration import Calibration, calibrate
from mgsim.api.capabilities import Capabilities, capabilities
from mgsim.api.checks import PluginCheck, check_plugin
from mgsim.api.comparisons import Comparison, compare
from mgsim.api.files import list_columns, to_toml
from mgsim.api.forecasts import Forecast, fit_forecast, new_scenario
from mgsim.api.inspection import Inspection, inspect_table
from mgsim.api.plans import Plan, schedule
from mgsim.api.reproduction import reproduce
from mgsim.api.runs import Replay, Results, live, open_results, run
from mgsim.api.sizing import Sizing, size
from mgsim.api.survival import Survival, survive
from mgsim.api.sweeps import SurvivalSweep, Sweep, sweep, sweep_survival
from mgsim.api.validation import Validation, validate
from mgsim.control.now import Now
from mgsim.errors import InputError, MgsimError, PluginError, SolverError
from mgsim.inputs import list_components, list_scenarios, load_scenario
from mgsim.inputs.sweep_file import list_sweeps
from mgsim.model import (
    Battery,
    Capital,
    ChargeController,
    Converter,
    CoolingStart,
    CycleLife,
    DeviceNow,
    Economics,
    ErrorModel,
    Fuel,
    FuelCost,
    Generator,
    Grid,
    History,
    HotColdStart,
    Load,
    Operation,
    Outages,
    OwnDevice,
    PricePeriod,
    Pv,
    Renewable,
    Reserve,
    Scenario,
    Schedule,
    Stress,
    Tank,
    TimeOfUse,
    Turbine,
)
from mgsim.model.devices.bus import Action
from mgsim.simulation.live import Live
from mgsim.simulation.step_records import Moment

__all__ = [
    "Action",
    "Backtest",
    "Battery",
    "Calibration",
    "Capabilities",
    "Capital",
    "ChargeController",
    "Comparison",
    "Converter",
    "CoolingStart",
    "CycleLife",
    "DeviceNow",
    "Economics",
    "ErrorModel",
    "Forecast",
    "Fuel",
    "FuelCost",
    "Generator",
    "Grid",
    "History",
    "HotColdStart",
    "InputError",
    "Inspection",
    "Live",
    "Load",
    "MgsimError",
    "Moment",
    "Now",
    "Operation",
    "Outages",
    "OwnDevice",
    "Plan",
    "PluginCheck",
    "PluginError",
    "PricePeriod",
    "Pv",
    "Renewable",
    "Replay",
    "Reserve",
    "Results",
    "Scenario",
    "Schedule",
    "Sizing",
    "SolverError",
    "Stress",
    "Survival",
    "SurvivalSweep",
    "Sweep",
    "Tank",
    "TimeOfUse",
    "Turbine",
    "Validation",
    "backtest",
    "calibrate",
    "capabilities",
    "check_plugin",
    "compare",
    "fit_forecast",
    "inspect_table",
    "list_columns",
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
    "size",
    "survive",
    "sweep",
    "sweep_survival",
    "to_toml",
    "validate",
]
