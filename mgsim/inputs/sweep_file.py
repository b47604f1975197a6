"""The cases of a sweep, from a file or from the command line."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field, field_validator

from mgsim.errors import InputError
from mgsim.inputs.bundled import bundled
from mgsim.inputs.documents import parse_setting, parse_toml, read_document
from mgsim.inputs.messages import validated
from mgsim.limits import MOST_REPLICATIONS
from mgsim.model.spec import Count, Spec
from mgsim.registry import method_name

MOST_CASES = 10_000

Keys: TypeAlias = Mapping[str, object]
"""Dotted keys of a scenario with their values. Those of a case may include its `name`."""


class Cases(Spec):
    """Which keys a sweep varies. The cases, or the keys varied alone, are crossed with the grid."""

    grid: dict[str, list[object]] = {}
    """Every combination of these keys' values."""
    alone: dict[str, list[object]] = {}
    """Each of these keys' values, with the others left as they are."""
    cases: list[dict[str, object]] = Field(default=[], alias="case")
    """Sets of keys, each of which may have a `name`."""

    @field_validator("grid", "alone", mode="before")
    @classmethod
    def _lists(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        lists = _dotted(table)
        for key, values in lists.items():
            if isinstance(values, np.ndarray):
                lists[key] = values.tolist()
        return lists

    def expanded(self) -> list[dict[str, object]]:
        """The keys of every case. The last key of the grid changes fastest."""
        rows = [_dotted(case) for case in self.cases]
        for key, values in self.alone.items():
            rows += [{key: value} for value in values]
        combinations = math.prod(len(values) for values in self.grid.values())
        count = combinations * max(len(rows), 1)
        if not (rows or self.grid) or not 0 < count <= MOST_CASES:
            raise InputError(f"a sweep needs 1 to {MOST_CASES:,} cases, as from --vary KEY=1,2,3")
        cases = []
        for row in rows or [{}]:
            for combination in product(*self.grid.values()):
                cases.append(row | dict(zip(self.grid, combination, strict=True)))
        return cases


class SweepFile(Cases):
    """A whole study in one file."""

    scenario: str
    """A bundled name, or a path relative to this file."""
    description: str = ""
    set: dict[str, object] = {}
    """Keys that are changed in every case."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    """Of the random numbers. Unset: one is picked."""
    replications: Annotated[Count, Field(le=MOST_REPLICATIONS)] | None = None
    """For each case. Unset: as many as the study gives by default."""

    @field_validator("set", mode="before")
    @classmethod
    def _flat(cls, table: object) -> object:
        return _dotted(table) if isinstance(table, Mapping) else table


def _dotted(table: Keys, prefix: str = "") -> dict[str, object]:
    """TOML nests a dotted key that is not in quotes."""
    flat: dict[str, object] = {}
    for key, value in table.items():
        path = prefix + key
        if isinstance(value, dict):
            flat |= _dotted(value, f"{path}.")
        else:
            flat[path] = value
    return flat


def read_sweep(source: str | Path) -> SweepFile | None:
    """A sweep by its path or bundled name, or None if that is a scenario."""
    path = Path(source) if Path(source).is_file() else bundled("scenarios/sweeps").get(str(source))
    if path is None:
        return None
    document = read_document(path)
    if "scenario" not in document:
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


def parse_values(setting: str) -> tuple[str, list[object]]:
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
    count = int((last - first) / step + 1e-9) + 1
    return key, [round(first + index * step, 10) for index in range(count)]


def cell(value: object) -> str | float | None:
    """A varied value as it stands in a table or label."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | dict):
        return str(value)
    return method_name(value)


def label(case: Keys) -> str:
    """A case's name, or else its keys with their values."""
    if case.get("name"):
        return str(case["name"])
    return ", ".join(f"{key}={cell(value)}" for key, value in case.items())


def distinct_labels(cases: Sequence[Keys]) -> list[str]:
    """Each case's label. Cases of one name, as a grid makes, are told apart by its keys."""
    by_label: dict[str, list[Keys]] = {}
    for case in cases:
        by_label.setdefault(label(case), []).append(case)
    telling = {own: _keys_that_differ(namesakes) for own, namesakes in by_label.items()}
    labels = []
    for case in cases:
        own = label(case)
        details = [label({key: case[key]}) for key in case if key in telling[own]]
        labels.append(", ".join([own or "as given", *details]))
    return numbered_if_repeated(labels)


def _keys_that_differ(cases: Sequence[Keys]) -> set[str]:
    first, *others = cases
    differing = set()
    for other in others:
        for key in {*first, *other}:
            if cell(first.get(key)) != cell(other.get(key)):
                differing.add(key)
    return differing


def numbered_if_repeated(labels: Sequence[str]) -> list[str]:
    """The `labels`, of which any that is already taken gets its position from 1."""
    distinct: dict[str, None] = {}  # A set would lose the order.
    for number, own in enumerate(labels, 1):
        while own in distinct:
            own += f" ({number})"
        distinct[own] = None
    return list(distinct)
