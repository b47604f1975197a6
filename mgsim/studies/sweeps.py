"""A sweep's table, and how far its keys may go: in ordinary operation, or through an outage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from mgsim import deferred_pandas as pd
from mgsim.inputs.sweep_file import Keys, cell, distinct_labels, label
from mgsim.studies.case_files import CaseFile
from mgsim.studies.differences import PAIRED_METRICS, Difference, differences, has_same_steps
from mgsim.studies.survival import SurvivedLoss

Row: TypeAlias = dict[str, object]
Result = TypeVar("Result", CaseFile, SurvivedLoss)

_UNPAIRED = Difference(*[math.nan] * len(Difference._fields))


@dataclass(frozen=True, eq=False, repr=False)
class SweptCases(Generic[Result]):
    """What every sweep has. A subclass says what is measured in each case."""

    name: str
    cases: Sequence[Keys]
    results: Sequence[Result]

    @property
    def keys(self) -> list[str]:
        """Those that are varied, in the order in which they first appear."""
        keys = dict.fromkeys(key for case in self.cases for key in case)
        return [key for key in keys if key != "name"]

    @property
    def labels(self) -> list[str]:
        """A name for each case, of which no two are the same."""
        return distinct_labels(self.cases)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per case: its keys, its verdict, and each metric with its 95 % bounds.

        The last columns hold each metric's paired difference from the first case, as
        `METRIC_difference` with its `_low` and `_high`. They are empty where there is none.
        """
        keys = self.keys
        rows = []
        for index, case in enumerate(self.cases):
            result = self.results[index]
            row: Row = {"case": label(case)}
            row |= {key: cell(case.get(key)) for key in keys}
            row |= self._measures(result)
            row |= {"replications": result.replications, "seed": result.seed}
            for metric, found in self._differences(result).items():
                row |= _with_bounds(f"{metric}_difference", found[:3])
            rows.append(row)
        return pd.DataFrame(rows)

    def _records(self) -> list[Row]:
        """The table's rows for JSON, which has no NaN."""
        table = self.table.astype(object).where(self.table.notna(), None)
        return table.to_dict("records")

    def _measures(self, result: Result) -> Row:
        """The columns that one case fills by itself."""
        raise NotImplementedError

    def _differences(self, result: Result) -> dict[str, Difference]:
        """By metric: one case less the first."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class OperationCases(SweptCases[CaseFile]):
    """A sweep that tests the reliability guarantee in each case."""

    alone: Sequence[str] = ()
    """The keys that were varied one at a time."""

    def _measures(self, result: CaseFile) -> Row:
        plan = result.plan
        row: Row = {
            "feasible": plan is None or plan.feasible,
            "plan_cost": plan.cost if plan else None,
            "verdict": result.guarantee.verdict,
        }
        for metric, interval in result.intervals.items():
            row |= _with_bounds(metric, interval)
        if result.years:
            row |= _with_bounds("share_met", result.years.share_met)
        return row

    def _differences(self, result: CaseFile) -> dict[str, Difference]:
        first = self.results[0]
        found = dict.fromkeys(PAIRED_METRICS, _UNPAIRED)
        if has_same_steps(first.scenario, result.scenario):
            found |= differences(first, result)
        return found

    @property
    def limits(self) -> pd.DataFrame:
        """Of each key varied alone: the value up to which all hold, and the first that fails."""
        limits = []
        for key in self.alone:
            rows = self.table[self.table[key].notna()]
            failing = rows[key][rows["verdict"] == "fails"].tolist()
            fails_from = failing[0] if failing else None
            limits.append((_last_that_holds(rows, key), fails_from))
        index = pd.Index(list(self.alone), name="key")
        return pd.DataFrame(limits, index, ["holds_to", "fails_from"], object)


class Sizing(NamedTuple):
    """The cases that differ only in the number which their last key takes."""

    key: str
    others: str
    """The keys that they share, as a label."""
    rows: pd.DataFrame
    """Theirs of the sweep's table, from the least value to the largest."""

    @property
    def least(self) -> float | None:
        """The least value that is shown to reach the target, as every larger one is."""
        return _last_that_holds(self.rows.iloc[::-1], self.key)


@dataclass(frozen=True, eq=False, repr=False)
class OutageCases(SweptCases[SurvivedLoss]):
    """A sweep that puts each case through the same outages.

    A case `holds` if the whole interval of its survival is at or above the target, `fails` if it
    is below, and is otherwise `undecided`.
    """

    target: float
    """The chance of surviving that is to be reached."""
    path: Path
    """Where the table is written."""

    def _measures(self, result: SurvivedLoss) -> Row:
        row = _with_bounds("survival", result.chance)
        if result.chance.low >= self.target:
            row["verdict"] = "holds"
        elif result.chance.high < self.target:
            row["verdict"] = "fails"
        else:
            row["verdict"] = "undecided"
        return row | result.ended_by["estimate"].add_prefix("ended_by_").to_dict()

    def _differences(self, result: SurvivedLoss) -> dict[str, Difference]:
        first = self.results[0]
        if not has_same_steps(first.scenario, result.scenario):
            return {"survival": _UNPAIRED}
        return {"survival": result.difference_from(first)}

    @property
    def verdict(self) -> str:
        """That of the best case."""
        return min(self.table["verdict"], key=["holds", "undecided", "fails"].index)

    @cached_property
    def sizings(self) -> list[Sizing]:
        """Each run of two or more cases along a key that takes numbers."""
        groups: dict[tuple[str, str], list[int]] = {}
        for index, case in enumerate(self.cases):
            if not case:
                continue
            others = dict(case)
            key, value = others.popitem()
            if key != "name" and isinstance(value, Real) and not isinstance(value, bool):
                groups.setdefault((key, label(others)), []).append(index)
        sizings = []
        for (key, shared), rows in groups.items():
            if len(rows) > 1:
                sizings.append(Sizing(key, shared, self.table.loc[rows].sort_values(key)))
        return sizings

    @property
    def least(self) -> list[Row]:
        """For each of the `sizings`: its `key`, the keys it goes `with`, and its least `value`.

        That is None unless the largest value is shown to reach the target.
        """
        return [{"key": s.key, "with": s.others, "value": s.least} for s in self.sizings]


def _with_bounds(column: str, interval: Sequence[float]) -> Row:
    estimate, low, high = interval
    return {column: estimate, f"{column}_low": low, f"{column}_high": high}


def _last_that_holds(rows: pd.DataFrame, key: str) -> float | None:
    """The value of `key` in the last of the rows that hold without a break from the first.

    Stopping at the first doubt keeps the chance of error of a single test, however many rows
    there are (a fixed-sequence test).
    """
    all_hold_so_far = (rows["verdict"] == "holds").cummin()
    holding = rows[key][all_hold_so_far].tolist()
    return holding[-1] if holding else None
