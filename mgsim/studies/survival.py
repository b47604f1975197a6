"""Outages that begin from the state which operation has reached, as cases of a study."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Self, TypeVar

from mgsim.campaign.batches import (
    batches,
    default_replications,
    is_quick,
    plans_on_workers,
    solved_days_per_second,
)
from mgsim.errors import InputError, suggestion
from mgsim.model import Outages, Scenario
from mgsim.model.devices.protocol import Equipment
from mgsim.model.scenario import USUAL_OVERLAP_H
from mgsim.model.scenario_days import with_series_laid
from mgsim.model.spec import Array
from mgsim.model.time_of_use import TimeOfUseOrigin
from mgsim.registry import REFERENCE_CONTROLLER, is_reference, method_name
from mgsim.results.certainty import is_certain
from mgsim.results.journal import Journal
from mgsim.results.survival import SimulatedOutages
from mgsim.simulation import Simulation, settled
from mgsim.simulation.losses import Loss, LossSimulation
from mgsim.simulation.outage_end_causes import SURVIVED
from mgsim.simulation.replications import controller_of
from mgsim.studies.differences import Difference, PairedSample
from mgsim.studies.evaluation import Case, Effort, evaluate
from mgsim.studies.outcome import Outcome
from mgsim.studies.saved_outages import SavedOutages
from mgsim.uncertainty.streams import BLOCK

T = TypeVar("T")

USUAL_HOURS = 72
MOST_HOURS = 366 * 24
_USUAL_OUTAGES = 100_000
_USUAL_DAYS = 1_000_000
"""By default so many outages are simulated, or fewer if they and their lead-ins take more days."""
_WITH_SHARED_PLANS = 2000
"""If each day and state takes a solver. Further outages would add hardly any plan."""
_CLEARLY_FEWER = 0.25
"""The controller is blamed if the reference saves at least this share of the outages it fails."""


@dataclass(frozen=True)
class SurvivalStudy:
    """A question about a scenario, with the arguments of `mgsim.survive`. It checks them."""

    scenario: Scenario
    lose: tuple[str, ...]
    hours: int
    start_step: int | None
    critical_only: bool

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        lose: str | Sequence[str],
        hours: int,
        start_step: int | None,
        critical_only: bool,
    ) -> Self:
        """The study of a `scenario`. The other arguments are those of `mgsim.survive`."""
        if controller_of(scenario).needs_foresight:
            raise InputError(
                f"operation.dispatch: '{method_name(scenario.operation.dispatch)}' knows the "
                "future, so no loss would surprise it; choose a controller that does not"
            )
        if not any(load.critical_fraction for load in scenario.loads):
            raise InputError("critical_fraction: is 0 for every load, so nothing is at stake")
        hours = _whole("hours", hours, 1, MOST_HOURS)
        if start_step is not None:
            start_step = _whole("start_step", start_step, 0, scenario.steps - 1)
        names = _known_names(scenario, lose)
        scenario = settled(scenario.without_economics(), disturbed=True)
        return cls(scenario, names, hours, start_step, critical_only)

    @property
    def lost(self) -> tuple[str, ...]:
        """The components that are taken away. A tank takes its generators with it."""
        tanks = {tank.name: tank for tank in self.scenario.tanks}
        lost = []
        for name in self.lose:
            if name in tanks:
                lost += [unit.name for unit in tanks[name].users(self.scenario)]
            else:
                lost.append(name)
        return tuple(dict.fromkeys(lost))

    @property
    def starts(self) -> range:
        """The steps at which the loss may begin."""
        if self.start_step is None:
            return range(self.scenario.steps)
        return range(self.start_step, self.start_step + 1)

    @property
    def steps(self) -> int:
        """How long the loss lasts."""
        return self.hours * 60 // self.scenario.step_minutes

    def case(self, saved: SavedOutages | None = None) -> "OutageCase":
        """What `evaluate` is given. Its batches go into `saved`, if that is given."""
        return OutageCase(self.simulated(), study=self, saved=saved)

    def with_reference(self) -> Self | None:
        """The same with the reference controller in charge of the loss. None if it is already."""
        operation = self.scenario.operation
        if is_reference(operation.outage_dispatch or operation.dispatch):
            return None
        relieved = operation.model_copy(update={"outage_dispatch": REFERENCE_CONTROLLER})
        return replace(self, scenario=self.scenario.model_copy(update={"operation": relieved}))

    def simulated(self) -> Scenario:
        """The scenario, repeated or cut so that no plan in use sees its end, and runs down to it.

        Lost equipment is marked as able to fail, by an outage in the last step, which is never
        reached: devices and controllers allow for outages only of such equipment.
        """
        scenario = self.scenario
        per_plan = max(scenario.steps_per_plan, scenario.steps_per_day)
        planned = per_plan * math.ceil((self.starts[-1] + self.steps) / per_plan)
        seen = planned + max(scenario.overlap_steps, round(USUAL_OVERLAP_H / scenario.step_h))
        days = seen // scenario.steps_per_day + 1
        unreached = Outages(scripted_h=((24 * days - scenario.step_h, 24 * days),))
        lost = self.lost

        def fallible(part: T) -> T:
            if isinstance(part, Equipment) and part.name in lost and not part.outages:
                return part.model_copy(update={"outages": unreached})
            return part

        return _with_days(scenario, days).with_components(fallible)


@dataclass(frozen=True)
class OutageCase(Case):
    """A case in which each replication is one outage."""

    study: SurvivalStudy = field(kw_only=True)
    saved: SavedOutages | None = field(default=None, kw_only=True)

    def settled(self) -> Self:
        """Its study has settled it already."""
        return self

    def default_replications(self) -> int:
        is_rounded = self.scenario.operation.dynamic.replan_levels != "exact"
        if plans_on_workers(self.scenario) and is_rounded:
            return _WITH_SHARED_PLANS
        if solved_days_per_second(self.scenario):
            return default_replications(self.scenario)
        starts = self.study.starts
        mean_steps = (starts[0] + starts[-1]) / 2 + self.study.steps
        affordable = _USUAL_DAYS * self.scenario.steps_per_day / mean_steps
        # Random numbers are drawn for whole blocks, so a part of one saves little.
        return min(_USUAL_OUTAGES, BLOCK * max(int(affordable // BLOCK), 1))

    def simulation(self, seed: int, replications: int) -> Simulation:
        study = self.study
        loss = Loss(study.lost, study.steps, study.starts, replications, study.critical_only)
        return LossSimulation(self.scenario, self.plan, seed, loss)

    def batches(self, start: int, replications: int, workers: int) -> Iterator[range]:
        # Some outage ends in nearly every step, at a cost that only a large batch can spread.
        sized_for = self.scenario.day(0) if is_quick(self.scenario) else self.scenario
        return batches(sized_for, start, [replications], workers)

    def journal(self, simulation: Simulation) -> Journal | None:
        assert isinstance(simulation, LossSimulation)
        return self.saved.journal(simulation) if self.saved else None


class SurvivedLoss(SimulatedOutages):
    """The statistics of a study's outages, with the question that it asked."""

    def __init__(self, study: SurvivalStudy, outcome: Outcome) -> None:
        exact = study.start_step is not None and is_certain(study.scenario)
        super().__init__(study.scenario, study.hours, outcome.columns, exact=exact)
        self.seed = outcome.seed
        self.lose = study.lose
        self.lost = study.lost
        self.start_step = study.start_step
        self.critical_only = study.critical_only
        self.keep_charged: SurvivedLoss | None = None
        """The same outages with `keep-charged` in charge of them. None if it is so already, if no
        outage failed, and in a sweep."""

    @property
    def blames_controller(self) -> bool:
        """Whether `keep_charged` does clearly better with the same equipment.

        It must save a quarter of the outages that fail, and its gain must be beyond chance.
        """
        if self.keep_charged is None:
            return False
        gain = self.keep_charged.difference_from(self)
        is_real = self.exact or gain.low > 0
        is_large = gain.difference >= _CLEARLY_FEWER * (1 - self.chance.estimate)
        return bool(is_real and is_large and gain.difference > 0)

    @property
    def clears_equipment(self) -> bool:
        """Whether, besides, `keep_charged` survives nine outages in ten."""
        reference = self.keep_charged
        return self.blames_controller and reference is not None and reference.chance.estimate >= 0.9

    @property
    def charge_before_failures(self) -> float | None:
        """The batteries' mean share of their usable energy, as the outages began that failed.

        It is None if none failed, or if no battery is left.
        """
        left = [b for b in self.scenario.all_batteries if b.name not in self.lost]
        usable_kwh = sum(battery.max_kwh - battery.min_kwh for battery in left)
        stored_kwh = self.outages["stored_kwh"][~self.outages["survived"]]
        if stored_kwh.empty or not usable_kwh:
            return None
        above_empty_kwh = float(stored_kwh.mean()) - sum(battery.min_kwh for battery in left)
        return max(above_empty_kwh / usable_kwh, 0.0)

    def difference_from(self, first: "SurvivedLoss") -> Difference:
        """Its chance of surviving less that of `first`, which met the same outages."""
        sample = PairedSample()
        sample.add(first._minus_one_if_failed(), self._minus_one_if_failed())
        return sample.difference((first.chance, self.chance), identical=first is self)

    def _minus_one_if_failed(self) -> Array:
        """Failures are the events: where neither case has any, that proves no equality."""
        return self.outages["survived"].to_numpy(float) - 1


