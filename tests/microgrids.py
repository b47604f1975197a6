"""Microgrids for tests: small ones with known answers, and random ones."""

from functools import cache

import numpy as np

import mgsim
from mgsim.inputs.columns import Column
from mgsim.scheduling import plan_days
from mgsim.simulation import Simulation
from mgsim.uncertainty import StatedDays

NO_RESERVE = {"sigmas": 0}


def unit(name="unit", linear=1.0, fixed=0.0, quadratic=0.0, max_kw=100, **keys):
    fuel = {"fixed": fixed, "linear": linear, "quadratic": quadratic}
    return {"name": name, "max_kw": max_kw, "fuel_cost": fuel, **keys}


def store(name="store", max_kwh=100, initial_kwh=50, kw=50, efficiency=1.0, **keys):
    limits = {"charge_kw": kw, "discharge_kw": kw, "max_kwh": max_kwh, "initial_kwh": initial_kwh}
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return {"name": name, **limits, **losses, **keys}


def grid(demand_kw, generators=(), batteries=(), error=None, dispatch="lookahead", **keys):
    load = {"name": "load", "forecast_kw": demand_kw, "error": error}
    keys["operation"] = {"dispatch": dispatch} | keys.get("operation", {})
    return mgsim.Scenario(loads=[load], generators=generators, batteries=batteries, **keys)


def closed_form(limits_sigma=3.0, days=1, **error):
    """One must-run unit with flat demand the same number of σ = 10 kW from both of its limits."""
    limits = {"min_kw": 100 - 10 * limits_sigma, "max_kw": 100 + 10 * limits_sigma}
    only = unit(must_run=True, initial_state_h=1, **limits)
    return grid(100, [only], error={"sigma_kw": 10, **error}, reserve=NO_RESERVE, days=days)


def rts79(load_file):
    """The IEEE Reliability Test System of 1979 (IEEE Trans. PAS-98(6)), for adequacy alone."""
    fleet = zip(
        (5, 4, 6, 4, 3, 4, 3, 1, 2),
        (12, 20, 50, 76, 100, 155, 197, 350, 400),
        (2940, 450, 1980, 1960, 1200, 960, 950, 1150, 1100),
        (60, 50, 20, 40, 50, 40, 50, 100, 150),
    )
    units = [
        unit(
            f"{mw} MW {i}",
            max_kw=1000 * mw,
            must_run=True,
            outages={"mttf_h": mttf, "mttr_h": mttr},
        )
        for count, mw, mttf, mttr in fleet
        for i in range(count)
    ]
    demand_kw = Column(file=str(load_file), column="load_mw").read_series(load_file, 60)
    return grid(demand_kw, units, days=364)


def with_policy(scenario, dispatch):
    return scenario.replace(operation=scenario.operation.replace(dispatch=dispatch))


@cache
def _planned(text):
    return plan_days(mgsim.Scenario.model_validate_json(text))


def planned(scenario):
    """The schedule, solved once for all tests and policies."""
    return _planned(with_policy(scenario, "follow").model_dump_json())


def simulation(scenario, seed=1):
    return Simulation(scenario, planned(scenario), seed)


def drawn_kw(scenario, source, size, seed=1):
    """A source's realised power, by step and replication."""
    return np.concatenate(list(StatedDays(scenario).draw(seed, np.arange(size))[source.name]))


