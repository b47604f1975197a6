"""Several scenarios on the same random days, each as a campaign in one folder."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

from mgsim.campaign import Campaign, Workers, pick_seed
from mgsim.campaign.batches import default_replications
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError, note
from mgsim.model import Scenario, Schedule
from mgsim.progress import Progress, silent
from mgsim.results.journal import Journal
from mgsim.results.stored import Stored
from mgsim.simulation import plan_for, settled
from mgsim.simulation.replications import controller_of


@dataclass(frozen=True)
class Effort:
    """How much to simulate, and where. The keys are those of `mgsim.run`."""

    replications: int | None = None
    seed: int | None = None
    workers: int | None = None
    cluster: Any = None
    resume: bool = False
    overwrite: bool = False
    progress: Progress = silent


def run_cases(scenarios: Sequence[Scenario], folder: Path, effort: Effort) -> list[Path]:
    """Give each scenario's result file. On resuming, the seed and size are those of the first."""
    require_size_and_seed(effort.replications, effort.seed)
    if effort.resume and effort.overwrite:
        raise InputError("give resume or overwrite, not both")
    paths = [folder / f"case-{number}.h5" for number in range(1, len(scenarios) + 1)]
    begun = [path.exists() or Journal(path).header.exists() for path in paths]
    if any(begun) and not (effort.resume or effort.overwrite):
        raise InputError(f"{folder}: already holds results; pass --resume or --overwrite")
    unplanned = [not (was_begun and effort.resume) for was_begun in begun]
    # One that is resumed goes on as it was begun.
    scenarios = [settled(s) if new else s for s, new in zip(scenarios, unplanned, strict=True)]
    seed = pick_seed()
    size = min(map(default_replications, scenarios))
    if effort.resume and begun[0]:
        seed, size = (first := Stored(paths[0], resuming=True)).seed, first.planned
    seed = seed if effort.seed is None else effort.seed
    size = size if effort.replications is None else effort.replications

    if effort.resume and not any(begun):
        note(f"{folder}: there is nothing to resume, so the study begins afresh")
    with Workers(effort.workers, effort.cluster) as workers:
        plans = _plans(list(compress(scenarios, unplanned)), workers)
        for index, (scenario, path) in enumerate(zip(scenarios, paths, strict=True)):

            def progress(stage: str, done: int, total: int, before: int = index * size) -> None:
                if stage == "Simulating":
                    effort.progress(stage, before + done, size * len(scenarios))
                else:
                    effort.progress(stage, done, total)

            plan = next(plans) if unplanned[index] else None
            resume = effort.resume and begun[index]
            campaign = Campaign(
                scenario, path, size, seed, schedule=plan, resume=resume, overwrite=effort.overwrite
            )
            campaign.run(workers, progress)
    effort.progress("Simulating", size * len(scenarios), size * len(scenarios))
    return paths


def _plans(scenarios: Sequence[Scenario], workers: Workers) -> Iterator[Schedule | None]:
    """Each one's plan. Those that differ only in how they are dispatched or stressed share it."""
    keys = list(map(_planning_key, scenarios))
    distinct = list(dict(zip(keys, scenarios, strict=True)).values())
    made, plans = workers.map(plan_for, distinct), dict[tuple[bool, str], Schedule | None]()
    for key in keys:
        if key not in plans:
            plans[key] = next(made)
        yield plans[key]


def _planning_key(scenario: Scenario) -> tuple[bool, str]:
    operation = scenario.operation
    text = scenario.model_dump_json(exclude={"stress": True, "operation": {"dispatch"}})
    own = "" if isinstance(operation.scheduler, str) else str(id(operation.scheduler))
    digest = hashlib.sha256((own + text).encode()).hexdigest()
    return controller_of(scenario).needs_plan(scenario), digest
