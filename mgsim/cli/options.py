"""Arguments and options that several commands share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from mgsim.errors import AmbiguousInput, InputError
from mgsim.limits import MOST_REPLICATIONS


def count(text: str) -> int:
    """A number of replications, which may be written as 1e6."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not number.is_integer():
        raise BadParameter(f"{text} is not a whole number, such as 1000 or 1e6")
    if number > MOST_REPLICATIONS:
        raise BadParameter(f"{text} is beyond the limit of {MOST_REPLICATIONS:,}")
    return int(number)


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `mgsim list`.")
]
ResultPath = Annotated[Path, Argument(metavar="FILE.h5", help="A result file of `mgsim run`.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in reserve.sigmas=4. Repeatable."),
]
Data = Annotated[
    Path | None, Option(metavar="FOLDER", help="Look here first for the scenario's tables.")
]
Replications = Annotated[
    int | None,
    Option(
        "-n",
        "--replications",
        metavar="N",
        parser=count,
        help="How many. Default: enough for 100,000 days.",
    ),
]
Seed = Annotated[int | None, Option(metavar="S", help="Default: one is picked and recorded.")]
WorkerCount = Annotated[int | None, Option("--workers", metavar="W", help="Default: all cores.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Resume = Annotated[
    bool, Option("--resume", help="Complete the output, or extend it to a larger N.")
]
Detail = Annotated[bool, Option("--detail", help="Show every metric.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Lose = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="What is lost. Repeatable. Default: the grid."),
]
StartStep = Annotated[
    int | None,
    Option(metavar="K", help="When the loss begins, counted from 0. Default: at random."),
]
CriticalOnly = Annotated[
    bool, Option("--critical-only", help="Disconnect all other load during the loss.")
]


def parsed(settings: list[str] | None) -> dict[str, Any]:
    """The `KEY=VALUE` texts of a repeated flag, as a dict."""
    from mgsim.inputs.documents import parse_setting

    return dict(map(parse_setting, settings or ()))


@contextmanager
def table_options(settings: list[str] | None, flag: str) -> Iterator[dict[str, Any]]:
    """The options for reading a table. If one more is needed, the error says how to give it."""
    try:
        yield parsed(settings)
    except AmbiguousInput as error:
        raise InputError(f"{error} (with {flag} OPTION=VALUE)") from None
