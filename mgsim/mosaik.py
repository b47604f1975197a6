"""One replication as a simulator in a mosaik world."""

import math
from collections import defaultdict
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np

import mgsim
from mgsim.errors import InputError, PluginError, missing_extra
from mgsim.inputs.scenario_file import varied

try:
    import mosaik_api_v3
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"mgsim.mosaik: {missing_extra('mosaik', 'mosaik')}") from error

_RANGE = ("power_kw", "low_kw", "high_kw")
_OUTPUTS = {
    "Microgrid": ("demand_kw", "shortfall_kw", "surplus_kw", "cause", "cost"),
    "Load": ("power_kw",),
    "Renewable": _RANGE,
    "Generator": (*_RANGE, "on"),
    "Battery": (*_RANGE, "energy_kwh"),
    "Grid": _RANGE,
    "Device": (*_RANGE, "state"),
    "Tank": ("tank_l",),
    "Equipment": _RANGE,
}
_INPUTS = {
    "Load": ("demand_kw",),
    "Renewable": ("available_kw", "setpoint_kw"),
    "Generator": ("setpoint_kw", "run_next"),
    "Battery": ("setpoint_kw",),
    "Grid": ("setpoint_kw",),
    "Device": ("setpoint_kw",),
    "Equipment": ("setpoint_kw",),
}
_PARAMETERS = ["scenario", "seed", "replication", "overrides", "data"]
_META = {
    "api_version": "3.0",
    "type": "time-based",
    "models": {
        model: {
            "public": model == "Microgrid",
            "params": _PARAMETERS if model == "Microgrid" else [],
            "attrs": [*outputs, *_INPUTS.get(model, ())],
        }
        for model, outputs in _OUTPUTS.items()
    },
}


class Simulator(mosaik_api_v3.Simulator):  # type: ignore[misc]
    """Holds one `Microgrid`, whose children are its components, each under its own name."""

    def __init__(self) -> None:
        super().__init__(deepcopy(_META))
        self.live: mgsim.Live | None = None
        self._models: dict[str, str] = {}

    def init(self, sid: str, time_resolution: float = 1.0) -> Any:
        """Take the simulator's id and the seconds in one tick, and tell mosaik of the models."""
        self._sid = sid
        self._tick_s = time_resolution
        return self.meta

    def create(
        self,
        num: int,
        model: str,
        scenario: Any,
        seed: int | None = None,
        replication: int = 0,
        overrides: dict[str, Any] | None = None,
        data: str | None = None,
    ) -> list[dict[str, Any]]:
        """The arguments after `model` are those of `mgsim.live` and `mgsim.load_scenario`."""
        if num != 1 or self.live:
            raise InputError(f"{self._sid}: holds one Microgrid; start a simulator for each")
        loaded = varied(scenario, overrides or {}, data)
        ticks = 60 * loaded.step_minutes / self._tick_s
        if not math.isclose(ticks, round(ticks)):
            raise InputError(
                f"{self._sid}: a step of {loaded.step_minutes} minutes is no whole multiple of "
                f"the world's time_resolution of {self._tick_s:g} s"
            )
        self.live = mgsim.live(loaded, seed, replication)
        self._ticks = round(ticks)
        for part in loaded.parts:
            kind = loaded.kind_of(part).capitalize()
            self._models[part.name] = kind if kind in _OUTPUTS else "Equipment"
        children = [{"eid": name, "type": kind} for name, kind in self._models.items()]
        own = "microgrid"
        while own in self._models:
            own += "_"
        self._models[own] = "Microgrid"
        return [{"eid": own, "type": "Microgrid", "children": children}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        """Simulate one step with the `inputs` by component, attribute and sender.

        It returns the tick at which the next step is due.
        """
        assert self.live
        if self.live.done:
            days = self.live.scenario.days
            raise InputError(f"{self._sid}: its replication ends at {time}; raise days from {days}")
        given: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, attributes in inputs.items():
            for attribute, by_sender in attributes.items():
                values = self._checked(name, attribute, by_sender)
                if not values:
                    continue
                given[attribute][name] = any(values) if attribute == "run_next" else sum(values)
        steered = given["setpoint_kw"] or given["run_next"]
        action = mgsim.Action(given["setpoint_kw"], given["run_next"]) if steered else None
        self.live.step(action, given["demand_kw"] | given["available_kw"])
        return time + self._ticks

    def _checked(self, name: str, attribute: str, by_sender: dict[str, Any]) -> list[Any]:
        """What has been sent to one input. None leaves it to the microgrid."""
        assert self.live
        step = len(self.live.log)
        sent = {sender: value for sender, value in by_sender.items() if value is not None}
        for sender, value in sent.items():
            where = f"{sender}, step {step} ({self.live.scenario.clock(step)}): sent {value!r}"
            if attribute not in _INPUTS.get(self._models[name], ()):
                raise PluginError(f"{where} to {name}.{attribute}, which is an output")
            least = 0 if attribute in ("demand_kw", "available_kw") else -math.inf
            number = float(value) if isinstance(value, Real | np.bool_) else math.nan
            if not (math.isfinite(number) and number >= least):
                wanted = "a finite number from 0 up" if least == 0 else "a finite number"
                raise PluginError(f"{where} to {name}.{attribute}, not {wanted}")
        return list(sent.values())

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, dict[str, Any]]:
        """The latest step's value of each attribute that is asked for, by component."""
        data = {}
        for name, attributes in outputs.items():
            data[name] = {attribute: self._output(name, attribute) for attribute in attributes}
        return data

    def _output(self, name: str, attribute: str) -> object:
        assert self.live
        if attribute not in _OUTPUTS[self._models[name]]:
            raise InputError(f"{self._sid}.{name}: {attribute} is an input, and is not put out")
        value = getattr(self.live.log[-1], "device_state" if attribute == "state" else attribute)
        return value[name] if isinstance(value, dict) else value
