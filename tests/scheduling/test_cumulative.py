"""The cumulative reserve in plans, against closed forms and an exhaustive search."""

import math
from itertools import product
from statistics import NormalDist

import numpy as np
import pytest
from scipy.optimize import linprog

import mgsim
from mgsim.model import Window
from mgsim.scheduling import check
from mgsim.uncertainty import NetDemand, uncertainty_of
from mgsim.uncertainty.cumulative import summed_error_kwh
from tests.islands import random_island
from tests.microgrids import grid, store, unit

CUMULATIVE = {"storage": "cumulative"}


def needed(first, last, correlation, earliest=0):
    """What docs/equations.md asks of a window of steps with σ = 1, by its covariance matrix."""

    def covariance(one, other):
        return sum(
            correlation ** abs(u - v) for u in range(one, last + 1) for v in range(other, last + 1)
        )

    if first == last:
        return 3.0
    angles = sum(
        math.acos(covariance(s, s + 1) / math.sqrt(covariance(s, s) * covariance(s + 1, s + 1)))
        for s in range(earliest, last)
    )
    log_ratio = math.log(angles / (2 * math.pi * NormalDist().cdf(-3)))
    return max(3, math.sqrt(2 * log_ratio)) * math.sqrt(covariance(first, first))


def needs_kwh(scenario):
    return summed_error_kwh(scenario, NetDemand(scenario), slice(0, scenario.steps))


def shares_exceeded(scenario, size):
    """By step: how often any window that ends there has a drawn error above what it needs."""
    drawn = uncertainty_of(scenario).draw(1, np.arange(size))
    net_kw = sum(s.sign * np.concatenate(list(drawn[s.name])) for s in scenario.sources)
    errors_kwh = scenario.step_h * (net_kw - NetDemand(scenario).expected_kw[:, None])
    up_kwh = needs_kwh(scenario)[0]
    shares = []
    for last in range(scenario.steps):
        sums_kwh = errors_kwh[last::-1].cumsum(axis=0)[::-1]
        shares.append((sums_kwh > up_kwh[: last + 1, last, None]).any(axis=0).mean())
    return np.array(shares)


@pytest.mark.parametrize("reserve", [{"sigmas": 3}, {"probability": 0.9973002}])
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_what_a_window_needs(correlation, reserve):
    error = {"sigma_kw": 2, "correlation": correlation}
    found = needs_kwh(grid(100, [unit()], [store()], error, reserve=CUMULATIVE | reserve))
    for first, last in (0, 0), (0, 23), (5, 6), (10, 20):
        assert found[:, first, last] == pytest.approx(2 * needed(first, last, correlation), 1e-5)


def test_correlated_sources_count_as_their_difference():
    error = {"sigma_kw": 3, "correlation": 0.7, "correlated_with": {"wind": -0.5}}
    wind = {"name": "wind", "forecast_kw": 50, "error": {"sigma_kw": 2, "correlation": 0.7}}
    scenario = grid(100, [unit()], [store()], error, renewables=[wind], reserve=CUMULATIVE)
    sigma_kw = math.sqrt(3**2 + 2**2 + 2 * 0.5 * 3 * 2)
    assert needs_kwh(scenario)[0, 2, 15] == pytest.approx(sigma_kw * needed(2, 15, 0.7), 1e-4)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
def test_all_windows_of_a_step_together_are_seldom_exceeded(correlation):
    error = {"sigma_kw": 2, "correlation": correlation}
    shares = shares_exceeded(grid(100, [unit()], [store()], error, reserve=CUMULATIVE), 100_000)
    assert shares.mean() < 0.0027
    assert shares.max() < 0.0027 + 3 * math.sqrt(0.0027 / 100_000)
    assert shares.min() > 0.001  # Its own error alone has the chance 0.00135.


@pytest.mark.slow
def test_windows_of_fitted_errors_are_seldom_exceeded():
    keys = {"days": 1, "reserve": CUMULATIVE | {"probability": 0.9973, "directions": "up"}}
    shares = shares_exceeded(mgsim.load_scenario("village", keys), 40_000)
    assert 0.001 < shares.mean() < 0.0027


