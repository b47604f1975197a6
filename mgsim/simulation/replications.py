"""Numbered replications of a scenario, which are the same wherever they are run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mgsim import registry
from mgsim.control import Controller
from mgsim.control.handover import Losses, obstacle_to_handover, outage_controller_of, with_handover
from mgsim.errors import InputError, note
from mgsim.inputs.plugins import imported, with_device_classes
from mgsim.model import Scenario, Schedule
from mgsim.model.spec import Array, Integers
from mgsim.progress import Progress, silent
from mgsim.scheduling import plan_days
from mgsim.simulation.batch_planning import BatchPlanning
from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.engine import Chance, Engine
from mgsim.simulation.ledger import Observer
from mgsim.simulation.management import Planning
from mgsim.simulation.probing import find_proposal
from mgsim.simulation.recorder import Recorder
from mgsim.simulation.replanning import Replanner
from mgsim.simulation.traces import Traces
from mgsim.uncertainty import ChainedDays, Uncertainty, uncertainty_of
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.outages import days_in_service, under_way
from mgsim.uncertainty.streams import Stream

_READ_IN_REPLANNING = "operation.dynamic"


def controller_of(scenario: Scenario) -> type[Controller]:
    return registry.controller_class(scenario.operation.dispatch)


def require_honoured(scenario: Scenario) -> None:
    obstacle = controller_of(scenario).obstacle(scenario)
    if obstacle:
        name = registry.method_name(scenario.operation.dispatch)
        raise InputError(f'dispatch = "{name}" cannot honour {obstacle}')
    obstacle = obstacle_to_handover(scenario)
    if obstacle:
        relief = scenario.operation.outage_dispatch
        raise InputError(f'operation.outage_dispatch: "{relief}" cannot take over: {obstacle}')


def _tables_read(scenario: Scenario) -> tuple[str, ...]:
    """The `reads` of its controller, and of any that takes over in an outage."""
    relief = outage_controller_of(scenario)
    return controller_of(scenario).reads + (relief.reads if relief else ())


def plan_for(scenario: Scenario, progress: Progress = silent) -> Schedule | None:
    """The schedule that a scenario's replications begin with, unless its controller needs none."""
    require_honoured(
        with_device_classes(scenario)
    )  # A class that is missing shows before planning.
    for doubt in [*controller_of(scenario).doubts(scenario), *_idle_settings(scenario)]:
        note(doubt)
    needs_plan = controller_of(scenario).needs_plan(scenario)
    for device in scenario.devices:
        if "planned_kw" in device.model_fields_set:
            continue
        if needs_plan:
            note(f"device.{device.name} has no planned_kw, so plans count on 0 kW from it")
        elif not controller_of(scenario).runs_user_code:
            note(
                f"device.{device.name} has no planned_kw, so units are started for what it takes "
                "only once that has been seen"
            )
    if needs_plan:
        for doubt in _unknown_to_plans(scenario):
            note(doubt)
        return plan_days(scenario, progress)
    unused = _keys_of_plans(scenario)
    if unused:
        name = registry.method_name(scenario.operation.dispatch)
        note(f"{name} runs with no plan, so these have no effect: {', '.join(unused)}")
    return None


def _unknown_to_plans(scenario: Scenario) -> Iterator[str]:
    scheduler = registry.scheduler_class(scenario.operation.scheduler)
    for battery in scenario.all_batteries:
        for key in scheduler.leaves_out:
            if getattr(battery, key):
                place = scenario.place_of(battery)
                yield f"this scheduler leaves out {place}.{key}, so the battery may run out early"