def meet_outages(
    study: SurvivalStudy, effort: Effort, saved: SavedOutages | None
) -> tuple[Outcome, SurvivedLoss | None]:
    """Simulate a `study` and then, if any outage failed, the same ones under the reference.

    Both operate alike until the grid first fails or a loss begins, and draw the same numbers.
    Finished batches go into `saved`, if that is given.
    """
    with effort.open_workers() as workers:
        effort = replace(effort, workers=workers, cluster=None)
        [outcome] = evaluate([study.case(saved)], effort)
        reference = study.with_reference()
        if reference is None or (outcome.columns["ending"] == SURVIVED).all():
            return outcome, None
        same_draws = replace(effort, seed=outcome.seed, replications=outcome.replications)
        same_plan = replace(reference.case(saved), plan=outcome.schedule)
        [relieved] = evaluate([same_plan], same_draws)
    return outcome, SurvivedLoss(reference, relieved)


def _whole(key: str, value: float, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        raise InputError(f"{key}: must be a whole number from {least} to {most}, but is {value!r}")
    return int(value)


def _known_names(scenario: Scenario, lose: str | Sequence[str]) -> tuple[str, ...]:
    """The names of what is to be lost, each once. With none given, that of the grid."""
    known = [part.name for part in (*scenario.equipment, *scenario.renewables, *scenario.tanks)]
    names = tuple(dict.fromkeys([lose] if isinstance(lose, str) else lose))
    if not names and scenario.grid:
        return (scenario.grid.name,)
    if not names:
        choices = suggestion("", known)
        raise InputError(f"lose: there is no grid to lose, so name what is with --lose; {choices}")
    for name in names:
        if name in (load.name for load in scenario.loads):
            raise InputError(f"lose: '{name}' is a load, not a supply; {suggestion('', known)}")
        if name not in known:
            raise InputError(f"lose: nothing is named '{name}'; {suggestion(str(name), known)}")
    return names


def _with_days(scenario: Scenario, days: int) -> Scenario:
    """Its first so many days. If it has fewer, its series begin again, but tariffs go on."""

    def repeated(values: tuple[T, ...], length: int) -> tuple[T, ...]:
        return (values * math.ceil(length / len(values)))[:length]

    per_day = scenario.steps_per_day
    series = scenario.grid.traced() if scenario.grid else {}
    tariffs = {key: own for key, own in series.items() if TimeOfUseOrigin.behind(own)}
    scenario = scenario.with_series(
        lambda series: repeated(series, days * per_day) if len(series) > per_day else series
    )
    scenario = scenario.with_sources(
        lambda s: s.model_copy(update={"later_kw": s.later_kw and repeated(s.later_kw, days)})
    )
    dates = scenario.dates and repeated(scenario.dates, days)
    scenario = scenario.model_copy(update={"days": days, "dates": dates})
    if not (scenario.grid and tariffs):
        return scenario
    grid = scenario.grid.model_copy(update=tariffs)
    return with_series_laid(scenario.model_copy(update={"grid": grid}))