def pinned(batteries, headroom_kw=0, days=1, **keys):
    """A flat demand with σ = 1 kW, which a must-run unit can exceed by `headroom_kw` at most."""
    limits = {"min_kw": 100, "max_kw": 100 + headroom_kw}
    only = unit(must_run=True, initial_state_h=1, **limits)
    keys = {"reserve": CUMULATIVE | {"directions": "up"}} | keys
    return grid(100, [only], batteries, {"sigma_kw": 1}, days=days, **keys)


def idle(scenario):
    """The schedule in which no battery moves."""
    flat = np.ones(scenario.steps)
    power_kw = {"load": 100 * flat, "unit": 100 * flat}
    power_kw |= {battery.name: 0 * flat for battery in scenario.batteries}
    energy_kwh = {battery.name: battery.initial_kwh * flat for battery in scenario.batteries}
    return mgsim.Schedule({"unit": flat > 0}, power_kw, energy_kwh)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_where_no_plan_holds_it_the_window_and_the_energy_are_named(scheduler, cli, tmp_path):
    battery = store(max_kwh=20, initial_kwh=20, efficiency=0.8)
    scenario = pinned([battery], operation={"scheduler": scheduler})
    file = tmp_path / "pinned.toml"
    file.write_text(mgsim.to_toml(scenario), "utf-8")
    missing_kwh = needed(0, 23, 0) - 0.8 * 20
    last = mgsim.schedule(file).to_dict()["violations"][-1]
    assert (last["rule"], last["first_step"], last["step"]) == ("cumulative_up", 0, 23)
    assert last["amount"] == pytest.approx(missing_kwh, abs=1e-4)
    said = f"23:00 {missing_kwh:.4g} kWh of up reserve is missing for the errors from 00:00"
    assert said in cli("schedule", file, status=1).stdout


def test_the_checker_finds_too_little_room():
    scenario = pinned([store(max_kwh=100, initial_kwh=85)], reserve=CUMULATIVE)
    violations = check(scenario, idle(scenario)).violations
    too_long = [last for last in range(24) if needed(0, last, 0) > 15]
    assert [(v.step, v.rule) for v in violations] == [(t, "cumulative_down") for t in too_long]
    assert violations[-1].amount == pytest.approx(needed(0, 23, 0) - 15)


def test_a_slow_battery_counts_only_for_what_it_can_give_in_the_window():
    batteries = [store("quick", 10, 10), store("slow", 500, 500, kw=0.1)]
    scenario = pinned(batteries)
    missing_kwh = needed(0, 23, 0) - 10 - 24 * 0.1
    assert check(scenario, idle(scenario)).violations[-1].amount == pytest.approx(missing_kwh)
    assert mgsim.schedule(scenario).violations[-1].amount == pytest.approx(missing_kwh, abs=1e-4)


def test_plans_made_beforehand_inherit_the_windows_of_the_day_before():
    scenario = pinned([store(max_kwh=20, initial_kwh=20)], days=2)
    last = check(scenario, idle(scenario)).violations[-1]
    assert (last.first_step, last.step) == (0, 47)
    assert last.amount == pytest.approx(needed(0, 47, 0) - 20)
    replanned = scenario.replace(operation={"replan": True})
    assert check(replanned, idle(replanned)).feasible


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_a_plan_stores_what_the_next_day_and_its_overlap_need(scheduler):
    """The unit has headroom only on the first day, whose plan alone can store for the second."""
    only = unit(max_kw=100, must_run=True, initial_state_h=1)
    battery = store(initial_kwh=0, final_kwh=0)
    keys = {"reserve": CUMULATIVE, "days": 2, "operation": {"scheduler": scheduler}}
    scenario = grid([50] * 24 + [100] * 24, [only], [battery], {"sigma_kw": 1}, **keys)
    stored_kwh = mgsim.schedule(scenario).energy_kwh["store"][23]
    assert needed(0, 11, 0) - 1e-6 <= stored_kwh <= 1.15 * needed(0, 11, 0)


