"""Numbered replications of a scenario, which are the same wherever they are run."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from mgsim import registry
from mgsim.control import Controller, Observation, Outlook
from mgsim.errors import InputError, note
from mgsim.inputs.plugins import imported, with_device_classes
from mgsim.model import Scenario, Schedule
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Integers
from mgsim.progress import Progress, silent
from mgsim.scheduling import Planner, plan_days
from mgsim.simulation.batch_results import BatchResults
from mgsim.simulation.engine import Engine
from mgsim.simulation.ledger import Observer
from mgsim.simulation.outlooks import shared_outlooks
from mgsim.simulation.probing import find_proposal
from mgsim.simulation.recorder import Recorder, Traces
from mgsim.simulation.replanning import GroupPlanner, replans_in_groups
from mgsim.uncertainty import Uncertainty, uncertainty_of
from mgsim.uncertainty.importance import Proposal
from mgsim.uncertainty.outages import days_in_service, under_way
from mgsim.uncertainty.streams import Stream


def controller_of(scenario: Scenario) -> type[Controller]:
    return registry.controller_class(scenario.operation.dispatch)


def require_honoured(scenario: Scenario) -> None:
    if found := controller_of(scenario).obstacle(scenario):
        name = registry.method_name(scenario.operation.dispatch)
        raise InputError(f'dispatch = "{name}" cannot honour {found}')


def plan_for(scenario: Scenario, progress: Progress = silent) -> Schedule | None:
    """The schedule that a scenario's replications begin with, unless its controller needs none."""
    require_honoured(
        with_device_classes(scenario)
    )  # A class that is missing shows before planning.
    for doubt in [*controller_of(scenario).doubts(scenario), *_idle_settings(scenario)]:
        note(doubt)
    if controller_of(scenario).needs_plan(scenario):
        for device in scenario.devices:
            if "planned_kw" not in device.model_fields_set:
                note(f"device.{device.name} has no planned_kw, so plans count on 0 kW from it")
        return plan_days(scenario, progress)
    if unused := _keys_of_plans(scenario):
        name = registry.method_name(scenario.operation.dispatch)
        note(f"{name} runs with no plan, so these have no effect: {', '.join(unused)}")
    return None


def _idle_settings(scenario: Scenario) -> Iterator[str]:
    operation, reads = scenario.operation, controller_of(scenario).reads
    if operation.replan and registry.scheduler_class(operation.scheduler).plans_from_any_state:
        reads = (*reads, "operation.dynamic")
    for table in operation.model_dump(
        include={"rule", "adaptive", "dynamic"}, exclude_defaults=True
    ):
        if f"operation.{table}" not in reads:
            yield f"operation.{table} has no effect with this dispatch, scheduler and replan"
    if not controller_of(scenario).days_per_second(scenario):  # It calls no solver of its own.
        ignored = set(registry.scheduler_class(operation.scheduler).ignores)
        for key in operation.model_dump(include=ignored, exclude_defaults=True):
            yield f"operation.{key} has no effect with this scheduler"


def _keys_of_plans(scenario: Scenario) -> list[str]:
    """Those that are set, and that only a plan would use."""
    changed = scenario.model_dump(include={"operation", "reserve", "grid"}, exclude_defaults=True)
    keys = [f"{table}.{key}" for table, values in changed.items() for key in values]
    of_plans = (
        *("operation.scheduler", "operation.replan", "operation.horizon_days", "reserve."),
        *("grid.imbalance_cost_per_kwh", "grid.reserve"),
    )
    heeded = ("reserve.target", "reserve.pool", *controller_of(scenario).reads)
    return [key for key in keys if key.startswith(of_plans) and key not in heeded]


