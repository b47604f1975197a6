"""A site's weather, as a weather file gives it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import PurePath
from pkgutil import resolve_name
from typing import Literal, NamedTuple, TypeAlias

from mgsim.model.calendar import Floats, Seconds
from mgsim.model.readings import Readings

PlantKind: TypeAlias = Literal["pv", "turbine"]

_READER = "mgsim.inputs.weather_file:read_named_weather"
"""The model knows no file format, so it has this by name, as the registry has the methods."""


class Plane(NamedTuple):
    """How panels lie."""

    tilt_deg: float
    azimuth_deg: float
    """Clockwise from north."""


@dataclass(frozen=True, eq=False)
class Weather:
    """Each series has a value for every row, or NaN. It is None if the file lacks it."""

    rows: Readings
    """When each row's interval begins. Its own values mean nothing."""
    sun_s: Seconds
    """By row: the moment for which the sun's position is taken, counted like `rows.seconds`."""
    knows_utc: bool
    """Whether those are UTC. Otherwise they are on a clock of which the file says nothing."""
    latitude: float | None = None
    longitude: float | None = None
    ghi_w_m2: Floats | None = None
    """Global horizontal irradiance."""
    dni_w_m2: Floats | None = None
    """Direct normal irradiance."""
    dhi_w_m2: Floats | None = None
    """Diffuse horizontal irradiance."""
    poa_w_m2: Floats | None = None
    """Irradiance on the plane of the array, if the file has none on the horizontal."""
    plane: Plane | None = None
    """That of `poa_w_m2`, if the file names it."""
    temperature_c: Floats | None = None
    wind_m_s: Floats | None = None
    wind_height_m: float | None = None
    """At which the wind was measured, if the file says so."""

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return PurePath(self.rows.label).name

    def readings(self, values: Floats) -> Readings:
        """Some `values`, one for each row, with the rows' stamps."""
        return replace(self.rows, values=values)

    def __repr__(self) -> str:
        return f"<Weather of {self.name}>"


def as_weather(value: object, kind: PlantKind) -> Weather | None:
    """The `value` of the key `weather` of a `kind` of plant. A file that it names is read."""
    if value is None or isinstance(value, Weather):
        return value
    if not isinstance(value, str | PathLike | dict):
        raise ValueError(
            f"must be a file's name in quotes, or {{ file = ... }}, not {type(value).__name__}"
        )
    return resolve_name(_READER)(value, kind)
