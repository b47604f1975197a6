"""The `mgsim` command: it parses, calls the public API, and prints."""

import codecs
import gc
import io
import os
import sys
import unicodedata
from typing import Annotated

import typer

from mgsim import __version__
from mgsim.cli import (
    campaigns,
    histories,
    lab,
    outages,
    papers,
    plugins,
    scenarios,
    sizing,
    studies,
)
from mgsim.cli.console import guarded

app = typer.Typer(
    help="Does this microgrid schedule keep the lights on as often as it claims?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "×": "x", "²": "^2", "·": "*", "…": "...", "±": "+/-"}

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
    "size": sizing.size,
    "survive": outages.survive,
    "reproduce": papers.reproduce,
    "check": plugins.check,
    "new": histories.new,
    "lab": lab.lab,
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


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """For an encoding that lacks a character, as that of a Windows pipe lacks σ."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    name = unicodedata.name(sign, "")
    plain = sign.encode("ascii", "backslashreplace").decode()
    if name.startswith("GREEK"):
        after_digit = error.object[error.start - 1 : error.start].isdigit()
        plain = name.split()[-1].lower()
        if after_digit:
            plain = f" {plain}"
    return _SIGNS.get(sign, plain), error.start + 1


def main() -> None:
    """Run the command that `sys.argv` names."""
    codecs.register_error("mgsim", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="mgsim")
    # Its matrices are small, and idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(400_000)  # Imports make nearly that many, which are not worth searching.
    try:
        app(prog_name="mgsim")
    finally:
        gc.freeze()  # Nor are they on the way out.
