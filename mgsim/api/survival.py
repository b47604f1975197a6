"""How long a microgrid survives an outage."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mgsim import deferred_pandas as pd
from mgsim.api import Document, Paged, PathName, ScenarioSource, resolved
from mgsim.campaign import writable
from mgsim.campaign.output import table_path
from mgsim.errors import InputError, note
from mgsim.progress import Progress, silent
from mgsim.report import survival as words
from mgsim.report.tables import TextTable
from mgsim.results.export import holds_numbers, write_table
from mgsim.studies.evaluation import Effort
from mgsim.studies.saved_outages import SavedOutages
from mgsim.studies.survival import USUAL_HOURS, SurvivalStudy, SurvivedLoss, meet_outages


class Survival(SurvivedLoss, Paged):
    """The `chance` of carrying the critical load through a loss, and its `curve` over the hours.

    `ended_by` says what ended the other outages, and `by_hour`, `by_month` and `by_month_and_hour`
    when they began. These tables give an `estimate` from 0 to 1, with the `low` and `high` ends
    of its 95 % interval. `outages` has a row for each replication. `keep_charged` has the same
    for that controller, and `blames_controller` says whether it does clearly better.
    """

    drawing = "draw_survival"
    template = "survival"

    @property
    def sentence(self) -> str:
        """The answer in words."""
        return words.answer(self)

    @property
    def diagnosis(self) -> list[str]:
        """What the controller has to do with the outages that failed."""
        return words.diagnosis(self)

    @property
    def advice(self) -> str:
        """What to try next."""
        return words.what_to_try(self)

    @property
    def caveats(self) -> list[str]:
        """What must be known before the answer is trusted."""
        return words.caveats(self)

    def to_frame(self) -> pd.DataFrame:
        """The `curve`, and for each cause the share of all outages that it has ended so far."""
        ended = (self.ended_within / self.replications).add_prefix("ended_by_")
        return self.curve.join(ended).reset_index()

    def to_csv(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write `to_frame()` to `path`, as a workbook if that ends in .xlsx, and give the path.

        A file that is already there is replaced only with `overwrite`.
        """
        return write_table(self.to_frame(), writable(path, overwrite=overwrite))

    def to_dict(self) -> Document:
        """What `mgsim survive --json` prints."""
        tables = {
            "survival": self.curve,
            "by_hour": self.by_hour,
            "by_month": self.by_month,
            "by_month_and_hour": self.by_month_and_hour,
        }
        return {
            "scenario": self.scenario.name,
            "lose": list(self.lose),
            "hours": self.hours,
            "start_step": self.start_step,
            "critical_only": self.critical_only,
            "replications": self.replications,
            "seed": self.seed,
            "ended_by": self.ended_by.to_dict("index"),
            **{key: table.reset_index().to_dict("records") for key, table in tables.items()},
            "keep_charged": self.keep_charged.chance._asdict() if self.keep_charged else None,
            "blames_controller": self.blames_controller,
            "charge_before_failures": self.charge_before_failures,
            "diagnosis": self.diagnosis,
            "advice": self.advice,
            "caveats": self.caveats,
        }

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [self.sentence, *self.diagnosis, *self.caveats], words.end_causes_table(self)

    def __repr__(self) -> str:
        return f"<Survival of {self.scenario.name}: {self.sentence}>"


def survive(
    scenario: ScenarioSource,
    replications: int | None = None,
    seed: int | None = None,
    *,
    lose: str | Sequence[str] = (),
    hours: int = USUAL_HOURS,
    start_step: int | None = None,
    critical_only: bool = False,
    output: PathName | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: object = None,
    progress: Progress = silent,
) -> Survival:
    """Estimate the chance of carrying the critical load through a loss of supply.

    Each replication runs as usual until its loss begins, so that begins from the stored energy,
    fuel and faults which operation has reached. The controller is not told when the loss begins
    or ends. If it outlasts the scenario's series, they repeat. If any outage fails, all are run
    again with `keep-charged` in charge of them, to tell the controller's part from the equipment's.

    Args:
        scenario: A `Scenario`, a path or a bundled name.
        replications: How many outages to simulate. By default 100,000, or fewer if the scenario
            is long or its controller calls a solver.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        lose: The names of the equipment, renewables or tanks that are all taken away together.
            By default the grid.
        hours: How long the loss lasts, in whole hours.
        start_step: The step at which every loss begins, counted from 0. By default they begin
            at random steps, spread evenly over the scenario.
        critical_only: Disconnect the load that is not critical while the loss lasts. Otherwise
            it is served for as long as there is power, and uses up fuel and stored energy.
        output: A CSV or xlsx file for the curve. Until that is written, finished outages are
            saved in a folder beside it. By default nothing is written.
        resume: Go on with the interrupted study of this `output`, with its seed and size.
        overwrite: Whether an `output` that is already there, or was begun, may be replaced.
        workers: How many processes to use. By default all cores, if that is worth their start.
        cluster: In place of `workers`, a Dask client or the address of its scheduler.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        The chance for each whole hour with its 95 % interval, and what ended the outages that
        were not survived.

    Examples:
        >>> survival = mgsim.survive("thesis-robust", 500, seed=1, lose="MT", hours=6)
        >>> len(survival.curve), list(survival.curve.columns)
        (6, ['estimate', 'low', 'high'])
    """
    effort = Effort(replications, seed, workers, cluster, progress=progress)
    study = SurvivalStudy.of(resolved(scenario), lose, hours, start_step, critical_only)
    if resume and overwrite:
        raise InputError("give resume or overwrite, not both")
    if resume and output is None:
        raise InputError("resume: needs the output of the study that was interrupted")
    if output is None:
        return _simulated(study, effort, None)
    path = table_path(output, "", overwrite=resume or overwrite)
    saved = SavedOutages(path)
    if resume and path.exists() and not saved.is_begun:
        return _found_again(study, effort, path)
    effort = saved.continued(effort, resume=resume, overwrite=overwrite)
    with saved.until_finished():
        survival = _simulated(study, effort, saved)
        survival.to_csv(path, overwrite=resume or overwrite)
    return survival


def _simulated(study: SurvivalStudy, effort: Effort, saved: SavedOutages | None) -> Survival:
    outcome, reference = meet_outages(study, effort, saved)
    survival = Survival(study, outcome)
    survival.keep_charged = reference
    return survival


def _found_again(study: SurvivalStudy, effort: Effort, path: Path) -> Survival:
    """The result behind the finished table at `path`, which a resume must not replace."""
    remedy = "choose another name, or pass --overwrite"
    if effort.seed is None:
        raise InputError(f"{path}: is finished, so there is nothing to resume; {remedy}")
    note(f"{path}: is finished and keeps only the curve, so its outages are simulated again")
    survival = _simulated(study, effort, None)
    if not holds_numbers(path, survival.to_frame()):
        raise InputError(f"{path}: holds the result of another study; {remedy}")
    return survival
