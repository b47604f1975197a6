"""Commands that validate, compare, sweep and calibrate."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import mgsim
from mgsim.cli.console import print_json, progress_bar, wrote
from mgsim.cli.options import (
    Cluster,
    CriticalOnly,
    Data,
    Detail,
    Json,
    Lose,
    Overwrite,
    Replications,
    Resume,
    ScenarioName,
    Seed,
    Settings,
    StartStep,
    WorkerCount,
    parsed,
    table_options,
)
from mgsim.cli.outages import sweep_survival
from mgsim.errors import InputError

Vary = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUES", help="As in reserve.sigmas=2,3,4 or =0:6:0.5. Repeatable."),
]


def _values(vary: list[str] | None) -> dict[str, list[object]]:
    from mgsim.inputs.sweep_file import parse_values

    values: dict[str, list[object]] = {}
    for key, more in map(parse_values, vary or ()):
        values.setdefault(key, []).extend(more)
    return values


def _names(flags: list[str] | None) -> list[str]:
    """A flag may be repeated, and each may list several names with commas between."""
    names = []
    for flag in flags or ():
        names += flag.split(",")
    return names


def validate(
    scenario: ScenarioName,
    schedule: Annotated[
        Path, Option(metavar="PLAN.csv", help="A CSV or xlsx table, or PyPSA's exported folder.")
    ],
    replications: Replications = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE.h5", help="The Monte Carlo's results.")
    ] = None,
    rounding_kw: Annotated[
        float | None,
        Option(metavar="KW", help="How far a value may be off. Default: by the table's digits."),
    ] = None,
    table: Annotated[
        list[str] | None, Option(metavar="OPTION=VALUE", help="How to read it, as in unit=MW.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
    detail: Detail = False,
    json: Json = False,
) -> None:
    """Check, price and simulate anyone's schedule. Exits 1 if it breaks a rule."""
    from mgsim.cli.views import show_validation

    loaded = mgsim.load_scenario(scenario, settings or (), data=data)
    with table_options(table, "--table") as options, progress_bar() as progress:
        validation = mgsim.validate(
            loaded,
            schedule,
            replications,
            seed,
            rounding_kw=rounding_kw,
            table=options,
            output=output,
            workers=workers,
            cluster=cluster,
            overwrite=overwrite,
            progress=progress,
        )
    wrote(validation.results.path, *validation.results.save_figures())
    wrote(validation.results.save_page_beside(validation.results.path))
    if json:
        print_json(validation.to_dict())
    else:
        show_validation(validation, detail=detail)
    if not validation.feasible:
        raise Exit(1)


