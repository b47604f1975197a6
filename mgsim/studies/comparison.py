"""Strategies side by side: when they can be compared, and how each differs from the first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note
from mgsim.model import Penalties, Scenario
from mgsim.results import ResultFile
from mgsim.studies.case_files import CaseFile
from mgsim.studies.differences import has_same_steps, paired_differences


@dataclass(frozen=True, eq=False, repr=False)
class ComparedCases:
    """The statistics of a comparison."""

    results: Mapping[str, CaseFile]
    """Campaigns by label, with the same seed and size. The first is the reference."""

    @property
    def reference(self) -> CaseFile:
        """The first case, from which the others' differences are taken."""
        return next(iter(self.results.values()))

    @property
    def metrics(self) -> pd.DataFrame:
        """Each case's own metrics."""
        tables = {label: case.metrics for label, case in self.results.items()}
        return pd.concat(tables, names=["case"])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each later case less the first, with its paired 95 % interval and the unpaired one."""
        _, *others = self.results.items()
        tables = {label: paired_differences(self.reference, case) for label, case in others}
        return pd.concat(tables, names=["case"])


def pricing(scenario: Scenario) -> tuple[str, frozenset[float], float]:
    """What two cases must share for their total costs to be ranked."""
    prices = Penalties.of(scenario)
    return scenario.operation.objective, frozenset(prices.shedding.values()), prices.dumping


def require_comparable(cases: Mapping[str, Scenario]) -> None:
    """Refuse `cases` that cannot be paired with the first, and note what weakens the pairing."""
    if len(cases) < 2:
        raise InputError("a comparison needs two or more scenarios, schedulers or policies")
    reference, *labels = cases
    first = cases[reference]
    for label in labels:
        other = cases[label]
        if not has_same_steps(first, other):
            raise InputError(f"{label}: needs the days and step_minutes of '{reference}'")
        if other.dates != first.dates and "history" in (first.period, other.period):
            note(f"{label}: its days have other dates than those of '{reference}'")
        unshared = _uncertain_sources(first) ^ _uncertain_sources(other)
        if unshared:
            note(f"draws go by name, so those of {', '.join(sorted(unshared))} are not paired")
        same_objective = other.operation.objective == first.operation.objective
        if same_objective and pricing(other) != pricing(first):
            note("the penalties differ, and total_cost with them; set shedding_cost_per_kwh")


def require_common_draws(cases: Mapping[str, ResultFile]) -> None:
    """Refuse finished `cases` whose replications did not meet the same random numbers."""
    first = next(iter(cases.values()))
    for case in cases.values():
        if case.partial:
            raise InputError(f"{case.path}: is a partial campaign; --resume it first")
        if case.tilt:
            raise InputError(f"{case.path}: is importance sampled, so its draws are its own")
        if case.seed != first.seed or case.replications != first.replications:
            raise InputError(
                f"{case.path}: has seed {case.seed} and {case.replications:,} replications, but "
                f"pairing needs those of {first.path}: {first.seed} and {first.replications:,}"
            )


def _uncertain_sources(scenario: Scenario) -> set[str]:
    return {source.name for source in scenario.sources if source.error}
