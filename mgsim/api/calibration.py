"""Finding the reserve that delivers a target."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.api import Drawn, PathName, ScenarioSource, resolved
from mgsim.campaign import Workers, pick_seed, writable
from mgsim.campaign.batches import default_replications
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.scenario_text import save_scenario
from mgsim.model import Scenario
from mgsim.progress import Progress, silent
from mgsim.report import tables
from mgsim.report.tables import TextTable
from mgsim.results import Guarantee
from mgsim.results.intervals import TAIL
from mgsim.results.metrics import spells
from mgsim.results.verdict import explain
from mgsim.results.wording import percent
from mgsim.simulation import settled
from mgsim.simulation.replications import controller_of
from mgsim.studies.calibration import ReserveSearch
from mgsim.studies.tuning import ParameterSearch

_STEP, _MAX_SIGMAS = 0.1, 10.0
_TESTED = {
    "step": "in every step",
    "hour-of-day": "in every hour of the day",
    "all": "over all steps",
}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Drawn):
    """The reserve found, its `metrics` on fresh draws, and the `trials` on the way."""

    drawing = "draw_calibration"

    reached: bool
    scenario: Scenario
    """With the reserve found or, if the target is out of reach, the best one tried."""
    plan_cost: float | None
    three_sigma_cost: float | None
    """Both None for a controller with no plan."""
    metrics: pd.DataFrame
    """On fresh draws, as are the guarantee and the causes."""
    guarantee: Guarantee
    causes: dict[str, float]
    trials: pd.DataFrame
    """Each plan that was tried: its largest `sigmas`, cost, and worst step's reliability."""
    replications: int
    seed: int
    key: str | None = None
    value: float | None = None
    """For a controller with no plan: the key that was searched, and the value found."""

    @property
    def sigmas(self) -> float | tuple[float, ...] | None:
        """None if the target was not reached, or if the controller has no plan."""
        return self.scenario.reserve.sigmas if self.reached and not self.key else None

    @property
    def extra_cost(self) -> float | None:
        """Over the plan with 3σ."""
        if self.plan_cost is None or self.three_sigma_cost is None:
            return None
        return self.plan_cost - self.three_sigma_cost

    @property
    def dominant_cause(self) -> str | None:
        return max(self.causes, key=self.causes.__getitem__) if any(self.causes.values()) else None

    @property
    def sentence(self) -> str:
        target, size = self.guarantee.target, f"{self.key} = {self.value or 0:g}"
        if not self.key:
            sigmas = np.array(self.scenario.reserve.sigmas)
            size = f"{sigmas.min():g}σ" + (f" to {sigmas.max():g}σ" if np.ptp(sigmas) else "")
        delivers = (
            f"delivers {100 * target:g} % {_TESTED[self.scenario.pool]}, confirmed on fresh days"
        )
        if self.reached and self.extra_cost is None:
            return f"{size} {delivers}; it costs {self.metrics.loc['cost', 'estimate']:,.3f}."
        if self.reached and self.extra_cost is not None:
            usual = abs(self.three_sigma_cost or 0)
            share = f" ({self.extra_cost / usual:+.2%})" if usual else ""
            return (
                f"A reserve of {size} {delivers}; its plan costs {self.extra_cost:+,.3f}{share} "
                "beside the 3σ plan."
            )
        if self.dominant_cause is None:
            needed = math.ceil(math.log(TAIL) / math.log(target) / spells(self.scenario))
            return (
                f"No step failed with {size}, but to show {100 * target:.10g} % takes at least "
                f"{needed:,} replications."
            )
        worst, _, high = self.metrics.loc["worst_step_reliability"]
        state = "is out of reach" if high < target else "could not be confirmed with this many days"
        return (
            f"The target of {100 * target:g} % {state}: at best, with {size}, the worst step "
            f"balances {percent(worst)} of the time, and "
            f"{explain(np.array(list(self.causes.values())))}."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `mgsim calibrate --json` prints."""
        keys = (
            *("reached", "sigmas", "plan_cost", "three_sigma_cost", "extra_cost"),
            *("dominant_cause", "sentence", "replications", "seed", "key", "value"),
        )
        return {key: getattr(self, key) for key in keys} | {
            "best_sigmas": self.scenario.reserve.sigmas,
            "guarantee": vars(self.guarantee),
            "metrics": self.metrics.to_dict("index"),
            "trials": self.trials.to_dict("records"),
        }

    def to_toml(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write the scenario with this reserve, and with its series and fitted errors in full.

        Args:
            path: The TOML file, which is also what is returned.
            overwrite: Whether a file that is already there may be replaced.
        """
        return save_scenario(self.scenario, writable(path, overwrite=overwrite))

    def _summary(self) -> tuple[list[str], TextTable | None]:
        return [self.sentence], tables.metrics_table(self.metrics.T, self.scenario)

    def __repr__(self) -> str:
        return f"<Calibration of {self.scenario.name}: {self.sentence}>"


def calibrate(
    scenario: ScenarioSource,
    target: float | None = None,
    replications: int | None = None,
    seed: int | None = None,
    *,
    by_hour: bool = False,
    step: float = _STEP,
    max_sigmas: float = _MAX_SIGMAS,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress = silent,
) -> Calibration:
    """Find the least reserve at which every step balances with the target probability.

    A controller with no plan has no such reserve. For a rule the least `start_below` is found
    instead, and for `adaptive` the least price of shedding.

    Args:
        scenario: A `Scenario`, the path of a scenario file, or a bundled name.
        target: The probability to reach, between 0 and 1. By default `reserve.target`.
        replications: How many for each trial. By default as for `run`, and more for a target above
            0.999.
        seed: Of the random numbers. By default one is picked, and kept in the result.
        by_hour: Start from the scenario's own reserve, and raise it only where it falls short.
        step: The search's resolution, in standard deviations of the error of net demand.
        max_sigmas: The reserve at which the search gives up, in the same unit.
        workers: How many processes to use. By default all cores, if that is worth their start.
        cluster: In place of `workers`: a Dask scheduler's address, a cluster or a client.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        Whether the target was `reached`, the `sigmas` found (or else the `key` and its `value`),
        and the `metrics` on fresh days. No file is written.
    """
    scenario = resolved(scenario)
    parameter = controller_of(scenario).tuning_parameter(scenario)
    if not (parameter or controller_of(scenario).needs_plan(scenario)):
        raise InputError("operation.dispatch: runs with no plan, so there is no reserve to find")
    if parameter and (by_hour, step, max_sigmas) != (False, _STEP, _MAX_SIGMAS):
        raise InputError(
            f"by_hour, step and max_sigmas size a reserve, but {parameter.key} is searched"
        )
    if target is not None:
        scenario = varied(scenario, {"reserve.target": target})
    scenario = settled(scenario)
    if not 0 < step <= max_sigmas < math.inf:
        raise InputError(f"step: must be above 0 and at most max_sigmas, but is {step}")
    if replications is None:  # More for a stricter target, up to a hundred times the usual.
        stricter = 0.001 / (1 - scenario.reserve.target)
        replications = round(default_replications(scenario) * min(max(stricter, 1), 100))
    seed = pick_seed() if seed is None else seed
    require_size_and_seed(replications, seed)
    own: tuple[Any, ...]
    with Workers(workers, cluster) as pool:
        if parameter:
            turning = ParameterSearch(scenario, parameter, replications, seed, pool, progress)
            found, value = turning.run()
            own = None, None, turning.table(), parameter.key, value
        else:
            search = ReserveSearch(
                scenario, replications, seed, by_hour, step, max_sigmas, pool, progress
            )
            found = search.run()
            own = found.trial.cost, search.three_sigma_cost(), search.table(), None, None
    progress("Searching", 1, 1)
    plan_cost, three_sigma_cost, trials, key, setting = own
    return Calibration(
        reached=not found.short.any(),
        scenario=found.trial.scenario,
        plan_cost=plan_cost,
        three_sigma_cost=three_sigma_cost,
        metrics=found.metrics,
        guarantee=found.guarantee,
        causes=found.causes,
        trials=trials,
        replications=replications,
        seed=seed,
        key=key,
        value=setting,
    )
