"""A commented scenario to start from."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mgsim.forecast.fit import LEAST_DAYS, Fit
from mgsim.inputs.columns import HistoryColumn

_DAY_KW = [40, 37, 35, 35, 37, 45, 60, 72, 70, 65, 62, 62]
_DAY_KW += [64, 62, 60, 62, 72, 88, 100, 96, 85, 70, 56, 46]

_FORECAST = f"""\
# One value for each step of the day. These are made up.
forecast_kw = {_DAY_KW}
error = {{ sigma_fraction = 0.05, correlation = 0.8 }}
# Or have both fitted to your measurements:
# history = {{ file = "meter.csv", column = "Load" }}"""

_HISTORY = """\
# The forecast and its error are fitted to these measurements.
# {summary}
history = {{ {keys} }}
# error = {{ distribution = "normal" }}   # as in the papers; the default is "conditional"\
"""

_PERIOD = """\
period = "history"   # each replication is as long as the history; or "next-day"
# days = 365         # only the last so many; a year still draws on every measured year
"""

_THREE_SIGMAS = "sigmas = 3           # standard deviations of the error, up and down"
_QUANTILES = (
    "probability = 0.9973 # of the error's own distribution, since 3σ is more wind than can be lost"
)

_SUC = "gap = 0.001   # plan to within 0.1 % of the optimum"
_CLOSED_LOOP = """\
# Each day is planned from the stored energy really reached, by "dynamic" if it accepts the fleet.
# scheduler = "suc"   # plans any fleet, and proves its plans, but is far slower"""

_NO_RENEWABLE = """\
# [[renewable]]
# name = "wind"
# forecast_kw = {wind:g}
# error = {{ sigma_fraction = 0.2 }}"""

_RENEWABLE = """\
[[renewable]]
name = "{name}"
history = {{ {keys} }}
rated_kw = {rated:g}   # ASSUMED: the largest measured value, rounded up"""

_TEMPLATE = """\
# Power is in kW, energy in kWh and time in hours. The equipment and its costs are ASSUMED,
# and sized to a demand of {peak:g} kW, which is hardly ever exceeded: put in your own.
#
#   mgsim schedule FILE   plans each day
#   mgsim run FILE        tests the guarantee by Monte Carlo
#   mgsim backtest FILE   tests it on a history, if there is one
name = {name}
step_minutes = 60
{period}
[[load]]
name = "demand"
{demand}

{renewables}

[[generator]]
name = "base"
min_kw = {base_min:g}
max_kw = {base:g}
# Per hour on: fixed + linear * P + quadratic * P^2
fuel_cost = {{ fixed = {base_fixed:g}, linear = 0.24, quadratic = {quadratic:g} }}
start_cost = {base_fixed:g}
min_up_h = 2
initial_state_h = 2   # hours on (positive) or off (negative) before the day

[[generator]]
name = "peaker"
min_kw = {peaker_min:g}
max_kw = {peaker:g}
fuel_cost = {{ fixed = {peaker_fixed:g}, linear = 0.36 }}

[[battery]]
name = "battery"
min_kwh = {floor:g}
max_kwh = {capacity:g}
initial_kwh = {stored:g}   # also the least that is planned for the end of the day
charge_kw = {peaker:g}
discharge_kw = {peaker:g}
charge_efficiency = 0.95
discharge_efficiency = 0.95

[reserve]
{reserve}
# The battery counts for what outlasts the errors of several hours, so that the guarantee holds.
# The papers count it anew in each hour: "energy" or "power". Or "none".
storage = "cumulative"

[operation]
# Or "follow" the plan. With no plan: "adaptive", "load-following", "cycle-charging".
dispatch = "lookahead"
{planning}
"""

_SHARES_OF_PEAK = {
    "peak": 1,
    "wind": 0.2,
    "base": 0.8,
    "base_min": 0.16,
    "base_fixed": 0.016,
    "peaker": 0.6,
    "peaker_min": 0.06,
    "peaker_fixed": 0.012,
    "capacity": 2,
    "floor": 0.2,
    "stored": 1,
}


def starter_text(
    path: Path, history: HistoryColumn | None, renewables: Mapping[str, HistoryColumn]
) -> str:
    """The scenario to be saved at `path`, sized to the peak of a history if there is one."""
    peak_kw = float(max(_DAY_KW))
    demand = _FORECAST
    period = ""
    sections = []
    if history:
        fits = {name: _fit(column) for name, column in {"demand": history, **renewables}.items()}
        peak_kw = float(np.nanquantile(fits["demand"].measured_kw, 0.9995)) or 1.0  # Not a glitch.
        summary = " ".join(str(fits["demand"].history.summary()).split())
        summary = "".join(filter(str.isprintable, summary))
        demand = _HISTORY.format(keys=_keys(history, path), summary=summary)
        measured_days = [_days_measured(fit) for fit in fits.values()]
        if min(measured_days) > LEAST_DAYS:
            period = _PERIOD
        for name, column in renewables.items():
            rated_kw = _rounded_up(float(np.nanmax(fits[name].measured_kw)) or 1.0)
            sections.append(_RENEWABLE.format(name=name, keys=_keys(column, path), rated=rated_kw))
    sizes = {name: share * peak_kw for name, share in _SHARES_OF_PEAK.items()}
    sizes["quadratic"] = 0.04 / peak_kw
    sizes = {name: float(f"{size:.3g}") for name, size in sizes.items()}
    parts = {"demand": demand, "renewables": "\n\n".join(sections) or _NO_RENEWABLE.format(**sizes)}
    parts["reserve"] = _QUANTILES if renewables else _THREE_SIGMAS
    parts["planning"] = _CLOSED_LOOP if period else _SUC
    return _TEMPLATE.format(name=_toml(path.stem), period=period, **parts, **sizes)


def _fit(column: HistoryColumn) -> Fit:
    return Fit(column.read_history(Path(column.file), 60))


def _days_measured(fit: Fit) -> int:
    """How many days of a history are at least half measured."""
    return int((np.isfinite(fit.measured_kw).mean(axis=1) >= 0.5).sum())


def _keys(history: HistoryColumn, path: Path) -> str:
    column = history.column[0] if len(history.column) == 1 else history.column
    keys: dict[str, Any] = {"file": _relative(Path(history.file), path.parent), "column": column}
    keys |= history.model_dump(exclude_unset=True, exclude_none=True, exclude=set(keys))
    return ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def _rounded_up(kw: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(kw)) - 2)
    return math.ceil(kw / unit - 1e-9) * unit


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = [f"{_toml(key)} = {_toml(own)}" for key, own in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.resolve().as_posix()
