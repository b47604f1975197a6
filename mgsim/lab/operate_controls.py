"""The operator's desk: a switch for each generator, and a slider for each battery."""

import math

import numpy as np
import pandas as pd
import streamlit as st

import mgsim
from mgsim.lab import display
from mgsim.lab.outcome import amount


def reading(value: float) -> str:
    """As a meter would show it, for a house as well as for a town."""
    return amount(round(value, 3) + 0.0)  # The sum turns −0 into 0.


def unit_switches(scenario: mgsim.Scenario, now: mgsim.Now | None, attempt: int) -> dict[str, bool]:
    """Whether each generator is to run. Before the day, there is no `now`."""
    running = {}
    for index, unit in enumerate(scenario.generators):
        if now is None and unit.quick_start:
            continue
        if now is None:
            label = "Run at 00:00"
        else:
            label = "Run now" if unit.quick_start else "Run next hour"
        name, switch = st.columns(2, gap="xsmall", vertical_alignment="center")
        with name:
            display.remark(f"{unit.name}: {_state(unit, now)}")
        running[unit.name] = switch.toggle(
            label,
            unit.initially_on or unit.must_run,
            key=f"unit {index} {attempt}",
            disabled=unit.must_run,
            persist_state="session",
        )
    return running


def _state(unit: mgsim.Generator, now: mgsim.Now | None) -> str:
    if now is None:
        return "has been on" if unit.initially_on else "has been off"
    if not now.in_service[unit.name]:
        return "out of service"
    standby_kw = now.standby_kw.get(unit.name)
    if standby_kw:
        return f"ready, up to {reading(standby_kw)} kW"
    on = now.on[unit.name]
    span = f"{reading(now.low_kw[unit.name])} to {reading(now.high_kw[unit.name])} kW"
    state = f"on, {span}" if on else "off"
    held_h = (unit.min_up_h if on else unit.min_down_h) - now.hours[unit.name] - 1
    return f"{state}, and for {held_h:g} h more" if held_h > 0 else state


def battery_orders(now: mgsim.Now, attempt: int) -> dict[str, float]:
    """The kW that each battery is to give, for those that the student sets by hand."""
    orders_kw = {}
    for index, battery in enumerate(now.scenario.batteries):
        if not (battery.charge_kw or battery.discharge_kw):
            continue
        low_kw = now.low_kw[battery.name]
        high_kw = now.high_kw[battery.name]
        display.remark(
            f"{battery.name}: holds {reading(now.energy_kwh[battery.name])} kWh, and can take "
            f"{reading(-low_kw)} kW or give {reading(high_kw)} kW"
        )
        automatic = st.session_state.get(f"automatic {index} {attempt}", False)
        step_kw = 10.0 ** math.floor(math.log10(max(battery.charge_kw, battery.discharge_kw) / 20))
        asked_kw = st.slider(
            "Battery power, kW (below 0 it charges)",
            -step_kw * math.ceil(battery.charge_kw / step_kw),
            step_kw * math.ceil(battery.discharge_kw / step_kw),
            0.0,
            step_kw,
            "%g",
            key=f"power {index} {attempt}",
            disabled=automatic,
            persist_state="session",
        )
        if not st.checkbox(
            "Let it cover only what the units cannot",
            key=f"automatic {index} {attempt}",
            persist_state="session",
        ):
            orders_kw[battery.name] = min(max(asked_kw, low_kw), high_kw)
    return orders_kw


def equipment_tables(scenario: mgsim.Scenario) -> list[pd.DataFrame]:
    """What an operator needs to know: of the generators, and of the batteries and the grid."""
    both = _generator_rows(scenario), _battery_and_grid_rows(scenario)
    return [pd.DataFrame(rows).T for rows in both if rows]


def _generator_rows(scenario: mgsim.Scenario) -> dict[str, dict[str, str]]:
    rows = {}
    for unit in scenario.generators:
        least, most = (unit.running_cost.per_hour(1, kw) for kw in (unit.min_kw, unit.max_kw))
        rows[unit.name] = {
            "Power, kW": f"{unit.min_kw:,g} to {unit.max_kw:,g}",
            "Cost an hour": f"{amount(least)} to {amount(most)}",
            "Cost of a start": _start_cost(unit),
        }
        if max(unit.min_up_h, unit.min_down_h) > 1:
            rows[unit.name]["Least hours on, off"] = f"{unit.min_up_h:g}, {unit.min_down_h:g}"
        if unit.has_ramp:
            ramps = unit.ramp_up_kw_per_h, unit.ramp_down_kw_per_h
            rows[unit.name]["Most rise, fall, kW an hour"] = ", ".join(
                f"{kw:,g}" if kw else "any" for kw in ramps
            )
    return rows


def _battery_and_grid_rows(scenario: mgsim.Scenario) -> dict[str, dict[str, str]]:
    rows = {}
    for battery in scenario.batteries:
        if not battery.max_kwh:
            continue
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        rows[battery.name] = {
            "Power, kW": _both_ways(battery.charge_kw, battery.discharge_kw),
            "Energy, kWh": f"{battery.min_kwh:,g} to {battery.max_kwh:,g}",
            "Leave at midnight, kWh": f"{battery.target_kwh:,g}",
            "Round trip": f"{100 * round_trip:.0f} %",
        }
        if battery.wear_cost_per_kwh:
            rows[battery.name]["Wear a kWh"] = f"{battery.wear_cost_per_kwh:,g}"
    grid = scenario.grid
    if grid:
        most_kw = _both_ways(np.max(grid.export_kw), np.max(grid.import_kw))
        varies = np.ptp(grid.export_kw) or np.ptp(grid.import_kw)
        rows[grid.name] = {"Power, kW": f"{most_kw}, at times less" if varies else most_kw}
    return rows


def _both_ways(taken_kw: float, given_kw: float) -> str:
    return f"{'−' if taken_kw else ''}{taken_kw:,g} to {given_kw:,g}"


def _start_cost(unit: mgsim.Generator) -> str:
    """From a hot start to a cold one, if they differ."""
    cost = unit.start_cost
    if isinstance(cost, mgsim.HotColdStart):
        return f"{amount(cost.hot)} to {amount(cost.cold)}"
    if isinstance(cost, mgsim.CoolingStart):
        return f"{amount(cost.hot)} to {amount(cost.hot + cost.extra)}"
    return amount(cost)
