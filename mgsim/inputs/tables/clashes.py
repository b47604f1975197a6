"""Rows that share a time: copies, stray stamps, or several series in one column."""

import json
import re

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import AmbiguousInput, InputError, note, plural
from mgsim.inputs.tables.dates import DAY_S
from mgsim.inputs.tables.rows import cell_text
from mgsim.inputs.tables.sheet import Sheet
from mgsim.inputs.tables.time_columns import has_stamps
from mgsim.model.spec import Array, Integers

_FEW = 0.01
"""The share of a history's times at which clashes count as missing."""
_MOST_KINDS = 500
_MOST_OFFERED = 6


class Clashes:
    """A table's rows in order of time.

    Args:
        seconds: Each row's time.
        places: Each row's index among the sheet's rows.
        lines: Each row's line in the file.
        used: The columns of times and then of values, which cannot tell the series apart.
    """

    def __init__(
        self, sheet: Sheet, seconds: Integers, places: Integers, lines: Integers, used: list[int]
    ) -> None:
        self._sheet = sheet
        self._seconds = seconds
        self._places = places
        self._lines = lines
        self._free = [column for column in range(len(sheet.header)) if column not in used]
        self._time = used[0]

    def merged(self, values: Array, how: str | None, *, is_history: bool) -> tuple[Array, Integers]:
        """One row of values for each time, and where the first row of each time is."""
        seconds = self._seconds
        name = self._sheet.path.name
        first = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
        if len(first) == len(seconds):
            return values, first
        groups = pd.DataFrame(values).groupby(seconds)
        differ = (groups.max() > groups.min()).to_numpy()
        clashing = np.flatnonzero(differ.any(axis=1))
        merged = groups.agg(how or "first").where(groups.count() > 0).to_numpy(copy=True)
        repeats = plural(len(seconds) - len(first), "repeated row")
        if len(clashing) and not (seconds % DAY_S).any():
            raise InputError(
                f"{self._sheet.path}: has several rows for each date, but no column with a time of "
                "day such as 13:15, or with intervals numbered under a name such as 'hour' or "
                "'period'"
            )
        if how:
            note(f"{name}: merged {repeats} by {how}")
            return merged, first
        if not len(clashing):
            note(f"{name}: dropped {repeats}")
            return merged, first
        row = first[clashing[0]]
        one = self._lines[row]
        other = self._lines[row + 1]
        if is_history and len(clashing) <= _FEW * len(first):
            note(
                f"{name}: took {plural(len(clashing), 'duplicate time')} with different values as "
                f"missing, the first on lines {one} and {other}"
            )
            return np.where(differ, np.nan, merged), first
        self._refuse_kinds(values, np.isin(seconds, seconds[first[clashing]]))
        self._refuse_other_stamps()
        self._refuse_second_table()
        raise AmbiguousInput(
            f"{self._sheet.path}, lines {one} and {other}: duplicate time with different values "
            f"({plural(len(clashing), 'such time')} in all), and no column tells the rows apart; "
            'set the option duplicates to "first" or "last" if one corrects the other, "mean" if '
            'both measure the same power, or "sum" if they are parts of one load'
        )

    def refuse_overlapping_logs(self) -> None:
        """Refuse a log that runs through the same time once for each of several sensors."""
        for column, labels in self._labels().items():
            spans = pd.Series(self._seconds).groupby(labels).agg(["min", "max"]).sort_values("min")
            in_file = labels[np.argsort(self._places)]
            in_blocks = (in_file[1:] != in_file[:-1]).sum() == len(spans) - 1
            overlap = (spans["max"].to_numpy()[:-1] > spans["min"].to_numpy()[1:]).any()
            if in_blocks and overlap:
                raise self._choice(column, [[label] for label in spans.index])

    def _refuse_kinds(self, values: Array, clashing: np.ndarray) -> None:
        """Refuse by the column that best tells the clashing rows apart, if any does."""
        scores = {}
        columns = self._labels()
        for column, labels in columns.items():
            pairs = pd.DataFrame({"time": self._seconds, "label": labels})[clashing]
            apart = (pairs.groupby("time")["label"].nunique() > 1).mean()
            if apart > 0.9 and len(set(labels)) < len(labels) / 2:
                is_text = any(re.search(r"[^\W\d]", label) for label in set(labels))
                scores[column] = len(pairs.drop_duplicates()), is_text, -len(set(labels))
        if scores:
            column = max(scores, key=lambda column: scores[column])
            raise self._choice(column, self._series(columns[column], values))

    def _refuse_other_stamps(self) -> None:
        """Refuse stamps that say when the rows were made, if another column has a time for each."""
        stamped = [column for column in self._free if has_stamps(self._sheet, column)]
        for column, cells in self._sheet.cells(stamped).items():
            if cells.nunique() > 0.99 * len(cells):
                raise AmbiguousInput(
                    f"{self._sheet.path}: the times in column {self._sheet.title(self._time)} "
                    f"repeat, but those in column {self._sheet.title(column)} do not; if these "
                    f"are the times of the values, set the option time_column = {column + 1}"
                )

    def _refuse_second_table(self) -> None:
        """Refuse a file that runs through its times a second time, as for power that is sold."""
        in_file = np.argsort(self._places)
        steps = np.diff(self._seconds[in_file])
        turns = np.flatnonzero(np.sign(steps) != np.sign(np.median(steps)))
        if len(turns) == 1 and len(np.unique(self._seconds)) < 0.6 * len(self._seconds):
            raise AmbiguousInput(
                f"{self._sheet.path}, line {self._lines[in_file[turns[0] + 1]]}: its times begin "
                "again with different values, as in a second table; set the option duplicates to "
                '"first" to keep the upper table, or to "last" to keep the lower'
            )

    def _labels(self) -> dict[int, np.ndarray]:
        """The cells of each column that has a few kinds of them."""
        cells = self._sheet.cells(self._free)
        few = [column for column in self._free if 1 < cells[column].nunique() <= _MOST_KINDS]
        return {c: cells[c].map(cell_text).to_numpy(object)[self._places] for c in few}

    def _series(self, labels: np.ndarray, values: Array) -> list[list[str]]:
        """The labels of each series, the largest first.

        Labels that begin alike and never share a time, such as `Import day` and `Import night`,
        are parts of one series.
        """
        totals = pd.Series(np.nansum(values, axis=1)).groupby(labels).sum()
        series: list[tuple[list[str], set[int]]] = []
        for label in totals.sort_values(ascending=False, kind="stable").index:
            times = set(self._seconds[labels == label])
            for own, taken in series:
                if own[0].split()[:1] == label.split()[:1] and taken.isdisjoint(times):
                    own.append(label)
                    taken.update(times)
                    break
            else:
                series.append(([label], times))
        return [own for own, _ in series]

    def _choice(self, column: int, series: list[list[str]]) -> AmbiguousInput:
        name = self._sheet.header[column]
        key = name if name and self._sheet.header.count(name) == 1 else str(column + 1)
        if not re.fullmatch(r"[A-Za-z0-9_-]+", key):  # TOML needs quotes round any other key.
            key = json.dumps(key, ensure_ascii=False)
        offers = []
        for labels in series:
            cells = json.dumps(labels if len(labels) > 1 else labels[0], ensure_ascii=False)
            offers.append(f"where = {{ {key} = {cells} }}")
        more = ""
        if len(offers) > _MOST_OFFERED:
            more = f", or one of {len(offers) - _MOST_OFFERED} more"
        return AmbiguousInput(
            f"{self._sheet.path}: holds several series, which column {self._sheet.title(column)} "
            f"tells apart; keep the one you mean with the option "
            f"{' or '.join(offers[:_MOST_OFFERED])}{more}"
        )
