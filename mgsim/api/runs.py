"""Monte Carlo campaigns and their results."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

from mgsim.api import Document, Drawn, Paged, PathName, ScenarioSource, resolved
from mgsim.api.plans import Plan, series_dict
from mgsim.campaign import Campaign, Workers, default_path, pick_seed
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError, note
from mgsim.model.spec import Array
from mgsim.progress import Progress, silent
from mgsim.report import advice, lifetime, tables, years
from mgsim.report.past_days import made_of
from mgsim.report.tables import TextTable
from mgsim.results import Trace
from mgsim.simulation import Simulation, plan_for, settled
from mgsim.simulation.live import Live, Manual
from mgsim.studies.case_files import CaseFile


class Replay(Trace, Drawn):
    """One replication, step by step."""

    drawing = "draw_trace"

    def to_dict(self) -> Document:
        """What `mgsim replay --json` prints."""
        document: Document = {"replication": self.replication, **self.row}
        for channel, by_name in self.states.items():
            document[channel] = _as_lists(by_name)
        document["shortfall_kw"] = self.shortfall_kw.tolist()
        document["surplus_kw"] = self.surplus_kw.tolist()
        document["causes"] = self.causes
        document["measured_days"] = list(map(str, self.measured_days))
        return document | series_dict(self)

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = [tables.replication_outcome(self)]
        if self.measured_days:
            sentences.append(made_of(self.measured_days))
        return sentences, tables.steps_table(self.scenario, self)

    def __repr__(self) -> str:
        outcome = f"cost {self.cost:.3f}, {self.row['failed_steps']} failed steps"
        return f"<Replication {self.replication} of {self.scenario.name}: {outcome}>"


def _as_lists(series: Mapping[str, Array]) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in series.items()}


class Results(CaseFile, Paged):
    """A campaign's metrics, verdict, plan and replications, read from its HDF5 file."""

    drawing = "draw_reliability"
    template = "run"

    @cached_property
    def plan(self) -> Plan | None:
        """The schedule as the checker finds it, or None if the controller ran with no plan."""
        return Plan.of(self.scenario, self.schedule) if self.schedule else None

    @property
    def caveats(self) -> list[str]:
        """What must be known before the metrics are read."""
        scenario = self.scenario
        of_the_life = lifetime.first_year_caveats(scenario) + lifetime.caveats(scenario)
        return tables.caveats(self) + of_the_life

    @property
    def sentence(self) -> str:
        """The verdict in words, which for a long history begin with a typical and a bad year."""
        if self.years:
            return f"{years.typical_and_bad(self.years, self.intervals)} {self.guarantee}"
        return str(self.guarantee)

    def advice(self, *, commands: bool = True) -> str:
        """Say what to try next, given the verdict and the commonest cause of failure.

        Args:
            commands: Whether to add the command, flag or key that carries out each idea.

        Returns:
            A few sentences.
        """
        return advice.after_a_run(self, commands=commands)

    def replay(self, replication: int, **plugins: object) -> Replay:
        """Show one replication step by step, from its stored trace or else by simulating it again.

        Args:
            replication: Which one, counted from 0.
            **plugins: The run's own `dispatch`, `scheduler` or `device`, if it had a plug-in. A
                result file holds no code, so simulating again needs it.

        Returns:
            Each component's power in kW, the stored energy in kWh, and what failed and why.
        """
        return Replay(**vars(super().replay(replication, **plugins)))

    def to_dict(self) -> Document:
        """What `mgsim run --json` and `mgsim report --json` print."""
        plan = None
        if self.plan:
            whole = self.plan.to_dict()
            plan = {key: whole[key] for key in ("feasible", "cost", "bound", "violations")}
        dates = self.scenario.simulated_dates
        return {
            "scenario": self.scenario.name,
            "file": str(self.path),
            "days": self.scenario.days,
            "first_day": str(dates[0]) if dates else None,
            "last_day": str(dates[-1]) if dates else None,
            "histories": {
                name: fit.history._asdict() for name, fit in self.forecasts.items() if fit.history
            },
            "pool": self.scenario.pool,
            "replications": self.replications,
            "planned_replications": self.planned,
            "partial": self.partial,
            "seed": self.seed,
            "sampling": "importance" if self.tilt else "plain",
            "effective_sample_size": self.effective_sample_size,
            "scheduler": self.scenario.operation.scheduler if plan else None,
            "replan": bool(plan) and self.scenario.operation.replan,
            "replan_every_h": self.scenario.operation.replan_every_h if plan else None,
            "dispatch": self.scenario.operation.dispatch,
            "guarantee": vars(self.guarantee),
            "years": self.years.to_dict() if self.years else None,
            "lifetime": self.lifetime.to_dict() if self.lifetime else None,
            "sentence": self.sentence,
            "advice": self.advice(),
            "caveats": self.caveats,
            "metrics": self.metrics.to_dict("index"),
            "causes": self.causes,
            "plan": plan,
        }

    def save_figures(self) -> list[Path]:
        """Write the figures of the schedule and of the reliability beside the result file."""
        paths = []
        if self.plan:
            paths.append(self.plan.save_figure_beside(self.path, "-schedule"))
        paths.append(self.save_figure_beside(self.path, "-reliability"))
        return paths

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = [self.sentence, tables.campaign_size(self), *self.caveats]
        if self.years:
            sentences += [*years.what_can_be_told(self.years, self.scenario), self.advice()]
        if self.lifetime:
            sentences += lifetime.ageing_in_words(self.lifetime)
        return sentences, tables.metrics_table(self.intervals, self.scenario, self.replications)

    def __repr__(self) -> str:
        return f"<{self.replications:,} replications of {self.scenario.name}: {self.sentence}>"


