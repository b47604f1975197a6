"""Each statement of the battery's step, and of minimum times, agrees with the simulation's."""

from itertools import product

import numpy as np
import pytest

import mgsim
from mgsim.model import Schedule, Window
from mgsim.model.devices.battery import energy_after, power_range
from mgsim.model.devices.generator import UnitState
from mgsim.model.minimum_times import is_held
from mgsim.scheduling import check
from mgsim.scheduling.battery_step import linear_energy_after
from mgsim.scheduling.dynamic import energy
from mgsim.scheduling.dynamic.fleet import Clock
from mgsim.scheduling.heuristics.repair import with_minimum_times
from mgsim.scheduling.milp.commitment import Commitment
from mgsim.scheduling.milp.given import Given
from mgsim.solvers.base import Base
from mgsim.solvers.milp import Solver
from mgsim.solvers.program import LinearProgram, total
from tests.microgrids import NO_RESERVE, grid, store, unit

STEPS = 5


def with_lossy_battery(step_minutes, **keys):
    battery = store(min_kwh=10, kw=40, self_discharge_per_h=0.03)
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    return grid(50, batteries=[battery], step_minutes=step_minutes, reserve=NO_RESERVE, **keys)


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_the_linear_step_and_the_grid_of_cells_move_the_battery_as_the_simulation_does(
    step_minutes,
):
    scenario = with_lossy_battery(step_minutes)
    storage = scenario.batteries[0].over(scenario.step_h)
    levels = energy.Levels.of(scenario, 64)
    for energy_kwh in (10, 10.05, 11, 47.3, 99, 100):
        low_kw, high_kw = power_range(storage, energy_kwh)
        left = energy.after_self_discharge(levels, float(levels.level_of(energy_kwh)))
        assert energy.limits_kw(levels, left) == pytest.approx((low_kw, high_kw))
        for power_kw in (low_kw, low_kw / 3, 0.0, high_kw / 2, high_kw):
            simulated_kwh = energy_after(storage, energy_kwh, power_kw)
            level = energy.level_after(levels, left, power_kw)
            assert levels.min_kwh + level * levels.cell_kwh == pytest.approx(simulated_kwh)
            linear_kwh = linear_energy_after(
                storage, energy_kwh, max(-power_kw, 0), max(power_kw, 0)
            )
            # Only the simulation stops self-discharge at the floor.
            assert max(linear_kwh, storage.min_kwh) == pytest.approx(simulated_kwh)


def test_a_plans_stored_energy_is_what_the_simulations_step_makes_of_its_power():
    line = {"import_kw": 200, "import_price": [0.1] * 12 + [0.5] * 6 + [0.1] * 6}
    scenario = with_lossy_battery(60, grid=line)
    plan = mgsim.schedule(scenario)
    power_kw = plan.power_kw["store"]
    assert power_kw.min() < -10 < 10 < power_kw.max()
    before_kwh = np.append(50, plan.energy_kwh["store"][:-1])
    simulated_kwh = energy_after(scenario.batteries[0].over(1.0), before_kwh, power_kw)
    assert plan.energy_kwh["store"] == pytest.approx(simulated_kwh)


def states_on_the_way(window, row):
    """The unit's state before each step of a commitment."""
    (only,) = window.generators
    state = UnitState(only.initially_on, only.initial_hours, 0.0)
    for on in row:
        yield state
        hours = state.hours + window.step_h if on == state.on else window.step_h
        state = UnitState(on, hours, 0.0)


def simulation_allows(window, row):
    (only,) = window.generators
    for state, on in zip(states_on_the_way(window, row), row, strict=True):
        minimum_h = only.min_up_h if state.on else only.min_down_h
        if on != state.on and is_held(minimum_h, state.hours):
            return False
    return True


def clock_allows(window, row):
    (only,) = window.generators
    clock = Clock.of(only, window.step_h, cooling=False)
    after, _ = clock.moves(only, out=False)
    state = clock.state_of(only.initial_state)
    for on, simulated in zip(row, states_on_the_way(window, row), strict=True):
        assert state == clock.state_of(simulated)
        state = after[state, int(on)]
        if state < 0:
            return False
    return True


def program_allows(window, row):
    program = LinearProgram(STEPS, Base(1.0, 1.0))
    commitment = Commitment(program, window, window.generators[0], Given())
    for variable, on in zip(commitment.on, row, strict=True):
        program.fix(variable, on)
    program.minimise(total(commitment.start))
    return Solver(window.operation).solve(program, 0) is not None


def checker_allows(window, row):
    on = np.array(row)
    plan = Schedule({"unit": on}, {"load": np.zeros(STEPS), "unit": 0.0 * on}, {})
    return check(window, plan).feasible


@pytest.mark.parametrize(
    ("min_up_h", "min_down_h", "initial_state_h"),
    [(1, 2 / 3, 1 / 3), (0.5, 1, -1 / 3), (0.7, 0.4, 0.1), (0, 1.1, -5), (1, 0, 5)],
)
def test_all_statements_of_minimum_times_allow_the_same_commitments(
    min_up_h, min_down_h, initial_state_h
):
    only = unit(min_up_h=min_up_h, min_down_h=min_down_h, initial_state_h=initial_state_h)
    window = Window.of(grid(0, [only], step_minutes=20, reserve=NO_RESERVE), 0, STEPS)
    verdicts = set()
    for row in product((False, True), repeat=STEPS):
        allowed = simulation_allows(window, row)
        verdicts.add(allowed)
        assert clock_allows(window, row) == allowed
        assert program_allows(window, row) == allowed
        assert checker_allows(window, row) == allowed
        mended = with_minimum_times(window, window.generators[0], np.array(row))
        assert simulation_allows(window, mended)
        assert (tuple(mended) == row) == allowed
    assert verdicts == {False, True}