def random_microgrid(seed, *, errors=True, dispatch="lookahead"):
    """Any number of each component, with every kind of key, and often too little capacity."""
    rng = np.random.default_rng(seed)
    step_minutes = int(rng.choice([60, 60, 60, 30]))
    hours = np.arange(24 * 60 // step_minutes) * step_minutes / 60

    def sometimes(**keys):
        return keys if rng.random() < 0.4 else {}

    def source(name, level_kw):
        error = {"sigma_fraction": rng.uniform(0.05, 0.3)}
        error |= sometimes(correlation=rng.uniform(-0.3, 0.95))
        error |= sometimes(distribution="student-t", dof=rng.uniform(3, 8))
        wave = 1 + rng.uniform(0, 0.6) * np.sin(hours * np.pi / 12 + rng.uniform(0, 6))
        return {"name": name, "forecast_kw": level_kw * wave, "error": error if errors else None}

    def generator(name):
        least, most = rng.uniform(0, 20), rng.uniform(50, 110)
        keys = sometimes(min_up_h=rng.integers(5), min_down_h=rng.integers(5))
        keys |= sometimes(
            ramp_up_kw_per_h=rng.uniform(8, 40), ramp_down_kw_per_h=rng.uniform(8, 40)
        )
        keys |= sometimes(start_kw=rng.uniform(least, most), stop_kw=rng.uniform(least, most))
        keys |= sometimes(initial_state_h=2, **sometimes(initial_kw=rng.uniform(least, most)))
        keys |= sometimes(quadratic=rng.uniform(0, 0.003))
        keys |= sometimes(start_cost={"hot": 1, "extra": 3, "cooling_h": 4})
        return unit(
            name, rng.uniform(0.1, 0.5), rng.uniform(0, 3), max_kw=most, min_kw=least, **keys
        )

    def battery(name):
        size = rng.uniform(20, 200)
        efficiency = rng.choice([1, 0.9, 0.8])
        start, power = rng.uniform(0.1, 1) * size, rng.uniform(10, 60)
        return store(
            name, size, start, power, efficiency, min_kwh=0.1 * size, **sometimes(final_kwh=0)
        )

    return mgsim.Scenario(
        step_minutes=step_minutes,
        loads=[source(f"load{i}", 45) for i in range(rng.integers(1, 3))],
        renewables=[
            source(f"wind{i}", 20) | {"curtailable": bool(rng.random() < 0.6)}
            for i in range(rng.integers(3))
        ],
        generators=[generator(f"unit{i}") for i in range(rng.choice([0, 1, 2, 2, 3]))],
        batteries=[battery(f"store{i}") for i in range(rng.integers(3))],
        reserve={
            "sigmas": rng.choice([0, 1]),
            "storage": str(rng.choice(["energy", "power", "none"])),
        },
        operation={"dispatch": dispatch, "gap": 1e-4},
    )


def connected(scenario, seed):
    """The same with a random line, whose prices are sometimes negative."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(-0.1 * (seed % 2), 0.6, scenario.steps)
    line = {
        "import_kw": rng.uniform(0, 40, scenario.steps),
        "export_kw": rng.choice([0, 25]),
        "import_price": price,
        "export_price": price - rng.uniform(0, 0.2),
        "imbalance_cost_per_kwh": rng.choice([0, 0.3]),
        "reserve": bool(rng.random() < 0.7),
    }
    return scenario.replace(grid=line)


def engine(name="diesel", curve=((0, 0), (100, 20)), price=1.0, tank=None, **keys):
    """A unit with a fuel curve, which also gives its limits."""
    fuel = {"curve_l_per_h": curve, "price_per_l": price, "tank": tank}
    return {"name": name, "min_kw": curve[0][0], "max_kw": curve[-1][0], "fuel": fuel, **keys}


def random_curve(rng, min_kw, max_kw):
    points_kw = np.linspace(min_kw, max_kw, rng.integers(2, 5))
    more_l = np.diff(points_kw) * rng.uniform(0.1, 0.4, len(points_kw) - 1)
    return np.column_stack([points_kw, np.cumsum([rng.uniform(1, 6), *more_l])]).tolist()


def from_datasheets(seed, *, tank=True, failures=True, errors=True, **operation):
    """A small random microgrid with fuel curves, wear, two prices of shedding and a line."""
    rng = np.random.default_rng(seed)
    wave = 1 + 0.5 * np.sin(np.arange(24) * np.pi / 12 + rng.uniform(0, 6))
    error = {"sigma_fraction": 0.15} if errors else None
    units = []
    for name in "AB":
        keys = {"quick_start": bool(rng.random() < 0.6), "min_up_h": rng.choice([0, 2])}
        if failures:
            outages = {"mttf_h": 15, "mttr_h": 3, "clock": "running"}
            keys |= {"start_failure": 0.2, "outages": outages}
        curve = random_curve(rng, rng.uniform(0, 15), rng.uniform(35, 60))
        units.append(engine(name, curve, 1.2, "tank" if tank else None, start_cost=1, **keys))
    ageing = {"self_discharge_per_h": 0.01, "wear_cost_per_kwh": rng.uniform(0, 0.1)}
    price = rng.uniform(0.1, 0.6, 24)
    line = {"import_kw": 10, "export_kw": 8, "import_price": price}
    return mgsim.Scenario(
        loads=[
            {"name": "ward", "forecast_kw": 30 * wave, "error": error, "critical_fraction": 0.7}
            | {"shedding_cost_per_kwh": 50},
            {"name": "a/c", "forecast_kw": 25, "error": error, "critical_fraction": 0},
        ],
        renewables=[{"name": "sun", "forecast_kw": 15 * wave[::-1]}],
        generators=units,
        batteries=[store("store", 80, 50, 25, 0.9, min_kwh=rng.choice([0, 10]), **ageing)],
        tanks=[{"name": "tank", "capacity_l": rng.uniform(40, 120), "refill_every_h": 13.5}] * tank,
        grid=line | {"export_price": price + rng.uniform(-0.1, 0.1, 24)} if seed % 2 else None,
        reserve=NO_RESERVE,
        operation={"gap": 1e-3, **operation},
    )
