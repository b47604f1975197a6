"""Write the tables of keys in scenario-reference.md from the specs that declare them."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from pydantic import BaseModel

import mgsim
from mgsim.inputs.columns import Column, HistoryColumn
from mgsim.inputs.tables import TableOptions
from mgsim.inputs.weather_file import WeatherFile
from mgsim.model import methods

PAGE = Path(__file__).with_name("scenario-reference.md")
MARK = "<!-- The rest is written by make_reference.py. -->\n"

# Each table's title, its spec, and the spec whose keys have been listed already.
TABLES = [
    ("Top level", mgsim.Scenario, None),
    ("`[[load]]`", mgsim.Load, None),
    ("`[[renewable]]`: the keys of a load but the last two, and", mgsim.Renewable, mgsim.Load),
    ("`pv`", mgsim.Pv, None),
    ("`turbine`", mgsim.Turbine, None),
    ("`weather`: a file's name, or the options of a table and", WeatherFile, TableOptions),
    ("`error`", mgsim.ErrorModel, None),
    ("A series from a table", Column, None),
    ("`history`: the keys of a series from a table, and", HistoryColumn, Column),
    ("`[[generator]]`", mgsim.Generator, None),
    ("`fuel_cost`", mgsim.FuelCost, None),
    ("`fuel`", mgsim.Fuel, None),
    ("`start_cost`, hot or cold", mgsim.HotColdStart, None),
    ("`start_cost`, cooling", mgsim.CoolingStart, None),
    ("`[[battery]]`", mgsim.Battery, None),
    ("`cycle_life`", mgsim.CycleLife, None),
    ("`converter`", mgsim.Converter, None),
    ("`charge_controller`", mgsim.ChargeController, None),
    ("`[[tank]]`", mgsim.Tank, None),
    ("`[grid]`", mgsim.Grid, None),
    ("A price by the calendar", mgsim.TimeOfUse, None),
    ("Each of its `periods`", mgsim.PricePeriod, None),
    ("`[[device]]`", mgsim.OwnDevice, None),
    ("`outages`", mgsim.Outages, None),
    ("`capital`", mgsim.Capital, None),
    ("`[economics]`", mgsim.Economics, None),
    ("`[reserve]`", mgsim.Reserve, None),
    ("`[operation]`", mgsim.Operation, None),
    ("`[operation.scenarios]`", methods.ScenarioSettings, None),
    ("`[operation.genetic]`", methods.GeneticSettings, None),
    ("`[operation.swarm]`", methods.SwarmSettings, None),
    ("`[operation.priority_list]`", methods.PriorityListSettings, None),
    ("`[operation.mpc]`", methods.MpcSettings, None),
    ("`[operation.dynamic]`", methods.DynamicSettings, None),
    ("`[operation.rule]`", methods.RuleSettings, None),
    ("`[operation.adaptive]`", methods.AdaptiveSettings, None),
    ("`[stress]`", mgsim.Stress, None),
]


def meanings(spec: type) -> dict[str, str]:
    """Each key's docstring. pydantic could collect them, but at every start of mgsim."""
    found = {name: f.description for name, f in spec.model_fields.items() if f.description}
    for base in reversed(spec.__mro__[: spec.__mro__.index(BaseModel)]):
        [definition] = ast.parse(inspect.getsource(base)).body
        for key, below in pairwise(definition.body):
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[key.target.id] = " ".join(below.value.value.split())
    return found


def table(title: str, spec: type[BaseModel], listed: type[BaseModel] | None) -> str:
    schema_rows, documented = [], meanings(spec)
    for name, field in spec.model_fields.items():
        if name not in documented or (listed and name in listed.model_fields):
            continue
        plain = isinstance(field.default, bool | int | float | str | tuple) and field.default != ""
        default = f"`{json.dumps(field.default)}`" if plain else ""
        default = "required" if field.is_required() else default
        meaning = documented[name] + choices(field.annotation)
        schema_rows.append((not field.is_required(), f"| `{name}` | {default} | {meaning} |\n"))
    rows = "".join(row for _, row in sorted(schema_rows, key=lambda row: row[0]))
    return f"\n## {title}\n\n| key | default | meaning |\n|---|---|---|\n{rows}"


def choices(annotation: object) -> str:
    def words(value: object) -> list[str]:
        inner = [word for argument in getattr(value, "__args__", ()) for word in words(argument)]
        return [f'`"{value}"`'] if isinstance(value, str) else inner

    return f" One of {', '.join(found)}." if len(found := words(annotation)) > 1 else ""


def page() -> str:
    introduction = PAGE.read_text("utf-8").split(MARK)[0]
    return introduction + MARK + "".join(table(*entry) for entry in TABLES)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
