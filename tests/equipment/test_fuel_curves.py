from itertools import product

import numpy as np
import pytest

import mgsim
from mgsim.model.costs import CostCurve
from mgsim.solvers.merit_order import MeritOrder
from tests.microgrids import NO_RESERVE, engine, grid, random_curve, store, unit

BENT = [[20, 8], [40, 15], [70, 19], [100, 30]]


def cheapest(costs_by_kw):
    """The least cost of each whole total, from each unit's cost at each whole output."""
    best = {0: 0.0}
    for costs in costs_by_kw:
        pairs, best = product(best.items(), costs.items()), {}
        for (before_kw, before), (kw, cost) in pairs:
            best[before_kw + kw] = min(best.get(before_kw + kw, np.inf), before + cost)
    return best


def table(points, low_kw, high_kw):
    return {kw: np.interp(kw, *np.transpose(points)) for kw in range(low_kw, high_kw + 1)}


@pytest.mark.parametrize("alike", [False, True])
def test_dispatch_is_that_of_brute_force(alike):
    """Kinks and limits are whole numbers, so an optimum is too."""
    rng = np.random.default_rng(1)
    for _ in range(25):
        fleet = [random_curve(rng, 6, 6 + 6 * rng.integers(1, 5)) for _ in range(4)]
        fleet = fleet[:1] * 4 if alike else fleet
        limits = [(6 + rng.choice([0, 0, 2]), int(points[-1][0])) for points in fleet]
        best = cheapest(table(points, *own) for points, own in zip(fleet, limits))
        curves = [CostCurve.through(*np.transpose(points)) for points in fleet]
        totals_kw = np.array(list(best), float)
        outputs_kw = MeritOrder(curves).share(totals_kw, *np.transpose(limits).astype(float))
        assert outputs_kw.sum(axis=0) == pytest.approx(totals_kw)
        costs = sum(np.interp(kw, *np.transpose(p)) for kw, p in zip(outputs_kw, fleet))
        assert costs == pytest.approx(list(best.values()))


def test_a_bent_curve_shares_with_a_quadratic_one():
    order = MeritOrder([CostCurve.through(*np.transpose(BENT)), CostCurve(0, 0.1, 0.002)])
    totals_kw, tried_kw = np.linspace(20, 180, 33), np.linspace(20, 100, 8001)[:, None]

    def cost(bent_kw):
        rest_kw = totals_kw - bent_kw
        fits = (rest_kw > -1e-9) & (rest_kw < 80 + 1e-9)
        own = np.interp(bent_kw, *np.transpose(BENT))
        return np.where(fits, own + 0.1 * rest_kw + 0.002 * rest_kw**2, np.inf)

    found_kw = order.share(totals_kw, [20.0, 0.0], [100.0, 80.0])[0]
    assert cost(found_kw) == pytest.approx(cost(tried_kw).min(axis=0), abs=1e-6)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic", "scenario"])
def test_a_plan_is_that_of_brute_force(scheduler):
    fleet = [BENT, [[10, 5], [30, 12], [60, 16]]]
    demand_kw = np.linspace(12, 155, 24).round()
    best = cheapest({0: 0.0} | table(points, points[0][0], points[-1][0]) for points in fleet)
    units = [engine(f"unit {i}", points, 1.5) for i, points in enumerate(fleet)]
    scenario = grid(demand_kw, units, reserve=NO_RESERVE, operation={"scheduler": scheduler})
    plan, litres = mgsim.schedule(scenario), sum(best[kw] for kw in demand_kw)
    assert plan.feasible
    assert plan.cost == pytest.approx(1.5 * litres, rel=5e-3 if scheduler == "dynamic" else 1e-6)
    if scheduler == "suc":
        metrics = mgsim.run(scenario, 2, 1).metrics["estimate"]
        assert metrics["fuel_l"] == pytest.approx(litres)
        assert metrics["run_hours"] == sum(on.sum() for on in plan.commitment.values())


@pytest.mark.parametrize("dispatch", ["follow", "lookahead", "hindsight", "adaptive", "foresight"])
def test_a_line_that_pays_more_than_it_costs_is_not_used_both_ways(dispatch):
    """To run flat out and sell 40 kW costs 30 − 16 an hour, and to buy 60 kW costs 15."""
    line = {"import_kw": 80, "export_kw": 80, "import_price": 0.25, "export_price": 0.4}
    scenario = grid(60, [unit(linear=0.3)], dispatch=dispatch, grid=line, reserve=NO_RESERVE)
    assert mgsim.schedule(scenario).cost == pytest.approx(24 * 14)
    assert mgsim.run(scenario, 2, 1).replay(0).cost == pytest.approx(24 * 14)
    dearer = scenario.replace(generators=[unit(linear=0.32)])
    assert mgsim.run(dearer, 2, 1).replay(0).cost == pytest.approx(24 * 15)


@pytest.mark.parametrize(
    "key",
    ["generator.MT.max_kw", "battery.bess.max_kwh", "renewable.pv.rated_kw"],
)
def test_a_unit_of_no_size_is_absent(key):
    plans = (
        mgsim.schedule(mgsim.load_scenario("three-sigma", keys | {"operation.gap": 1e-4}))
        for keys in ({key: 0}, {key.rpartition(".")[0]: None})
    )
    assert next(plans).cost == pytest.approx(next(plans).cost, rel=2e-4)


def test_a_tank_goes_with_its_last_unit_and_a_line_with_its_limits():
    units, tanks = [engine(tank="t", max_kw=0), unit()], [{"name": "t", "capacity_l": 9}]
    scenario = grid(5, units, [store()], tanks=tanks, grid={"import_kw": 0})
    assert [part.name for part in scenario.parts] == ["load", "unit", "store"]
