"""An event that is met at noon is met at midnight too, if preparing for it fits in the overlap."""

import numpy as np
import pytest

import mgsim
from tests.microgrids import grid, store, unit

POLICIES = ("follow", "lookahead", "hindsight", "mpc")
NOON, MIDNIGHT, HOURS = 36, 24, np.arange(48)


def peak(rng, hour):
    """Demand exceeds the unit, so an empty battery must be charged in the hours before."""
    length, excess_kw = rng.integers(1, 3), rng.uniform(10, 25)
    demand_kw = np.where((hour <= HOURS) & (hour + length > HOURS), 100 + excess_kw, 85)
    return demand_kw, [unit(quadratic=0.002)], [store(initial_kwh=0, efficiency=0.9)]


def climb(rng, hour):
    """Demand jumps, so a slow unit must climb although it is the dearer one."""
    ramp_kw = rng.uniform(20, 40)
    slow = unit("slow", 0.4, ramp_up_kw_per_h=ramp_kw, must_run=True, max_kw=150)
    return np.where(hour > HOURS, 100, 195), [slow, unit("cheap", 0.1, must_run=True)], []


def stop(rng, hour):
    """Demand drops below a unit's minimum, and the unit stops only from a low output."""
    keys = {"stop_kw": 60, "ramp_down_kw_per_h": rng.uniform(15, 40), "initial_state_h": 9}
    big = unit("big", 0.2, min_kw=50, max_kw=150, **keys)
    return np.where(hour > HOURS, 120, 20), [big, unit("small", 0.5, must_run=True)], []


def rest(rng, hour):
    """A unit is needed twice within its minimum down time, so it must run on in between."""
    pause = rng.integers(1, 4)
    needed = np.isin(HOURS, [hour - pause - 1, hour])
    peaker = unit("peaker", 1, 3, min_down_h=pause + 1)
    return np.where(needed, 150, 60), [unit("base", 0.1, must_run=True), peaker], []


def quick_start(rng, hour):
    """The same, where the first need is an outage that no plan knew of."""
    pause = rng.integers(1, 4)
    outages = {"scripted_h": [[hour - pause - 1, hour - pause]]}
    base = unit("base", 0.1, must_run=True, outages=outages)
    peaker = unit("peaker", 1, 3, min_down_h=pause + 1, quick_start=True)
    return np.where(hour == HOURS, 150, 60), [base, peaker], []


def run_ends(rng, hour):
    """The cheaper peaker would have to run on into hours that have no room for its minimum."""
    long = unit("long", 0.3, 1, min_kw=40, min_up_h=rng.integers(3, 6))
    demand_kw = np.select([hour - 1 > HOURS, hour - 1 == HOURS], [90, 150], 20)
    return demand_kw, [unit("base", 0.1, must_run=True), long, unit("short", 1, 1)], []


def failed_steps(event, seed, hour, policy, **operation):
    demand_kw, units, batteries = event(np.random.default_rng(seed), hour)
    operation |= {"mpc": {"horizon_h": 7}}
    scenario = grid(demand_kw, units, batteries, dispatch=policy, days=2, operation=operation)
    return mgsim.run(scenario, 1, workers=1).rows["failed_steps"][0]


EVENTS = [peak, climb, stop, rest, quick_start, run_ends]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("event", EVENTS)
def test_it_is_met_whenever_it_comes(event, policy):
    hours = (NOON, MIDNIGHT) if policy == "mpc" else (NOON, MIDNIGHT - 1, MIDNIGHT, MIDNIGHT + 1)
    for seed, hour in enumerate(hours):
        assert failed_steps(event, seed, hour, policy) == 0, hour
    assert failed_steps(event, 9, MIDNIGHT, policy, replan=True) == 0


@pytest.mark.parametrize("event", EVENTS)
def test_without_the_overlap_it_is_missed_at_midnight_alone(event):
    assert failed_steps(event, 0, NOON, "follow", overlap_h=0) == 0
    assert failed_steps(event, 0, MIDNIGHT, "follow", overlap_h=0) > 0