def _idle_settings(scenario: Scenario) -> Iterator[str]:
    operation = scenario.operation
    if operation.outage_dispatch and not scenario.grid:
        yield "with no grid, operation.outage_dispatch acts only on the losses of mgsim survive"
    plans_for_a_loss = scenario.reserve.n_minus_1 and controller_of(scenario).needs_plan(scenario)
    for unit in scenario.generators:
        if unit.standby_reserve and not plans_for_a_loss:
            key = f"{scenario.place_of(unit)}.standby_reserve"
            yield f"{key} has no effect without a plan that holds reserve.n_minus_1"
    for battery in scenario.all_batteries:
        if 0 < battery.backup_kwh <= battery.min_kwh:
            key = f"{scenario.place_of(battery)}.backup_kwh"
            yield f"{key} has no effect: it is a level of stored energy, and is not above min_kwh"
    reads = _tables_read(scenario)
    if operation.replan or scenario.chains_days:
        reads = (*reads, _READ_IN_REPLANNING)
    for key, value in operation.model_dump(exclude_defaults=True).items():
        table = f"operation.{key}"
        if isinstance(value, dict) and table not in reads and _is_read_elsewhere(table):
            yield f"{table} has no effect with this dispatch, scheduler and replan"
    calls_solver = controller_of(scenario).days_per_second(scenario)
    if not (calls_solver or isinstance(operation.scheduler, registry.Chosen)):
        ignored = set(registry.scheduler_class(operation.scheduler).ignores)
        for key in operation.model_dump(include=ignored, exclude_defaults=True):
            yield f"operation.{key} has no effect with this scheduler"


def _is_read_elsewhere(table: str) -> bool:
    """Whether it holds the settings of replanning, or of some controller."""
    controllers = map(registry.controller_class, registry.CONTROLLERS)
    return table == _READ_IN_REPLANNING or any(table in own.reads for own in controllers)


def _keys_of_plans(scenario: Scenario) -> list[str]:
    """Those that are set, and that only a plan would use."""
    changed = scenario.model_dump(include={"operation", "reserve", "grid"}, exclude_defaults=True)
    keys = [f"{table}.{key}" for table, values in changed.items() for key in values]
    of_plans = (
        *("operation.scheduler", "operation.replan", "operation.horizon_days", "reserve."),
        *("grid.imbalance_cost_per_kwh", "grid.reserve"),
    )
    heeded = ("reserve.target", "reserve.pool", *_tables_read(scenario))
    return [key for key in keys if key.startswith(of_plans) and key not in heeded]


