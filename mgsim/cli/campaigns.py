"""Commands on Monte Carlo campaigns and their result files."""

import shlex
from math import isclose
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import mgsim
from mgsim.cli.console import print_json, progress_bar, say, wrote
from mgsim.cli.options import (
    Cluster,
    Data,
    Detail,
    Json,
    Overwrite,
    Replications,
    ResultPath,
    Resume,
    ScenarioName,
    Seed,
    Settings,
    WorkerCount,
)
from mgsim.errors import note


def run(
    scenario: ScenarioName,
    replications: Replications = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE.h5", help="Default: outputs/NAME.h5.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    sampling: Annotated[
        str | None, Option(metavar="KIND", help="plain (default), or importance for rare failures.")
    ] = None,
    until_decided: Annotated[
        bool, Option("--until-decided", help="Stop once the verdict is clear, or at N.")
    ] = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    all_traces: Annotated[
        bool, Option("--all-traces", help="Store every step of every replication.")
    ] = False,
    require: Annotated[
        bool, Option("--require", help="Exit 1 unless the guarantee holds.")
    ] = False,
    page: Annotated[bool, Option(help="Write the report page and the figures.")] = True,
    detail: Detail = False,
    json: Json = False,
) -> None:
    """Forecast, plan, simulate many days, and test the reliability guarantee."""
    from mgsim.cli.views import show_histories

    loaded = mgsim.load_scenario(scenario, settings or (), data=data)
    show_histories(loaded, aside=json)
    with progress_bar() as progress:
        results = mgsim.run(
            loaded,
            replications,
            seed,
            output=output,
            workers=workers,
            cluster=cluster,
            sampling=sampling,
            until_decided=until_decided,
            resume=resume,
            overwrite=overwrite,
            all_traces=all_traces,
            progress=progress,
        )
    wrote(results.path)
    if page:
        wrote(*results.save_figures(), results.save_page_beside(results.path))
    words = ["mgsim", "run", scenario]
    flags = {"-n": replications, "--seed": seed, "--data": data, "--sampling": sampling}
    for flag, value in flags.items():
        if value is not None:
            words += [flag, str(value)]
    for setting in settings or ():
        if not setting.startswith("reserve.storage="):
            words += ["--set", setting]
    _show(results, detail, json, shlex.join(words))
    if require and results.guarantee.verdict != "holds":
        raise Exit(1)


def report(
    file: ResultPath,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="PAGE.html", help="Write the report page.")
    ] = None,
    overwrite: Overwrite = False,
    detail: Detail = False,
    json: Json = False,
) -> None:
    """Show the metrics and the verdict of an earlier run, and write its page."""
    results = mgsim.open_results(file)
    for fit in results.forecasts.values():
        if fit.history and not json:
            say(str(fit.history))
    if output:
        wrote(results.save_page(output, overwrite=overwrite))
    _show(results, detail, json)


def _show(results: "mgsim.Results", detail: bool, json: bool, command: str = "") -> None:
    from mgsim.cli.views import show_results

    if results.partial:
        done = f"{results.replications:,} of {results.planned:,} replications"
        note(f"{results.path}: the campaign is partial, with {done}; --resume completes it")
    if json:
        print_json(results.to_dict())
    else:
        show_results(results, detail=detail, command=command)


def replay(
    file: ResultPath,
    replication: Annotated[int, Argument(metavar="K", help="Its number, counted from 0.")],
    dispatch: Annotated[
        str | None, Option(metavar="MODULE:CLASS", help="The run's plug-in policy, if it had one.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="MODULE:CLASS", help="Its plug-in scheduler, if it replanned.")
    ] = None,
    device: Annotated[
        list[str] | None, Option(metavar="MODULE:CLASS", help="Each of its own devices' classes.")
    ] = None,
    events: Annotated[bool, Option("--events", help="Tell each step in words.")] = False,
    json: Json = False,
) -> None:
    """Show one replication step by step."""
    from mgsim.cli.views import show_replay

    results = mgsim.open_results(file)
    plugins = {"dispatch": dispatch, "scheduler": scheduler, "device": device or []}
    replayed = results.replay(replication, **plugins)
    moments = list(results.live(replication, **plugins)) if events else None
    if moments and not isclose(moments[-1].cost, replayed.cost, rel_tol=1e-9, abs_tol=1e-6):
        note(f"{file}: replication {replication} now runs differently than its stored trace")
    if json:
        document = replayed.to_dict()
        if moments:
            document["events"] = [str(moment) for moment in moments]
        print_json(document)
    else:
        show_replay(replayed, moments)