@pytest.mark.parametrize("hour", [NOON, MIDNIGHT - 1, MIDNIGHT])
class TestAChargedBattery:
    """It is to end each day full, unless the next morning needs otherwise."""

    def plan(self, demand_kw, scheduler, initial_kwh, error=None, **keys):
        operation = {"scheduler": scheduler, "horizon_days": 1}
        operation["genetic"] = {"population": 300, "generations": 100}
        parts = [unit(must_run=True, **keys)], [store(initial_kwh=initial_kwh, efficiency=0.9)]
        return mgsim.schedule(grid(demand_kw, *parts, error, days=2, operation=operation))

    def test_it_makes_room_for_the_down_reserve(self, hour):
        demand_kw = np.where(hour == HOURS, 42, 80)
        assert self.plan(demand_kw, "suc", 100, {"sigma_kw": 5}, min_kw=40, max_kw=130).feasible

    @pytest.mark.parametrize("scheduler", ["suc", "priority-list", "genetic"])
    def test_it_makes_room_for_a_dip(self, hour, scheduler):
        demand_kw = np.where(hour == HOURS, 10, 80)
        assert self.plan(demand_kw, scheduler, 100, min_kw=40, max_kw=130).feasible

    @pytest.mark.parametrize("scheduler", ["suc", "scenario", "priority-list"])
    def test_it_serves_a_peak(self, hour, scheduler):
        assert self.plan(
            np.where(np.isin(HOURS, [hour - 1, hour]), 140, 80), scheduler, 60
        ).feasible


def test_the_overlap_grows_with_the_minimum_times():
    peaker = unit("peaker", 1, 3, min_down_h=18)
    demand_kw = np.where(np.isin(HOURS, [22, 39]), 150, 60)
    assert mgsim.schedule(grid(demand_kw, [unit("base", 0.1), peaker], days=2)).feasible


def test_lookahead_stocks_up_for_an_uncertain_first_hour():
    """At 00:00 only the battery can serve. A kWh costs 1 to store and 10 to lack: a newsvendor."""
    engine, battery = unit(linear=1, fixed=50, max_kw=500, min_kw=10), store("store", 200, 0, 200)
    demand_kw, sigma_kw = np.where(HOURS < 24, 10, 0), np.where(HOURS == 24, 10, 0)
    demand_kw[24] = 60
    keys = {"days": 2, "reserve": {"sigmas": 0}, "operation": {"shedding_cost_per_kwh": 10}}
    scenario = grid(demand_kw, [engine], [battery], {"sigma_kw": sigma_kw}, **keys)
    plan = {"unit": [10] * 23 + [70] + [0] * 24}
    replay = mgsim.validate(scenario, plan, 1, 1).results.replay(0)
    assert replay.energy_kwh["store"][23] == pytest.approx(60 + 1.2816 * 10, abs=1.6)


def test_a_later_plan_does_not_take_away_reserve_by_stopping_sooner():
    big = unit("big", 0.2, 40, min_kw=20, max_kw=150, stop_kw=60, initial_state_h=9)
    demand_kw, error = np.where(HOURS < 24, 85, 5), {"sigma_kw": np.where(HOURS < 24, 6, 0)}
    keys = {"days": 2, "reserve": {"directions": ["up"]}, "operation": {"overlap_h": 0}}
    units = [big, unit("small", 0.1, max_kw=30, must_run=True)]
    plan = mgsim.schedule(grid(demand_kw + 20 * (HOURS == 24), units, error=error, **keys))
    assert plan.feasible
    assert plan.commitment["big"][24]


def test_the_bound_and_the_expected_cost_leave_out_the_overlap():
    for scheduler in ("suc", "scenario"):
        operation = {"scheduler": scheduler}
        plan = mgsim.schedule(grid(40, [unit(fixed=2)], days=3, operation=operation))
        assert plan.cost == pytest.approx(72 * 42) == plan.bound
    assert plan.details["expected_cost"] == pytest.approx(72 * 42)
