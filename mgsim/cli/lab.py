"""The command that opens the lab in a browser."""

from importlib.util import find_spec
from typing import Annotated

from typer import Argument, Option

import mgsim
from mgsim.cli.console import say
from mgsim.cli.options import Data, Settings
from mgsim.errors import InputError, missing_extra


def lab(
    scenario: Annotated[
        str, Argument(metavar="[SCENARIO]", help="A scenario file, or a name from `mgsim list`.")
    ] = "thesis-storage-reserve",
    port: Annotated[
        int | None,
        Option(metavar="P", min=1, max=65535, help="Default: 8501, or else any free port."),
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
    settings: Settings = None,
    data: Data = None,
) -> None:
    """Explore a scenario, operate a day or test your meter data, on a page in your browser."""
    if find_spec("streamlit") is None:
        raise InputError(missing_extra("streamlit", "lab"))
    from mgsim.lab.server import serve

    def ready(address: str) -> None:
        say(f"The lab is at {address}, for this computer only. Press Ctrl+C to stop it.")
        if not no_browser:
            import webbrowser

            webbrowser.open(address)

    serve(mgsim.load_scenario(scenario, settings or (), data=data), data, port, ready)
