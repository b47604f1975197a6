"""The lab's charts, as Vega-Lite specifications that the browser draws.

Users' names appear only as values in the data, never as fields or in expressions. A chart's legend
is left to the page, where it can wrap: `usermeta.legend` gives the colour of each name.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import pandas as pd

from mgsim.lab.outcome import Day, Outcome, percent

Chart: TypeAlias = dict[str, Any]
Lines: TypeAlias = Mapping[str, Sequence[float]]

# The schemes of Okabe and Ito, and of Paul Tol, which colour-blind readers can tell apart.
_INK = "#222222"
_GREY = "#999999"
_BLUE = "#0072B2"
_SHED = "#D50000"
_DUMPED = "#6F4C9B"
_SERIES = ("#56B4E9", "#F0E442", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#882255", "#999933")
_SERIES_OF_A_LARGE_FLEET = ("#332288", "#44AA99", "#DDCC77", "#117733", "#AA4499", "#BBBBBB")
_CONFIG = {
    "font": "Source Sans, sans-serif",
    "axis": {"labelFontSize": 14, "titleFontSize": 14, "gridColor": "#eeeeee"},
    "view": {"stroke": None},
}
_HEIGHT_PX = 240
_LOW_HEIGHT_PX = 130
_LEAST_RISK = 1e-8
"""Where the scale of nines ends, since an interval may reach 100 %."""


def _chart(layers: list[Chart], height: int, colours: Mapping[str, str]) -> Chart:
    legend = {"legend": list(colours.items())}
    return {"layer": layers, "height": height, "config": _CONFIG, "usermeta": legend}


def _layer(
    rows: Sequence[Mapping[str, object]], mark: Mapping[str, object], **encoding: object
) -> Chart:
    return {"data": {"values": rows}, "mark": mark, "encoding": encoding}


def _number(field: str, title: str | None = None, **keys: object) -> Chart:
    return {"field": field, "type": "quantitative", "title": title, **keys}


def _time(hours: int = 24) -> Chart:
    ticks = list(range(0, hours + 1, 3 * math.ceil(hours / 24)))
    scale = {"domain": [0, hours], "nice": False}
    return _number("hour", "Time, h", scale=scale, axis={"values": ticks})


def _colour(colours: Mapping[str, str]) -> Chart:
    scale = {"domain": list(colours), "range": list(colours.values())}
    return {"field": "name", "type": "nominal", "scale": scale, "legend": None}


def reliability(outcomes: Mapping[str, Outcome], target: float) -> Chart:
    """Each hour's reliability with its 95 % interval, on a scale that counts nines.

    An hour in which no failure was seen is a triangle at its lower bound.
    """
    rows = []
    for index, (name, outcome) in enumerate(outcomes.items()):
        # Each outcome is set off by a quarter of a step, so that none hides another.
        rows += _hourly_risks(name, outcome, index * outcome.hours.hour.min() / 2)
    bounds = (row[bound] for row in rows for bound in ("least", "most"))
    risks = [max(risk, _LEAST_RISK) for risk in (1 - target, *bounds)]
    powers = range(math.floor(math.log10(min(risks))), math.ceil(math.log10(max(risks))) + 1)
    ticks = [10.0**power for power in powers]
    y = _number(
        "risk",
        "Chance of balance",
        scale={"type": "log", "domain": [ticks[-1], ticks[0]]},
        axis={"values": ticks, "labelExpr": "format(100 - 100 * datum.value, '.8~f') + ' %'"},
    )
    x = _time(math.ceil(max(outcome.hours.hour.max() for outcome in outcomes.values())))
    goal = f"Target, {100 * target:g} %"
    colours = dict(zip(outcomes, (_BLUE, _GREY), strict=False)) | {goal: _SHED}
    colour = _colour(colours)
    points = {
        "shape": {"field": "shape", "type": "nominal", "scale": None},
        "tooltip": [{"field": "time"}, {"field": "balances"}],
    }
    target_row = {"risk": 1 - target, "name": goal}
    layers = [
        _layer([target_row], {"type": "rule", "strokeDash": [6, 4]}, y=y, color=colour),
        _layer(
            rows,
            {"type": "rule"},
            x=x,
            y=y | {"field": "least"},
            y2={"field": "most"},
            color=colour,
        ),
        _layer(
            rows,
            {"type": "point", "filled": True, "size": 60, "opacity": 1},
            x=x,
            y=y,
            color=colour,
            **points,
        ),
    ]
    return _chart(layers, _HEIGHT_PX, colours)


def _hourly_risks(name: str, outcome: Outcome, shift_h: float) -> list[Chart]:
    """A row for each hour: its chance of failing, and the `least` and the `most` that can be."""
    rows = []
    for hour in outcome.hours.itertuples():
        most = max(1 - hour.low, _LEAST_RISK)  # An exact zero has no place on the scale.
        row = {"name": name, "hour": hour.hour + shift_h, "time": hour.time, "most": most}
        if hour.reliability < 1:
            row["risk"] = 1 - hour.reliability
            row["least"] = max(1 - hour.high, _LEAST_RISK)
            row["shape"] = "circle"
            row["balances"] = f"{percent(hour.reliability)} %"
        else:
            row["risk"] = most
            row["least"] = most
            row["shape"] = "triangle-up"
            row["balances"] = f"at least {percent(hour.low)} %"
        rows.append(row)
    return rows


def _steps(lines: Lines, step_h: float) -> list[dict[str, object]]:
    """The rows of lines that hold each value until the end of its step."""
    return [
        {"name": name, "hour": step * step_h, "value": value}
        for name, values in lines.items()
        for step, value in enumerate([*values, *values[-1:]])
    ]


def _stacked(series: Lines, step_h: float) -> list[dict[str, object]]:
    """A rectangle for each value: above those before it if it is positive, and otherwise below."""
    rows = []
    for step, values in enumerate(zip(*series.values(), strict=True)):
        edges_kw = {True: 0.0, False: 0.0}
        for name, kw in zip(series, values, strict=True):
            base_kw = edges_kw[kw > 0]
            edges_kw[kw > 0] += kw
            times = {"hour": step * step_h, "end": (step + 1) * step_h}
            rows.append(
                {"name": name, "kW": round(kw, 1), "base": base_kw, "value": base_kw + kw} | times
            )
    return rows


def dispatch(day: Day, forecasts_kw: Lines | None = None) -> Chart:
    """Each component's power, stacked, under the demand. Forecasts are dashed lines."""
    forecasts_kw = forecasts_kw or {}
    failures = {"Load shed": day.shed_kw, "Power dumped": [-kw for kw in day.dumped_kw]}
    failures = {name: kw for name, kw in failures.items() if any(kw)}
    palette = cycle(_SERIES + _SERIES_OF_A_LARGE_FLEET)
    colours = dict(zip(day.supply_kw, palette, strict=False)) if day.demand_kw else {}
    colours |= {name: _SHED if name == "Load shed" else _DUMPED for name in failures}
    colours |= dict(zip(forecasts_kw, (_INK, _GREY), strict=False))
    shared = {"x": _time(), "y": _number("value", "Power, kW")}
    line = {"type": "line", "interpolate": "step-after"}
    layers = [
        _layer(
            _stacked(day.supply_kw | failures, day.step_h),
            {"type": "rect"},
            x2={"field": "end"},
            y2={"field": "base"},
            color=_colour(colours),
            tooltip=[{"field": "name"}, {"field": "kW"}],
            **shared,
        ),
        _layer(_steps({"": day.demand_kw}, day.step_h), line | {"color": _INK}, **shared),
        _layer(
            _steps(forecasts_kw, day.step_h),
            line | {"strokeDash": [4, 3], "strokeWidth": 1.5},
            color=_colour(colours),
            **shared,
        ),
    ]
    return _chart([layer for layer in layers if layer["data"]["values"]], _HEIGHT_PX, colours)


