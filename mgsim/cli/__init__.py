"""The `mgsim` command: it parses, calls the public API, and prints."""

import io
import sys
from typing import Annotated

import typer

from mgsim import __version__
from mgsim.cli import campaigns, histories, outages, papers, plugins, scenarios, studies
from mgsim.cli.console import guarded

app = typer.Typer(
    help="Does this microgrid schedule keep the lights on as often as it claims?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS = {
    "run": campaigns.run,
    "schedule": scenarios.schedule,
    "report": campaigns.report,
    "replay": campaigns.replay,
    "inspect": histories.inspect,
    "forecast": histories.forecast,
    "backtest": histories.backtest,
    "validate": studies.validate,
    "compare": studies.compare,
    "sweep": studies.sweep,
    "calibrate": studies.calibrate,
    "survive": outages.survive,
    "reproduce": papers.reproduce,
    "check": plugins.check,
    "new": histories.new,
    "list": scenarios.list_bundled,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(guarded(_command))  # type: ignore[arg-type]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mgsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe may have no σ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="mgsim")