def cheapest_dispatch(on, demand_kw, *, ramp_kw, line_kw):
    """A linear program for six half hours, with σ = 2 kW and a lossless 15 kWh store.

    Its unknowns are, by step: two outputs, the import, and the first unit's room up and down.
    """
    base, peaker, bought, base_up, base_down = np.eye(30).reshape(5, 6, 30)
    supply = base + peaker + bought
    charged = 0.5 * supply.cumsum(axis=0)
    offset_kwh = 7.5 - 0.5 * demand_kw.cumsum()  # The stored energy is `charged` plus this.
    up = base_up - peaker - bought
    up_kw = 40 * on + line_kw
    down = base_down + peaker + bought
    down_kw = -10 * on
    at_least = [(charged[5], 7.5 - offset_kwh[5])]
    for t in range(6):
        at_least += [(charged[t], -offset_kwh[t]), (-charged[t], offset_kwh[t] - 15)]
        at_least += [(-base[t] - base_up[t], -60), (base[t] - base_down[t], 30)]
        for s in range(t + 1):
            need_kwh = 0.5 * 2 * needed(s, t, 0.6)
            steps = slice(s, t + 1)
            up_kwh = need_kwh - offset_kwh[t] - 0.5 * up_kw[steps].sum()
            at_least.append((charged[t] + 0.5 * up[steps].sum(axis=0), up_kwh))
            down_kwh = need_kwh - 15 + offset_kwh[t] - 0.5 * down_kw[steps].sum()
            at_least.append((0.5 * down[steps].sum(axis=0) - charged[t], down_kwh))
        if t and ramp_kw:
            rise = base[t] - base[t - 1]
            at_least += [(-2 * m - rise, -ramp_kw) for m in (base_up[t], base_down[t - 1])]
            at_least += [(-2 * m + rise, -ramp_kw) for m in (base_down[t], base_up[t - 1])]
    rows, limits = map(np.array, zip(*at_least, strict=True))
    bounds = [(30, 60)] * 6 + [(10 * runs, 40 * runs) for runs in on]
    bounds += [(0, line_kw)] * 6 + [(0, None)] * 12
    prices = 0.5 * (0.2 * base + 0.3 * peaker + 0.5 * bought).sum(axis=0)
    found = linprog(prices, -rows, -limits, bounds=bounds)
    return found.fun + 0.5 * 3 * on.sum() if found.success else math.inf


@pytest.mark.parametrize(
    ("ramp_kw", "line_kw", "stores"), [(None, 0, 1), (None, 2, 1), (12, 0, 1), (None, 0, 2)]
)
def test_the_optimum_against_every_commitment(ramp_kw, line_kw, stores):
    demand_kw = np.array([27, 35, 63, 66, 62, 63])
    least = min(
        cheapest_dispatch(np.array(on), demand_kw, ramp_kw=ramp_kw, line_kw=line_kw)
        for on in product((0, 1), repeat=6)
    )
    ramps = {"ramp_up_kw_per_h": 2 * ramp_kw, "ramp_down_kw_per_h": 2 * ramp_kw} if ramp_kw else {}
    scenario = grid(
        np.tile(demand_kw, 8),
        [
            unit("base", 0.2, max_kw=60, min_kw=30, must_run=True, initial_state_h=4, **ramps),
            unit("peaker", 0.3, 3, max_kw=40, min_kw=10),
        ],
        [store(f"store{i}", 15 / stores, 7.5 / stores, kw=500) for i in range(stores)],
        {"sigma_kw": 2, "correlation": 0.6},
        grid={"import_kw": line_kw, "import_price": 0.5} if line_kw else None,
        step_minutes=30,
        reserve=CUMULATIVE,
    )
    six_steps = Window.of(scenario, 0, 6).model_copy(update={"finals": (5,)})
    plan = mgsim.schedule(six_steps)
    assert plan.feasible
    assert plan.cost == pytest.approx(least, 1e-5)
    by_step = six_steps.model_copy(update={"reserve": mgsim.Reserve(storage="energy")})
    assert line_kw or mgsim.schedule(by_step).cost < least - 0.1  # The line makes up the windows.


def assert_dynamic_is_near_the_bound(scenario):
    proved = mgsim.schedule(scenario.replace(operation={"gap": 1e-3}))
    quick = mgsim.schedule(scenario.replace(operation={"scheduler": "dynamic"}))
    assert quick.feasible
    assert proved.bound - 1e-6 <= quick.cost <= 1.01 * proved.bound


@pytest.mark.parametrize("seed", [5, 9, 1, 2, 7, 8, 11, 14, 22])
def test_dynamic_is_within_a_percent_on_random_islands(seed):
    assert_dynamic_is_near_the_bound(random_island(seed, ramps=False, batteries=1))


@pytest.mark.thorough
def test_dynamic_is_within_a_percent_where_units_run_for_their_headroom():
    village = mgsim.load_scenario("village", {"days": 1, "reserve.storage": "cumulative"})
    assert_dynamic_is_near_the_bound(Window.of(village).kept_days())


