from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import special

import mgsim
from mgsim.control import PlanningContext
from mgsim.control.adaptive.policy import Recursion
from mgsim.model import Window
from mgsim.simulation import Simulation
from mgsim.uncertainty import StatedDays
from tests import sites
from tests.microgrids import NO_RESERVE, connected, grid, random_microgrid, store, unit, with_policy

COMMITTING = ["load-following", "cycle-charging", "adaptive"]
SHED, DUMP, FULL = 10, 1, 4


def tiny(seed):
    """Every power and energy is a whole number, so the grid loses nothing."""
    rng = np.random.default_rng(seed)
    units = [
        unit(
            f"u{i}",
            rng.uniform(0.2, 1),
            rng.uniform(0, 2),
            min_kw=int(rng.integers(2)),
            max_kw=int(rng.integers(2, 4)),
            start_cost=rng.uniform(0, 2),
            min_up_h=int(rng.integers(1, 4)),
            min_down_h=int(rng.integers(1, 3)),
            quick_start=bool(seed % 2 and i == 0),
        )
        for i in range(1 + seed % 4)
    ]
    operation = {"adaptive": {"energies": FULL + 1, "errors": 3}, "shedding_cost_per_kwh": SHED}
    error = {"sigma_kw": 0.75, "correlation": 0.6}  # The three states lie 1 kW apart.
    parts = units, [store(max_kwh=FULL, initial_kwh=2, kw=2)]
    return grid(rng.integers(5, 7, 24), *parts, error, "adaptive", operation=operation)


def brute_force(scenario, steps):
    """The least expected cost after a step, over every command, quick start and whole power."""
    units, forecast_kw = scenario.generators, scenario.loads[0].forecast_kw
    edges = np.array([-np.inf, -2 / 3, 2 / 3, np.inf])
    chances = [np.diff(special.ndtr((edges - 0.6 * 4 / 3 * e) / 0.8)) for e in (-1, 0, 1)]

    @cache
    def running_cost(on, rest_kw):
        ranges = [range(int(u.min_kw), int(u.max_kw) + 1) if o else [0] for u, o in zip(units, on)]
        return min(
            sum(u.running_cost.per_hour(o, kw) for u, o, kw in zip(units, on, outputs))
            + max(SHED * (rest_kw - sum(outputs)), DUMP * (sum(outputs) - rest_kw))
            for outputs in product(*ranges)
        )

    @cache
    def seen(step, clocks, on, error, kwh):
        after, cost = [], 0.0
        for u, (was_on, hours), now_on in zip(units, clocks, on):
            if now_on != was_on and hours < (u.min_up_h if was_on else u.min_down_h):
                return np.inf
            cost += u.start_cost * (now_on and not was_on)
            after.append((now_on, min(hours + 1, 3) if now_on == was_on else 1))
        return cost + min(
            running_cost(on, forecast_kw[step] + error - kw)
            + value(step, tuple(after), error, kwh - kw)
            for kw in range(max(-2, kwh - FULL), min(2, kwh) + 1)
        )

    @cache
    def value(step, clocks, error, kwh):
        if step == steps - 1:
            return max(u.fuel_cost.linear for u in units) * max(2 - kwh, 0)
        words = [[(False, True)] if u.quick_start else [(False,), (True,)] for u in units]
        return min(
            sum(
                chance * min(seen(step + 1, clocks, on, then, kwh) for on in product(*word))
                for then, chance in zip((-1, 0, 1), chances[error + 1])
            )
            for word in product(*words)
        )

    return value


@pytest.mark.parametrize("seed", range(8))
def test_its_values_are_those_of_brute_force(seed):
    scenario = tiny(seed)
    window = Window.of(scenario, 0, 4).model_copy(update={"is_last": True})
    policy, value = Recursion(())(PlanningContext(window, None)), brute_force(scenario, 4)
    ours, true = [], []
    for clocks in product([(False, 1), (False, 3), (True, 1)], repeat=len(scenario.generators)):
        units = [
            u.initial_state._replace(on=on, hours=h)
            for u, (on, h) in zip(scenario.generators, clocks)
        ]
        ours.append(policy.values[0][0, policy.fleet.state_of(scenario.generators, units)])
        true.append([[value(0, clocks, e, kwh) for kwh in range(FULL + 1)] for e in (-1, 0, 1)])
    assert np.ptp(np.array(ours) - true) < 1e-6  # They differ by a constant.


class Changed(StatedDays):
    """The same draws, but from 30 hours on the load is far higher."""

    def draw(self, seed, replications, kind="error"):
        draws = super().draw(seed, replications, kind)
        load_kw = np.concatenate(list(draws["load"]))
        load_kw[30:] += 40
        return draws | {"load": iter(np.split(load_kw, 2))}


