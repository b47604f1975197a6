"""The command that tests a user's own class."""

from typing import Annotated

from typer import Argument, Exit, Option

import mgsim
from mgsim.cli.console import print_json, say
from mgsim.cli.options import Data, Json, parsed


def check(
    plugin: Annotated[str, Argument(metavar="MODULE:CLASS", help="A device or a controller.")],
    scenario: Annotated[
        str, Argument(metavar="[SCENARIO]", help="The microgrid that it joins or controls.")
    ] = "thesis-robust",
    keys: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A key of the device.")
    ] = None,
    data: Data = None,
    json: Json = False,
) -> None:
    """Test your own device or controller against its protocol. Exits 1 if it is at fault."""
    found = mgsim.check_plugin(plugin, mgsim.load_scenario(scenario, data=data), **parsed(keys))
    if json:
        print_json(vars(found))
    else:
        say(repr(found), "bold green" if found else "bold red")
    if not found:
        raise Exit(1)
