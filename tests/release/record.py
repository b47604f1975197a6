"""Record what a release offers and what its seeds give. Run it on that release alone:

git worktree add RELEASE e5fcf89
cd RELEASE && PYTHONPATH=. python PATH/tests/release/record.py PATH/tests/fixtures
"""

import gzip
import inspect
import json
import sys
import tempfile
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
    found = {
        name: arguments(member) if callable(member := getattr(kind, name)) else None
        for name in dir(kind)
        if not name.startswith("_") and name not in inherited
    }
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


def cases():
    """Each scenario, with the arguments of its run."""
    from tests.microgrids import connected, random_microgrid, with_policy

    policies, outages = ("follow", "lookahead", "hindsight"), {"mttf_h": 30, "mttr_h": 4}
    for name in ("thesis-storage-reserve", "thesis-eco", "three-sigma", "island"):
        for policy in policies:
            yield f"{name}, {policy}", with_policy(mgsim.load_scenario(name), policy), {}
    thesis = mgsim.load_scenario("thesis-storage-reserve")
    yield "mpc", with_policy(thesis, "mpc"), {"replications": 1}
    yield "importance", thesis, {"sampling": "importance"}
    yield "stress", thesis.replace(stress={"dof": 4, "sigma_factor": 2, "correlation": 0.5}), {}
    quick = {"genetic": {"population": 200, "generations": 60}, "swarm": {"iterations": 2}}
    for scheduler in ("scenario", "genetic", "swarm", "priority-list"):
        yield scheduler, thesis.replace(operation={"scheduler": scheduler, **quick}), {}
    for seed in range(13):
        day = random_microgrid(seed)
        day = day.replace(batteries=day.batteries[:1])
        day = connected(day, seed) if seed % 3 == 0 else day
        units = [u.replace(outages=outages, quick_start=seed % 2 == 0) for u in day.generators]
        for policy in policies:
            yield f"random {seed}, {policy}", with_policy(day, policy), {}
        for policy in policies[:2] if units else ():
            failing = with_policy(day.replace(generators=units), policy)
            yield f"random {seed} with outages, {policy}", failing, {}
    for policy in policies[:2]:
        yield f"three days, {policy}", with_policy(thesis.replace(days=3), policy), {}


def rows():
    recorded = {}
    for name, scenario, keys in cases():
        keys = {"replications": 8, "seed": 7} | keys
        results = mgsim.run(scenario, **keys, workers=1, overwrite=True)
        recorded[name] = {
            "scenario": results.scenario.model_dump(mode="json", exclude_defaults=True),
            "run": keys,
            "plan_cost": results.plan.cost,
            "rows": results.rows.to_dict("list"),
            "causes": results.causes,
        }
    return recorded


if __name__ == "__main__":
    import contextlib

    folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        offered = {"names": names(), "flags": flags(), "keys": scenario_keys(), "json": json_keys()}
        lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in offered.items())
        (folder / "released-interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        (folder / "released-rows.json.gz").write_bytes(gzip.compress(json.dumps(rows()).encode()))