def compare(
    scenarios: Annotated[
        list[str],
        Argument(
            metavar="SCENARIO...",
            help="The first is the reference. Or a sweep file, its results, or result files.",
        ),
    ],
    dispatch: Annotated[
        list[str] | None, Option(metavar="POLICY", help="Run each under this policy. Repeatable.")
    ] = None,
    scheduler: Annotated[
        list[str] | None, Option(metavar="METHOD", help="And under this scheduler. Repeatable.")
    ] = None,
    vary: Vary = None,
    replications: Replications = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FOLDER", help="For the result files.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run scenarios, schedulers or policies on the same days, and show their paired differences."""
    from mgsim.api.comparisons import is_result
    from mgsim.campaign import default_path, writable
    from mgsim.cli.views import show_comparison
    from mgsim.results.export import write_table

    # Results are not run again. Then the output is only for the table, the figure and the page.
    simulates = not any(map(is_result, scenarios))
    if output:
        writable(output / "differences.csv", overwrite=overwrite or resume)
    with progress_bar() as progress:
        comparison = mgsim.compare(
            scenarios,
            replications,
            seed,
            dispatch=_names(dispatch),
            scheduler=_names(scheduler),
            vary=_values(vary),
            overrides=parsed(settings),
            data=data,
            output=output if simulates else None,
            workers=workers,
            cluster=cluster,
            resume=resume,
            overwrite=overwrite and simulates,
            progress=progress,
        )
    if simulates:
        output = comparison.reference.path.parent
    elif not output:
        name = f"{Path(scenarios[0]).stem}-differences"
        output = default_path(name, "", resume=False, overwrite=overwrite)
    table = writable(output / "differences.csv", overwrite=True)
    wrote(write_table(comparison.differences.reset_index(), table))
    wrote(comparison.save_figure_beside(table), comparison.save_page_beside(table))
    if json:
        print_json(comparison.to_dict())
    else:
        show_comparison(comparison)


def sweep(
    source: Annotated[str, Argument(metavar="SCENARIO|SWEEP", help="A scenario, or a sweep file.")],
    vary: Vary = None,
    replications: Replications = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="TABLE.csv", help="Default: in outputs/.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
    survive: Annotated[
        int | None,
        Option(metavar="H", help="Test each case on outages of H hours, as `survive` does."),
    ] = None,
    target: Annotated[
        float | None, Option(metavar="P", help="The chance of surviving to reach. Default: 0.99.")
    ] = None,
    lose: Lose = None,
    start_step: StartStep = None,
    critical_only: CriticalOnly = False,
) -> None:
    """Vary any keys, write a tidy table, and plot cost against reliability, or else survival."""
    from mgsim.cli.views import show_sweep

    shared: dict[str, Any] = {
        "replications": replications,
        "seed": seed,
        "grid": _values(vary),
        "overrides": parsed(settings),
        "data": data,
        "output": output,
        "workers": workers,
        "cluster": cluster,
        "overwrite": overwrite,
    }
    of_outages = {
        "target": target,
        "lose": lose or None,
        "start_step": start_step,
        "critical_only": critical_only or None,
    }
    given = {key: value for key, value in of_outages.items() if value is not None}
    if survive is not None:
        if resume:
            raise InputError("--resume: a sweep with --survive keeps no result files to resume")
        sweep_survival(source, json, hours=survive, **given, **shared)
        return
    if given:
        key = next(iter(given))
        raise InputError(f"--{key.replace('_', '-')}: needs --survive HOURS")
    with progress_bar() as progress:
        swept = mgsim.sweep(source, resume=resume, progress=progress, **shared)
    folder = swept.results[0].path.parent
    wrote(
        output or folder.with_suffix(".csv"),
        swept.save_figure_beside(folder),
        swept.save_page_beside(folder),
    )
    if json:
        print_json(swept.to_dict())
    else:
        show_sweep(swept)


def calibrate(
    scenario: ScenarioName,
    target: Annotated[float | None, Option(metavar="P", help="Default: reserve.target.")] = None,
    replications: Replications = None,
    seed: Seed = None,
    by_hour: Annotated[
        bool, Option("--by-hour", help="Raise the scenario's reserve only where it is needed.")
    ] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE.toml", help="Write the scenario found.")
    ] = None,
    step: Annotated[float, Option(metavar="SIGMAS", help="The search's step.")] = 0.1,
    max_sigmas: Annotated[float, Option(metavar="SIGMAS", help="Where it gives up.")] = 10.0,
    settings: Settings = None,
    data: Data = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find the least reserve, threshold or price that meets the target. Exits 1 if none does."""
    from mgsim.campaign import unused_path, writable
    from mgsim.cli.views import show_calibration

    loaded = mgsim.load_scenario(scenario, settings or (), data=data)
    if output:
        writable(output, overwrite=overwrite)
    with progress_bar() as progress:
        found = mgsim.calibrate(
            loaded,
            target,
            replications,
            seed,
            by_hour=by_hour,
            step=step,
            max_sigmas=max_sigmas,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    if found.reached and (output or by_hour):
        path = output or unused_path(f"{loaded.name}-calibrated", ".toml")
        wrote(found.to_toml(path, overwrite=overwrite))
    wrote(found.save_figure(unused_path(f"{loaded.name}-calibration", ".png")))
    if json:
        print_json(found.to_dict())
    else:
        show_calibration(found)
    if not found.reached:
        raise Exit(1)
