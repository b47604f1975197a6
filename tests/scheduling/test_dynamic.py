import numpy as np
import pytest

import mgsim
from tests.microgrids import connected, grid, random_microgrid, store, unit

RAMPS = dict.fromkeys(["ramp_up_kw_per_h", "ramp_down_kw_per_h", "start_kw", "stop_kw"])


def planned_by(scheduler, scenario):
    return mgsim.schedule(
        scenario.replace(operation=scenario.operation.replace(scheduler=scheduler))
    )


def small(seed):
    """A random microgrid that dynamic programming can plan."""
    scenario = random_microgrid(seed)
    units = [u.replace(**RAMPS) for u in scenario.generators] + [unit("spare", 0.6, 2, min_kw=5)]
    reserve = scenario.reserve.replace(n_minus_1=seed % 5 == 0)
    scenario = scenario.replace(generators=units, batteries=scenario.batteries[:1], reserve=reserve)
    if seed % 3:
        return scenario
    scenario = connected(scenario, seed)
    return scenario.replace(grid=scenario.grid.replace(reserve=True))


@pytest.mark.parametrize(
    "name",
    ["thesis-economic", "thesis-robust", "thesis-storage-reserve", "thesis-eco", "three-sigma"],
)
def test_the_papers_days_come_within_half_a_per_cent_of_the_proved_optimum(name):
    quick, proved = (planned_by(s, mgsim.load_scenario(name)) for s in ("dynamic", "suc"))
    assert quick.feasible
    assert proved.bound - 1e-6 <= quick.cost <= 1.005 * proved.bound


@pytest.mark.parametrize("seed", range(1, 10))
def test_so_do_random_days_and_none_is_infeasible_needlessly(seed):
    quick, proved = (planned_by(s, small(seed)) for s in ("dynamic", "suc"))
    assert quick.feasible == proved.feasible
    if proved.feasible:
        assert proved.bound - 1e-6 <= quick.cost <= proved.cost + 0.005 * abs(proved.cost)


@pytest.mark.parametrize("kwh", [3000, 20_000])
def test_so_does_a_battery_that_lasts_for_days(kwh):
    line = {"import_kw": 200, "import_price": [0.1] * 7 + [0.3] * 14 + [0.1] * 3}
    scenario = grid(70, (), [store("store", kwh, kwh / 2, 80, 0.9)], grid=line)
    quick, proved = (planned_by(s, scenario) for s in ("dynamic", "suc"))
    assert quick.cost == pytest.approx(proved.cost, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"generators": [unit(ramp_up_kw_per_h=5)]}, "generator.unit.ramp_up_kw_per_h"),
        ({"generators": [unit(f"u{i}") for i in range(5)]}, "more than 4 generators"),
        ({"batteries": [store("a"), store("b")]}, "more than one"),
        ({"generators": [unit(n, min_up_h=9, min_down_h=9) for n in "abc"]}, "min_up_h"),
    ],
)
def test_it_refuses_by_name_what_it_cannot_plan(keys, named):
    with pytest.raises(mgsim.InputError, match=named):
        planned_by("dynamic", grid(50, **keys))


def replanning(dispatch="lookahead", **keys):
    units = [
        unit(linear=0.3, fixed=4, min_kw=20, min_up_h=2),
        unit("peak", 0.6, 1, quick_start=True, max_kw=10),
    ]
    operation = {"scheduler": "dynamic", "replan": True, **keys}
    error = {"sigma_kw": 8, "correlation": 0.9}
    parts = units, [store(max_kwh=300, initial_kwh=150, efficiency=0.9)]
    return grid(30, *parts, error, dispatch, days=3, operation=operation, reserve={"sigmas": 1})


@pytest.mark.parametrize("dispatch", ["follow", "lookahead"])
def test_a_replication_is_replanned_alike_alone_and_in_a_batch(dispatch):
    results = mgsim.run(replanning(dispatch), 40, 1)
    assert results.rows["starts"].nunique() > 1
    alone = [results.simulation().run([k]).rows["cost"][0] for k in (7, 23, 39)]
    assert results.rows["cost"][[7, 23, 39]].tolist() == pytest.approx(alone)


def test_finely_rounded_states_give_what_exact_replanning_does():
    rounded, exact = (
        mgsim.run(replanning("follow", dynamic={"replan_levels": levels}), 20, 1).rows
        for levels in (100_001, "exact")
    )
    assert np.median(np.abs(rounded["cost"] / exact["cost"] - 1)) < 1e-3
