"""Made-up files in the forms of real exports. Each is a load of 2 kW that peaks at 18:00."""

import numpy as np
import pandas as pd

DAYS = 14


def load(minutes=60, start="2023-01-09", tz=None):
    times = pd.date_range(start, periods=DAYS * 1440 // minutes, freq=f"{minutes}min", tz=tz)
    return list(zip(times, 2 + np.cos(2 * np.pi * (times.hour.to_numpy() - 18) / 24)))


def text(head, row, minutes=60, foot="", **keys):
    rows = [row(time, kw) for time, kw in load(minutes, **keys)]
    return "\n".join([*filter(None, [head]), *rows, foot])


def after(time, minutes):
    return time + pd.Timedelta(minutes=minutes)


def comma(number):
    return f"{number:.4f}".replace(".", ",")


def by_day(head, row, minutes):
    times, kw = zip(*load(minutes))
    days = zip(times[:: 1440 // minutes], np.reshape(kw, (DAYS, -1)) * minutes / 60)
    return "\n".join([head, *(row(day, ",".join(f"{v:.4f}" for v in kwh)) for day, kwh in days)])


def totals(minutes, *, daily=False):
    frame = pd.Series(dict(load(minutes))) * minutes / 60
    kwh = frame.groupby(frame.index.date).cumsum() if daily else frame.cumsum() + 9000
    return [(after(time, minutes), total) for time, total in kwh.items()]


def fluvius_rows(time, kw):
    tariff, end = "Dag" if 7 <= time.hour < 22 else "Nacht", after(time, 15)
    stamps = f'{time:%d-%m-%Y;%H:%M:%S};{end:%d-%m-%Y;%H:%M:%S};="5414"'
    return f"{stamps};Afname {tariff};{comma(kw / 4)};kWh;\n{stamps};Injectie {tariff};0,010;kWh;"


def home_assistant():
    """Changes at odd moments: each hour has a short burst, which must count for its length."""
    rows = ["entity_id,state,last_changed"]
    for sensor, share in (("sensor.house_power", 1), ("sensor.fridge_power", 0.1)):
        for index, (time, kw) in enumerate(load()):
            burst_s = 60 + index % 7 * 20 + (share < 1)
            rest_w = 1000 * (3600 * kw - 5 * burst_s) / (3600 - burst_s)
            for seconds, watts in ((0, 5000), (burst_s, rest_w)):
                moment = time + pd.Timedelta(seconds=seconds + 2 * (share < 1))
                rows.append(f"{sensor},{share * watts:.2f},{moment:%Y-%m-%dT%H:%M:%S}.000Z")
    return "\n".join(rows)


def green_button():
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>1800</duration><start>{int(time.timestamp())}"
        f"</start></timePeriod><value>{round(kw * 500_000)}</value></IntervalReading>"
        for time, kw in load(30, tz="America/Chicago")
    )
    espi = 'xmlns="http://naesb.org/espi"'
    return (
        f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom"><entry><content>'
        f"<ReadingType {espi}><powerOfTenMultiplier>-3</powerOfTenMultiplier><uom>72</uom>"
        f"</ReadingType></content></entry><entry><content><IntervalBlock {espi}>{readings}"
        "</IntervalBlock></content></entry></feed>"
    )


NINJA_HEAD = """\
# Renewables.ninja (Point API) - 59.9, 10.7 - Version: 1.3
# Units: time in UTC, local_time in Europe/Oslo, {units}
# {{"units": {{"time": "UTC", "local_time": "Europe/Oslo"}}, "params": {{"lat": "59.9"}}}}
time,local_time,{names}"""
PVGIS_HEAD = "Latitude (decimal degrees):\t59.9\nNominal power of the PV system (kWp):\t1.0\n\n"
PVGIS_FOOT = """
P: PV system power (W)
G(i): Global irradiance on the inclined plane (plane of the array) (W/m2)
T2m: 2-m air temperature (degree Celsius)
WS10m: 10-m total wind speed (m/s)

PVGIS (c) European Union, 2001-2024"""
HALF_HOURS = ",".join(f"{m // 60 % 24}:{m % 60:02}" for m in range(30, 1441, 30))

# Each export's text, its column and options, and its unit and step.
EXPORTS = {
    "unit under its word": (
        text(
            "PRM;Type;Date de debut;Unite;Pas\n0123;Courbe;09/01/2023;W;\nHorodate;Valeur",
            lambda t, kw: f"{after(t, 30):%Y-%m-%dT%H:%M:%S}+01:00;{1000 * kw:.0f}",
            30,
        ),
        {},
        ("W", 30),
    ),
    "unit in a title": (
        text("Total (MWh),0.67\nValues in kWh\ntime,Use", lambda t, kw: f"{t},{kw / 4}", 15),
        {},
        ("kWh", 15),
    ),
    "a rating is no unit": (
        text("Roof 5 MW\ntime,Load,Street", lambda t, kw: f"{t},{kw},Main St W", 15),
        {},
        ("kW", 15),
    ),
    "end times, newest first": (
        "MPRN,Serial,Read Value,Read Type,Read Date and End Time\n"
        + "\n".join(
            f"100,34,{value:.3f},Active {kind} Interval (kW),{after(t, 30):%d-%m-%Y %H:%M}"
            for t, kw in load(30)[:1:-1]
            for kind, value in (("Import", kw), ("Export", 0))
        ),
        {"where": {"Read Type": "Active Import Interval (kW)"}},
        ("kW", 30),
    ),
    "registers by tariff": (
        text(
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN;Register;Volume;Eenheid;X",
            fluvius_rows,
            15,
        ),
        {"where": {"Register": ["Afname Dag", "Afname Nacht"]}},
        ("kWh", 15),
    ),
    "Green Button CSV": (
        text(
            'Name,A B\nAddress,"1 MAIN ST W, TOWN"\nAccount Number,123\n\n'
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            lambda t, kw: (
                f"Electric usage,{t:%Y-%m-%d,%H:%M},{after(t, 14):%H:%M},{kw / 4},kWh,$0.1,"
            ),
            15,
        ),
        {},
        ("kWh", 15),
    ),
    "Green Button XML": (green_button(), {"timezone": "America/Chicago"}, ("Wh", 30)),
    "a date beside full stamps": (
        text("Date,Start Time,Usage (kWh)", lambda t, kw: f"{t:%Y-%m-%d},{t}-05:00,{kw}"),
        {},
        ("kWh", 60),
    ),
    "six header rows": (
        text(
            "sep=;\nVersion CSV1|Tool Explorer|Delimiter semicolon|Precision 3\n\n;SN: 21;SN: 21\n"
            ";SB 30;SB 30\n;21;21\n;Total yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm;kWh;kW",
            lambda t, kw: f"{t:%d.%m.%Y %H:%M};0,000;{comma(kw)}",
            10,
        ),
        {"column": "Power"},
        ("kW", 10),
    ),
    "a device above each name": (
        text(
            "timestamp,Hub,Hub,Battery\nEurope/Oslo,AC Consumption,PV,Voltage\n,W,W,V",
            lambda t, kw: f"{t},{1000 * kw:.0f},{t.hour},5{t.hour % 4}",
        ),
        {},
        ("W", 60),
    ),
    "ranges of time": (
        text(
            '"MTU (CET/CEST)","Forecast [MW] - BZN|CH","Actual Total Load [MW] - BZN|CH"',
            lambda t, kw: (
                f'"{t:%d/%m/%Y %H:%M:%S} - {after(t, 60):%d/%m/%Y %H:%M:%S}","1","{kw / 1000}"'
            ),
        ),
        {},
        ("MW", 60),
    ),
    "UTC by name": (
        text("Time (UTC),Load (kW)", lambda t, kw: f"{after(t, -540)},{kw}"),
        {"timezone": "Asia/Tokyo"},
        ("kW", 60),
    ),
    "UTC and local": (
        text(
            NINJA_HEAD.format(units="electricity in kW", names="electricity"),
            lambda t, kw: f"{after(t, -60):%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{kw}",
            start="2023-01-09 01:00",
        ),
        {},
        ("kW", 60),
    ),
    "legend at the end": (
        text(
            PVGIS_HEAD + "time,P,G(i)",
            lambda t, kw: f"{after(t, -50):%Y%m%d:%H%M},{1000 * kw:.2f},0.0",
            foot=PVGIS_FOOT,
        ),
        {"column": "P", "timezone": "Europe/Oslo"},
        ("W", 60),
    ),
    "NEM12": (
        by_day(
            "100,NEM12,202301300000,A,B\n200,6001,E1,1,E1,N1,7,kWh,30,",
            lambda day, kwh: f"300,{day:%Y%m%d},{kwh},A,,,20230130000000,",
            30,
        )
        + "\n900",
        {"column": "E1"},
        ("kWh", 30),
    ),
    "a day in each row": (
        by_day(f"Customer,date,{HALF_HOURS},Quality", lambda d, kwh: f"7,{d:%d/%m/%Y},{kwh},", 30),
        {"unit": "kWh"},
        ("kWh", 30),
    ),
    "hours across": (
        by_day(
            "Date," + ",".join(f"HE{hour:02} (kWh)" for hour in range(1, 25)),
            lambda day, kwh: f"{day:%Y-%m-%d},{kwh}",
            60,
        ),
        {},
        ("kWh", 60),
    ),
    "two registers' totals": (
        "time,T1 kWh,T2 kWh\n" + "\n".join(f"{t},{kwh:.3f},55.5" for t, kwh in totals(15)),
        {"column": [2, 3]},
        ("kWh", 15),
    ),
    "a total that begins anew each day": (
        "time,Today (kWh)\n" + "\n".join(f"{t},{kwh:.3f}" for t, kwh in totals(15, daily=True)),
        {},
        ("kWh", 15),
    ),
    "a log of changes": (
        home_assistant(),
        {"where": {"entity_id": "sensor.house_power"}, "unit": "W"},
        ("W", None),
    ),
    "no year": (
        text(
            "Date/Time,Electricity:Facility [kW](Hourly)",
            lambda t, kw: f" {t:%m/%d}  {t.hour + 1:02}:00:00,{kw}",
        ),
        {},
        ("kW", 60),
    ),
    "seconds": (
        text(
            "time (s),P (W)",
            lambda t, kw: f"{t.timestamp() % (DAYS * 86400) // 1:.0f},{1000 * kw}",
            5,
            start="1970-01-01",
        ),
        {},
        ("W", 5),
    ),
    "no header": (text("", lambda t, kw: f"{kw:.3f}", 15), {"step_minutes": 15}, ("kW", 15)),
    "no header, decimal commas": (text("", lambda t, kw: comma(kw)), {}, ("kW", 60)),
    "no header, stamps": (text("", lambda t, kw: f"{t};{comma(kw)}", 30), {}, ("kW", 30)),
    "numbers for names": (
        text("time,2,1", lambda t, kw: f"{t},{kw},9"),
        {"column": "2"},
        ("kW", 60),
    ),
    "an integer is a position": (
        text("time,3,2", lambda t, kw: f"{t},{kw},9"),
        {"column": 2},
        ("kW", 60),
    ),
}