class Simulation:
    """All that decides each replication.

    Args:
        schedule: For all steps. Without one, a controller that needs a plan is given each day's
            from the state reached.
        tilt: The proposal distribution, under importance sampling.
        uncertainty: In place of the scenario's own forecasts and errors.
    """

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule | None,
        seed: int,
        tilt: Proposal | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        require_honoured(scenario)
        self.scenario = scenario.without_histories()
        self.schedule, self.seed, self.tilt = schedule, seed, tilt
        self._given_uncertainty = uncertainty

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent what decides the results, and works out the rest for itself."""
        operation = self.scenario.operation
        classes = {key: imported(getattr(operation, key)) for key in self.plugins - {"device"}}
        scenario = self._with_classes.model_copy(update={"operation": operation.replace(**classes)})
        state = {key: vars(self)[key] for key in ("schedule", "seed", "tilt", "_given_uncertainty")}
        return state | {"scenario": scenario}

    @cached_property
    def _with_classes(self) -> Scenario:
        return with_device_classes(self.scenario)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self._given_uncertainty or uncertainty_of(self.scenario, self.tilt)

    def importance_sampled(self) -> "Simulation":
        """The same under importance sampling."""
        outlooks = shared_outlooks(self.scenario, self.uncertainty, self.schedule, 1)
        proposal = find_proposal(self._with_classes, outlooks)
        return Simulation(self.scenario, self.schedule, self.seed, proposal)

    @property
    def replans(self) -> bool:
        """Whether each replication's later days are planned from its own state."""
        wanted = self.scenario.operation.replan and self.scenario.days > 1
        return wanted and self.schedule is not None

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
        return BatchResults.join(
            [self.begin(numbers).run() for numbers in self._groups(replications)]
        )

    def trace(self, replications: Iterable[int]) -> tuple[BatchResults, Traces]:
        """The same, with a record of every step."""
        groups = self._groups(replications)
        recorders = [Recorder(self.scenario, len(numbers)) for numbers in groups]
        results = BatchResults.join([engine.run() for engine in map(self.begin, groups, recorders)])
        arrays = zip(*(vars(recorder.traces).values() for recorder in recorders), strict=True)
        return results, Traces(*map(np.concatenate, arrays))

    def branching(self, now: Observation, replications: Iterable[int]) -> BatchResults:
        """Random outcomes of the day that begins with an observation of a single replication.

        They start from its state and commands, and keep to its plan and its forecasts.
        """
        states = {name: in_replication(offered.state, 0) for name, offered in now.ranges.items()}
        window = now.outlook.window.starting_from(states)
        changes = {
            "stress": self.scenario.stress,
            "operation": window.operation.replace(replan=False),
            "reserve": window.reserve.model_copy(update={"pool": None}),
        }
        branch = Simulation(window.model_copy(update=changes), now.outlook.plan, self.seed)
        branch._shared = {0: now.outlook}
        engine = branch.begin(replications)
        engine.begin_with({name: in_replication(c, 0) for name, c in now.commands.items()})
        for _ in range(window.kept):
            engine.advance()
        return engine.results()

    def draws(self, numbers: Integers) -> dict[str, Iterable[Array]]:
        """By name, day by day: a source's realised power, or whether equipment is in service."""
        scenario, seed = self.scenario, self.seed
        outages = {p.name: days_in_service(scenario, p, seed, numbers) for p in scenario.equipment}
        return {**self.uncertainty.draw(seed, numbers), **outages}

    def _groups(self, replications: Iterable[int]) -> list[Integers]:
        """Those that can run as one batch, because they share their plans."""
        if isinstance(replications, range):
            replications = np.arange(replications.start, replications.stop, replications.step)
        numbers = np.asarray(replications, np.int64)
        alone = self._plans_as_it_goes or (self.replans and not replans_in_groups(self.scenario))
        return list(numbers[:, None]) if alone else [numbers]

    def begin(self, replications: Iterable[int], *observers: Observer) -> Engine:
        """One batch, before its first step."""
        scenario, numbers = self._with_classes, np.asarray(replications, np.int64)
        kind, size = controller_of(scenario), len(numbers)
        future = _whole(self.draws(numbers), size) if kind.needs_foresight else {}
        failing = [part for part in scenario.equipment if part.outages]
        return Engine(
            scenario,
            self.draws(numbers),
            self._outlook,
            kind(scenario, size, future),
            observers,
            weights=self.uncertainty.weights(self.seed, numbers),
            outages_under_way={p.name: under_way(scenario, p, self.seed, numbers) for p in failing},
            streams=partial(Stream, self.seed, replications=numbers),
        )

    def _outlook(self, step: int, states: Mapping[str, Any]) -> Outlook:
        if not (self._plans_as_it_goes or (self.replans and step)):
            return self._shared[step]
        if self.replans and replans_in_groups(self.scenario):
            return self._group_planner.outlook(step, states)
        reached = {name: in_replication(state, 0) for name, state in states.items()}
        window = self._planner.window(step, reached)
        return Outlook(window, self._planner.plan(window))

    @cached_property
    def _plans_as_it_goes(self) -> bool:
        return self.schedule is None and controller_of(self.scenario).needs_plan(self.scenario)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.scenario, self.uncertainty)

    @cached_property
    def _group_planner(self) -> GroupPlanner:
        return GroupPlanner(self.scenario, self.uncertainty)

    @cached_property
    def _shared(self) -> dict[int, Outlook]:
        days = 1 if self.replans else controller_of(self.scenario).days_at_once
        return shared_outlooks(self.scenario, self.uncertainty, self.schedule, days)


def _whole(draws: Mapping[str, Iterable[Array]], size: int) -> dict[str, Array]:
    """All days end to end, by step and replication."""
    return {
        name: np.concatenate([np.broadcast_to(day.T, (size, len(day))).T for day in days])
        for name, days in draws.items()
    }