@pytest.mark.parametrize("scheduler", ["scenario", "swarm"])
def test_the_papers_schedulers_that_accept_it_keep_it(scheduler):
    """The cheap unit is at its limit all day, and 5 kWh cover one step but not several."""
    units = [unit("base", 0.2, must_run=True, initial_state_h=1), unit("peaker", 0.4, 3, max_kw=30)]
    operation = {"scheduler": scheduler, "gap": 0.02, "swarm": {"particles": 12, "iterations": 8}}
    battery = store(initial_kwh=5, final_kwh=0)
    scenario = grid(100, units, [battery], {"sigma_kw": 1}, operation=operation, reserve=CUMULATIVE)
    assert mgsim.schedule(scenario).feasible
    by_step = mgsim.schedule(scenario.replace(reserve={"storage": "energy"}))
    assert not check(scenario, by_step).feasible


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
@pytest.mark.parametrize(("max_kwh", "holds"), [(148, False), (156, True)])
def test_backup_energy_is_no_part_of_the_stock(scheduler, max_kwh, holds):
    """The line is full from noon, so 3σ of 12 like errors, or 72 kWh, must lie above the backup."""
    battery = {"name": "store", "max_kwh": max_kwh, "charge_kw": 50, "discharge_kw": 50}
    error = {"sigma_kw": [0] * 12 + [2] * 12, "correlation": 0.999999}
    scenario = mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": [10] * 12 + [50] * 12, "error": error}],
        batteries=[battery | {"initial_kwh": 100, "final_kwh": 0, "backup_kwh": 80}],
        grid={"import_kw": 50, "import_price": 1},
        reserve={"storage": "cumulative", "directions": "up"},
        operation={"scheduler": scheduler},
    )
    assert mgsim.schedule(scenario).feasible == holds


@pytest.mark.parametrize("dispatch", ["follow", "lookahead"])
def test_sun_that_was_not_expected_leaves_room_for_a_unit_that_must_run(dispatch):
    """The unit gives 4 kW too much all evening, so a battery that the sun had filled would dump."""
    sun = {"name": "sun", "forecast_kw": [20] * 18 + [0] * 6, "error": {"sigma_fraction": 0.5}}
    battery = {"name": "store", "max_kwh": 100, "initial_kwh": 60, "final_kwh": 0}
    scenario = mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": [25] * 18 + [6] * 6}],
        renewables=[sun],
        generators=[{"name": "unit", "min_kw": 10, "max_kw": 40, "must_run": True}],
        batteries=[battery | {"charge_kw": 50, "discharge_kw": 50}],
        reserve={"storage": "cumulative"},
        operation={"dispatch": dispatch},
    )
    assert not mgsim.run(scenario, 500, 1, workers=1).rows["failed_steps"].any()


def test_dynamic_keeps_the_rule_while_it_restores_a_backup():
    battery = {"name": "store", "max_kwh": 200, "charge_kw": 50, "discharge_kw": 50}
    error = {"sigma_kw": [0] * 12 + [2] * 12, "correlation": 0.999999}
    scenario = mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": [10] * 12 + [50] * 12, "error": error}],
        generators=[{"name": "unit", "max_kw": 20, "fuel_cost": {"fixed": 9, "linear": 2}}],
        batteries=[battery | {"initial_kwh": 20, "final_kwh": 0, "backup_kwh": 180}],
        grid={"import_kw": 50, "import_price": 1},
        reserve={"storage": "cumulative", "directions": "up"},
    )
    quick = mgsim.schedule(scenario.replace(operation={"scheduler": "dynamic"}))
    assert quick.feasible
    assert quick.cost == pytest.approx(mgsim.schedule(scenario).cost, rel=0.01)


def test_a_plan_counts_on_no_more_fuel_than_there_is():
    fuel = {"curve_l_per_h": [[0, 1], [10, 4]], "price_per_l": 1, "tank": "tank"}
    scenario = mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": 5}],
        generators=[{"name": "unit", "max_kw": 10, "fuel": fuel}],
        tanks=[{"name": "tank", "capacity_l": 100}],
        reserve={"storage": "cumulative"},
    )
    rounded_l = scenario.tanks[0].rounded(np.array([0, 24, 25, 99, 100]), 3, scenario)
    assert rounded_l.tolist() == [0, 0, 25, 25, 100]
