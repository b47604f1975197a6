"""What a microgrid is: its devices, its rules, and the plans made for it."""

from mgsim.model.costs import CoolingStart, Fuel, FuelCost, HotColdStart
from mgsim.model.devices.battery import Battery
from mgsim.model.devices.converter import ChargeController, Converter
from mgsim.model.devices.generator import Generator
from mgsim.model.devices.grid import Grid
from mgsim.model.devices.own import DeviceNow, OwnDevice
from mgsim.model.devices.rainflow import CycleLife
from mgsim.model.devices.sources import Load, Renewable, Source
from mgsim.model.devices.tank import Tank
from mgsim.model.economics import Capital, Economics
from mgsim.model.error_model import ErrorModel
from mgsim.model.history import History
from mgsim.model.outages import Outages
from mgsim.model.penalties import Penalties
from mgsim.model.rules import Operation, Reserve
from mgsim.model.scenario import Scenario
from mgsim.model.schedule import Schedule
from mgsim.model.stress import Stress
from mgsim.model.time_of_use import PricePeriod, TimeOfUse
from mgsim.model.weather import Pv, Turbine
from mgsim.model.window import Window

__all__ = [
    "Battery",
    "Capital",
    "ChargeController",
    "Converter",
    "CoolingStart",
    "CycleLife",
    "DeviceNow",
    "Economics",
    "ErrorModel",
    "Fuel",
    "FuelCost",
    "Generator",
    "Grid",
    "History",
    "HotColdStart",
    "Load",
    "Operation",
    "Outages",
    "OwnDevice",
    "Penalties",
    "PricePeriod",
    "Pv",
    "Renewable",
    "Reserve",
    "Scenario",
    "Schedule",
    "Source",
    "Stress",
    "Tank",
    "TimeOfUse",
    "Turbine",
    "Window",
]