def results_of(files: Iterable[CaseFile]) -> list[Results]:
    """A study's result `files`, which have just been verified, with figures attached."""
    return [Results(file.path, verify=False) for file in files]


def run(
    scenario: ScenarioSource,
    replications: int | None = None,
    seed: int | None = None,
    *,
    output: PathName | None = None,
    workers: int | None = None,
    cluster: object = None,
    sampling: str | None = None,
    until_decided: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    all_traces: bool = False,
    progress: Progress = silent,
) -> Results:
    """Plan, simulate many random replications, and test the reliability guarantee.

    A replication is one pass through the scenario's days with its own forecast errors and outages.
    The results are written to an HDF5 file as they come.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        replications: How many to simulate. By default enough for 100,000 days, or fewer if a solver
            runs in each.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        output: The result file. By default `outputs/NAME.h5`, or if that exists
            `outputs/NAME-2.h5`, and so on.
        workers: How many processes to use. By default all cores, if that is worth their start.
        cluster: In place of `workers`: a Dask scheduler's address, a cluster or a client.
        sampling: `"plain"` (the default), or `"importance"` for failures too rare to count.
        until_decided: Stop as soon as the verdict is clear; `replications` is then the most.
        resume: Complete an interrupted campaign in `output`, or extend a finished one.
        overwrite: Whether a file that is already there may be replaced.
        all_traces: Store every step of every replication, and not only of a few.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        The verdict (`guarantee`), the `metrics` with their 95 % intervals, and the `plan`.

    Examples:
        >>> results = mgsim.run("thesis-storage-reserve", 20_000, seed=1)
        >>> results.guarantee.verdict
        'holds'
        >>> round(results.metrics.loc["cost", "estimate"])
        599
    """
    scenario = resolved(scenario)
    path = output or default_path(scenario.name, ".h5", resume=resume, overwrite=overwrite)
    campaign = Campaign(
        scenario,
        Path(path),
        replications,
        seed,
        sampling,
        until_decided=until_decided,
        all_traces=all_traces,
        resume=resume,
        overwrite=overwrite,
    )
    with Workers(workers, cluster) as pool:
        campaign.run(pool, progress)
    return Results(path, verify=False)  # It has just been written, or verified.


def live(
    scenario: ScenarioSource, seed: int | None = None, replication: int = 0, *, manual: bool = False
) -> Live:
    """Plan, and stop before the first step, so that you can simulate one step at a time.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        replication: Which one, counted from 0. It is the same as in a `run` with that seed.
        manual: Run with no plan and no controller. Generators stay on or off until an action
            switches them, and what an action omits covers the remaining net load.

    Returns:
        The waiting simulation. Call its `step()`, or loop over it.

    Examples:
        >>> day = mgsim.live("thesis-storage-reserve", seed=1)
        >>> moment = day.step()
        >>> moment.time, round(moment.demand_kw, 1)
        ('00:00', 64.9)
    """
    require_size_and_seed(None, seed)
    if replication < 0:
        raise InputError(f"replication: must be at least 0, but is {replication}")
    scenario = resolved(scenario)
    if seed is None:
        seed = pick_seed()
    for sentence in scenario.widened_outages():
        note(sentence)
    if manual:
        operation = scenario.operation.replace(dispatch=Manual)
        unplanned = scenario.model_copy(update={"operation": operation})
        return Live(Simulation(unplanned, None, seed), replication)
    scenario = settled(scenario)
    return Live(Simulation(scenario, plan_for(scenario), seed), replication)


def open_results(path: PathName) -> Results:
    """Read the result file of an earlier campaign. No code of a plug-in is run.

    Args:
        path: The HDF5 file that `run` wrote, in this or any earlier release.

    Returns:
        The same results that `run` gave. Those of an interrupted campaign are marked `partial`.
    """
    return Results(path)