def stored_energy(stored_kwh: Lines, step_h: float, most_kwh: float) -> Chart:
    """Stored energy from the start of the day, under any names."""
    rows = [
        {"name": name, "hour": step * step_h, "value": kwh}
        for name, values in stored_kwh.items()
        for step, kwh in enumerate(values)
    ]
    y = _number("value", "kWh", scale={"domain": [0, most_kwh]})
    colours = dict(zip(stored_kwh, cycle(("#009E73", _GREY, _BLUE)), strict=False))
    mark = {"type": "line", "point": {"size": 12}}
    layer = _layer(rows, mark, x=_time(), y=y, color=_colour(colours))
    return _chart([layer], _LOW_HEIGHT_PX, colours if len(colours) > 1 else {})


def prices(per_kwh: Lines, step_h: float) -> Chart:
    """The grid's prices through the day."""
    colours = dict(zip(per_kwh, (_BLUE, _GREY), strict=False))
    mark = {"type": "line", "interpolate": "step-after"}
    y = _number("value", "Price")
    layer = _layer(_steps(per_kwh, step_h), mark, x=_time(), y=y, color=_colour(colours))
    return _chart([layer], _LOW_HEIGHT_PX, colours)


def history(measured_kw: pd.Series, *, dated: bool) -> Chart:
    """Each day's mean power, in a band from its least to its most.

    Unless the series is `dated`, its days are only counted.
    """
    days = measured_kw.resample("D").agg(["min", "mean", "max"])
    x: Chart
    if dated:
        labels = days.index.strftime("%Y-%m-%d")
        x = {"field": "day", "type": "temporal", "title": "Date", "scale": {"type": "utc"}}
        x["axis"] = {"format": "%d %b", "tickCount": 5}
    else:
        labels = range(1, len(days) + 1)
        x = _number("day", "Day", scale={"nice": False})
    rows = days.astype(object).where(days.notna(), None).assign(day=labels).to_dict("records")
    band = {"type": "area", "color": _BLUE, "opacity": 0.25}
    layers = [
        _layer(rows, band, x=x, y=_number("min", "Power, kW"), y2={"field": "max"}),
        _layer(rows, {"type": "line", "color": _BLUE}, x=x, y=_number("mean", "Power, kW")),
    ]
    return _chart(layers, _HEIGHT_PX, {})
