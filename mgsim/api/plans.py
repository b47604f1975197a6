"""Day-ahead plans."""

from __future__ import annotations

from pathlib import Path

from mgsim import deferred_pandas as pd
from mgsim.api import Document, Drawn, PathName, ScenarioSource, resolved
from mgsim.campaign import writable
from mgsim.inputs.schedules import flag_columns, plan_columns
from mgsim.model import Schedule, Window
from mgsim.progress import Progress, silent
from mgsim.report import tables
from mgsim.report.tables import TextTable
from mgsim.results.export import write_table
from mgsim.results.trace import Trace, step_frame
from mgsim.scheduling import Checked, plan_days
from mgsim.simulation.defaults import with_scheduler_of_run


class Plan(Checked, Drawn):
    """A schedule, with its true `cost` and its `violations` as the checker found them."""

    drawing = "draw_schedule"

    def to_frame(self) -> pd.DataFrame:
        """One row per step: each component's kW and each battery's kWh."""
        return step_frame(self.scenario, self.power_kw, self.energy_kwh)

    def to_dict(self) -> Document:
        """What `mgsim schedule --json` prints."""
        return {
            "scenario": self.scenario.name,
            "feasible": self.feasible,
            "cost": self.cost,
            "bound": self.bound,
            **self.details,
            "violations": [violation.to_dict() for violation in self.violations],
        } | series_dict(self)

    def to_csv(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write the kW of all equipment and curtailable renewables, and the commitment.

        Args:
            path: A CSV file, or a workbook if its name ends in .xlsx. `validate` reads it back.
            overwrite: Whether to replace a file that exists.
        """
        scenario = self.scenario
        flags = {name: on.astype(int) for name, on in self.commitment.items()}
        series = self.power_kw | flag_columns(scenario, flags)
        columns = {name: series[name] for name in plan_columns(scenario)}
        undated = scenario.model_copy(update={"dates": ()})  # A history may skip days.
        frame = pd.DataFrame(columns, step_frame(undated, {}, {}).index)
        return write_table(
            frame.reset_index(allow_duplicates=True), writable(path, overwrite=overwrite)
        )

    def _summary(self) -> tuple[list[str], TextTable | None]:
        sentences = [tables.plan_cost(self), *tables.broken_rules(self)]
        return sentences, tables.steps_table(self.scenario, self)

    def __repr__(self) -> str:
        state = "feasible" if self.feasible else f"{len(self.violations)} rules broken"
        return f"<Plan of {self.scenario.name}: cost {self.cost:.3f}, {state}>"


def series_dict(operation: Schedule | Trace) -> dict[str, dict[str, list[float]]]:
    """A plan's or a replay's series, as lists by component name."""
    document = {}
    for key in ("commitment", "power_kw", "energy_kwh"):
        series = getattr(operation, key)
        # Adding 0 turns flags into numbers, and −0 into 0.
        document[key] = {name: (values + 0).tolist() for name, values in series.items()}
    return document


def schedule(scenario: ScenarioSource, *, progress: Progress = silent) -> Plan:
    """Solve the day-ahead unit commitment.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        progress: Is called with a stage's name, how much of it is done, and its total.

    Returns:
        The plan, with its cost and each component's kW. If no schedule meets the demand or the
        reserve, it is the one that misses least, and its `violations` name the steps and the kW.

    Examples:
        >>> plan = mgsim.schedule("thesis-robust")
        >>> plan.feasible, round(plan.cost, 1)
        (True, 615.2)
    """
    scenario = resolved(scenario)
    if not isinstance(scenario, Window):  # A plug-in may hand its own window on.
        scenario = with_scheduler_of_run(scenario)
    return Plan.of(scenario, plan_days(scenario, progress))
