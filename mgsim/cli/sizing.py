"""The command that sizes equipment."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import mgsim
from mgsim.cli.console import print_json, progress_bar, wrote
from mgsim.cli.options import (
    Cluster,
    Data,
    Json,
    Overwrite,
    ScenarioName,
    Seed,
    Settings,
    WorkerCount,
    count,
)
from mgsim.errors import InputError


def _ranges(flags: list[str] | None) -> dict[str, str]:
    ranges: dict[str, str] = {}
    for flag in flags or ():
        name, _, sizes = flag.rpartition("=")
        name = name.strip()
        if not name:
            raise InputError(f"--range {flag}: must be NAME=SIZES, as in battery=0:2000")
        if name in ranges:
            raise InputError(f"--range {name}: is given twice")
        ranges[name] = sizes
    return ranges


def size(
    scenario: ScenarioName,
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range",
            metavar="NAME=SIZES",
            help="As in battery=0:2000 (searched), pv=50:300:50 or diesel=40,60,80. Repeatable.",
        ),
    ] = None,
    target: Annotated[float | None, Option(metavar="P", help="Default: reserve.target.")] = None,
    in_years: Annotated[
        float, Option(metavar="SHARE", help="In what share of years the target must be met.")
    ] = 0.9,
    replications: Annotated[
        int | None,
        Option(
            "-n", "--replications", metavar="N", parser=count, help="Years a design. Default: 100."
        ),
    ] = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE.toml", help="Write the best design.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the latest search.")] = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find the design of least net present cost that meets the target. Exits 1 if none does."""
    from mgsim.campaign import writable
    from mgsim.cli.views import show_sizing

    sizes = _ranges(ranges)
    loaded = mgsim.load_scenario(scenario, settings or (), data=data)
    if output:
        writable(output, overwrite=overwrite or resume)
    with progress_bar() as progress:
        found = mgsim.size(
            loaded,
            sizes,
            replications,
            seed,
            target=target,
            in_years=in_years,
            workers=workers,
            cluster=cluster,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    if output and found.best:
        wrote(found.to_toml(output, overwrite=overwrite or resume))
    folder = found.folder
    wrote(
        folder.with_suffix(".csv"), found.save_figure_beside(folder), found.save_page_beside(folder)
    )
    if json:
        print_json(found.to_dict())
    else:
        show_sizing(found)
    if found.best is None:
        raise Exit(1)
