"""What the mgsim that is imported offers: its names, flags and keys, as plain lists."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import mgsim
from mgsim.cli import app

JSON_COMMANDS = {
    "run": "run thesis-robust -n 20 -o run.h5 --no-page",
    "report": "report run.h5",
    "replay": "replay run.h5 3 --events",
    "schedule": "schedule thesis-robust",
    "validate": "validate thesis-robust --schedule plan.csv -n 20",
    "compare": "compare thesis-robust --dispatch follow,lookahead -n 20",
    "sweep": "sweep thesis-robust --vary reserve.sigmas=3 -n 20",
    "calibrate": "calibrate thesis-robust --target 0.5 -n 200 --seed 1",
    "forecast": "forecast meter.csv",
    "new": "new town.toml --history meter.csv",
    "backtest": "backtest town.toml --last-days 1",
    "list": "list",
    "inspect": "inspect meter.csv",
    "check": "check tests.release.plugins:ShavePeaks",
    "survive": "survive thesis-robust --lose MT --hours 4 -n 20 --no-page",
    "sweep --survive": "sweep thesis-robust --survive 4 --lose MT --vary reserve.sigmas=3 -n 20",
    "run over a history": "run town.toml --set period=history --set days=2 -n 2 --no-page",
    "reproduce": "reproduce osorio --workers 1",
}


def arguments(function):
    """Each argument's name, kind, and default as text."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default).split(" at 0x")[0]]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """A class's public members: a method's arguments, or None for a field or property."""
    inherited = set(dir(BaseModel)) | set(dir(Exception))
    found = {}
    for name in dir(kind):
        if name.startswith("_") or name in inherited:
            continue
        member = getattr(kind, name)
        found[name] = arguments(member) if callable(member) else None
    declared = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return found | dict.fromkeys([*declared, *getattr(kind, "model_fields", ())])


def names():
    offered = {name: getattr(mgsim, name) for name in mgsim.__all__}
    return {
        name: members(value) if inspect.isclass(value) else {"()": arguments(value)}
        for name, value in offered.items()
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in commands.items()
    }


def scenario_keys():
    schema = mgsim.Scenario.model_json_schema(mode="serialization")
    tables = {"Scenario": schema} | schema["$defs"]
    return {
        name: sorted(table["properties"]) for name, table in tables.items() if "properties" in table
    }


def key_paths(document, prefix=""):
    if isinstance(document, list):
        return {path for entry in document for path in key_paths(entry, prefix)}
    if not isinstance(document, dict):
        return set()
    inner = (key_paths(value, f"{prefix}{key}/") for key, value in document.items())
    return {prefix + key for key in document}.union(*inner)


def json_keys():
    """Of each command's document. It writes into the current folder."""
    demand = (f"2024-01-{1 + h // 24:02} {h % 24:02}:00,{50 + h * 37 % 11}" for h in range(480))
    Path("meter.csv").write_text("\n".join(["time,load (kW)", *demand]))
    mgsim.schedule("thesis-robust").to_csv("plan.csv")
    printed = {
        name: CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False).stdout
        for name, command in JSON_COMMANDS.items()
    }
    return {name: sorted(key_paths(json.loads(text))) for name, text in printed.items()}


def bundled():
    """The names of the scenarios, sweeps and equipment that come with mgsim."""
    return {
        "scenarios": sorted(mgsim.list_scenarios()),
        "sweeps": sorted(mgsim.list_sweeps()),
        "components": sorted(mgsim.list_components()),
    }


def attributes():
    """The public members that objects get as they are made, which their classes do not show."""
    results = mgsim.run("thesis-robust", 2, seed=1)
    made = {"Results": results, "Live": results.live(0)}
    return {
        kind: sorted(name for name in vars(instance) if not name.startswith("_"))
        for kind, instance in made.items()
    }


LISTINGS = {
    "flags": flags,
    "keys": scenario_keys,
    "json": json_keys,
    "bundled": bundled,
    "attributes": attributes,
}
"""Each gives lists by their owner. A later release may only add to them."""
