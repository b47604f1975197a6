"""Finding the reserve that delivers a target."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from mgsim.api import Document, Drawn, PathName, ScenarioSource, resolved
from mgsim.campaign import Workers, pick_seed, writable
from mgsim.campaign.batches import default_replications
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError
from mgsim.inputs.scenario_file import varied
from mgsim.inputs.scenario_text import save_scenario
from mgsim.model import Scenario
from mgsim.progress import Progress, silent
from mgsim.report import tables
from mgsim.report.calibration import calibration_answer, calibration_caveats
from mgsim.report.tables import TextTable
from mgsim.simulation import settled
from mgsim.simulation.replications import controller_of
from mgsim.studies.calibration import ReserveSearch
from mgsim.studies.trials import Calibrated, Trials
from mgsim.studies.tuning import ParameterSearch

_STEP = 0.1
_MAX_SIGMAS = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Calibrated, Drawn):
    """The reserve found, its `metrics` on fresh draws, and the `trials` on the way."""

    drawing = "draw_calibration"

    @property
    def sentence(self) -> str:
        """The answer in words."""
        return calibration_answer(self)

    @property
    def caveats(self) -> list[str]:
        """What must be known before the answer is trusted."""
        return calibration_caveats(self)

    def to_dict(self) -> Document:
        """What `mgsim calibrate --json` prints."""
        return {
            "reached": self.reached,
            "sigmas": self.sigmas,
            "plan_cost": self.plan_cost,
            "three_sigma_cost": self.three_sigma_cost,
            "extra_cost": self.extra_cost,
            "dominant_cause": self.dominant_cause,
            "sentence": self.sentence,
            "replications": self.replications,
            "seed": self.seed,
            "key": self.key,
            "value": self.value,
            "best_sigmas": self.scenario.reserve.sigmas,
            "guarantee": vars(self.guarantee),
            "years": self.years.to_dict() if self.years else None,
            "caveats": self.caveats,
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
        table = tables.metrics_table(self.metrics.T, self.scenario, self.replications)
        return [self.sentence, *self.caveats], table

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
    cluster: object = None,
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
    if replications is None:
        replications = _enough_for_the_target(scenario)
    if seed is None:
        seed = pick_seed()
    require_size_and_seed(replications, seed)
    with Workers(workers, cluster) as pool:
        trials = Trials(replications, seed, pool, progress)
        if parameter:
            found = ParameterSearch(scenario, trials, parameter).run()
        else:
            found = ReserveSearch(scenario, trials, by_hour, step, max_sigmas).run()
    trials.report(1, 1)
    return Calibration(**vars(found))


def _enough_for_the_target(scenario: Scenario) -> int:
    """The usual replications, and up to a hundred times as many for a target above 0.999."""
    stricter = 0.001 / (1 - scenario.reserve.target)
    return round(default_replications(scenario) * min(max(stricter, 1), 100))
