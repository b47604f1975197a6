"""Every feature of a scenario, crossed with every method. docs/what-works.md is made from this.

Each case has enough equipment and next to no uncertainty, so a method has no excuse for shedding.
"""

import copy

import numpy as np

import mgsim
from mgsim import registry

HOURS = np.arange(24)
DEMAND_KW = (32 + 12 * np.sin(np.pi * (HOURS - 11) / 12)).round(1).tolist()
SUN_KW = (60 * np.sin(np.pi * (HOURS - 6) / 12).clip(0)).round(1).tolist()
PRICES = np.where((HOURS > 15) & (HOURS < 21), 0.6, 0.1).tolist()
SUMMER_EVENINGS = {"price": 0.6, "hours": [16, 21], "days": "weekdays", "months": [6, 7, 8]}
NEVER = {"mttf_h": 1e9, "mttr_h": 1}


class Pump:
    """Always takes the same power."""

    def __init__(self, kw):
        self.kw = kw

    def offer(self, now):
        return self.kw, self.kw

    def follow(self, now, power_kw):
        return None


USUAL = {
    "load": [{"name": "town", "forecast_kw": DEMAND_KW}],
    "generator": [
        {"name": "first", "max_kw": 50, "fuel_cost": {"fixed": 3, "linear": 0.25}},
        {"name": "second", "max_kw": 50, "fuel_cost": {"fixed": 4, "linear": 0.35}},
    ],
    "battery": [{"name": "store", "max_kwh": 80, "charge_kw": 45, "discharge_kw": 45}],
    "operation": {
        "gap": 0.02,
        "time_limit_s": 10,
        "genetic": {"population": 40, "generations": 30},
        "swarm": {"particles": 8, "iterations": 4},
        "mpc": {"horizon_h": 6},
    },
}


def _first(**keys):
    return {"generator": keys}


def _store(**keys):
    return {"battery": keys}


def _curve(*points, **keys):
    return _first(fuel_cost={}, fuel={"curve_l_per_h": points, "price_per_l": 1, **keys})


FEATURES = {
    "nothing more": {},
    "several days": {"days": 2},
    "plans within the day": {"operation": {"replan_every_h": 6}},
    "half-hour steps": {"step_minutes": 30, "load": {"forecast_kw": np.repeat(DEMAND_KW, 2)}},
    "sun that can be curtailed": {
        "renewable": [{"name": "sun", "forecast_kw": SUN_KW, "rated_kw": 60, "curtailable": True}]
    },
    "loads with their own prices": {
        "load": {"critical_fraction": 0.5, "shedding_cost_per_kwh": 20},
        "more": {"load": {"name": "mill", "forecast_kw": 20, "shedding_cost_per_kwh": 5}},
    },
    "least output": _first(min_kw=15),
    "quadratic fuel cost": _first(fuel_cost={"fixed": 3, "linear": 0.2, "quadratic": 0.002}),
    "fuel curve with kinks": _curve((0, 3), (25, 11), (50, 15)),
    "tank that runs dry": _curve((0, 3), (50, 15), tank="fuel")
    | {"tank": [{"name": "fuel", "capacity_l": 200, "initial_l": 100}]},
    "tank that is refilled": _curve((0, 3), (50, 15), tank="fuel")
    | {"tank": [{"name": "fuel", "capacity_l": 60, "refill_every_h": 12, "first_refill_h": 9}]},
    "start and upkeep costs": _first(
        start_cost={"hot": 1, "extra": 3, "cooling_h": 4},
        maintenance_cost_per_kwh=0.02,
        reserve_cost_per_kw=0.001,
    ),
    "minimum times": _first(min_up_h=3, min_down_h=3, initial_state_h=-1),
    "ramps": _first(ramp_up_kw_per_h=15, ramp_down_kw_per_h=15, initial_state_h=2, initial_kw=20),
    "start and stop limits": _first(start_kw=20, stop_kw=20),
    "must run": _first(must_run=True),
    "quick start": _first(quick_start=True),
    "random outages": _first(outages=NEVER) | _store(outages=NEVER),
    "failed starts": _first(start_failure=1e-12),
    "emissions as the objective": _first(emissions_kg_per_kwh={"co2": 0.7})
    | {"emission_cost_per_kg": {"co2": 0.1}, "operation": {"objective": "emissions"}},
    "battery losses": _store(
        min_kwh=10, initial_kwh=40, final_kwh=30, charge_efficiency=0.9, discharge_efficiency=0.9
    ),
    "self-discharge": _store(self_discharge_per_h=0.03),
    "wear": _store(wear_cost_per_kwh=0.02, cycle_life={"cycles": 3000}),
    "converter": _store(converter={}) | {"load": {"forecast_kw": 20}},
    "charge controller": _store(charge_controller={"capacity_kwh": 80})
    | {"load": {"forecast_kw": 20}},
    "second battery": {
        "more": {"battery": {"name": "other", "max_kwh": 30, "charge_kw": 10, "discharge_kw": 10}}
    },
    "grid": {
        "grid": {"import_kw": 25, "export_kw": 10, "import_price": PRICES, "export_price": 0.05}
        | {"imbalance_cost_per_kwh": 0.01}
    },
    "prices by the calendar": {
        "start": "2024-07-01",
        "grid": {"import_kw": 25, "import_price": {"base": 0.1, "periods": [SUMMER_EVENINGS]}},
    },
    "demand charge": {
        "grid": {"import_kw": 25, "import_price": PRICES}
        | {"demand_charge_per_kw": 60, "initial_peak_kw": 5}
    },
    "import target": {"grid": {"import_kw": 25, "import_price": PRICES, "import_target_kw": 15}},
    "grid that holds no reserve": {
        "grid": {"import_kw": 25, "import_price": 0.2, "reserve": False}
    },
    "price on the grid's reserve": {"grid": {"import_kw": 25, "reserve_cost_per_kw": 0.01}},
    "device of your own": {
        "device": [
            {"name": "pump", "model": Pump, "kw": -25, "planned_kw": -25, "price_per_kwh": 0.0}
        ]
    },
    "fixed reserve": {
        "load": {"reserve_fraction": 0.05},
        "reserve": {"load_fraction": 0.1, "renewable_fraction": 0.1, "storage": "power"},
    },
    "N-1 reserve": {"reserve": {"n_minus_1": True}},
    "cumulative reserve": {
        "load": {"error": {"sigma_kw": 0.5, "correlation": 0.8}},
        "reserve": {"storage": "cumulative"},
    },
    "standby unit as N-1 reserve": _first(quick_start=True, standby_reserve=True)
    | {"reserve": {"n_minus_1": True}},
    "backup energy": _store(backup_kwh=50, initial_kwh=20)
    | {"grid": {"import_kw": 25, "import_price": PRICES}}
    | {"operation": {"shedding_cost_per_kwh": 1000}},  # Or to shed 0.1 kWh would beat a start.
    "another controller in an outage": {
        "grid": {"import_kw": 25, "import_price": 0.2, "outages": {"scripted_h": [[2, 9]]}},
        "operation": {"outage_dispatch": "keep-charged"},
    },
}
"""What each changes of the usual case. A table changes the first component of its kind."""

