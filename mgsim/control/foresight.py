"""Perfect foresight over the whole period, commitment included: the bound on every controller."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mgsim.control.balance import balance
from mgsim.control.bounds import why_no_bound
from mgsim.control.committing import Committing
from mgsim.control.context import ramp_band
from mgsim.control.contexts import PlanningContexts
from mgsim.control.protocol import Observation, Switches
from mgsim.model import Penalties, Scenario, Window
from mgsim.model.devices.battery import compiled_power_to_reach
from mgsim.model.devices.bus import Action
from mgsim.model.spec import Array, Flags
from mgsim.scheduling.cases import Case, net_and_curtailable_kw
from mgsim.scheduling.dynamic.fleet import Fleet
from mgsim.scheduling.dynamic.program import (
    MOST_STATES,
    MOST_VALUES,
    CostToGo,
    levels_for,
    obstacle,
)
from mgsim.scheduling.dynamic.recursion import STORAGE_READINGS, Rules, Steps
from mgsim.scheduling.dynamic.supply import Supply
from mgsim.scheduling.milp.given import Given
from mgsim.scheduling.milp.outer_approximation import OuterApproximation
from mgsim.uncertainty.reserve import UpDown

_LEAST_CELLS = 32
Path = tuple[Mapping[str, Flags], Mapping[str, Array]]
"""Each unit's commitment, and each component's power."""


class Foresight(Committing):
    """One optimisation for each replication: by dynamic programming, or else as a MILP."""

    needs_foresight = True

    @classmethod
    def caveat(cls, scenario: Scenario) -> str:
        knowledge = "Foresight knows the whole period in advance"
        reason = why_no_bound(scenario)
        if reason:
            return f"{knowledge}, but here another controller can cost less: {reason}."
        return (
            f"{knowledge}: its cost is a lower bound, out of reach, to within the tolerance of its "
            "optimiser."
        )

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str | None:
        for resource in scenario.resources:
            for unit in filter(lambda unit: unit.must_run, resource.users(scenario)):
                return f"{scenario.place_of(unit)}.must_run with {scenario.place_of(resource)}"
        return super().obstacle(scenario)

    @classmethod
    def serves_mixed_days(cls, scenario: Scenario) -> bool:
        return True

    @classmethod
    def days_per_second(cls, scenario: Scenario) -> int:
        return 1024 if _small_fleet(scenario) else 8

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        super().__init__(scenario, size, future)
        fleet = _small_fleet(scenario)
        draws = (
            {name: values[: scenario.steps, i] for name, values in future.items()}
            for i in range(size)
        )
        paths = [
            _by_recursion(scenario, fleet, d) if fleet else _by_milp(scenario, d) for d in draws
        ]
        self._on = {u.name: np.array([on[u.name] for on, _ in paths]) for u in scenario.generators}
        power_kw = {p.name: np.array([kw[p.name] for _, kw in paths]) for p in scenario.equipment}
        self._energy_kwh = {
            b.name: np.array([b.really_stored_kwh(kw, scenario.step_h) for kw in power_kw[b.name]])
            for b in scenario.all_batteries
        }
        self._bands = {}
        for unit in scenario.generators:
            if unit.has_ramp or unit.stop_kw is not None:
                on = self._on[unit.name]
                low_kw, high_kw = ramp_band(unit, on, power_kw[unit.name], scenario.step_h)
                ceilings_kw = [unit.ceiling_kw(flags, scenario.step_h) for flags in on]
                self._bands[unit.name] = low_kw, np.minimum(high_kw, ceilings_kw)
        for resource in scenario.resources:  # The merit order knows nothing of scarce fuel.
            self._bands |= {u.name: (power_kw[u.name],) * 2 for u in resource.users(scenario)}

    def _commands(self, step: int) -> Switches:
        return {name: on[:, step] for name, on in self._on.items() if step < on.shape[1]}

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        return self._commands(0)

    def act(self, now: Observation) -> Action:
        requests_kw = {
            name: compiled_power_to_reach(
                storage, now.ranges[name].state, self._energy_kwh[name][:, now.step].copy()
            )
            for name, storage in now.contexts.storage.items()
        }
        bands = {n: (low[:, now.step], high[:, now.step]) for n, (low, high) in self._bands.items()}
        action = balance(now, requests_kw, bands=bands or None, optimised=True, may_start=False)
        return replace(action, on=self._commands(now.step + 1))


def _small_fleet(scenario: Scenario) -> Fleet | None:
    """The fleet for the recursion, or None if only the mixed-integer program sees all of it."""
    tapers = any(battery.charge_controller for battery in scenario.all_batteries)
    if tapers or scenario.backup_batteries or obstacle(scenario):
        return None
    if Penalties.of(scenario).is_tiered:
        return None
    most_states = min(MOST_STATES, MOST_VALUES // (scenario.steps * _LEAST_CELLS))
    return Fleet.exact(scenario, most_states)


def _by_recursion(scenario: Scenario, fleet: Fleet, draws: Mapping[str, Array]) -> Path:
    steps = scenario.steps
    prices = Penalties.of(scenario)
    grid = scenario.grid
    in_service = [draws[unit.name] for unit in scenario.generators]
    out = ~np.array([*in_service, draws[grid.name] if grid else np.ones(steps)], bool).T
    supply, conditions = Supply.of(scenario, fleet.patterns, np.arange(steps), out, planning=False)
    net_kw, room_kw = net_and_curtailable_kw(scenario, draws)
    levels = levels_for(
        scenario, fleet, np.sum([draws[x.name] for x in scenario.loads], axis=0).max()
    )
    sets, outages = np.unique(out, axis=0, return_inverse=True)
    successors = np.array([fleet.successors_during(scenario, flags) for flags in sets])
    lacking = np.zeros(steps)
    battery_in_service = np.ones(steps)
    target = 0.0
    for battery in scenario.all_batteries:
        lacking[-1] = prices.refill[battery.name] * levels.cell_kwh
        battery_in_service = 1.0 * draws[battery.name]
        target = float(levels.level_of(battery.target_kwh))
    no_reserve = np.zeros(steps)
    by_step = Steps(
        net_kw,
        room_kw,
        no_reserve,
        no_reserve,
        np.ones(steps),
        lacking,
        battery_in_service,
        conditions,
        outages.ravel(),
    )
    failing = scenario.step_h * prices.value_of_lost_load, scenario.step_h * prices.dumping
    tie = 1e-10 * prices.prohibitive * levels.cell_kwh
    rules = Rules(
        *failing,
        0.0,
        tie,
        target,
        storage_reading=STORAGE_READINGS.index("energy"),
        n_minus_1=False,
    )
    return CostToGo(fleet, supply, levels, by_step, rules, successors).path(scenario)


def _by_milp(scenario: Scenario, draws: Mapping[str, Array]) -> Path:
    """The unit commitment for the realised demand, with the penalties and with no reserve."""
    steps = scenario.steps
    prices = Penalties.of(scenario)
    unpriced = {"reserve_cost_per_kw": 0.0}
    changes = {
        "generators": tuple(unit.model_copy(update=unpriced) for unit in scenario.generators),
        "grid": scenario.grid and scenario.grid.model_copy(update=unpriced),
        "reserve": scenario.reserve.model_copy(update={"n_minus_1": False}),
        "finals": (steps - 1,),
    }
    case = Case(
        1.0,
        *net_and_curtailable_kw(scenario, draws),
        UpDown(*np.zeros((2, steps))),
        shedding=np.full(steps, prices.value_of_lost_load),
        dumping=np.full(steps, prices.dumping),
        refill=prices.refill,
        surcharges=prices.surcharges(draws),
    )
    given = Given(
        commitment={u.name: draws[u.name] for u in scenario.generators if u.must_run},
        outages={part.name: ~draws[part.name] for part in scenario.equipment},
    )
    window = Window.of(scenario).model_copy(update=changes)
    window = window.with_components(
        lambda p: p.model_copy(update={"must_run": False}) if p.name in given.commitment else p
    )
    plan = OuterApproximation(window, [case], given).solve()
    return plan.commitment, plan.power_kw
