"""The same weather, written as each provider writes it.

It is that of Greensboro, from the TMY3 file that pvlib ships, read by pvlib's own reader.
"""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pvlib

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
SAND_POINT = GREENSBORO.with_name("703165TY.csv")
LATITUDE = 36.1
LONGITUDE = -79.95
HALF_HOUR = pd.Timedelta(minutes=30)
COLUMNS = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]


@cache
def tmy3(path=GREENSBORO, year=2001):
    """A file's weather by the start of each hour of a `year`, in standard time, and its site."""
    weather, site = pvlib.iotools.read_tmy3(path, coerce_year=year, map_variables=True)
    starts = pd.date_range(f"{year}-01-01", periods=8760, freq="h", tz=weather.index.tz)
    return weather[COLUMNS].set_axis(starts), site


def june(days=4):
    """Some days of Greensboro from 10 June 2019."""
    weather, _ = tmy3(year=2019)
    return weather.loc["2019-06-10":].iloc[: 24 * days]


def model_chain_kw(weather, site=None, *, sun_after=HALF_HOUR, tilt_deg=30, azimuth_deg=180):
    """What pvlib's `ModelChain` makes of a `weather` for 60 kW with 14 % of losses, by row."""
    site = site or {"latitude": LATITUDE, "longitude": LONGITUDE}
    no_other_losses = dict.fromkeys(
        ["shading", "snow", "mismatch", "wiring", "connections", "lid", "nameplate_rating"], 0
    )
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt_deg,
        surface_azimuth=azimuth_deg,
        albedo=0.2,
        module_parameters={"pdc0": 60, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 60},
        temperature_model_parameters={"u0": 1000 / 30, "u1": 0},
        losses_parameters={**no_other_losses, "availability": 0, "soiling": 14},
    )
    chain = pvlib.modelchain.ModelChain(
        system,
        pvlib.location.Location(site["latitude"], site["longitude"], altitude=0),
        aoi_model="physical",
        spectral_model="no_loss",
        losses_model="pvwatts",
    )
    chain.run_model(weather.set_axis(weather.index + sun_after))
    return chain.results.dc.to_numpy()


def epw(weather, *, zone=-5, source="TMY3", comment=""):
    lines = [
        f"LOCATION,Greensboro,NC,USA,{source},723170,{LATITUDE},{LONGITUDE},{zone},273",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        'COMMENTS 1,"for a test, with a comma"',
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    for time, ghi, dni, dhi, air, wind in weather.itertuples():
        lines.append(
            f"{time.year},{time.month},{time.day},{time.hour + 1},0,?9?9E0,{air},5,70,101000,0,"
            f"1400,300,{ghi},{dni},{dhi},0,0,0,0,180,{wind},5,5,20,500,9,999999999,0,0.1,0,88,0,0,0"
        )
    return "\n".join(lines) + "\n"


def pvgis_epw(weather):
    """In UTC, whatever zone it names. The offset counts from the end of the hour."""
    comment = "Irradiance Time Offset (h):-0.8333"
    return epw(weather.tz_convert("UTC"), source="ECMWF/ERA", comment=comment)


def nsrdb(weather, *, zone=-5):
    lines = [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
        "Local Time Zone,DHI Units,DNI Units,GHI Units,Temperature Units,Wind Speed Units,Version",
        f"NSRDB,1,-,-,-,{LATITUDE},{LONGITUDE},{zone},273,-5,w/m2,w/m2,w/m2,c,m/s,v4.0.0",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DNI,DHI,Temperature,Wind Speed,,,,,",
    ]
    for time, *values in weather.tz_convert(f"Etc/GMT{-zone:+}").itertuples():
        cells = [time.year, time.month, time.day, time.hour, 30, 999, *values]
        lines.append(",".join(map(str, cells)) + ",,,,,")
    return "\n".join(lines) + "\n"


def _pvgis_hours(weather, *, typical):
    hours = []
    for time, ghi, dni, dhi, air, wind in weather.tz_convert("UTC").itertuples():
        if typical:
            sun = {"time(UTC)": f"{time:%Y%m%d:%H}00", "G(h)": ghi, "Gb(n)": dni, "Gd(h)": dhi}
        else:
            sun = {"time": f"{time:%Y%m%d:%H}10", "Gb(i)": ghi - dhi, "Gd(i)": dhi, "Gr(i)": 0.0}
            sun["Int"] = 0.0
        hours.append(sun | {"T2m": air, "WS10m": wind})
    return hours


def pvgis_csv(weather, *, typical=True, slope=0):
    lines = [
        f"Latitude (decimal degrees):\t{LATITUDE}",
        f"Longitude (decimal degrees):\t{LONGITUDE}",
        "Elevation (m):\t273",
    ]
    if typical:
        lines += ["Irradiance Time Offset (h): 0.1667", "month,year"]
        lines += [f"{month},2019" for month in range(1, 13)]
    else:
        lines += ["Radiation database:\tPVGIS-ERA5", "", "", f"Slope: {slope} deg. "]
        lines += ["Azimuth: -10 deg. "]
    hours = _pvgis_hours(weather, typical=typical)
    lines.append(",".join(hours[0]))
    lines += [",".join(map(str, hour.values())) for hour in hours]
    lines += ["", "T2m: 2-m air temperature (degree Celsius)", "WS10m: 10-m total wind speed (m/s)"]
    lines += [f"{name}: Irradiance (W/m2)" for name in hours[0] if name.startswith("G")]
    lines += ["", "PVGIS (c) European Union, 2001-2024"]
    return "\r\n".join(lines)


def pvgis_json(weather, *, typical=True):
    inputs = {"location": {"latitude": LATITUDE, "longitude": LONGITUDE, "elevation": 273}}
    if typical:
        inputs["location"]["irradiance_time_offset"] = 0.1667
    else:
        inputs["mounting_system"] = {"fixed": {"slope": {"value": 0}, "azimuth": {"value": 0}}}
    outputs = {"tmy_hourly" if typical else "hourly": _pvgis_hours(weather, typical=typical)}
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {}})
