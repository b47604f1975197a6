"""The options that settle what a table leaves ambiguous, and what it is read for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mgsim.model.calendar import known_zone
from mgsim.model.spec import Number, Spec

Quantity = Literal["power", "irradiance", "temperature", "speed", "price", "other"]


def _column_name(name: object) -> str | int:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise ValueError(f"must be a column's name in quotes, or its position from 1, not {name!r}")
    return name


ColumnName = Annotated[str | int, BeforeValidator(_column_name)]


class TableOptions(Spec):
    """How to read a table. Each is found from the file itself when it is unset."""

    encoding: str | None = None
    """The text encoding, such as `cp1250`."""
    sheet: str | None = None
    """The sheet of an xlsx file. Unset: the first that has the column."""
    where: dict[str, tuple[str, ...]] | None = None
    """Keep only the rows with these cells, as in `{ Kind = "Import" }`. A list matches any."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"] | None = None
    """The unit of the values, in place of the file's. Energy is per interval."""
    time_column: ColumnName | None = None
    """The column of time stamps, by name or position."""
    step_minutes: Annotated[Number, Field(ge=1 / 60, le=1440)] | None = None
    """The time from row to row in a table with no stamps. Unset: the scenario's step."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read a date such as 01/02/2024."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval."""
    timezone: str | None = None
    """The local clock, such as `Europe/Oslo`. Stamps in UTC or with an offset are converted.
    Unset: the scenario's `timezone`."""
    duplicates: Literal["mean", "sum", "first", "last"] | None = None
    """What to do with different values at one time. Unset: refuse all but a few in a history."""

    @model_validator(mode="before")
    @classmethod
    def _dotted_where(cls, keys: object) -> object:
        """`--set where.Kind=Import` arrives as one key."""
        if not isinstance(keys, Mapping) or not isinstance(keys.get("where") or {}, Mapping):
            return keys
        dotted = {key: keys[key] for key in keys if str(key).startswith("where.")}
        if not dotted:
            return keys
        where = {key.removeprefix("where.").strip('"'): cells for key, cells in dotted.items()}
        others = {key: value for key, value in keys.items() if key not in dotted}
        return others | {"where": {**(keys.get("where") or {}), **where}}

    @field_validator("where", mode="before")
    @classmethod
    def _cells_as_text(cls, where: object) -> object:
        if not isinstance(where, Mapping):
            return where
        listed = {k: v if isinstance(v, list | tuple) else [v] for k, v in where.items()}
        for name, cells in listed.items():
            if not cells or not all(isinstance(cell, str | int | float) for cell in cells):
                raise ValueError(f"'{name}' needs a text or number to match, or a list of them")
        return {str(name): tuple(map(str, cells)) for name, cells in listed.items()}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name and known_zone(name)


@dataclass(frozen=True)
class Use:
    """What the caller knows of the columns that it asks for."""

    step_minutes: int = 60
    """The model's step, which stands in where neither the table nor an option gives one."""
    quantity: Quantity = "power"
    """What the values are. With "other", a unit of power is converted, but none is expected."""
    is_history: bool = False
    """Whether they are measurements, which may have gaps."""
    cumulative: bool | None = False
    """Whether they are a meter's running total. None: as they look."""
    components: Mapping[int, str] = field(default_factory=dict)
    """In a schedule, each column's component. A unit within its name is not the column's."""
    flags: Collection[int] = ()
    """The columns that say on or off, and have no unit."""
    timezone: str | None = None
    """The site's clock, which stands in where the options name none."""
