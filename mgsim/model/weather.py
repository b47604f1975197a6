"""Power from the weather (Alvarado-Barrios 2020, thesis eq. 3.4 and 3.5)."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from mgsim.errors import note
from mgsim.model.site_weather import Plane, Weather, as_weather
from mgsim.model.solar import Site, Sunshine, sunshine_on
from mgsim.model.spec import (
    Amount,
    AmountSeries,
    Array,
    Fraction,
    Number,
    Positive,
    Series,
    Spec,
)

_STANDARD_W_M2 = 1000.0
_STANDARD_C = 25.0
_USUAL_LOSSES = 0.14
_USUAL_WIND_HEIGHT_M = 10.0
_SAME_ANGLE_DEG = 0.5
_SAME_SITE_DEG = 1.0
_MOST_PEAK_OVER_RATING = 1.5
"""Some small turbines peak a quarter above their rating. Far more is a curve in other units."""
_LEAST_PEAK_OVER_RATING = 0.95

Height = Annotated[Positive, Field(le=500)]


def _refuse_given(plant: Spec, keys: tuple[str, ...], reason: str) -> None:
    """Refuse the first of some `keys` that is given, since it would have no effect."""
    given = plant.as_given()
    for key in keys:
        if given.get(key) is not None:
            raise ValueError(f"{key}: {reason}")


class Pv(Spec):
    """Panels whose output follows the irradiance, and falls as they warm."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    rated_kw: Amount
    """Output at 1,000 W/m² and 25 °C."""
    weather: Weather | None = None
    """An EPW, TMY3, PVGIS or NSRDB file, or a table of irradiance."""
    irradiance_w_m2: AmountSeries | None = None
    """In place of `weather`: on the plane of the panels, a series."""
    temperature_c: Series = _STANDARD_C
    """Of the air, a series. With `weather` it is one number, in place of the file's."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.004
    """Change in output per °C, as a fraction. The default is typical of silicon."""
    heating_c: Amount = 30.0
    """How much warmer than the air the panels are at 1,000 W/m². The default is typical too."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """From the horizontal. Unset: as much as the latitude."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """The way that they face, clockwise from north, so south is 180. Unset: the equator."""
    losses: Annotated[Fraction, Field(lt=1)] | None = None
    """The share lost to dirt, cables, mismatch and the inverter. Unset: 0.14 with `weather`, as in
    PVGIS, and otherwise none."""
    albedo: Fraction = 0.2
    """The share of the light that the ground reflects. The default is typical of grass."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """In degrees north. Unset: that of `weather`."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """In degrees east. Unset: that of `weather`."""

    @field_validator("weather", mode="before")
    @classmethod
    def _read(cls, value: object) -> Weather | None:
        return as_weather(value, "pv")

    @model_validator(mode="after")
    def _has_its_sunshine(self) -> Self:
        weather = self.weather
        if (weather is None) == (self.irradiance_w_m2 is None):
            raise ValueError("give one of weather and irradiance_w_m2")
        if weather is None:
            keys = ("tilt_deg", "azimuth_deg", "albedo", "latitude", "longitude")
            _refuse_given(self, keys, "needs weather; irradiance_w_m2 is on the panels already")
        elif isinstance(self.temperature_c, tuple):
            raise ValueError("temperature_c: with weather it must be one number")
        elif weather.ghi_w_m2 is not None:
            self._site(weather)
        elif weather.poa_w_m2 is not None:
            self._require_plane_of(weather)
        else:
            raise ValueError(f"weather: {weather.name} was not read for its irradiance")
        return self

    def _site(self, weather: Weather) -> Site:
        latitude = weather.latitude if self.latitude is None else self.latitude
        longitude = weather.longitude if self.longitude is None else self.longitude
        if latitude is None or longitude is None:
            key = "latitude" if latitude is None else "longitude"
            raise ValueError(
                f"{key}: is missing, and {weather.name} names no site; give latitude and "
                "longitude, in degrees north and east"
            )
        return Site(latitude, longitude)

    def _require_plane_of(self, weather: Weather) -> None:
        """Irradiance on one plane cannot be turned into that on another."""
        reason = f"{weather.name} has only the irradiance on"
        _refuse_given(self, ("albedo",), f"{reason} the panels, which includes the ground's")
        if weather.plane is None:
            keys = ("tilt_deg", "azimuth_deg")
            _refuse_given(self, keys, f"{reason} the panels' own plane, so leave this out")
            return
        for key, own_deg in weather.plane._asdict().items():
            given_deg = getattr(self, key)
            if given_deg is None:
                continue
            apart_deg = abs((given_deg - own_deg + 180) % 360 - 180)
            if apart_deg > _SAME_ANGLE_DEG:
                raise ValueError(
                    f"{key}: is {given_deg:g}, but {reason} a plane with {own_deg:g}; leave this "
                    "out, or download the weather for a slope of 0"
                )

    def power_kw(self) -> Array:
        """The plant's output in each step of its weather."""
        if self.weather is None:
            irradiance_w_m2 = np.array(self.irradiance_w_m2)
            sunshine = Sunshine(irradiance_w_m2, irradiance_w_m2)
            air_c = np.array(self.temperature_c)
            if irradiance_w_m2.ndim and air_c.ndim and len(irradiance_w_m2) != len(air_c):
                raise ValueError("irradiance_w_m2 and temperature_c need the same length")
            losses = self.losses or 0.0
        else:
            sunshine = self._sunshine(self.weather)
            air_c = self._air_c(self.weather)
            losses = _USUAL_LOSSES if self.losses is None else self.losses
        heating_c = self.heating_c * (sunshine.incident_w_m2 / _STANDARD_W_M2)
        warmth_c = air_c + heating_c - _STANDARD_C
        sun = sunshine.effective_w_m2 / _STANDARD_W_M2
        panels_kw = self.rated_kw * sun * (1 + self.temperature_coefficient * warmth_c)
        return np.maximum(panels_kw * (1 - losses), 0)

    def _sunshine(self, weather: Weather) -> Sunshine:
        if weather.ghi_w_m2 is None:
            assert weather.poa_w_m2 is not None
            return Sunshine(weather.poa_w_m2, weather.poa_w_m2)
        site = self._site(weather)
        for key, given_deg in site._asdict().items():
            own_deg = getattr(weather, key)
            if own_deg is not None and abs(given_deg - own_deg) > _SAME_SITE_DEG:
                note(f"{weather.name}: is for {key} {own_deg:g}, but {given_deg:g} is used")
        return sunshine_on(self._plane(site, weather), weather, site, self.albedo)

    def _plane(self, site: Site, weather: Weather) -> Plane:
        to_the_equator_deg = 180.0 if site.latitude >= 0 else 0.0
        azimuth_deg = to_the_equator_deg if self.azimuth_deg is None else self.azimuth_deg
        tilt_deg = self.tilt_deg
        if tilt_deg is None:
            tilt_deg = abs(site.latitude)
            note(f"{weather.name}: tilt_deg is unset, so it is the latitude, {tilt_deg:.0f}°")
        faces_the_pole = np.cos(np.radians(azimuth_deg - to_the_equator_deg)) < -0.7
        if faces_the_pole and tilt_deg > 10 and abs(site.latitude) > 15:
            note(
                f"{weather.name}: with azimuth_deg = {azimuth_deg:g} the panels face away from the "
                "equator; north is 0, and south is 180"
            )
        return Plane(tilt_deg, azimuth_deg)

    def _air_c(self, weather: Weather) -> Array:
        if "temperature_c" in self.model_fields_set:
            return np.array(self.temperature_c)
        if weather.temperature_c is None:
            note(f"{weather.name}: has no air temperature, so temperature_c is {_STANDARD_C:g}")
            return np.array(_STANDARD_C)
        return weather.temperature_c


