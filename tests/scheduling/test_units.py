"""Optima do not depend on the units in which money and power are counted."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import mgsim
from mgsim.solvers.milp import Solver
from tests.microgrids import connected, planned, random_microgrid, simulation, with_policy

POWER_KEYS = ("_kw", "_kwh", "_kw_per_h")
PRICE_KEYS = ("linear", "_price", "cost_per_kwh", "cost_per_kw")
MONEY_KEYS = ("fixed", "start_cost", "hot", "cold", "extra")


def rescaled(scenario, money, power):
    """The same microgrid, `power` times as large, whose every cost is `money` times as high."""

    def scaled(value, key=""):
        if isinstance(value, dict):
            return {key: scaled(inner, key) for key, inner in value.items()}
        if isinstance(value, list):
            return [scaled(inner, key) for inner in value]
        if not isinstance(value, float):
            return value
        if key.endswith(PRICE_KEYS):
            return value * money / power
        factors = {"quadratic": money / power**2} | dict.fromkeys(MONEY_KEYS, money)
        return value * factors.get(key, power if key.endswith(POWER_KEYS) else 1)

    return mgsim.Scenario(**scaled(scenario.model_dump(mode="json", exclude_none=True)))


def in_any_units(test):
    exponents = given(money=st.floats(-6, 6), power=st.floats(-2, 5))
    for money, power in ((-6, -2), (-6, 5), (6, -2), (6, 5)):
        test = example(money=money, power=power)(test)
    return settings(max_examples=4)(exponents(test))


@pytest.mark.parametrize(
    ("name", "optimum"), [("thesis-robust", 615.185), ("thesis-storage-reserve", 598.292)]
)
@in_any_units
def test_the_proven_optima(name, optimum, money, power):
    plan = mgsim.schedule(rescaled(mgsim.load_scenario(name), 10**money, 10**power))
    assert plan.feasible
    assert plan.cost == pytest.approx(optimum * 10**money, rel=3e-6, abs=0)
    assert plan.cost - plan.bound <= 1e-6 * plan.cost


@pytest.mark.parametrize("seed", [1, 3, 7])
@in_any_units
def test_any_microgrid_also_one_that_must_miss(seed, money, power):
    scenario = connected(random_microgrid(seed), seed)
    usual = mgsim.Plan.of(scenario, planned(scenario))
    plan = mgsim.schedule(rescaled(scenario, 10**money, 10**power))
    assert plan.feasible == usual.feasible
    assert plan.cost == pytest.approx(usual.cost * 10**money, rel=5e-4, abs=0)


@pytest.mark.parametrize("policy", ["hindsight", "lookahead"])
@in_any_units
def test_dispatch(policy, money, power):
    scenario = mgsim.load_scenario("thesis-robust", {"operation.shedding_cost_per_kwh": 10.0})
    scenario = with_policy(scenario, policy)
    usual, other = (
        simulation(s).run(range(3)).rows
        for s in (scenario, rescaled(scenario, 10**money, 10**power))
    )
    assert not other["failed_steps"].any()
    assert other["cost"] == pytest.approx(usual["cost"] * 10**money, rel=1e-4, abs=0)


def test_a_gap_that_is_missed_is_reported(monkeypatch, caplog):
    solve = Solver.solve

    def with_weak_bound(self, program, *arguments, **keys):
        solved = solve(self, program, *arguments, **keys)
        return solved and type(solved)(solved.objective, solved.bound - 1)

    monkeypatch.setattr(Solver, "solve", with_weak_bound)
    plan = mgsim.schedule("thesis-robust")
    assert plan.cost - plan.bound == pytest.approx(1, abs=0.01)
    assert "above its bound, short of operation.gap" in caplog.text
