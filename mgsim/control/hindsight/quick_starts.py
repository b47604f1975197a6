"""The best quick starts and dispatch of a known future, as a mixed-integer program."""

import numpy as np

from mgsim.control.context import PlanningContext
from mgsim.control.hindsight.future import Future
from mgsim.model import Generator, Penalties, Scenario, Schedule, Window
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.cases import Case
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.uncertainty.reserve import UpDown


def is_convex(scenario: Scenario) -> bool:
    """Whether the dispatch of a given commitment is a plain quadratic program."""
    bends = any(scenario.objective_curve(unit).kinks for unit in scenario.generators)
    sells_dearer = scenario.grid and np.less(*scenario.trade_prices()).any()
    has_floor = any(b.self_discharge_per_h and b.min_kwh for b in scenario.all_batteries)
    has_converter = any(b.converter or b.charge_controller for b in scenario.all_batteries)
    is_tiered = Penalties.of(scenario).is_tiered
    has_backup = bool(scenario.backup_batteries)
    return not (bends or sells_dearer or has_floor or has_converter or is_tiered or has_backup)


def with_best_starts(context: PlanningContext, future: Future) -> Future:
    """The same future with each quick-start unit also on wherever that lowers the total cost."""
    if not _free(context, future):
        return future
    return future._replace(on=best_plan(context, future).commitment)


def _free(context: PlanningContext, future: Future) -> set[str]:
    """The quick-start units that are off, and in service, in some step."""
    return {
        unit.name
        for unit in context.window.generators
        if unit.quick_start and (future.in_service[unit.name] & ~future.on[unit.name]).any()
    }


def best_plan(context: PlanningContext, future: Future) -> Schedule:
    """The unit commitment for the realised demand, with no reserve and with the penalties."""
    free = _free(context, future)
    window = _window(context, future)
    prices = context.penalties
    steps = context.window.steps
    case = Case(
        1.0,
        future.net_kw,
        future.curtailable_kw,
        UpDown(*np.zeros((2, steps))),
        shedding=np.full(steps, prices.value_of_lost_load),
        dumping=np.full(steps, prices.dumping),
        refill=prices.refill,
        surcharges=prices.surcharges(future.demand_kw),
    )
    given = Given(
        commitment={name: on for name, on in future.on.items() if name not in free},
        on_at_least={name: future.on[name] & _is_firm(context, name) for name in free},
        ceiling_kw={unit.name: _ceiling_kw(context, unit) for unit in window.generators},
        outages={name: ~flags for name, flags in future.in_service.items()},
        trade_kw=context.schedule.power_kw[window.grid.name] if window.grid else None,
    )
    return OuterApproximation(window, [case], given).solve()


def _is_firm(context: PlanningContext, name: str) -> Flags:
    """The steps that no earlier quick start could change: the first, and those of the plan."""
    return context.schedule.commitment[name] | (np.arange(context.window.steps) == 0)


def _window(context: PlanningContext, future: Future) -> Window:
    """From the state reached, without the keys that only bind a plan or that `Given` replaces."""
    window = context.window.starting_from({name: r.state for name, r in future.first.items()})
    last = window.steps - 1
    others = {part.name for part in context.other_equipment}
    unbound = {"must_run": False, "stop_kw": None, "reserve_cost_per_kw": 0.0}
    changes = {
        "generators": tuple(unit.model_copy(update=unbound) for unit in window.generators),
        "grid": window.grid and window.grid.model_copy(update={"reserve_cost_per_kw": 0.0}),
        "reserve": window.reserve.model_copy(update={"n_minus_1": False}),
        "finals": (last,),
    }
    return (
        context.aiming_for(window, last)
        .model_copy(update=changes)
        .with_components(lambda part: None if part.name in others else part)
    )


def _ceiling_kw(context: PlanningContext, unit: Generator) -> Array:
    """The plan's, unless the unit begins too high to fall to it in time."""
    steps = np.arange(1, context.window.steps + 1)
    falling_kw = (unit.initial_kw or 0.0) - steps * unit.fall_kw(context.window.step_h)
    return np.maximum(context.ceiling_kw(unit.name), falling_kw)
