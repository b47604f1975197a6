"""Where results land. No file is replaced unless the user asks for it."""

import re
import shutil
from collections.abc import Iterator
from itertools import count, takewhile
from os import PathLike
from pathlib import Path

from mgsim.errors import InputError
from mgsim.model import Scenario
from mgsim.results.journal import Journal
from mgsim.simulation.batch_results import stored_columns

OUTPUTS = Path("outputs")
_SUFFIXES = (".h5", ".hdf5", ".nc", ".csv", ".xlsx", ".cases", ".png", ".html", ".htm")


def file_stem(name: str) -> str:
    """A scenario's name as a file name that any system accepts."""
    return re.sub(r"[^\w.+-]+", "-", name).strip(".-")[:100] or "scenario"


def _candidates(name: str, suffix: str) -> Iterator[Path]:
    stem = file_stem(name)
    yield OUTPUTS / f"{stem}{suffix}"
    for number in count(2):
        yield OUTPUTS / f"{stem}-{number}{suffix}"


def _is_taken(path: Path) -> bool:
    return path.exists() or Journal(path).folder.exists()


def unused_path(name: str, suffix: str) -> Path:
    """`outputs/NAME.h5`, or if that is taken `NAME-2.h5`, and so on."""
    return next(path for path in _candidates(name, suffix) if not _is_taken(path))


def default_path(name: str, suffix: str, *, resume: bool, overwrite: bool) -> Path:
    """An unused path, or the latest one to resume, or the first one to overwrite."""
    taken = list(takewhile(_is_taken, _candidates(name, suffix)))
    if taken and resume:
        return taken[-1]
    if taken and overwrite:
        return taken[0]
    return unused_path(name, suffix)


def study_table(
    output: str | PathLike[str] | None, name: str, *, resume: bool, overwrite: bool
) -> Path:
    """Where a study writes its table: at `output`, or by default beside its `NAME.cases` folder."""
    if output is None:
        folder = default_path(name, ".cases", resume=resume, overwrite=overwrite)
        output = folder.with_suffix(".csv")
    return writable(output, overwrite=resume or overwrite)


def writable(path: str | PathLike[str], *, overwrite: bool) -> Path:
    """Check a path before any work is spent on it, and make its folder."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists; choose another name, or pass --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made: {error.strerror}") from None
    return path


def table_path(path: str | PathLike[str] | None, name: str, *, overwrite: bool) -> Path:
    """Where a table may be written: at `path`, or by default as `outputs/NAME.csv`."""
    if path is None:
        path = default_path(name, ".csv", resume=False, overwrite=overwrite)
    elif Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a table's name must end in .csv or .xlsx")
    return writable(path, overwrite=overwrite)


def require_room(path: Path, scenario: Scenario, count: int, done: int, all_traces: bool) -> None:
    """Refuse a campaign for which the disk at `path` is too small.

    It needs room for a result of `count` replications, with `all_traces` if those are kept, and for
    the saved batches of the replications that are not `done` yet.
    """
    row_bytes = sum(4 if unit == "1" else 8 for unit, _ in stored_columns(scenario).values())
    filed_bytes = row_bytes + 8
    if all_traces:
        filed_bytes += scenario.steps * 8 * (len(scenario.parts) + len(scenario.stores) + 2)
    needed = count * filed_bytes + (count - done) * row_bytes
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{path}: {count:,} replications need {needed / 1e6:,.0f} MB, but its disk has "
            f"only {free / 1e6:,.0f} MB of space free"
        )


def stem_of(path: Path) -> str:
    """Its name without the suffix, unless that is part of the name, as in `sigma2.5`."""
    return path.stem if path.suffix.lower() in _SUFFIXES else path.name
