"""Commands on scenarios."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import mgsim
from mgsim.cli.console import print_json, print_table, progress_bar, wrote
from mgsim.cli.options import Data, Json, Overwrite, ScenarioName, Settings


def schedule(
    scenario: ScenarioName,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="PLAN.csv", help="Write the plan here.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="S", help="Short for --set operation.seed=S.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Solve the day-ahead unit commitment. Exits 1 if no schedule meets every rule."""
    from mgsim.campaign import writable
    from mgsim.cli.views import show_histories, show_plan

    seeded = [] if seed is None else [f"operation.seed={seed}"]
    loaded = mgsim.load_scenario(scenario, [*(settings or ()), *seeded], data=data)
    show_histories(loaded, aside=json)
    if output:
        writable(output, overwrite=overwrite)
    with progress_bar() as progress:
        plan = mgsim.schedule(loaded, progress=progress)
    if output:
        wrote(plan.to_csv(output, overwrite=overwrite))
    if json:
        print_json(plan.to_dict())
    else:
        show_plan(plan)
    if not plan.feasible:
        raise Exit(1)


def list_bundled(json: Json = False) -> None:
    """List the bundled scenarios and sweeps, and the equipment that `use` can name."""
    listed = {
        "scenarios": mgsim.list_scenarios(),
        "sweeps": mgsim.list_sweeps(),
        "components": mgsim.list_components(),
    }
    if json:
        print_json(listed)
    else:
        for title, descriptions in listed.items():
            print_table((title, ""), descriptions.items(), text=(0, 1))
