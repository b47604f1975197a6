"""Commands on surviving an outage."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import mgsim
from mgsim.cli.console import print_json, progress_bar, wrote
from mgsim.cli.options import (
    Cluster,
    CriticalOnly,
    Data,
    Json,
    Lose,
    Overwrite,
    ScenarioName,
    Seed,
    Settings,
    StartStep,
    WorkerCount,
    count,
)


def survive(
    scenario: ScenarioName,
    lose: Lose = None,
    hours: Annotated[int, Option(metavar="H", help="How long the loss lasts.")] = 72,
    start_step: StartStep = None,
    critical_only: CriticalOnly = False,
    replications: Annotated[
        int | None,
        Option(
            "-n",
            "--replications",
            metavar="N",
            parser=count,
            help="How many outages. Default: 100,000, or fewer if it is slow: 4,096 for a year.",
        ),
    ] = None,
    seed: Seed = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="CURVE.csv", help="Default: outputs/NAME-survival.csv."),
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    resume: Annotated[
        bool, Option("--resume", help="Complete an interrupted study, with its seed and size.")
    ] = False,
    overwrite: Overwrite = False,
    page: Annotated[bool, Option(help="Write the report page and the figure.")] = True,
    json: Json = False,
) -> None:
    """Find the chance of carrying the critical load through a loss of the grid, or of any part."""
    from mgsim.campaign.output import default_path
    from mgsim.cli.views import show_survival

    loaded = mgsim.load_scenario(scenario, settings or (), data=data)
    name = f"{loaded.name}-survival"
    path = output or default_path(name, ".csv", resume=resume, overwrite=overwrite)
    with progress_bar() as progress:
        result = mgsim.survive(
            loaded,
            replications,
            seed,
            lose=lose or (),
            hours=hours,
            start_step=start_step,
            critical_only=critical_only,
            output=path,
            resume=resume,
            overwrite=overwrite,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    wrote(path)
    if page:
        _draw_beside(result, path)
    if json:
        print_json(result.to_dict())
    else:
        show_survival(result)


def sweep_survival(source: str, json: bool, **arguments: Any) -> None:
    """What `mgsim sweep` does with `--survive`."""
    from mgsim.cli.views import show_survival_sweep

    with progress_bar() as progress:
        swept = mgsim.sweep_survival(source, progress=progress, **arguments)
    wrote(swept.path)
    _draw_beside(swept, swept.path)
    if json:
        print_json(swept.to_dict())
    else:
        show_survival_sweep(swept)


def _draw_beside(result: "mgsim.Survival | mgsim.SurvivalSweep", table: Path) -> None:
    wrote(result.save_figure_beside(table), result.save_page_beside(table))