NOT_CROSSED = {
    "name description start timezone dates size_factor pv turbine": "they only state the others",
    "error history later_kw past past_dates period draw stress": "they are uncertainty",
    "sigmas probability directions target pool": "they act only on uncertainty",
    "economics capital fade_per_year": "they make later years, which are scenarios like any other",
    "dated_keys applied_factor uncapped_rating_kw installed_kw": "they are no keys of a user's",
}
"""The keys that no feature sets, and why."""

SCHEDULERS = ("suc", "dynamic", "scenario", "swarm", "genetic", "priority-list")
"""Each is dispatched by `follow`."""
CONTROLLERS = (
    *("follow", "lookahead", "mpc", "hindsight"),
    *("load-following", "cycle-charging", "keep-charged", "adaptive", "foresight"),
)
"""Those that need a plan get it from `suc`."""

_SMALL_FLEETS = ("dynamic", "genetic", "priority-list")
REFUSALS = {
    "fuel curve with kinks": ("generator.first.fuel.curve_l_per_h", ["genetic"]),
    "tank that runs dry": ("tank.fuel", [*_SMALL_FLEETS, "hindsight"]),
    "tank that is refilled": ("tank.fuel", [*_SMALL_FLEETS, "hindsight"]),
    "ramps": ("generator.first.ramp_up_kw_per_h", ["dynamic"]),
    "start and stop limits": ("generator.first.start_kw", ["dynamic"]),
    "failed starts": ("generator.first.start_failure", ["hindsight", "foresight"]),
    "second battery": ("[[battery]]", _SMALL_FLEETS),
    "grid": ("[grid]", ["genetic", "priority-list"]),
    "prices by the calendar": ("[grid]", ["genetic", "priority-list"]),
    "demand charge": ("[grid]", ["genetic", "priority-list"]),
    "import target": ("[grid]", ["genetic", "priority-list"]),
    "grid that holds no reserve": ("grid", _SMALL_FLEETS),
    "price on the grid's reserve": ("grid", _SMALL_FLEETS),
    "cumulative reserve": ('reserve.storage = "cumulative"', ["genetic", "priority-list"]),
    "standby unit as N-1 reserve": ("generator.first.standby_reserve", _SMALL_FLEETS),
    "backup energy": ("battery.store.backup_kwh", ["genetic", "priority-list"]),
    "another controller in an outage": (
        "[grid] or operation.outage_dispatch",
        ["genetic", "priority-list", "hindsight", "foresight"],
    ),
    "device of your own": ("device.pump", [*_SMALL_FLEETS, "hindsight", "foresight"]),
}
"""By feature: what the error names (a choice has "or"), and the methods that refuse it."""


def document(feature):
    """A feature's scenario, as a scenario file would hold it."""
    keys = copy.deepcopy(USUAL)
    for key, change in FEATURES[feature].items():
        if key == "more":
            for kind, component in change.items():
                keys[kind].append(component)
        elif isinstance(change, dict) and isinstance(keys.get(key), list):
            keys[key][0] |= change
        elif isinstance(change, dict):
            keys[key] = keys.get(key, {}) | change
        else:
            keys[key] = change
    return keys


def scenario(feature, method):
    keys = document(feature)
    if method in registry.SCHEDULERS:
        keys["operation"] |= {"scheduler": method, "dispatch": "follow"}
    else:
        keys["operation"] |= {"scheduler": "suc", "dispatch": method}
    return mgsim.Scenario(**keys)


def is_refused(feature, method):
    return feature in REFUSALS and method in REFUSALS[feature][1]
