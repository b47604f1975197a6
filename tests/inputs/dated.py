"""Tables whose values tell their own stamps, so that a test can see where each one landed."""

from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import mgsim


def hours(start, days, step="h", zone=None):
    """The starts of the steps of some days on a clock."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def code(times):
    """Such as 3141300 for 14 March, 13:00, over a million."""
    return np.array(times.month * 1e6 + times.day * 1e4 + times.hour * 100 + times.minute) / 1e6


def by_weekday(times):
    return np.array(times.day_of_week + times.hour / 100)


def write(name, times, values=None, header="time,value"):
    """Save a table, and give the keys that name its second column."""
    values = code(times) if values is None else np.broadcast_to(values, len(times))
    cells = ("" if np.isnan(value) else repr(float(value)) for value in values)
    rows = (f"{time},{cell}" for time, cell in zip(times, cells))
    Path(name).write_text("\n".join([header, *rows]), "utf-8")
    return {"file": name, "column": 2}


def site(price=1.0, load=None, **keys):
    """The file of a load on a grid."""
    document = {
        "load": [{"name": "town", **(load or {"forecast_kw": 10})}],
        "grid": {"import_kw": 1000, "import_price": price},
        **keys,
    }
    Path("site.toml").write_text(tomli_w.dumps(document), "utf-8")
    return "site.toml"


def prices(price, load=None, **keys):
    """The price in each step of such a site."""
    return mgsim.load_scenario(site(price, load, **keys)).trade_prices()[0]


def measured_kw(times):
    return 50 + 10 * np.sin(np.array(times.hour) / 4) + np.random.default_rng(0).random(len(times))


def history(times, values=None):
    """The keys of a load with a history that is quick to fit."""
    column = write("meter.csv", times, measured_kw(times) if values is None else values)
    return {"history": column | {"order": [1, 0]}, "error": {"distribution": "normal"}}
