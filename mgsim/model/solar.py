"""The sunshine on tilted panels, by pvlib's models. pvlib is slow to import, so that waits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import note
from mgsim.model.calendar import DAY_S, HOUR_S, Floats, Seconds
from mgsim.model.site_weather import Plane, Weather

_DAYLIGHT_W_M2 = 20.0
"""Even an overcast day has this much, so clouds do not move the middle of the daylight."""
_ZONE_STEP_S = HOUR_S // 2
_MOST_LATE_S = 40 * 60
_LEAST_CONTRAST = 0.2
"""Of day and night, as the length of the daylight's mean direction. Twelve hours give 0.64."""


class Site(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float


class Sunshine(NamedTuple):
    """On the panels, for each row of the weather."""

    incident_w_m2: Floats
    """All that falls on them, which warms them."""
    effective_w_m2: Floats
    """What their glass does not reflect."""


def sunshine_on(plane: Plane, weather: Weather, site: Site, albedo: float) -> Sunshine:
    """Turn horizontal irradiance into that on a plane, as pvlib's `ModelChain` does.

    The sky is that of Hay and Davies (1980), and the beam is reflected by pvlib's `physical` model.
    Where the direct and the diffuse part are not both known, they follow Erbs et al. (1982).

    Args:
        plane: How the panels lie.
        weather: It must have global horizontal irradiance.
        site: Where they are.
        albedo: The share of the light that the ground reflects.
    """
    from pvlib import iam, irradiance, solarposition

    assert weather.ghi_w_m2 is not None
    times = _utc(_sun_times_s(weather, site))
    sun = solarposition.get_solarposition(times, site.latitude, site.longitude)
    zenith_deg = sun["apparent_zenith"].to_numpy()
    sun_azimuth_deg = sun["azimuth"].to_numpy()
    day_of_year = times.day_of_year.to_numpy()

    ghi_w_m2 = weather.ghi_w_m2
    split = irradiance.erbs(ghi_w_m2, sun["zenith"].to_numpy(), day_of_year)
    dni_w_m2 = split["dni"]
    dhi_w_m2 = split["dhi"]
    if weather.dhi_w_m2 is not None:
        given_dni_w_m2 = weather.dni_w_m2
        if given_dni_w_m2 is None:
            given_dni_w_m2 = irradiance.dni(
                pd.Series(ghi_w_m2), pd.Series(weather.dhi_w_m2), pd.Series(zenith_deg)
            ).to_numpy()
        is_given = np.isfinite(given_dni_w_m2 + weather.dhi_w_m2)
        dni_w_m2 = np.where(is_given, given_dni_w_m2, dni_w_m2)
        dhi_w_m2 = np.where(is_given, weather.dhi_w_m2, dhi_w_m2)
    elif weather.dni_w_m2 is not None:
        beam_w_m2 = weather.dni_w_m2 * np.cos(np.radians(zenith_deg)).clip(min=0)
        is_given = np.isfinite(beam_w_m2)
        dni_w_m2 = np.where(is_given, weather.dni_w_m2, dni_w_m2)
        dhi_w_m2 = np.where(is_given, (ghi_w_m2 - beam_w_m2).clip(min=0), dhi_w_m2)

    parts = irradiance.get_total_irradiance(
        plane.tilt_deg,
        plane.azimuth_deg,
        zenith_deg,
        sun_azimuth_deg,
        dni=dni_w_m2,
        ghi=ghi_w_m2,
        dhi=dhi_w_m2,
        dni_extra=irradiance.get_extra_radiation(day_of_year),
        albedo=albedo,
        model="haydavies",
    )
    incidence_deg = irradiance.aoi(plane.tilt_deg, plane.azimuth_deg, zenith_deg, sun_azimuth_deg)
    effective_w_m2 = parts["poa_direct"] * iam.physical(incidence_deg) + parts["poa_diffuse"]
    return Sunshine(parts["poa_global"], effective_w_m2)


def _utc(seconds: Seconds) -> pd.DatetimeIndex:
    # Older releases of pvlib take every index to count in nanoseconds.
    return pd.DatetimeIndex(seconds.astype("M8[s]").astype("M8[ns]"), tz="UTC")


def _sun_times_s(weather: Weather, site: Site) -> Seconds:
    """The rows' moments in UTC. The daylight checks a known clock, and tells an unknown one."""
    late_s = _daylight_late_s(weather, site)
    if weather.knows_utc:
        if late_s is not None and abs(late_s) > _MOST_LATE_S:
            side = "later" if late_s > 0 else "earlier"
            note(
                f"{weather.name}: its daylight comes {abs(late_s) / HOUR_S:.1f} h {side} than the "
                f"sun at longitude {site.longitude:g}, so the yield is wrong; check the longitude "
                "(west is negative), the timezone, and whether stamps are starts or ends"
            )
        return weather.sun_s

    by_longitude_s = HOUR_S * round(site.longitude / 15)
    ahead_s = by_longitude_s
    evidence = "the longitude"
    if late_s is not None:
        # The daylight tells the time of day, and the longitude the side of the date line.
        beyond_s = (late_s - by_longitude_s + DAY_S / 2) % DAY_S - DAY_S / 2
        ahead_s += _ZONE_STEP_S * round(beyond_s / _ZONE_STEP_S)
        evidence = "its daylight"
    note(
        f"{weather.name}: names no time zone; for the sun's position its stamps are taken as "
        f"UTC{ahead_s / HOUR_S:+g}, going by {evidence}. If they are in UTC and the demand's are "
        "not, put UTC in the name of their column"
    )
    return weather.sun_s - ahead_s


def _daylight_late_s(weather: Weather, site: Site) -> float | None:
    """How long after solar noon the daylight has its middle, if `sun_s` is taken as UTC.

    It is None where day and night cannot be told apart, as in a polar summer.
    """
    from pvlib import solarposition

    assert weather.ghi_w_m2 is not None
    daylight = np.nan_to_num(weather.ghi_w_m2).clip(0, _DAYLIGHT_W_M2)
    day_of_year = _utc(weather.sun_s).day_of_year.to_numpy()
    equation_of_time_s = 60 * solarposition.equation_of_time_spencer71(day_of_year)
    solar_time_s = weather.sun_s + site.longitude / 360 * DAY_S + equation_of_time_s
    hour_angle = 2 * np.pi * (solar_time_s / DAY_S - 0.5)
    direction = np.sum(daylight * np.exp(1j * hour_angle))
    if abs(direction) <= _LEAST_CONTRAST * daylight.sum():
        return None
    return float(np.angle(direction)) / (2 * np.pi) * DAY_S
