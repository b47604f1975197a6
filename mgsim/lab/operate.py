"""Operate: run a day hour by hour, and then meet the controllers."""

import math
import threading
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
import streamlit as st

import mgsim
from mgsim.lab import charts, display, shift
from mgsim.lab.operate_controls import battery_orders, equipment_tables, reading, unit_switches
from mgsim.lab.outcome import Day, amount, objective_name
from mgsim.lab.shift import Orders, Score
from mgsim.lab.work import computed

_VISIBLE_KW = 0.001


@dataclass
class Attempt:
    """A day that is being operated."""

    name: str
    """Of the scenario."""
    scenario: mgsim.Scenario
    live: mgsim.Live
    number: int
    """Counts this tab's attempts, so that each begins with fresh controls."""
    begun: bool = False
    turn: threading.Lock = field(default_factory=threading.Lock)
    """A click's thread does not wait for the last one's, which may be in the middle of an hour."""


def show(name: str, scenario: mgsim.Scenario) -> None:
    """Draw the view of a scenario, whose state is kept under `name`."""
    with st.sidebar:
        seed = st.number_input(
            "Seed",
            0,
            10**9,
            1,
            key="seed",
            persist_state="session",
            help="Everyone with the same scenario and seed gets the same day.",
        )
        again = st.button("Start again")
        display.remark(
            f"Serve all the load at the least {objective_name(scenario).lower()}. You switch the "
            "units and set the battery. The units that run, and any grid, cover the rest as "
            "cheaply as they can."
        )
    attempt = st.session_state.get("attempt")
    if again or not attempt or (attempt.name, attempt.live.seed) != (name, seed):
        day = shift.first_day(scenario)
        live = mgsim.live(day, seed, manual=True)
        attempt = Attempt(name, day, live, attempt.number + 1 if attempt else 0)
        st.session_state["attempt"] = attempt
    display.notes(attempt.scenario.widened_outages())
    with attempt.turn:
        if not attempt.live.done:
            _desk_and_screen(attempt)
            return
    _scores(attempt)


def _desk_and_screen(attempt: Attempt) -> None:
    desk, screen = st.columns([5, 6], gap="medium")
    with desk:
        if attempt.begun:
            _present_hour(attempt)
        else:
            _before_the_day(attempt)
    with screen:
        _forecast_and_past(attempt)
    for cells in equipment_tables(attempt.scenario):
        display.table(cells)


def _before_the_day(attempt: Attempt) -> None:
    display.banner("Look at the forecast, and choose the units for the first hour.", "neutral")
    running = unit_switches(attempt.scenario, None, attempt.number)
    if st.button("Begin the day", type="primary"):
        shift.begin(attempt.live, running)
        attempt.begun = True
        st.rerun()


def _present_hour(attempt: Attempt) -> None:
    live = attempt.live
    now = attempt.live.now
    display.heading(
        f"{_clock(live)}: demand {reading(now.demand_kw)} kW, net load {reading(now.net_kw)} kW"
    )
    orders = Orders(
        unit_switches(attempt.scenario, now, attempt.number), battery_orders(now, attempt.number)
    )
    if st.button("Run this hour", type="primary"):
        orders.carry_out(live)
        st.rerun()
    imbalance_kw = orders.imbalance_kw(now)
    minutes = attempt.scenario.step_minutes
    when = "" if minutes == 60 else f" in the first {minutes} min"
    if abs(imbalance_kw) < _VISIBLE_KW:
        display.banner(f"With these orders, supply meets demand{when}.", "good")
    else:
        fate = "of load will be shed" if imbalance_kw > 0 else "will be dumped"
        display.banner(f"With these orders, {reading(abs(imbalance_kw))} kW {fate}{when}.", "bad")
    for name, litres in now.tank_l.items():
        display.remark(f"{name}: holds {reading(litres)} l of fuel")
    if live.log:
        last = live.log[-1]
        shed_kwh = shift.day_so_far(live).shed_kwh
        display.remark(
            f"So far: cost {amount(last.cost)}, load shed {amount(shed_kwh)} kWh.\n{last}"
        )


def _clock(live: mgsim.Live) -> str:
    return f"{math.floor(len(live.log) * live.scenario.step_h + 1e-9):02}:00"


def _forecast_and_past(attempt: Attempt) -> None:
    day = shift.day_so_far(attempt.live)
    forecasts_kw = shift.forecasts_kw(attempt.scenario)
    display.chart("The forecast, and the day so far", charts.dispatch(day, forecasts_kw))
    _stored_energy(attempt.scenario, {"You": day})
    per_kwh = shift.grid_prices(attempt.scenario)
    if per_kwh:
        display.chart("The grid's price of a kWh", charts.prices(per_kwh, day.step_h))


def _stored_energy(scenario: mgsim.Scenario, days: dict[str, Day]) -> None:
    """The energy in all batteries together, on each of some days."""
    most_kwh = sum(battery.max_kwh for battery in scenario.batteries)
    if most_kwh:
        first_kwh = sum(battery.initial_kwh for battery in scenario.batteries)
        lines = {
            name: [first_kwh, *map(sum, zip(*day.stored_kwh.values(), strict=True))]
            for name, day in days.items()
        }
        display.chart("Stored energy", charts.stored_energy(lines, scenario.step_h, most_kwh))


def _scores(attempt: Attempt) -> None:
    seed = attempt.live.seed
    own = Score.of(attempt.live)
    (rivals, refusals), _ = computed(
        ("rivals", attempt.name, seed),
        "Planning",
        partial(shift.rival_scores, attempt.scenario, seed),
    )
    beaten = sum(own.beats(score) for score in rivals.values())
    display.banner(
        f"Your day cost {amount(own.cost)}. You shed {amount(own.day.shed_kwh)} kWh and dumped "
        f"{amount(own.day.dumped_kwh)} kWh. "
        f"With penalties, you beat {beaten} of the {len(rivals)} controllers on this very day.",
        "bad" if own.day.shed_kwh or own.day.dumped_kwh else "good",
    )
    scores = {"You": own} | rivals
    rows = {name: _score_row(attempt.scenario, score) for name, score in scores.items()}
    display.table(pd.DataFrame(rows).T)
    display.remark(
        "Penalties are on load shed, power dumped and a battery left low. "
        "Hindsight knows the whole day in advance, as no operator does. Where it chooses the "
        "units too, it may round the stored energy, and so can be beaten by a little."
    )
    display.notes(refusals)
    rival = st.sidebar.selectbox("Draw beside your day", list(rivals))
    days = {"You": own.day} | ({rival: rivals[rival].day} if rival else {})
    for column, (name, day) in zip(st.columns(2), days.items(), strict=False):
        with column:
            display.chart(name, charts.dispatch(day))
    _stored_energy(attempt.scenario, days)


def _score_row(scenario: mgsim.Scenario, score: Score) -> dict[str, str]:
    return {
        "Cost": amount(score.cost),
        "Load shed, kWh": amount(score.day.shed_kwh),
        "Dumped, kWh": amount(score.day.dumped_kwh),
        f"{objective_name(scenario)} with penalties": amount(score.total_cost),
    }
