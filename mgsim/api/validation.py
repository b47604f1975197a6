"""Checking and simulating anyone's schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mgsim import deferred_pandas as pd
from mgsim.api import Document, PathName, ScenarioSource, resolved
from mgsim.api.plans import Plan
from mgsim.api.plans import schedule as optimise
from mgsim.api.runs import Results
from mgsim.campaign import Campaign, Workers, default_path
from mgsim.errors import InputError, note
from mgsim.inputs.messages import validated
from mgsim.inputs.schedule_file import read_schedule
from mgsim.inputs.schedules import as_schedule
from mgsim.inputs.stated_energy import energy_in_columns, energy_in_file
from mgsim.inputs.tables import TableOptions
from mgsim.model import Schedule
from mgsim.progress import Progress, silent
from mgsim.registry import DEFAULT_SCHEDULER
from mgsim.results import Guarantee
from mgsim.scheduling import Violation
from mgsim.simulation.defaults import with_errors_for
from mgsim.simulation.replications import controller_of
from mgsim.studies.energy_mismatch import EnergyMismatch, energy_mismatches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Validation:
    """A schedule's broken rules and true cost, and how it fares in the Monte Carlo."""

    results: Results
    optimum: Plan
    energy_mismatches: tuple[EnergyMismatch, ...] = ()
    """For each store whose energy the table states otherwise than the model works it out: the
    first `step` in which they part, and both energies then and at the end."""

    @property
    def energy_sentences(self) -> list[str]:
        """The `energy_mismatches` in words."""
        return [mismatch.describe(self.plan.scenario) for mismatch in self.energy_mismatches]

    @property
    def plan(self) -> Plan:
        """The given schedule, as the checker finds it."""
        assert self.results.plan is not None
        return self.results.plan

    @property
    def feasible(self) -> bool:
        """Whether it keeps every rule."""
        return self.plan.feasible

    @property
    def cost(self) -> float:
        """Its true cost on the forecast."""
        return self.plan.cost

    @property
    def gap(self) -> float | None:
        """The cost's excess over the optimum's, as a share. Broken rules can make it negative."""
        best = self.optimum.cost
        return (self.cost - best) / abs(best) if best else None

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each rule that it breaks."""
        return pd.DataFrame(self.plan.violations, columns=Violation._fields)

    @property
    def metrics(self) -> pd.DataFrame:
        """The Monte Carlo's estimates, with their 95 % intervals."""
        return self.results.metrics

    @property
    def guarantee(self) -> Guarantee:
        """The Monte Carlo's verdict."""
        return self.results.guarantee

    def to_dict(self) -> Document:
        """What `mgsim validate --json` prints."""
        run = self.results.to_dict()
        plan = {key: value for key, value in run.pop("plan").items() if key != "bound"}
        mismatches = [mismatch._asdict() for mismatch in self.energy_mismatches]
        own = {"optimum": self.optimum.cost, "gap": self.gap, "energy_mismatches": mismatches}
        return run | plan | own

    def plot(self) -> Figure:
        """The schedule, with the steps marked in which it breaks a rule."""
        return self.plan.plot()

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><b>{escape(text)}</b></p>" for text in self.energy_sentences)
        return warnings + self.plan._repr_html_() + self.results._repr_html_()

    def __repr__(self) -> str:
        findings = " ".join([str(self.guarantee), *self.energy_sentences])
        return f"<Validation of {self.plan!r}: {findings}>"


def validate(
    scenario: ScenarioSource,
    schedule: PathName | Schedule | pd.DataFrame | Mapping[str, Any],
    replications: int | None = None,
    seed: int | None = None,
    *,
    rounding_kw: float | None = None,
    table: Mapping[str, object] | None = None,
    output: PathName | None = None,
    workers: int | None = None,
    cluster: object = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Validation:
    """Check a schedule against every rule and the optimum, and simulate it even if it breaks some.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        schedule: A CSV or xlsx file with a column of kW for each generator, a folder that PyPSA
            exported, such columns as a dict or DataFrame, or a `Schedule`. Any column of a
            battery's stored energy, `NAME_kwh`, is compared with the model's.
        replications: How many to simulate. By default enough for 100,000 days, or fewer if a solver
            runs in each.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        rounding_kw: How far each value may be off, in kW. By default a file's digits tell.
        table: Options for reading the file, such as `{"decimal": ","}`.
        output: The result file. By default `outputs/NAME-validated.h5`.
        workers: How many processes to use. By default all cores, if that is worth their start.
        cluster: In place of `workers`: a Dask scheduler's address, a cluster or a client.
        overwrite: Whether a file that is already there may be replaced.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        The `violations`, the true `cost`, its `gap` to the optimum, any `energy_mismatches`, and
        the Monte Carlo's `results`.

    Examples:
        >>> plan = mgsim.schedule("thesis-economic")  # It was made without this reserve.
        >>> mgsim.validate("thesis-robust", plan, 1000, seed=1).feasible
        False
    """
    scenario = resolved(scenario)
    scenario = with_errors_for(scenario, "a schedule for the calendar's own days")
    if scenario.operation.replan_every_h:
        raise InputError("operation.replan_every_h: a given schedule cannot be planned again")
    # Over a history that is only the default, which a result's own scenario spells out.
    if scenario.operation.replan and scenario.period == "history":
        note("operation.replan: the given schedule is kept to, and no day is planned again")
    elif scenario.operation.replan:
        raise InputError("operation.replan: a given schedule cannot be planned again")
    scenario = scenario.model_copy(update={"operation": scenario.operation.replace(replan=False)})
    if not controller_of(scenario).needs_plan(scenario):
        raise InputError("operation.dispatch: runs with no plan, so it would ignore the schedule")
    if rounding_kw is not None and not 0 <= rounding_kw < float("inf"):
        raise InputError(f"rounding_kw: must be at least 0, but is {rounding_kw}")
    if isinstance(schedule, Schedule | pd.DataFrame | Mapping):
        given = as_schedule(scenario, schedule, rounding_kw or 0)
        stated = energy_in_columns(scenario, schedule)
    else:
        options = validated(TableOptions, table or {})
        given = read_schedule(scenario, Path(schedule), options, rounding_kw)
        stated = energy_in_file(scenario, Path(schedule), options)
    name = f"{scenario.name}-validated"
    path = Path(output or default_path(name, ".h5", resume=False, overwrite=overwrite))
    campaign = Campaign(scenario, path, replications, seed, schedule=given, overwrite=overwrite)
    operation = scenario.operation.replace(scheduler=DEFAULT_SCHEDULER)
    best = optimise(scenario.replace(operation=operation), progress=progress)
    with Workers(workers, cluster) as pool:
        campaign.run(pool, progress)
    return Validation(Results(path), best, tuple(energy_mismatches(scenario, given, stated)))
