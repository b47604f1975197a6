"""The cases of a sweep, from a file or from the command line."""

import math
import tomllib
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from mgsim.errors import InputError
from mgsim.inputs.bundled import bundled
from mgsim.inputs.documents import parse_setting, parse_toml, read_document
from mgsim.inputs.messages import validated
from mgsim.model.spec import Spec
from mgsim.registry import method_name

MOST_CASES = 10_000


class Cases(Spec):
    """Which keys a sweep varies. The cases, or the keys varied alone, are crossed with the grid."""

    grid: dict[str, list[Any]] = {}
    """Every combination of these keys' values."""
    alone: dict[str, list[Any]] = {}
    """Each of these keys' values, with the others left as they are."""
    cases: list[dict[str, Any]] = Field(default=[], alias="case")
    """Sets of keys, each of which may have a `name`."""

    @field_validator("grid", "alone", mode="before")
    @classmethod
    def _lists(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        return {
            k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in _dotted(table).items()
        }

    def expanded(self) -> list[dict[str, Any]]:
        rows = [*map(_dotted, self.cases), *({k: v} for k, vs in self.alone.items() for v in vs)]
        count = math.prod(map(len, self.grid.values())) * max(len(rows), 1)
        if not (rows or self.grid) or not 0 < count <= MOST_CASES:
            raise InputError(f"a sweep needs 1 to {MOST_CASES:,} cases, as from --vary KEY=1,2,3")
        crossed = product(rows or [{}], *self.grid.values())
        return [row | dict(zip(self.grid, values, strict=True)) for row, *values in crossed]


class SweepFile(Cases):
    scenario: str
    """A bundled name, or a path relative to this file."""
    description: str = ""
    set: dict[str, Any] = {}
    """Keys that are changed in every case."""

    @field_validator("set", mode="before")
    @classmethod
    def _flat(cls, table: Any) -> Any:
        return _dotted(table) if isinstance(table, Mapping) else table


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests a dotted key that is not in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        path = prefix + key
        flat |= _dotted(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def read_sweep(source: str | Path) -> SweepFile | None:
    """A sweep by its path or bundled name, or None if that is a scenario."""
    path = Path(source) if Path(source).is_file() else bundled("scenarios/sweeps").get(str(source))
    if path is None or "scenario" not in (document := read_document(path)):
        return None
    try:
        sweep = validated(SweepFile, document)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    beside = path.parent / sweep.scenario
    return sweep.replace(scenario=str(beside)) if beside.is_file() else sweep


def list_sweeps() -> dict[str, str]:
    """Each bundled sweep's name and description."""
    return {
        name: read_document(path)["description"]
        for name, path in bundled("scenarios/sweeps").items()
    }


def parse_values(setting: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`, or `key=first:last:step` with both ends included."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--vary {setting}: write it as key=a,b,c or key=first:last:step")
    try:
        first, last, step = map(float, text.split(":"))
    except ValueError:
        try:
            return key, parse_toml(f"values = [{text}]", f"--vary {key}")["values"]
        except tomllib.TOMLDecodeError:
            return key, [parse_setting(f"{key}={value}")[1] for value in text.split(",")]
    if not step or not 0 <= (last - first) / step < MOST_CASES:
        raise InputError(f"--vary {setting}: the step does not lead from {first:g} to {last:g}")
    return key, [round(first + k * step, 10) for k in range(int((last - first) / step + 1e-9) + 1)]


def cell(value: Any) -> Any:
    """A varied value as it stands in a table or label."""
    if isinstance(value, list | tuple | dict):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else method_name(value)


def label(case: Mapping[str, Any]) -> str:
    return str(case.get("name") or ", ".join(f"{key}={cell(value)}" for key, value in case.items()))
