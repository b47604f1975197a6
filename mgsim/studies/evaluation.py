"""The core of every study: several cases, simulated on the same random numbers.

All cases get one seed and one size. A random stream goes by the seed, the component's name and the
replication's number, so replication k of each case meets the same errors and outages. Their results
can therefore be subtracted row by row (common random numbers).
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, overload

from mgsim.campaign import Campaign, Workers, pick_seed
from mgsim.campaign.batches import batches, default_replications
from mgsim.campaign.guards import interruptible
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError, note
from mgsim.model import Scenario, Schedule
from mgsim.progress import Progress, silent
from mgsim.results.journal import Journal
from mgsim.results.stored import Stored
from mgsim.simulation import Simulation, plan_for, settled
from mgsim.simulation.defaults import wants_replan, with_earlier_defaults, with_one_draw
from mgsim.simulation.replications import controller_of
from mgsim.studies.case_files import CaseFile, case_paths, mark_unfinished, write_labels
from mgsim.studies.outcome import Outcome

_SIMULATING = "Simulating"


@dataclass(frozen=True)
class Effort:
    """How much to simulate, and where. The keys are those of `mgsim.run`."""

    replications: int | None = None
    """For each case. By default the least that any of them would get by itself."""
    seed: int | None = None
    workers: int | Workers | None = None
    """A number of processes, or those that are already open."""
    cluster: object = None
    resume: bool = False
    overwrite: bool = False
    progress: Progress = silent

    def __post_init__(self) -> None:
        require_size_and_seed(self.replications, self.seed)
        if self.resume and self.overwrite:
            raise InputError("give resume or overwrite, not both")

    @contextmanager
    def open_workers(self) -> Iterator[Workers]:
        """Its workers. Those that were given open stay so, since a search uses them many times."""
        if isinstance(self.workers, Workers):
            yield self.workers
        else:
            with Workers(self.workers, self.cluster) as workers:
                yield workers


@dataclass(frozen=True)
class Case:
    """A scenario in ordinary operation. A subclass may put it to another test."""

    scenario: Scenario
    label: str = ""
    plan: Schedule | None = None
    """By default it is made, if the controller needs one."""

    def settled(self) -> Self:
        """The same case, with every choice made that its scenario leaves to the study."""
        return replace(self, scenario=settled(self.scenario))

    def default_replications(self) -> int:
        """How many replications it would get by itself."""
        return default_replications(self.scenario)

    def simulation(self, seed: int, replications: int) -> Simulation:
        """What simulates any of its `replications`, once it has its plan."""
        return Simulation(self.scenario, self.plan, seed)

    def batches(self, start: int, replications: int, workers: int) -> Iterator[range]:
        """The numbers of its `replications` from `start` on, in batches for so many `workers`."""
        return batches(self.scenario, start, [replications], workers)

    def journal(self, simulation: Simulation) -> Journal | None:
        """Where the batches of its `simulation` are saved if it has no result file, if anywhere."""
        return None


@dataclass(frozen=True)
class _Draws:
    """The random numbers that all cases share."""

    seed: int
    replications: int


@overload
def evaluate(cases: Sequence[Case], effort: Effort) -> list[Outcome]: ...
@overload
def evaluate(cases: Sequence[Case], effort: Effort, folder: Path) -> list[CaseFile]: ...
def evaluate(
    cases: Sequence[Case], effort: Effort, folder: Path | None = None
) -> Sequence[Outcome | CaseFile]:
    """Plan each case, and simulate them all on the same random numbers.

    Args:
        cases: Those that differ only in their controller or their stress share one plan.
        effort: The size, the seed and the workers. On resuming, the size and the seed are by
            default those with which the first case was begun.
        folder: If given, each case is a campaign with a result file there, which can be resumed
            and replayed. Only ordinary operation has such files.

    Returns:
        Each case's results, in order. Their statistics are the same with files and without.
    """
    paths = case_paths(folder, len(cases)) if folder else []
    resumed = _to_resume(paths, effort)
    scenarios = with_one_draw([case.scenario for case in cases])
    cases = [replace(case, scenario=own) for case, own in zip(cases, scenarios, strict=True)]
    # A case that is resumed goes on as it was begun, with its stored plan.
    if resumed:  # So do the others, whatever the defaults have become since.
        cases = _like_those_begun(cases, {index: paths[index] for index in resumed})
    cases = [case if index in resumed else case.settled() for index, case in enumerate(cases)]
    draws = _common_draws(cases, effort, paths[0] if 0 in resumed else None)

    total = draws.replications * len(cases)
    results: list[Outcome | CaseFile] = []
    with effort.open_workers() as workers:
        fresh = [case for index, case in enumerate(cases) if index not in resumed]
        planned = _with_plans(fresh, workers, effort.progress)
        for index, case in enumerate(cases):
            if index not in resumed:
                case = next(planned)
            progress = _counting_on(effort.progress, index * draws.replications, total)
            if not folder:
                results.append(_simulated(case, draws, workers, progress))
                continue
            if index == 0 and index not in resumed:
                mark_unfinished(folder)
            campaign = Campaign(
                case.scenario,
                paths[index],
                draws.replications,
                draws.seed,
                schedule=case.plan,
                resume=index in resumed,
                overwrite=effort.overwrite,
            )
            campaign.run(workers, progress)
            results.append(CaseFile(paths[index]))
    if folder:
        write_labels(folder, [case.label for case in cases])
    effort.progress(_SIMULATING, total, total)
    return results


def _to_resume(paths: Sequence[Path], effort: Effort) -> set[int]:
    """The positions of the cases that go on from their files. None is replaced unasked."""
    begun = set()
    for index, path in enumerate(paths):
        if path.exists() or Journal(path).header.exists():
            begun.add(index)
    if not effort.resume:
        if begun and not effort.overwrite:
            folder = paths[0].parent
            raise InputError(f"{folder}: already holds results; pass --resume or --overwrite")
        return set()
    if not paths:
        raise InputError("resume: this study keeps no result files to resume")
    if not begun:
        note(f"{paths[0].parent}: there is nothing to resume, so the study begins afresh")
    return begun


def _like_those_begun(cases: Sequence[Case], begun: Mapping[int, Path]) -> list[Case]:
    """A study of an earlier release keeps the defaults of that release in all its cases."""
    is_earlier = False
    for index, path in begun.items():
        stored = Stored(path, resuming=True)
        is_earlier |= not stored.has_todays_defaults
        # A case that has been completed since has today's format, but keeps its defaults.
        was_planned_once = stored.schedule is not None and not stored.scenario.operation.replan
        is_earlier |= was_planned_once and wants_replan(cases[index].scenario)
        is_earlier |= cases[index].scenario.chains_days and not stored.scenario.chains_days
    if not is_earlier:
        return list(cases)
    return [
        case if index in begun else replace(case, scenario=with_earlier_defaults(case.scenario))
        for index, case in enumerate(cases)
    ]


def _common_draws(cases: Sequence[Case], effort: Effort, resumed_from: Path | None) -> _Draws:
    seed = effort.seed
    replications = effort.replications
    if resumed_from:
        first = Stored(resumed_from, resuming=True)
        replications = replications or first.planned
        if seed is None:
            seed = first.seed
    if seed is None:
        seed = pick_seed()
    if replications is None:
        replications = min(case.default_replications() for case in cases)
    return _Draws(seed, replications)


def _counting_on(progress: Progress, before: int, of_all: int) -> Progress:
    """Reports one case's replications as a part of the whole study's."""

    def report(stage: str, done: int, total: int) -> None:
        if stage == _SIMULATING:
            progress(stage, before + done, of_all)
        else:
            progress(stage, done, total)

    return report


def _simulated(case: Case, draws: _Draws, workers: Workers, progress: Progress) -> Outcome:
    """One case, with no result file."""
    for sentence in case.scenario.widened_outages():
        note(sentence)
    size = draws.replications
    simulation = case.simulation(draws.seed, size)
    outcome = Outcome(case.scenario, case.plan, draws.seed, size)
    journal = case.journal(simulation)
    for batch in journal.batches(0) if journal else ():
        outcome.add(batch)
    done = outcome.replications
    progress(_SIMULATING, done, size)
    if done == size:
        return outcome
    with interruptible() as interrupted, ExitStack() as saving:
        numbers = case.batches(done, size, workers.size)
        finished = workers.run(simulation, numbers, size - done, progress)
        if journal:
            finished = saving.enter_context(closing(journal.recording(finished, done)))
        for batch in finished:
            if interrupted.is_set():
                raise KeyboardInterrupt
            outcome.add(batch)
            progress(_SIMULATING, outcome.replications, size)
    return outcome


def _with_plans(cases: Sequence[Case], workers: Workers, progress: Progress) -> Iterator[Case]:
    """Each case with its plan, as soon as that is made."""
    unplanned = [case.scenario for case in cases if case.plan is None]
    plans = _plans(unplanned, workers, progress)
    for case in cases:
        yield case if case.plan is not None else replace(case, plan=next(plans))


def _plans(
    scenarios: Sequence[Scenario], workers: Workers, progress: Progress
) -> Iterator[Schedule | None]:
    """Each scenario's plan. One that several of them share is made only once."""
    if len(scenarios) == 1:  # Only a plan that is made in this process can report day by day.
        yield plan_for(scenarios[0], progress)
        return
    keys = [_planning_key(scenario) for scenario in scenarios]
    distinct = dict(zip(keys, scenarios, strict=True))
    made = workers.map(plan_for, list(distinct.values()))
    plans: dict[tuple[bool, str], Schedule | None] = {}
    for key in keys:
        if key not in plans:
            plans[key] = next(made)
        yield plans[key]


def _planning_key(scenario: Scenario) -> tuple[bool, str]:
    """Equal for scenarios that differ only in how they are dispatched or stressed."""
    dispatching = {"dispatch", "outage_dispatch"}
    text = scenario.model_dump_json(exclude={"stress": True, "operation": dispatching})
    scheduler = scenario.operation.scheduler
    if not isinstance(scheduler, str):  # Two instances of one plug-in have the same name.
        text += str(id(scheduler))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return controller_of(scenario).needs_plan(scenario), digest
