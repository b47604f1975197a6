"""The genetic algorithm, the swarm and the priority list, against proven optima."""

import pytest

import mgsim
from benchmarks.methods import other_day, other_fleet
from tests.microgrids import grid, random_microgrid, store, unit

QUICK = {
    "genetic": {"population": 200, "generations": 60},
    "swarm": {"particles": 4, "iterations": 3},
}


def cost_of(name, scheduler, **operation):
    settings = {f"operation.{key}": value for key, value in operation.items()}
    plan = mgsim.schedule(mgsim.load_scenario(name, settings | {"operation.scheduler": scheduler}))
    assert plan.feasible
    return plan.cost


@pytest.mark.parametrize("scheduler", ["genetic", "swarm"])
@pytest.mark.parametrize("make", [other_day, other_fleet])
@pytest.mark.thorough
def test_within_two_percent_on_another_day(scheduler, make):
    day = make(1)
    optimum, plan = (
        mgsim.schedule(day),
        mgsim.schedule(day.replace(operation={"scheduler": scheduler})),
    )
    assert plan.feasible
    assert optimum.bound <= plan.cost <= 1.02 * optimum.cost


@pytest.mark.parametrize("crossover", ["sbx", "two-point"])
@pytest.mark.parametrize(
    ("name", "optimum"), [("thesis-eco", 3344.744), ("thesis-robust", 615.185)]
)
def test_the_modes_of_the_genetic_algorithm(name, optimum, crossover):
    settings = {"population": 600, "generations": 400, "crossover": crossover}
    assert optimum - 1e-3 <= cost_of(name, "genetic", genetic=settings) <= 1.03 * optimum


def test_a_seed_decides_the_outcome():
    costs = [cost_of("thesis-economic", "genetic", seed=seed, **QUICK) for seed in (1, 1, 2)]
    assert costs[0] == costs[1] != costs[2]


def test_the_priority_list_on_kazarlis():
    assert 563_937.68 <= cost_of("kazarlis-10", "priority-list") <= 1.015 * 563_937.69


def test_the_list_plans_a_week_in_which_the_battery_saves_fuel_and_wind():
    week = mgsim.load_scenario("osorio")
    stored, plain = mgsim.schedule(week), mgsim.schedule(week.replace(batteries=[]))
    assert stored.feasible
    assert len(stored.power_kw["vrb"]) == 168
    assert stored.cost < plain.cost
    assert stored.power_kw["wind"].sum() > plain.power_kw["wind"].sum()


@pytest.mark.parametrize("scheduler", ["genetic", "swarm", "priority-list"])
@pytest.mark.parametrize("seed", range(12))
def test_any_microgrid_gets_a_possible_plan_that_is_no_cheaper_than_the_optimum(seed, scheduler):
    day = random_microgrid(seed)
    day = day.replace(batteries=day.batteries[:1])
    optimum = mgsim.schedule(day)
    try:
        plan = mgsim.schedule(
            day.replace(operation=day.operation.replace(scheduler=scheduler, **QUICK))
        )
    except mgsim.SolverError as error:
        assert "no valid schedule" in str(error)  # noqa: PT017
        assert not optimum.feasible
    else:
        assert plan.feasible or not optimum.feasible
        if plan.feasible:
            assert plan.cost >= optimum.bound * (1 - 1e-6) - 1e-6


@pytest.mark.thorough
def test_most_of_those_microgrids_have_a_feasible_plan_to_find():
    days = (day.replace(batteries=day.batteries[:1]) for day in map(random_microgrid, range(12)))
    assert sum(mgsim.schedule(day).feasible for day in days) >= 6


@pytest.mark.parametrize("scheduler", ["genetic", "swarm", "priority-list", "scenario"])
def test_each_scheduler_charges_for_a_peak_just_after_midnight(scheduler):
    demand_kw, battery = [60] * 24 + [130] + [60] * 23, store(initial_kwh=0)
    operation = {"scheduler": scheduler, "horizon_days": 1, **QUICK}
    plan = mgsim.schedule(grid(demand_kw, [unit()], [battery], days=2, operation=operation))
    assert plan.feasible
    assert plan.energy_kwh["store"][23] >= 30 - 1e-6


@pytest.mark.parametrize("scheduler", ["genetic", "priority-list"])
def test_what_a_method_cannot_honour_is_refused(scheduler):
    operation = {"scheduler": scheduler}
    with pytest.raises(mgsim.InputError, match=r"cannot honour \[grid\]"):
        mgsim.schedule(grid(10, [unit()], grid={"import_kw": 5}, operation=operation))
    with pytest.raises(mgsim.InputError, match="more than one"):
        mgsim.schedule(grid(10, [unit()], [store("a"), store("b")], operation=operation))


def test_the_expected_cost_plan_holds_a_margin_against_the_imbalance():
    """Buying 100 kW is cheapest on the forecast, but a running unit can absorb the error."""
    line = {"import_kw": 200, "import_price": 0.2, "imbalance_cost_per_kwh": 5}
    on = {}
    for expected_cost in (False, True):
        swarm = {"expected_cost": expected_cost, "iterations": 3}
        rules = {"grid": line, "operation": {"scheduler": "swarm", "swarm": swarm}}
        plan = mgsim.schedule(grid(100, [unit(linear=0.25, fixed=1)], [], {"sigma_kw": 5}, **rules))
        on[expected_cost] = plan.commitment["unit"].sum()
    assert on == {False: 0, True: 24}


@pytest.mark.parametrize("storage", ["energy", "power", "none"])
def test_the_list_charges_for_a_peak_that_the_units_cannot_cover(storage):
    demand_kw, battery = [60] * 18 + [120] * 3 + [60] * 3, store(initial_kwh=5, efficiency=0.95)
    keys = {"operation": {"scheduler": "priority-list"}, "reserve": {"storage": storage}}
    plan = mgsim.schedule(grid(demand_kw, [unit()], [battery], {"sigma_kw": 1}, **keys))
    assert plan.feasible