class Turbine(Spec):
    """A wind turbine. It follows its datasheet's curve, or else the cube of the speed."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    rated_kw: Amount
    """Most output."""
    weather: Weather | None = None
    """An EPW, TMY3, PVGIS or NSRDB file, or a table of wind speeds."""
    speed_m_s: AmountSeries | None = None
    """In place of `weather`: a series, at the height of the hub unless `wind_height_m` is set."""
    power_curve: tuple[tuple[Amount, Amount], ...] | None = None
    """Points of m/s at the hub and kW, joined by straight lines. Beyond them it gives nothing."""
    cut_in_m_s: Amount = 3.0
    """With no `power_curve`: below this it gives nothing."""
    rated_m_s: Positive = 12.0
    """With no `power_curve`: from this on it gives `rated_kw`."""
    cut_out_m_s: Positive = 25.0
    """With no `power_curve`: above this it stops."""
    hub_m: Height | None = None
    """The height of the hub. `weather` needs it."""
    wind_height_m: Height | None = None
    """At which the wind was measured. Unset: that in the name of its column, or else 10."""
    shear_exponent: Annotated[Number, Field(ge=0, le=1)] = 0.143
    """The speed grows with this power of the height. The default, 1/7, is for open land."""
    losses: Annotated[Fraction, Field(lt=1)] = 0.0
    """The share lost to wakes, cables, ice and thin air."""

    @field_validator("weather", mode="before")
    @classmethod
    def _read(cls, value: object) -> Weather | None:
        return as_weather(value, "turbine")

    @field_validator("power_curve")
    @classmethod
    def _speeds_rise(
        cls, curve: tuple[tuple[float, float], ...] | None
    ) -> tuple[tuple[float, float], ...] | None:
        if curve is None:
            return None
        if len(curve) < 2:
            raise ValueError("needs at least two points, each as [m/s, kW]")
        for (before_m_s, _), (speed_m_s, _) in pairwise(curve):
            if speed_m_s <= before_m_s:
                raise ValueError(
                    f"its speeds must rise, but {speed_m_s:g} follows {before_m_s:g}; each point "
                    "is [m/s, kW]"
                )
        if not any(power_kw for _, power_kw in curve):
            raise ValueError("gives 0 kW at every speed")
        return curve

    @model_validator(mode="after")
    def _has_its_wind(self) -> Self:
        if (self.weather is None) == (self.speed_m_s is None):
            raise ValueError("give one of weather and speed_m_s")
        if self.weather is not None and self.weather.wind_m_s is None:
            raise ValueError(f"weather: {self.weather.name} was not read for its wind")
        if self.weather is None and self.wind_height_m is None:
            reason = "needs weather or wind_height_m; speed_m_s alone is at the hub already"
            _refuse_given(self, ("hub_m", "shear_exponent"), reason)
        elif self.hub_m is None:
            raise ValueError("hub_m: is missing, and the wind must be taken to that height")
        return self

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.power_curve is None:
            if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
                raise ValueError("needs cut_in_m_s < rated_m_s ≤ cut_out_m_s")
            return self
        keys = ("cut_in_m_s", "rated_m_s", "cut_out_m_s")
        _refuse_given(self, keys, "does not apply with a power_curve, which tells it")
        if self.rated_kw and self._peak_kw > _MOST_PEAK_OVER_RATING * self.rated_kw:
            raise ValueError(
                f"power_curve: reaches {self._peak_kw:g} kW, far above rated_kw "
                f"({self.rated_kw:g}); write it in kW, and change the plant's size by size_factor"
            )
        return self

    @property
    def _peak_kw(self) -> float:
        return max(power_kw for _, power_kw in self.power_curve or ())

    def curve_doubts(self) -> list[str]:
        """A sentence on each thing in its `power_curve` that may not be meant."""
        if self.power_curve is None or not self.rated_kw:
            return []
        doubts = []
        peak = f"power_curve reaches {self._peak_kw:g} kW"
        if self._peak_kw > self.rated_kw:
            doubts.append(f"{peak}, and is cut off at rated_kw ({self.rated_kw:g})")
        if self._peak_kw < _LEAST_PEAK_OVER_RATING * self.rated_kw:
            doubts.append(
                f"{peak}, so rated_kw ({self.rated_kw:g}) adds no output; for more turbines, set "
                "size_factor"
            )
        last_m_s, last_kw = self.power_curve[-1]
        if last_kw and last_m_s < 20:
            doubts.append(f"power_curve ends at {last_m_s:g} m/s, so above that the turbine stops")
        return doubts

    def power_kw(self) -> Array:
        """The turbine's output at each of its wind speeds."""
        speed = self._hub_speed_m_s()
        if self.power_curve is None:
            share = (speed**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
            gross_kw = self.rated_kw * share.clip(0, 1) * (speed <= self.cut_out_m_s)
        else:
            speeds_m_s, powers_kw = np.array(self.power_curve).T
            curve_kw = np.interp(speed, speeds_m_s, powers_kw, left=0, right=0)
            gross_kw = np.minimum(curve_kw, self.rated_kw)
        return gross_kw * (1 - self.losses)

    def _hub_speed_m_s(self) -> Array:
        """By the power law: v · (hub height / measured height) ^ `shear_exponent`."""
        height_m = self.wind_height_m
        if self.weather is None:
            speed_m_s = np.array(self.speed_m_s)
        else:
            speed_m_s = np.array(self.weather.wind_m_s)
            height_m = height_m or self.weather.wind_height_m
            if height_m is None:
                height_m = _USUAL_WIND_HEIGHT_M
                note(
                    f"{self.weather.name}: its wind is taken to be measured at {height_m:g} m; if "
                    "it is not, set wind_height_m"
                )
        if self.hub_m is None or height_m is None:
            return speed_m_s
        return speed_m_s * (self.hub_m / height_m) ** self.shear_exponent