class Simulation:
    """All that decides each replication.

    Args:
        schedule: For all steps. Without one, a controller that needs a plan is given each day's
            from the state reached.
        proposal: The proposal distribution, under importance sampling.
        uncertainty: In place of the scenario's own forecasts and errors.
    """

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule | None,
        seed: int,
        proposal: Proposal | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        require_honoured(scenario)
        self.scenario = scenario.without_histories()
        self.schedule = schedule
        self.seed = seed
        self.proposal = proposal
        self._given_uncertainty = uncertainty
        self.traced = 0
        """`run` records each step of the replications that are numbered below this."""

    def __getstate__(self) -> dict[str, object]:
        """A worker is sent what decides the results, and works out the rest for itself."""
        operation = self.scenario.operation
        classes = {key: imported(getattr(operation, key)) for key in self.plugins - {"device"}}
        scenario = self.runnable.model_copy(update={"operation": operation.replace(**classes)})
        keys = "schedule", "seed", "proposal", "traced", "_given_uncertainty"
        return {key: vars(self)[key] for key in keys} | {"scenario": scenario}

    @cached_property
    def runnable(self) -> Scenario:
        """The scenario with the class of each `[[device]]` imported."""
        return with_device_classes(self.scenario)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self._given_uncertainty or uncertainty_of(self.scenario, self.proposal)

    def importance_sampled(self) -> "Simulation":
        """The same under importance sampling."""
        per_day = self.scenario.steps_per_day
        days = Replanner(
            self.scenario, self.uncertainty, self.schedule, replans=False, steps_at_once=per_day
        )
        contexts = {step: days.foreseen(step) for step in range(0, self.scenario.steps, per_day)}
        proposal = find_proposal(self.runnable, contexts)
        return Simulation(self.scenario, self.schedule, self.seed, proposal)

    @property
    def has_plans(self) -> bool:
        """Whether its controller is given any."""
        return self.schedule is not None or self._plans_as_it_goes

    @property
    def replans(self) -> bool:
        """Whether each replication's days are planned for itself: for its state, or its days."""
        return self.scenario.plans_differ and self.schedule is not None

    @property
    def plugins(self) -> set[str]:
        """Which of `dispatch`, `scheduler` and `device` call a user's code in a replication."""
        called = {"dispatch": controller_of(self.scenario)}
        if self.replans:
            called["scheduler"] = registry.scheduler_class(self.scenario.operation.scheduler)
        own = {key for key, method in called.items() if method.runs_user_code}
        return own | {"device" for part in self.scenario.equipment if part.runs_user_code}

    def run(self, replications: Iterable[int]) -> BatchResults:
        """Simulate replications, given by their numbers in ascending order."""
        return self._run(replications, self.traced)

    def trace(self, replications: Iterable[int]) -> tuple[BatchResults, Traces]:
        """The same, with a record of every step."""
        results = self._run(replications, math.inf)
        assert results.traces
        return results, results.traces

    def _run(self, replications: Iterable[int], traced_below: float) -> BatchResults:
        finished = []
        for numbers in self._groups(replications):
            traced = int(np.count_nonzero(numbers < traced_below))
            if traced:
                recorder = Recorder(self.scenario, traced)
                results = self.begin(numbers, recorder).run()
                finished.append(replace(results, traces=recorder.traces))
            else:
                finished.append(self.begin(numbers).run())
        return BatchResults.join(finished)

    def draws(self, numbers: Integers) -> dict[str, Iterable[Array]]:
        """By name, day by day: a source's realised power, or whether equipment is in service."""
        scenario = self.scenario
        seed = self.seed
        outages = {p.name: days_in_service(scenario, p, seed, numbers) for p in scenario.equipment}
        return {**self.uncertainty.draw(seed, numbers), **outages}

    def _groups(self, replications: Iterable[int]) -> list[Integers]:
        """Those that can run as one batch, which is all unless the controller needs one plan."""
        if isinstance(replications, range):
            replications = np.arange(replications.start, replications.stop, replications.step)
        numbers = np.asarray(replications, np.int64)
        differ = self.replans or self._plans_as_it_goes or self.scenario.chains_days
        if differ and not controller_of(self.scenario).serves_mixed_days(self.scenario):
            return list(numbers[:, None])
        return [numbers]

    def chance(self, numbers: Integers) -> Chance:
        """All that is random in some replications, given by their numbers in ascending order."""
        scenario = self.scenario
        failing = [part for part in scenario.equipment if part.outages]
        return Chance(
            self.draws(numbers),
            {part.name: under_way(scenario, part, self.seed, numbers) for part in failing},
            self.uncertainty.weights(self.seed, numbers),
            partial(Stream, self.seed, replications=numbers),
        )

    def begin(self, replications: Iterable[int], *observers: Observer) -> Engine:
        """One batch, before its first step."""
        scenario = self.runnable
        numbers = np.asarray(replications, np.int64)
        kind = controller_of(scenario)
        future = _whole(self.draws(numbers), len(numbers)) if kind.needs_foresight else {}
        controller = with_handover(kind(scenario, len(numbers), future), scenario, self.losses())
        return Engine(scenario, self.chance(numbers), self.planning(numbers), controller, observers)

    def losses(self) -> Losses | None:
        """Where a study takes something away from the batch that begins. None in ordinary runs."""
        return None

    def planning(self, numbers: Integers) -> Planning:
        """What gives one batch its contexts, from its first step to its last."""
        uncertainty = self.uncertainty
        past_days = None
        if isinstance(uncertainty, ChainedDays):
            past_days = uncertainty.past_days(self.seed, numbers)
        elif not self.replanner.plans_within_days:
            return self.replanner.contexts
        return BatchPlanning(self.scenario, uncertainty, self.replanner, len(numbers), past_days)

    @cached_property
    def _plans_as_it_goes(self) -> bool:
        return self.schedule is None and controller_of(self.scenario).needs_plan(self.scenario)

    @cached_property
    def replanner(self) -> Replanner:
        """Keeps the plans and tables of all its batches."""
        scenario = self.scenario
        is_daily = self.replans or scenario.chains_days
        days = 1 if is_daily else controller_of(scenario).days_at_once
        return Replanner(
            scenario,
            self.uncertainty,
            self.schedule,
            replans=self.replans or self._plans_as_it_goes,
            steps_at_once=days * scenario.steps_per_day,
        )


def _whole(draws: Mapping[str, Iterable[Array]], size: int) -> dict[str, Array]:
    """All days end to end, by step and replication."""
    return {
        name: np.concatenate([np.broadcast_to(day.T, (size, len(day))).T for day in days])
        for name, days in draws.items()
    }
