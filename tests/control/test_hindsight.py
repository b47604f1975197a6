"""Hindsight bounds every controller that keeps to the plan's commitment, quick starts and all."""

from itertools import product

import numpy as np
import pytest

import mgsim
from tests.microgrids import NO_RESERVE, grid, simulation, store, unit, with_policy


def total_cost(scenario, policy, size=1):
    rows = simulation(with_policy(scenario, policy)).run(range(size)).rows
    return rows["cost"] + rows["penalty_cost"]


def test_it_starts_a_standby_unit_before_the_battery_is_empty():
    line = {"import_kw": 200, "import_price": 0.1, "outages": {"scripted_h": [[0, 6]]}}
    diesel = unit("diesel", 0.35, 2, max_kw=60, quick_start=True)
    scenario = grid(100, [diesel], [store("bess", 250, 250, 120)], grid=line)
    bought, burnt = 0.1 * (18 * 100 + 250), 6 * 2 + 0.35 * (600 - 250)
    assert total_cost(scenario, "hindsight") == pytest.approx(bought + burnt, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_no_choice_of_starts_is_cheaper(seed):
    """Brute force: the engine itself is given every pattern of starts over ten hours."""
    rng = np.random.default_rng(seed)
    outages = [[int(hour), int(hour) + 1] for hour in rng.choice(range(1, 8), 4, replace=False)]
    base = unit("base", 0.1, must_run=True, outages={"scripted_h": outages[:3]})
    start = {"hot": 1, "cold": 9, "cold_after_h": 1}
    keys = {"min_kw": 10, "min_up_h": 2, "min_down_h": 3, "outages": {"scripted_h": outages[3:]}}
    spare = unit("spare", 1, 2, quick_start=True, start_cost=start, **keys)
    demand_kw = rng.uniform(15, 60, 24)
    scenario = grid(demand_kw, [base, spare])

    patterns = np.array(list(product([False, True], repeat=10)))
    engine = simulation(scenario).begin(range(len(patterns)))
    while not engine.done:
        now = engine.observe()
        start = patterns[:, now.step] if now.step < 10 else np.zeros(len(patterns), bool)
        on, base_up = now.ranges["spare"].started(start).on, now.ranges["base"].in_service
        spare_kw = on * (10 if base_up else now.net_kw)
        power_kw = {"spare": spare_kw, "base": now.net_kw - spare_kw}
        engine.advance(mgsim.Action(power_kw, start={"spare": start}))
    assert total_cost(scenario, "hindsight") == pytest.approx(engine.total_cost().min(), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_it_bounds_each_replication_over_several_days(seed):
    rng, outages = np.random.default_rng(seed), {"mttf_h": 15, "mttr_h": 3}
    keys = {"min_kw": 8, "min_up_h": rng.integers(3), "min_down_h": rng.integers(4)}
    units = [
        unit("base", 0.2, 1, 0.001, outages=outages, must_run=True),
        unit("spare", 0.5, 3, max_kw=50, start_cost=2, quick_start=True, outages=outages, **keys),
    ]
    demand_kw, battery = rng.uniform(30, 90, 24), store(efficiency=0.9)
    scenario = grid(demand_kw, units, [battery], {"sigma_kw": 6}, days=2, reserve=NO_RESERVE)
    bound = total_cost(scenario, "hindsight", 5)
    for policy in ("follow", "lookahead"):
        assert (bound <= total_cost(scenario, policy, 5) * (1 + 1e-5)).all()