@pytest.mark.parametrize("dispatch", COMMITTING)
def test_later_draws_change_no_earlier_action(dispatch):
    parts = [unit(fixed=5, min_kw=10)], [store(efficiency=0.9)]
    scenario = grid(30, *parts, {"sigma_kw": 8, "correlation": 0.8}, dispatch, days=2)
    usual, other = (
        Simulation(scenario, None, 1, uncertainty=kind(scenario)).trace(range(50))[1]
        for kind in (StatedDays, Changed)
    )
    assert (usual.power_kw[:, :30] == other.power_kw[:, :30]).all()
    assert (usual.commitment[:, :31] == other.commitment[:, :31]).all()
    assert (usual.power_kw[:, 30] != other.power_kw[:, 30]).any()


def test_it_starts_the_standby_at_once_when_the_grid_is_down():
    line = {"import_kw": 200, "import_price": 0.1, "outages": {"scripted_h": [[0, 6]]}}
    parts = (
        [unit(linear=0.35, fixed=2, max_kw=60, quick_start=True)],
        [store("store", 250, 250, 120)],
    )
    replay = mgsim.run(grid(100, *parts, dispatch="adaptive", grid=line), 2, 1).replay(0)
    assert not replay.shortfall_kw.any()
    assert np.flatnonzero(replay.commitment["unit"]).tolist() == list(range(6))


def test_it_keeps_energy_against_an_outage_that_may_come():
    def stored_kwh(**keys):
        line = {"import_kw": 50, "import_price": [0.3] * 12 + [0.2] * 12, **keys}
        scenario = grid(20, (), [store(initial_kwh=100)], dispatch="adaptive", grid=line)
        return mgsim.run(scenario, 5, 1).replay(0).energy_kwh["store"][11]

    assert stored_kwh() == pytest.approx(0, abs=1e-6)
    assert stored_kwh(outages={"mttf_h": 200, "mttr_h": 4}) > 40


@pytest.mark.parametrize("seed", range(1, 9))
def test_on_any_microgrid_none_wastes_power_that_it_has_or_beats_foresight(seed):
    scenario = random_microgrid(seed) if seed % 3 else connected(random_microgrid(seed), seed)
    costs = {}
    for dispatch in [*COMMITTING, "foresight"]:
        results = mgsim.run(with_policy(scenario, dispatch), 3, 1)
        assert not results.causes["dispatch"]
        costs[dispatch] = results.metrics.loc["total_cost", "estimate"]
    assert costs["foresight"] <= min(costs.values()) + 0.005 * abs(costs["foresight"])


def test_with_no_error_foresight_and_adaptive_reach_the_proved_optimum():
    scenario = mgsim.load_scenario("thesis-economic").with_sources(lambda s: s.replace(error=None))
    scenario = scenario.replace(reserve=NO_RESERVE)
    optimum = mgsim.schedule(scenario).cost
    for dispatch in ("adaptive", "foresight"):
        results = mgsim.run(with_policy(scenario, dispatch), 2, 1)
        assert results.metrics.loc["total_cost", "estimate"] == pytest.approx(optimum, rel=0.003)


def test_foresight_counts_the_start_after_each_outage():
    flaky = unit("flaky", 0.25, start_cost=100, outages={"scripted_h": [[4, 5], [8, 9], [12, 13]]})
    replay = mgsim.run(grid(60, [flaky, unit(linear=0.5)], dispatch="foresight"), 2, 1).replay(0)
    assert replay.cost == pytest.approx(13 * 30 + 100 + 11 * 15)


def test_a_backtest_can_show_the_bound():
    scenario = sites.scenario_of(sites.site(31), generators=[unit(fixed=9)], batteries=[store()])
    bound, real = (
        mgsim.backtest(with_policy(scenario, name)).metrics.loc["total_cost", "estimate"]
        for name in ("foresight", "adaptive")
    )
    assert bound <= real


def test_a_large_fleet_runs_in_its_priority_order():
    units = [unit(f"u{i}", 0.2 + 0.01 * i, 1, max_kw=20, min_kw=5, min_up_h=2) for i in range(7)]
    demand_kw = [30] * 8 + [110] * 8 + [50] * 8
    replay = mgsim.run(grid(demand_kw, units, dispatch="adaptive"), 2, 1).replay(0)
    assert np.sum(list(replay.commitment.values()), axis=0).tolist() == [2] * 8 + [6] * 8 + [3] * 8


@pytest.mark.parametrize("dispatch", COMMITTING)
def test_calibration_finds_the_setting_that_just_meets_the_target(dispatch):
    parts = [unit(fixed=20, min_kw=10)], [store()]
    reserve = {"target": 0.99} | ({} if dispatch == "adaptive" else NO_RESERVE)
    scenario = grid(30, *parts, {"sigma_kw": 8}, dispatch, reserve=reserve)
    found = mgsim.calibrate(scenario, replications=4000, seed=1, workers=1)
    assert found.reached
    assert found.key in found.sentence
    below = found.trials[found.trials["value"] < found.value]
    assert below["low"].min() < 0.99 <= found.metrics.loc["worst_step_reliability", "low"]
    assert found.save_figure(f"{dispatch}.png").exists()
