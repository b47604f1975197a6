"""The folder in which a study keeps a result file for each case, and the cases' labels."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from mgsim.atomic import atomically
from mgsim.campaign import writable
from mgsim.campaign.output import stem_of
from mgsim.errors import InputError
from mgsim.results import ResultFile
from mgsim.scheduling import Checked, check

_LABELS = "mgsim-cases.json"


class CaseFile(ResultFile):
    """A campaign's result file, with its plan checked."""

    @cached_property
    def plan(self) -> Checked | None:
        """The schedule as the checker finds it, or None if the controller ran with no plan."""
        return check(self.scenario, self.schedule) if self.schedule else None


def case_paths(folder: Path, count: int) -> list[Path]:
    """The result files of `count` cases in a study's `folder`."""
    return [folder / f"case-{number}.h5" for number in range(1, count + 1)]


def folder_beside(table: Path) -> Path:
    """The folder of the sweep whose `table` this is."""
    return table.with_name(f"{stem_of(table)}.cases")


def write_labels(folder: Path, labels: Sequence[str]) -> None:
    """Record which cases a `folder` holds. It may hold further files from a larger study."""
    with atomically(writable(folder / _LABELS, overwrite=True)) as temporary:
        temporary.write_text(json.dumps(list(labels)), "utf-8")


def mark_unfinished(folder: Path) -> None:
    """Until its study ends, a `folder` may hold files of an earlier one among its own."""
    write_labels(folder, [])


def labelled_paths(folder: Path) -> list[tuple[str, Path]]:
    """Each case's label and result file, in the order of the study that wrote the `folder`."""
    record = folder / _LABELS
    if record.is_file():
        labels = _read_labels(record)
        return list(zip(labels, case_paths(folder, len(labels)), strict=True))
    # Earlier releases recorded no labels.
    paths = case_paths(folder, len(list(folder.glob("case-*.h5"))))
    if not paths:
        raise InputError(f"{folder}: holds no results of a sweep or a comparison")
    return [(path.stem, path) for path in paths]


def _read_labels(record: Path) -> list[str]:
    try:
        labels = json.loads(record.read_text("utf-8"))
    except ValueError:
        labels = None
    if not isinstance(labels, list):
        raise InputError(f"{record}: is no list of labels; delete it to number the cases instead")
    if not labels:
        raise InputError(f"{record.parent}: its study has not finished; run that again")
    return [str(label) for label in labels]
